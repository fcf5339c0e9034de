//! Merges segments. Only neighbours merge, so documents keep their load order.

mod policy;

use std::ops::Range;
use std::sync::Arc;

use twigdb_index::Snapshot;
use twigdb_storage::file::FORMAT_VERSION;

use crate::load::{Result, Writer};
use policy::Weight;

/// The place from which on later loads may merge the segments. A run without a new segment is
/// merged already, and one with it is of bounded size.
pub fn first_mergeable(snapshot: &Snapshot) -> usize {
    let counts: Vec<u64> = snapshot.node_counts().collect();
    let totals = counts.iter().rev().scan(0, |total, nodes| {
        *total += nodes;
        Some(*total)
    });
    counts.len() - totals.take_while(|&total| total <= policy::MOST_NODES).count()
}

impl Writer<'_> {
    /// Leaves one segment, in the current format, that has no removed document and no patch.
    pub fn compact(&mut self) -> Result<()> {
        match self.snapshot.segments() {
            [] => Ok(()),
            [only] if only.is_as_loaded() && only.segment.format() == FORMAT_VERSION => Ok(()),
            all => self.merge(0..all.len()),
        }
    }

    /// Does the merges that keep segments few and mostly live, and patches small, each as a commit of its own.
    pub fn tidy(&mut self) -> Result<()> {
        while let Some(run) = policy::next_merge(&self.weights()) {
            self.merge(run)?;
        }
        for place in 0..self.snapshot.segments().len() {
            if self.snapshot.segments()[place].segment.is_due_for_folding() {
                self.merge(place..place + 1)?;
            }
        }
        Ok(())
    }

    /// Rewrites the newest segment without its dead documents, unless that would take long.
    pub fn purge_newest(&mut self) -> Result<()> {
        let weights = self.weights();
        match weights.last() {
            Some(newest) if newest.dead > 0 && newest.live <= policy::MOST_NODES => {
                self.merge(weights.len() - 1..weights.len())
            }
            _ => Ok(()),
        }
    }

    fn weights(&self) -> Vec<Weight> {
        let counts = self.snapshot.node_counts().zip(&self.snapshot.manifest().segments);
        counts.map(|(live, entry)| Weight { live, dead: entry.dead_nodes }).collect()
    }

    fn merge(&mut self, run: Range<usize>) -> Result<()> {
        let snapshot = Arc::clone(&self.snapshot);
        let (id, mut builder) = self.start_segment()?;
        for entry in &snapshot.manifest().segments[run.clone()] {
            self.copy(entry, &mut builder, |_| Result::Ok(()))?;
        }
        let (merged, entry) = self.finish_segment(id, builder)?;
        // The commit deletes the only other copy of these documents.
        if merged.node_count() != snapshot.node_counts().take(run.end).skip(run.start).sum() {
            return Err(merged.corrupt("it lacks nodes of the segments that it merges").into());
        }
        let mut entries = self.entries();
        entries.splice(run, [entry]);
        self.commit(entries)
    }
}
