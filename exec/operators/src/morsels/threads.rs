//! Runs the morsels of a loop on several threads, and hands their results over in order.

use std::collections::BTreeMap;
use std::sync::atomic::Ordering::Relaxed;

use parking_lot::{Condvar, Mutex, MutexGuard};
use twigdb_atomic::Result;
use twigdb_nav::Flow;

use crate::worker::{Exec, MORE, Worker, proceed};

/// How many morsels for each thread may wait to be handed over.
const AHEAD: usize = 4;

struct Queue<T> {
    progress: Mutex<Progress<T>>,
    changed: Condvar,
}

struct Progress<T> {
    started: usize,
    delivered: usize,
    done: BTreeMap<usize, T>,
    stopped: bool,
}

/// Stops the queue when a thread leaves it, so that none waits for a thread that has panicked.
struct Leaving<'q, T> {
    queue: &'q Queue<T>,
    is_consumer: bool,
}

impl<T> Drop for Leaving<'_, T> {
    fn drop(&mut self) {
        if self.is_consumer || std::thread::panicking() {
            self.queue.progress.lock().stopped = true;
            self.queue.changed.notify_all();
        }
    }
}

impl<'a> Exec<'_, 'a> {
    /// Calls `work` for each of `count` morsels, and `deliver` with the results in order, on this thread.
    /// Each thread has its own `S`. A panic in either is raised again here.
    pub fn run_morsels<S: Default, T: Send>(
        &mut self,
        count: usize,
        work: &(dyn Fn(&mut Exec<'_, '_>, &mut S, usize) -> T + Sync),
        deliver: &mut dyn FnMut(&mut Exec<'_, 'a>, T) -> Result<Flow>,
    ) -> Result<Flow> {
        let (shared, seed) = (self.worker.shared, self.nav.seed());
        let (threads, profiled) = (shared.threads.min(count), self.worker.profile.is_some());
        let is_ahead = self.worker.is_ahead_of_need.get();
        shared.morsels.fetch_add(count, Relaxed);
        let progress = Progress { started: 0, delivered: 0, done: BTreeMap::new(), stopped: false };
        let queue = Queue { progress: Mutex::new(progress), changed: Condvar::new() };
        let work_or_wait =
            |exec: &mut Exec<'_, '_>, own: &mut S, progress: &mut MutexGuard<'_, Progress<T>>| {
                let index = progress.started;
                if index >= count.min(progress.delivered + AHEAD * threads) {
                    return queue.changed.wait(progress);
                }
                progress.started += 1;
                exec.worker.has_morsels.set(true);
                let result = MutexGuard::unlocked(progress, || work(exec, own, index));
                exec.worker.has_morsels.set(false);
                progress.done.insert(index, result);
                queue.changed.notify_all();
            };
        let help = || {
            let _leaving = Leaving { queue: &queue, is_consumer: false };
            let (_charging, worker) = (shared.budget.charge(), Worker::new(shared, profiled));
            let (mut nav, mut own) = (seed.evaluator(), S::default());
            let _entered = nav.context().memory.enter();
            worker.is_ahead_of_need.set(is_ahead);
            worker.serve_units(&mut nav);
            let mut progress = queue.progress.lock();
            while progress.started < count && !progress.stopped {
                work_or_wait(&mut Exec { worker: &worker, nav: &mut nav }, &mut own, &mut progress);
            }
            drop((progress, nav));
            worker.into_profile()
        };
        std::thread::scope(|scope| {
            // A thread that cannot start leaves its share to the others.
            let helpers: Vec<_> = (1..threads)
                .filter_map(|_| std::thread::Builder::new().spawn_scoped(scope, help).ok())
                .collect();
            let mut consume = || {
                let _leaving = Leaving { queue: &queue, is_consumer: true };
                let (mut own, mut progress) = (S::default(), queue.progress.lock());
                while progress.delivered < count && !progress.stopped {
                    let wanted = progress.delivered;
                    let Some(result) = progress.done.remove(&wanted) else {
                        work_or_wait(self, &mut own, &mut progress);
                        continue;
                    };
                    proceed!(MutexGuard::unlocked(&mut progress, || deliver(self, result)));
                    progress.delivered += 1;
                    queue.changed.notify_all();
                }
                MORE
            };
            let flow = consume();
            for helper in helpers {
                let profile =
                    helper.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
                if let (Some(own), Some(other)) = (&self.worker.profile, profile) {
                    own.borrow_mut().merge(other);
                }
            }
            flow
        })
    }
}
