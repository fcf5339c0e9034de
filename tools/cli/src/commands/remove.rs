use std::path::PathBuf;

use twigdb::Database;

use crate::failure::Result;
use crate::{report, units};

/// Remove documents, as one commit
///
/// If any name is unknown, nothing is removed.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  twigdb remove papers.db 2019/a.xml 2019/b.xml")]
pub struct Remove {
    /// The database directory
    #[arg(value_hint = clap::ValueHint::DirPath)]
    db: PathBuf,

    /// The documents' names, as `list` shows them
    #[arg(required = true, value_name = "NAME")]
    names: Vec<String>,
}

impl Remove {
    pub fn run(self) -> Result {
        let removed = Database::open(&self.db)?.remove(&self.names)?;
        report::status(format_args!("removed {}", units::counted(removed, "document")));
        Ok(())
    }
}
