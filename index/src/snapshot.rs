//! One committed state of a database, which stays readable whatever is committed later.

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;
use std::time::SystemTime;

use twigdb_storage::commit::Committer;
use twigdb_storage::manifest::{Manifest, RoaringBitmap, SegmentEntry};
use twigdb_storage::vfs::Vfs;
use twigdb_storage::{BufferPool, Error, ErrorKind, NameId, NodeKind, Pre, Result};

use crate::{ListCursor, Segment};

/// A segment, less the documents that were removed or replaced. Its summary and its indexes still
/// count those, so every answer must be filtered by `dead`.
#[derive(Debug, Clone)]
pub struct LiveSegment {
    pub segment: Arc<Segment>,
    pub dead: RoaringBitmap,
}

impl LiveSegment {
    pub fn open(entry: &SegmentEntry, directory: &Path, pool: &Arc<BufferPool>) -> Result<Self> {
        let mut base = Segment::open(&entry.id.path_in(directory), pool).map_err(as_listed)?;
        if let Some((id, _)) = entry.words {
            base.open_words(&id.words_path_in(directory)).map_err(as_listed)?;
        }
        Self::listed_as(patched(&Arc::new(base), entry, directory)?, entry)
    }

    fn listed_as(segment: Arc<Segment>, entry: &SegmentEntry) -> Result<Self> {
        if segment.identity() != entry.fingerprint
            || segment.patch_identity() != entry.patch.map(|patch| patch.1)
            || segment.words_identity() != entry.words.map(|words| words.1)
            || segment.file.file_len() != entry.bytes
            || entry.dead.max().is_some_and(|last| last >= segment.document_count())
            || entry.dead_nodes > segment.node_count()
        {
            return Err(segment.corrupt("it is not the segment that the manifest lists"));
        }
        Ok(Self { segment, dead: entry.dead.clone() })
    }

    /// The live documents, in load order.
    pub fn documents(&self) -> impl Iterator<Item = u32> + '_ {
        (0..self.segment.document_count()).filter(|&document| !self.dead.contains(document))
    }

    /// Whether the summary's bounds and the bindings of root elements are those of the live nodes alone.
    pub fn is_as_loaded(&self) -> bool {
        self.dead.is_empty() && !self.segment.is_patched()
    }

    pub fn document_count(&self) -> u64 {
        u64::from(self.segment.document_count()) - self.dead.len()
    }

    pub fn is_live(&self, node: Pre) -> Result<bool> {
        Ok(self.dead.is_empty() || !self.dead.contains(self.segment.document_of(node)?))
    }

    /// Takes the next node of a live document from `list`, with one seek for each dead one passed.
    pub fn next_live(&self, list: &mut ListCursor) -> Result<Option<Pre>> {
        while let Some(pre) = list.current() {
            let document = if self.dead.is_empty() { 0 } else { self.segment.document_of(pre)? };
            if !self.dead.contains(document) {
                list.advance()?;
                return Ok(Some(pre));
            }
            let root = self.segment.document_root(document)?;
            // A damaged size must not keep the cursor where it is.
            list.seek(Pre(pre.0.max(root.0 + self.segment.size(root)?) + 1))?;
        }
        Ok(None)
    }

    /// Whether a live document has a node of this kind and name.
    pub fn has_name(&self, kind: NodeKind, name: NameId) -> Result<bool> {
        if !self.dead.is_empty() {
            return Ok(self.next_live(&mut self.segment.tag_list(kind, name)?)?.is_some());
        }
        let summary = self.segment.summary();
        Ok(summary.paths_named(name).iter().any(|&path| summary.kind(path) == kind))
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
    stamps: Vec<Stamps>,
}

/// Of a segment, its word index and its patch.
type Stamps = [Option<Stamp>; 3];

/// Shows that another program has changed a segment's file. It is then opened afresh, since a
/// mapping trusts the pages that it has verified and faults on those that were cut off.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
struct Stamp {
    bytes: u64,
    modified: Option<SystemTime>,
}

