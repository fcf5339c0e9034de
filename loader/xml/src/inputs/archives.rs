//! Goes through the members of zip, 7z and tar archives.

use std::io::{self, BufReader, Read, Seek};

use rawzip::extra_fields::ExtraFieldId;
use rawzip::{CompressionMethod, ZipArchive, ZipFileHeaderRecord};
use sevenz_rust2::{ArchiveReader, EntryDecision, Password};

use super::Visitor;
use super::formats::{Compression, TAR_BLOCK, decompress, is_tar_header, skip_zeros};
use super::unpack::{Entry, Omission, Unpacker};

impl<V: Visitor> Unpacker<'_, V> {
    /// The directory is read to its end: its count of members wraps past 65,535.
    pub fn zip(&mut self, entry: &Entry, file: impl Read + Seek) -> Result<(), V::Error> {
        let mut buffer = vec![0; rawzip::MAX_CENTRAL_DIRECTORY_RECORD_SIZE];
        let archive = match ZipArchive::from_seekable(file, &mut buffer) {
            Ok(archive) => archive,
            Err(error) => {
                return self.failed(
                    entry,
                    format_args!(
                        "the zip archive is damaged, cut short or one part of several: {error}"
                    ),
                );
            }
        };
        if archive.entries_hint() > 1 {
            self.visitor.expect_several();
        }
        let (mut records, mut count) = (archive.entries(&mut buffer), 0);
        loop {
            let record = match records.next_entry() {
                Ok(Some(record)) => record,
                Ok(None) if count < archive.entries_hint() => {
                    return self.failed(entry, "the zip archive's directory lacks members");
                }
                Ok(None) => return Ok(()),
                Err(error) => return self.failed(entry, error),
            };
            count += 1;
            let name = zip_name(&record).replace('\\', "/");
            let member = entry.member(name.as_bytes());
            if name.ends_with('/')
                || !self.wants(&member, record.mode().is_symlink(), record.uncompressed_size_hint())
            {
                continue;
            }
            let contents = archive.get_entry(record.wayfinder()).map_err(io::Error::other);
            match contents.and_then(|contents| {
                Ok(contents.verifying_reader(unzip(&record, contents.reader())?))
            }) {
                Ok(mut contents) => self.checked(&member, &mut contents)?,
                Err(error) => self.failed(&member, error)?,
            }
        }
    }

    pub fn seven_zip(&mut self, entry: &Entry, file: impl Read + Seek) -> Result<(), V::Error> {
        const IS_UNIX_LINK: u32 = 0o120_000 << 16 | 0x8000;
        let mut archive = match ArchiveReader::new(BufReader::new(file), Password::empty()) {
            Ok(archive) => archive,
            Err(error) => {
                return self.failed(
                    entry,
                    format_args!(
                        "the 7z archive is damaged, cut short or encrypted: {}",
                        cause(&error)
                    ),
                );
            }
        };
        // More threads would each hold a whole block in memory.
        archive.set_thread_count(1);
        let (has_several, mut outcome) = (archive.archive().files.len() > 1, Ok(()));
        let read = archive.for_each_entries_with_decision(|file, contents| {
            if has_several {
                self.visitor.expect_several();
            }
            // What was packed from a pipe has no name.
            let stem = entry.path.rsplit('/').next().unwrap_or_default().trim_end_matches(".7z");
            let member = entry.member(
                if file.name.is_empty() { stem } else { &file.name }.replace('\\', "/").as_bytes(),
            );
            let is_link = file.windows_attributes & 0xF000_8000 == IS_UNIX_LINK;
            if !file.is_directory && self.wants(&member, is_link, file.size) {
                outcome = self.checked(&member, contents);
            }
            Ok(if outcome.is_ok() { EntryDecision::Continue } else { EntryDecision::Stop })
        });
        outcome?;
        read.or_else(|error| {
            self.failed(
                entry,
                format_args!(
                    "the rest of the 7z archive is damaged or encrypted: {}",
                    cause(&error)
                ),
            )
        })
    }

    /// Reads on through archives that were concatenated.
    pub fn tar(&mut self, entry: &Entry, reader: &mut dyn Read) -> Result<(), V::Error> {
        self.visitor.expect_several();
        let (mut reader, mut head) = (BufReader::new(reader), Vec::new());
        loop {
            let read = self.tar_members(entry, &mut head.as_slice().chain(&mut reader))?;
            head.clear();
            let next = read
                .and_then(|()| skip_zeros(&mut reader))
                .and_then(|_| (&mut reader).take(TAR_BLOCK as u64).read_to_end(&mut head));
            match next {
                Ok(0) => return Ok(()),
                Ok(_) if is_tar_header(&head) => continue,
                Ok(_) => self
                    .visitor
                    .warn(&entry.display, "left out what follows the end of the archive".into()),
                Err(error)
                    if error.kind() == io::ErrorKind::UnexpectedEof && self.visitor.recovers() =>
                {
                    self.visitor.warn(
                        &entry.display,
                        "the archive is cut short, so members may be missing".into(),
                    )
                }
                Err(error) => self.failed(entry, error)?,
            }
            return Ok(());
        }
    }

    fn tar_members(
        &mut self,
        entry: &Entry,
        reader: &mut dyn Read,
    ) -> Result<io::Result<()>, V::Error> {
        let mut archive = tar::Archive::new(NoEarlyEnd(reader));
        let members = match archive.entries() {
            Ok(members) => members,
            Err(error) => return Ok(Err(error)),
        };
        for contents in members {
            let mut contents = match contents {
                Ok(contents) => contents,
                Err(error) => return Ok(Err(error)),
            };
            let (member, kind) =
                (entry.member(&contents.path_bytes()), contents.header().entry_type());
            let is_link = kind.is_hard_link() || kind.is_symlink();
            if kind.is_dir()
                || kind.is_pax_global_extensions()
                || contents.path_bytes().ends_with(b"/")
            {
                continue;
            } else if !(is_link || kind.is_file() || kind.is_gnu_sparse() || kind.is_contiguous()) {
                self.omit(Omission::NotXml, &member.display);
            } else if self.wants(&member, is_link, contents.size()) {
                self.stream(&member, &mut contents)?;
            }
        }
        Ok(Ok(()))
    }
}

