//! What the W3C suite does not test: limits, and the shortcuts that paths take.

mod limits;
mod paths;

use std::sync::Arc;

use twigdb_atomic::Result;
use twigdb_compile::{CompileOptions, NoModules, compile};
use twigdb_model::NoResources;
use twigdb_nav::{DynamicContext, Evaluator};

fn run_in(context: &DynamicContext, query: &str) -> Result<String> {
    let program = compile(query, &CompileOptions::default(), &NoModules)?;
    let value = Evaluator::new(&program, context).run()?;
    Ok(value.iter().map(|item| item.string_value()).collect::<Result<Vec<_>>>()?.join(" "))
}

fn context() -> DynamicContext {
    DynamicContext::new(Arc::new(NoResources), usize::MAX)
}

#[track_caller]
fn answer(query: &str) -> String {
    run_in(&context(), query).unwrap_or_else(|error| panic!("{query}: {error}"))
}
