//! The items that sequences share, each of them a range.

#![expect(
    unsafe_code,
    reason = "items are added to a shared buffer, behind those that can be read"
)]

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use parking_lot::Mutex;
use twigdb_atomic::memory::Charge;

use crate::{Item, ItemType};

/// Checking fewer items costs less than looking up what is known of them.
const FEW: usize = 16;
const REMEMBERED_TYPES: usize = 4;

pub(crate) struct Buffer {
    items: Vec<Item>,
    /// How many items `extend_shared` has put in the spare capacity.
    added: AtomicUsize,
    pub charge: Charge,
    /// Ranges that are known to match a type, so that a recursive function does not check its argument at each call.
    checked: Mutex<Vec<(ItemType, Range<usize>)>>,
}

/// An item that held the buffer that it lies in would never be freed.
fn holds_no_buffer(item: &Item) -> bool {
    match item {
        Item::Atomic(_) | Item::Node(_) => true,
        Item::Map(map) => map.is_flat(),
        Item::Array(_) | Item::Function(_) => false,
    }
}

impl Drop for Buffer {
    fn drop(&mut self) {
        self.own();
    }
}

fn bytes_of(items: &Vec<Item>) -> usize {
    size_of::<Buffer>() + items.capacity() * size_of::<Item>()
}

impl Buffer {
    pub fn of(items: Vec<Item>) -> Self {
        Self {
            charge: Charge::of(bytes_of(&items)),
            items,
            added: 0.into(),
            checked: Mutex::default(),
        }
    }

    /// `range` must be that of a sequence over this buffer.
    #[inline]
    pub fn get(&self, range: Range<usize>) -> &[Item] {
        assert!(range.start <= range.end && range.end <= self.items.capacity());
        // SAFETY: a sequence's range is only ever extended over items that have been written, and no item changes
        // while the buffer is shared.
        unsafe { std::slice::from_raw_parts(self.items.as_ptr().add(range.start), range.len()) }
    }

    /// Adds items after a sequence that ends where the buffer does, if there is room. Of the sequences that end there,
    /// only the first to ask can grow so.
    pub fn extend_shared(&self, live: &mut Range<usize>, more: &[Item]) -> bool {
        let Some(added) = live.end.checked_sub(self.items.len()) else { return false };
        if more.len() > self.items.capacity() - live.end
            || !more.iter().all(holds_no_buffer)
            || self.added.compare_exchange(added, added + more.len(), Relaxed, Relaxed).is_err()
        {
            return false;
        }
        for item in more {
            // SAFETY: the exchange has given these slots of the spare capacity to this call alone.
            unsafe { self.items.as_ptr().cast_mut().add(live.end).write(item.clone()) };
            live.end += 1;
        }
        true
    }

    /// All the items, for the only owner.
    #[inline]
    pub fn own(&mut self) -> &mut Vec<Item> {
        let len = self.items.len() + std::mem::take(self.added.get_mut());
        // SAFETY: every call of `extend_shared` has ended, and so has written its slots.
        unsafe { self.items.set_len(len) };
        &mut self.items
    }

    /// Runs `change` on the vector, which is not counted twice while it asks for room to grow.
    #[inline]
    pub fn grow<T>(&mut self, more: usize, change: impl FnOnce(&mut Vec<Item>) -> T) -> T {
        if self.own().len().saturating_add(more) > self.items.capacity() {
            self.charge = Charge::default();
        }
        let result = change(&mut self.items);
        self.charge.set(bytes_of(&self.items));
        result
    }

    pub fn all_match(&self, range: Range<usize>, ty: &ItemType) -> bool {
        let check = |range: Range<usize>| self.get(range).iter().all(|item| ty.matches(item));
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
        self.own();
        if live.start > 2 * live.len() + FEW {
            self.move_to(live, 0);
        } else if live.end < self.items.len() {
            self.items.truncate(live.end);
            self.forget_outside(live, live.start);
        }
    }

    pub fn prepend(&mut self, live: &mut Range<usize>, front: &[Item]) {
        self.own();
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
