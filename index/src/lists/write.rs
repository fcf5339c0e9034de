use twigdb_storage::bits::{pack, width_for};
use twigdb_storage::file::PagedWriter;
use twigdb_storage::{Pre, Result};

use crate::directory::{BLOCK_LEN, BlockEntry, Tree};

/// Writes one list after another.
#[derive(Default)]
pub struct ListWriter {
    pending: Vec<u64>,
    blocks: Vec<BlockEntry>,
    bytes: Vec<u8>,
    len: u64,
}

impl ListWriter {
    /// `pre` is above every node before it.
    #[inline]
    pub fn push(&mut self, out: &mut PagedWriter, pre: Pre) -> Result<()> {
        self.pending.push(pre.0);
        if self.pending.len() == BLOCK_LEN { self.write_block(out) } else { Ok(()) }
    }

    pub fn finish_list(&mut self, out: &mut PagedWriter) -> Result<Tree> {
        self.write_block(out)?;
        let tree = Tree::write(out, &self.blocks, std::mem::take(&mut self.len));
        self.blocks.clear();
        tree
    }

    fn write_block(&mut self, out: &mut PagedWriter) -> Result<()> {
        let Some(&first) = self.pending.first() else { return Ok(()) };
        let gaps = self.pending.windows(2).map(|pair| pair[1] - pair[0]);
        let (least, most) =
            gaps.clone().fold((255, 0), |(least, most), gap| (gap.min(least), gap.max(most)));
        let width = width_for(most.saturating_sub(least));
        self.bytes.clear();
        self.bytes.extend([width as u8, least as u8]);
        pack(gaps.map(|gap| gap - least), width, &mut self.bytes);
        let offset = out.append(&self.bytes)?;
        self.blocks.push(BlockEntry { first_key: first.into(), offset: offset.into() });
        self.len += self.pending.len() as u64;
        self.pending.clear();
        Ok(())
    }
}
