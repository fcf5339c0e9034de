//! Where a join's candidates come from: nodes in document order, read by range.

use std::fmt;

use twigdb_index::Segment;
use twigdb_storage::{PathId, Pre, Result};

use crate::access::list::{List, ListKey};
use crate::access::node_test::{NodeTest, PathFilter};
use crate::access::state::{BATCH, MatchState, rank_near, retain_from};
use crate::joins::seed::Seed;

/// The span of `pre` that a merge covers in one round.
const MERGE_WINDOW: u64 = 32 * 1024;
/// Up to this many nodes are found one at a time, rather than cut from a whole round.
const FEW: usize = 8;

pub(crate) enum NodeSource {
    List(List),
    Merged(Merged),
    /// A tag list, less the nodes of other paths.
    Filtered(Box<NodeSource>, PathFilter),
    /// The path column.
    Scan(PathFilter),
    Seeded(Seeded),
}

pub(crate) struct Seeded {
    pub seed: Box<Seed>,
    is_evaluated: bool,
    nodes: Vec<Pre>,
    at: usize,
}

impl Seeded {
    #[inline]
    fn rank(&mut self, node: Pre) -> usize {
        self.at = rank_near(&self.nodes, self.at, node);
        self.at
    }
}

impl NodeSource {
    fn lists(keys: impl IntoIterator<Item = ListKey>) -> Self {
        let mut lists: Vec<List> = keys.into_iter().map(List::new).collect();
        if lists.len() == 1 {
            return Self::List(lists.swap_remove(0));
        }
        Self::Merged(Merged {
            heads: vec![Pre(0); lists.len()],
            lists,
            position: Pre(0),
            bitmap: Vec::new(),
        })
    }

    pub fn of_paths(paths: &[PathId]) -> Self {
        Self::lists(paths.iter().map(|&path| ListKey::Path(path)))
    }

    pub fn reads_tags(&self) -> bool {
        match self {
            Self::List(list) => matches!(list.key, ListKey::Tag(..)),
            Self::Merged(merged) => {
                merged.lists.iter().any(|list| matches!(list.key, ListKey::Tag(..)))
            }
            Self::Filtered(..) | Self::Scan(_) | Self::Seeded(_) => false,
        }
    }

    pub fn list_count(&self) -> usize {
        if let Self::Merged(merged) = self { merged.lists.len() } else { 1 }
    }

    /// Every node that passes a test: its tag lists, or else a scan.
    pub fn of_test(test: &NodeTest) -> Self {
        match test.tags() {
            Some(tags) => {
                Self::lists(tags.into_iter().map(|(kind, name)| ListKey::Tag(kind, name)))
            }
            None => Self::Scan(PathFilter::Test(test.clone())),
        }
    }

    pub fn seeded(seed: Seed) -> Self {
        Self::Seeded(Seeded { seed: Box::new(seed), is_evaluated: false, nodes: Vec::new(), at: 0 })
    }

    /// Must come before reading. Planning opens nothing, and opening twice costs nothing.
    pub fn open(&mut self, state: &mut MatchState) -> Result<()> {
        match self {
            Self::List(list) => list.open(&state.segment)?,
            Self::Merged(merged) => {
                merged.lists.iter_mut().try_for_each(|list| list.open(&state.segment))?
            }
            Self::Filtered(inner, _) => inner.open(state)?,
            Self::Seeded(seeded) if !seeded.is_evaluated => {
                seeded.nodes = seeded.seed.evaluate(state)?;
                seeded.is_evaluated = true;
            }
            Self::Scan(_) | Self::Seeded(_) => {}
        }
        Ok(())
    }

    /// Whether `count` and `first` take a time independent of the range.
    pub fn has_ranks(&self) -> bool {
        !matches!(self, Self::Filtered(..) | Self::Scan(_))
    }

