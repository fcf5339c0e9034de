use std::io::{self, Write};
use std::path::PathBuf;

use clap::ValueEnum;
use twigdb::{ExplainFormat, ExplainOptions, Query};

use crate::arguments::{Evaluation, QueryText};
use crate::failure::{Failure, Result};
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

    /// Draw which plan wins, and its cost, as the selectivities of two predicates vary
    #[arg(long, value_name = "FILE.svg", conflicts_with_all = ["analyze", "format", "sql"])]
    diagram: Option<PathBuf>,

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
            _ if self.diagram.is_some() => ExplainFormat::Diagram,
            Format::Text => ExplainFormat::Text,
            Format::Dot => ExplainFormat::Dot,
            Format::Svg => ExplainFormat::Svg,
        };
        let text = execution.explain(&options)?;
        let Some(file) = &self.diagram else {
            return Ok(writeln!(io::stdout(), "{}", text.trim_end())?);
        };
        std::fs::write(file, &text).map_err(|cause| Failure::in_file(file, cause))?;
        let summary =
            text.lines().find_map(|line| line.strip_prefix("<desc>")?.strip_suffix("</desc>"));
        Ok(writeln!(io::stdout(), "{}", summary.unwrap_or_default())?)
    }
}
