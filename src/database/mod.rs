//! Opening a database and reading from it.

pub(crate) mod constraints;
pub(crate) mod info;
pub(crate) mod load;
pub(crate) mod paths;
#[cfg(feature = "sqlite")]
mod shred;

use std::collections::BTreeSet;
use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::Mutex;
use tempfile::TempDir;
use twigdb_index::{NodeKind, Snapshot};
use twigdb_storage::BufferPool;
use twigdb_storage::commit::Committer;
use twigdb_storage::vfs::{OsVfs, UnsyncedVfs, Vfs};

use crate::query::resources::Stored;
use crate::{Error, Execution, Node, Query, Result};

pub(crate) const DEFAULT_MEMORY: usize = 1 << 30;

/// How to open a database.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct OpenOptions {
    /// Makes an empty database if the directory is absent or empty.
    pub create: bool,
    /// The bytes that a query may use, 1 GiB by default. Half is for the buffer pool, which all
    /// queries on this handle share, and half for each query, as `Execution::memory` says.
    pub memory: usize,
}

impl Default for OpenOptions {
    fn default() -> Self {
        Self { create: false, memory: DEFAULT_MEMORY }
    }
}

/// A handle on a database directory. Clones share one buffer pool.
///
/// Every call sees the latest commit of any process. Readers take no lock and write nothing.
#[derive(Clone)]
pub struct Database(pub(crate) Arc<Shared>);

pub(crate) struct Shared {
    pub directory: PathBuf,
    pub vfs: Arc<dyn Vfs>,
    pub memory: usize,
    pub pool: Arc<BufferPool>,
    /// Makes this handle's threads take turns, where the file lock would refuse all but one.
    pub writing: Mutex<()>,
    latest: Mutex<Arc<Snapshot>>,
    _temporary: Option<TempDir>,
}

impl Database {
    /// Opens a database that exists.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::open_with(path, &OpenOptions::default())
    }

    /// Opens a database, or makes one if the directory is absent or empty.
    pub fn open_or_create(path: impl AsRef<Path>) -> Result<Self> {
        Self::open_with(path, &OpenOptions { create: true, ..OpenOptions::default() })
    }

    /// Opens a database as `options` say.
    pub fn open_with(path: impl AsRef<Path>, options: &OpenOptions) -> Result<Self> {
        Self::new(path.as_ref(), Arc::new(OsVfs), options, None)
    }

    /// For twigdb's own tests, and no part of its API: opens a database that writes through `vfs`.
    #[doc(hidden)]
    pub fn open_on(path: &Path, vfs: Arc<dyn Vfs>) -> Result<Self> {
        Self::new(path, vfs, &OpenOptions::default(), None)
    }

    /// An empty database in the system's temporary directory, deleted with its last handle.
    pub fn temporary(options: &OpenOptions) -> Result<Self> {
        let directory = crate::temporary::directory()
            .map_err(|cause| Error::io("cannot make a temporary database", &cause))?;
        let (path, options) =
            (directory.path().to_owned(), OpenOptions { create: true, ..*options });
        Self::new(&path, Arc::new(UnsyncedVfs), &options, Some(directory))
    }

    fn new(
        path: &Path,
        vfs: Arc<dyn Vfs>,
        options: &OpenOptions,
        temporary: Option<TempDir>,
    ) -> Result<Self> {
        // The handle must not follow a later change of the working directory.
        let directory =
            std::path::absolute(path).map_err(|cause| Error::io(path.display(), &cause))?;
        if options.create {
            Committer::create_if_absent(&directory, &vfs).map_err(Error::from_storage)?;
        }
        let pool = Arc::new(BufferPool::new(options.memory / 2));
        let snapshot = Snapshot::open(&directory, &pool).map_err(Error::from_storage)?;
        Ok(Self(Arc::new(Shared {
            directory,
            vfs,
            memory: options.memory,
            pool,
            writing: Mutex::new(()),
            latest: Mutex::new(snapshot),
            _temporary: temporary,
        })))
    }

    /// The directory, as an absolute path.
    pub fn path(&self) -> &Path {
        &self.0.directory
    }

    /// Prepares to run `query`, with `/` starting from every document in load order.
    pub fn query(&self, query: &Query) -> Execution {
        Execution::new(query, Some(self))
    }

    /// The document node of that name.
    pub fn document(&self, name: &str) -> Result<Node> {
        let found = Stored::new(self.snapshot()?).document(name).map_err(Error::from_query)?;
        found.map(Node).ok_or_else(|| Error::no_document(name))
    }

    /// The documents' names, in load order.
    pub fn document_names(&self) -> Result<impl Iterator<Item = Result<String>> + Send + use<>> {
        Ok(self.snapshot()?.segments().to_vec().into_iter().flat_map(|live| {
            (0..live.segment.document_count()).filter_map(move |document| {
                let name = live.segment.document_name(document).map(str::to_owned);
                (!live.dead.contains(document)).then(|| name.map_err(Error::from_storage))
            })
        }))
    }

    /// The distinct names of elements, and after an `@` of attributes, sorted and spelled as the
    /// documents spell them.
    pub fn names(&self) -> Result<Vec<String>> {
        let mut found = BTreeSet::new();
        for live in self.snapshot()?.segments() {
            let names = live.segment.names();
            for (kind, mark) in [(NodeKind::Element, ""), (NodeKind::Attribute, "@")] {
                for name in names.ids() {
                    if live.has_name(kind, name).map_err(Error::from_storage)? {
                        found.insert(format!("{mark}{}", names.qualified(name)));
                    }
                }
            }
        }
        Ok(found.into_iter().collect())
    }

    /// The latest commit.
    pub(crate) fn snapshot(&self) -> Result<Arc<Snapshot>> {
        // Readers do not wait for each other's system calls. If an older snapshot is stored over a
        // newer one, the next call only reopens a segment.
        let known = Arc::clone(&self.0.latest.lock());
        let current = known.refresh(self.path(), &self.0.pool).map_err(Error::from_storage)?;
        if !Arc::ptr_eq(&known, &current) {
            *self.0.latest.lock() = Arc::clone(&current);
        }
        Ok(current)
    }
}

impl fmt::Debug for Database {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Database").field(&self.path()).finish()
    }
}
