use std::fmt;
use std::ops::{Deref, Range};
use std::sync::Arc;

use lz4_flex::block::decompress_into;
use zerocopy::FromZeros;

use super::{CHUNK_BYTES, PageEntry, ValuePage, ValueSlot};
use crate::bits::read_varint;
use crate::file::{PagedFile, Section};
use crate::pool::FileId;
use crate::{BufferPool, Error, PageId, Result};

/// No lz4 block expands by more than this.
const MOST_EXPANSION: u64 = 255;

/// One value, which keeps its page pinned.
#[derive(Clone, Default)]
pub struct Value {
    page: Option<Arc<ValuePage>>,
    range: Range<usize>,
}

impl Deref for Value {
    type Target = str;

    #[inline]
    fn deref(&self) -> &str {
        self.page.as_ref().map_or("", |page| &page.text[self.range.clone()])
    }
}

impl fmt::Debug for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (**self).fmt(f)
    }
}

/// Finds the value pages of a file, through a buffer pool.
pub struct ValuePages {
    directory: Section,
    pool: Arc<BufferPool>,
    file_id: FileId,
}

impl ValuePages {
    pub fn new(directory: Section, pool: &Arc<BufferPool>) -> Self {
        Self { directory, pool: Arc::clone(pool), file_id: pool.register() }
    }

    pub fn pool(&self) -> &Arc<BufferPool> {
        &self.pool
    }

    pub(super) fn pin(&self, file: &PagedFile, page: PageId) -> Result<Arc<ValuePage>> {
        self.pool.pin(self.file_id, page, || self.decode(file, page))
    }

    pub fn value(&self, file: &PagedFile, at: ValueSlot) -> Result<Value> {
        let page = self.pin(file, at.page())?;
        match page.range(at.slot()).filter(|range| page.text.get(range.clone()).is_some()) {
            Some(range) => Ok(Value { page: Some(page), range }),
            None => Err(Self::malformed(file, at.page())),
        }
    }

    #[cold]
    pub(super) fn malformed(file: &PagedFile, page: PageId) -> Error {
        file.corrupt(format!("value page {} is malformed", page.0))
    }

    fn decode(&self, file: &PagedFile, page: PageId) -> Result<ValuePage> {
        let entry: &PageEntry = file.element(self.directory, page.0.into())?;
        let mut stored = file.bytes(entry.offset.get(), entry.stored_len.get())?;
        let malformed = || Self::malformed(file, page);
        let mut expand = |len: u64| {
            if len / MOST_EXPANSION > stored.len() as u64 {
                return Err(malformed());
            }
            let mut bytes = u8::new_vec_zeroed(len as usize).map_err(|_| {
                Error::other(file.path(), format!("not enough memory for a value of {len} bytes"))
            })?;
            expand_chunks(&mut stored, &mut bytes).ok_or_else(malformed)?;
            Ok(bytes)
        };
        let text = String::from_utf8(expand(entry.text_len.get())?).map_err(|_| malformed())?;
        let lengths = expand(entry.lengths_len.get().into())?;
        let starts = starts_of(&lengths, text.len()).ok_or_else(malformed)?;
        Ok(ValuePage { text, starts })
    }
}

fn expand_chunks(stored: &mut &[u8], out: &mut [u8]) -> Option<()> {
    for chunk in out.chunks_mut(CHUNK_BYTES) {
        let len = u32::from_le_bytes(stored.split_off(..4)?.try_into().ok()?);
        if decompress_into(stored.split_off(..len as usize)?, chunk).ok()? != chunk.len() {
            return None;
        }
    }
    Some(())
}

fn starts_of(mut lengths: &[u8], text_len: usize) -> Option<Box<[u32]>> {
    let mut starts = Vec::with_capacity(lengths.len());
    let mut end = 0u64;
    while !lengths.is_empty() {
        starts.push(u32::try_from(end).ok()?);
        end = end.checked_add(read_varint(&mut lengths)?)?;
    }
    (end == text_len as u64).then(|| starts.into())
}
