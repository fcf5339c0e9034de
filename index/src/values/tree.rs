//! The leaves of a value index: blocks of (key, node) in order of key.
//!
//! A node is given by its place in its path's list, which takes fewer bits; in format 1, by its `pre`.

use std::ops::Range;

use twigdb_storage::bits::{
    bytes_for, is_width, pack, packed_len, read_bytes, unpack, width_for, write_bytes,
};
use twigdb_storage::file::PagedFile;
use twigdb_storage::{Pre, Result, touch_page};

use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

use crate::directory::{BLOCK_LEN, Tree, TreeWriter};

/// It is followed by the least node, by each key's step up from the one before, and then by the nodes, bit-packed.
#[derive(FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
struct BlockHeader {
    key_bits: u8,
    /// The low bits that are zero in every step, as they are between whole numbers.
    key_shift: u8,
    node_bits: u8,
    /// The low bit is set if each node counts from the one before, as under a repeated key, and not
    /// from the least. The others say how many of the least node's eight bytes are left out.
    form: u8,
}

/// Writes one tree after another.
#[derive(Default)]
pub struct ValueTreeWriter {
    keys: Vec<u64>,
    nodes: Vec<u64>,
}

impl ValueTreeWriter {
    /// `key` is not below any key before it.
    #[inline]
    pub fn push(&mut self, out: &mut TreeWriter<'_>, key: u64, node: u64) -> Result<()> {
        self.keys.push(key);
        self.nodes.push(node);
        if self.keys.len() == BLOCK_LEN { self.write_block(out) } else { Ok(()) }
    }

    pub fn finish_tree(&mut self, out: &mut TreeWriter<'_>) -> Result<Tree> {
        self.write_block(out)?;
        out.finish()
    }

    fn write_block(&mut self, out: &mut TreeWriter<'_>) -> Result<()> {
        let Some(&least_node) = self.nodes.iter().min() else { return Ok(()) };
        let first_key = self.keys[0];
        let ascending = self.nodes.is_sorted();
        let key_steps = to_steps(&mut self.keys, first_key, true);
        let node_bits = width_for(to_steps(&mut self.nodes, least_node, ascending));
        let key_shift = key_steps.trailing_zeros() % u64::BITS;
        let key_bits = width_for(key_steps >> key_shift);
        let header = BlockHeader {
            key_bits: key_bits as u8,
            key_shift: key_shift as u8,
            node_bits: node_bits as u8,
            form: (8 - bytes_for(least_node)) << 1 | u8::from(ascending),
        };
        let bytes = out.block(first_key, self.keys.len())?;
        bytes.extend_from_slice(header.as_bytes());
        write_bytes(least_node, bytes_for(least_node), bytes);
        pack(self.keys.drain(..).map(|step| step >> key_shift), key_bits, bytes);
        pack(self.nodes.drain(..), node_bits, bytes);
        Ok(())
    }
}

/// Takes `base`, or if `running` the value before, from each value. Returns all their bits.
fn to_steps(values: &mut [u64], mut base: u64, running: bool) -> u64 {
    values.iter_mut().fold(0, |bits, value| {
        let step = *value - base;
        base = if running { *value } else { base };
        *value = step;
        bits | step
    })
}

struct Block<'a> {
    header: &'a BlockHeader,
    first_key: u64,
    least_node: u64,
    len: usize,
    /// The packed keys and what follows them.
    bytes: &'a [u8],
}

impl<'a> Block<'a> {
    fn read(file: &'a PagedFile, tree: Tree, block: u64) -> Result<Self> {
        touch_page();
        let entry = tree.block(file, block)?;
        let (offset, len) = (entry.offset, tree.block_len(block));
        let header: &BlockHeader = file.record(offset)?;
        let widths = [header.key_bits, header.node_bits].map(u32::from);
        if !widths.into_iter().all(is_width) || header.key_shift > 63 || header.form >> 1 > 8 {
            return Err(file.corrupt(format!("the index block at byte {offset} is malformed")));
        }
        let least_bytes = 8 - (header.form >> 1);
        let packed =
            usize::from(least_bytes) + packed_len(len, widths[0]) + packed_len(len, widths[1]);
        let bytes = file.padded_bytes(offset + size_of::<BlockHeader>() as u64, packed as u64)?;
        let (least_node, bytes) = (read_bytes(bytes, 0, least_bytes), &bytes[least_bytes.into()..]);
        Ok(Self { header, first_key: entry.first_key, least_node, len, bytes })
    }

    fn keys(&self) -> impl Iterator<Item = u64> {
        let mut key = self.first_key;
        unpack(self.bytes, self.header.key_bits.into(), self.len).map(move |step| {
            key = key.wrapping_add(step << self.header.key_shift);
            key
        })
    }

    fn nodes(&self) -> impl Iterator<Item = Pre> {
        let bytes = &self.bytes[packed_len(self.len, self.header.key_bits.into())..];
        let mut base = self.least_node;
        unpack(bytes, self.header.node_bits.into(), self.len).map(move |step| {
            let node = base.wrapping_add(step);
            base = if self.header.form & 1 == 0 { base } else { node };
            Pre(node)
        })
    }
}

/// The ranks of the entries with keys from `low` to `high`, both included.
pub(crate) fn ranks(file: &PagedFile, tree: Tree, low: u64, high: u64) -> Result<Range<u64>> {
    let through = |key: u64| -> Result<u64> {
        let Some(last) = tree.blocks_through(file, key)?.checked_sub(1) else { return Ok(0) };
        let within = Block::read(file, tree, last)?.keys().take_while(|&k| k <= key).count();
        Ok(last * BLOCK_LEN as u64 + within as u64)
    };
    let start = low.checked_sub(1).map_or(Ok(0), through)?;
    Ok(start..through(high)?.max(start))
}

/// Appends the nodes of the entries at `ranks`.
pub(crate) fn append_nodes(
    file: &PagedFile,
    tree: Tree,
    mut ranks: Range<u64>,
    out: &mut Vec<Pre>,
) -> Result<()> {
    while !ranks.is_empty() {
        let block = Block::read(file, tree, ranks.start / BLOCK_LEN as u64)?;
        let skipped = ranks.start as usize % BLOCK_LEN;
        let taken = (ranks.end - ranks.start).min((BLOCK_LEN - skipped) as u64);
        out.extend(block.nodes().skip(skipped).take(taken as usize));
        ranks.start += taken;
    }
    Ok(())
}

/// Calls `visit` on every entry in order.
pub(crate) fn for_each_entry(
    file: &PagedFile,
    tree: Tree,
    mut visit: impl FnMut(u64, Pre),
) -> Result<()> {
    (0..tree.blocks()).try_for_each(|number| {
        let block = Block::read(file, tree, number)?;
        block.keys().zip(block.nodes()).for_each(|(key, node)| visit(key, node));
        Ok(())
    })
}
