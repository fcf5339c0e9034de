//! Sorts the entries of one value index by key. They arrive in document order, and equal keys stay so.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;

use twigdb_storage::Result;

use super::batch::{VALUE_ENTRY_BYTES, key_and_rank, value_entry};
use super::runs::{Run, RunStore};

/// The entries that are quicker to sort by comparing them.
const FEW: usize = 24;
const MOST_RADIX_BITS: u32 = 11;

pub struct KeySorter<'a> {
    store: &'a RunStore,
    /// The entries that are sorted in memory. More are sorted in pieces, which are merged.
    most: usize,
    entries: Vec<(u64, u64)>,
    spare: Vec<(u64, u64)>,
    pieces: Vec<Run>,
}

impl<'a> KeySorter<'a> {
    pub fn new(store: &'a RunStore, memory: usize) -> Self {
        let most = (memory / (2 * VALUE_ENTRY_BYTES)).max(256);
        Self { store, most, entries: Vec::new(), spare: Vec::new(), pieces: Vec::new() }
    }

    /// Makes room for the entries of the next index.
    pub fn expect(&mut self, count: u64) {
        self.entries.reserve_exact(count.min(self.most as u64) as usize);
    }

    pub fn add(&mut self, entries: &[[u8; VALUE_ENTRY_BYTES]]) -> Result<()> {
        if self.entries.len() + entries.len() > self.most {
            self.write_piece()?;
        }
        self.entries.extend(entries.iter().map(key_and_rank));
        Ok(())
    }

    fn sort(&mut self) {
        if !self.entries.is_sorted_by_key(|entry| entry.0) {
            let len = self.entries.len();
            self.spare.reserve_exact(len.saturating_sub(self.spare.len()));
            self.spare.resize(self.spare.len().max(len), Default::default());
            radix_sort(&mut self.entries, &mut self.spare[..len]);
        }
    }

    fn write_piece(&mut self) -> Result<()> {
        self.sort();
        let parts = self.entries.chunks(4096).map(|part| {
            part.iter()
                .map(|&(key, rank)| value_entry(key, rank))
                .collect::<Vec<_>>()
                .into_flattened()
        });
        self.pieces.push(self.store.spill(parts)?);
        self.entries.clear();
        Ok(())
    }

    /// Calls `visit` with each key and rank that was added, in order.
    #[inline]
    pub fn drain(&mut self, mut visit: impl FnMut(u64, u64) -> Result<()>) -> Result<()> {
        if self.pieces.is_empty() {
            self.sort();
            return self.entries.drain(..).try_for_each(|(key, rank)| visit(key, rank));
        }
        self.write_piece()?;
        let (store, mut pieces) = (self.store, std::mem::take(&mut self.pieces));
        let count = pieces.len();
        let room = self.most * VALUE_ENTRY_BYTES / 2 / count;
        let mut next = |piece: usize| -> Result<_> {
            let entry = pieces[piece].take(store, VALUE_ENTRY_BYTES, room)?.first_chunk();
            Ok(entry
                .map(key_and_rank)
                .map(|(key, rank)| Reverse((u128::from(key) << 64 | u128::from(rank), piece))))
        };
        let mut heads = BinaryHeap::new();
        for piece in 0..count {
            heads.extend(next(piece)?);
        }
        while let Some(mut head) = heads.peek_mut() {
            let Reverse((entry, piece)) = *head;
            visit((entry >> 64) as u64, entry as u64)?;
            match next(piece)? {
                Some(later) => *head = later,
                None => _ = PeekMut::pop(head),
            }
        }
        Ok(())
    }
}

/// Deals the entries by the top bits in which their keys differ, and then each heap in the same way.
fn radix_sort(entries: &mut [(u64, u64)], spare: &mut [(u64, u64)]) {
    if entries.len() <= FEW {
        return entries.sort_by_key(|entry| entry.0);
    }
    let (least, most) = entries
        .iter()
        .fold((u64::MAX, 0), |(least, most), &(key, _)| (key.min(least), key.max(most)));
    let Some(top_bit) = (most - least).checked_ilog2() else { return };
    let shift = top_bit.saturating_sub(entries.len().ilog2().min(MOST_RADIX_BITS - 1));
    let heap = |key: u64| ((key - least) >> shift) as usize;
    let mut ends = vec![0; heap(most) + 1];
    entries.iter().for_each(|entry| ends[heap(entry.0)] += 1);
    let mut total = 0;
    ends.iter_mut().for_each(|end| total += std::mem::replace(end, total));
    for &entry in entries.iter() {
        let end = &mut ends[heap(entry.0)];
        spare[*end] = entry;
        *end += 1;
    }
    entries.copy_from_slice(spare);
    let mut start = 0;
    for end in ends {
        if end - start > 1 {
            radix_sort(&mut entries[start..end], &mut spare[start..end]);
        }
        start = end;
    }
}
