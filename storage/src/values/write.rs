use zerocopy::IntoBytes;

use super::{CHUNK_BYTES, FIRST_ADDED_PAGE, PageEntry, TEMPLATED, templates};
use crate::bits::write_varint;
use crate::codec::Codec;
use crate::file::{PagedWriter, Section};
use crate::{Error, PageId, Result};

/// How much of a page is compressed to see whether templates do better.
const SAMPLE_BYTES: usize = 4096;

/// A page of values that is not yet compressed.
#[derive(Default)]
pub struct ValueDraft {
    pub(super) page: PageId,
    pub(super) text: Vec<u8>,
    lengths: Vec<u8>,
    pub(super) count: u16,
}

impl ValueDraft {
    #[inline]
    pub(super) fn push(&mut self, value: &str) -> u16 {
        self.text.extend_from_slice(value.as_bytes());
        write_varint(value.len() as u64, &mut self.lengths);
        self.count += 1;
        self.count - 1
    }

    pub(super) fn successor(&self) -> Self {
        let lengths = Vec::with_capacity(self.lengths.capacity());
        Self { text: Vec::with_capacity(CHUNK_BYTES), lengths, ..Self::default() }
    }

    /// The page as it is stored.
    pub fn compress(&self, codec: Codec) -> Vec<u8> {
        let mut page = vec![codec as u8];
        let mut templated = vec![TEMPLATED, codec as u8];
        if codec == Codec::Zstd
            && templates::encode(&self.text, &self.lengths, codec, &mut templated).is_some()
        {
            let sample = &self.text[..self.text.len().min(SAMPLE_BYTES)];
            codec.compress(sample, &mut page);
            if templated.len() * sample.len() < page.len() * self.text.len() {
                return templated;
            }
            page.truncate(1);
        }
        codec.compress(&self.text, &mut page);
        codec.compress(&self.lengths, &mut page);
        page
    }
}

/// Writes value pages, in any order.
#[derive(Default)]
pub struct ValuePageWriter {
    directory: Vec<PageEntry>,
    bytes: u64,
}

impl ValuePageWriter {
    /// `stored` is what [`ValueDraft::compress`] made of `draft`.
    pub fn write(
        &mut self,
        out: &mut PagedWriter,
        draft: &ValueDraft,
        stored: &[u8],
    ) -> Result<()> {
        let offset = out.append(stored)?;
        self.enter(out, draft.page, offset, draft.text.len(), draft.lengths.len())
    }

    /// Writes a page of one value, a chunk at a time so that the value is never copied whole.
    pub fn write_large(
        &mut self,
        out: &mut PagedWriter,
        page: PageId,
        value: &str,
        codec: Codec,
    ) -> Result<()> {
        let (offset, mut length, mut buffer) =
            (out.append(&[codec as u8])?, Vec::new(), Vec::new());
        write_varint(value.len() as u64, &mut length);
        for chunk in value.as_bytes().chunks(CHUNK_BYTES).chain([&length[..]]) {
            buffer.clear();
            codec.compress(chunk, &mut buffer);
            out.append(&buffer)?;
        }
        self.enter(out, page, offset, value.len(), length.len())
    }

    fn enter(
        &mut self,
        out: &PagedWriter,
        page: PageId,
        offset: u64,
        text_len: usize,
        lengths_len: usize,
    ) -> Result<()> {
        // Pages are numbered only a little ahead of being written, so the numbers cannot wrap.
        if page.0 >= FIRST_ADDED_PAGE {
            return Err(Error::other(out.path(), "too many values for one load: split the input"));
        }
        let (index, stored_len) = (page.0 as usize, out.position() - offset);
        if index >= self.directory.len() {
            self.directory.resize(index + 1, PageEntry::default());
        }
        self.directory[index] = PageEntry {
            offset: offset.into(),
            stored_len: stored_len.into(),
            text_len: (text_len as u64).into(),
            lengths_len: (lengths_len as u32).into(),
        };
        self.bytes += stored_len;
        Ok(())
    }

    /// Returns the directory, and the bytes written with it.
    pub fn finish(&self, out: &mut PagedWriter) -> Result<(Section, u64)> {
        let bytes = self.bytes + self.directory.as_bytes().len() as u64;
        Ok((out.append_section(&self.directory)?, bytes))
    }
}
