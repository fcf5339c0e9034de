//! One committed state of a database, which stays readable whatever is committed later.

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;

use twigdb_storage::manifest::{Manifest, RoaringBitmap, SegmentEntry};
use twigdb_storage::{BufferPool, Error, ErrorKind, Result};

use crate::Segment;

/// A segment, less the documents that were removed or replaced. Its summary and its indexes still
/// count those, so every answer must be filtered by `dead`.
#[derive(Debug, Clone)]
pub struct LiveSegment {
    pub segment: Arc<Segment>,
    pub dead: RoaringBitmap,
}

impl LiveSegment {
    /// The live documents, in load order.
    pub fn documents(&self) -> impl Iterator<Item = u32> + '_ {
        (0..self.segment.document_count()).filter(|&document| !self.dead.contains(document))
    }

    pub fn document_count(&self) -> u64 {
        u64::from(self.segment.document_count()) - self.dead.len()
    }

    /// The live document of this name. Of several in one segment, only the last can be live.
    pub fn find(&self, name: &str) -> Result<Option<u32>> {
        Ok(self.segment.find_document(name)?.filter(|&document| !self.dead.contains(document)))
    }
}

/// The default is an empty database.
#[derive(Debug, Clone, Default)]
pub struct Snapshot {
    manifest: Manifest,
    segments: Vec<LiveSegment>,
}

impl Snapshot {
    /// The state that is current in `directory`. It takes no lock and writes nothing.
    pub fn open(directory: &Path, pool: &Arc<BufferPool>) -> Result<Arc<Self>> {
        Arc::new(Self::default()).refresh(directory, pool)
    }

    /// The state that is current now, sharing the segments that this one has open.
    pub fn refresh(
        self: &Arc<Self>,
        directory: &Path,
        pool: &Arc<BufferPool>,
    ) -> Result<Arc<Self>> {
        let mut manifest = Manifest::read(directory)?;
        while manifest != self.manifest {
            let error = match self.open_segments(&manifest, directory, pool) {
                Ok(segments) => return Ok(Arc::new(Self { manifest, segments })),
                Err(error) => error,
            };
            // A writer may have committed, and deleted a segment, since the manifest was read.
            let latest = Manifest::read(directory)?;
            if latest == manifest {
                return Err(error);
            }
            manifest = latest;
        }
        Ok(Arc::clone(self))
    }

    fn open_segments(
        &self,
        manifest: &Manifest,
        directory: &Path,
        pool: &Arc<BufferPool>,
    ) -> Result<Vec<LiveSegment>> {
        let key = |entry: &SegmentEntry| (entry.id, entry.fingerprint);
        let open: HashMap<_, _> =
            self.manifest.segments.iter().map(key).zip(&self.segments).collect();
        let live = |entry: &SegmentEntry| {
            let segment = match open.get(&key(entry)) {
                Some(held) => Arc::clone(&held.segment),
                None => Arc::new(open_listed(&entry.id.path_in(directory), pool)?),
            };
            if segment.identity() != entry.fingerprint
                || segment.sizes().total != entry.bytes
                || entry.dead.max().is_some_and(|last| last >= segment.document_count())
                || entry.dead_nodes > segment.node_count()
            {
                return Err(segment.corrupt("it is not the segment that the manifest lists"));
            }
            Ok(LiveSegment { segment, dead: entry.dead.clone() })
        };
        manifest.segments.iter().map(live).collect()
    }

    /// In load order. Each has at least one live document.
    pub fn segments(&self) -> &[LiveSegment] {
        &self.segments
    }

    /// Its entries are in step with [`Snapshot::segments`].
    pub fn manifest(&self) -> &Manifest {
        &self.manifest
    }

    pub fn document_count(&self) -> u64 {
        self.segments.iter().map(LiveSegment::document_count).sum()
    }

    /// The nodes of the live documents of each segment.
    pub fn node_counts(&self) -> impl Iterator<Item = u64> + '_ {
        let entries = self.segments.iter().zip(&self.manifest.segments);
        entries.map(|(live, entry)| live.segment.node_count() - entry.dead_nodes)
    }

    /// The place of a document's segment, and its number there.
    pub fn find(&self, name: &str) -> Result<Option<(usize, u32)>> {
        for (place, live) in self.segments.iter().enumerate().rev() {
            if let Some(document) = live.find(name)? {
                return Ok(Some((place, document)));
            }
        }
        Ok(None)
    }
}

fn open_listed(path: &Path, pool: &Arc<BufferPool>) -> Result<Segment> {
    Segment::open(path, pool).map_err(|error| match error.kind() {
        ErrorKind::Io(cause) if cause.kind() == std::io::ErrorKind::NotFound => {
            Error::corrupt(path, "it is missing")
        }
        _ => error,
    })
}
