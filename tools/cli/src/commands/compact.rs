use std::path::PathBuf;

use twigdb::Database;

use crate::arguments::{Budget, Parsing};
use crate::failure::Result;
use crate::{report, units};

/// Merge the segments into one in the current format, and free the space of removed documents
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  twigdb compact papers.db")]
pub struct Compact {
    /// The database directory
    #[arg(value_hint = clap::ValueHint::DirPath)]
    db: PathBuf,

    #[command(flatten)]
    budget: Budget,
}

impl Compact {
    pub fn run(self) -> Result {
        let database = Database::open(&self.db)?;
        let describe = |info: twigdb::Info| {
            format!("{} ({})", units::counted(info.segments, "segment"), units::size(info.bytes))
        };
        let before = describe(database.info()?);
        let mut options = Parsing::default().load_options(&self.budget);
        options.cancel = Some(crate::interrupt::token());
        database.compact_with(&options)?;
        report::status(format_args!("compacted {before} into {}", describe(database.info()?)));
        Ok(())
    }
}
