//! The other engines, each used as its own documentation advises.

pub mod basex;
mod worker;
pub mod xmllint;

use std::fs;
use std::path::Path;
use std::process::Command;

use anyhow::{Result, ensure};
pub use worker::Worker;

use crate::process;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Peer {
    Basex,
    Saxon,
    Pugixml,
    Xmllint,
}

/// A peer that is ready to be started on the data.
pub struct Prepared {
    pub version: String,
    /// Speaks the protocol of [`Worker`].
    pub worker: Command,
    /// The seconds and bytes of a database, for a peer that builds one. The others parse when they start.
    pub stored: Option<(f64, u64)>,
}

impl Peer {
    pub fn name(self) -> &'static str {
        match self {
            Self::Basex => "BaseX",
            Self::Saxon => "Saxon-HE",
            Self::Pugixml => "pugixml",
            Self::Xmllint => "xmllint",
        }
    }

    pub fn has_xquery(self) -> bool {
        matches!(self, Self::Basex | Self::Saxon)
    }

    /// `None` if the peer is not installed, or has no worker.
    pub fn prepare(self, input: &Path, scratch: &Path) -> Result<Option<Prepared>> {
        match self {
            Self::Basex => basex::prepare(input, scratch, ""),
            Self::Saxon => saxon(input, scratch),
            Self::Pugixml => pugixml(input, scratch),
            Self::Xmllint => Ok(None),
        }
    }
}

fn saxon(input: &Path, scratch: &Path) -> Result<Option<Prepared>> {
    let probe = "import importlib.metadata; print(importlib.metadata.version('saxonche'))";
    let Some((true, version)) = process::output(Command::new("python3").args(["-c", probe])) else {
        return Ok(None);
    };
    let script = scratch.join("saxon.py");
    fs::write(&script, include_str!("../../peers/saxon.py"))?;
    let mut worker = Command::new("python3");
    worker.arg(script).arg(input);
    Ok(Some(Prepared { version: version.trim().to_owned(), worker, stored: None }))
}

fn pugixml(input: &Path, scratch: &Path) -> Result<Option<Prepared>> {
    let (source, program) = (scratch.join("pugixml.cpp"), scratch.join("pugixml"));
    fs::write(&source, include_str!("../../peers/pugixml.cpp"))?;
    let Some((true, macros)) =
        process::output(Command::new("c++").args(["-E", "-dM"]).arg(&source))
    else {
        return Ok(None);
    };
    // Since 1.10 the number is 1000 times the major version and 10 times the minor.
    let number = macros
        .lines()
        .find_map(|line| line.strip_prefix("#define PUGIXML_VERSION ")?.parse::<u32>().ok());
    let version = number
        .map(|number| format!("{}.{}", number / 1000, number % 1000 / 10))
        .unwrap_or_default();
    let built = Command::new("c++")
        .arg("-O2")
        .arg(&source)
        .arg("-lpugixml")
        .arg("-o")
        .arg(&program)
        .output()?;
    ensure!(
        built.status.success(),
        "cannot build the pugixml worker: {}",
        String::from_utf8_lossy(&built.stderr)
    );
    let mut worker = Command::new(program);
    worker.arg(input);
    Ok(Some(Prepared { version, worker, stored: None }))
}
