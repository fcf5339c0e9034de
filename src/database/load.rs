//! Changing a database: load, remove and compact.

use std::fmt;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use twigdb_loader::{Job, LoadInput, WriteError, Writer};
use twigdb_storage::commit::Committer;
use twigdb_xml::{ExternalAccess, Inputs, Progress};

use crate::query::options::thread_count;
use crate::{CancelToken, Database, Error, Result};

/// How to read XML, and what a load may use.
#[derive(Clone)]
#[non_exhaustive]
pub struct LoadOptions {
    /// The bytes that the load may use, whatever the size of its input. 256 MiB by default.
    pub memory: usize,
    /// The most threads to use. One a core by default.
    pub threads: Option<usize>,
    /// Drops text nodes that are all whitespace, except under `xml:space="preserve"`.
    pub strip_whitespace: bool,
    /// From folders and archives, takes the files that match a glob, not those that look like XML.
    pub include: Vec<String>,
    /// The DTD to use in place of the one that a document names.
    pub dtd: Option<PathBuf>,
    /// Lets a document pull in any local file. Otherwise it can reach only `.dtd`, `.ent` and
    /// `.mod` files at or below its folder.
    pub external_entities: bool,
    /// Leaves out the documents that fail, whole, and lists them in the report.
    pub skip_bad: bool,
    /// Mends the faults that need no guess, such as forbidden characters, and lists them in the report.
    pub repair: bool,
    /// Does that, and reads what is not XML but has one evident meaning, such as a cut-off file.
    pub recover: bool,
    /// The encoding of every document without a byte-order mark, whatever it declares.
    pub encoding: Option<String>,
    /// Replaces XInclude elements with the local files that they name.
    pub xinclude: bool,
    /// Gives the database a word index, as [`Database::index_full_text`] does, in the same commit.
    pub full_text: bool,
    /// A folder that every input's path starts with. Documents are named by their path below it.
    pub names_from: Option<PathBuf>,
    /// Stops the load, leaving the database as it was.
    pub cancel: Option<CancelToken>,
    /// Called on the loading thread, every few thousand elements.
    pub progress: Option<Arc<dyn Fn(LoadProgress) + Send + Sync>>,
}

impl Default for LoadOptions {
    fn default() -> Self {
        Self {
            memory: Job::default().memory,
            threads: None,
            strip_whitespace: false,
            include: Vec::new(),
            dtd: None,
            external_entities: false,
            skip_bad: false,
            repair: false,
            recover: false,
            encoding: None,
            xinclude: false,
            full_text: false,
            names_from: None,
            cancel: None,
            progress: None,
        }
    }
}

impl fmt::Debug for LoadOptions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("LoadOptions")
            .field("memory", &self.memory)
            .field("threads", &self.threads)
            .field("include", &self.include)
            .field("xml", &self.for_parser())
            .finish_non_exhaustive()
    }
}

impl LoadOptions {
    pub(crate) fn for_parser(&self) -> twigdb_xml::Options {
        twigdb_xml::Options {
            dtd: self.dtd.clone(),
            external: match self.external_entities {
                true => ExternalAccess::LocalFiles,
                false => ExternalAccess::NearbyDtd,
            },
            repair: self.repair,
            recover: self.recover,
            encoding: self.encoding.clone(),
            xinclude: self.xinclude,
            skip_bad: self.skip_bad,
            strip_whitespace: self.strip_whitespace,
            ..Default::default()
        }
    }
}

/// How far a load has read, in bytes as they are stored, before any decompression.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct LoadProgress {
    /// So far.
    pub bytes_read: u64,
    /// Unknown for standard input.
    pub total_bytes: Option<u64>,
}

/// What a load did.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct LoadReport {
    /// The documents that it committed.
    pub documents: u64,
    /// Their nodes.
    pub nodes: u64,
    /// How many of them replaced a document of the same name.
    pub replaced: u64,
    /// Why each document that [`LoadOptions::skip_bad`] left out failed.
    pub skipped: Vec<Error>,
    /// The characters that [`LoadOptions::repair`] replaced.
    pub repaired_characters: u64,
    /// Anything else that the user should know, a line each.
    pub warnings: Vec<String>,
}

impl Database {
    /// Loads files, folders and archives, compressed or not, as one commit. `-` is standard input.
    ///
    /// A document is named by its file, or by its path below the folder or archive, less any
    /// compression suffix. It goes last in load order, and replaces any document of its name.
    /// Finding no document is an error.
    pub fn load(
        &self,
        inputs: impl IntoIterator<Item = impl AsRef<Path>>,
        options: &LoadOptions,
    ) -> Result<LoadReport> {
        let paths = inputs.into_iter().map(|path| path.as_ref().to_owned());
        let inputs =
            Inputs::new(paths).include(&options.include).names_from(options.names_from.clone());
        self.load_source(LoadInput::Inputs(&inputs), Some(&inputs.progress()), options)
    }