    /// Appends a bounded number of the nodes in `from..to`, and returns where to go on from.
    #[inline(always)]
    pub fn append(
        &mut self,
        state: &mut MatchState,
        from: Pre,
        to: Pre,
        out: &mut Vec<Pre>,
    ) -> Result<Pre> {
        match self {
            Self::List(list) => list.append(from, to, BATCH, out),
            _ => self.append_other(state, from, to, out),
        }
    }

    fn append_other(
        &mut self,
        state: &mut MatchState,
        from: Pre,
        to: Pre,
        out: &mut Vec<Pre>,
    ) -> Result<Pre> {
        match self {
            Self::List(list) => list.append(from, to, BATCH, out),
            Self::Merged(merged) => merged.append(from, to, out),
            Self::Filtered(inner, paths) => {
                let start = out.len();
                let resume = inner.append(state, from, to, out)?;
                retain_from(out, start, |node| state.passes(paths, node))?;
                Ok(resume)
            }
            Self::Scan(paths) => {
                let (start, to) = (out.len(), to.min(from + BATCH as u64));
                out.extend((from.0..to.0).map(Pre));
                retain_from(out, start, |node| state.passes(paths, node))?;
                Ok(to)
            }
            Self::Seeded(seeded) => {
                let start = seeded.rank(from);
                let end = seeded.rank(to).clamp(start, start + BATCH);
                out.extend_from_slice(&seeded.nodes[start..end]);
                Ok(seeded.nodes.get(end).map_or(to, |&next| next.min(to)))
            }
        }
    }

    /// Appends the first `limit` nodes in `from..to`.
    #[inline(always)]
    pub fn append_first(
        &mut self,
        state: &mut MatchState,
        from: Pre,
        to: Pre,
        limit: usize,
        out: &mut Vec<Pre>,
    ) -> Result<()> {
        match self {
            Self::List(list) => list.append(from, to, limit, out).map(drop),
            _ => self.append_first_other(state, from, to, limit, out),
        }
    }

    fn append_first_other(
        &mut self,
        state: &mut MatchState,
        mut from: Pre,
        to: Pre,
        limit: usize,
        out: &mut Vec<Pre>,
    ) -> Result<()> {
        let full = out.len().saturating_add(limit);
        while from < to && out.len() < full {
            if limit > FEW {
                from = self.append_other(state, from, to, out)?;
            } else {
                let Some(node) = self.first(state, from, to)? else { break };
                out.push(node);
                from = node + 1;
            }
        }
        out.truncate(full);
        Ok(())
    }

    #[inline(always)]
    pub fn first(&mut self, state: &mut MatchState, from: Pre, to: Pre) -> Result<Option<Pre>> {
        match self {
            Self::List(list) => Ok(Some(list.head(from)?).filter(|&node| node < to)),
            _ => self.first_other(state, from, to),
        }
    }

    fn first_other(
        &mut self,
        state: &mut MatchState,
        mut from: Pre,
        to: Pre,
    ) -> Result<Option<Pre>> {
        let head = match self {
            Self::List(list) => list.head(from)?,
            Self::Merged(merged) => merged.head(from)?,
            Self::Seeded(seeded) => {
                let at = seeded.rank(from);
                seeded.nodes.get(at).copied().unwrap_or(to)
            }
            Self::Filtered(inner, paths) => loop {
                match inner.first(state, from, to)? {
                    Some(node) if !state.passes(paths, node)? => from = node + 1,
                    found => return Ok(found),
                }
            },
            Self::Scan(paths) => {
                while from < to && !state.passes(paths, from)? {
                    from = from + 1;
                }
                from
            }
        };
        Ok((head < to).then_some(head))
    }

