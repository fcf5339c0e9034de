//! Runs for the external sorts: in memory while they fit, and then in a scratch file.
//!
//! A batch's run is a sequence of groups in ascending order, each its number, a count and that many entries.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use parking_lot::Mutex;
use twigdb_storage::bits::{MAX_VARINT_LEN, read_varint};
use twigdb_storage::{Error, Pre, Result};

/// Bounds on what a spilled run reads at once.
const READ_BYTES: Range<usize> = 256..128 << 10;

#[derive(Default)]
pub struct Run {
    /// Bytes in memory, from `at` on, and then `spilled` of the scratch file.
    bytes: Vec<u8>,
    at: usize,
    spilled: Range<u64>,
}

pub struct RunStore {
    directory: PathBuf,
    memory_left: AtomicUsize,
    scratch: Mutex<Option<File>>,
}

impl RunStore {
    pub fn new(beside: &Path, memory: usize) -> Self {
        let directory = beside.parent().filter(|parent| !parent.as_os_str().is_empty());
        let directory = directory.unwrap_or(Path::new(".")).to_owned();
        Self { directory, memory_left: memory.into(), scratch: Mutex::default() }
    }

    pub fn add(&self, bytes: Vec<u8>) -> Result<Run> {
        match self
            .memory_left
            .fetch_update(Relaxed, Relaxed, |left| left.checked_sub(bytes.capacity()))
        {
            Ok(_) => Ok(Run { bytes, ..Run::default() }),
            Err(_) => self.spill([bytes]),
        }
    }

    pub fn spill(&self, parts: impl IntoIterator<Item = Vec<u8>>) -> Result<Run> {
        self.with_scratch(|scratch| {
            let start = scratch.seek(SeekFrom::End(0))?;
            let mut end = start;
            for part in parts {
                scratch.write_all(&part)?;
                end += part.len() as u64;
            }
            Ok(Run { spilled: start..end, ..Run::default() })
        })
    }

    fn with_scratch<T>(&self, work: impl FnOnce(&mut File) -> io::Result<T>) -> Result<T> {
        let outcome = match &mut *self.scratch.lock() {
            Some(scratch) => work(scratch),
            none => tempfile::tempfile_in(&self.directory)
                .and_then(|scratch| work(none.insert(scratch))),
        };
        outcome.map_err(|cause| Error::io(&self.directory, cause))
    }

    #[cold]
    fn refill(&self, run: &mut Run, wanted: usize) -> Result<()> {
        let len = (run.spilled.end - run.spilled.start).min(wanted as u64);
        run.bytes.drain(..std::mem::take(&mut run.at));
        let (kept, start) = (run.bytes.len(), run.spilled.start);
        run.bytes.reserve_exact(len as usize);
        run.bytes.resize(kept + len as usize, 0);
        run.spilled.start += len;
        self.with_scratch(|scratch| {
            scratch
                .seek(SeekFrom::Start(start))
                .and_then(|_| scratch.read_exact(&mut run.bytes[kept..]))
        })
    }

    #[cold]
    pub fn damaged(&self) -> Error {
        Error::other(&self.directory, "the load's scratch file did not read back as written")
    }
}

impl Run {
    pub fn len(&self) -> u64 {
        (self.bytes.len() - self.at) as u64 + self.spilled.end - self.spilled.start
    }

    /// What is in memory, which is at least `len` bytes if the run has that many left, and at most about `room`.
    #[inline(always)]
    fn ahead(&mut self, store: &RunStore, len: usize, room: usize) -> Result<&[u8]> {
        if self.bytes.len() - self.at < len && !self.spilled.is_empty() {
            store.refill(self, room.clamp(READ_BYTES.start, READ_BYTES.end))?;
        }
        Ok(&self.bytes[self.at..])
    }

    /// The next `len` bytes, which are few, or none at the end.
    #[inline(always)]
    pub fn take(&mut self, store: &RunStore, len: usize, room: usize) -> Result<&[u8]> {
        let len = self.ahead(store, len, room)?.len().min(len);
        self.at += len;
        Ok(&self.bytes[self.at - len..self.at])
    }

    #[inline]
    pub fn varint(&mut self, store: &RunStore, room: usize) -> Result<Option<u64>> {
        let mut rest = self.ahead(store, MAX_VARINT_LEN, room)?;
        let (value, left) = (read_varint(&mut rest), rest.len());
        self.at = self.bytes.len() - left;
        Ok(value)
    }
}

/// Reads the runs of one share side by side, a group at a time.
pub struct Merge<'a> {
    store: &'a RunStore,
    /// In document order, each with the first node of its batch.
    runs: Vec<(Pre, Run)>,
    room: usize,
    /// Each run's next group, and the run's number.
    waiting: BinaryHeap<Reverse<(u64, usize)>>,
}

impl<'a> Merge<'a> {
    pub fn new(store: &'a RunStore, mut runs: Vec<(Pre, Run)>, memory: usize) -> Result<Self> {
        runs.sort_unstable_by_key(|(first, _)| *first);
        let (room, mut waiting) = (memory / runs.len().max(1), BinaryHeap::new());
        for (number, (_, run)) in runs.iter_mut().enumerate() {
            waiting.extend(run.varint(store, room)?.map(|group| Reverse((group, number))));
        }
        Ok(Self { store, runs, room, waiting })
    }

    /// Calls `visit` with the entries of `group`, some at a time, and their batch's first node. Every
    /// group must come in turn.
    #[inline]
    pub fn for_each<const N: usize>(
        &mut self,
        group: usize,
        mut visit: impl FnMut(Pre, &[[u8; N]]) -> Result<()>,
    ) -> Result<()> {
        let Self { store, room, .. } = *self;
        while let Some(mut head) = self.waiting.peek_mut().filter(|head| head.0.0 == group as u64) {
            let (first, run) = &mut self.runs[head.0.1];
            let mut left = run.varint(store, room)?.ok_or_else(|| store.damaged())? as usize;
            while left > 0 {
                let entries = run.ahead(store, N, room)?.as_chunks().0;
                let count = entries.len().min(left);
                if count == 0 {
                    return Err(store.damaged());
                }
                visit(*first, &entries[..count])?;
                (left, run.at) = (left - count, run.at + count * N);
            }
            match run.varint(store, room)? {
                Some(next) => head.0.0 = next,
                None => {
                    *run = Run::default();
                    PeekMut::pop(head);
                }
            }
        }
        Ok(())
    }
}
