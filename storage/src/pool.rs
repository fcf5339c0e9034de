//! The buffer pool: decoded value pages within a byte budget, evicted by second chance.
//!
//! Nodes and indexes are read in place from the mapping, so the operating system caches those.

use std::cell::Cell;
use std::collections::VecDeque;
use std::collections::hash_map::Entry;
use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};

use foldhash::HashMap;
use parking_lot::Mutex;

use crate::values::ValuePage;
use crate::{PageId, Result};

/// Readers on different threads seldom want the same lock.
const SHARDS: usize = 8;

thread_local! {
    static PAGES_TOUCHED: Cell<u64> = const { Cell::new(0) };
}

/// How often this thread's readers and cursors have moved to a node page, value page or index
/// block. The difference across an operator is the pages that it touched.
pub fn pages_touched() -> u64 {
    PAGES_TOUCHED.get()
}

/// Counts one towards [`pages_touched`].
#[inline]
pub fn touch_page() {
    PAGES_TOUCHED.set(PAGES_TOUCHED.get() + 1);
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct FileId(u64);

type Key = (FileId, PageId);

/// What a pool has done since it was made.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct PoolCounters {
    pub hits: u64,
    pub misses: u64,
    pub evictions: u64,
    pub resident_bytes: u64,
}

struct Frame {
    page: Arc<ValuePage>,
    used_again: bool,
}

#[derive(Default)]
#[repr(align(128))]
struct Shard {
    frames: HashMap<Key, Frame>,
    /// The keys of `frames`, the next to be considered for eviction first.
    queue: VecDeque<Key>,
    counters: PoolCounters,
}

/// Shared by all the segments of a database. Only pinned pages can take it past its budget.
pub struct BufferPool {
    budget: AtomicUsize,
    resident: AtomicUsize,
    files: AtomicU64,
    shards: [Mutex<Shard>; SHARDS],
}

impl BufferPool {
    pub fn new(budget: usize) -> Self {
        Self {
            budget: budget.into(),
            resident: 0.into(),
            files: 0.into(),
            shards: Default::default(),
        }
    }

    pub fn budget(&self) -> usize {
        self.budget.load(Relaxed)
    }

    pub fn set_budget(&self, budget: usize) {
        self.budget.store(budget, Relaxed);
        self.make_room(0);
    }

    pub fn counters(&self) -> PoolCounters {
        let mut sum = PoolCounters::default();
        for shard in &self.shards {
            let counters = shard.lock().counters;
            sum.hits += counters.hits;
            sum.misses += counters.misses;
            sum.evictions += counters.evictions;
        }
        PoolCounters { resident_bytes: self.resident.load(Relaxed) as u64, ..sum }
    }

    pub(crate) fn register(&self) -> FileId {
        FileId(self.files.fetch_add(1, Relaxed))
    }

    pub(crate) fn pin(
        &self,
        file: FileId,
        page: PageId,
        decode: impl FnOnce() -> Result<ValuePage>,
    ) -> Result<Arc<ValuePage>> {
        touch_page();
        let key = (file, page);
        let home = (file.0 as usize + page.0 as usize) % SHARDS;
        {
            let shard = &mut *self.shards[home].lock();
            if let Some(frame) = shard.frames.get_mut(&key) {
                frame.used_again = true;
                shard.counters.hits += 1;
                return Ok(Arc::clone(&frame.page));
            }
            shard.counters.misses += 1;
        }
        // Two threads may decode the same page, which costs less than making either wait.
        let page = Arc::new(decode()?);
        if page.memory() <= self.budget() {
            let mut shard = self.shards[home].lock();
            if let Entry::Vacant(place) = shard.frames.entry(key) {
                place.insert(Frame { page: Arc::clone(&page), used_again: false });
                shard.queue.push_back(key);
                self.resident.fetch_add(page.memory(), Relaxed);
            }
            drop(shard);
            self.make_room(home);
        }
        Ok(page)
    }

    fn make_room(&self, first_shard: usize) {
        let over_budget = || self.resident.load(Relaxed) > self.budget();
        for shard in self.shards.iter().cycle().skip(first_shard).take(SHARDS) {
            if !over_budget() {
                return;
            }
            let shard = &mut *shard.lock();
            let mut looks_left = 2 * shard.queue.len();
            while looks_left > 0
                && over_budget()
                && let Some(key) = shard.queue.pop_front()
                && let Some(frame) = shard.frames.get_mut(&key)
            {
                looks_left -= 1;
                if std::mem::take(&mut frame.used_again) || Arc::strong_count(&frame.page) > 1 {
                    shard.queue.push_back(key);
                } else {
                    self.resident.fetch_sub(frame.page.memory(), Relaxed);
                    shard.frames.remove(&key);
                    shard.counters.evictions += 1;
                }
            }
        }
    }
}

impl fmt::Debug for BufferPool {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("BufferPool").field("budget", &self.budget()).finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn pin(pool: &BufferPool, page: u32, len: usize) -> Arc<ValuePage> {
        pool.pin(FileId(0), PageId(page), || Ok(ValuePage::holding("x".repeat(len)))).unwrap()
    }

    #[test]
    fn stays_within_its_budget_and_keeps_pinned_pages() {
        let pool = BufferPool::new(10_000);
        let pinned = pin(&pool, 0, 1000);
        for page in 1..100 {
            pin(&pool, page, 1000);
            assert!(pool.counters().resident_bytes <= 10_000);
        }
        assert!(Arc::ptr_eq(&pinned, &pin(&pool, 0, 1000)));
        let counters = pool.counters();
        assert_eq!((counters.hits, counters.misses, counters.evictions), (1, 100, 91));
        drop(pinned);
        pool.set_budget(0);
        assert_eq!(pool.counters().resident_bytes, 0);
    }

    #[test]
    fn a_page_larger_than_the_budget_is_served_and_evicts_nothing() {
        let pool = BufferPool::new(10_000);
        pin(&pool, 0, 1000);
        assert_eq!(pin(&pool, 1, 20_000).get(0).unwrap().len(), 20_000);
        assert_eq!(pool.counters().evictions, 0);
        assert!(pool.counters().resident_bytes < 2000);
    }
}
