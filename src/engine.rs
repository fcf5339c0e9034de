//! Hands a run to the evaluator.

use std::io::{self, Write};
use std::time::Instant;

use twigdb_atomic::Result;
use twigdb_model::Item;
use twigdb_nav::{Evaluator, Flow};
use twigdb_serialize::Serializer;

use crate::options::thread_count;
use crate::run::Run;
use crate::{Error, ErrorKind, ExplainFormat, ExplainOptions, OutputOptions};

/// Gives the result's items to `consumer` as they are found, until it breaks.
pub(crate) fn for_each(run: &Run, consumer: &mut dyn FnMut(Item) -> Result<Flow>) -> Result<()> {
    Evaluator::new(&run.program, &run.context).run_each(consumer)
}

pub(crate) fn serialize(run: &Run, serializer: &mut Serializer<&mut dyn Write>) -> Result<()> {
    for_each(run, &mut |item| serializer.item(&item).map(Flow::Continue))
}

pub(crate) fn explain(run: &Run, options: &ExplainOptions) -> crate::Result<String> {
    if options.format != ExplainFormat::Text {
        return Err(Error::new(
            ErrorKind::InvalidArgument,
            "a navigational plan is shown only as text",
        ));
    }
    let (strategy, threads) = (run.strategy, thread_count(run.threads));
    let mut text =
        format!("navigate ({strategy}, {threads} threads)\n  {}\n", run.program.main.expr);
    if options.analyze {
        let (start, before) = (Instant::now(), run.reach.pool.counters());
        let mut sink = io::sink();
        run.format(&OutputOptions::default())
            .and_then(|format| Serializer::new(&mut sink as &mut dyn Write, &format))
            .and_then(|mut serializer| serialize(run, &mut serializer))
            .map_err(|error| run.public_error(error))?;
        text += &format!("time: {:.3} ms\n", start.elapsed().as_secs_f64() * 1e3);
        text += &run.pool_report(before);
    }
    Ok(text)
}
