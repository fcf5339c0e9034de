//! A list of a patched segment: the nodes of the base's list that are kept, merged with the added ones.

use std::sync::Arc;

use twigdb_storage::{Pre, Result};

use super::{Changes, Patch};
use crate::ListCursor;

#[derive(Clone)]
pub(crate) struct PatchedList {
    patch: Arc<Patch>,
    changes: Arc<Changes>,
    base: ListCursor,
    /// The run that holds the base's next node, or an earlier one.
    span: usize,
    /// The next of the added nodes.
    added: usize,
}

impl PatchedList {
    pub fn new(patch: &Arc<Patch>, changes: Arc<Changes>, base: ListCursor) -> Self {
        Self { patch: Arc::clone(patch), changes, base, span: 0, added: 0 }
    }

    pub fn len(&self) -> u64 {
        (self.base.len() + self.changes.added.len() as u64)
            .saturating_sub(self.changes.removed.len() as u64)
    }

    /// Moves to the first node at or after `target`, and returns its rank.
    pub fn seek(&mut self, target: Pre) -> Result<u64> {
        let (Changes { removed, added, .. }, piece) = (&*self.changes, self.patch.piece(target));
        let span = self.patch.spans[piece.run as usize];
        let in_base = span.first
            + target
                .0
                .saturating_sub(span.first.0.wrapping_add(span.shift))
                .min(span.end.0 - span.first.0);
        self.base.seek(in_base)?;
        (self.span, self.added) =
            (piece.run as usize, added.partition_point(|&node| node < target));
        Ok((self.base.rank() + self.added as u64)
            .saturating_sub(removed.partition_point(|&node| node < in_base) as u64))
    }

    /// Takes as many of the next nodes as there are and `out` has room for, and says how many.
    pub fn fill(&mut self, out: &mut [Pre]) -> Result<usize> {
        let (added, mut filled) = (&self.changes.added[..], 0);
        let next_added = |index: usize| added.get(index).copied().unwrap_or(Pre(u64::MAX));
        let (mut span, mut barrier) = (self.patch.spans[self.span], next_added(self.added));
        while filled < out.len() && !self.base.block().is_empty() {
            let (block, mut passed) = (self.base.block(), 0);
            while let (Some(&node), Some(slot)) = (block.get(passed), out.get_mut(filled)) {
                if node >= span.end {
                    self.span = self.patch.span_from(node).min(self.patch.spans.len() - 1);
                    span = self.patch.spans[self.span];
                }
                let moved = Pre(node.0.wrapping_add(span.shift));
                if node < span.first {
                    passed += 1;
                } else if moved < barrier {
                    (*slot, filled, passed) = (moved, filled + 1, passed + 1);
                } else {
                    (*slot, filled, self.added) = (barrier, filled + 1, self.added + 1);
                    barrier = next_added(self.added);
                }
            }
            self.base.consume(passed)?;
        }
        let rest = (added.len() - self.added).min(out.len() - filled);
        out[filled..filled + rest].copy_from_slice(&added[self.added..self.added + rest]);
        self.added += rest;
        Ok(filled + rest)
    }
}
