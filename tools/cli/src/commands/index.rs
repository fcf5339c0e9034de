use std::io::{self, Write};
use std::path::PathBuf;

use twigdb::Database;

use crate::arguments::{Budget, Parsing};
use crate::failure::Result;
use crate::{interrupt, units};

/// Show, add or drop the word index
///
/// It speeds up `search` and `contains text`, and changes no answer. Loads, updates and compaction keep it.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  twigdb index papers.db --full-text
  twigdb index papers.db --full-text --drop")]
pub struct Index {
    /// The database directory
    #[arg(value_hint = clap::ValueHint::DirPath)]
    db: PathBuf,
    /// Add the word index
    #[arg(long)]
    full_text: bool,
    /// Drop it instead
    #[arg(long)]
    drop: bool,
    #[command(flatten)]
    budget: Budget,
}

impl Index {
    pub fn run(self) -> Result {
        let database = Database::open(&self.db)?;
        if self.full_text || self.drop {
            let mut options = Parsing::default().load_options(&self.budget);
            options.cancel = Some(interrupt::token());
            database.index_full_text(!self.drop, &options)?;
        }
        let info = database.info()?;
        let bytes =
            info.parts.iter().find(|(part, _)| part == "word_index").map_or(0, |part| part.1);
        Ok(writeln!(
            io::stdout(),
            "full-text index: {}",
            if info.full_text { units::size(bytes) } else { "none".into() }
        )?)
    }
}
