use std::path::PathBuf;

use twigdb::Database;

use crate::failure::Result;
use crate::{interrupt, report};

/// Write the SUCXENT++ tables to a SQLite file, for the SQL that `explain --sql` prints
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  twigdb shred library.db library.sqlite
  twigdb explain library.db '/library/book[author and year]' --sql | sqlite3 library.sqlite")]
pub struct Shred {
    /// The database directory
    #[arg(value_hint = clap::ValueHint::DirPath)]
    db: PathBuf,

    /// The SQLite file to write; one that exists is replaced
    #[arg(value_hint = clap::ValueHint::FilePath)]
    file: PathBuf,
}

impl Shred {
    pub fn run(self) -> Result {
        Database::open(&self.db)?.shred(&self.file, &interrupt::token())?;
        report::status(format_args!("wrote {}", self.file.display()));
        Ok(())
    }
}
