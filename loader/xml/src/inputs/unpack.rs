//! Opens compression and archives, which are known by their first bytes and not by their names.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, Read, Seek};

use super::ahead::Piped;
use super::formats::{Format, decompress};
use super::selection::{
    Selection, is_archive_name, is_clutter, is_hidden, without_compression_suffix,
};
use super::{Counted, Location, Origin, Progress, Visitor};
use crate::chars::printable;
use crate::error::{Error, ErrorKind};
use crate::limits;

/// Enough for a tar header, and to see past the blank lines that start some XML files.
const HEAD: usize = 4096;

/// A file or archive member, before it is known what it holds.
#[derive(Clone)]
pub(super) struct Entry {
    /// For messages.
    pub display: String,
    /// The file name, or the path below the folder or archive that the user gave.
    pub path: String,
    /// The user named it, so no selection applies and its members' names leave it out.
    pub named: bool,
    /// What goes before the name of each document in it.
    pub prefix: std::rc::Rc<str>,
    pub location: Location,
    /// Where the entry is, or would be if its archive were a folder.
    pub file: Option<std::path::PathBuf>,
    pub layers: usize,
}

impl Entry {
    pub fn member(&self, name: &[u8]) -> Self {
        let name = printable(name);
        let member = &name
            .split('/')
            .filter(|part| !matches!(*part, "" | "."))
            .collect::<Vec<_>>()
            .join("/");
        let file = self.file.as_ref().map(|archive| archive.join(member));
        let location = Location {
            folder: file.as_ref().map(|file| file.with_file_name("")).unwrap_or_default(),
            root: self.location.root.clone(),
            archive: self.location.archive.clone().or_else(|| self.file.clone()),
        };
        let path = if self.named { member.to_owned() } else { format!("{}/{member}", self.path) };
        let display = format!("{}/{member}", self.display);
        Self {
            display,
            path,
            named: false,
            prefix: self.prefix.clone(),
            location,
            file,
            layers: self.layers + 1,
        }
    }
}

/// Why a file of a folder or archive is left out.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Omission {
    NotXml,
    Empty,
    Hidden,
}

pub(super) struct Unpacker<'a, V> {
    pub selection: &'a Selection,
    pub visitor: &'a mut V,
    /// Streams handed to the visitor, and files that failed before that.
    taken: u64,
    /// How many files, and the first of them.
    omitted: BTreeMap<Omission, (u64, String)>,
}

impl<'a, V: Visitor> Unpacker<'a, V> {
    pub fn new(selection: &'a Selection, visitor: &'a mut V) -> Self {
        Self { selection, visitor, taken: 0, omitted: BTreeMap::new() }
    }

    /// Tells the user of a folder or archive that gave less than they may think.
    pub fn conclude(self, given: &str) -> Result<(), V::Error> {
        if self.taken == 0 {
            let cause = match self.selection {
                Selection::Matching(_) => "holds no file that matches --include",
                _ => "holds no file that looks like XML; --include GLOB chooses files by name",
            };
            return self.visitor.failed(Error::new(ErrorKind::Io, cause).in_file(given));
        }
        for (omission, (count, first)) in self.omitted {
            let (one, several) = match omission {
                Omission::NotXml => ("does not look like XML", "do not look like XML"),
                Omission::Empty => ("is empty", "are empty"),
                Omission::Hidden => (
                    "is hidden; --include GLOB reaches it",
                    "are hidden, which --include GLOB reaches",
                ),
            };
            let message = match count {
                1 => format!("left out {first}, which {one}"),
                _ => format!("left out {count} files that {several}, such as {first}"),
            };
            self.visitor.warn(given, message);
        }
        Ok(())
    }

    /// Whether to read a member of an archive. If not, the user will hear of it.
    pub fn wants(&mut self, member: &Entry, is_link: bool, size: u64) -> bool {
        if !self.selection.may_take(&member.path) {
            if matches!(self.selection, Selection::LooksLikeXml)
                && is_hidden(&member.path)
                && !is_clutter(&member.path)
            {
                self.omit(Omission::Hidden, &member.display);
            }
        } else if is_link {
            self.visitor.warn(&member.display, "is a link, and is left out".to_owned());
        } else if size == 0 {
            self.omit(Omission::Empty, &member.display);
        } else {
            return true;
        }
        false
    }

    pub fn file(
        &mut self,
        entry: &Entry,
        path: &std::path::Path,
        progress: &Progress,
        beside: bool,
    ) -> Result<(), V::Error> {
        match File::open(path) {
            Ok(file) => self.opened(entry, Counted { inner: file, progress }, beside),
            Err(error) => self.failed(entry, error),
        }
    }

    /// With `beside`, another thread decompresses the file.
    pub fn opened(
        &mut self,
        entry: &Entry,
        mut file: impl Read + Seek + Send,
        beside: bool,
    ) -> Result<(), V::Error> {
        let head = match read_head(&mut file) {
            Ok(head) => head,
            Err(error) => return self.failed(entry, error),
        };
        // A pipe cannot seek.
        if self.needs_seeking(entry, &head) && file.rewind().is_ok() {
            return self.seekable(entry, &head, file);
        }
        if beside && let Format::Compressed(how) = Format::of(&head) {
            let (inner, whole) =
                (Entry { layers: entry.layers + 1, ..entry.clone() }, head.chain(&mut file));
            let piped = std::thread::scope(|scope| {
                Some(
                    self.checked(&inner, &mut Piped::start(scope, move || decompress(how, whole))?),
                )
            });
            if let Some(outcome) = piped {
                return outcome;
            }
        }
        self.contents(entry, &head, &mut file)
    }

