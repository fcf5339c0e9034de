//! The inner nodes of a bulk-built B+tree, whose leaves are blocks of a list or a value index.
//!
//! Every node but the last of its level is full, so a child's place is computed, not stored, and
//! so is an entry's rank. The lowest level has each block's first key and offset; each level above
//! has every 256th key of the one below. A tree of one block has no directory.

use twigdb_storage::Result;
use twigdb_storage::bits::{bytes_for, read_bytes, write_bytes};
use twigdb_storage::file::PagedFile;
use zerocopy::little_endian::U64;

/// The entries in a leaf.
pub const BLOCK_LEN: usize = 128;
const FANOUT: u64 = 256;
/// How many blocks ahead a search looks before it starts from the root.
const NEARBY: u64 = 16;

/// Blocks are written together once they have this many bytes.
const WRITTEN_AT_ONCE: usize = 64 << 10;
/// A tree of one block of at most this many bytes is kept in its path's record.
const INLINE_BYTES: usize = 48;

#[derive(Clone, Copy)]
pub struct BlockEntry {
    pub first_key: u64,
    /// Zero for a block that is not stored.
    pub offset: u64,
}

/// Where a tree is. The default is empty.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Tree {
    pub len: u64,
    /// Of the directory, or of the only block.
    pub(crate) offset: u64,
    pub(crate) first_key: u64,
    /// Of the two fields of the directory's lowest level.
    pub(crate) key_bytes: u8,
    pub(crate) offset_bytes: u8,
    /// While it is written: `offset` is among the blocks that its path's record holds.
    pub(crate) is_inline: bool,
}

/// Part of a directory's lowest level.
struct Entries<'a> {
    bytes: &'a [u8],
    tree: &'a Tree,
}

impl Entries<'_> {
    #[inline(always)]
    fn key(&self, index: u64) -> u64 {
        read_bytes(self.bytes, (index * self.tree.entry_bytes()) as usize, self.tree.key_bytes)
    }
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
            return Ok(BlockEntry { first_key: self.first_key, offset: self.offset });
        }
        let entry = self.entries(file, block, 1)?;
        Ok(BlockEntry {
            first_key: entry.key(0),
            offset: read_bytes(entry.bytes, self.key_bytes.into(), self.offset_bytes),
        })
    }

    #[inline(always)]
    fn entry_bytes(&self) -> u64 {
        u64::from(self.key_bytes + self.offset_bytes)
    }

    /// How many blocks start with a key that is not above `key`.
    pub(crate) fn blocks_through(&self, file: &PagedFile, key: u64) -> Result<u64> {
        let blocks = self.blocks();
        if blocks <= 1 {
            return Ok(blocks.min((self.first_key <= key).into()));
        }
        let above = self.offset.saturating_add(blocks * self.entry_bytes());
        let start = descend(file, key, blocks, above)?;
        let (mut low, mut len) = (0, FANOUT.min(blocks - start));
        let node = self.entries(file, start, len)?;
        while len > 1 {
            let half = len / 2;
            low = std::hint::select_unpredictable(node.key(low + half) <= key, low + half, low);
            len -= half;
        }
        Ok(start + low + u64::from(node.key(low) <= key))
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
        let count = NEARBY.min(self.blocks() - next);
        let nearby = self.entries(file, next, count)?;
        match (0..count).find(|&distance| nearby.key(distance) > key) {
            Some(distance) => Ok(next + distance),
            None => self.blocks_through(file, key),
        }
    }

    #[inline]
    fn entries<'a>(&'a self, file: &'a PagedFile, start: u64, count: u64) -> Result<Entries<'a>> {
        let offset = self.offset.saturating_add(start * self.entry_bytes());
        Ok(Entries { bytes: file.padded_bytes(offset, count * self.entry_bytes())?, tree: self })
    }

    /// Whether the upper levels hold the keys that the lowest calls for.
    pub(crate) fn is_searchable(&self, file: &PagedFile) -> Result<bool> {
        if self.blocks() <= 1 {
            return Ok(true);
        }
        let blocks = self.entries(file, 0, self.blocks())?;
        let expected = upper_levels(self.blocks(), |block| blocks.key(block));
        let above = self.offset + self.blocks() * self.entry_bytes();
        Ok(file.array::<U64>(above, expected.len() as u64)? == expected)
    }
}

