//! Numbers distinct strings in order of first appearance: the hash table behind joins, groups and sorts.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;
use hashbrown::HashTable;
use hashbrown::hash_table::Entry;

use super::Strings;
use super::spill::Spill;

pub struct Dictionary {
    /// Codes, each with the high half of its hash, so that growing reads no strings.
    table: HashTable<(u32, u32), Spill>,
    hasher: RandomState,
    pub strings: Strings,
}

#[inline]
fn spread(hash: u32) -> u64 {
    u64::from(hash).wrapping_mul(0x9e37_79b9_7f4a_7c15)
}

impl Dictionary {
    pub fn new(untyped: bool, expected: usize) -> Self {
        let expected = expected.min(1 << 15);
        Self {
            table: HashTable::with_capacity_in(expected, Spill::default()),
            hasher: RandomState::default(),
            strings: Strings::with_capacity(untyped, expected),
        }
    }

    pub fn len(&self) -> usize {
        self.strings.len()
    }

    #[inline]
    fn hash(&self, text: &str) -> u32 {
        (self.hasher.hash_one(text.as_bytes()) >> 32) as u32
    }

    #[inline]
    pub fn insert(&mut self, text: &str) -> u32 {
        let (hash, strings) = (self.hash(text), &mut self.strings);
        let is_same = |&(code, own): &(u32, u32)| own == hash && strings.get(code as usize) == text;
        match self.table.entry(spread(hash), is_same, |(_, hash)| spread(*hash)) {
            Entry::Occupied(found) => found.get().0,
            Entry::Vacant(place) => {
                let code = strings.len() as u32;
                place.insert((code, hash));
                strings.push(text);
                code
            }
        }
    }

    #[inline]
    pub fn find(&self, text: &str) -> Option<u32> {
        let hash = self.hash(text);
        let is_same =
            |&(code, own): &(u32, u32)| own == hash && self.strings.get(code as usize) == text;
        self.table.find(spread(hash), is_same).map(|(code, _)| *code)
    }
}
