//! Gives out path ids, and counts what the path summary and the statistics need.

use foldhash::HashMap;
use twigdb_index::Occurs;
use twigdb_index::build::{GROUP, PathStep, SummaryWriter, Walked};
use twigdb_storage::{NameId, NodeKind, PathId, Pre};

/// The distance of nodes that are not all as far from their parents.
const VARIED: u32 = u32::MAX;
const WALKED_PER_BLANK: u64 = 8;
const NEAR_CHILDREN: usize = 3;

/// So that a step's name, kind and attribute type make a key of 32 bits.
pub const MOST_NAMES: usize = 1 << 27;

/// What is counted of one path.
pub struct PathCounts {
    step: PathStep,
    /// The path of its text children, or the document path until it has had one.
    text: PathId,
    /// The first paths below it, by their keys. Where paths are very many, most are found here and
    /// not by a further cache miss in the table of all.
    children: [(u32, PathId); NEAR_CHILDREN],
    /// The first path with its kind and name.
    pub tag: PathId,
    /// From each node to its parent; at the end, to its lender's node.
    distance: u32,
    /// The path whose list serves this one too, once all nodes are counted.
    lender: PathId,
    /// It is the first of several paths with its kind and name.
    pub shares_tag: bool,
    /// Its nodes so far are all text from the dictionary of whitespace; at the end, also quick to find by a walk.
    pub is_blank: bool,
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
    fn new(step: PathStep, tag: PathId) -> Self {
        Self {
            step,
            text: PathId::DOCUMENT,
            children: [(0, PathId::DOCUMENT); NEAR_CHILDREN],
            tag,
            distance: 0,
            lender: PathId::DOCUMENT,
            shares_tag: false,
            is_blank: step.kind == NodeKind::Text,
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
    pub fn count_node(&mut self, parent: Pre, pre: Pre) {
        let distance = (pre.0 - parent.0).min(VARIED.into()) as u32;
        self.distance =
            if self.count == 0 || self.distance == distance { distance } else { VARIED };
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
    /// By parent and key, for the paths that are not among their parent's `children`.
    ids: HashMap<(PathId, u32), PathId>,
    tags: HashMap<(NodeKind, NameId), PathId>,
    /// For each group of paths, the first node of its first path.
    pub bases: Vec<Pre>,
}

impl Default for Paths {
    fn default() -> Self {
        Self {
            counts: vec![PathCounts::new(PathStep::DOCUMENT, PathId::DOCUMENT)],
            ids: HashMap::default(),
            tags: HashMap::default(),
            bases: vec![Pre(0)],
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
    pub fn find(&mut self, step: PathStep, pre: Pre) -> PathId {
        let key = step.name.0 << 5 | (step.kind as u32) << 2 | step.attribute_type as u32;
        let children = self.get(step.parent).children;
        let found = match children.iter().position(|child| child.0 == key || child.0 == 0) {
            Some(place) => Some(children[place].1).filter(|&path| path != PathId::DOCUMENT),
            None => self.ids.get(&(step.parent, key)).copied(),
        };
        found.unwrap_or_else(|| self.add_child(step, key, pre))
    }

    #[cold]
    fn add_child(&mut self, step: PathStep, key: u32, pre: Pre) -> PathId {
        let path = self.add(step, pre);
        match self.counts(step.parent).children.iter_mut().find(|child| child.0 == 0) {
            Some(free) => *free = (key, path),
            None => _ = self.ids.insert((step.parent, key), path),
        }
        path
    }

    #[inline(always)]
    pub fn text_under(&mut self, parent: PathId, pre: Pre) -> PathId {
        if self.counts(parent).text == PathId::DOCUMENT {
            self.counts(parent).text = self.add(PathStep::unnamed(parent, NodeKind::Text), pre);
        }
        self.counts(parent).text
    }

    #[cold]
    fn add(&mut self, step: PathStep, first: Pre) -> PathId {
        // Doubling would leave too much unused once there are very many.
        if self.counts.len() == self.counts.capacity() {
            self.counts.reserve_exact(self.counts.len() / 4 + 64);
        }
        let path = PathId(self.counts.len() as u32);
        self.bases.extend(path.0.is_multiple_of(GROUP).then_some(first));
        let tag = *self.tags.entry((step.kind, step.name)).or_insert(path);
        self.counts.push(PathCounts::new(step, tag));
        self.counts(tag).shares_tag = tag != path;
        path
    }

    /// Ends the counting.
    pub fn finish(&mut self) -> SummaryWriter {
        self.ids = HashMap::default();
        let (counts, mut summary) = (&mut self.counts, SummaryWriter::default());
        // By path, the nodes that a walk of its children passes.
        let mut walks: Vec<u64> = counts.iter().map(|counts| counts.count).collect();
        counts.iter().for_each(|counts| walks[counts.step.parent.index()] += counts.count);
        for path in 0..counts.len() {
            counts[path].end_run();
            let PathCounts { step, count, parents, occurs, distance, .. } = counts[path];
            counts[path].is_blank &= walks[step.parent.index()] <= WALKED_PER_BLANK * count;
            let parent = &counts[step.parent.index()];
            let everywhere = parents > 0 && (path == 0 || parents == parent.count);
            summary.push(
                step,
                count,
                if everywhere { occurs } else { Occurs { least: 0, ..occurs } },
            );
            (counts[path].lender, counts[path].distance) = match parent.distance {
                _ if path == 0 || !everywhere => (step.parent, VARIED),
                VARIED => (step.parent, distance),
                further => (parent.lender, distance.saturating_add(further)),
            };
        }
        summary
    }

    pub fn get(&self, path: PathId) -> &PathCounts {
        &self.counts[path.index()]
    }

    /// A path with a stored list, and how far after its nodes those of `path` lie.
    pub fn lender(&self, path: PathId) -> Option<(PathId, u32)> {
        let PathCounts { lender, distance, .. } = *self.get(path);
        (distance != VARIED).then_some((lender, distance))
    }

    /// Which blocks need not be stored, of the path's list and of its tag's.
    pub fn walked(&self, path: PathId) -> [Walked; 2] {
        let PathCounts { step, is_blank, .. } = *self.get(path);
        [
            if is_blank { Walked::All } else { Walked::None },
            if step.kind == NodeKind::Text { Walked::Dense } else { Walked::None },
        ]
    }
}
