use std::io::{self, Write};
use std::num::NonZeroU32;
use std::time::{Duration, Instant};

use crate::arguments::{Evaluation, Printing, QueryText};
use crate::failure::Result;
use crate::source::Source;
use crate::{report, units};

/// Run XPath or XQuery on a database or a file
///
/// `/` and `//` start from every document, in load order. Prefixes that have one meaning
/// in the documents need no declaration.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  twigdb query library.db '//book[year > 1900]/title' --format text
  twigdb query library.db '//book[@id = $id]' --var id=b2 --indent
  twigdb query feed.xml '//entry/title' --ns =http://www.w3.org/2005/Atom
  twigdb query library.db -f report.xq")]
pub struct Query {
    #[command(flatten)]
    source: Source,

    #[command(flatten)]
    request: Request,
}

impl Query {
    pub fn run(self) -> Result {
        self.request.answer(Some(&self.source))
    }
}

/// All that `query` and `eval` have in common.
#[derive(clap::Args)]
pub struct Request {
    #[command(flatten)]
    text: QueryText,

    /// Compile, run and serialise N times, print the result once, and report the best time
    #[arg(long, value_name = "N")]
    repeat: Option<NonZeroU32>,

    #[command(flatten)]
    printing: Printing,

    #[command(flatten)]
    evaluation: Evaluation,
}

impl Request {
    pub fn answer(&self, source: Option<&Source>) -> Result {
        let text = self.text.read()?;
        let options = self.evaluation.compile_options(self.text.file.clone());
        let compile = || -> Result<(twigdb::Query, Duration)> {
            let start = Instant::now();
            Ok((twigdb::Query::compile_with(&text, &options)?, start.elapsed()))
        };
        // A typing mistake should not wait for a large file to load.
        let (query, compiling) = compile()?;
        let database = source.map(|source| source.open(&self.evaluation.budget)).transpose()?;
        let prepare = |query: &twigdb::Query| self.evaluation.prepare(database.as_ref(), query);
        let run = |query: &twigdb::Query, out: &mut dyn Write| -> Result<Duration> {
            let start = Instant::now();
            prepare(query).write_to(out, &self.printing.options())?;
            Ok(start.elapsed())
        };

        let running = run(&query, &mut io::stdout().lock());
        // A name in the wrong namespace explains an error as well as an empty answer.
        prepare(&query).hints().iter().for_each(report::hint);
        let mut best = compiling + running?;
        if let Some(repeat) = self.repeat {
            for _ in 1..repeat.get() {
                let (query, compiling) = compile()?;
                best = best.min(compiling + run(&query, &mut io::sink())?);
            }
            report::status(format_args!("best {} of {repeat}", units::milliseconds(best)));
        }
        Ok(())
    }
}
