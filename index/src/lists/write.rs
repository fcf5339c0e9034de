use twigdb_storage::Result;
use twigdb_storage::bits::{pack, width_for};
use twigdb_storage::file::PagedWriter;

use crate::directory::{BLOCK_LEN, BlockEntry, Tree};

/// Writes one list after another.
#[derive(Default)]
pub struct ListWriter {
    gaps: Vec<u64>,
    /// The last node of the last block written.
    last: u64,
    len: u64,
    blocks: Vec<BlockEntry>,
    bytes: Vec<u8>,
}

impl ListWriter {
    /// Adds nodes, each as its gap from the one before, and the list's first as its `pre`.
    pub fn extend(&mut self, out: &mut PagedWriter, mut gaps: &[u64]) -> Result<()> {
        while let Some(enough) = gaps.split_off(..BLOCK_LEN - self.gaps.len()) {
            self.gaps.extend_from_slice(enough);
            self.write_block(out)?;
        }
        self.gaps.extend_from_slice(gaps);
        Ok(())
    }

    pub fn finish_list(&mut self, out: &mut PagedWriter) -> Result<Tree> {
        self.write_block(out)?;
        let tree = Tree::write(out, &self.blocks, self.len);
        (self.len, self.last) = (0, 0);
        self.blocks.clear();
        tree
    }

    fn write_block(&mut self, out: &mut PagedWriter) -> Result<()> {
        let Some((to_first, gaps)) = self.gaps.split_first() else { return Ok(()) };
        let first = self.last + to_first;
        let least = gaps.iter().fold(255, |least, &gap| gap.min(least));
        let width = width_for(gaps.iter().fold(0, |bits, gap| bits | (gap - least)));
        self.bytes.clear();
        self.bytes.extend([width as u8, least as u8]);
        pack(gaps.iter().map(|gap| gap - least), width, &mut self.bytes);
        let offset = out.append(&self.bytes)?;
        self.blocks.push(BlockEntry { first_key: first.into(), offset: offset.into() });
        self.last = first + gaps.iter().sum::<u64>();
        self.len += self.gaps.len() as u64;
        self.gaps.clear();
        Ok(())
    }
}
