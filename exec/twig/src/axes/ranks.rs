//! Ranks within one document for any source, even one that can only count by reading.

use twigdb_storage::{Pre, Result};

use crate::access::source::NodeSource;
use crate::access::state::MatchState;

const STRIDE: u64 = 128;

/// The number of nodes before every `STRIDE`th position, counted as far as anyone has asked.
#[derive(Default)]
pub(super) struct Ranks {
    root: Pre,
    before: Vec<u64>,
    /// The last answer, since the next position is usually near.
    latest: (Pre, u64),
}

impl Ranks {
    fn extend_to(
        &mut self,
        state: &mut MatchState,
        source: &mut NodeSource,
        root: Pre,
        position: Pre,
    ) -> Result<usize> {
        if root != self.root || self.before.is_empty() {
            (self.root, self.latest) = (root, (root, 0));
            self.before.clear();
            self.before.push(0);
        }
        let mark = (position.0.saturating_sub(root.0) / STRIDE) as usize;
        for done in self.before.len() - 1..mark {
            let from = root + done as u64 * STRIDE;
            self.before.push(self.before[done] + source.count(state, from, from + STRIDE)?);
        }
        Ok(mark)
    }

    /// How many of the source's nodes lie in `root..position`.
    pub fn before(
        &mut self,
        state: &mut MatchState,
        source: &mut NodeSource,
        root: Pre,
        position: Pre,
    ) -> Result<u64> {
        let mark = self.extend_to(state, source, root, position)?;
        let marked = (root + mark as u64 * STRIDE, self.before[mark]);
        let (from, known) =
            if (marked.0..=position).contains(&self.latest.0) { self.latest } else { marked };
        self.latest = (position, known + source.count(state, from, position)?);
        Ok(self.latest.1)
    }

    /// A position from which at least the `count` nodes before `position` are read, and few more.
    pub fn back(
        &mut self,
        state: &mut MatchState,
        source: &mut NodeSource,
        root: Pre,
        position: Pre,
        count: u64,
    ) -> Result<Pre> {
        let rank = self.before(state, source, root, position)?.saturating_sub(count);
        if rank == 0 {
            return Ok(root);
        }
        let marks = &self.before[..=(position.0.saturating_sub(root.0) / STRIDE) as usize];
        Ok(root + (marks.partition_point(|&before| before <= rank) as u64 - 1) * STRIDE)
    }
}
