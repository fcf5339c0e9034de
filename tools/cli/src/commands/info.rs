use std::io::{self, Write};
use std::path::PathBuf;

use indicatif::HumanCount;
use serde_json::json;
use twigdb::Database;

use crate::failure::Result;
use crate::units;

/// Show a database's documents, nodes, bytes by part and format version
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  twigdb info library.db\n  twigdb info library.db --json")]
pub struct Info {
    /// The database directory
    #[arg(value_hint = clap::ValueHint::DirPath)]
    db: PathBuf,

    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

impl Info {
    pub fn run(self) -> Result {
        let info = Database::open(&self.db)?.info()?;
        let mut out = io::stdout().lock();
        if self.json {
            let parts: serde_json::Map<_, _> =
                info.parts.iter().map(|(part, bytes)| (part.clone(), json!(bytes))).collect();
            let object = json!({
                "format_version": info.format_version,
                "documents": info.documents,
                "nodes": info.nodes,
                "segments": info.segments,
                "removed_documents": info.removed_documents,
                "bytes": info.bytes,
                "parts": parts,
            });
            return Ok(writeln!(out, "{object:#}")?);
        }
        let mut row = |label: &str, value: String| writeln!(out, "{label:<20}{value:>14}");
        row("format version", info.format_version.to_string())?;
        row("documents", HumanCount(info.documents).to_string())?;
        row("nodes", HumanCount(info.nodes).to_string())?;
        row("segments", HumanCount(info.segments).to_string())?;
        if info.removed_documents > 0 {
            row("removed documents", HumanCount(info.removed_documents).to_string())?;
        }
        row("size", units::size(info.bytes))?;
        for (part, bytes) in &info.parts {
            row(&format!("  {part}"), units::size(*bytes))?;
        }
        Ok(())
    }
}
