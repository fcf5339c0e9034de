//! Stopping work from another thread.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Weak};

use parking_lot::Mutex;

/// Stops the queries and loads that were given it, or a clone of it. It cannot be reset.
#[derive(Debug, Clone, Default)]
pub struct CancelToken(Arc<Shared>);

#[derive(Debug, Default)]
struct Shared {
    cancelled: AtomicBool,
    runs: Mutex<Vec<Weak<AtomicBool>>>,
}

impl CancelToken {
    /// A token that is not cancelled.
    pub fn new() -> Self {
        Self::default()
    }

    /// Makes the work end soon with [`ErrorKind::Cancelled`](crate::ErrorKind::Cancelled).
    pub fn cancel(&self) {
        self.0.cancelled.store(true, Ordering::Relaxed);
        for run in self.0.runs.lock().drain(..).filter_map(|run| run.upgrade()) {
            run.store(true, Ordering::Relaxed);
        }
    }

    /// Whether [`cancel`](Self::cancel) has been called.
    pub fn is_cancelled(&self) -> bool {
        self.0.cancelled.load(Ordering::Relaxed)
    }

    /// A flag that this token raises, and that one run can raise without stopping any other.
    pub(crate) fn flag_for_run(&self) -> Arc<AtomicBool> {
        let mut runs = self.0.runs.lock();
        let flag = Arc::new(AtomicBool::new(self.is_cancelled()));
        runs.retain(|run| run.strong_count() > 0);
        runs.push(Arc::downgrade(&flag));
        flag
    }
}
