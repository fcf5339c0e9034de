use std::io::{self, Write};
use std::path::PathBuf;

use twigdb::Database;

use crate::failure::Result;
use crate::units::counted;

/// Verify every page, and that the indexes agree with the nodes
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  twigdb check library.db")]
pub struct Check {
    /// The database directory
    #[arg(value_hint = clap::ValueHint::DirPath)]
    db: PathBuf,
}

impl Check {
    pub fn run(self) -> Result {
        let info = Database::open(&self.db)?.check()?;
        let (documents, nodes) = (counted(info.documents, "document"), counted(info.nodes, "node"));
        Ok(writeln!(io::stdout(), "ok: {documents}, {nodes}")?)
    }
}
