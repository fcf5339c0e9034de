//! Work on a whole table that threads share in a few large slices.

use std::cmp::Ordering;

use parking_lot::Mutex;
use twigdb_atomic::Result;

use crate::worker::{Exec, MORE};

/// Hashing or sorting fewer rows takes about as long as starting a thread.
const ROWS_FOR_A_THREAD: usize = 1 << 13;
const MOST_SLICES: usize = 16;

impl Exec<'_, '_> {
    pub fn slices_for(&self, rows: usize) -> usize {
        let shared = self.worker.shared;
        let most = if self.worker.has_morsels.get() { 1 } else { shared.threads.min(MOST_SLICES) };
        (rows / shared.forced_morsel.unwrap_or(ROWS_FOR_A_THREAD)).clamp(1, most.max(1))
    }

    pub fn each_slice<T: Send>(
        &mut self,
        count: usize,
        work: impl Fn(usize) -> T + Sync,
    ) -> Result<Vec<T>> {
        if count == 1 {
            return Ok(vec![work(0)]);
        }
        let mut results = Vec::new();
        let _ =
            self.run_morsels(count, &|_, (): &mut (), index| work(index), &mut |_, result| {
                results.push(result);
                MORE
            })?;
        self.nav.context().check_cancelled().map(|()| results)
    }

    /// Parts the values around medians, and sorts each part on a thread.
    pub fn sort_unstable<T: Send>(
        &mut self,
        values: &mut [T],
        compare: impl Fn(&T, &T) -> Ordering + Sync,
    ) -> Result<()> {
        let count = self.slices_for(values.len());
        if values.is_sorted_by(|a, b| compare(a, b).is_le()) {
            return Ok(());
        }
        let mut parts = vec![values];
        while 2 * parts.len() <= count {
            let halves = parts.into_iter().flat_map(|part| {
                part.select_nth_unstable_by(part.len() / 2, &compare);
                <[_; 2]>::from(part.split_at_mut(part.len() / 2))
            });
            parts = halves.collect();
        }
        let parts: Vec<_> = parts.into_iter().map(Mutex::new).collect();
        self.each_slice(parts.len(), |index| parts[index].lock().sort_unstable_by(&compare))
            .map(drop)
    }
}
