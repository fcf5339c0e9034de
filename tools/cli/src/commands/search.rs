use std::io::{self, Write};
use std::time::Duration;

use anstyle::{AnsiColor, Style};
use serde_json::json;
use twigdb::{CompileOptions, Hit, Query, SearchOptions};

use crate::arguments::{Budget, parse_pair};
use crate::failure::Result;
use crate::source::Source;
use crate::{interrupt, report, units};

/// Find words, and show the best hits
///
/// A hit has all the words and "phrases", and none that follows a minus. In a word, * stands for any
/// letters. Case and diacritics do not count. `twigdb index DB --full-text` makes it quick.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  twigdb search library.db 'zola germ*'
  twigdb search plays.db '\"to be\" -question' --in '//*:sp' --limit 3")]
pub struct Search {
    #[command(flatten)]
    source: Source,
    /// What to look for
    #[arg(allow_hyphen_values = true, help_heading = None)]
    words: String,
    #[arg(hide = true)]
    more_words: Vec<String>,
    /// Search these nodes [default: the smallest elements that have the words]
    #[arg(long = "in", value_name = "EXPR", help_heading = "Search")]
    within: Option<String>,
    /// Bind a namespace prefix for --in. With no prefix, set the default for element names
    #[arg(long = "ns", value_name = "PREFIX=URI", value_parser = parse_pair, help_heading = "Search")]
    namespaces: Vec<(String, String)>,
    /// The most hits to show
    #[arg(long, value_name = "N", default_value_t = SearchOptions::default().limit, help_heading = "Search")]
    limit: usize,
    /// Stop a search that runs longer
    #[arg(long, value_name = "SECONDS", value_parser = units::parse_seconds, help_heading = "Search")]
    timeout: Option<Duration>,
    /// How to print each hit
    #[arg(long, value_enum, default_value_t = Format::Text, help_heading = "Search")]
    format: Format,
    #[command(flatten)]
    budget: Budget,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    /// Its document, path and score, and below them its snippet
    Text,
    /// One JSON object a line
    Jsonl,
}

impl Search {
    pub fn run(self) -> Result {
        let (mut compiling, mut options) = (CompileOptions::default(), SearchOptions::default());
        (compiling.namespaces, compiling.allow_files) = (self.namespaces, true);
        options.within =
            self.within.map(|text| Query::compile_with(&text, &compiling)).transpose()?;
        (options.limit, options.timeout) = (self.limit, self.timeout);
        let database = self.source.open(&self.budget)?;
        options.cancel = Some(interrupt::token());
        let hits =
            database.search(&[&[self.words][..], &self.more_words].concat().join(" "), &options)?;
        if hits.is_empty() {
            options
                .within
                .iter()
                .flat_map(|query| database.query(query).hints())
                .for_each(report::hint);
        }
        Ok(hits.iter().try_for_each(|hit| match self.format {
            Format::Text => show(hit),
            Format::Jsonl => writeln!(io::stdout(), "{}", json!({"document": hit.document, "path": hit.path, "score": hit.score, "snippet": hit.snippet})),
        })?)
    }
}

fn show(hit: &Hit) -> io::Result<()> {
    let (name, faint, found) = (
        AnsiColor::Magenta.on_default(),
        Style::new().dimmed(),
        AnsiColor::BrightRed.on_default().bold(),
    );
    let (mut out, mut written) = (anstream::stdout().lock(), 0);
    write!(
        out,
        "{name}{}{name:#}  {}  {faint}{:.3}{faint:#}\n  ",
        hit.document, hit.path, hit.score
    )?;
    for mark in &hit.marks {
        write!(
            out,
            "{}{found}{}{found:#}",
            &hit.snippet[written..mark.start],
            &hit.snippet[mark.clone()]
        )?;
        written = mark.end;
    }
    writeln!(out, "{}", &hit.snippet[written..])
}
