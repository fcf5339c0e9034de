//! Seeded, streaming generators of test data.

mod bibliography;
mod documents;
mod joins;
mod random;
mod treebank;
mod words;
mod writer;
mod xmark;

use std::fs::File;
use std::io::{self, Write};
use std::path::Path;

use anyhow::{Context, Result};

use self::random::Random;
use self::writer::Writer;

pub const DEFAULT_SEED: u64 = 1;

/// The sizes given are those at factor 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Shape {
    /// An auction site, 116 MB
    Xmark,
    /// Flat records with entity references, 1 GB
    Bibliography,
    /// Deep, self-nesting syntax trees with about 300,000 distinct element paths
    Treebank,
    /// A folder of 100,000 small documents
    Documents,
    /// Ways that refer to a million points by id, all in attributes
    Map,
    /// 400,000 posts, with answers that refer to questions by id
    Forum,
}

impl Shape {
    pub fn name(self) -> String {
        format!("{self:?}").to_lowercase()
    }

    /// A query that suits the shape. The generator counts its answer while it writes.
    pub fn query(self) -> &'static str {
        match self {
            Self::Xmark => xmark::QUERY,
            Self::Bibliography => bibliography::QUERY,
            Self::Treebank => treebank::QUERY,
            Self::Documents => documents::QUERY,
            Self::Map => joins::MAP_QUERY,
            Self::Forum => joins::FORUM_QUERY,
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Generated {
    pub bytes: u64,
    /// The answer to the shape's query.
    pub answer: u64,
}

/// Writes a file, or for [`Shape::Documents`] a folder. `-` is standard output.
pub fn generate(shape: Shape, factor: f64, seed: u64, path: &Path) -> Result<Generated> {
    let random = Random::new(seed);
    let write = match shape {
        Shape::Xmark => xmark::write,
        Shape::Bibliography => bibliography::write,
        Shape::Treebank => treebank::write,
        Shape::Map => joins::write_map,
        Shape::Forum => joins::write_forum,
        Shape::Documents => {
            anyhow::ensure!(path != "-", "many documents need a folder, not standard output");
            return documents::write(path, factor, random)
                .with_context(|| format!("cannot write {}", path.display()));
        }
    };
    let run = || {
        let mut sink: Box<dyn Write> =
            if path == "-" { Box::new(io::stdout()) } else { Box::new(File::create(path)?) };
        let mut out = Writer::new(&mut sink);
        let answer = write(&mut out, factor, random)?;
        io::Result::Ok(Generated { bytes: out.finish()?, answer })
    };
    run().with_context(|| format!("cannot write {}", path.display()))
}

/// A count at factor 1, scaled; never zero, so that references always have a target.
fn scaled(count: u64, factor: f64) -> u64 {
    ((count as f64 * factor).round() as u64).max(1)
}
