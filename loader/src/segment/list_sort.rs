//! Sorts nodes by path, and by kind and name, for the path and tag lists.
//!
//! Nodes arrive in document order, so sorting is dealing them into a bucket for each list, and
//! merging runs is putting their groups end to end. An entry is the gap from the node before it in
//! its list, as a varint.

use foldhash::HashMap;
use twigdb_index::build::{ListWriter, PathStep, Tree};
use twigdb_storage::bits::write_varint;
use twigdb_storage::file::PagedWriter;
use twigdb_storage::{NameId, NodeKind, PathId, Result};

use super::runs::{Merge, RunStore, SortedRun, write_group_header};

/// What a node and a bucket in use are reckoned to take, spare capacity included.
const NODE_BYTES: usize = 4;
const BUCKET_BYTES: usize = 32;

#[derive(Clone, Default)]
struct Bucket {
    gaps: Vec<u8>,
    last: u64,
}

/// A bucket for each path.
#[derive(Default)]
struct Buckets {
    buckets: Vec<Bucket>,
    in_use: Vec<PathId>,
    runs: Vec<SortedRun>,
}

impl Buckets {
    #[inline(always)]
    fn push(&mut self, path: PathId, pre: u64) {
        let bucket = &mut self.buckets[path.index()];
        if bucket.gaps.is_empty() {
            self.in_use.push(path);
        }
        write_varint(pre - std::mem::replace(&mut bucket.last, pre), &mut bucket.gaps);
    }

    fn write_run(&mut self, store: &mut RunStore) -> Result<()> {
        self.in_use.sort_unstable();
        let mut run = Vec::new();
        for path in self.in_use.drain(..) {
            let gaps = std::mem::take(&mut self.buckets[path.index()].gaps);
            write_group_header(path, gaps.iter().filter(|&&byte| byte < 0x80).count(), &mut run);
            run.extend_from_slice(&gaps);
        }
        self.runs.push(store.add(&run)?);
        Ok(())
    }
}

#[derive(Default)]
pub struct ListSorter {
    memory: usize,
    next: u64,
    run_start: u64,
    /// For each path the first with its kind and name, which stands for the tag.
    tag_of: Vec<PathId>,
    first_paths: HashMap<(NodeKind, NameId), PathId>,
    paths: Buckets,
    tags: Buckets,
}

impl ListSorter {
    pub fn new(memory: usize) -> Self {
        Self { memory, ..Self::default() }
    }

    pub fn add_path(&mut self, step: PathStep) {
        let path = PathId(self.tag_of.len() as u32);
        let tag = *self.first_paths.entry((step.kind, step.name)).or_insert(path);
        self.tag_of.push(tag);
        self.paths.buckets.push(Bucket::default());
        if tag == path {
            self.tags.buckets.resize(path.index() + 1, Bucket::default());
        }
    }

    pub fn add_nodes(
        &mut self,
        paths: impl Iterator<Item = PathId>,
        store: &mut RunStore,
    ) -> Result<()> {
        let mut pre = self.next;
        for path in paths {
            self.paths.push(path, pre);
            self.tags.push(self.tag_of[path.index()], pre);
            pre += 1;
        }
        self.next = pre;
        let buckets = self.paths.in_use.len() + self.tags.in_use.len();
        let used = (pre - self.run_start) as usize * 2 * NODE_BYTES + buckets * BUCKET_BYTES;
        if used > self.memory { self.write_runs(store) } else { Ok(()) }
    }

    fn write_runs(&mut self, store: &mut RunStore) -> Result<()> {
        self.run_start = self.next;
        self.paths.write_run(store)?;
        self.tags.write_run(store)
    }

    pub fn finish(mut self, store: &mut RunStore) -> Result<SortedLists> {
        self.write_runs(store)?;
        let (paths, tags) = (Merge::new(self.paths.runs), Merge::new(self.tags.runs));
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
        let writer = &mut self.writer;
        self.paths.start(store, path)?;
        for_each_batch(&mut self.paths, store, |gaps| writer.extend(out, gaps))?;
        let list = writer.finish_list(out)?;
        self.tags.start(store, path)?;
        if self.tags.current.iter().map(|&(_, count)| count).sum::<u64>() == list.len {
            for_each_batch(&mut self.tags, store, |_| Ok(()))?;
            return Ok([list, list]);
        }
        for_each_batch(&mut self.tags, store, |gaps| writer.extend(out, gaps))?;
        Ok([list, writer.finish_list(out)?])
    }
}

fn for_each_batch(
    merge: &mut Merge,
    store: &RunStore,
    mut visit: impl FnMut(&[u64]) -> Result<()>,
) -> Result<()> {
    let mut batch = [0; 64];
    for &(run, mut left) in &merge.current {
        while left > 0 {
            let gaps = &mut batch[..left.min(64) as usize];
            merge.runs[run].varints(store, gaps)?;
            left -= gaps.len() as u64;
            visit(gaps)?;
        }
    }
    Ok(())
}
