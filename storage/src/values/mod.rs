//! Value containers: the strings of leaves, clustered by the name that holds them, in pages.
//!
//! A page is its values end to end and then their lengths as varints, both compressed, unless
//! [`templates`] hold it in less. A value too large for a page has a page of many chunks to itself.

mod containers;
mod page;
mod pins;
mod read;
mod templates;
mod write;

pub use containers::{Containers, Holder};
pub use page::ValuePage;
pub use pins::Pins;
pub use read::{Value, ValuePages};
pub use write::{ValueDraft, ValuePageWriter};

use zerocopy::little_endian::{U32, U64};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

use crate::PageId;
use crate::codec::CHUNK_BYTES;

/// Bounds the cost of a page of very short values to the reader who wants one of them.
const PAGE_VALUES: u16 = 8192;
/// A page's first byte is its codec, or this and then the codec of its templates.
const TEMPLATED: u8 = 0x80;

/// The dictionary of whitespace, in which a slot serves any number of nodes.
pub const WHITESPACE_PAGE: PageId = PageId(0);

/// The values of a patch are in pages from this one on, which are always in memory.
const FIRST_ADDED_PAGE: u32 = 1 << 31;

/// Where a value is: slot, container and page, from the low bits up. As one word it stays in a
/// register on the way from a node to its value.
#[derive(Debug, Clone, Copy)]
pub struct ValueSlot(pub(crate) u64);

impl ValueSlot {
    #[inline(always)]
    pub(crate) fn new(page: PageId, slot: u16, container: u8) -> Self {
        Self(u64::from(slot) | u64::from(container) << 16 | u64::from(page.0) << 24)
    }

    /// Of the value at `index` among those given to [`ValuePages::with_added`].
    #[inline]
    pub fn added(index: u32) -> Self {
        let (page, slot) = (index / u32::from(PAGE_VALUES), index % u32::from(PAGE_VALUES));
        Self::new(PageId(FIRST_ADDED_PAGE + page), slot as u16, 0)
    }

    #[inline(always)]
    pub fn page(self) -> PageId {
        PageId((self.0 >> 24) as u32)
    }

    #[inline(always)]
    pub(crate) fn slot(self) -> u16 {
        self.0 as u16
    }

    /// A reader in document order needs one page of each container at a time.
    #[inline(always)]
    pub(crate) fn container(self) -> u8 {
        (self.0 >> 16) as u8
    }
}

#[derive(Clone, Copy, Default, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
struct PageEntry {
    offset: U64,
    stored_len: U64,
    text_len: U64,
    lengths_len: U32,
}
