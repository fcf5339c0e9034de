use std::path::PathBuf;

use twigdb::Database;

use crate::failure::Result;
use crate::{report, units};

/// Copy the latest commit into a new directory, also while a writer runs
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  twigdb backup library.db library-copy.db")]
pub struct Backup {
    /// The database directory
    #[arg(value_hint = clap::ValueHint::DirPath)]
    db: PathBuf,

    /// A new or empty directory, which becomes a database
    #[arg(value_hint = clap::ValueHint::DirPath)]
    dir: PathBuf,
}

impl Backup {
    pub fn run(self) -> Result {
        let info = Database::open(&self.db)?.backup(&self.dir)?;
        let (documents, size) =
            (units::counted(info.documents, "document"), units::size(info.bytes));
        report::status(format_args!("copied {documents} ({size}) to {}", self.dir.display()));
        Ok(())
    }
}
