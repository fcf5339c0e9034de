//! Immutable maps that remember the order of insertion. A changed copy shares its structure with
//! the original, so that `map:put` in a fold is not quadratic.

use std::fmt;
use std::hash::{BuildHasher, Hasher};
use std::sync::{LazyLock, OnceLock};

use foldhash::fast::RandomState;
use hashbrown::HashTable;
use parking_lot::RwLock;
use triomphe::Arc;
use twigdb_atomic::memory::Charge;
use twigdb_atomic::{Atomic, AtomicType, MapKey};

use crate::slots::Slots;
use crate::stack::Nested;
use crate::{Sequence, SequenceType, with_stack};

/// Up to this many slots, a search is quicker than keeping an index.
const UNINDEXED_SLOTS: usize = 8;

#[derive(Clone, Default)]
pub struct Map(Arc<Entries>);

#[derive(Clone, Default)]
struct Entries {
    /// A removed entry leaves its slot empty.
    slots: Slots<Option<(Atomic, Nested)>>,
    /// Changed only while it is not shared, and so read with no lock.
    index: Option<Arc<Index>>,
    /// For keys that came while `index` was shared. All the maps that derive from one only add to it, so a change
    /// copies none of it; each map checks the slots that it names.
    late_index: Option<Arc<RwLock<Index>>>,
    len: usize,
    /// A type that all the entries have, so that a function need not check them again at each call.
    known_type: OnceLock<EntryType>,
}

pub(crate) type EntryType = (AtomicType, std::sync::Arc<SequenceType>);

fn has_type((keys, values): &EntryType, key: &Atomic, value: &Sequence) -> bool {
    key.atomic_type().is_subtype_of(*keys) && with_stack(|| values.matches(value))
}

/// The slots in which keys may lie, each after its key's hash.
#[derive(Default)]
struct Index(HashTable<(u32, u32)>, Charge);

fn hash_of(key: &Atomic) -> u32 {
    static SEED: LazyLock<RandomState> = LazyLock::new(RandomState::default);
    let mut hasher = SEED.build_hasher();
    MapKey::hash_of(key, &mut hasher);
    (hasher.finish() >> 32) as u32
}

fn spread(hash: u32) -> u64 {
    u64::from(hash).wrapping_mul(0x9e37_79b9_7f4a_7c15)
}

impl Index {
    fn add(&mut self, hash: u32, slot: usize) {
        let entry = (hash, slot as u32);
        self.0.entry(spread(hash), |held| *held == entry, |held| spread(held.0)).or_insert(entry);
        self.1.set(self.0.allocation_size());
    }

    fn find(&self, hash: u32, holds: impl Fn(usize) -> bool) -> Option<usize> {
        let found = self.0.find(spread(hash), |&(own, slot)| own == hash && holds(slot as usize));
        found.map(|(_, slot)| *slot as usize)
    }
}

impl Entries {
    /// The key's slot, or else its hash if there is an index.
    fn slot_of(&self, key: &Atomic) -> Result<usize, u32> {
        let holds = |slot: usize| {
            slot < self.slots.len()
                && self.slots[slot].as_ref().is_some_and(|(held, _)| MapKey::same(held, key))
        };
        let Some(index) = &self.index else {
            return (0..self.slots.len()).find(|slot| holds(*slot)).ok_or(0);
        };
        let hash = hash_of(key);
        index
            .find(hash, holds)
            .or_else(|| self.late_index.as_ref()?.read().find(hash, holds))
            .ok_or(hash)
    }

    /// Counts in the key that has just been put in the last slot.
    fn note_last(&mut self, hash: u32) {
        let slot = self.slots.len() - 1;
        self.len += 1;
        match self.index.as_mut().map(Arc::get_mut) {
            Some(Some(index)) => index.add(hash, slot),
            Some(None) => self.late_index.get_or_insert_default().write().add(hash, slot),
            None if slot < UNINDEXED_SLOTS => {}
            None => {
                let mut index = Index::default();
                for (slot, entry) in self.slots.iter().enumerate() {
                    entry.iter().for_each(|(key, _)| index.add(hash_of(key), slot));
                }
                self.index = Some(Arc::new(index));
            }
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
        let slot = self.0.slot_of(key).ok()?;
        self.0.slots[slot].as_ref().map(|(_, value)| &value.0)
    }

    pub fn contains(&self, key: &Atomic) -> bool {
        self.get(key).is_some()
    }

    /// Adds or replaces an entry, and says whether the key is new. Clones do not change.
    pub fn insert(&mut self, key: Atomic, value: Sequence) -> bool {
        self.update(&key, |_| Ok::<_, std::convert::Infallible>((key.clone(), value))) == Ok(true)
    }

    /// As `insert`, with an entry that is made of the one that the key had.
    pub fn update<E>(
        &mut self,
        key: &Atomic,
        make: impl FnOnce(Option<(Atomic, Sequence)>) -> Result<(Atomic, Sequence), E>,
    ) -> Result<bool, E> {
        let entries = Arc::make_mut(&mut self.0);
        let found = entries.slot_of(key);
        let old = found.ok().and_then(|slot| entries.slots.take(slot));
        let (key, value) = make(old.map(|(key, mut value)| (key, std::mem::take(&mut value.0))))?;
        if entries.known_type.get().is_some_and(|ty| !has_type(ty, &key, &value)) {
            entries.known_type.take();
        }
        entries.slots.put(found.unwrap_or(entries.slots.len()), Some((key, Nested(value))));
        Ok(found.map_err(|hash| entries.note_last(hash)).is_err())
    }

    pub(crate) fn all_match(&self, ty: &EntryType) -> bool {
        if self.0.known_type.get() == Some(ty) {
            return true;
        }
        let matches = self.iter().all(|(key, value)| has_type(ty, key, value));
        if matches {
            self.0.known_type.get_or_init(|| ty.clone());
        }
        matches
    }

    /// Whether it holds no other sequence, map or array, even in a version that it derives from.
    pub(crate) fn is_flat(&self) -> bool {
        matches!(self.0.slots, Slots::Few(_)) && self.iter().all(|(_, value)| !value.may_nest())
    }

    pub(crate) fn release(&self) {
        if self.0.slots.release() {
            self.0.index.iter().for_each(|index| _ = index.1.release());
            for (key, value) in self.iter() {
                key.release();
                value.release();
            }
        }
    }

    /// Removes an entry if it is there. Clones do not change.
    pub fn remove(&mut self, key: &Atomic) {
        let Ok(slot) = self.0.slot_of(key) else { return };
        let entries = Arc::make_mut(&mut self.0);
        entries.slots.put(slot, None);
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
