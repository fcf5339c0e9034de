use twigdb_storage::Result;
use twigdb_storage::bits::{pack, width_for};

use crate::directory::{BLOCK_LEN, Tree, TreeWriter};

/// The most nodes that are looked at to find a block of all text.
const LONGEST_WALK: u64 = 4 * BLOCK_LEN as u64;

/// Which blocks of a list are not stored.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Walked {
    #[default]
    None,
    /// For the list of all text.
    Dense,
    /// For the list of a text path.
    All,
}

/// Writes one list after another.
#[derive(Default)]
pub struct ListWriter {
    nodes: Vec<u64>,
    pub walked: Walked,
}

impl ListWriter {
    /// Adds nodes in ascending order.
    #[inline]
    pub fn extend(
        &mut self,
        out: &mut TreeWriter<'_>,
        mut nodes: impl ExactSizeIterator<Item = u64>,
    ) -> Result<()> {
        while nodes.len() > 0 {
            let room = BLOCK_LEN - self.nodes.len();
            self.nodes.extend(nodes.by_ref().take(room));
            if self.nodes.len() == BLOCK_LEN {
                self.write_block(out)?;
            }
        }
        Ok(())
    }

    pub fn finish_list(&mut self, out: &mut TreeWriter<'_>) -> Result<Tree> {
        self.write_block(out)?;
        let tree = out.finish()?;
        // A walk that starts from nowhere starts from the first parent.
        Ok(if self.walked == Walked::All && tree.blocks() == 1 {
            Tree { first_key: 0, ..tree }
        } else {
            tree
        })
    }

    fn write_block(&mut self, out: &mut TreeWriter<'_>) -> Result<()> {
        let Some(&first) = self.nodes.first() else { return Ok(()) };
        let (len, span) = (self.nodes.len(), self.nodes[self.nodes.len() - 1] - first);
        if len == 1
            || self.walked == Walked::All
            || self.walked == Walked::Dense && span < LONGEST_WALK
        {
            out.unstored_block(first, len);
        } else {
            let bytes = out.block(first, len)?;
            let gaps = || self.nodes.array_windows().map(|[before, node]| node - before);
            let (least, most) =
                gaps().fold((255, 0), |(least, most), gap| (gap.min(least), gap.max(most)));
            let width = width_for(most - least);
            bytes.extend([width as u8, least as u8]);
            pack(gaps().map(|gap| gap - least), width, bytes);
        }
        self.nodes.clear();
        Ok(())
    }
}
