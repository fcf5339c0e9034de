//! The node columns: for every node its path, its size or its value's place, its parent and its
//! ordinal, in pages with O(1) access by `pre`.
//!
//! A page holds small codes, and tables of what they stand for. The path code and the extent
//! (a branch's size, a leaf's slot) share one packed column, because they are read together; the
//! parent and the ordinal share another.

mod encode;
mod read;

pub use encode::{NodeDraft, NodeEncoder, NodePageWriter};
pub use read::{Content, NodeColumns, NodePage};

use zerocopy::little_endian::{U16, U64};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

pub const PAGE_NODES: u64 = 4096;

/// A branch's extent below this is its size; the others index the table of long sizes.
const SHORT_SIZES: u16 = 192;
/// A parent code below this is a distance; the others index the table of far parents.
const NEAR_PARENTS: u16 = 96;
/// The children that one far parent covers, which keeps ordinals to five bits.
const ORDINAL_SPAN: u64 = 32;
/// The slots that one leaf code covers, which keeps extents to eight bits.
const SLOT_SPAN: u16 = 256;
/// The far parent of document nodes.
const NO_PARENT: u64 = u64::MAX;

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
struct PageHeader {
    code_bits: u8,
    extent_bits: u8,
    parent_bits: u8,
    ordinal_bits: u8,
    /// Codes below this are branches, and the rest are leaves.
    branches: U16,
    leaves: U16,
    long_sizes: U16,
    far_parents: U16,
}

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
struct FarParent {
    pre: U64,
    first_ordinal: U64,
}
