//! Rows, pages and time for each operator, for `explain --analyze`.

use std::time::{Duration, Instant};

use twigdb_storage::pages_touched;

/// The note of an operator whose items go to the output uncounted.
pub const PASSED_ON: &str = "written directly";

#[derive(Clone, Default)]
pub struct Measure {
    pub items: u64,
    pub pages: u64,
    /// Its own, without that of its inputs.
    pub time: Duration,
    pub ran: bool,
    /// What it chose to do as it ran.
    pub notes: Vec<&'static str>,
    /// The operators of a pattern that ran.
    pub counters: twigdb_twig::Counters,
}

pub struct Profile {
    pub measures: Vec<Measure>,
    /// The operator that is running; `None` for the serialiser.
    current: Option<u32>,
    since: (Instant, u64),
    pub output: Measure,
    /// The most rows that a loop took at once.
    pub largest_batch: usize,
}

impl Profile {
    pub fn new(operators: usize) -> Self {
        let since = (Instant::now(), pages_touched());
        Self {
            measures: vec![Measure::default(); operators],
            current: None,
            since,
            output: Measure::default(),
            largest_batch: 0,
        }
    }

    /// Adds what another thread did.
    pub fn merge(&mut self, other: Profile) {
        self.largest_batch = self.largest_batch.max(other.largest_batch);
        for (own, other) in self.measures.iter_mut().zip(other.measures) {
            own.items += other.items;
            own.pages += other.pages;
            own.time += other.time;
            own.ran |= other.ran;
            own.counters.merge(&other.counters);
            let new: Vec<_> =
                other.notes.into_iter().filter(|note| !own.notes.contains(note)).collect();
            own.notes.extend(new);
        }
    }

    /// Charges what was spent since the last switch, and returns the operator that spent it.
    pub fn switch(&mut self, to: Option<u32>) -> Option<u32> {
        let (time, pages) = std::mem::replace(&mut self.since, (Instant::now(), pages_touched()));
        let measure = self.current.map_or(&mut self.output, |id| &mut self.measures[id as usize]);
        measure.time += self.since.0 - time;
        measure.pages += self.since.1 - pages;
        measure.ran = true;
        std::mem::replace(&mut self.current, to)
    }
}
