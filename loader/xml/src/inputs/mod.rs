//! Finds the XML in files, folders, archives and standard input.

mod ahead;
mod archives;
mod formats;
mod selection;
mod unpack;

use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::thread;

use foldhash::HashMap;

use self::ahead::{Contents, FILES_AT_ONCE, SMALL_FILE_BYTES, in_order, read_small};
pub(crate) use self::selection::is_dtd_file;
use self::selection::{Selection, is_archive_name, is_clutter, is_hidden};
use self::unpack::{Entry, Omission, Unpacker};
use crate::chars::printable;
use crate::error::{Error, Result};
use crate::limits;

const STANDARD_INPUT: &str = "stdin";

/// The paths to load. `-` stands for standard input.
#[derive(Debug, Clone)]
pub struct Inputs {
    paths: Vec<PathBuf>,
    include: Vec<String>,
    names_from: Option<PathBuf>,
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

    /// There are, or may be, more documents than one.
    fn expect_several(&mut self) {}

    /// Whether what precedes a cut is wanted.
    fn recovers(&self) -> bool {
        false
    }

    /// How many it has taken.
    fn documents(&self) -> u64 {
        0
    }

    /// Forgets the last `count` of them.
    fn retract(&mut self, _count: u64) -> Result<(), Self::Error> {
        Ok(())
    }
}

/// A file that one of the user's paths leads to.
struct Listed {
    path: PathBuf,
    /// Its path below the folder that the user gave; `None` if the user gave the file itself.
    below: Option<String>,
    size: u64,
    omitted: Option<Omission>,
}

impl Inputs {
    pub fn new(paths: impl IntoIterator<Item = impl Into<PathBuf>>) -> Self {
        let paths = paths.into_iter().map(Into::into).collect();
        Self { paths, include: Vec::new(), names_from: None, progress: Arc::default() }
    }

    /// From folders and archives, takes the files that match a glob, not those that look like XML.
    pub fn include(mut self, globs: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.include.extend(globs.into_iter().map(Into::into));
        self
    }

    /// Names the documents as if the folder above the inputs had been loaded.
    pub fn names_from(self, folder: Option<PathBuf>) -> Self {
        Self { names_from: folder, ..self }
    }

    fn prefix(&self, given: &Path) -> Result<String> {
        let Some(folder) = &self.names_from else { return Ok(String::new()) };
        let below = given
            .strip_prefix(folder)
            .map_err(|_| unreadable(given, format_args!("it is not below {}", shown(folder))))?;
        let holds_files = given.is_dir() || is_archive_name(&shown(given));
        let prefix = path_below(
            Path::new(""),
            if holds_files { below } else { below.parent().unwrap_or(below) },
        );
        Ok(if prefix.is_empty() { prefix } else { prefix + "/" })
    }

    pub fn progress(&self) -> Arc<Progress> {
        Arc::clone(&self.progress)
    }

    pub(crate) fn walk<V: Visitor>(&self, threads: usize, visitor: &mut V) -> Result<(), V::Error> {
        let selection = Selection::from_globs(&self.include)?;
        if self.paths.len() > 1 || self.paths.iter().any(|path| path.is_dir()) {
            visitor.expect_several();
        }
        // Listing everything first finds a mistyped path before any work is done.
        let listings = self.paths.iter().map(|path| list(path, &selection, threads, visitor));
        let listings = listings.collect::<Result<Vec<_>, _>>()?;
        let total = listings.iter().flatten().map(|file| file.size).sum();
        self.progress.total.store(total, Ordering::Relaxed);
        let all: Vec<_> = listings.iter().flatten().collect();
        thread::scope(|scope| {
            let read = in_order(scope, threads, all.chunks(FILES_AT_ONCE), read_small);
            self.walk_listed(&listings, read.flatten(), &selection, threads, visitor)
        })
    }

