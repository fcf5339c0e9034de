//! A database's size and health, and copies of it.

use std::path::Path;
use std::sync::Arc;

use twigdb_index::{Sizes, Snapshot};
use twigdb_storage::BufferPool;
use twigdb_storage::vfs::{OsVfs, Vfs};

use crate::{Database, Error, Result};

/// What a database holds.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Info {
    /// The format of the last commit. Older segments keep theirs until they are merged.
    pub format_version: u32,
    /// The documents that queries see.
    pub documents: u64,
    /// Their nodes, counting attributes and namespace declarations.
    pub nodes: u64,
    /// The immutable files that hold them.
    pub segments: u64,
    /// Documents that were removed, replaced or skipped, and take space until compaction.
    pub removed_documents: u64,
    /// Whether it keeps a word index.
    pub full_text: bool,
    /// The size on disk.
    pub bytes: u64,
    /// That size by part: nodes, values, lists and so on.
    pub parts: Vec<(String, u64)>,
}

impl Info {
    fn of(snapshot: &Snapshot) -> Self {
        let segments = snapshot.segments();
        let sum = |part: fn(Sizes) -> u64| -> u64 {
            segments.iter().map(|live| part(live.segment.sizes())).sum()
        };
        let manifest = snapshot.manifest().byte_len();
        let parts = [
            ("nodes", sum(|sizes| sizes.nodes)),
            ("values", sum(|sizes| sizes.values)),
            ("lists", sum(|sizes| sizes.lists)),
            ("value_indexes", sum(|sizes| sizes.value_indexes)),
            ("metadata", sum(|sizes| sizes.metadata) + manifest),
        ];
        let optional =
            [("word_index", sum(|sizes| sizes.words)), ("patches", sum(|sizes| sizes.patch))];
        Self {
            format_version: snapshot.manifest().format,
            documents: snapshot.document_count(),
            nodes: snapshot.node_counts().sum(),
            segments: segments.len() as u64,
            removed_documents: segments.iter().map(|live| live.dead.len()).sum(),
            full_text: snapshot.manifest().indexes_words,
            bytes: sum(|sizes| sizes.total) + manifest,
            parts: parts
                .into_iter()
                .chain(optional.into_iter().filter(|part| part.1 > 0))
                .map(|(part, bytes)| (part.to_owned(), bytes))
                .collect(),
        }
    }
}

impl Database {
    /// Counts and sizes, which take no time to find.
    pub fn info(&self) -> Result<Info> {
        Ok(Info::of(&*self.snapshot()?))
    }

    /// Verifies every page, and that the indexes agree with the nodes. Returns what it verified.
    pub fn check(&self) -> Result<Info> {
        // The files are opened afresh, so that nothing cached can vouch for them.
        let pool = Arc::new(BufferPool::new(self.0.pool.budget().min(32 << 20)));
        let snapshot = Snapshot::open(self.path(), &pool).map_err(Error::from_storage)?;
        for live in snapshot.segments() {
            live.segment.check().map_err(Error::from_storage)?;
        }
        Ok(Info::of(&snapshot))
    }

    /// Copies the latest commit into a new or empty directory, which becomes a database. Writers
    /// may go on meanwhile. Every page's checksum is verified. Returns what it copied.
    pub fn backup(&self, directory: impl AsRef<Path>) -> Result<Info> {
        let (snapshot, vfs): (_, Arc<dyn Vfs>) = (self.snapshot()?, Arc::new(OsVfs));
        snapshot.copy_to(directory.as_ref(), &vfs).map_err(Error::from_storage)?;
        Ok(Info::of(&snapshot))
    }
}
