//! Runs cases on every core. A panic or a hang fails its own case and no other.

use std::collections::HashMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::{Duration, Instant};

use crate::Verdict;

const WORKER_STACK: usize = 8 << 20;

/// The verdicts of jobs `0..count`. A job that outlasts `patience` loses its thread to a new one.
pub fn run_all(
    count: usize,
    patience: Duration,
    job: impl Fn(usize) -> Vec<Verdict> + Send + Sync + 'static,
) -> Vec<Vec<Verdict>> {
    let (job, next) = (Arc::new(job), Arc::new(AtomicUsize::new(0)));
    let (sender, events) = mpsc::channel::<(usize, Option<Vec<Verdict>>)>();
    let start_worker = || {
        let (job, next, sender) = (job.clone(), next.clone(), sender.clone());
        let work = move || {
            loop {
                let index = next.fetch_add(1, Ordering::Relaxed);
                if index >= count || sender.send((index, None)).is_err() {
                    break;
                }
                let verdict = catch_unwind(AssertUnwindSafe(|| job(index)));
                _ = sender.send((
                    index,
                    Some(verdict.unwrap_or_else(|_| vec![Verdict::Failed("panicked".into())])),
                ));
            }
        };
        thread::Builder::new().stack_size(WORKER_STACK).spawn(work).expect("a thread can start");
    };
    (0..thread::available_parallelism().map_or(1, usize::from)).for_each(|_| start_worker());

    let mut verdicts = vec![vec![Verdict::Failed("hung".into())]; count];
    let (mut running, mut settled) = (HashMap::new(), 0);
    while settled < count {
        match events.recv_timeout(patience / 10) {
            Ok((index, None)) => _ = running.insert(index, Instant::now()),
            Ok((index, Some(verdict))) if running.remove(&index).is_some() => {
                verdicts[index] = verdict;
                settled += 1;
            }
            _ => {}
        }
        for _ in running.extract_if(|_, started| started.elapsed() > patience) {
            settled += 1;
            start_worker();
        }
    }
    verdicts
}
