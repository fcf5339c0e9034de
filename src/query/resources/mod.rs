//! What one run can reach: its snapshot and, where the caller allows them, files and variables of
//! the environment.

pub(crate) mod files;
mod stored;

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use parking_lot::Mutex;
use twigdb_atomic::{Error, Result};
use twigdb_index::{LiveSegment, Pre};
use twigdb_loader::{Job, WriteError};
use twigdb_model::{Node, Resources, Sequence, StoredTree};
use twigdb_storage::BufferPool;

pub(crate) use stored::Stored;

/// A larger file is loaded into a segment, where it has indexes and takes bounded memory.
const LARGEST_FILE_IN_MEMORY: u64 = 256 << 10;

pub(crate) type Trace = Arc<dyn Fn(&str) + Send + Sync>;

pub(crate) struct Reach {
    /// `None` when there is no database, which is not the same as an empty one.
    pub stored: Option<Stored>,
    pub allow_files: bool,
    pub allow_environment: bool,
    pub trace: Option<Trace>,
    pub pool: Arc<BufferPool>,
    /// The run's budget outside the pool.
    pub memory: usize,
    pub cancelled: Arc<AtomicBool>,
    pub deadline: Option<Instant>,
    /// A file gives the same node throughout a run.
    pub documents: Mutex<HashMap<PathBuf, Node>>,
}

impl Reach {
    fn file_document(&self, path: PathBuf) -> Result<Node, DocumentFailure> {
        let mut documents = self.documents.lock();
        if let Some(known) = documents.get(&path) {
            return Ok(known.clone());
        }
        let metadata = path.metadata().map_err(|cause| cause.to_string())?;
        if metadata.is_dir() {
            return Err("it is a folder; collection() reads those".to_owned().into());
        }
        let uri = files::file_uri(&path);
        let document = if metadata.len() <= LARGEST_FILE_IN_MEMORY {
            twigdb_xml_tree::file(&path, &uri)?
        } else {
            let segments = self.stored.as_ref().map_or(0, |stored| stored.trees.len());
            self.load(&path, &uri, (segments + documents.len()) as u32)?
        };
        let document = document.ok_or("it does not hold exactly one document".to_owned())?;
        documents.insert(path, document.clone());
        Ok(document)
    }

    fn load(&self, path: &Path, uri: &str, ordinal: u32) -> Result<Option<Node>> {
        let keep_going = || {
            !self.cancelled.load(Ordering::Relaxed)
                && self.deadline.is_none_or(|deadline| Instant::now() < deadline)
        };
        let memory = self.memory.min(Job::default().memory);
        let job = Job { memory, keep_going: &keep_going, ..Job::default() };
        // The segment stays readable after its directory has gone.
        let scratch = crate::temporary::directory().map_err(|cause| {
            Error::storage(format_args!("cannot make a temporary file: {cause}"))
                .with_payload(cause)
        })?;
        match twigdb_loader::load_detached(path, uri, scratch.path(), &self.pool, &job) {
            Ok(segment) if segment.document_count() != 1 => Ok(None),
            Ok(segment) => {
                Node::stored(&StoredTree::new(segment.into(), ordinal), Pre(0)).map(Some)
            }
            Err(WriteError::Input(cause)) => Err(Error::new("FODC0002", cause.to_string())),
            Err(WriteError::Storage(cause)) => {
                Err(Error::storage(&cause).with_payload(std::io::Error::other(cause)))
            }
            Err(_) => Err(Error::cancelled("the query was cancelled")),
        }
    }

    /// The `.xml` files at and below a folder, in order of path.
    fn folder(&self, uri: &str, base: Option<&str>) -> Result<Sequence, DocumentFailure> {
        let (mut pending, mut paths) =
            (vec![files::locate(uri, base, self.allow_files)?], Vec::new());
        while let Some(folder) = pending.pop() {
            for entry in folder.read_dir().map_err(|cause| cause.to_string())? {
                let entry = entry.map_err(|cause| cause.to_string())?;
                if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
                    pending.push(entry.path());
                } else if entry.path().extension().is_some_and(|suffix| suffix == "xml") {
                    paths.push(entry.path());
                }
            }
        }
        paths.sort();
        paths.into_iter().map(|path| self.file_document(path)).collect()
    }
}

/// Either the file is not there to read, for this reason, or reading it failed.
enum DocumentFailure {
    Absent(String),
    Failed(Error),
}

impl From<String> for DocumentFailure {
    fn from(reason: String) -> Self {
        Self::Absent(reason)
    }
}

impl From<Error> for DocumentFailure {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

impl DocumentFailure {
    fn about(self, what: &str, uri: &str) -> Error {
        match self {
            Self::Absent(why) => {
                Error::new("FODC0002", format!("there is no {what} \"{uri}\": {why}"))
            }
            Self::Failed(error) => error,
        }
    }
}

impl Resources for Reach {
    fn document(&self, uri: &str, base: Option<&str>) -> Result<Node> {
        if let Some(stored) = &self.stored
            && let Some(document) = stored.document(uri)?
        {
            return Ok(document);
        }
        let path = files::locate(uri, base, self.allow_files).map_err(DocumentFailure::Absent);
        path.and_then(|path| self.file_document(path))
            .map_err(|failure| failure.about("document", uri))
    }

    fn collection(&self, uri: Option<&str>, base: Option<&str>) -> Result<Sequence> {
        let Some(uri) = uri else {
            let no_database = || Err(Error::new("FODC0002", "there is no default collection"));
            return self.stored.as_ref().map_or_else(no_database, Stored::all);
        };
        match self.stored.as_ref().map(|stored| stored.select(Some(uri))).transpose()? {
            Some(documents) if !documents.is_empty() => Ok(documents),
            _ => self.folder(uri, base).map_err(|failure| failure.about("collection", uri)),
        }
    }

    fn segments(&self) -> &[LiveSegment] {
        self.stored.as_ref().map_or(&[], |stored| stored.snapshot.segments())
    }

    fn bytes(&self, uri: &str, base: Option<&str>) -> Result<(Vec<u8>, Option<String>)> {
        files::locate(uri, base, self.allow_files)
            .and_then(|path| std::fs::read(path).map_err(|cause| cause.to_string()))
            .map(|bytes| (bytes, None))
            .map_err(|why| Error::new("FOUT1170", format!("\"{uri}\" cannot be read: {why}")))
    }

    fn environment(&self) -> Vec<(String, String)> {
        let visible = self.allow_environment.then(std::env::vars_os).into_iter().flatten();
        visible
            .filter_map(|(name, value)| Some((name.into_string().ok()?, value.into_string().ok()?)))
            .collect()
    }

    fn parse_xml(&self, text: &str, is_fragment: bool, base: Option<&str>) -> Result<Node> {
        twigdb_xml_tree::text(text, is_fragment, base)
    }

    fn trace(&self, message: &str) {
        if let Some(trace) = &self.trace {
            trace(message);
        }
    }
}