/// Writes one tree after another, to a file that other threads write to as well.
pub struct TreeWriter<'a> {
    append: &'a (dyn Fn(&[u8]) -> Result<u64> + Sync),
    /// Until a block is written, its offset is one more than its place in `pending`.
    blocks: Vec<BlockEntry>,
    len: u64,
    /// The blocks that are not yet written, and the number of the first.
    pending: Vec<u8>,
    first_pending: usize,
    /// The blocks for the current path's record.
    pub(crate) inline: Vec<u8>,
    written: u64,
}

impl<'a> TreeWriter<'a> {
    /// `append` adds bytes to the file, and returns their offset.
    pub fn new(append: &'a (dyn Fn(&[u8]) -> Result<u64> + Sync)) -> Self {
        Self {
            append,
            blocks: Vec::new(),
            len: 0,
            pending: Vec::new(),
            first_pending: 0,
            inline: Vec::new(),
            written: 0,
        }
    }

    /// The bytes of the trees finished since the last call.
    pub fn take_written(&mut self) -> u64 {
        std::mem::take(&mut self.written)
    }

    /// Starts a block of `len` entries, whose bytes the caller appends.
    pub(crate) fn block(&mut self, first_key: u64, len: usize) -> Result<&mut Vec<u8>> {
        if self.pending.len() >= WRITTEN_AT_ONCE {
            self.flush()?;
        }
        self.blocks.push(BlockEntry { first_key, offset: self.pending.len() as u64 + 1 });
        self.len += len as u64;
        Ok(&mut self.pending)
    }

    pub(crate) fn unstored_block(&mut self, first_key: u64, len: usize) {
        self.blocks.push(BlockEntry { first_key, offset: 0 });
        self.len += len as u64;
    }

    fn flush(&mut self) -> Result<u64> {
        let offset = if self.pending.is_empty() { 0 } else { (self.append)(&self.pending)? };
        let stored = self.blocks[self.first_pending..].iter_mut().filter(|block| block.offset > 0);
        stored.for_each(|block| block.offset += offset - 1);
        self.written += self.pending.len() as u64;
        self.first_pending = self.blocks.len();
        self.pending.clear();
        Ok(offset)
    }

    pub(crate) fn finish(&mut self) -> Result<Tree> {
        let Some(&BlockEntry { first_key, .. }) = self.blocks.first() else {
            return Ok(Tree::default());
        };
        let mut tree = Tree { len: std::mem::take(&mut self.len), first_key, ..Tree::default() };
        tree.is_inline = self.blocks.len() == 1 && (1..=INLINE_BYTES).contains(&self.pending.len());
        if tree.is_inline {
            tree.offset = self.inline.len() as u64;
            self.written += self.pending.len() as u64;
            self.inline.append(&mut self.pending);
        } else {
            tree.offset = self.flush()?;
        }
        if let [_, .., last] = self.blocks[..] {
            tree.key_bytes = bytes_for(last.first_key);
            tree.offset_bytes =
                bytes_for(self.blocks.iter().fold(0, |bits, block| bits | block.offset));
            for block in &self.blocks {
                write_bytes(block.first_key, tree.key_bytes, &mut self.pending);
                write_bytes(block.offset, tree.offset_bytes, &mut self.pending);
            }
            let above = upper_levels(tree.blocks(), |block| self.blocks[block as usize].first_key);
            above.iter().for_each(|key| self.pending.extend(key.to_bytes()));
            tree.offset = (self.append)(&self.pending)?;
            self.written += self.pending.len() as u64;
            self.pending.clear();
        }
        self.blocks.clear();
        self.first_pending = 0;
        Ok(tree)
    }
}

fn upper_levels(blocks: u64, first_key: impl Fn(u64) -> u64) -> Vec<U64> {
    let (mut keys, mut stride) = (Vec::new(), FANOUT);
    while blocks > stride {
        keys.extend((0..blocks).step_by(stride as usize).map(|block| U64::new(first_key(block))));
        stride *= FANOUT;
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
