use std::fmt;
use std::ops::{Deref, Range};
use std::sync::Arc;

use super::{FIRST_ADDED_PAGE, PAGE_VALUES, PageEntry, TEMPLATED, ValuePage, ValueSlot, templates};
use crate::codec::{Codec, Unexpanded};
use crate::file::{PagedFile, Section};
use crate::pool::FileId;
use crate::{BufferPool, Error, PageId, Result};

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
    added: Vec<Arc<ValuePage>>,
}

impl ValuePages {
    pub fn new(directory: Section, pool: &Arc<BufferPool>) -> Self {
        Self { directory, pool: Arc::clone(pool), file_id: pool.register(), added: Vec::new() }
    }

    /// The same pages, and these values beside them. They have less than 4 GiB in all.
    pub fn with_added(&self, values: &[&str]) -> Self {
        let page = |values: &[&str]| {
            let starts = values
                .iter()
                .scan(0, |end, value| Some(std::mem::replace(end, *end + value.len() as u32)));
            Arc::new(ValuePage { text: values.concat(), starts: starts.collect() })
        };
        Self {
            pool: Arc::clone(&self.pool),
            added: values.chunks(PAGE_VALUES.into()).map(page).collect(),
            ..*self
        }
    }

    pub fn added(&self, index: u32) -> &str {
        let at = ValueSlot::added(index);
        self.added_page(at.page()).and_then(|page| page.get(at.slot())).unwrap_or_default()
    }

    fn added_page(&self, page: PageId) -> Option<&Arc<ValuePage>> {
        self.added.get(page.0.checked_sub(FIRST_ADDED_PAGE)? as usize)
    }

    pub fn pool(&self) -> &Arc<BufferPool> {
        &self.pool
    }

    pub(super) fn pin(&self, file: &PagedFile, page: PageId) -> Result<Arc<ValuePage>> {
        match self.added_page(page) {
            Some(added) => Ok(Arc::clone(added)),
            None => self.pool.pin(self.file_id, page, || self.decode(file, page)),
        }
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
        let stored = file.bytes(entry.offset.get(), entry.stored_len.get())?;
        expand(stored, entry, file.version()).map_err(|why| match why {
            Unexpanded::Malformed => Self::malformed(file, page),
            Unexpanded::NoMemory => {
                let len = entry.text_len.get();
                Error::other(file.path(), format!("not enough memory for a value of {len} bytes"))
            }
        })
    }
}

fn expand(stored: &[u8], entry: &PageEntry, version: u32) -> Result<ValuePage, Unexpanded> {
    let (text_len, lengths_len) = (entry.text_len.get(), entry.lengths_len.get().into());
    let codec = |byte: &u8| Codec::from_byte(*byte).ok_or(Unexpanded::Malformed);
    match stored {
        _ if version == 1 => ValuePage::expand(Codec::Lz4, &mut &*stored, text_len, lengths_len),
        [TEMPLATED, first, rest @ ..] => {
            templates::decode(codec(first)?, rest, text_len).ok_or(Unexpanded::Malformed)
        }
        [first, rest @ ..] => ValuePage::expand(codec(first)?, &mut &*rest, text_len, lengths_len),
        [] => Err(Unexpanded::Malformed),
    }
}
