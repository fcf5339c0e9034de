use std::io::{self, BufWriter, Write};
use std::path::PathBuf;

use crate::arguments::Budget;
use crate::failure::Result;
use crate::source::Source;

/// Show the constraints that hold in the data: children, descendants, and what lies between
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  twigdb schema library.db\n  twigdb schema library.xml --against library.dtd"
)]
pub struct Schema {
    /// Show the constraints that this DTD or .xsd declares, and where the data breaks them
    #[arg(long, value_name = "FILE", value_hint = clap::ValueHint::FilePath)]
    against: Option<PathBuf>,

    #[command(flatten)]
    source: Source,

    #[command(flatten)]
    budget: Budget,
}

impl Schema {
    pub fn run(self) -> Result {
        let database = self.source.open(&self.budget)?;
        let report = match self.against {
            Some(schema) => database.constraints_against(schema)?,
            None => database.constraints()?,
        };
        let mut out = BufWriter::new(io::stdout().lock());
        write!(out, "{report}")?;
        Ok(out.flush()?)
    }
}
