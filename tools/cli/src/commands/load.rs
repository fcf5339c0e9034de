use std::path::PathBuf;
use std::time::Instant;

use clap::ValueHint;
use twigdb::Database;

use crate::arguments::{Budget, Parsing};
use crate::failure::Result;
use crate::units::counted;
use crate::{progress, report, source};

/// Create a database or add to it, as one commit
///
/// A document is named by its file, or by its path below the folder or archive given, less any
/// compression suffix. It replaces a document of the same name.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  twigdb load dblp.db dblp.xml.gz
  twigdb load papers.db downloads/ --include '*.nxml' --skip-bad
  unzip -p dump.zip | twigdb load dump.db - --memory 128M")]
pub struct Load {
    /// The database directory
    #[arg(value_hint = ValueHint::DirPath)]
    db: PathBuf,

    /// XML files, folders or archives, compressed or not, or - for standard input
    #[arg(required = true, value_name = "INPUT", value_hint = ValueHint::AnyPath)]
    inputs: Vec<PathBuf>,

    #[command(flatten)]
    parsing: Parsing,

    #[command(flatten)]
    budget: Budget,
}

impl Load {
    pub fn run(self) -> Result {
        let start = Instant::now();
        let existed = self.db.exists();
        let database = Database::open_or_create(&self.db)?;
        let options = self.parsing.load_options(&self.budget);
        let load = match progress::load(&database, &self.inputs, options) {
            Ok(load) => load,
            Err(error) => {
                // An empty database would answer every query with nothing, which looks like success.
                if database.delete_if_unused().unwrap_or(false) && !existed {
                    let _ = std::fs::remove_dir(&self.db);
                }
                return Err(error.into());
            }
        };
        source::warn_of(&load);
        let mut summary = format!(
            "loaded {} ({}) in {:.2} s",
            counted(load.documents, "document"),
            counted(load.nodes, "node"),
            start.elapsed().as_secs_f64()
        );
        for (count, what) in [(load.replaced, "replaced"), (load.skipped.len() as u64, "skipped")] {
            if count > 0 {
                summary += &format!(", {what} {count}");
            }
        }
        report::status(summary);
        Ok(())
    }
}
