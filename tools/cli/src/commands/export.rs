use std::io;
use std::path::PathBuf;

use clap::ValueHint;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use twigdb::{Column, ExportOptions, Query, Repeated, TableFormat, TableOptions};

use crate::arguments::Evaluation;
use crate::failure::Result;
use crate::source::Source;
use crate::{report, units};

/// Write a table: CSV, JSON Lines, Parquet or Arrow
///
/// Each item of --rows is a row, and each column's expression starts from it. A column holds whole
/// string values unless its expression casts; no match is null. With no --column, the columns are
/// the attributes and elements that the rows have.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  twigdb export library.db --rows //book -o books.csv
  twigdb export library.db --rows //book --nested -o books.jsonl
  twigdb export library.db --rows //book --column id=@id --column 'year=xs:integer(year)' -o books.parquet
  twigdb export library.db --rows //book --column authors=author --repeated join -o -")]
pub struct Export {
    #[command(flatten)]
    source: Source,

    /// A query that gives an item for each row
    #[arg(long, value_name = "EXPR", help_heading = "Table")]
    rows: String,

    /// A column, and its value for a row
    #[arg(long = "column", value_name = "NAME=EXPR", num_args = 1.., value_parser = parse_column, help_heading = "Table")]
    columns: Vec<Column>,

    /// What to do where a row has several values for a column
    #[arg(long, value_name = "HOW", default_value = "list", value_parser = repeated_parser(), help_heading = "Table")]
    repeated: Repeated,

    /// What --repeated join puts between values [default: "; "]
    #[arg(long, value_name = "TEXT", help_heading = "Table")]
    separator: Option<String>,

    /// Make elements with attributes or children structs, and lists of structs
    #[arg(long, help_heading = "Table")]
    nested: bool,

    /// The file to write, ending in .csv, .jsonl, .parquet or .arrow; - is CSV on standard output
    #[arg(short, long, value_name = "FILE", value_hint = ValueHint::FilePath, value_parser = parse_output, help_heading = "Table")]
    output: PathBuf,

    /// In CSV, do not put ' before text that a spreadsheet would run as a formula
    #[arg(long, help_heading = "Table")]
    no_formula_guard: bool,

    #[command(flatten)]
    evaluation: Evaluation,
}

impl Export {
    pub fn run(self) -> Result {
        let rows = Query::compile_with(&self.rows, &self.evaluation.compile_options(None))?;
        let database = self.source.open(&self.evaluation.budget)?;
        let execution = self.evaluation.prepare(Some(&database), &rows);

        let mut options = TableOptions::default();
        options.columns = self.columns;
        options.repeated = self.repeated;
        options.nested = self.nested;
        options.separator = self.separator.unwrap_or(options.separator);
        let table = execution.table(&options)?;
        table.hints().iter().for_each(report::hint);

        let mut options = ExportOptions::default();
        options.guard_formulas = !self.no_formula_guard;
        let count = if self.output.as_os_str() == "-" {
            table.write_to(&mut io::stdout(), TableFormat::Csv, &options)?
        } else {
            table.export(&self.output, &options)?
        };
        table.warnings().iter().for_each(report::warning);
        report::status(format_args!("exported {}", units::counted(count, "row")));
        Ok(())
    }
}

fn parse_column(text: &str) -> std::result::Result<Column, &'static str> {
    let (name, expression) = text.split_once('=').ok_or("it has no '='")?;
    Ok(Column::new(name, expression))
}

fn parse_output(text: &str) -> twigdb::Result<PathBuf> {
    if text != "-" {
        TableFormat::of_file(text)?;
    }
    Ok(text.into())
}

fn repeated_parser() -> impl TypedValueParser<Value = Repeated> {
    PossibleValuesParser::new(["list", "first", "join", "error"])
        .try_map(|name| name.parse::<Repeated>())
}
