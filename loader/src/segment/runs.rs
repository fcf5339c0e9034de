//! Sorted runs for the external sorts: in memory while they fit, and then in a scratch file.
//!
//! A run is a sequence of groups in order of path, each a path, a count and that many entries.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};

use twigdb_storage::bits::{MAX_VARINT_LEN, read_varint, write_varint};
use twigdb_storage::{Error, PathId, Result};

#[derive(Default)]
pub struct SortedRun {
    /// Bytes in memory, from `at` on, and then `spilled` of the scratch file.
    bytes: Vec<u8>,
    at: usize,
    spilled: Range<u64>,
}

pub struct RunStore {
    directory: PathBuf,
    memory_left: usize,
    scratch: Option<File>,
    scratch_len: u64,
    spilled_runs: usize,
    read_memory: usize,
}

impl RunStore {
    /// Takes `memory` for runs, and half as much again to read back those that did not fit.
    pub fn new(beside: &Path, memory: usize) -> Self {
        let directory = beside.parent().filter(|parent| !parent.as_os_str().is_empty());
        Self {
            directory: directory.unwrap_or(Path::new(".")).to_owned(),
            memory_left: memory,
            scratch: None,
            scratch_len: 0,
            spilled_runs: 0,
            read_memory: memory / 2,
        }
    }

    pub fn add(&mut self, bytes: &[u8]) -> Result<SortedRun> {
        if let Some(left) = self.memory_left.checked_sub(bytes.len()) {
            self.memory_left = left;
            return Ok(SortedRun { bytes: bytes.to_vec(), ..SortedRun::default() });
        }
        self.spill(bytes).map_err(|cause| Error::io(&self.directory, cause))
    }

    fn spill(&mut self, bytes: &[u8]) -> io::Result<SortedRun> {
        let scratch = match &mut self.scratch {
            Some(scratch) => scratch,
            none => none.insert(tempfile::tempfile_in(&self.directory)?),
        };
        scratch.write_all(bytes)?;
        let start = self.scratch_len;
        self.scratch_len += bytes.len() as u64;
        self.spilled_runs += 1;
        Ok(SortedRun { spilled: start..self.scratch_len, ..SortedRun::default() })
    }

    #[cold]
    fn refill(&self, run: &mut SortedRun, least: usize) -> Result<()> {
        let Some(mut scratch) = self.scratch.as_ref() else { return Ok(()) };
        let wanted = (self.read_memory / self.spilled_runs).clamp(256, 256 << 10).max(least);
        let len = (run.spilled.end - run.spilled.start).min(wanted as u64);
        run.bytes.drain(..std::mem::take(&mut run.at));
        let kept = run.bytes.len();
        run.bytes.reserve_exact(len as usize);
        run.bytes.resize(kept + len as usize, 0);
        let read = scratch
            .seek(SeekFrom::Start(run.spilled.start))
            .and_then(|_| scratch.read_exact(&mut run.bytes[kept..]));
        run.spilled.start += len;
        read.map_err(|cause| Error::io(&self.directory, cause))
    }

    #[cold]
    fn damaged(&self) -> Error {
        Error::other(&self.directory, "the load's scratch file did not read back as written")
    }
}

impl SortedRun {
    /// What is in memory, which is at least `len` bytes if the run has that many left.
    #[inline(always)]
    fn ahead(&mut self, store: &RunStore, len: usize) -> Result<&[u8]> {
        if self.bytes.len() - self.at < len && !self.spilled.is_empty() {
            store.refill(self, len)?;
        }
        Ok(&self.bytes[self.at..])
    }

    fn varint(&mut self, store: &RunStore) -> Result<u64> {
        let mut value = [0];
        self.varints(store, &mut value)?;
        Ok(value[0])
    }

    pub fn varints(&mut self, store: &RunStore, out: &mut [u64]) -> Result<()> {
        let mut rest = self.ahead(store, out.len() * MAX_VARINT_LEN)?;
        for value in out {
            *value = read_varint(&mut rest).ok_or_else(|| store.damaged())?;
        }
        let left = rest.len();
        self.at = self.bytes.len() - left;
        Ok(())
    }

    #[inline(always)]
    pub fn array<const N: usize>(&mut self, store: &RunStore) -> Result<[u8; N]> {
        let array = *self.ahead(store, N)?.first_chunk().ok_or_else(|| store.damaged())?;
        self.at += N;
        Ok(array)
    }
}

pub fn write_group_header(path: PathId, count: usize, run: &mut Vec<u8>) {
    write_varint(path.0.into(), run);
    write_varint(count as u64, run);
}

/// Reads runs side by side, a path at a time.
pub struct Merge {
    pub runs: Vec<SortedRun>,
    /// The path of each run's next group, and the run's number.
    waiting: BinaryHeap<Reverse<(u64, usize)>>,
    /// The runs that have the current path, in order, each with its count of entries.
    pub current: Vec<(usize, u64)>,
}

impl Merge {
    pub fn new(runs: Vec<SortedRun>) -> Self {
        let current = (0..runs.len()).map(|run| (run, 0)).collect();
        Self { runs, waiting: BinaryHeap::new(), current }
    }

    /// Moves to `path`. Every path comes in turn, once all the last one's entries have been read.
    pub fn start(&mut self, store: &RunStore, path: PathId) -> Result<()> {
        for (number, _) in self.current.drain(..) {
            let run = &mut self.runs[number];
            if run.ahead(store, 1)?.is_empty() {
                *run = SortedRun::default();
            } else {
                self.waiting.push(Reverse((run.varint(store)?, number)));
            }
        }
        while let Some(&Reverse((next, number))) = self.waiting.peek()
            && next == u64::from(path.0)
        {
            self.waiting.pop();
            self.current.push((number, self.runs[number].varint(store)?));
        }
        Ok(())
    }
}