impl Stamp {
    fn of(path: &Path) -> Option<Self> {
        let metadata = path.metadata().ok()?;
        Some(Self { bytes: metadata.len(), modified: metadata.modified().ok() })
    }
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
        self.refresh_with(directory, pool, &[])
    }

    /// The same, for the writer that has just `opened` some of them.
    pub fn refresh_with(
        self: &Arc<Self>,
        directory: &Path,
        pool: &Arc<BufferPool>,
        opened: &[Arc<Segment>],
    ) -> Result<Arc<Self>> {
        let mut manifest = Manifest::read(directory)?;
        loop {
            let stamp =
                |entry: &SegmentEntry| entry.paths_in(directory).map(|path| Stamp::of(&path?));
            let stamps: Vec<_> = manifest.segments.iter().map(stamp).collect();
            if manifest == self.manifest && stamps == self.stamps {
                return Ok(Arc::clone(self));
            }
            let error = match self.open_segments(&manifest, &stamps, opened, directory, pool) {
                Ok(segments) => return Ok(Arc::new(Self { manifest, segments, stamps })),
                Err(error) => error,
            };
            // A writer may have committed, and deleted a segment, since the manifest was read.
            let latest = Manifest::read(directory)?;
            if latest == manifest {
                return Err(error);
            }
            manifest = latest;
        }
    }

    fn open_segments(
        &self,
        manifest: &Manifest,
        stamps: &[Stamps],
        opened: &[Arc<Segment>],
        directory: &Path,
        pool: &Arc<BufferPool>,
    ) -> Result<Vec<LiveSegment>> {
        let key = |entry: &SegmentEntry, stamps: &Stamps| {
            (entry.id, entry.fingerprint, entry.words, stamps[0], stamps[1])
        };
        let held = self.manifest.segments.iter().zip(&self.stamps).zip(&self.segments);
        let held: HashMap<_, _> = held
            .map(|((entry, stamps), live)| {
                (key(entry, stamps), ((entry.patch, stamps[2]), &live.segment))
            })
            .collect();
        let live = |(entry, stamps): (&SegmentEntry, &Stamps)| {
            let (path, patch_identity) =
                (entry.id.path_in(directory), entry.patch.map(|patch| patch.1));
            let is_listed = |own: &&Arc<Segment>| {
                own.file_path() == path
                    && own.patch_identity() == patch_identity
                    && own.words_identity() == entry.words.map(|words| words.1)
            };
            let segment = match (opened.iter().find(is_listed), held.get(&key(entry, stamps))) {
                (Some(segment), _) => Arc::clone(segment),
                (None, Some(&(patch, segment))) if patch == (entry.patch, stamps[2]) => {
                    Arc::clone(segment)
                }
                (None, Some((_, segment))) => patched(segment.shared_base(), entry, directory)?,
                (None, None) => return LiveSegment::open(entry, directory, pool),
            };
            LiveSegment::listed_as(segment, entry)
        };
        manifest.segments.iter().zip(stamps).map(live).collect()
    }

    /// In load order. Each has at least one live document.
    pub fn segments(&self) -> &[LiveSegment] {
        &self.segments
    }

    /// The part of this state that is these documents of the segments at these places.
    pub fn only(&self, parts: &[(usize, RoaringBitmap)]) -> Self {
        fn pick<T: Clone>(all: &[T], parts: &[(usize, RoaringBitmap)]) -> Vec<T> {
            parts.iter().map(|(place, _)| all[*place].clone()).collect()
        }
        let manifest = Manifest { segments: pick(&self.manifest.segments, parts), ..self.manifest };
        let mut segments = pick(&self.segments, parts);
        for (live, (_, documents)) in segments.iter_mut().zip(parts) {
            live.dead.insert_range(0..live.segment.document_count());
            live.dead -= documents;
        }
        Self { manifest, segments, stamps: pick(&self.stamps, parts) }
    }

    /// Makes a new or empty directory a database in this state.
    pub fn copy_to(&self, directory: &Path, vfs: &Arc<dyn Vfs>) -> Result<()> {
        Committer::create_copy(
            directory,
            vfs,
            &self.manifest,
            self.segments.iter().flat_map(|live| {
                std::iter::once(&*live.segment.file)
                    .chain(live.segment.words.as_ref().map(|words| &words.file))
                    .chain(live.segment.patch.as_ref().map(|patch| &patch.file))
            }),
        )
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

fn patched(base: &Arc<Segment>, entry: &SegmentEntry, directory: &Path) -> Result<Arc<Segment>> {
    let Some((id, _)) = entry.patch else { return Ok(Arc::clone(base)) };
    Segment::open_patched(base, &id.patch_path_in(directory)).map(Arc::new).map_err(as_listed)
}

/// A file that the manifest lists must be there.
fn as_listed(error: Error) -> Error {
    match error.kind() {
        ErrorKind::Io(cause) if cause.kind() == std::io::ErrorKind::NotFound => {
            Error::corrupt(error.path(), "it is missing")
        }
        _ => error,
    }
}
