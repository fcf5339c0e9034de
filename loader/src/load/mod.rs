//! The writer: each of its operations is one commit.

mod detached;
mod error;
mod watched;

use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Instant;

use twigdb_index::build::PatchDraft;
use twigdb_index::{LiveSegment, Segment, Snapshot};
use twigdb_storage::BufferPool;
use twigdb_storage::commit::Committer;
use twigdb_storage::manifest::{RoaringBitmap, SegmentEntry, SegmentId};
use twigdb_storage::vfs::Vfs;
use twigdb_xml::{Inputs, Options, Parser, Report, Warning};

use crate::words::write_word_index;
use crate::{Appender, BuildOptions, SegmentBuilder, SegmentCopy};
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
    /// Until when to wait for another writer, if longer than a moment.
    pub wait_until: Option<Instant>,
    /// A state of the database whose segments need not be opened again, and the pool that it uses.
    pub known: Option<(Arc<Snapshot>, Arc<BufferPool>)>,
}

impl Default for Job<'_> {
    fn default() -> Self {
        Self { memory: 256 << 20, threads: 1, keep_going: &|| true, wait_until: None, known: None }
    }
}

impl Job<'_> {
    /// A copy reads each page once, so a small pool serves.
    fn copying_pool(&self) -> Arc<BufferPool> {
        Arc::new(BufferPool::new(self.memory / 16))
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
    /// What has been written since the last commit.
    opened: Vec<Arc<Segment>>,
    /// Whether the next commit leaves the database with word indexes.
    pub indexes_words: bool,
    pub(crate) job: Job<'a>,
}

impl<'a> Writer<'a> {
    pub fn open(directory: &Path, vfs: &Arc<dyn Vfs>, mut job: Job<'a>) -> Result<Self> {
        let keep_waiting =
            || job.wait_until.is_some_and(|until| Instant::now() < until) && (job.keep_going)();
        let committer = Committer::open(directory, vfs, &keep_waiting);
        let committer = committer.map_err(|error| {
            if (job.keep_going)() { error.into() } else { WriteError::Cancelled }
        })?;
        let (known, pool) =
            job.known.take().unwrap_or_else(|| (Arc::default(), job.copying_pool()));
        let snapshot = known.refresh(directory, &pool)?;
        Ok(Self {
            directory: directory.to_owned(),
            committer,
            pool,
            indexes_words: snapshot.manifest().indexes_words,
            snapshot,
            opened: Vec::new(),
            job,
        })
    }

