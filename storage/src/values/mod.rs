//! Value containers: the strings of leaves, clustered by the name that holds them, in lz4 pages.
//!
//! A stored page is its values end to end and then their lengths as varints, each cut into chunks
//! that are compressed apart. A value too large for a page has a page of many chunks to itself.

mod containers;
mod page;
mod pins;
mod read;
mod write;

pub use containers::{Containers, Holder};
pub use page::ValuePage;
pub use pins::Pins;
pub use read::{Value, ValuePages};
pub use write::{ValueDraft, ValuePageWriter};

use zerocopy::little_endian::{U32, U64};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

use crate::PageId;

/// The bytes in a chunk, and at most in a page of several values. It is lz4's window.
const CHUNK_BYTES: usize = 64 << 10;

/// The dictionary of whitespace, in which a slot serves any number of nodes.
pub const WHITESPACE_PAGE: PageId = PageId(0);

/// Where a value is: page, slot and container, from the low bits up. As one word it stays in a
/// register on the way from a node to its value.
#[derive(Debug, Clone, Copy)]
pub struct ValueSlot(pub(crate) u64);

impl ValueSlot {
    #[inline(always)]
    pub(crate) fn new(page: PageId, slot: u16, container: u8) -> Self {
        Self(u64::from(page.0) | u64::from(slot) << 32 | u64::from(container) << 48)
    }

    #[inline(always)]
    pub fn page(self) -> PageId {
        PageId(self.0 as u32)
    }

    #[inline(always)]
    pub(crate) fn slot(self) -> u16 {
        (self.0 >> 32) as u16
    }

    /// A reader in document order needs one page of each container at a time.
    #[inline(always)]
    pub(crate) fn container(self) -> u8 {
        (self.0 >> 48) as u8
    }

    #[inline(always)]
    pub(crate) fn later_by(self, slots: u32) -> Self {
        Self(self.0.wrapping_add(u64::from(slots) << 32))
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
