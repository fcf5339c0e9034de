//! Sorts the entries of a value index by path, key and node.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::mem;

use twigdb_storage::{PathId, Pre, Result};

use super::runs::{Merge, RunStore, SortedRun, write_group_header};

#[derive(Clone, Copy)]
pub struct Entry {
    pub path: PathId,
    pub key: u64,
    pub pre: Pre,
}

#[derive(Default)]
pub struct EntrySorter {
    run_len: usize,
    pending: Vec<Vec<Entry>>,
    pending_len: usize,
    /// By path: a count of entries, then where the next goes; zero between runs.
    slots: Vec<usize>,
    /// The key above the node.
    sorted: Vec<u128>,
    bytes: Vec<u8>,
    runs: Vec<SortedRun>,
}

impl EntrySorter {
    pub fn new(memory: usize) -> Self {
        // The last run is sorted while nothing else goes on, so runs are kept short.
        Self { run_len: (memory / 64).min(1 << 17), ..Self::default() }
    }

    pub fn add(&mut self, entries: Vec<Entry>, store: &mut RunStore) -> Result<()> {
        if !entries.is_empty() {
            self.pending_len += entries.capacity();
            self.pending.push(entries);
        }
        if self.pending_len > self.run_len { self.write_run(store) } else { Ok(()) }
    }

    fn write_run(&mut self, store: &mut RunStore) -> Result<()> {
        let mut paths = Vec::new();
        for entry in self.pending.iter().flatten() {
            if entry.path.index() >= self.slots.len() {
                self.slots.resize(entry.path.index() + 1, 0);
            }
            let count = &mut self.slots[entry.path.index()];
            if *count == 0 {
                paths.push(entry.path);
            }
            *count += 1;
        }
        paths.sort_unstable();
        let mut total = 0;
        for path in &paths {
            total += mem::replace(&mut self.slots[path.index()], total);
        }
        self.sorted.resize(total, 0);
        for entry in self.pending.drain(..).flatten() {
            let slot = &mut self.slots[entry.path.index()];
            self.sorted[*slot] = u128::from(entry.key) << 64 | u128::from(entry.pre.0);
            *slot += 1;
        }
        self.bytes.clear();
        let mut start = 0;
        for path in paths {
            let end = mem::take(&mut self.slots[path.index()]);
            let group = &mut self.sorted[mem::replace(&mut start, end)..end];
            group.sort_unstable();
            write_group_header(path, group.len(), &mut self.bytes);
            group.iter().for_each(|entry| self.bytes.extend_from_slice(&entry.to_le_bytes()));
        }
        self.runs.push(store.add(&self.bytes)?);
        self.pending_len = 0;
        Ok(())
    }

    pub fn finish(mut self, store: &mut RunStore) -> Result<SortedEntries> {
        self.write_run(store)?;
        Ok(SortedEntries { merge: Merge::new(self.runs), heads: BinaryHeap::new() })
    }
}

pub struct SortedEntries {
    merge: Merge,
    /// The least entry not yet read from each current run, and the run's place among them.
    heads: BinaryHeap<Reverse<(u128, usize)>>,
}

impl SortedEntries {
    /// Calls `visit` with the keys and nodes of each path in turn.
    #[inline]
    pub fn for_each(
        &mut self,
        store: &RunStore,
        path: PathId,
        mut visit: impl FnMut(u64, Pre) -> Result<()>,
    ) -> Result<()> {
        self.merge.start(store, path)?;
        let Merge { runs, current, .. } = &mut self.merge;
        for (place, &(run, _)) in current.iter().enumerate() {
            self.heads.push(Reverse((u128::from_le_bytes(runs[run].array(store)?), place)));
        }
        while let Some(mut head) = self.heads.peek_mut() {
            let Reverse((entry, place)) = *head;
            visit((entry >> 64) as u64, Pre(entry as u64))?;
            let (run, left) = &mut current[place];
            *left -= 1;
            if *left == 0 {
                PeekMut::pop(head);
            } else {
                head.0.0 = u128::from_le_bytes(runs[*run].array(store)?);
            }
        }
        Ok(())
    }
}
