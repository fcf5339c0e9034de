//! Turns the runs into the indexes, a share of the paths at a time.

use std::thread;

use parking_lot::Mutex;
use twigdb_index::build::{
    Catalog, GROUP, ListWriter, PathRecord, PathRecordSections, SCANNED_NODES, Tree, TreeWriter,
    UNCOVERED_KEY, ValueTreeWriter, Walked, shorten_key,
};
use twigdb_storage::file::PagedWriter;
use twigdb_storage::{PathId, Pre, Result};

use super::BuildOptions;
use super::batch::{Index, LIST_ENTRY_BYTES, SHARES};
use super::key_sort::KeySorter;
use super::paths::Paths;
use super::runs::{Merge, Run, RunStore};

/// Below this many bytes of runs a thread costs more than it saves.
const BYTES_PER_THREAD: u64 = 256 << 10;

/// A run of each batch, with the batch's first node.
pub type Share = Vec<(Pre, Run)>;

#[derive(Default)]
struct Indexed {
    records: Vec<u8>,
    list_bytes: u64,
    value_index_bytes: u64,
}

/// Writes every index, and the records that say where they are.
pub fn write_indexes(
    shares: [Share; SHARES],
    store: &RunStore,
    paths: &Paths,
    options: BuildOptions,
    out: &mut PagedWriter,
    catalog: &mut Catalog,
) -> Result<()> {
    let bytes = |share: &Share| share.iter().map(|(_, run)| run.len()).sum::<u64>();
    let threads = options
        .threads
        .min(SHARES)
        .min((shares.iter().map(bytes).sum::<u64>() / BYTES_PER_THREAD) as usize)
        .max(1);
    // The largest go first, so that the threads end together.
    let mut waiting: Vec<_> = shares.into_iter().enumerate().collect();
    waiting.sort_by_cached_key(|(_, share)| bytes(share));
    let (waiting, file) = (Mutex::new(waiting), Mutex::new(out));
    let done: [Mutex<Indexed>; SHARES] = Default::default();
    let append = |bytes: &[u8]| file.lock().append(bytes);
    let work = || -> Result<()> {
        let memory = options.memory / 2 / threads;
        let mut indexer = Indexer {
            paths,
            trees: TreeWriter::new(&append),
            lists: ListWriter::default(),
            values: ValueTreeWriter::default(),
            sorter: KeySorter::new(store, memory * 3 / 4),
        };
        while let Some((number, share)) = Some(&waiting).and_then(|waiting| waiting.lock().pop()) {
            let indexed = Merge::new(store, share, memory / 4)
                .and_then(|mut runs| indexer.index_share(number, &mut runs));
            *done[number].lock() = indexed.inspect_err(|_| waiting.lock().clear())?;
        }
        Ok(())
    };
    thread::scope(|scope| {
        // Where no thread can be had, the caller's does the work.
        let start =
            |_| thread::Builder::new().name("twigdb-index".into()).spawn_scoped(scope, work).ok();
        let others: Vec<_> = (1..threads).filter_map(start).collect();
        others.into_iter().fold(work(), |outcome, other| {
            outcome.and(other.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
        })
    })?;
    let done = done.map(Mutex::into_inner);
    for share in &done {
        catalog.list_bytes += share.list_bytes;
        catalog.value_index_bytes += share.value_index_bytes;
    }
    catalog.path_records = PathRecordSections::write(
        done.iter().map(|share| &share.records[..]).collect(),
        &paths.bases,
        file.into_inner(),
    )?;
    Ok(())
}

struct Indexer<'a> {
    paths: &'a Paths,
    trees: TreeWriter<'a>,
    lists: ListWriter,
    values: ValueTreeWriter,
    sorter: KeySorter<'a>,
}

impl Indexer<'_> {
    fn index_share(&mut self, share: usize, runs: &mut Merge<'_>) -> Result<Indexed> {
        let mut indexed = Indexed::default();
        for path in (share as u32..self.paths.len() as u32).step_by(SHARES).map(PathId) {
            let counts = self.paths.get(path);
            let mut record = PathRecord {
                covered: counts.covered,
                empty: counts.empty,
                ..PathRecord::default()
            };
            let lender = self.paths.lender(path);
            (record.lender, record.shift) =
                lender.map_or((0, 0), |(lender, shift)| ((path.0 - lender.0).into(), shift.into()));
            let [list, tag_list] = self.paths.walked(path);
            record.list =
                self.write_list(runs, Index::PathList.of(path), lender.is_none().then_some(list))?;
            record.tag_list = self.write_list(
                runs,
                Index::TagList.of(path),
                counts.shares_tag.then_some(tag_list),
            )?;
            indexed.list_bytes += self.trees.take_written();
            if counts.covered > 0 {
                self.write_value_indexes(runs, path, &mut record)?;
                indexed.value_index_bytes += self.trees.take_written();
            }
            let base = self.paths.bases[(path.0 / GROUP) as usize];
            record.write(counts.count, base, &mut self.trees, &mut indexed.records);
        }
        Ok(indexed)
    }

    /// Without a form, the entries are passed over.
    fn write_list(
        &mut self,
        runs: &mut Merge<'_>,
        group: usize,
        form: Option<Walked>,
    ) -> Result<Tree> {
        self.lists.walked = form.unwrap_or_default();
        runs.for_each::<LIST_ENTRY_BYTES>(group, |first, places| {
            let nodes = places.iter().map(|&place| first.0 + u64::from(u16::from_le_bytes(place)));
            if form.is_some() { self.lists.extend(&mut self.trees, nodes) } else { Ok(()) }
        })?;
        self.lists.finish_list(&mut self.trees)
    }

    /// Enters the trees and their statistics in `record`.
    fn write_value_indexes(
        &mut self,
        runs: &mut Merge<'_>,
        path: PathId,
        record: &mut PathRecord,
    ) -> Result<()> {
        let Self { paths, trees, values, sorter, .. } = self;
        let (counts, mut last_key) = (paths.get(path), UNCOVERED_KEY);
        let has_trees = counts.count > SCANNED_NODES;
        sorter.expect(counts.count);
        runs.for_each(Index::Strings.of(path), |_, entries| sorter.add(entries))?;
        let mut strings = 0;
        sorter.drain(|key, rank| {
            strings += u64::from(key != UNCOVERED_KEY);
            record.distinct += u64::from(std::mem::replace(&mut last_key, key) != key);
            if has_trees {
                values.push(trees, shorten_key(key, counts.count), rank)
            } else {
                Ok(())
            }
        })?;
        record.strings = values.finish_tree(trees)?;
        runs.for_each(Index::Numbers.of(path), |_, entries| sorter.add(entries))?;
        let mut numbers = 0;
        sorter.drain(|key, rank| {
            let [least, last] = record.number_keys;
            numbers += u64::from(record.number_count == 0 || key != last);
            record.number_keys = [if record.number_count == 0 { key } else { least }, key];
            record.number_count += 1;
            if has_trees { values.push(trees, key, rank) } else { Ok(()) }
        })?;
        record.numbers = values.finish_tree(trees)?;
        // Long numbers have been counted as strings.
        record.distinct += numbers.min(counts.covered - strings);
        record.unlisted_before = if has_trees { counts.unlisted_before.0 } else { 0 };
        Ok(())
    }
}
