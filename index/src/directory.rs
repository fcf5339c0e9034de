//! The inner nodes of a bulk-built B+tree, whose leaves are blocks of a list or a value index.
//!
//! Every node but the last of its level is full, so a child's place is computed, not stored, and
//! so is an entry's rank. The lowest level has each block's first key and offset; each level above
//! has every 256th key of the one below. A tree of one block has no directory.

use twigdb_storage::Result;
use twigdb_storage::file::{PagedFile, PagedWriter};
use zerocopy::little_endian::U64;
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

/// The entries in a leaf.
pub const BLOCK_LEN: usize = 128;
const FANOUT: u64 = 256;
/// How many blocks ahead a search looks before it starts from the root.
const NEARBY: u64 = 16;

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub struct BlockEntry {
    pub first_key: U64,
    pub offset: U64,
}

/// Where a tree is. The default is empty.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Tree {
    pub len: u64,
    /// Of the directory, or of the only block.
    pub(crate) offset: u64,
    pub(crate) first_key: u64,
}

impl Tree {
    #[inline]
    pub(crate) fn blocks(&self) -> u64 {
        self.len.div_ceil(BLOCK_LEN as u64)
    }

    #[inline]
    pub(crate) fn block_len(&self, block: u64) -> usize {
        (self.len - block * BLOCK_LEN as u64).min(BLOCK_LEN as u64) as usize
    }

    #[inline]
    pub(crate) fn block(&self, file: &PagedFile, block: u64) -> Result<BlockEntry> {
        if self.blocks() == 1 {
            return Ok(BlockEntry { first_key: self.first_key.into(), offset: self.offset.into() });
        }
        Ok(self.entries(file, block, 1)?[0])
    }

    /// How many blocks start with a key that is not above `key`.
    pub(crate) fn blocks_through(&self, file: &PagedFile, key: u64) -> Result<u64> {
        let blocks = self.blocks();
        if blocks <= 1 {
            return Ok(blocks.min((self.first_key <= key).into()));
        }
        let above = self.offset.saturating_add(blocks * size_of::<BlockEntry>() as u64);
        let start = descend(file, key, blocks, above)?;
        let node = self.entries(file, start, FANOUT.min(blocks - start))?;
        Ok(start + node.partition_point(|entry| entry.first_key.get() <= key) as u64)
    }

    /// The same, given that `block` is one of them, and quicker if the last is near it.
    pub(crate) fn blocks_through_from(
        &self,
        file: &PagedFile,
        key: u64,
        block: u64,
    ) -> Result<u64> {
        let next = block + 1;
        if next == self.blocks() {
            return Ok(next);
        }
        let nearby = self.entries(file, next, NEARBY.min(self.blocks() - next))?;
        match nearby.iter().position(|entry| entry.first_key.get() > key) {
            Some(distance) => Ok(next + distance as u64),
            None => self.blocks_through(file, key),
        }
    }

    #[inline]
    fn entries<'a>(&self, file: &'a PagedFile, start: u64, count: u64) -> Result<&'a [BlockEntry]> {
        file.array(self.offset.saturating_add(start * size_of::<BlockEntry>() as u64), count)
    }

    /// Whether the upper levels hold the keys that the lowest calls for.
    pub(crate) fn is_searchable(&self, file: &PagedFile) -> Result<bool> {
        if self.blocks() <= 1 {
            return Ok(true);
        }
        let blocks = self.entries(file, 0, self.blocks())?;
        let expected = upper_levels(blocks);
        let above = self.offset + blocks.as_bytes().len() as u64;
        Ok(file.array::<U64>(above, expected.len() as u64)? == expected)
    }

    /// Writes the directory of `blocks`, which hold `len` entries.
    pub(crate) fn write(out: &mut PagedWriter, blocks: &[BlockEntry], len: u64) -> Result<Tree> {
        let Some(first) = blocks.first() else { return Ok(Tree::default()) };
        let first_key = first.first_key.get();
        if blocks.len() == 1 {
            return Ok(Tree { len, offset: first.offset.get(), first_key });
        }
        let offset = out.append(blocks.as_bytes())?;
        out.append_section(&upper_levels(blocks))?;
        Ok(Tree { len, offset, first_key })
    }
}

fn upper_levels(blocks: &[BlockEntry]) -> Vec<U64> {
    let (mut keys, mut stride) = (Vec::new(), FANOUT as usize);
    while blocks.len() > stride {
        keys.extend(blocks.iter().step_by(stride).map(|block| block.first_key));
        stride *= FANOUT as usize;
    }
    keys
}

/// The start of the node for `key` in a level of `len` entries, whose parent level is at `above`.
fn descend(file: &PagedFile, key: u64, len: u64, above: u64) -> Result<u64> {
    if len <= FANOUT {
        return Ok(0);
    }
    let parents = len.div_ceil(FANOUT);
    let start = descend(file, key, parents, above.saturating_add(8 * parents))?;
    let node: &[U64] = file.array(above.saturating_add(8 * start), FANOUT.min(parents - start))?;
    let child = node.partition_point(|first| first.get() <= key).saturating_sub(1);
    Ok((start + child as u64) * FANOUT)
}
