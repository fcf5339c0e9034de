//! Chooses the page that each value goes to.

use std::mem;

use foldhash::HashMap;

use super::{CHUNK_BYTES, PAGE_VALUES, ValueDraft, ValueSlot, WHITESPACE_PAGE};
use crate::PageId;

const WHITESPACE_CONTAINER: u8 = 0;
const SHARED_CONTAINER: u8 = 1;
const WHITESPACE_SLOTS: usize = 256;
const LONGEST_WHITESPACE: usize = 128;
/// A name has a container of its own once it has held this many bytes, if one is left.
const RARE_BYTES: u32 = 2048;

/// What is known of a name that holds values.
#[derive(Debug, Clone, Copy)]
pub struct Holder {
    container: u8,
    shared_bytes: u32,
}

impl Default for Holder {
    fn default() -> Self {
        Self { container: SHARED_CONTAINER, shared_bytes: 0 }
    }
}

/// The open page of every container.
pub struct Containers {
    open: Vec<ValueDraft>,
    most: usize,
    pages: u32,
    whitespace: HashMap<Box<str>, u16>,
    /// The slot, plus one, of a line feed and then so many spaces or so many tabs.
    indentation: [[u16; LONGEST_WHITESPACE]; 2],
}

impl Containers {
    /// The open pages take about `memory` bytes at most.
    pub fn new(memory: usize) -> Self {
        Self {
            open: vec![ValueDraft::default(), ValueDraft::default()],
            most: (memory / CHUNK_BYTES).clamp(8, 256),
            pages: WHITESPACE_PAGE.0 + 1,
            whitespace: HashMap::default(),
            indentation: [[0; LONGEST_WHITESPACE]; 2],
        }
    }

    /// The dictionary's slot for `text`, if it is whitespace and there is room.
    #[inline]
    pub fn whitespace(&mut self, text: &str) -> Option<ValueSlot> {
        let (&first, rest) = text.as_bytes().split_first()?;
        if first > b' ' || text.len() > LONGEST_WHITESPACE {
            return None;
        }
        let fill = rest.first().copied().unwrap_or(b' ');
        let indents = first == b'\n' && matches!(fill, b' ' | b'\t');
        let slot = if indents && rest.iter().all(|&byte| byte == fill) {
            let style = usize::from(fill == b'\t');
            if self.indentation[style][rest.len()] == 0 {
                self.indentation[style][rest.len()] = self.intern(text)? + 1;
            }
            self.indentation[style][rest.len()] - 1
        } else if rest.iter().all(|&byte| byte <= b' ') {
            self.intern(text)?
        } else {
            return None;
        };
        Some(ValueSlot::new(WHITESPACE_PAGE, slot, WHITESPACE_CONTAINER))
    }

    fn intern(&mut self, text: &str) -> Option<u16> {
        if let Some(&slot) = self.whitespace.get(text) {
            return Some(slot);
        }
        if self.whitespace.len() == WHITESPACE_SLOTS {
            return None;
        }
        let slot = self.open[usize::from(WHITESPACE_CONTAINER)].push(text);
        self.whitespace.insert(text.into(), slot);
        Some(slot)
    }

    /// Whether `value` needs [`add_large`](Self::add_large).
    #[inline]
    pub fn is_large(value: &str) -> bool {
        value.len() > CHUNK_BYTES
    }

    /// Adds a value that is not large. A page that it does not fit in moves to `full`.
    #[inline]
    pub fn add(
        &mut self,
        holder: &mut Holder,
        value: &str,
        full: &mut Vec<ValueDraft>,
    ) -> ValueSlot {
        if holder.container == SHARED_CONTAINER {
            self.count_shared(holder, value.len());
        }
        let draft = &mut self.open[usize::from(holder.container)];
        if draft.text.len() + value.len() > CHUNK_BYTES || draft.count == PAGE_VALUES {
            let next = draft.successor();
            full.push(mem::replace(draft, next));
        }
        if draft.count == 0 {
            draft.page = PageId(self.pages);
            self.pages += 1;
        }
        ValueSlot::new(draft.page, draft.push(value), holder.container)
    }

    /// Reserves a page for a large value, which the caller writes.
    pub fn add_large(&mut self, holder: &Holder) -> ValueSlot {
        self.pages += 1;
        ValueSlot::new(PageId(self.pages - 1), 0, holder.container)
    }

    fn count_shared(&mut self, holder: &mut Holder, len: usize) {
        holder.shared_bytes = holder.shared_bytes.saturating_add(len as u32 + 1);
        if holder.shared_bytes > RARE_BYTES && self.open.len() < self.most {
            holder.container = self.open.len() as u8;
            self.open.push(ValueDraft::default());
        }
    }

    /// Takes the pages still open.
    pub fn finish(&mut self) -> impl Iterator<Item = ValueDraft> + use<> {
        let open = mem::take(&mut self.open).into_iter().enumerate();
        open.filter(|(container, draft)| {
            draft.count > 0 || *container == usize::from(WHITESPACE_CONTAINER)
        })
        .map(|(_, draft)| draft)
    }
}
