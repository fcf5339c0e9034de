//! The one place where a compiled query is run.

use std::sync::Arc;

use twigdb_atomic::Result;
use twigdb_compile::Program;
use twigdb_model::{Sequence, StoredTree};
use twigdb_nav::{DynamicContext, Evaluator, Flow};
use twigdb_operators::Executor;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Strategy {
    /// What users get by default.
    Auto,
    Nav,
}

impl Strategy {
    pub const ALL: [Strategy; 2] = [Strategy::Auto, Strategy::Nav];
}

impl std::str::FromStr for Strategy {
    type Err = &'static str;

    fn from_str(name: &str) -> Result<Strategy, Self::Err> {
        match name {
            "auto" => Ok(Strategy::Auto),
            "nav" => Ok(Strategy::Nav),
            _ => Err("the strategies are auto and nav"),
        }
    }
}

const MEMORY: usize = 256 << 20;

/// `trees` are the segments whose indexes a plan may use.
pub fn execute(
    program: &Program,
    context: &DynamicContext,
    trees: &[Arc<StoredTree>],
    strategy: Strategy,
) -> Result<Sequence> {
    if strategy == Strategy::Nav {
        return Evaluator::new(program, context).run();
    }
    let strategy = twigdb_operators::Strategy::Auto;
    let mut items = Vec::new();
    Executor { program, context, trees, strategy, memory: MEMORY, threads: 1, forced_morsel: None }
        .for_each(&mut |item| {
            items.push(item);
            Ok(Flow::Continue(()))
        })?;
    Ok(items.into())
}
