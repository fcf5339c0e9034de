//! Opens compression and archives, which are known by their first bytes and not by their names.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek};

use super::selection::{Selection, is_archive_name, without_compression_suffix};
use super::{Counted, Location, Origin, Progress, Visitor};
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
    pub location: Location,
    /// Where the entry is, or would be if its archive were a folder.
    pub file: Option<std::path::PathBuf>,
    pub layers: usize,
}

impl Entry {
    fn member(&self, member: &str) -> Self {
        let member = member.trim_start_matches("./").trim_start_matches('/');
        let file = self.file.as_ref().map(|archive| archive.join(member));
        let location = Location {
            folder: file.as_ref().map(|file| file.with_file_name("")).unwrap_or_default(),
            root: self.location.root.clone(),
            archive: self.location.archive.clone().or_else(|| self.file.clone()),
        };
        let path = if self.named { member.to_owned() } else { format!("{}/{member}", self.path) };
        let display = format!("{}/{member}", self.display);
        Self { display, path, named: false, location, file, layers: self.layers + 1 }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Format {
    Gzip,
    Bzip2,
    Xz,
    Zstd,
    Zip,
    Tar,
    Plain,
}

impl Format {
    fn of(head: &[u8]) -> Self {
        match head {
            [0x1F, 0x8B, ..] => Self::Gzip,
            [b'B', b'Z', b'h', b'1'..=b'9', ..] => Self::Bzip2,
            [0xFD, b'7', b'z', b'X', b'Z', 0, ..] => Self::Xz,
            [0x28, 0xB5, 0x2F, 0xFD, ..] | [0x50..=0x5F, 0x2A, 0x4D, 0x18, ..] => Self::Zstd,
            [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] => Self::Zip,
            _ if matches!(head.get(257..264), Some(b"ustar\x000" | b"ustar  "))
                && head[..257].contains(&0) =>
            {
                Self::Tar
            }
            _ => Self::Plain,
        }
    }
}

pub(super) struct Unpacker<'a, V> {
    pub selection: &'a Selection,
    pub visitor: &'a mut V,
    /// Streams handed to the visitor, and files that failed before that.
    pub taken: u64,
    /// Files that were opened and found not to be XML, and the first of them.
    pub passed_over: (u64, String),
}

impl<'a, V: Visitor> Unpacker<'a, V> {
    pub fn new(selection: &'a Selection, visitor: &'a mut V) -> Self {
        Self { selection, visitor, taken: 0, passed_over: Default::default() }
    }

    pub fn file(
        &mut self,
        entry: &Entry,
        path: &std::path::Path,
        progress: &Progress,
    ) -> Result<(), V::Error> {
        let mut file = match File::open(path) {
            Ok(file) => Counted { inner: file, progress },
            Err(error) => return self.failed(entry, error),
        };
        match read_head(&mut file) {
            // A zip file's directory is at its end, and a pipe cannot seek.
            Ok(head) if Format::of(&head) == Format::Zip && file.rewind().is_ok() => {
                self.zip(entry, file)
            }
            Ok(head) => self.contents(entry, &head, &mut file),
            Err(error) => self.failed(entry, error),
        }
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
        let format = Format::of(head);
        let mut decompressed: Box<dyn Read + '_> = match format {
            Format::Gzip => Box::new(flate2::read::MultiGzDecoder::new(whole)),
            Format::Bzip2 => Box::new(bzip2::read::MultiBzDecoder::new(whole)),
            Format::Xz => Box::new(lzma_rust2::XzReader::new(BufReader::new(whole), true)),
            Format::Zstd => match zstd_decoder(whole) {
                Ok(decoder) => Box::new(decoder),
                Err(error) => return self.failed(entry, error),
            },
            // Spreadsheets and Java libraries are zip files too, but not ones that a folder of
            // documents means to include.
            Format::Zip if !entry.named && !is_archive_name(&entry.path) => {
                return self.pass_over(entry);
            }
            Format::Zip => {
                let spooled = tempfile::tempfile()
                    .and_then(|mut file| io::copy(&mut whole, &mut file).map(|_| file));
                return match spooled {
                    Ok(file) => self.zip(entry, file),
                    Err(error) => self.failed(entry, error),
                };
            }
            Format::Tar => return self.tar(entry, &mut whole),
            Format::Plain if entry.named || self.selection.takes(&entry.path, head) => {
                self.taken += 1;
                let origin = Origin {
                    display: entry.display.clone(),
                    name: without_compression_suffix(&entry.path).to_owned(),
                    location: entry.location.clone(),
                };
                return self.visitor.stream(&origin, &mut whole);
            }
            Format::Plain => return self.pass_over(entry),
        };
        self.stream(&Entry { layers: entry.layers + 1, ..entry.clone() }, &mut decompressed)
    }

