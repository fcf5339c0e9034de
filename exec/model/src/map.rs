//! Immutable maps that remember the order of insertion. A changed copy shares its structure with
//! the original, so that `map:put` in a fold is not quadratic.

use std::fmt;
use std::hash::BuildHasher;
use std::sync::Arc;

use foldhash::fast::RandomState;
use hashbrown::HashTable;
use parking_lot::RwLock;
use twigdb_atomic::{Atomic, MapKey};

use crate::Sequence;
use crate::slots::Slots;
use crate::stack::Nested;

/// Up to this many slots, a search is quicker than keeping an index.
const UNINDEXED_SLOTS: usize = 8;

#[derive(Clone, Default)]
pub struct Map(Arc<Entries>);

#[derive(Clone, Default)]
struct Entries {
    /// A removed entry leaves its slot empty.
    slots: Slots<Option<(Atomic, Nested)>>,
    index: Option<Arc<Index>>,
    len: usize,
}

/// The slots in which keys may lie, each with its key's hash. All the maps that derive from one share it and only add
/// to it, so a change copies none of it; each map checks the slots that it names.
#[derive(Default)]
struct Index {
    hasher: RandomState,
    table: RwLock<HashTable<(u64, usize)>>,
}

impl Index {
    fn add(&self, key: &Atomic, slot: usize) {
        let entry = (self.hasher.hash_one(MapKey::new(key)), slot);
        self.table.write().entry(entry.0, |held| *held == entry, |held| held.0).or_insert(entry);
    }
}

impl Entries {
    fn slot_of(&self, key: &Atomic) -> Option<usize> {
        let holds = |entry: &Option<(Atomic, Nested)>| {
            entry.as_ref().is_some_and(|(held, _)| MapKey::same(held, key))
        };
        let Some(index) = &self.index else { return self.slots.iter().position(holds) };
        let hash = index.hasher.hash_one(MapKey::new(key));
        let is_it = |&(own, slot): &(u64, usize)| {
            own == hash && slot < self.slots.len() && holds(&self.slots[slot])
        };
        index.table.read().find(hash, is_it).map(|(_, slot)| *slot)
    }
}

impl Map {
    pub fn new() -> Map {
        Map::default()
    }

    pub fn len(&self) -> usize {
        self.0.len
    }

    pub fn is_empty(&self) -> bool {
        self.0.len == 0
    }

    pub fn get(&self, key: &Atomic) -> Option<&Sequence> {
        let slot = self.0.slot_of(key)?;
        self.0.slots[slot].as_ref().map(|(_, value)| &value.0)
    }

    pub fn contains(&self, key: &Atomic) -> bool {
        self.get(key).is_some()
    }

    /// Adds or replaces an entry, and says whether the key is new. Clones do not change.
    pub fn insert(&mut self, key: Atomic, value: Sequence) -> bool {
        let entries = Arc::make_mut(&mut self.0);
        if let Some(slot) = entries.slot_of(&key) {
            entries.slots.set(slot, Some((key, Nested(value))));
            return false;
        }
        if entries.index.is_none() && entries.slots.len() == UNINDEXED_SLOTS {
            let index = entries.index.insert(Arc::default());
            for (slot, entry) in entries.slots.iter().enumerate() {
                entry.iter().for_each(|(key, _)| index.add(key, slot));
            }
        }
        entries.index.iter().for_each(|index| index.add(&key, entries.slots.len()));
        entries.slots.push(Some((key, Nested(value))));
        entries.len += 1;
        true
    }

    /// Removes an entry if it is there. Clones do not change.
    pub fn remove(&mut self, key: &Atomic) {
        let Some(slot) = self.0.slot_of(key) else { return };
        let entries = Arc::make_mut(&mut self.0);
        entries.slots.set(slot, None);
        entries.len -= 1;
        if entries.slots.len() > UNINDEXED_SLOTS + 4 * entries.len {
            *self = self.iter().map(|(key, value)| (key.clone(), value.clone())).collect();
        }
    }

    /// The entries in the order in which their keys were first inserted.
    pub fn iter(&self) -> impl Iterator<Item = (&Atomic, &Sequence)> {
        self.0.slots.iter().flatten().map(|(key, value)| (key, &value.0))
    }
}

/// Of entries with the same key, the last stays.
impl FromIterator<(Atomic, Sequence)> for Map {
    fn from_iter<I: IntoIterator<Item = (Atomic, Sequence)>>(entries: I) -> Map {
        let mut map = Map::new();
        for (key, value) in entries {
            map.insert(key, value);
        }
        map
    }
}

impl fmt::Debug for Map {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_map().entries(self.iter()).finish()
    }
}
