//! The node columns: for every node its path, its size or its value's place, and its lineage,
//! in pages with O(1) access by `pre`.
//!
//! A page is cut into *units*: a node, the *head*, and some of the leaves that follow it, such as an
//! element with its attributes, its text and the whitespace after it. What units have in common is
//! stored once, as a run of *members*, one for each node. A unit itself stores its head's member, one
//! number (a size, or how far its values are past the members' slots), and its head's parent.

mod encode;
mod format_1;
mod read;
mod write;

pub use read::{Content, Lineage, NodeColumns, NodePage, Stretch};
pub use write::{DraftNode, NodeCollector, NodeDraft, NodePageWriter, PackedPages};

use zerocopy::little_endian::U16;
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

pub const PAGE_NODES: u64 = 4096;

/// The nodes that one entry of a page's map of heads covers.
const BLOCK_NODES: usize = 32;
/// A bit for each head, and then the unit (12 bits) and the place in it (4) of the first node.
const BLOCK_BYTES: usize = 6;
const UNIT_NODES: usize = 16;
/// An extent below this is a size; the others index the table of long sizes.
const SHORT_SIZES: u64 = 192;
/// The far parent of document nodes is stored as zero, and any other as one more than its `pre`.
const NO_PARENT: u64 = u64::MAX;

/// A member's content is a [`ValueSlot`](crate::values::ValueSlot) or a size, with these flags.
const LEAF: u64 = 1 << 13;
/// The unit's extent is added.
const EXTENDED: u64 = 1 << 14;
/// It follows the head's subtree, as its sibling.
const BESIDE: u64 = 1 << 15;
const FLAGS: u64 = LEAF | EXTENDED | BESIDE;

#[derive(Clone, Copy, Default, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
struct PageHeader {
    member_bits: u8,
    extent_bits: u8,
    /// Zero unless the page has too many paths to give each its own members. Then a unit has a
    /// path, and its members count from that.
    path_bits: u8,
    parent_bits: u8,
    unused: u8,
    path_bytes: u8,
    content_bytes: u8,
    /// Of a long size, and of each number of a far parent.
    number_bytes: u8,
    units: U16,
    members: U16,
    long_sizes: U16,
    far_parents: U16,
}
