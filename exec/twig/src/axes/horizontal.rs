//! The following and preceding axes, each a range of its document: what comes after the context's
//! subtree, and what comes before the context and is not its ancestor.

use twigdb_index::Summary;
use twigdb_storage::{Pre, Result};

use super::Wanted;
use super::ancestors::Lineage;
use super::ranks::Ranks;

use crate::access::node_test::{NodeTest, PathFilter};
use crate::access::source::NodeSource;
use crate::access::state::{BATCH, MatchState, Sink, rank_near, retain_from};
use crate::summary::steps;

/// Up to this many path lists stand in for a test that has no tag list.
const MOST_LISTS: usize = 16;
/// A limit below this first looks just before the context, to spare counting from the start.
const NEARBY: u64 = 64;

pub(super) struct Horizontal {
    source: NodeSource,
    is_preceding: bool,
    ancestors: Lineage,
    ranks: Ranks,
    /// The document of the latest context.
    document: std::ops::Range<Pre>,
    /// The number of the source's nodes in it, once known.
    total: Option<u64>,
    found: Vec<Pre>,
}

impl Horizontal {
    pub fn new(summary: &Summary, test: &NodeTest, is_preceding: bool) -> Self {
        let test = test.in_content();
        let source = match steps::passing(summary, &test) {
            Some(paths) if test.tags().is_none() && paths.len() <= MOST_LISTS => {
                NodeSource::of_paths(&paths)
            }
            _ => NodeSource::of_test(&test),
        };
        let ancestors = Lineage::new(PathFilter::Test(test));
        Self {
            source,
            is_preceding,
            ancestors,
            ranks: Ranks::default(),
            document: Pre(0)..Pre(0),
            total: None,
            found: Vec::new(),
        }
    }

    #[inline]
    fn enter_document_of(&mut self, state: &mut MatchState, node: Pre) -> Result<(Pre, Pre)> {
        if !self.document.contains(&node) {
            let root = state.segment.document_root(state.segment.document_of(node)?)?;
            (self.document, self.total) = (root..state.end(root)?, None);
        }
        Ok((self.document.start, self.document.end))
    }

    /// In each document one context covers the rest: the first to end, or the last to start.
    pub fn select(
        &mut self,
        state: &mut MatchState,
        mut contexts: &[Pre],
        sink: &mut Sink<'_>,
    ) -> Result<()> {
        self.source.open(state)?;
        self.found.clear();
        while let Some(&first) = contexts.first() {
            let (root, end) = self.enter_document_of(state, first)?;
            let (own, rest) = contexts.split_at(rank_near(contexts, 1, end).max(1));
            contexts = rest;
            let (mut from, to) = if self.is_preceding {
                (root, own[own.len() - 1])
            } else {
                (first_end(state, own)?, end)
            };
            let ancestors =
                if self.is_preceding { self.ancestors.of(state, to, false)? } else { &[] };
            while from < to {
                let start = self.found.len();
                from = self.source.append(state, from, to, &mut self.found)?;
                remove(&mut self.found, start, ancestors)?;
                if self.found.len() >= BATCH {
                    if !sink(state, &self.found)? {
                        return Ok(());
                    }
                    self.found.clear();
                }
            }
        }
        crate::access::state::emit(state, &self.found, sink)
    }

    pub fn each(
        &mut self,
        state: &mut MatchState,
        contexts: &[Pre],
        wanted: &mut Wanted<'_>,
    ) -> Result<()> {
        self.source.open(state)?;
        for &context in contexts {
            let (root, end) = self.enter_document_of(state, context)?;
            match wanted {
                Wanted::Groups { limit, out } if !self.is_preceding => {
                    let from = state.end(context)?;
                    self.source.append_first(state, from, end, *limit, &mut out.nodes)?;
                    out.close_group()?;
                }
                Wanted::Groups { limit, .. } => {
                    self.find_preceding(state, root, context, *limit)?;
                    wanted.record(&self.found, true)?;
                }
                Wanted::Existence(out) if !self.is_preceding => {
                    let from = state.end(context)?;
                    out.push(self.source.first(state, from, end)?.is_some().into());
                }
                Wanted::Counts(out) if !self.is_preceding => {
                    let total = match self.total {
                        Some(total) => total,
                        None => self.rank(state, root, end)?,
                    };
                    self.total = Some(total);
                    let from = state.end(context)?;
                    out.push(total.saturating_sub(self.rank(state, root, from)?));
                }
                Wanted::Counts(out) | Wanted::Existence(out) => {
                    let ancestors = self.ancestors.of(state, context, false)?.len() as u64;
                    out.push(self.rank(state, root, context)?.saturating_sub(ancestors));
                }
            }
        }
        Ok(())
    }

    fn rank(&mut self, state: &mut MatchState, root: Pre, position: Pre) -> Result<u64> {
        self.ranks.before(state, &mut self.source, root, position)
    }

    /// Leaves in `found` at least the `limit` nearest preceding nodes.
    fn find_preceding(
        &mut self,
        state: &mut MatchState,
        root: Pre,
        context: Pre,
        limit: usize,
    ) -> Result<()> {
        let mut ancestors = self.ancestors.of(state, context, false)?;
        let (source, ranks, found) = (&mut self.source, &mut self.ranks, &mut self.found);
        found.clear();
        if (limit as u64) < NEARBY {
            let from = Pre(context.0.saturating_sub(NEARBY)).max(root);
            source.append_first(state, from, context, usize::MAX, found)?;
            remove(found, 0, ancestors)?;
            if found.len() >= limit || from == root {
                return Ok(());
            }
            found.clear();
        }
        // The axis is the gaps between the ancestors. Ranks skip the empty gaps, which in a deep tree may be most.
        let mut to = context;
        while found.len() < limit {
            let left =
                ranks.before(state, source, root, to)?.saturating_sub(ancestors.len() as u64);
            if left == 0 {
                break;
            }
            let (mut low, mut high) = (0, ancestors.len());
            while low < high {
                let middle = low.midpoint(high);
                if ranks.before(state, source, root, ancestors[middle])? < left + middle as u64 {
                    low = middle + 1;
                } else {
                    (high, to) = (middle, ancestors[middle]);
                }
            }
            let from = ranks.back(state, source, root, to, (limit - found.len()) as u64)?;
            let Some((&above, rest)) = ancestors[..low].split_last() else {
                source.append_first(state, from, to, usize::MAX, found)?;
                break;
            };
            source.append_first(state, from.max(above + 1), to, usize::MAX, found)?;
            (ancestors, to) = (rest, above);
        }
        found.sort();
        Ok(())
    }
}

/// Where the first of the sorted contexts' subtrees to end does so.
fn first_end(state: &mut MatchState, contexts: &[Pre]) -> Result<Pre> {
    let mut end = Pre(u64::MAX);
    for &context in contexts {
        if context >= end {
            break;
        }
        end = state.end(context)?;
    }
    Ok(end)
}

/// Removes sorted `unwanted` nodes from the sorted `nodes[start..]`.
fn remove(nodes: &mut Vec<Pre>, start: usize, unwanted: &[Pre]) -> Result<()> {
    let Some(&first) = nodes.get(start) else { return Ok(()) };
    let mut unwanted = unwanted[unwanted.partition_point(|&node| node < first)..].iter().peekable();
    if unwanted.peek().is_none() {
        return Ok(());
    }
    retain_from(nodes, start, |node| Ok(unwanted.next_if_eq(&&node).is_none()))
}
