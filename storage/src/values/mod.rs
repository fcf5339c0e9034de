//! Value containers: the strings of leaves, clustered by the name that holds them, in lz4 pages.
//!
//! A stored page is its values end to end and then their lengths as varints, each cut into chunks
//! that are compressed apart. A value too large for a page has a page of many chunks to itself.

mod containers;
mod read;
mod write;

pub use containers::{Containers, Holder};
pub use read::{Value, ValuePage, ValuePages};
pub use write::{ValueDraft, ValuePageWriter};

use zerocopy::little_endian::{U32, U64};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

use crate::PageId;

/// The bytes in a chunk, and at most in a page of several values. It is lz4's window.
const CHUNK_BYTES: usize = 64 << 10;

/// The dictionary of whitespace, in which a slot serves any number of nodes.
pub const WHITESPACE_PAGE: PageId = PageId(0);

/// Where a value is.
#[derive(Debug, Clone, Copy)]
pub struct ValueSlot {
    pub page: PageId,
    pub slot: u16,
    /// A reader in document order needs one page of each container at a time.
    pub container: u8,
}

#[derive(Clone, Copy, Default, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
struct PageEntry {
    offset: U64,
    stored_len: U64,
    text_len: U64,
    lengths_len: U32,
}
