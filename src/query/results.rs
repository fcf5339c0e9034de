//! A result that is computed as it is read.
//!
//! Execution pushes items, so it runs on a thread of its own, behind a channel that holds little.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::thread::{self, JoinHandle};
use std::{fmt, mem, vec};

use parking_lot::Mutex;
use twigdb_nav::Flow;

use crate::query::run::Run;
use crate::{Error, Item, Result};

/// Batches start at one item, so that the first comes at once, and double up to this.
const LARGEST_BATCH: usize = 1024;

/// The items of a query's result, in order, from one snapshot. It ends after an error, and
/// dropping it stops the query.
pub struct Results {
    batch: vec::IntoIter<Item>,
    /// The mutex is never locked: it only makes this type `Sync`.
    batches: Mutex<Receiver<Vec<Item>>>,
    worker: Option<JoinHandle<Result<()>>>,
    cancelled: Arc<AtomicBool>,
}

impl Results {
    pub(crate) fn start(run: Run) -> Result<Self> {
        let cancelled = Arc::clone(&run.context.cancelled);
        let (sender, batches) = mpsc::sync_channel(1);
        let worker = thread::Builder::new().name("twigdb-query".into()).stack_size(8 << 20);
        let worker = worker
            .spawn(move || produce(&run, &sender))
            .map_err(|cause| Error::io("cannot start a thread", &cause))?;
        let batch = Vec::new().into_iter();
        Ok(Self { batch, batches: Mutex::new(batches), worker: Some(worker), cancelled })
    }
}

fn produce(run: &Run, sender: &SyncSender<Vec<Item>>) -> Result<()> {
    let (mut batch, mut size) = (Vec::new(), 1);
    let outcome = run.for_each(&mut |item| {
        batch.push(Item::from_model(item));
        if batch.len() < size {
            return Ok(Flow::Continue(()));
        }
        size = (size * 2).min(LARGEST_BATCH);
        match sender.send(mem::replace(&mut batch, Vec::with_capacity(size))) {
            Ok(()) => run.context.check_cancelled().map(Flow::Continue),
            Err(_) => Ok(Flow::Break(())),
        }
    });
    // The reader may have gone.
    let _ = sender.send(batch);
    outcome.map_err(|error| run.public_error(error))
}

impl Iterator for Results {
    type Item = Result<Item>;

    fn next(&mut self) -> Option<Result<Item>> {
        loop {
            if let Some(item) = self.batch.next() {
                return Some(Ok(item));
            }
            match self.batches.get_mut().recv() {
                Ok(batch) => self.batch = batch.into_iter(),
                // A panic must not pass for the end of the result.
                Err(_) => match self.worker.take()?.join() {
                    Ok(outcome) => return outcome.err().map(Err),
                    Err(panic) => std::panic::resume_unwind(panic),
                },
            }
        }
    }
}

impl std::iter::FusedIterator for Results {}

impl Drop for Results {
    fn drop(&mut self) {
        self.cancelled.store(true, Ordering::Relaxed);
    }
}

impl fmt::Debug for Results {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Results").finish_non_exhaustive()
    }
}
