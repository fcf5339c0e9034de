//! Gives out path ids, and counts what the path summary and the statistics need.

use foldhash::HashMap;
use twigdb_index::Occurs;
use twigdb_index::build::{PathStep, SummaryWriter};
use twigdb_storage::{NodeKind, PathId, Pre};

/// What is counted of one path.
pub struct PathCounts {
    pub step: PathStep,
    /// The path of its text children, or the document path until it has had one.
    text: PathId,
    pub count: u64,
    /// The nodes on one path never nest, so each parent's children on a path come in one run.
    run_parent: Pre,
    run_start: u64,
    parents: u64,
    occurs: Occurs,
    pub covered: u64,
    pub empty: u64,
    pub unlisted_before: Pre,
}

impl PathCounts {
    fn new(step: PathStep) -> Self {
        Self {
            step,
            text: PathId::DOCUMENT,
            count: 0,
            run_parent: Pre(u64::MAX),
            run_start: 0,
            parents: 0,
            occurs: Occurs { least: u64::MAX, most: 0 },
            covered: 0,
            empty: 0,
            unlisted_before: Pre(0),
        }
    }

    #[inline(always)]
    pub fn count_node(&mut self, parent: Pre) {
        if parent != self.run_parent {
            self.end_run();
            self.run_parent = parent;
        }
        self.count += 1;
    }

    #[inline(always)]
    fn end_run(&mut self) {
        let len = self.count - self.run_start;
        if len > 0 {
            self.occurs =
                Occurs { least: self.occurs.least.min(len), most: self.occurs.most.max(len) };
            self.parents += 1;
            self.run_start = self.count;
        }
    }
}

pub struct Paths {
    counts: Vec<PathCounts>,
    /// By parent, name, kind and attribute type.
    ids: HashMap<(u64, u16), PathId>,
    /// The paths added since the indexer was last told.
    announced: usize,
}

impl Default for Paths {
    fn default() -> Self {
        Self {
            counts: vec![PathCounts::new(PathStep::DOCUMENT)],
            ids: HashMap::default(),
            announced: 0,
        }
    }
}

impl Paths {
    pub fn len(&self) -> usize {
        self.counts.len()
    }

    #[inline(always)]
    pub fn counts(&mut self, path: PathId) -> &mut PathCounts {
        &mut self.counts[path.index()]
    }

    #[inline(always)]
    pub fn find(&mut self, step: PathStep) -> PathId {
        let key = (
            u64::from(step.parent.0) << 32 | u64::from(step.name.0),
            (step.kind as u16) << 8 | step.attribute_type as u16,
        );
        match self.ids.get(&key) {
            Some(&path) => path,
            None => {
                let path = self.add(step);
                self.ids.insert(key, path);
                path
            }
        }
    }

    #[inline(always)]
    pub fn text_under(&mut self, parent: PathId) -> PathId {
        if self.counts(parent).text == PathId::DOCUMENT {
            self.counts(parent).text = self.add(PathStep::unnamed(parent, NodeKind::Text));
        }
        self.counts(parent).text
    }

    #[cold]
    fn add(&mut self, step: PathStep) -> PathId {
        // Doubling would leave too much unused once there are very many.
        if self.counts.len() == self.counts.capacity() {
            self.counts.reserve_exact(self.counts.len() / 4 + 64);
        }
        self.counts.push(PathCounts::new(step));
        PathId(self.counts.len() as u32 - 1)
    }

    /// The paths added since the last call.
    pub fn take_new(&mut self) -> Vec<PathStep> {
        let start = std::mem::replace(&mut self.announced, self.counts.len());
        self.counts[start..].iter().map(|counts| counts.step).collect()
    }

    pub fn finish(self) -> (SummaryWriter, Vec<PathCounts>) {
        let Self { mut counts, .. } = self;
        let mut summary = SummaryWriter::default();
        for path in 0..counts.len() {
            counts[path].end_run();
            let PathCounts { step, count, parents, occurs, .. } = counts[path];
            let everywhere =
                parents > 0 && (path == 0 || parents == counts[step.parent.index()].count);
            summary.push(
                step,
                count,
                if everywhere { occurs } else { Occurs { least: 0, ..occurs } },
            );
        }
        (summary, counts)
    }
}