    /// `contents` has those of the listed files that have been read.
    fn walk_listed<V: Visitor>(
        &self,
        listings: &[Vec<Listed>],
        mut contents: impl Iterator<Item = Option<Contents>>,
        selection: &Selection,
        threads: usize,
        visitor: &mut V,
    ) -> Result<(), V::Error> {
        let mut done = 0;
        for (given, files) in self.paths.iter().zip(listings) {
            let mut unpacker = Unpacker::new(selection, visitor);
            if given == Path::new("-") {
                let mut input = Counted { inner: io::stdin().lock(), progress: &self.progress };
                unpacker.stream(&stream_entry(STANDARD_INPUT), &mut input)?;
            } else {
                let absolute = absolute(given).map_err(|error| unreadable(given, error))?;
                let prefix = self.prefix(given)?.into();
                for (file, contents) in files.iter().zip(&mut contents) {
                    let entry = file_entry(given, &absolute, file, &prefix);
                    // Only a regular file has a size, and reading one never waits.
                    let beside = threads > 1 && file.size > SMALL_FILE_BYTES;
                    match (file.omitted, contents) {
                        (Some(why), _) => unpacker.omit(why, &entry.display),
                        (None, Some(contents)) => {
                            unpacker.opened(&entry, io::Cursor::new(contents), false)?
                        }
                        (None, None) => {
                            unpacker.file(&entry, &file.path, &self.progress, beside)?
                        }
                    }
                    done += file.size;
                    self.progress.read.store(done, Ordering::Relaxed);
                }
            }
            unpacker.conclude(&shown(given))?;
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
    unpacker.conclude(name)
}

/// The file itself, or the files below a folder in order of name.
fn list<V: Visitor>(
    given: &Path,
    selection: &Selection,
    threads: usize,
    visitor: &mut V,
) -> Result<Vec<Listed>, V::Error> {
    if given == Path::new("-") {
        return Ok(Vec::new());
    }
    let metadata = given.metadata().map_err(|error| unreadable(given, error))?;
    if !metadata.is_dir() {
        // On some systems a pipe's size is what it holds at the moment.
        let size = if metadata.is_file() { metadata.len() } else { 0 };
        return Ok(vec![Listed { path: given.to_owned(), below: None, size, omitted: None }]);
    }
    let enters_hidden = matches!(selection, Selection::Matching(_));
    let mut walk = walkdir::WalkDir::new(given)
        .min_depth(1)
        .follow_links(true)
        // Their paths differ in nothing else, and are quicker to compare.
        .sort_by(|a, b| a.path().as_os_str().cmp(b.path().as_os_str()))
        .into_iter();
    let mut files = Vec::new();
    while let Some(entry) = walk.next() {
        match entry {
            Ok(entry) => {
                let (below, kind) = (path_below(given, entry.path()), entry.file_type());
                let omitted = if !enters_hidden && is_hidden(&below) {
                    if kind.is_dir() {
                        walk.skip_current_dir();
                    }
                    if is_clutter(&below) {
                        continue;
                    }
                    Some(Omission::Hidden)
                } else if kind.is_dir() || !selection.may_take(&below) {
                    continue;
                } else {
                    (!kind.is_file()).then_some(Omission::NotXml)
                };
                files.push(Listed {
                    path: entry.into_path(),
                    below: Some(below),
                    size: 0,
                    omitted,
                });
            }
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
    let size = |file: &Listed| {
        file.path
            .metadata()
            .ok()
            .filter(|_| file.omitted.is_none())
            .map_or(0, |metadata| metadata.len())
    };
    let sizes: Vec<u64> = thread::scope(|scope| {
        let sizes = |files: &[Listed]| files.iter().map(size).collect::<Vec<_>>();
        in_order(scope, threads, files.chunks(16 * FILES_AT_ONCE), sizes).flatten().collect()
    });
    files.iter_mut().zip(sizes).for_each(|(file, size)| file.size = size);
    Ok(files)
}

fn unreadable(path: &Path, error: impl std::fmt::Display) -> Error {
    Error::io(error).in_file(&shown(path))
}

pub(crate) fn shown(path: &Path) -> String {
    printable(path.as_os_str().as_encoded_bytes())
}

/// With `/` between its parts on every system.
fn path_below(folder: &Path, path: &Path) -> String {
    let below = shown(path.strip_prefix(folder).unwrap_or(path));
    if cfg!(unix) { below } else { below.replace(std::path::MAIN_SEPARATOR, "/") }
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

fn file_entry(given: &Path, absolute: &Path, listed: &Listed, prefix: &Rc<str>) -> Entry {
    let (root, file, path) = match &listed.below {
        Some(below) => (
            absolute.to_owned(),
            absolute.join(listed.path.strip_prefix(given).unwrap_or(&listed.path)),
            below.clone(),
        ),
        None => (
            absolute.with_file_name(""),
            absolute.to_owned(),
            shown(Path::new(absolute.file_name().unwrap_or_default())),
        ),
    };
    let location = Location { folder: file.with_file_name(""), root: Some(root), archive: None };
    let (display, named) = (shown(&listed.path), listed.below.is_none());
    Entry { display, path, named, prefix: Rc::clone(prefix), location, file: Some(file), layers: 0 }
}

fn stream_entry(name: &str) -> Entry {
    let (display, path) = (name.to_owned(), name.to_owned());
    Entry {
        display,
        path,
        named: true,
        prefix: "".into(),
        location: Location::default(),
        file: None,
        layers: 0,
    }
}

/// Reads an archive again for one `member`, or else for its DTD files, which may come after the
/// documents that need them. Damage is left for the walk over the documents to report.
pub(crate) fn files_in_archive(archive: &Path, member: Option<&Path>) -> HashMap<PathBuf, Vec<u8>> {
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
        let pattern = member
            .and_then(|member| glob::Pattern::new(&glob::Pattern::escape(&shown(member))).ok());
        let selection =
            pattern.map_or(Selection::DtdFiles, |pattern| Selection::Matching(vec![pattern]));
        let mut unpacker = Unpacker::new(&selection, &mut collector);
        unpacker.file(&entry, archive, &Progress::default(), false).ok();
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
