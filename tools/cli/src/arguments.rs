//! Options that several commands share.

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::Duration;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, ValueEnum, ValueHint};
use twigdb::{
    CompileOptions, Database, Execution, Item, LoadOptions, OutputFormat, OutputOptions, Query,
    Strategy,
};

use crate::failure::{Failure, Result};
use crate::{interrupt, report, units};

#[derive(Args, Default)]
#[command(next_help_heading = "Resources")]
pub struct Budget {
    /// The most memory to use, cached pages included [default: 256M to load, 1G to query]
    #[arg(long, value_name = "SIZE", value_parser = units::parse_size)]
    pub memory: Option<usize>,

    /// The most threads to use [default: one a core]
    #[arg(long, value_name = "N")]
    pub threads: Option<NonZeroUsize>,
}

impl Budget {
    /// The memory for a query, where that is not the default: as given, or half of a low `ulimit -d`.
    pub fn query_memory(&self) -> Option<usize> {
        let fitted = data_limit().map(|limit| limit / 2);
        self.memory.or(fitted.filter(|bytes| *bytes < twigdb::OpenOptions::default().memory))
    }
}

#[cfg(unix)]
#[expect(unsafe_code, reason = "the standard library cannot read resource limits")]
fn data_limit() -> Option<usize> {
    let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    // SAFETY: the pointer is to a value of the type that the call fills in.
    let is_read = unsafe { libc::getrlimit(libc::RLIMIT_DATA, &raw mut limit) } == 0;
    limit.rlim_cur.try_into().ok().filter(|_| is_read)
}

#[cfg(not(unix))]
fn data_limit() -> Option<usize> {
    None
}

#[derive(Args, Default, PartialEq)]
#[command(next_help_heading = "Reading XML")]
pub struct Parsing {
    /// Drop text nodes that are all whitespace
    #[arg(long)]
    strip_whitespace: bool,

    /// From folders and archives take the files that match, not those that look like XML
    #[arg(long, value_name = "GLOB")]
    include: Vec<String>,

    /// Use this DTD in place of the one that a document names
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    dtd: Option<PathBuf>,

    /// Let documents pull in any local file as an entity
    #[arg(long)]
    external_entities: bool,

    /// Leave out the documents that fail, and list them
    #[arg(long)]
    skip_bad: bool,

    /// Replace characters that XML forbids, and say where
    #[arg(long)]
    repair: bool,

    /// Also read cut-off files, bare ampersands and other faults with one evident meaning, and say where
    #[arg(long)]
    recover: bool,

    /// Read documents in this encoding, whatever they declare
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,

    /// Replace XInclude elements with the local files that they name
    #[arg(long)]
    xinclude: bool,
    /// Build a word index, for search and `contains text`. The database keeps it from then on
    #[arg(long)]
    full_text: bool,
}

impl Parsing {
    pub fn is_given(&self) -> bool {
        *self != Self::default()
    }

    pub fn load_options(&self, budget: &Budget) -> LoadOptions {
        let mut options = LoadOptions::default();
        options.memory = budget.memory.unwrap_or(options.memory);
        options.threads = budget.threads.map(usize::from);
        options.strip_whitespace = self.strip_whitespace;
        options.include = self.include.clone();
        options.dtd = self.dtd.clone();
        options.external_entities = self.external_entities;
        options.skip_bad = self.skip_bad;
        options.repair = self.repair;
        options.recover = self.recover;
        options.encoding = self.encoding.clone();
        options.xinclude = self.xinclude;
        options.full_text = self.full_text;
        options
    }
}

/// A query given in place or in a file.
#[derive(Args)]
#[command(next_help_heading = None)]
pub struct QueryText {
    /// XPath or XQuery
    #[arg(required_unless_present = "file", allow_hyphen_values = true, value_parser = parse_query)]
    query: Option<String>,

    /// Read the query from a file, or with - from standard input
    #[arg(short, long, conflicts_with = "query", value_hint = ValueHint::FilePath)]
    pub file: Option<PathBuf>,
}