    /// The latest commit, which no other writer can change.
    pub fn snapshot(&self) -> &Arc<Snapshot> {
        &self.snapshot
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

    /// Commits a change of `indexes_words` alone, if there is one.
    pub fn commit_indexes(&mut self) -> Result<()> {
        let (manifest, entries) = (self.snapshot.manifest(), self.entries());
        if self.indexes_words == manifest.indexes_words && entries == manifest.segments {
            Ok(())
        } else {
            self.commit(entries)
        }
    }

    pub(crate) fn entries(&self) -> Vec<SegmentEntry> {
        let entries = self.snapshot.manifest().segments.iter().zip(self.snapshot.segments());
        entries
            .map(|(entry, live)| SegmentEntry {
                words: entry.words.filter(|_| live.segment.has_word_index()),
                ..entry.clone()
            })
            .collect()
    }

    /// Whether there is a document of this name.
    pub(crate) fn mark_removed(&self, entries: &mut [SegmentEntry], name: &str) -> Result<bool> {
        let Some((place, document)) = self.snapshot.find(name)? else { return Ok(false) };
        mark_dead(&mut entries[place], &self.snapshot.segments()[place].segment, document)?;
        Ok(true)
    }

    pub(crate) fn drop_emptied(&self, entries: &mut Vec<SegmentEntry>) {
        let mut held = self.snapshot.segments().iter().map(|live| live.segment.document_count());
        entries.retain(|entry| held.next().is_some_and(|count| entry.dead.len() < count.into()));
    }

    pub(crate) fn start_segment(&mut self) -> Result<(SegmentId, SegmentBuilder)> {
        let id = self.committer.reserve_segment();
        let memory = self.job.memory - self.job.memory / 16;
        let options = BuildOptions { memory, threads: self.job.threads };
        let path = id.path_in(&self.directory);
        Ok((id, SegmentBuilder::new(self.committer.vfs().as_ref(), &path, options)?))
    }

    /// Syncs the segment, and opens it: one that cannot be read back is never committed.
    pub(crate) fn finish_segment(
        &mut self,
        id: SegmentId,
        builder: SegmentBuilder,
    ) -> Result<(Arc<Segment>, SegmentEntry)> {
        let built = builder.finish()?;
        let segment = Arc::new(Segment::open(&id.path_in(&self.directory), &self.pool)?);
        self.opened.push(Arc::clone(&segment));
        let (bytes, fingerprint) = (segment.sizes().total, segment.identity());
        let mut entry = SegmentEntry {
            id,
            bytes,
            fingerprint,
            dead: RoaringBitmap::new(),
            dead_nodes: 0,
            patch: None,
            words: None,
        };
        for document in built.abandoned {
            mark_dead(&mut entry, &segment, document)?;
        }
        Ok((segment, entry))
    }

    /// Writes and opens the patch of the segment at `place`.
    pub(crate) fn write_patch(
        &mut self,
        place: usize,
        patch: &PatchDraft,
    ) -> Result<(SegmentId, u32)> {
        let id = self.committer.reserve_segment();
        let path = id.patch_path_in(&self.directory);
        patch.write(self.committer.vfs().as_ref(), &path)?;
        let segment =
            Segment::open_patched(self.snapshot.segments()[place].segment.shared_base(), &path)?;
        let identity = segment.patch_identity().unwrap_or_default();
        self.opened.push(Arc::new(segment));
        Ok((id, identity))
    }

    /// Copies the live documents of `entry`, as `edit` changes them.
    pub(crate) fn copy<E: From<WriteError>>(
        &self,
        entry: &SegmentEntry,
        builder: &mut SegmentBuilder,
        edit: impl FnOnce(&mut SegmentCopy<'_>) -> std::result::Result<(), E>,
    ) -> std::result::Result<(), E> {
        // Opened afresh, so that it does not crowd the readers' pages out of their pool.
        let source = LiveSegment::open(entry, &self.directory, &self.job.copying_pool())
            .map_err(WriteError::from)?;
        let mut copy = SegmentCopy::new(Appender::new(builder, self.job.keep_going), &source);
        edit(&mut copy)?;
        Ok(copy.finish()?)
    }

    pub(crate) fn check_cancelled(&self) -> Result<()> {
        if (self.job.keep_going)() { Ok(()) } else { Err(WriteError::Cancelled) }
    }

    pub(crate) fn commit(&mut self, mut entries: Vec<SegmentEntry>) -> Result<()> {
        for entry in entries.iter_mut().filter(|entry| entry.words.is_some() != self.indexes_words)
        {
            entry.words = None;
            if self.indexes_words {
                let (id, segment) = (
                    self.committer.reserve_segment(),
                    Segment::open(&entry.id.path_in(&self.directory), &self.job.copying_pool())?,
                );
                let path = id.words_path_in(&self.directory);
                entry.words = Some((
                    id,
                    write_word_index(&segment, self.committer.vfs().as_ref(), &path, &self.job)?,
                ));
                // An index that cannot be read back is never committed.
                LiveSegment::open(entry, &self.directory, &self.pool)?;
            }
        }
        self.check_cancelled()?;
        self.committer.commit(entries, self.indexes_words)?;
        self.snapshot = self.snapshot.refresh_with(
            &self.directory,
            &self.pool,
            &std::mem::take(&mut self.opened),
        )?;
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
