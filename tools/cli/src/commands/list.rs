use std::io::{self, BufWriter, Write};
use std::path::PathBuf;

use twigdb::Database;

use crate::failure::Result;

/// List the documents' names, in load order
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  twigdb list library.db")]
pub struct List {
    /// The database directory
    #[arg(value_hint = clap::ValueHint::DirPath)]
    db: PathBuf,
}

impl List {
    pub fn run(self) -> Result {
        let mut out = BufWriter::new(io::stdout().lock());
        for name in Database::open(&self.db)?.document_names()? {
            // A database of an earlier release can hold names with escapes for the terminal.
            writeln!(out, "{}", name?.replace(char::is_control, "\u{FFFD}"))?;
        }
        Ok(out.flush()?)
    }
}
