use std::path::{Path, PathBuf};

use zerocopy::IntoBytes;
use zerocopy::little_endian::U32;

use super::{FORMAT_VERSION, Header, MAGIC, PAGE_BYTES, Record, Section, page_crcs, trailer_for};
use crate::vfs::{Vfs, WriteFile};
use crate::{Error, Result};

const BUFFER_BYTES: usize = 64 * PAGE_BYTES;
const WRITEBACK_PAGES: usize = 512;

/// Appends to a new [`PagedFile`](super::PagedFile).
pub struct PagedWriter {
    path: PathBuf,
    file: Box<dyn WriteFile>,
    buffer: Vec<u8>,
    crcs: Vec<U32>,
    /// Once a write has failed the file has a hole, and must never be finished.
    failure: Option<Error>,
}

impl PagedWriter {
    pub fn create(vfs: &dyn Vfs, path: &Path) -> Result<Self> {
        let file = vfs.create(path).map_err(|cause| Error::io(path, cause))?;
        let header = Header {
            magic: MAGIC,
            version: FORMAT_VERSION.into(),
            version_check: (!FORMAT_VERSION).into(),
        };
        let buffer = header.as_bytes().to_vec();
        Ok(Self { path: path.to_owned(), file, buffer, crcs: Vec::new(), failure: None })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The offset that the next byte gets.
    pub fn position(&self) -> u64 {
        (self.crcs.len() * PAGE_BYTES + self.buffer.len()) as u64
    }

    /// Returns the offset of `bytes`.
    pub fn append(&mut self, mut bytes: &[u8]) -> Result<u64> {
        let offset = self.position();
        while let Some(part) = bytes.split_off(..BUFFER_BYTES - self.buffer.len()) {
            self.buffer.extend_from_slice(part);
            self.crcs.extend(page_crcs(&self.buffer));
            self.flush()?;
            if self.crcs.len().is_multiple_of(WRITEBACK_PAGES) {
                self.file.start_writeback();
            }
        }
        self.buffer.extend_from_slice(bytes);
        Ok(offset)
    }

    pub fn append_section<T: Record>(&mut self, records: &[T]) -> Result<Section> {
        let offset = self.append(records.as_bytes())?;
        Ok(Section { offset: offset.into(), len: (records.len() as u64).into() })
    }

    /// Writes the checksums and syncs. Returns the file's length and its identity.
    pub fn finish(&mut self) -> Result<(u64, u32)> {
        let body_len = self.position();
        self.crcs.extend(page_crcs(&self.buffer));
        let trailer = trailer_for(body_len, &self.crcs);
        self.buffer.extend_from_slice(self.crcs.as_bytes());
        self.buffer.extend_from_slice(trailer.as_bytes());
        self.flush()?;
        self.file.sync().map_err(|cause| Error::io(&self.path, cause))?;
        let checksums = self.crcs.as_bytes().len() + trailer.as_bytes().len();
        Ok((body_len + checksums as u64, trailer.table_crc.get()))
    }

    fn flush(&mut self) -> Result<()> {
        if self.failure.is_none() {
            let written = self.file.write_all(&self.buffer);
            self.failure = written.err().map(|cause| Error::io(&self.path, cause));
        }
        self.buffer.clear();
        self.failure.clone().map_or(Ok(()), Err)
    }
}
