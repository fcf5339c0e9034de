//! Describes a run's plan, in the format that the caller asks for.

use std::io::{self, Write};
use std::time::Instant;

use twigdb_operators::Explanation;
use twigdb_serialize::Serializer;
use twigdb_twig::sucxent::Refusal;

use super::run::Run;
use crate::{Error, ErrorKind, ExplainFormat, ExplainOptions, OutputOptions};

pub(crate) fn explain(run: &Run, options: &ExplainOptions) -> crate::Result<String> {
    let failed = |error| run.public_error(error);
    let (start, before, mut sink) = (Instant::now(), run.reach.pool.counters(), io::sink());
    let format = run.format(&OutputOptions::default()).map_err(failed)?;
    let mut serializer = Serializer::new(&mut sink as &mut dyn Write, &format).map_err(failed)?;
    let analyze = options.analyze.then_some(&mut serializer);
    let mut text = match run.planned() {
        Some(executor) => {
            let explanation = executor.explain(analyze).map_err(failed)?;
            match options.format {
                ExplainFormat::Text => explanation.to_string(),
                ExplainFormat::Dot => return Ok(explanation.dot()),
                ExplainFormat::Svg => return Ok(explanation.svg()),
                ExplainFormat::Sql => return sql(run, &explanation),
                ExplainFormat::Diagram => {
                    let message = "a diagram needs a pattern with two predicates, such as //a[b > 1][c = 'x']";
                    let diagram = explanation.diagram(executor.strategy).map_err(failed)?;
                    return diagram.ok_or_else(|| Error::new(ErrorKind::InvalidArgument, message));
                }
            }
        }
        None if options.format == ExplainFormat::Text => {
            analyze.map_or(Ok(()), |serializer| run.serialize(serializer)).map_err(failed)?;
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
