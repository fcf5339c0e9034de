//! The items that sequences share, each of them a range.

use std::ops::Range;

use parking_lot::Mutex;
use twigdb_atomic::memory::Charge;

use crate::{Item, ItemType};

/// Checking fewer items costs less than looking up what is known of them.
const FEW: usize = 16;
const REMEMBERED_TYPES: usize = 4;

pub(crate) struct Buffer {
    pub items: Vec<Item>,
    pub charge: Charge,
    /// Ranges that are known to match a type, so that a recursive function does not check its argument at each call.
    checked: Mutex<Vec<(ItemType, Range<usize>)>>,
}

fn bytes_of(items: &Vec<Item>) -> usize {
    size_of::<Buffer>() + items.capacity() * size_of::<Item>()
}

impl Buffer {
    pub fn of(items: Vec<Item>) -> Self {
        Self { charge: Charge::of(bytes_of(&items)), items, checked: Mutex::default() }
    }

    /// Runs `change` on the vector, which is not counted twice while it asks for room to grow.
    #[inline]
    pub fn grow<T>(&mut self, more: usize, change: impl FnOnce(&mut Vec<Item>) -> T) -> T {
        if self.items.len().saturating_add(more) > self.items.capacity() {
            self.charge = Charge::default();
        }
        let result = change(&mut self.items);
        self.charge.set(bytes_of(&self.items));
        result
    }

    pub fn all_match(&self, range: Range<usize>, ty: &ItemType) -> bool {
        let check = |range: Range<usize>| self.items[range].iter().all(|item| ty.matches(item));
        let Some(mut checked) = (range.len() > FEW).then(|| self.checked.try_lock()).flatten()
        else {
            return check(range);
        };
        let overlaps = |known: &Range<usize>| known.start <= range.end && range.start <= known.end;
        if let Some((_, known)) =
            checked.iter_mut().find(|(own, known)| overlaps(known) && own == ty)
        {
            let all = known.start.min(range.start)..known.end.max(range.end);
            let matches = check(all.start..known.start) && check(known.end..all.end);
            if matches {
                *known = all;
            }
            return matches;
        }
        let matches = check(range.clone());
        if matches {
            checked.truncate(REMEMBERED_TYPES - 1);
            checked.insert(0, (ty.clone(), range));
        }
        matches
    }

    /// Cuts the vector so that what is pushed follows `live`, which is all that is still in use.
    pub fn end_at(&mut self, live: &mut Range<usize>) {
        if live.start > 2 * live.len() + FEW {
            self.move_to(live, 0);
        } else if live.end < self.items.len() {
            self.items.truncate(live.end);
            self.forget_outside(live, live.start);
        }
    }

    pub fn prepend(&mut self, live: &mut Range<usize>, front: &[Item]) {
        if live.start < front.len() {
            // Room for as many again, so that prepending takes constant time on average.
            self.move_to(live, live.len() + front.len());
        }
        self.forget_outside(live, live.start);
        live.start -= front.len();
        self.items[live.start..][..front.len()].clone_from_slice(front);
    }

    fn move_to(&mut self, live: &mut Range<usize>, start: usize) {
        self.items.truncate(live.end);
        self.items.splice(..live.start, std::iter::repeat_n(Item::from(false), start));
        self.charge.set(bytes_of(&self.items));
        self.forget_outside(live, start);
        *live = start..self.items.len();
    }

    /// Keeps what is known of `live`, which now begins at `start`.
    fn forget_outside(&mut self, live: &Range<usize>, start: usize) {
        for (_, known) in self.checked.get_mut() {
            let moved = |at: usize| at.clamp(live.start, live.end) - live.start + start;
            *known = moved(known.start)..moved(known.end);
        }
    }
}
