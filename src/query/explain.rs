//! Hands a run to the vectorized executor, or under `Strategy::Nav` to the navigational evaluator.

use std::io::{self, Write};
use std::time::Instant;

use twigdb_atomic::Result;
use twigdb_model::Item;
use twigdb_nav::{Evaluator, Flow};
use twigdb_operators::{self as operators, Execution, Explanation};
use twigdb_serialize::Serializer;
use twigdb_twig::sucxent::Refusal;

use crate::options::thread_count;
use crate::run::Run;
use crate::{Error, ErrorKind, ExplainFormat, ExplainOptions, OutputOptions, Strategy};

/// `None` where the run is not planned.
fn planned(run: &Run) -> Option<Execution<'_>> {
    let strategy = match run.strategy {
        Strategy::Nav => return None,
        Strategy::Auto => operators::Strategy::Auto,
        Strategy::Base => operators::Strategy::Base,
        Strategy::Gtp => operators::Strategy::Gtp,
        Strategy::Schema => operators::Strategy::Schema,
        Strategy::TwigStack => operators::Strategy::TwigStack,
        Strategy::Nok => operators::Strategy::Nok,
        Strategy::Bnl => operators::Strategy::Bnl,
        Strategy::Dewey => operators::Strategy::Dewey,
    };
    Some(Execution {
        program: &run.program,
        context: &run.context,
        trees: run.reach.stored.as_ref().map_or(&[], |stored| &stored.trees),
        strategy,
        memory: run.reach.memory,
        threads: thread_count(run.threads),
    })
}

/// Gives the result's items to `consumer` as they are found, until it breaks.
pub(crate) fn for_each(run: &Run, consumer: &mut dyn FnMut(Item) -> Result<Flow>) -> Result<()> {
    match planned(run) {
        Some(execution) => execution.for_each(consumer),
        None => Evaluator::new(&run.program, &run.context).run_each(consumer),
    }
}

pub(crate) fn serialize(run: &Run, serializer: &mut Serializer<&mut dyn Write>) -> Result<()> {
    match planned(run) {
        Some(execution) => execution.serialize(serializer),
        None => for_each(run, &mut |item| serializer.item(&item).map(Flow::Continue)),
    }
}

pub(crate) fn explain(run: &Run, options: &ExplainOptions) -> crate::Result<String> {
    let failed = |error| run.public_error(error);
    let (start, before, mut sink) = (Instant::now(), run.reach.pool.counters(), io::sink());
    let format = run.format(&OutputOptions::default()).map_err(failed)?;
    let mut serializer = Serializer::new(&mut sink as &mut dyn Write, &format).map_err(failed)?;
    let analyze = options.analyze.then_some(&mut serializer);
    let mut text = match planned(run) {
        Some(execution) => {
            let explanation = execution.explain(analyze).map_err(failed)?;
            match options.format {
                ExplainFormat::Text => explanation.to_string(),
                ExplainFormat::Dot => return Ok(explanation.dot()),
                ExplainFormat::Svg => return Ok(explanation.svg()),
                ExplainFormat::Sql => return sql(run, &explanation),
                ExplainFormat::Diagram => {
                    let message = "a diagram needs a pattern with two predicates, such as //a[b > 1][c = 'x']";
                    let diagram = explanation.diagram(execution.strategy).map_err(failed)?;
                    return diagram.ok_or_else(|| Error::new(ErrorKind::InvalidArgument, message));
                }
            }
        }
        None if options.format == ExplainFormat::Text => {
            analyze.map_or(Ok(()), |serializer| serialize(run, serializer)).map_err(failed)?;
            let main = &run.program.main;
            format!("plan\n  navigate {}\n", main.expr.shown(&run.program, &main.variables))
        }
        None => {
            let message =
                "the nav strategy has no pattern or plan, so it is explained only as text";
            return Err(Error::new(ErrorKind::InvalidArgument, message));
        }
    };
    if options.analyze {
        text += &format!("time: {:.3} ms\n", start.elapsed().as_secs_f64() * 1e3);
        text += &run.pool_report(before);
    }
    Ok(text)
}

fn sql(run: &Run, explanation: &Explanation) -> crate::Result<String> {
    let refused =
        |why: &str| Error::new(ErrorKind::InvalidArgument, format!("the query has no SQL: {why}"));
    let (Some(twig), Some(stored)) = (&explanation.twig, &run.reach.stored) else {
        return Err(refused("it is not one path of child steps from the documents of a database"));
    };
    twigdb_twig::sucxent::sql(stored.snapshot.segments(), twig).map_err(|refusal| match refusal {
        Refusal::Inexpressible(why) => refused(&why),
        Refusal::Storage(cause) => run.public_error(twigdb_atomic::Error::storage(cause)),
    })
}
