//! Finds the XML in files, folders, archives and standard input.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

/// The paths to load. `-` stands for standard input.
#[derive(Debug, Clone)]
pub struct Inputs {
    pub(crate) paths: Vec<PathBuf>,
    include: Vec<String>,
    progress: Arc<Progress>,
}

/// How far reading has come, in bytes as stored. Another thread may watch it.
#[derive(Debug, Default)]
pub struct Progress {
    read: AtomicU64,
    total: AtomicU64,
}

impl Progress {
    pub fn bytes_read(&self) -> u64 {
        self.read.load(Ordering::Relaxed)
    }

    /// Zero until the inputs have been listed, and for standard input.
    pub fn total_bytes(&self) -> u64 {
        self.total.load(Ordering::Relaxed)
    }
}

impl Inputs {
    pub fn new(paths: impl IntoIterator<Item = impl Into<PathBuf>>) -> Self {
        let paths = paths.into_iter().map(Into::into).collect();
        Self { paths, include: Vec::new(), progress: Arc::default() }
    }

    /// From folders and archives, takes the files that match a glob, not those that look like XML.
    pub fn include(mut self, globs: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.include.extend(globs.into_iter().map(Into::into));
        self
    }

    pub fn progress(&self) -> Arc<Progress> {
        Arc::clone(&self.progress)
    }
}