/// The crate displays its errors as Rust values.
fn cause(error: &sevenz_rust2::Error) -> String {
    match error {
        sevenz_rust2::Error::Io(cause, _) => cause.to_string(),
        other => other.to_string(),
    }
}

fn zip_name(record: &ZipFileHeaderRecord<'_>) -> String {
    let raw = record.file_path().as_bytes();
    // A version, the checksum of the name that it stands for, and the name.
    let mut unicode =
        record.extra_fields().filter(|(id, _)| *id == ExtraFieldId::INFO_ZIP_UNICODE_PATH);
    let unicode = unicode
        .find_map(|(_, field)| field.get(1..)?.strip_prefix(&rawzip::crc32(raw).to_le_bytes()));
    String::from_utf8(unicode.unwrap_or(raw).to_vec()).unwrap_or_else(|_| {
        oem_cp::decode_string_complete_table(raw, &oem_cp::code_table::DECODING_TABLE_CP437)
    })
}

fn unzip<'r>(
    record: &ZipFileHeaderRecord<'_>,
    packed: impl Read + 'r,
) -> io::Result<Box<dyn Read + 'r>> {
    Ok(match record.compression_method() {
        _ if record.flags().is_encrypted() => return Err(io::Error::other("it is encrypted")),
        CompressionMethod::STORE => Box::new(packed),
        CompressionMethod::DEFLATE => Box::new(flate2::read::DeflateDecoder::new(packed)),
        CompressionMethod::DEFLATE64 => Box::new(deflate64::Deflate64Decoder::new(packed)),
        CompressionMethod::BZIP2 => decompress(Compression::Bzip2, packed)?,
        CompressionMethod::XZ => decompress(Compression::Xz, packed)?,
        CompressionMethod::ZSTD => decompress(Compression::Zstd, packed)?,
        other => {
            return Err(io::Error::other(format!(
                "the compression method {other} is not supported"
            )));
        }
    })
}

/// A tar archive ends in blocks of zeros, but the tar crate also accepts one that just stops.
struct NoEarlyEnd<'a>(&'a mut dyn Read);

impl Read for NoEarlyEnd<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self.0.read(buffer)? {
            0 if !buffer.is_empty() => {
                Err(io::Error::new(io::ErrorKind::UnexpectedEof, "the archive is cut short"))
            }
            read => Ok(read),
        }
    }
}
