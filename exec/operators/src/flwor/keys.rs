//! Numbers the distinct keys of a table's rows in order of first appearance. Each thread takes the keys of some hashes.

use std::hash::{BuildHasher, Hash, Hasher};

use foldhash::fast::RandomState;
use hashbrown::HashTable;
use twigdb_atomic::Result;

use crate::batch::spill::{Buf, Spill, buf};
use crate::batch::{Column, Strings};
use crate::worker::Exec;

/// One part of each row's key. A column has at most one value a row.
pub enum Key<'c> {
    Strings(&'c Column, &'c Strings),
    Integers(&'c Column, &'c [i64]),
    Codes(Buf<u32>),
}

pub struct Numbered {
    pub numbers: Buf<u32>,
    /// The first row of each number.
    pub firsts: Buf<u32>,
}

#[inline]
fn index(column: &Column, row: usize) -> Option<usize> {
    column.span(row).range().next()
}

impl Key<'_> {
    #[inline]
    fn hash(&self, row: usize, state: &mut impl Hasher) {
        match self {
            Self::Strings(column, strings) => {
                state.write(index(column, row).map_or(&[], |at| strings.get(at).as_bytes()))
            }
            Self::Integers(column, numbers) => {
                index(column, row).map_or(0, |at| numbers[at]).hash(state)
            }
            Self::Codes(codes) => codes[row].hash(state),
        }
    }

    #[inline]
    fn is_same(&self, a: usize, b: usize) -> bool {
        match self {
            Self::Strings(column, strings) => {
                index(column, a).map(|at| strings.get(at))
                    == index(column, b).map(|at| strings.get(at))
            }
            Self::Integers(column, numbers) => {
                index(column, a).map(|at| numbers[at]) == index(column, b).map(|at| numbers[at])
            }
            Self::Codes(codes) => codes[a] == codes[b],
        }
    }
}

impl Exec<'_, '_> {
    pub(super) fn numbered(&mut self, keys: &[Key<'_>], rows: usize) -> Result<Numbered> {
        let (count, seed) = (self.slices_for(rows), RandomState::default());
        let hashes = self.each_slice(count, |slice| {
            buf((rows * slice / count..rows * (slice + 1) / count).map(|row| {
                let mut state = seed.build_hasher();
                keys.iter().for_each(|key| key.hash(row, &mut state));
                (state.finish() >> 32) as u32
            }))
        })?;
        let all = || hashes.iter().flatten().copied().zip(0_u32..);
        let slice_of = |hash: u32| ((hash >> 16) as usize * count) >> 16;
        let spread = |hash: u32| u64::from(hash).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let first_rows = self.each_slice(count, |slice| {
            let mut table =
                HashTable::with_capacity_in((rows / count / 2).min(1 << 12), Spill::default());
            let mut firsts = buf([]);
            all().filter(|(hash, _)| slice_of(*hash) == slice).for_each(|(hash, row)| {
                let is_same = |&(own, first): &(u32, u32)| {
                    own == hash && keys.iter().all(|key| key.is_same(first as usize, row as usize))
                };
                firsts.push(
                    table
                        .entry(spread(hash), is_same, |held| spread(held.0))
                        .or_insert((hash, row))
                        .get()
                        .1,
                );
            });
            firsts
        })?;
        let (mut numbers, mut firsts, mut taken) = (buf([]), buf([]), vec![0; count]);
        numbers.reserve(rows);
        all().for_each(|(hash, row)| {
            let slice = slice_of(hash);
            let first = first_rows[slice][taken[slice]];
            taken[slice] += 1;
            numbers.push(if first == row { firsts.len() as u32 } else { numbers[first as usize] });
            if first == row {
                firsts.push(row);
            }
        });
        Ok(Numbered { numbers, firsts })
    }
}