    pub fn stream(&mut self, entry: &Entry, reader: &mut dyn Read) -> Result<(), V::Error> {
        if entry.layers > limits::CONTAINERS {
            let cause = format!(
                "archives and compression nest deeper than the limit of {}",
                limits::CONTAINERS
            );
            self.taken += 1;
            return self
                .visitor
                .failed(Error::new(ErrorKind::Limit, cause).in_file(&entry.display));
        }
        match read_head(reader) {
            Ok(head) => self.contents(entry, &head, reader),
            Err(error) => self.failed(entry, error),
        }
    }

    fn contents(
        &mut self,
        entry: &Entry,
        head: &[u8],
        rest: &mut dyn Read,
    ) -> Result<(), V::Error> {
        let mut whole = head.chain(rest);
        match Format::of(head) {
            _ if self.needs_seeking(entry, head) => {
                let spooled = tempfile::tempfile().and_then(|mut file| {
                    io::copy(&mut whole, &mut file).and(file.rewind()).map(|()| file)
                });
                match spooled {
                    Ok(file) => self.seekable(entry, head, file),
                    Err(error) => self.failed(entry, error),
                }
            }
            Format::Compressed(how) => match decompress(how, whole) {
                Ok(mut inner) => {
                    self.checked(&Entry { layers: entry.layers + 1, ..entry.clone() }, &mut inner)
                }
                Err(error) => self.failed(entry, error),
            },
            Format::Tar => self.tar(entry, &mut whole),
            Format::Unread(what) if entry.named || self.selection.takes(&entry.path, head) => {
                self.failed(entry, format_args!("it is {what}"))
            }
            Format::Plain if entry.named || self.selection.takes(&entry.path, head) => {
                self.taken += 1;
                let origin = Origin {
                    display: entry.display.clone(),
                    name: format!("{}{}", entry.prefix, without_compression_suffix(&entry.path)),
                    location: entry.location.clone(),
                };
                self.visitor.stream(&origin, &mut whole)
            }
            _ => {
                self.omit(Omission::NotXml, &entry.display);
                Ok(())
            }
        }
    }

    /// Whether it is an archive to open whose directory is at its end. Spreadsheets and Java libraries
    /// are zip files too, but not ones that a folder of documents means to include.
    fn needs_seeking(&self, entry: &Entry, head: &[u8]) -> bool {
        let is_meant = entry.named
            || is_archive_name(&entry.path)
            || matches!(self.selection, Selection::Matching(_));
        is_meant && matches!(Format::of(head), Format::Zip | Format::SevenZip)
    }

    fn seekable(
        &mut self,
        entry: &Entry,
        head: &[u8],
        file: impl Read + Seek,
    ) -> Result<(), V::Error> {
        if Format::of(head) == Format::Zip {
            self.zip(entry, file)
        } else {
            self.seven_zip(entry, file)
        }
    }

    /// Reads a stream whose checksum comes at its end, and takes its documents back if that is wrong.
    pub fn checked(&mut self, entry: &Entry, reader: &mut dyn Read) -> Result<(), V::Error> {
        let (before, mut reader) = (self.visitor.documents(), Checked { reader, failure: None });
        self.stream(entry, &mut reader)?;
        let count = self.visitor.documents() - before;
        if count > 0
            && reader.failure.is_none()
            && let Err(error) = io::copy(&mut reader, &mut io::sink())
        {
            self.failed(entry, error)?;
        }
        if count > 0 && reader.failure.is_some_and(|(kind, _)| kind != io::ErrorKind::UnexpectedEof)
        {
            self.visitor.retract(count)?;
            self.visitor.warn(&entry.display, format!("is damaged, so all that was read from it is left out: {count} more of its documents"));
        }
        Ok(())
    }

    pub fn omit(&mut self, why: Omission, file: &str) {
        self.omitted.entry(why).or_insert_with(|| (0, file.to_owned())).0 += 1;
    }

    pub fn failed(&mut self, entry: &Entry, error: impl std::fmt::Display) -> Result<(), V::Error> {
        self.taken += 1;
        self.visitor.failed(Error::io(error).in_file(&entry.display))
    }
}

fn read_head(reader: &mut dyn Read) -> io::Result<Vec<u8>> {
    let mut head = Vec::with_capacity(HEAD);
    match reader.take(HEAD as u64).read_to_end(&mut head) {
        // Whoever reads on meets the same end, and may be able to recover.
        Err(error) if error.kind() != io::ErrorKind::UnexpectedEof || head.is_empty() => Err(error),
        _ => Ok(head),
    }
}

/// Keeps giving its first error, after which a decoder may pretend to have ended well.
struct Checked<'a> {
    reader: &'a mut dyn Read,
    failure: Option<(io::ErrorKind, String)>,
}

impl Read for Checked<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if let Some((kind, message)) = &self.failure {
            return Err(io::Error::new(*kind, message.clone()));
        }
        self.reader.read(buffer).inspect_err(|error| {
            self.failure = (error.kind() != io::ErrorKind::Interrupted)
                .then(|| (error.kind(), error.to_string()));
        })
    }
}
