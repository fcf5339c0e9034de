//! Every strategy and every axis against a model that follows the definitions node by node.

mod axes;
mod model;
mod plans;
mod random;
mod sql;
mod strategies;

use std::sync::Arc;

use twigdb_index::Segment;
use twigdb_loader::{BuildOptions, SegmentBuilder};
use twigdb_storage::BufferPool;
use twigdb_storage::vfs::OsVfs;
use twigdb_xml::{Options, Parser};

fn load(documents: &[String]) -> Arc<Segment> {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("segment");
    let mut builder = SegmentBuilder::new(&OsVfs, &path, BuildOptions::default()).unwrap();
    let mut parser = Parser::new(Options::default());
    for (index, text) in documents.iter().enumerate() {
        parser.parse_str(&index.to_string(), text, &mut builder).unwrap();
    }
    builder.finish().unwrap();
    Arc::new(Segment::open(&path, &Arc::new(BufferPool::new(16 << 20))).unwrap())
}

/// The seeds to try; `TWIGDB_TEST_ROUNDS` multiplies them, for a longer search.
fn seeds(count: u64) -> std::ops::Range<u64> {
    0..count * std::env::var("TWIGDB_TEST_ROUNDS").map_or(1, |rounds| rounds.parse().unwrap())
}
