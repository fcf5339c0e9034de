//! A stretch of nodes with the entries of the value indexes that came about in it, and how these are
//! dealt into runs.

use twigdb_storage::PathId;
use twigdb_storage::bits::write_varint;
use twigdb_storage::nodes::NodeDraft;

/// Paths are dealt in turn to this many shares, whose indexes are built side by side.
pub const SHARES: usize = 16;
/// So that a node's place in its batch takes two bytes.
pub const MOST_PAGES: usize = 16;

/// The indexes of one path, in the order in which they are built.
#[derive(Clone, Copy)]
pub enum Index {
    PathList,
    TagList,
    Strings,
    Numbers,
}

impl Index {
    /// Names a group of entries in a run.
    #[inline(always)]
    pub fn of(self, path: PathId) -> usize {
        4 * path.index() + self as usize
    }
}

pub const LIST_ENTRY_BYTES: usize = 2;
/// The key, and then the rank.
pub const VALUE_ENTRY_BYTES: usize = 16;

#[derive(Clone, Copy)]
pub struct Entry {
    pub group: usize,
    pub key: u64,
    /// The node's place in its path's list.
    pub rank: u64,
}

pub struct Batch {
    pub draft: NodeDraft,
    pub entries: Vec<Entry>,
    /// How many paths there were at its end.
    pub paths: usize,
}

/// One thread's means of dealing batches: a counting sort.
#[derive(Default)]
pub struct Dealer {
    /// By group: a count of entries, then where the next goes; zero between batches.
    slots: Vec<u32>,
    in_use: Vec<usize>,
}

impl Dealer {
    /// A run for each share, with each group's entries in document order.
    pub fn deal(&mut self, batch: &Batch) -> [Vec<u8>; SHARES] {
        let Self { slots, in_use } = self;
        slots.resize(slots.len().max(4 * batch.paths), 0);
        let mut count = |group: usize| {
            if slots[group] == 0 {
                in_use.push(group);
            }
            slots[group] += 1;
        };
        for node in batch.draft.nodes() {
            count(Index::PathList.of(node.path));
            count(Index::TagList.of(node.tag));
        }
        batch.entries.iter().for_each(|entry| count(entry.group));
        in_use.sort_unstable();
        let entry_bytes = |group: usize| {
            if group % 4 < Index::Strings as usize { LIST_ENTRY_BYTES } else { VALUE_ENTRY_BYTES }
        };
        let mut sizes = [0; SHARES];
        in_use.iter().for_each(|&group| {
            sizes[share(group)] += 6 + slots[group] as usize * entry_bytes(group)
        });
        let mut runs = sizes.map(Vec::with_capacity);
        for &group in in_use.iter() {
            let (run, count) = (&mut runs[share(group)], slots[group]);
            write_varint(group as u64, run);
            write_varint(count.into(), run);
            slots[group] = run.len() as u32;
            run.resize(run.len() + count as usize * entry_bytes(group), 0);
        }
        let mut put = |group: usize, entry: &[u8]| {
            let at = slots[group] as usize;
            runs[share(group)][at..at + entry.len()].copy_from_slice(entry);
            slots[group] += entry.len() as u32;
        };
        for (place, node) in batch.draft.nodes().iter().enumerate() {
            put(Index::PathList.of(node.path), &(place as u16).to_le_bytes());
            put(Index::TagList.of(node.tag), &(place as u16).to_le_bytes());
        }
        batch
            .entries
            .iter()
            .for_each(|entry| put(entry.group, &value_entry(entry.key, entry.rank)));
        in_use.drain(..).for_each(|group| slots[group] = 0);
        runs
    }
}

#[inline(always)]
fn share(group: usize) -> usize {
    group / 4 % SHARES
}

#[inline(always)]
pub fn value_entry(key: u64, rank: u64) -> [u8; VALUE_ENTRY_BYTES] {
    (u128::from(key) | u128::from(rank) << 64).to_le_bytes()
}

#[inline(always)]
pub fn key_and_rank(entry: &[u8; VALUE_ENTRY_BYTES]) -> (u64, u64) {
    let entry = u128::from_le_bytes(*entry);
    (entry as u64, (entry >> 64) as u64)
}
