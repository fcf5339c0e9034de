//! Reads the node pages of format 1, in which every node has a code, an extent, a parent and an ordinal.

use zerocopy::little_endian::U16;
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned, transmute};

use super::SHORT_SIZES;
use super::read::Content;
use crate::bits::{array_at, mask, packed_len, word_at};
use crate::file::PagedFile;
use crate::values::ValueSlot;
use crate::{PageId, Result};

/// A parent code below this is a distance; the others index the table of far parents.
const NEAR_PARENTS: u64 = 96;

#[derive(Clone, Copy, FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned)]
#[repr(C)]
struct Header {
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

/// Where the parts of a page are. Its methods give `None` for what is malformed.
pub struct Page<'a> {
    file: &'a [u8],
    header: Header,
    paths_at: usize,
    leaves_at: usize,
    sizes_at: usize,
    parents_at: usize,
    hot_at: usize,
    cold_at: usize,
}

impl<'a> Page<'a> {
    /// Verifies the page, and says whether reading it will stay within it.
    pub fn admit(file: &PagedFile, offset: u64, len: usize) -> Result<bool> {
        let header: &Header = file.record(offset)?;
        let widths =
            [header.code_bits, header.extent_bits, header.parent_bits, header.ordinal_bits];
        let end = Page::at(file, offset as usize, len).cold_at
            + packed_len(len, bits(header.parent_bits, header.ordinal_bits));
        file.bytes(offset, end as u64 - offset)?;
        Ok(widths.iter().all(|&width| width < 16))
    }

    #[inline(always)]
    pub fn at(file: &'a PagedFile, offset: usize, len: usize) -> Self {
        let file = file.unverified();
        let header: Header = transmute!(array_at::<12>(file, offset));
        let count = |count: U16| usize::from(count.get());
        let paths_at = offset + size_of::<Header>();
        let leaves_at = paths_at + 4 * (count(header.branches) + count(header.leaves));
        let sizes_at = leaves_at + 8 * count(header.leaves);
        let parents_at = sizes_at + 8 * count(header.long_sizes);
        let hot_at = parents_at + 16 * count(header.far_parents);
        let cold_at = hot_at + packed_len(len, bits(header.code_bits, header.extent_bits));
        Self { file, header, paths_at, leaves_at, sizes_at, parents_at, hot_at, cold_at }
    }

    /// The two fields of a column.
    #[inline(always)]
    fn fields(&self, at: usize, index: usize, low: u8, high: u8) -> (u64, u64) {
        let word = word_at(self.file, 8 * at + index * bits(low, high) as usize);
        (word & mask(low.into()), word >> low & mask(high.into()))
    }

    /// The word at `at`, which must be before `end`.
    #[inline(always)]
    fn word(&self, at: usize, end: usize) -> Option<u64> {
        (at < end).then(|| u64::from_le_bytes(array_at(self.file, at)))
    }

    #[inline(always)]
    pub fn node(&self, index: usize) -> Option<(u64, Content)> {
        let (code, extent) =
            self.fields(self.hot_at, index, self.header.code_bits, self.header.extent_bits);
        let path = self.word(self.paths_at + 4 * code as usize, self.leaves_at)? & mask(32);
        let content = match (
            code.checked_sub(self.header.branches.get().into()),
            extent.checked_sub(SHORT_SIZES),
        ) {
            (Some(leaf), _) => {
                let first = self.word(self.leaves_at + 8 * leaf as usize, self.sizes_at)?;
                let slot = ((first >> 32) as u16).wrapping_add(extent as u16);
                Content::Leaf(ValueSlot::new(PageId(first as u32), slot, (first >> 48) as u8))
            }
            (None, Some(long)) => {
                Content::Branch(self.word(self.sizes_at + 8 * long as usize, self.parents_at)?)
            }
            (None, None) => Content::Branch(extent),
        };
        Some((path, content))
    }

    /// The parent, or [`NO_PARENT`](super::NO_PARENT), and the ordinal.
    #[inline(always)]
    pub fn lineage(&self, index: usize, pre: u64) -> Option<(u64, u64)> {
        let (code, ordinal) =
            self.fields(self.cold_at, index, self.header.parent_bits, self.header.ordinal_bits);
        let Some(far) = code.checked_sub(NEAR_PARENTS) else {
            return Some((pre.checked_sub(code)?, ordinal));
        };
        let at = self.parents_at + 16 * far as usize;
        Some((self.word(at, self.hot_at)?, ordinal.wrapping_add(self.word(at + 8, self.hot_at)?)))
    }
}

fn bits(low: u8, high: u8) -> u32 {
    u32::from(low) + u32::from(high)
}
