//! What can go wrong with a database's files.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::{fmt, io};

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A failure, with the file or directory that it concerns. One pointer wide.
#[derive(Debug, Clone)]
pub struct Error(Arc<(PathBuf, ErrorKind)>);

#[derive(Debug)]
pub enum ErrorKind {
    Io(io::Error),
    Corrupt(String),
    NewerFormat { found: u32 },
    NewerSection([u8; 4]),
    Locked,
    NotADatabase(&'static str),
    Other(String),
}

impl Error {
    #[cold]
    pub fn io(path: impl AsRef<Path>, cause: io::Error) -> Self {
        Self::new(path.as_ref(), ErrorKind::Io(cause))
    }

    #[cold]
    pub fn corrupt(path: impl AsRef<Path>, why: impl Into<String>) -> Self {
        Self::new(path.as_ref(), ErrorKind::Corrupt(why.into()))
    }

    #[cold]
    pub fn newer_format(path: impl AsRef<Path>, found: u32) -> Self {
        Self::new(path.as_ref(), ErrorKind::NewerFormat { found })
    }

    #[cold]
    pub fn newer_section(path: impl AsRef<Path>, tag: [u8; 4]) -> Self {
        Self::new(path.as_ref(), ErrorKind::NewerSection(tag))
    }

    #[cold]
    pub fn locked(directory: impl AsRef<Path>) -> Self {
        Self::new(directory.as_ref(), ErrorKind::Locked)
    }

    #[cold]
    pub fn not_a_database(directory: impl AsRef<Path>, why: &'static str) -> Self {
        Self::new(directory.as_ref(), ErrorKind::NotADatabase(why))
    }

    #[cold]
    pub fn other(path: impl AsRef<Path>, message: impl Into<String>) -> Self {
        Self::new(path.as_ref(), ErrorKind::Other(message.into()))
    }

    fn new(path: &Path, kind: ErrorKind) -> Self {
        Self(Arc::new((path.to_owned(), kind)))
    }

    pub fn path(&self) -> &Path {
        &self.0.0
    }

    pub fn kind(&self) -> &ErrorKind {
        &self.0.1
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let path = self.path().display();
        match self.kind() {
            ErrorKind::Io(cause) => write!(f, "{path}: {cause}"),
            ErrorKind::Corrupt(why) => write!(f, "{path} is damaged: {why}"),
            ErrorKind::NewerFormat { found } => write!(
                f,
                "{path} has format version {found}, and this twigdb reads up to version {}: \
                 use a newer twigdb",
                crate::file::FORMAT_VERSION
            ),
            ErrorKind::NewerSection(tag) => write!(
                f,
                "{path} needs its section {}, which this twigdb cannot read: use a newer twigdb",
                tag.escape_ascii()
            ),
            ErrorKind::Locked => {
                write!(
                    f,
                    "{path} is being changed by another writer: try again when it has finished"
                )
            }
            ErrorKind::NotADatabase(why) => write!(f, "{path} is not a twigdb database: {why}"),
            ErrorKind::Other(message) => write!(f, "{path}: {message}"),
        }
    }
}

impl std::error::Error for Error {}
