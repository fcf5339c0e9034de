//! Source documents, each loaded once by the real loader into a segment of its own.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use tempfile::TempDir;
use twigdb_atomic::{Error, Result};
use twigdb_index::{Segment, Snapshot};
use twigdb_loader::{BuildOptions, SegmentBuilder};
use twigdb_storage::BufferPool;
use twigdb_storage::vfs::OsVfs;
use twigdb_xml::{
    Attributes, ExternalAccess, Handler, Inputs, Name, NamespaceDecl, Options, Parser,
};

const MEMORY: usize = 64 << 20;

type Loaded = Arc<OnceLock<Result<Arc<Segment>>>>;

pub struct Store {
    folder: TempDir,
    pool: Arc<BufferPool>,
    segments: AtomicU32,
    documents: Mutex<HashMap<(PathBuf, String), Loaded>>,
    indexed: Mutex<HashMap<PathBuf, Arc<Snapshot>>>,
}

impl Store {
    pub fn new() -> std::io::Result<Store> {
        let (folder, pool) = (TempDir::new()?, Arc::new(BufferPool::new(MEMORY)));
        Ok(Store {
            folder,
            pool,
            segments: AtomicU32::new(0),
            documents: Mutex::default(),
            indexed: Mutex::default(),
        })
    }

    /// A segment whose only document is the one in `file`, under the name `uri`.
    pub fn segment(&self, file: &Path, uri: &str) -> Result<Arc<Segment>> {
        let mut documents = self.documents.lock().unwrap_or_else(PoisonError::into_inner);
        let loaded = documents.entry((file.into(), uri.into())).or_default().clone();
        drop(documents);
        loaded.get_or_init(|| self.load(file, uri)).clone()
    }

    /// A database of the file with a word index.
    pub fn indexed(&self, file: &Path) -> anyhow::Result<Arc<Snapshot>> {
        let mut indexed = self.indexed.lock().unwrap_or_else(PoisonError::into_inner);
        if !indexed.contains_key(file) {
            let (directory, mut options) = (
                self.folder.path().join(format!("indexed-{}", indexed.len())),
                twigdb::LoadOptions::default(),
            );
            (options.full_text, options.external_entities) = (true, true);
            let database = twigdb::Database::open_or_create(&directory)?;
            database.load([file], &options)?;
            database.check()?;
            indexed.insert(file.into(), Snapshot::open(&directory, &self.pool)?);
        }
        Ok(Arc::clone(&indexed[file]))
    }

    fn load(&self, file: &Path, uri: &str) -> Result<Arc<Segment>> {
        let number = self.segments.fetch_add(1, Ordering::Relaxed);
        let path = self.folder.path().join(number.to_string());
        let builder =
            SegmentBuilder::new(&OsVfs, &path, BuildOptions { memory: MEMORY, threads: 1 });
        let mut renaming = Renaming { builder: builder.map_err(Error::storage)?, uri };
        let mut parser =
            Parser::new(Options { external: ExternalAccess::LocalFiles, ..Options::default() });
        let parsed = parser.parse_inputs(&Inputs::new([file]), &mut renaming);
        parsed.map_err(|failure| Error::new("FODC0002", failure.to_string()))?;
        renaming.builder.finish().map_err(Error::storage)?;
        Segment::open(&path, &self.pool).map(Arc::new).map_err(Error::storage)
    }
}

/// The catalog gives a document a URI that has nothing to do with its file name.
struct Renaming<'a> {
    builder: SegmentBuilder,
    uri: &'a str,
}

type Built = twigdb_storage::Result<()>;

impl Handler for Renaming<'_> {
    type Error = twigdb_storage::Error;

    fn start_document(&mut self) -> Built {
        self.builder.start_document()
    }

    fn start_element(
        &mut self,
        name: &Name,
        declarations: &[NamespaceDecl],
        attributes: Attributes<'_>,
    ) -> Built {
        self.builder.start_element(name, declarations, attributes)
    }

    fn end_element(&mut self) -> Built {
        self.builder.end_element()
    }

    fn text(&mut self, text: &str) -> Built {
        self.builder.text(text)
    }

    fn comment(&mut self, text: &str) -> Built {
        self.builder.comment(text)
    }

    fn instruction(&mut self, target: &Name, data: &str) -> Built {
        self.builder.instruction(target, data)
    }

    fn end_document(&mut self, _: &str) -> Built {
        self.builder.end_document(self.uri)
    }
}