impl QueryText {
    pub fn read(&self) -> Result<String> {
        let Some(path) = &self.file else {
            return Ok(self.query.clone().unwrap_or_default());
        };
        let text = match path.to_str() {
            Some("-") => std::io::read_to_string(std::io::stdin()),
            _ => std::fs::read_to_string(path),
        };
        let text = text.map_err(|error| Failure::in_file(path, error))?;
        Ok(text.trim_start_matches('\u{feff}').to_owned())
    }
}

/// A query may start with a minus sign, but `--word` is a mistyped option.
fn parse_query(text: &str) -> std::result::Result<String, &'static str> {
    match text.strip_prefix("--") {
        Some(rest) if rest.starts_with(char::is_alphabetic) => Err("there is no such option"),
        _ => Ok(text.to_owned()),
    }
}

/// How queries are compiled and run.
#[derive(Args)]
#[command(next_help_heading = "Query")]
pub struct Evaluation {
    /// Bind a variable, declared or not. The value is untyped, as text in a document is
    #[arg(long = "var", value_name = "NAME=VALUE", value_parser = parse_pair)]
    variables: Vec<(String, String)>,

    /// Bind a namespace prefix. With no prefix, set the default for element names
    #[arg(long = "ns", value_name = "PREFIX=URI", value_parser = parse_pair)]
    namespaces: Vec<(String, String)>,

    /// Convert, compare and print as XPath 1.0 does
    #[arg(long)]
    xpath1: bool,

    /// How to match patterns. All give the same answer
    #[arg(long, value_name = "S", default_value = "auto", value_parser = strategy_parser())]
    pub strategy: Strategy,

    /// Stop a query that runs longer
    #[arg(long, value_name = "SECONDS", value_parser = units::parse_seconds)]
    timeout: Option<Duration>,

    #[command(flatten)]
    pub budget: Budget,
}

impl Evaluation {
    /// Relative URIs start from the query's `file`, or else from the working directory.
    pub fn compile_options(&self, file: Option<PathBuf>) -> CompileOptions {
        let mut options = CompileOptions::default();
        options.namespaces = self.namespaces.clone();
        options.variables = self.variables.iter().map(|(name, _)| name.clone()).collect();
        options.xpath1 = self.xpath1;
        options.file = file;
        options.allow_files = true;
        options
    }

    pub fn prepare(&self, database: Option<&Database>, query: &Query) -> Execution {
        let mut execution = database
            .map_or_else(|| query.eval(), |database| database.query(query))
            .strategy(self.strategy)
            .cancel_with(&interrupt::token())
            .on_trace(|line| report::status(line));
        for (name, value) in &self.variables {
            execution = execution.bind(name, Item::untyped(value));
        }
        if let Some(timeout) = self.timeout {
            execution = execution.timeout(timeout);
        }
        if let Some(bytes) = self.budget.query_memory() {
            // The other half is the buffer pool's.
            execution = execution.memory(bytes / 2);
        }
        if let Some(threads) = self.budget.threads {
            execution = execution.threads(threads.get());
        }
        execution
    }
}

pub fn parse_pair(text: &str) -> std::result::Result<(String, String), &'static str> {
    let (name, value) = text.split_once('=').ok_or("it has no '='")?;
    Ok((name.to_owned(), value.to_owned()))
}

fn strategy_parser() -> impl TypedValueParser<Value = Strategy> {
    PossibleValuesParser::new(Strategy::ALL.iter().map(|strategy| strategy.name()))
        .try_map(|name| name.parse::<Strategy>())
}

#[derive(Args)]
#[command(next_help_heading = "Output")]
pub struct Printing {
    /// How to print each item
    #[arg(long, value_enum, default_value_t = Format::Xml)]
    format: Format,

    /// Indent XML
    #[arg(long)]
    indent: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    /// Elements as XML; attributes, text and values as they are
    Xml,
    /// String values
    Text,
    /// One JSON value a line
    Jsonl,
}

impl Printing {
    pub fn options(&self) -> OutputOptions {
        let mut options = OutputOptions::default();
        options.indent = self.indent;
        options.format = match self.format {
            Format::Xml => OutputFormat::Xml,
            Format::Text => OutputFormat::Text,
            Format::Jsonl => OutputFormat::JsonLines,
        };
        options
    }
}
