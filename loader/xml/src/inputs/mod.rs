//! Finds the XML in files, folders, archives and standard input.

mod selection;
mod unpack;

use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use foldhash::HashMap;

pub(crate) use self::selection::is_dtd_file;
use self::selection::{Selection, is_hidden};
use self::unpack::{Entry, Unpacker};
use crate::error::{Error, ErrorKind, Result};
use crate::limits;

const STANDARD_INPUT: &str = "stdin";

/// The paths to load. `-` stands for standard input.
#[derive(Debug, Clone)]
pub struct Inputs {
    paths: Vec<PathBuf>,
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

/// Where a document is, as far as the entity policy cares.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct Location {
    /// The base of relative system identifiers. An archive counts as a folder.
    pub folder: PathBuf,
    /// The folder that the user gave, or the one that holds the file that the user gave.
    pub root: Option<PathBuf>,
    /// The outermost archive around the document.
    pub archive: Option<PathBuf>,
}

pub(crate) struct Origin {
    /// For messages.
    pub display: String,
    /// For the database.
    pub name: String,
    pub location: Location,
}

pub(crate) trait Visitor {
    type Error: From<Error>;

    fn stream(&mut self, origin: &Origin, reader: &mut dyn Read) -> Result<(), Self::Error>;

    /// A file could not be opened or unpacked. The walk goes on if this returns `Ok`.
    fn failed(&mut self, error: Error) -> Result<(), Self::Error>;

    fn warn(&mut self, file: &str, message: String);
}

/// A file that one of the user's paths leads to.
struct Listed {
    path: PathBuf,
    size: u64,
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

    pub(crate) fn walk<V: Visitor>(&self, visitor: &mut V) -> Result<(), V::Error> {
        let selection = Selection::from_globs(&self.include)?;
        // Listing everything first finds a mistyped path before any work is done.
        let listings = self.paths.iter().map(|path| list(path, &selection, visitor));
        let listings = listings.collect::<Result<Vec<_>, _>>()?;
        let total = listings.iter().flatten().map(|file| file.size).sum();
        self.progress.total.store(total, Ordering::Relaxed);
        let mut done = 0;
        for (given, files) in self.paths.iter().zip(listings) {
            let mut unpacker = Unpacker::new(&selection, visitor);
            if given == Path::new("-") {
                let mut input = Counted { inner: io::stdin().lock(), progress: &self.progress };
                unpacker.stream(&stream_entry(STANDARD_INPUT), &mut input)?;
            } else {
                let absolute = absolute(given).map_err(|error| unreadable(given, error))?;
                for file in files {
                    let entry = file_entry(given, &absolute, &file.path);
                    unpacker.file(&entry, &file.path, &self.progress)?;
                    done += file.size;
                    self.progress.read.store(done, Ordering::Relaxed);
                }
            }
            conclude(unpacker, &given.to_string_lossy())?;
        }
        Ok(())
    }
}

pub(crate) fn walk_stream<V: Visitor>(
    name: &str,
    reader: &mut dyn Read,
    visitor: &mut V,
) -> Result<(), V::Error> {
    let mut unpacker = Unpacker::new(&Selection::LooksLikeXml, visitor);
    unpacker.stream(&stream_entry(name), reader)?;
    conclude(unpacker, name)
}

/// Tells the user of a folder or archive that gave less than they may think.
fn conclude<V: Visitor>(unpacker: Unpacker<'_, V>, given: &str) -> Result<(), V::Error> {
    let (count, first) = unpacker.passed_over;
    if unpacker.taken == 0 {
        let cause = match unpacker.selection {
            Selection::Matching(_) => "holds no file that matches --include",
            _ => "holds no file that looks like XML; --include GLOB chooses files by name",
        };
        return unpacker.visitor.failed(Error::new(ErrorKind::Io, cause).in_file(given));
    }
    if count > 0 {
        let message = match count {
            1 => format!("left out {first}, which does not look like XML"),
            _ => format!("left out {count} files that do not look like XML, such as {first}"),
        };
        unpacker.visitor.warn(given, message);
    }
    Ok(())
}

