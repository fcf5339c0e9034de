//! A segment that belongs to no database, for a query that reads a large file.

use std::path::Path;
use std::sync::Arc;

use twigdb_index::Segment;
use twigdb_storage::BufferPool;
use twigdb_storage::vfs::UnsyncedVfs;
use twigdb_xml::{Inputs, Options, Parser};

use super::watched::Watched;
use super::{Job, Result};
use crate::{BuildOptions, SegmentBuilder};

/// Loads `file` into a new segment in `scratch`, calling each of its documents `name`.
pub fn load_detached(
    file: &Path,
    name: &str,
    scratch: &Path,
    pool: &Arc<BufferPool>,
    job: &Job<'_>,
) -> Result<Segment> {
    let path = scratch.join("segment");
    let options = BuildOptions { memory: job.memory, threads: job.threads };
    let mut builder = SegmentBuilder::new(&UnsyncedVfs, &path, options)?;
    let mut handler = Watched::new(&mut builder, job.keep_going).renaming(name);
    Parser::new(Options { threads: job.threads, ..Options::default() })
        .parse_inputs(&Inputs::new([file]), &mut handler)?;
    builder.finish()?;
    Ok(Segment::open(&path, pool)?)
}
