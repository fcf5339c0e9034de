//! Builds segments from a plain model of documents, and compares what they say with the model.

mod constraints;
mod damage;
mod exercise;
mod indexes;
mod model;
mod round_trip;
mod scale;

use std::path::PathBuf;
use std::sync::Arc;

use tempfile::TempDir;
use twigdb_index::Segment;
use twigdb_storage::vfs::OsVfs;
use twigdb_storage::{BufferPool, Result};

use super::{BuildOptions, BuiltSegment, SegmentBuilder};

/// So little memory that every sort spills, in many runs.
const CRAMPED: BuildOptions = BuildOptions { memory: 16 << 10, threads: 3 };

struct Stored {
    segment: Arc<Segment>,
    built: BuiltSegment,
    path: PathBuf,
    _directory: TempDir,
}

fn copy(builder: &mut SegmentBuilder, segment: &Arc<Segment>) -> Result<()> {
    let source =
        twigdb_index::LiveSegment { segment: Arc::clone(segment), dead: Default::default() };
    super::SegmentCopy::new(super::Appender::new(builder, &|| true), &source).finish().unwrap();
    Ok(())
}

fn store(options: BuildOptions, fill: impl FnOnce(&mut SegmentBuilder) -> Result<()>) -> Stored {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("segment");
    let mut builder = SegmentBuilder::new(&OsVfs, &path, options).unwrap();
    fill(&mut builder).unwrap();
    let built = builder.finish().unwrap();
    let pool = Arc::new(BufferPool::new(options.memory.max(1 << 20)));
    let segment = Arc::new(Segment::open(&path, &pool).unwrap());
    assert_eq!((built.bytes, built.identity), (segment.sizes().total, segment.identity()));
    segment.check().unwrap();
    Stored { segment, built, path, _directory: directory }
}
