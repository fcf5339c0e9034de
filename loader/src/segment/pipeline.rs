//! Hands batches of nodes and pages of values to other threads, which pack and write them in any order.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::mpsc::{Receiver, SyncSender, TrySendError, sync_channel};
use std::thread::{self, JoinHandle};

use parking_lot::Mutex;
use twigdb_storage::codec::Codec;
use twigdb_storage::file::PagedWriter;
use twigdb_storage::nodes::NodePageWriter;
use twigdb_storage::values::{ValueDraft, ValuePageWriter};
use twigdb_storage::{Error, PageId, Result};

use super::BuildOptions;
use super::batch::{Batch, Dealer, SHARES};
use super::indexer::Share;
use super::runs::RunStore;

/// Below this many jobs a thread costs more than it saves.
const JOBS_WITHOUT_THREADS: u64 = 2;
/// The parser cannot keep more than these busy.
const MOST_WORKERS: usize = 4;
/// About the most that a queued batch holds.
const JOB_BYTES: usize = 2 << 20;

pub struct Output {
    pub file: PagedWriter,
    pub nodes: NodePageWriter,
    pub values: ValuePageWriter,
    pub shares: [Share; SHARES],
}

pub enum Job {
    Values(ValueDraft),
    Nodes(Batch),
}

type Jobs = Mutex<Receiver<Job>>;

struct Shared {
    codec: Codec,
    store: RunStore,
    output: Mutex<Output>,
    /// The first that a worker has met.
    failure: Mutex<Option<Error>>,
}

impl Shared {
    fn run(&self, job: Job, dealer: &mut Dealer) -> Result<()> {
        match job {
            Job::Values(draft) => {
                let stored = draft.compress(self.codec);
                let Output { file, values, .. } = &mut *self.output.lock();
                values.write(file, &draft, &stored)
            }
            Job::Nodes(batch) => {
                let pages = batch.draft.pack(batch.paths);
                let runs = dealer.deal(&batch).map(|run| self.store.add(run));
                let Output { file, nodes, shares, .. } = &mut *self.output.lock();
                for (share, run) in shares.iter_mut().zip(runs) {
                    share
                        .extend(Some((batch.draft.first(), run?)).filter(|(_, run)| run.len() > 0));
                }
                nodes.write(file, &pages)
            }
        }
    }

    fn work(&self, jobs: &Jobs, dealer: &mut Dealer) {
        while let Some(job) = Some(jobs).and_then(|jobs| jobs.lock().recv().ok()) {
            if let Err(error) = self.run(job, dealer) {
                self.failure.lock().get_or_insert(error);
            }
        }
    }
}

#[derive(Default)]
struct Workers {
    queue: Option<(SyncSender<Job>, Arc<Jobs>)>,
    threads: Vec<JoinHandle<()>>,
}

impl Drop for Workers {
    /// Nothing may write to the file once its owner has given it up.
    fn drop(&mut self) {
        self.queue = None;
        self.threads.drain(..).for_each(|thread| drop(thread.join()));
    }
}

pub struct Pipeline {
    path: PathBuf,
    options: BuildOptions,
    shared: Arc<Shared>,
    workers: Workers,
    jobs: u64,
    dealer: Dealer,
}

impl Pipeline {
    /// Takes a quarter of the memory for runs, and an eighth for the queue.
    pub fn new(file: PagedWriter, codec: Codec, options: BuildOptions) -> Self {
        let path = file.path().to_owned();
        let (nodes, values, shares) = Default::default();
        let output = Mutex::new(Output { file, nodes, values, shares });
        let store = RunStore::new(&path, options.memory / 4);
        let shared = Arc::new(Shared { codec, store, output, failure: Mutex::default() });
        Self {
            path,
            options,
            shared,
            workers: Workers::default(),
            jobs: 0,
            dealer: Dealer::default(),
        }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Does the work itself if every worker is behind.
    pub fn send(&mut self, mut job: Job) -> Result<()> {
        self.jobs += 1;
        if let Some((queue, _)) = &self.workers.queue {
            self.shared.failure.lock().clone().map_or(Ok(()), Err)?;
            match queue.try_send(job) {
                Ok(()) => return Ok(()),
                Err(TrySendError::Full(back) | TrySendError::Disconnected(back)) => job = back,
            }
        } else if self.jobs == JOBS_WITHOUT_THREADS {
            self.start_workers();
        }
        self.shared.run(job, &mut self.dealer)
    }

    pub fn write_large_value(&mut self, page: PageId, value: &str) -> Result<()> {
        let Output { file, values, .. } = &mut *self.shared.output.lock();
        values.write_large(file, page, value, self.shared.codec)
    }

    /// Does the last jobs, and waits for every page to be written.
    pub fn finish(mut self, last: impl Iterator<Item = Job>) -> Result<(Output, RunStore)> {
        // These are small, or few, so they start no threads.
        self.jobs = JOBS_WITHOUT_THREADS;
        last.into_iter().try_for_each(|job| self.send(job))?;
        if let Some(jobs) = self.workers.queue.take().map(|(_, jobs)| jobs) {
            self.shared.work(&jobs, &mut self.dealer);
        }
        while let Some(thread) = self.workers.threads.pop() {
            thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        }
        let shared = Arc::into_inner(self.shared).expect("every worker has ended");
        shared.failure.into_inner().map_or(Ok((shared.output.into_inner(), shared.store)), Err)
    }

    fn start_workers(&mut self) {
        let (queue, jobs) = sync_channel((self.options.memory / 8 / JOB_BYTES).clamp(1, 32));
        let jobs = Arc::new(Mutex::new(jobs));
        for _ in 0..self.options.threads.saturating_sub(1).min(MOST_WORKERS) {
            let (shared, jobs) = (Arc::clone(&self.shared), Arc::clone(&jobs));
            let work = move || shared.work(&jobs, &mut Dealer::default());
            // Where no thread can be had, the caller's does the work.
            self.workers
                .threads
                .extend(thread::Builder::new().name("twigdb-load".into()).spawn(work));
        }
        self.workers.queue = (!self.workers.threads.is_empty()).then_some((queue, jobs));
    }
}
