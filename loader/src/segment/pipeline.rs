//! Hands full pages to other threads, which compress, index and write them.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::mpsc::{SyncSender, TrySendError, sync_channel};
use std::thread::{self, JoinHandle};

use parking_lot::Mutex;
use twigdb_storage::file::PagedWriter;
use twigdb_storage::values::{ValueDraft, ValuePageWriter};
use twigdb_storage::{Error, PageId, Result};

use super::BuildOptions;
use super::indexer::{Indexer, NodeBatch};

/// Below this many pages a thread costs more than it saves.
const PAGES_WITHOUT_THREADS: u64 = 16;
/// The parser cannot keep more than these busy.
const MOST_WORKERS: usize = 4;
/// About the most that a queued page holds.
const JOB_BYTES: usize = 128 << 10;

pub struct Output {
    pub file: PagedWriter,
    pub values: ValuePageWriter,
}

enum Job {
    Values(ValueDraft),
    Nodes(NodeBatch),
}

struct Shared {
    output: Mutex<Output>,
    /// Used by one thread at a time, since node pages must come in order.
    indexer: Mutex<Indexer>,
}

impl Shared {
    fn run(&self, job: Job, buffer: &mut Vec<u8>) -> Result<()> {
        match job {
            Job::Values(draft) => {
                let stored = draft.compress(buffer);
                let Output { file, values } = &mut *self.output.lock();
                values.write(file, &draft, stored)
            }
            Job::Nodes(batch) => {
                let mut indexer = self.indexer.lock();
                indexer.add(batch)?;
                indexer.write_pages(&mut self.output.lock().file)
            }
        }
    }
}

/// The first takes every page of nodes. A worker that fails stops, and closes its queue.
#[derive(Default)]
struct Workers {
    queues: Vec<SyncSender<Job>>,
    threads: Vec<JoinHandle<Result<()>>>,
}

impl Workers {
    fn join(&mut self) -> Result<()> {
        self.queues.clear();
        let outcomes: Vec<_> = self.threads.drain(..).map(JoinHandle::join).collect();
        outcomes.into_iter().try_for_each(|outcome| {
            outcome.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        })
    }
}

impl Drop for Workers {
    /// Nothing may write to the file once its owner has given it up.
    fn drop(&mut self) {
        self.queues.clear();
        self.threads.drain(..).for_each(|thread| drop(thread.join()));
    }
}

pub struct Pipeline {
    path: PathBuf,
    options: BuildOptions,
    shared: Arc<Shared>,
    workers: Workers,
    pages: u64,
    buffer: Vec<u8>,
}

impl Pipeline {
    pub fn new(file: PagedWriter, options: BuildOptions) -> Self {
        let path = file.path().to_owned();
        let indexer = Mutex::new(Indexer::new(&path, options.memory));
        let output = Mutex::new(Output { file, values: ValuePageWriter::default() });
        let shared = Arc::new(Shared { output, indexer });
        Self { path, options, shared, workers: Workers::default(), pages: 0, buffer: Vec::new() }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn send_nodes(&mut self, batch: NodeBatch) -> Result<()> {
        self.count_page();
        match self.workers.queues.first() {
            Some(queue) => queue.send(Job::Nodes(batch)).map_err(|_| self.failure()),
            None => self.shared.run(Job::Nodes(batch), &mut self.buffer),
        }
    }

    /// Does the work itself if every worker is behind.
    pub fn send_values(&mut self, draft: ValueDraft) -> Result<()> {
        self.count_page();
        let mut job = Job::Values(draft);
        let queues = &self.workers.queues;
        let compressors = queues.get(1..).filter(|rest| !rest.is_empty()).unwrap_or(queues);
        for turn in 0..compressors.len() {
            job = match compressors[(self.pages as usize + turn) % compressors.len()].try_send(job)
            {
                Ok(()) => return Ok(()),
                Err(TrySendError::Full(job)) => job,
                Err(TrySendError::Disconnected(_)) => return Err(self.failure()),
            };
        }
        self.shared.run(job, &mut self.buffer)
    }

    pub fn write_large_value(&mut self, page: PageId, value: &str) -> Result<()> {
        let Output { file, values } = &mut *self.shared.output.lock();
        values.write_large(file, page, value)
    }

    /// Waits for every page to be written.
    pub fn finish(mut self) -> Result<(Output, Indexer)> {
        self.workers.join()?;
        let shared = Arc::into_inner(self.shared).expect("every worker has ended");
        Ok((shared.output.into_inner(), shared.indexer.into_inner()))
    }

    fn count_page(&mut self) {
        self.pages += 1;
        if self.pages != PAGES_WITHOUT_THREADS {
            return;
        }
        let count = self.options.threads.saturating_sub(1).min(MOST_WORKERS);
        for _ in 0..count {
            let capacity = (self.options.memory / 8 / count / JOB_BYTES).clamp(1, 128);
            let (queue, jobs) = sync_channel(capacity);
            let shared = Arc::clone(&self.shared);
            let work = move || {
                let mut buffer = Vec::new();
                jobs.into_iter().try_for_each(|job| shared.run(job, &mut buffer))
            };
            // Where no thread can be had, the caller's does the work.
            let Ok(thread) = thread::Builder::new().name("twigdb-load".into()).spawn(work) else {
                return;
            };
            self.workers.queues.push(queue);
            self.workers.threads.push(thread);
        }
    }

    #[cold]
    fn failure(&mut self) -> Error {
        let stopped = || Error::other(&self.path, "a thread of the load stopped early");
        self.workers.join().err().unwrap_or_else(stopped)
    }
}