    #[inline]
    pub fn count(&mut self, state: &mut MatchState, mut from: Pre, to: Pre) -> Result<u64> {
        let mut count = 0;
        match self {
            Self::List(list) => count = list.count(from, to)?,
            Self::Merged(merged) => {
                merged.head(from)?;
                for (list, _) in
                    merged.lists.iter_mut().zip(&merged.heads).filter(|(_, head)| **head < to)
                {
                    count += list.count(from, to)?;
                }
            }
            Self::Seeded(seeded) => {
                let start = seeded.rank(from);
                count = seeded.rank(to).saturating_sub(start) as u64;
            }
            Self::Scan(paths) => {
                for node in from.0..to.0 {
                    count += u64::from(state.passes(paths, Pre(node))?);
                }
            }
            Self::Filtered(..) => {
                while let Some(node) = self.first_other(state, from, to)? {
                    count += 1;
                    from = node + 1;
                }
            }
        }
        Ok(count)
    }
}

impl fmt::Display for NodeSource {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::List(list) => write!(f, "a {} list", list.key),
            Self::Merged(merged) => match merged.lists.first() {
                Some(list) => write!(f, "{} {} lists", merged.lists.len(), list.key),
                None => f.write_str("no list"),
            },
            Self::Filtered(inner, _) => write!(f, "{inner}, filtered by path"),
            Self::Scan(_) => f.write_str("the path column"),
            Self::Seeded(_) => f.write_str("the matches found from below"),
        }
    }
}

/// The union of lists that have no node in common.
pub(crate) struct Merged {
    pub lists: Vec<List>,
    /// No list has a node between `position` and its head.
    heads: Vec<Pre>,
    position: Pre,
    bitmap: Vec<u64>,
}

impl Merged {
    /// Moves every list to `from`, and returns the first node there or later.
    fn head(&mut self, from: Pre) -> Result<Pre> {
        if from < self.position {
            self.heads.fill(Pre(0));
        }
        self.position = from;
        let mut lowest = List::END;
        for (list, head) in self.lists.iter_mut().zip(&mut self.heads) {
            if *head <= from {
                *head = list.head(from)?;
            }
            lowest = lowest.min(*head);
        }
        Ok(lowest)
    }

    fn append(&mut self, from: Pre, to: Pre, out: &mut Vec<Pre>) -> Result<Pre> {
        let lowest = self.head(from)?;
        if lowest >= to {
            return Ok(to);
        }
        let (start, cut) = (out.len(), to.min(lowest + MERGE_WINDOW));
        let mut contributors = 0;
        for (list, head) in
            self.lists.iter_mut().zip(&mut self.heads).filter(|(_, head)| **head < cut)
        {
            list.append(*head, cut, usize::MAX, out)?;
            *head = list.head(cut)?;
            contributors += 1;
        }
        self.position = cut;
        if contributors > 1 {
            self.sort(out, start, lowest, cut);
        }
        Ok(cut)
    }

    /// Sorts `out[start..]`, which lie in `lowest..cut`, through a bitmap if they are dense enough.
    fn sort(&mut self, out: &mut Vec<Pre>, start: usize, lowest: Pre, cut: Pre) {
        let words = (cut.0 - lowest.0).div_ceil(64) as usize;
        if (out.len() - start) * 8 < words {
            return out[start..].sort_unstable();
        }
        self.bitmap.clear();
        self.bitmap.resize(words, 0);
        for node in out.drain(start..) {
            let offset = node.0.wrapping_sub(lowest.0);
            if let Some(word) = self.bitmap.get_mut((offset / 64) as usize) {
                *word |= 1 << (offset % 64);
            }
        }
        for (index, mut word) in self.bitmap.iter().copied().enumerate() {
            while word != 0 {
                out.push(lowest + 64 * index as u64 + u64::from(word.trailing_zeros()));
                word &= word - 1;
            }
        }
    }
}

/// How many nodes pass a test: exactly if it has a name, and roughly otherwise.
pub(crate) fn population(segment: &Segment, test: &NodeTest) -> Result<f64> {
    let Some(tags) = test.tags() else { return Ok(segment.node_count() as f64 / 2.0) };
    tags.into_iter().map(|(kind, name)| Ok(segment.tag_list(kind, name)?.len() as f64)).sum()
}