    /// Loads what `reader` gives as if it were a file called `name`. It reports no progress.
    pub fn load_reader(
        &self,
        name: &str,
        mut reader: impl Read,
        options: &LoadOptions,
    ) -> Result<LoadReport> {
        self.load_source(LoadInput::Stream(name, &mut reader), None, options)
    }

    /// Removes documents as one commit, and says how many. If a name is unknown, none is removed.
    pub fn remove(&self, names: impl IntoIterator<Item = impl AsRef<str>>) -> Result<u64> {
        let names: Vec<_> = names.into_iter().collect();
        let names: Vec<&str> = names.iter().map(AsRef::as_ref).collect();
        self.write(&LoadOptions::default(), None, |writer| {
            let removed = writer.remove(&names)?;
            // The removal stands even if there is no room to merge, and the next writer tries again.
            let _ = writer.tidy();
            Ok(removed)
        })
    }

    /// Merges the segments into one in the current format, with their updates, and frees the space of removed documents.
    pub fn compact(&self) -> Result<()> {
        self.compact_with(&LoadOptions::default())
    }

    /// Compacts with the `memory`, `threads` and `cancel` of `options`.
    pub fn compact_with(&self, options: &LoadOptions) -> Result<()> {
        self.write(options, None, |writer| writer.compact())
    }

    /// Adds the word index, which speeds up `contains text` and [`search`](Self::search), or drops it. Loads, updates
    /// and compaction keep it. Of `options`, this uses `memory` and `cancel`.
    pub fn index_full_text(&self, is_wanted: bool, options: &LoadOptions) -> Result<()> {
        self.write(options, None, |writer| {
            writer.indexes_words = is_wanted;
            writer.commit_indexes()
        })
    }

    /// Deletes the database's files if nothing was ever committed to it, and says whether it did.
    /// The directory stays.
    pub fn delete_if_unused(self) -> Result<bool> {
        let committer = Committer::open(self.path(), &self.0.vfs, &|| false);
        committer.and_then(Committer::delete_if_unused).map_err(Error::from_storage)
    }

    fn load_source(
        &self,
        source: LoadInput<'_>,
        progress: Option<&Progress>,
        options: &LoadOptions,
    ) -> Result<LoadReport> {
        self.write(options, progress, |writer| {
            writer.indexes_words |= options.full_text;
            let loaded = writer.load(source, options.for_parser())?;
            let mut warnings: Vec<_> =
                loaded.report.warnings.iter().map(ToString::to_string).collect();
            // The pieces of skipped documents would show in the path summary.
            if let Err(WriteError::Storage(cause)) =
                writer.purge_newest().and_then(|()| writer.tidy())
            {
                warnings
                    .push(format!("the load is committed, but merging segments failed: {cause}"));
            }
            Ok(LoadReport {
                documents: loaded.documents,
                nodes: loaded.nodes,
                replaced: loaded.replaced,
                skipped: loaded.report.skipped.into_iter().map(Error::from_xml).collect(),
                repaired_characters: loaded.report.repaired_characters,
                warnings,
            })
        })
    }

    fn write<T>(
        &self,
        options: &LoadOptions,
        progress: Option<&Progress>,
        change: impl FnOnce(&mut Writer<'_>) -> Result<T, WriteError>,
    ) -> Result<T> {
        let keep_going = || {
            if let (Some(report), Some(progress)) = (&options.progress, progress) {
                let total_bytes = Some(progress.total_bytes()).filter(|&total| total > 0);
                report(LoadProgress { bytes_read: progress.bytes_read(), total_bytes });
            }
            !options.cancel.as_ref().is_some_and(CancelToken::is_cancelled)
        };
        let threads = thread_count(options.threads);
        let job =
            Job { memory: options.memory, threads, keep_going: &keep_going, ..Job::default() };
        let _turn = self.0.writing.lock();
        self.with_writer(job, |writer| change(writer).map_err(Error::from_write))
    }

    /// The caller holds this handle's turn to write.
    pub(crate) fn with_writer<T>(
        &self,
        job: Job<'_>,
        change: impl FnOnce(&mut Writer<'_>) -> Result<T>,
    ) -> Result<T> {
        let known = Some((Arc::clone(&self.0.latest.lock()), Arc::clone(&self.0.pool)));
        let mut writer = Writer::open(self.path(), &self.0.vfs, Job { known, ..job })
            .map_err(Error::from_write)?;
        let outcome = change(&mut writer);
        // Lets go of deleted segments, whose space is not freed while they are mapped.
        *self.0.latest.lock() = Arc::clone(writer.snapshot());
        outcome
    }
}
