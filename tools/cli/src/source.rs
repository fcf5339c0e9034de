//! `SOURCE`: a database, or XML that is loaded into a temporary one.

use std::path::PathBuf;

use clap::{Args, ValueHint};
use twigdb::{Database, ErrorKind, LoadReport, OpenOptions};

use crate::arguments::{Budget, Parsing};
use crate::failure::{Failure, Result};
use crate::{progress, report, units};

#[derive(Args)]
pub struct Source {
    /// A database directory, an XML file, or - for standard input
    #[arg(value_hint = ValueHint::AnyPath)]
    pub source: PathBuf,

    #[command(flatten)]
    pub parsing: Parsing,
}

impl Source {
    pub fn is_database(&self) -> bool {
        self.source.as_os_str() != "-" && self.source.is_dir()
    }

    pub fn open(&self, budget: &Budget) -> Result<Database> {
        let (database, load) = self.open_quietly(budget)?;
        self.warn(load.as_ref());
        Ok(database)
    }

    pub fn warn(&self, load: Option<&LoadReport>) {
        match load {
            Some(load) => warn_of(load),
            None if self.parsing.is_given() => {
                report::warning("options for reading XML have no effect on a database");
            }
            None => {}
        }
    }

    /// The caller must [`warn`](Self::warn) of the load, if there was one.
    pub fn open_quietly(&self, budget: &Budget) -> Result<(Database, Option<LoadReport>)> {
        let mut options = OpenOptions::default();
        options.memory = budget.query_memory().unwrap_or(options.memory);
        let is_stdin = self.source.as_os_str() == "-";
        if self.is_database() {
            let opened = Database::open_with(&self.source, &options);
            return opened.map(|database| (database, None)).map_err(|error| match error.kind() {
                ErrorKind::NotADatabase => Failure::Message(format!(
                    "{error}. To query a folder of XML, load it first: twigdb load DB {}",
                    self.source.display()
                )),
                _ => error.into(),
            });
        }
        if !is_stdin && !self.source.exists() {
            return Err(Failure::in_file(&self.source, "no such file or database"));
        }
        let database = Database::temporary(&options)?;
        let inputs = std::slice::from_ref(&self.source);
        let load = progress::load(&database, inputs, self.parsing.load_options(budget))?;
        Ok((database, Some(load)))
    }
}

/// Says what a load left out or changed.
pub fn warn_of(load: &LoadReport) {
    for error in &load.skipped {
        report::warning(format_args!("skipped {error}"));
    }
    load.warnings.iter().for_each(report::warning);
    if load.repaired_characters > 0 {
        let characters = units::counted(load.repaired_characters, "forbidden character");
        report::warning(format_args!("replaced {characters}"));
    }
}
