//! Sorts nodes by path, and by kind and name, for the path and tag lists.
//!
//! Nodes arrive in document order, so a stable counting sort makes a run, and merging runs is
//! putting their groups end to end. An entry is the gap from the node before it in its group.

use foldhash::HashMap;
use twigdb_index::build::{ListWriter, PathStep, Tree};
use twigdb_storage::bits::write_varint;
use twigdb_storage::file::PagedWriter;
use twigdb_storage::{NameId, NodeKind, PathId, Pre, Result};

use super::runs::{Grouping, Merge, Run, RunStore};

#[derive(Default)]
pub struct ListSorter {
    run_len: usize,
    /// The path of each node from `first` on.
    pending: Vec<PathId>,
    first: u64,
    /// For each path the first with its kind and name, which stands for the tag.
    tags: Vec<PathId>,
    first_paths: HashMap<(NodeKind, NameId), PathId>,
    grouping: Grouping,
    sorted: Vec<u32>,
    bytes: Vec<u8>,
    path_runs: Vec<Run>,
    tag_runs: Vec<Run>,
}

impl ListSorter {
    pub fn new(memory: usize) -> Self {
        // Longer runs would make the sort miss the cache.
        Self { run_len: (memory / 12).min(1 << 19), ..Self::default() }
    }

    pub fn add_path(&mut self, step: PathStep) {
        let path = PathId(self.tags.len() as u32);
        self.tags.push(*self.first_paths.entry((step.kind, step.name)).or_insert(path));
    }

    pub fn add_nodes(
        &mut self,
        paths: impl Iterator<Item = PathId>,
        store: &mut RunStore,
    ) -> Result<()> {
        self.pending.extend(paths);
        if self.pending.len() >= self.run_len { self.write_runs(store) } else { Ok(()) }
    }

    fn write_runs(&mut self, store: &mut RunStore) -> Result<()> {
        let write_gaps = |group: &mut [u32], run: &mut Vec<u8>| {
            let mut before = 0;
            for &mut offset in group {
                let pre = self.first + u64::from(offset);
                write_varint(pre - before, run);
                before = pre;
            }
        };
        let nodes = self.pending.iter().copied().zip(0..self.pending.len() as u32);
        self.grouping.write_run(nodes.clone(), &mut self.sorted, &mut self.bytes, write_gaps);
        self.path_runs.push(store.add(&self.bytes)?);
        let tagged = nodes.map(|(path, offset)| (self.tags[path.index()], offset));
        self.grouping.write_run(tagged, &mut self.sorted, &mut self.bytes, write_gaps);
        self.tag_runs.push(store.add(&self.bytes)?);
        self.first += self.pending.len() as u64;
        self.pending.clear();
        Ok(())
    }

    pub fn finish(mut self, store: &mut RunStore) -> Result<SortedLists> {
        self.write_runs(store)?;
        let (paths, tags) = (Merge::new(self.path_runs), Merge::new(self.tag_runs));
        Ok(SortedLists { paths, tags, writer: ListWriter::default() })
    }
}

pub struct SortedLists {
    paths: Merge,
    tags: Merge,
    writer: ListWriter,
}

impl SortedLists {
    /// Writes the list of each path in turn, and of its tag if it is that tag's first path. A tag
    /// that has one path shares its list.
    pub fn write(
        &mut self,
        store: &RunStore,
        path: PathId,
        out: &mut PagedWriter,
    ) -> Result<[Tree; 2]> {
        self.paths.start(store, path)?;
        for_each_node(&mut self.paths, store, |pre| self.writer.push(out, pre))?;
        let list = self.writer.finish_list(out)?;
        self.tags.start(store, path)?;
        if self.tags.current.iter().map(|&(_, count)| count).sum::<u64>() == list.len {
            for_each_node(&mut self.tags, store, |_| Ok(()))?;
            return Ok([list, list]);
        }
        for_each_node(&mut self.tags, store, |pre| self.writer.push(out, pre))?;
        Ok([list, self.writer.finish_list(out)?])
    }
}

#[inline(always)]
fn for_each_node(
    merge: &mut Merge,
    store: &RunStore,
    mut visit: impl FnMut(Pre) -> Result<()>,
) -> Result<()> {
    for &(number, count) in &merge.current {
        let (run, mut pre) = (&mut merge.runs[number], Pre(0));
        for _ in 0..count {
            pre = pre + run.varint(store)?;
            visit(pre)?;
        }
    }
    Ok(())
}
