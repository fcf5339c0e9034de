use std::io;
use std::path::PathBuf;

use twigdb::Database;

use crate::failure::Result;

/// Print a document as XML
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  twigdb get library.db library.xml > copy.xml")]
pub struct Get {
    /// The database directory
    #[arg(value_hint = clap::ValueHint::DirPath)]
    db: PathBuf,

    /// The document's name, as `list` shows it
    name: String,
}

impl Get {
    pub fn run(self) -> Result {
        Ok(Database::open(&self.db)?.document(&self.name)?.write_xml(&mut io::stdout().lock())?)
    }
}
