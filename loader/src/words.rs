//! Builds the word index of a finished segment, in bounded memory: lists grow in a table until it is full, and the
//! tables are merged as sorted runs.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::path::Path;

use foldhash::HashMap;
use twigdb_index::Segment;
use twigdb_index::build::{WordsWriter, for_each_posting};
use twigdb_storage::bits::write_varint;
use twigdb_storage::vfs::Vfs;
use twigdb_storage::{Pre, Result};

use crate::segment::runs::{Run, RunStore};
use crate::{Job, WriteError};

/// What the table and the allocator take for a key, beside its bytes.
const KEY_OVERHEAD: usize = 200;
const TEXTS_BETWEEN_CHECKS: u32 = 1 << 12;
const COPIED_AT_ONCE: usize = 256;

struct List {
    first: u64,
    last: u64,
    len: u64,
    /// Of the nodes after the first.
    gaps: Vec<u8>,
}

struct Inverter {
    lists: HashMap<Box<[u8]>, List>,
    bytes: usize,
    most_bytes: usize,
    store: RunStore,
    runs: Result<Vec<Run>>,
    texts: u32,
}

impl Inverter {
    #[inline]
    fn add(&mut self, key: &[u8], Pre(node): Pre) {
        match self.lists.get_mut(key) {
            Some(list) if list.last == node => return,
            Some(list) => {
                let before = list.gaps.capacity();
                write_varint(node - list.last, &mut list.gaps);
                (list.last, list.len) = (node, list.len + 1);
                self.bytes += list.gaps.capacity() - before;
            }
            None => {
                self.lists
                    .insert(key.into(), List { first: node, last: node, len: 1, gaps: Vec::new() });
                self.bytes += key.len() + KEY_OVERHEAD;
            }
        }
        if self.bytes > self.most_bytes {
            self.end_run();
        }
    }

    /// A run has for each key its length, the key, the list's three numbers, the length of its gaps, and those.
    #[cold]
    fn end_run(&mut self) {
        let (mut lists, mut run) = (Vec::from_iter(self.lists.drain()), Vec::new());
        lists.sort_unstable_by(|a, b| a.0.cmp(&b.0));
        for (key, list) in lists {
            write_varint(key.len() as u64, &mut run);
            run.extend(key);
            [list.first, list.last, list.len, list.gaps.len() as u64]
                .into_iter()
                .for_each(|number| write_varint(number, &mut run));
            run.extend(list.gaps);
        }
        self.bytes = 0;
        match (self.store.add(run), &mut self.runs) {
            (Ok(run), Ok(runs)) => runs.push(run),
            (Err(error), runs) => *runs = Err(error),
            (_, Err(_)) => {}
        }
    }
}

/// Creates the file and syncs it. Gives its identity.
pub(crate) fn write_word_index(
    segment: &Segment,
    vfs: &dyn Vfs,
    path: &Path,
    job: &Job<'_>,
) -> Result<u32, WriteError> {
    let keep_going = || if (job.keep_going)() { Ok(()) } else { Err(WriteError::Cancelled) };
    let mut inverter = Inverter {
        lists: HashMap::default(),
        bytes: 0,
        most_bytes: job.memory / 3,
        store: RunStore::new(path, job.memory / 6),
        runs: Ok(Vec::new()),
        texts: 0,
    };
    for_each_posting(segment, &mut inverter, Inverter::add, |inverter| {
        inverter.texts = (inverter.texts + 1) % TEXTS_BETWEEN_CHECKS;
        inverter.runs.as_ref().map_err(Clone::clone)?;
        if inverter.texts == 0 { keep_going() } else { Ok(()) }
    })?;
    inverter.end_run();
    let (mut out, store, mut runs) =
        (WordsWriter::create(vfs, path)?, inverter.store, inverter.runs?);
    let room = job.memory / 4 / runs.len();
    let next_key = |run: &mut Run| -> Result<Option<Vec<u8>>> {
        run.varint(&store, room)?
            .map(|len| Ok(run.take(&store, len as usize, room)?.to_vec()))
            .transpose()
    };
    let mut waiting = BinaryHeap::new();
    for (number, run) in runs.iter_mut().enumerate() {
        waiting.extend(next_key(run)?.map(|key| Reverse((key, number))));
    }
    let (mut so_far, mut passed, mut gap) = (0, 0, Vec::new());
    while let Some(Reverse((key, number))) = waiting.pop() {
        let run = &mut runs[number];
        let mut field = || run.varint(&store, room)?.ok_or_else(|| store.damaged());
        let (first, last, len, mut bytes) = (field()?, field()?, field()?, field()? as usize);
        // A table can fill up in the middle of a node.
        let is_new = so_far == 0 || first > passed;
        gap.clear();
        write_varint(first.wrapping_sub(passed), &mut gap);
        out.extend_list(if is_new { &gap } else { &[] })?;
        while bytes > 0 {
            let gaps = Some(run.take(&store, bytes.min(COPIED_AT_ONCE), room)?)
                .filter(|gaps| !gaps.is_empty())
                .ok_or_else(|| store.damaged())?;
            out.extend_list(gaps)?;
            bytes -= gaps.len();
        }
        (so_far, passed) = (so_far + len - u64::from(!is_new), last);
        waiting.extend(next_key(run)?.map(|key| Reverse((key, number))));
        if waiting.peek().is_none_or(|next| next.0.0 != key) {
            out.end_list(&key, so_far)?;
            (so_far, passed) = (0, 0);
        }
    }
    keep_going()?;
    Ok(out.finish(segment)?)
}
