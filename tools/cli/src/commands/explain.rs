use std::io::{self, Write};

use clap::ValueEnum;
use twigdb::{ExplainFormat, ExplainOptions, Query};

use crate::arguments::{Evaluation, QueryText};
use crate::failure::Result;
use crate::report;
use crate::source::Source;

/// Show a query's patterns, rewrites and plan
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  twigdb explain library.db '//book[author]/title'
  twigdb explain library.db '//book[author]/title' --analyze --strategy twigstack
  twigdb explain library.db -f report.xq --format svg > plan.svg")]
pub struct Explain {
    #[command(flatten)]
    source: Source,

    #[command(flatten)]
    text: QueryText,

    /// Run the query, and show the rows, pages and time of each operator
    #[arg(long)]
    analyze: bool,

    /// How to show the plan
    #[arg(long, value_enum, default_value_t = Format::Text)]
    format: Format,

    /// Print only the SQL that answers the query from the tables that `shred` writes
    #[arg(long, conflicts_with_all = ["analyze", "format"])]
    sql: bool,

    #[command(flatten)]
    evaluation: Evaluation,
}

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    Text,
    Dot,
    Svg,
}

impl Explain {
    pub fn run(self) -> Result {
        let compile_options = self.evaluation.compile_options(self.text.file.clone());
        let query = Query::compile_with(&self.text.read()?, &compile_options)?;
        let database = self.source.open(&self.evaluation.budget)?;
        let execution = self.evaluation.prepare(Some(&database), &query);
        execution.hints().iter().for_each(report::hint);

        let mut options = ExplainOptions::default();
        options.analyze = self.analyze;
        options.format = match self.format {
            _ if self.sql => ExplainFormat::Sql,
            Format::Text => ExplainFormat::Text,
            Format::Dot => ExplainFormat::Dot,
            Format::Svg => ExplainFormat::Svg,
        };
        Ok(writeln!(io::stdout(), "{}", execution.explain(&options)?.trim_end())?)
    }
}
