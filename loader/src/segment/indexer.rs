//! Packs the pages of nodes, sorts what the indexes need of them, and at the end writes the indexes.

use std::path::Path;

use twigdb_index::build::{
    Catalog, PathRecord, PathRecordsWriter, PathStep, SCANNED_NODES, UNCOVERED_KEY,
    ValueTreeWriter, shorten_key,
};
use twigdb_storage::file::PagedWriter;
use twigdb_storage::nodes::{NodeDraft, NodePageWriter};
use twigdb_storage::{PathId, Result};

use super::entry_sort::{Entry, EntrySorter, SortedEntries};
use super::list_sort::ListSorter;
use super::paths::PathCounts;
use super::runs::RunStore;

/// A page of nodes, and what else came about while it filled.
pub struct NodeBatch {
    pub draft: NodeDraft,
    pub new_paths: Vec<PathStep>,
    pub strings: Vec<Entry>,
    pub numbers: Vec<Entry>,
}

pub struct Indexer {
    pages: NodePageWriter,
    lists: ListSorter,
    strings: EntrySorter,
    numbers: EntrySorter,
    store: RunStore,
}

impl Indexer {
    /// Takes about five eighths of `memory`, and leaves the rest to open and queued pages.
    pub fn new(segment: &Path, memory: usize) -> Self {
        Self {
            pages: NodePageWriter::default(),
            lists: ListSorter::new(memory / 12),
            strings: EntrySorter::new(memory / 12),
            numbers: EntrySorter::new(memory / 12),
            store: RunStore::new(segment, memory / 4),
        }
    }

    pub fn add(&mut self, batch: NodeBatch) -> Result<()> {
        self.pages.pack(&batch.draft);
        batch.new_paths.into_iter().for_each(|step| self.lists.add_path(step));
        self.lists.add_nodes(batch.draft.paths(), &mut self.store)?;
        self.strings.add(batch.strings, &mut self.store)?;
        self.numbers.add(batch.numbers, &mut self.store)
    }

    pub fn write_pages(&mut self, out: &mut PagedWriter) -> Result<()> {
        self.pages.flush(out)
    }

    /// Writes each path's indexes side by side, so that a query on one path reads one place.
    pub fn finish(
        mut self,
        out: &mut PagedWriter,
        paths: Vec<PathCounts>,
        catalog: &mut Catalog,
    ) -> Result<()> {
        let (node_pages, node_bytes) = self.pages.finish(out)?;
        (catalog.node_pages, catalog.node_bytes) = (node_pages, node_bytes.into());
        let mut lists = self.lists.finish(&mut self.store)?;
        let mut values = ValueIndexes {
            strings: self.strings.finish(&mut self.store)?,
            numbers: self.numbers.finish(&mut self.store)?,
            writer: ValueTreeWriter::default(),
        };
        let mut records = PathRecordsWriter::default();
        for (path, counts) in (0..).map(PathId).zip(paths) {
            let start = out.position();
            let [list, tag_list] = lists.write(&self.store, path, out)?;
            let lists_end = out.position();
            let PathCounts { covered, empty, .. } = counts;
            let mut record = PathRecord { list, tag_list, covered, empty, ..PathRecord::default() };
            values.write(&self.store, path, out, &mut record)?;
            if record.strings.len > 0 {
                record.unlisted_before = counts.unlisted_before.0;
            }
            records.push(record);
            catalog.list_bytes += lists_end - start;
            catalog.value_index_bytes += out.position() - lists_end;
        }
        catalog.path_records = records.write(out)?;
        Ok(())
    }
}

struct ValueIndexes {
    strings: SortedEntries,
    numbers: SortedEntries,
    writer: ValueTreeWriter,
}

impl ValueIndexes {
    /// Writes one path's trees, and enters them and their statistics in `record`.
    fn write(
        &mut self,
        store: &RunStore,
        path: PathId,
        out: &mut PagedWriter,
        record: &mut PathRecord,
    ) -> Result<()> {
        let count = record.list.len;
        let has_trees = count > SCANNED_NODES;
        let mut last_key = UNCOVERED_KEY;
        self.strings.for_each(store, path, |key, pre| {
            record.distinct += u64::from(key != last_key);
            last_key = key;
            if has_trees { self.writer.push(out, shorten_key(key, count), pre) } else { Ok(()) }
        })?;
        record.strings = self.writer.finish_tree(out)?;
        self.numbers.for_each(store, path, |key, pre| {
            let least = if record.number_count == 0 { key } else { record.number_keys[0] };
            record.number_keys = [least, key];
            record.number_count += 1;
            if has_trees { self.writer.push(out, key, pre) } else { Ok(()) }
        })?;
        record.numbers = self.writer.finish_tree(out)?;
        Ok(())
    }
}
