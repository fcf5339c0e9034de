//! The writer: each of its operations is one commit.

mod detached;
mod error;
mod watched;

use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use twigdb_index::{Segment, Snapshot};
use twigdb_storage::BufferPool;
use twigdb_storage::commit::Committer;
use twigdb_storage::manifest::{RoaringBitmap, SegmentEntry, SegmentId};
use twigdb_storage::vfs::Vfs;
use twigdb_xml::{Inputs, Options, Parser, Report, Warning};

use crate::{BuildOptions, SegmentBuilder};
pub use detached::load_detached;
pub use error::WriteError;
use watched::Watched;

pub(crate) type Result<T> = std::result::Result<T, WriteError>;

/// What a writer may use, and who is watching.
pub struct Job<'a> {
    pub memory: usize,
    pub threads: usize,
    /// Asked every few thousand nodes and before a commit. `false` cancels.
    pub keep_going: &'a dyn Fn() -> bool,
}

impl Default for Job<'_> {
    fn default() -> Self {
        Self { memory: 256 << 20, threads: 1, keep_going: &|| true }
    }
}

pub enum LoadInput<'a> {
    Inputs(&'a Inputs),
    /// Read as a file of that name would be.
    Stream(&'a str, &'a mut dyn Read),
}

#[derive(Debug)]
pub struct Loaded {
    pub documents: u64,
    pub nodes: u64,
    /// Documents of earlier commits.
    pub replaced: u64,
    pub report: Report,
}

/// Holds the database's lock until it is dropped.
pub struct Writer<'a> {
    directory: PathBuf,
    committer: Committer,
    pool: Arc<BufferPool>,
    pub(crate) snapshot: Arc<Snapshot>,
    pub(crate) job: Job<'a>,
}

impl<'a> Writer<'a> {
    pub fn open(directory: &Path, vfs: &Arc<dyn Vfs>, job: Job<'a>) -> Result<Self> {
        let committer = Committer::open(directory, vfs)?;
        // A merge reads each page once, so a small pool serves.
        let pool = Arc::new(BufferPool::new(job.memory / 16));
        let snapshot = Snapshot::open(directory, &pool)?;
        Ok(Self { directory: directory.to_owned(), committer, pool, snapshot, job })
    }

    /// Adds the documents of `source` after the others, in place of any with the same names.
    pub fn load(&mut self, source: LoadInput<'_>, options: Options) -> Result<Loaded> {
        let (id, mut builder) = self.start_segment()?;
        let mut handler = Watched::new(&mut builder, self.job.keep_going);
        let mut parser = Parser::new(Options { threads: self.job.threads, ..options });
        let mut report = match source {
            LoadInput::Inputs(inputs) => parser.parse_inputs(inputs, &mut handler)?,
            LoadInput::Stream(name, reader) => parser.parse_reader(name, reader, &mut handler)?,
        };
        if report.documents == 0 {
            return Err(WriteError::NothingToLoad(report.skipped));
        }
        let (segment, mut entry) = self.finish_segment(id, builder)?;
        drop_repeated_names(&segment, &mut entry, &mut report)?;

        let mut entries = self.entries();
        let (mut documents, mut replaced) = (0, 0);
        for document in (0..segment.document_count()).filter(|&n| !entry.dead.contains(n)) {
            documents += 1;
            replaced +=
                u64::from(self.mark_removed(&mut entries, segment.document_name(document)?)?);
        }
        let nodes = segment.node_count() - entry.dead_nodes;
        self.drop_emptied(&mut entries);
        entries.push(entry);
        self.commit(entries)?;
        Ok(Loaded { documents, nodes, replaced, report })
    }

    /// Removes all of these documents or none, and says how many they were.
    pub fn remove(&mut self, names: &[&str]) -> Result<u64> {
        let before = self.snapshot.document_count();
        let mut entries = self.entries();
        for name in names {
            if !self.mark_removed(&mut entries, name)? {
                return Err(WriteError::UnknownDocument((*name).to_owned()));
            }
        }
        self.drop_emptied(&mut entries);
        self.commit(entries)?;
        Ok(before - self.snapshot.document_count())
    }

    pub(crate) fn entries(&self) -> Vec<SegmentEntry> {
        self.snapshot.manifest().segments.clone()
    }

    /// Whether there is a document of this name.
    fn mark_removed(&self, entries: &mut [SegmentEntry], name: &str) -> Result<bool> {
        let Some((place, document)) = self.snapshot.find(name)? else { return Ok(false) };
        mark_dead(&mut entries[place], &self.snapshot.segments()[place].segment, document)?;
        Ok(true)
    }

    fn drop_emptied(&self, entries: &mut Vec<SegmentEntry>) {
        let mut held = self.snapshot.segments().iter().map(|live| live.segment.document_count());
        entries.retain(|entry| held.next().is_some_and(|count| entry.dead.len() < count.into()));
    }

    pub(crate) fn start_segment(&mut self) -> Result<(SegmentId, SegmentBuilder)> {
        let id = self.committer.reserve_segment();
        let memory = self.job.memory - self.pool.budget();
        let options = BuildOptions { memory, threads: self.job.threads };
        let path = id.path_in(&self.directory);
        Ok((id, SegmentBuilder::new(self.committer.vfs().as_ref(), &path, options)?))
    }

    /// Syncs the segment, and opens it: one that cannot be read back is never committed.
    pub(crate) fn finish_segment(
        &self,
        id: SegmentId,
        builder: SegmentBuilder,
    ) -> Result<(Segment, SegmentEntry)> {
        let built = builder.finish()?;
        let segment = Segment::open(&id.path_in(&self.directory), &self.pool)?;
        let (bytes, fingerprint) = (segment.sizes().total, segment.identity());
        let mut entry =
            SegmentEntry { id, bytes, fingerprint, dead: RoaringBitmap::new(), dead_nodes: 0 };
        for document in built.abandoned {
            mark_dead(&mut entry, &segment, document)?;
        }
        Ok((segment, entry))
    }

    pub(crate) fn check_cancelled(&self) -> Result<()> {
        if (self.job.keep_going)() { Ok(()) } else { Err(WriteError::Cancelled) }
    }

    pub(crate) fn commit(&mut self, entries: Vec<SegmentEntry>) -> Result<()> {
        self.check_cancelled()?;
        self.committer.commit(entries)?;
        self.snapshot = self.snapshot.refresh(&self.directory, &self.pool)?;
        Ok(())
    }
}

fn mark_dead(entry: &mut SegmentEntry, segment: &Segment, document: u32) -> Result<()> {
    if entry.dead.insert(document) {
        entry.dead_nodes += 1 + segment.size(segment.document_root(document)?)?;
    }
    Ok(())
}

/// Of the documents in one load that share a name, the last stays, as it would in separate loads.
fn drop_repeated_names(
    segment: &Segment,
    entry: &mut SegmentEntry,
    report: &mut Report,
) -> Result<()> {
    for rank in 1..segment.document_count() {
        let (earlier, later) =
            (segment.document_by_name(rank - 1)?, segment.document_by_name(rank)?);
        let name = segment.document_name(earlier)?;
        if name == segment.document_name(later)? && !entry.dead.contains(earlier) {
            mark_dead(entry, segment, earlier)?;
            let message = "replaced by a later input of the same name; load the folder that holds \
                           both, or unpack an archive's copies into different folders, to keep them apart";
            report.warnings.push(Warning {
                file: name.into(),
                position: None,
                message: message.into(),
            });
        }
    }
    Ok(())
}
