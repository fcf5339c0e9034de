//! Immutable maps that remember the order of insertion. A changed copy shares its structure with
//! the original, so that `map:put` in a fold is not quadratic.

use std::fmt;
use std::sync::Arc;

use foldhash::fast::RandomState;
use rpds::HashTrieMap;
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
    index: Option<HashTrieMap<MapKey, usize, archery::ArcTK, RandomState>>,
    len: usize,
}

impl Entries {
    fn occupied(&self) -> impl Iterator<Item = (usize, MapKey)> {
        self.slots
            .iter()
            .enumerate()
            .filter_map(|(slot, entry)| Some((slot, MapKey::new(&entry.as_ref()?.0))))
    }

    fn slot_of(&self, key: &MapKey) -> Option<usize> {
        match &self.index {
            Some(index) => index.get(key).copied(),
            None => self.slots.iter().position(|entry| {
                entry.as_ref().is_some_and(|(held, _)| MapKey::same(held, &key.0))
            }),
        }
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
        let slot = self.0.slot_of(&MapKey::new(key))?;
        self.0.slots[slot].as_ref().map(|(_, value)| &value.0)
    }

    pub fn contains(&self, key: &Atomic) -> bool {
        self.get(key).is_some()
    }

    /// Adds or replaces an entry, and says whether the key is new. Clones do not change.
    pub fn insert(&mut self, key: Atomic, value: Sequence) -> bool {
        let (key, entry) = (MapKey::new(&key), Some((key, Nested(value))));
        let entries = Arc::make_mut(&mut self.0);
        if let Some(slot) = entries.slot_of(&key) {
            entries.slots.set(slot, entry);
            return false;
        }
        if entries.index.is_none() && entries.slots.len() == UNINDEXED_SLOTS {
            let index = entries.occupied().map(|(slot, key)| (key, slot)).collect();
            entries.index = Some(index);
        }
        if let Some(index) = &mut entries.index {
            index.insert_mut(key, entries.slots.len());
        }
        entries.slots.push(entry);
        entries.len += 1;
        true
    }

    /// Removes an entry if it is there. Clones do not change.
    pub fn remove(&mut self, key: &Atomic) {
        let key = MapKey::new(key);
        let Some(slot) = self.0.slot_of(&key) else { return };
        let entries = Arc::make_mut(&mut self.0);
        entries.slots.set(slot, None);
        entries.len -= 1;
        if let Some(index) = &mut entries.index {
            index.remove_mut(&key);
        }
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