/// The file itself, or the files below a folder in order of name.
fn list<V: Visitor>(
    given: &Path,
    selection: &Selection,
    visitor: &mut V,
) -> Result<Vec<Listed>, V::Error> {
    if given == Path::new("-") {
        return Ok(Vec::new());
    }
    let metadata = given.metadata().map_err(|error| unreadable(given, error))?;
    if !metadata.is_dir() {
        return Ok(vec![Listed { path: given.to_owned(), size: metadata.len() }]);
    }
    let enters_hidden = matches!(selection, Selection::Matching(_));
    let walk = walkdir::WalkDir::new(given).min_depth(1).follow_links(true).sort_by_file_name();
    let walk = walk
        .into_iter()
        .filter_entry(|entry| enters_hidden || !is_hidden(&entry.file_name().to_string_lossy()));
    let mut files = Vec::new();
    for entry in walk {
        match entry {
            Ok(entry) if entry.file_type().is_file() => {
                if selection.may_take(&path_below(given, entry.path())) {
                    let size = entry.metadata().map_or(0, |metadata| metadata.len());
                    files.push(Listed { path: entry.into_path(), size });
                }
            }
            Ok(_) => {}
            // The files behind a link to an enclosing folder are listed anyway.
            Err(error) if error.loop_ancestor().is_some() => {}
            Err(error) => {
                let path = error.path().unwrap_or(given);
                let cause =
                    error.io_error().map_or_else(|| error.to_string(), io::Error::to_string);
                if path.is_dir() || selection.may_take(&path_below(given, path)) {
                    visitor.failed(unreadable(path, cause))?;
                }
            }
        }
    }
    Ok(files)
}

fn unreadable(path: &Path, error: impl std::fmt::Display) -> Error {
    Error::io(error).in_file(&path.to_string_lossy())
}

/// With `/` between its parts on every system.
fn path_below(folder: &Path, path: &Path) -> String {
    let below = path.strip_prefix(folder).unwrap_or(path).to_string_lossy();
    below.replace(std::path::MAIN_SEPARATOR, "/")
}

/// A path with no `..` in it, against which system identifiers can be resolved as text. A file
/// that is a link stays in the folder where the user sees it.
fn absolute(path: &Path) -> io::Result<PathBuf> {
    let path = std::path::absolute(path)?;
    match (path.parent(), path.file_name()) {
        (Some(folder), Some(name)) => Ok(folder.canonicalize()?.join(name)),
        _ => path.canonicalize(),
    }
}

fn file_entry(given: &Path, absolute: &Path, path: &Path) -> Entry {
    let named = path == given;
    let (root, below) = if named {
        let name = absolute.file_name().unwrap_or_default();
        (absolute.with_file_name(""), name.to_string_lossy().into_owned())
    } else {
        (absolute.to_owned(), path_below(given, path))
    };
    let file = root.join(&below);
    let location = Location { folder: file.with_file_name(""), root: Some(root), archive: None };
    let display = path.to_string_lossy().into_owned();
    Entry { display, path: below, named, location, file: Some(file), layers: 0 }
}

fn stream_entry(name: &str) -> Entry {
    let (display, path) = (name.to_owned(), name.to_owned());
    Entry { display, path, named: true, location: Location::default(), file: None, layers: 0 }
}

/// Reads an archive again for the DTD files in it, which may come after the documents that need
/// them. Damage is left for the walk over the documents to report.
pub(crate) fn dtd_files_in_archive(archive: &Path) -> HashMap<PathBuf, Vec<u8>> {
    #[derive(Default)]
    struct Collector {
        files: HashMap<PathBuf, Vec<u8>>,
        bytes: usize,
    }

    impl Visitor for Collector {
        type Error = Error;

        fn stream(&mut self, origin: &Origin, reader: &mut dyn Read) -> Result<()> {
            let mut bytes = Vec::new();
            let room = (limits::VALUE_BYTES - self.bytes) as u64;
            self.bytes += reader.take(room).read_to_end(&mut bytes).map_err(Error::io)?;
            if self.bytes == limits::VALUE_BYTES {
                return Err(crate::expansion::value_too_long());
            }
            self.files.insert(PathBuf::from(&origin.name), bytes);
            Ok(())
        }

        fn failed(&mut self, _: Error) -> Result<()> {
            Ok(())
        }

        fn warn(&mut self, _: &str, _: String) {}
    }

    let mut collector = Collector::default();
    // Opening a pipe again would take bytes from the walk that is under way.
    if archive.is_file() {
        let entry = stream_entry("");
        let mut unpacker = Unpacker::new(&Selection::DtdFiles, &mut collector);
        unpacker.file(&entry, archive, &Progress::default()).ok();
    }
    collector.files
}

/// Adds what is read to the progress.
struct Counted<'a, R> {
    inner: R,
    progress: &'a Progress,
}

impl<R: Read> Read for Counted<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = self.inner.read(buffer)?;
        self.progress.read.fetch_add(read as u64, Ordering::Relaxed);
        Ok(read)
    }
}

impl<R: Seek> Seek for Counted<'_, R> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.inner.seek(to)
    }
}