    fn zip(&mut self, entry: &Entry, file: impl Read + Seek) -> Result<(), V::Error> {
        let mut archive = match zip::ZipArchive::new(BufReader::new(file)) {
            Ok(archive) => archive,
            Err(error) => return self.failed(entry, error),
        };
        for index in 0..archive.len() {
            let name = match archive.name_for_index(index) {
                Some(Ok(name)) => name.replace('\\', "/"),
                _ => return self.failed(entry, "a member's name is damaged"),
            };
            let member = entry.member(&name);
            if name.ends_with('/') || !self.selection.may_take(&member.path) {
                continue;
            }
            match archive.by_index(index) {
                Ok(contents) if contents.is_symlink() => {}
                Ok(mut contents) => self.stream(&member, &mut contents)?,
                Err(error) => self.failed(&member, error)?,
            }
        }
        Ok(())
    }

    fn tar(&mut self, entry: &Entry, reader: &mut dyn Read) -> Result<(), V::Error> {
        let mut archive = tar::Archive::new(NoEarlyEnd(reader));
        let members = match archive.entries() {
            Ok(members) => members,
            Err(error) => return self.failed(entry, error),
        };
        for contents in members {
            let mut contents = match contents {
                Ok(contents) => contents,
                Err(error) => return self.failed(entry, error),
            };
            let member = entry.member(&String::from_utf8_lossy(&contents.path_bytes()));
            let kind = contents.header().entry_type();
            if !self.selection.may_take(&member.path) {
                continue;
            } else if kind.is_file() || kind.is_gnu_sparse() || kind.is_contiguous() {
                self.stream(&member, &mut contents)?;
            } else if kind.is_hard_link() || kind.is_symlink() {
                self.visitor.warn(&member.display, "is a link, and is left out".to_owned());
            }
        }
        // A compressed stream checks its checksum only at its very end.
        match io::copy(archive.into_inner().0, &mut io::sink()) {
            Ok(_) => Ok(()),
            Err(error) => self.failed(entry, error),
        }
    }

    fn pass_over(&mut self, entry: &Entry) -> Result<(), V::Error> {
        let (count, first) = &mut self.passed_over;
        if *count == 0 {
            first.clone_from(&entry.display);
        }
        *count += 1;
        Ok(())
    }

    fn failed(&mut self, entry: &Entry, error: impl std::fmt::Display) -> Result<(), V::Error> {
        self.taken += 1;
        self.visitor.failed(Error::io(error).in_file(&entry.display))
    }
}

fn read_head(reader: &mut dyn Read) -> io::Result<Vec<u8>> {
    let mut head = Vec::with_capacity(HEAD);
    reader.take(HEAD as u64).read_to_end(&mut head)?;
    Ok(head)
}

fn zstd_decoder(reader: impl Read) -> io::Result<impl Read> {
    let mut decoder = zstd::Decoder::new(reader)?;
    // Large dumps are often made with `zstd --long=31`.
    decoder.window_log_max(if usize::BITS > 32 { 31 } else { 30 })?;
    Ok(decoder)
}

/// A tar archive ends in blocks of zeros, but the tar crate also accepts one that just stops.
struct NoEarlyEnd<'a>(&'a mut dyn Read);

impl Read for NoEarlyEnd<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self.0.read(buffer)? {
            0 if !buffer.is_empty() => Err(io::Error::other("the archive is cut short")),
            read => Ok(read),
        }
    }
}
