//! The ancestors of one context after another.

use twigdb_index::Summary;
use twigdb_storage::{PathId, Pre, Result};

use super::{Axis, Wanted};
use crate::PathSet;
use crate::access::node_test::{NodeTest, PathFilter};
use crate::access::source::NodeSource;
use crate::access::state::{BATCH, MatchState, retain_from};
use crate::joins::seed;
use crate::joins::window::Window;
use crate::summary::steps;

/// Merging more path lists than this is dearer than climbing.
const MOST_LISTS: usize = 128;
/// How far up a path is searched for an ancestor that is certain.
const MOST_LEVELS: usize = 32;

/// Climbs from each context only as far as the previous one's ancestors.
pub(super) struct Lineage {
    test: PathFilter,
    /// The latest context and its ancestors, from the top down.
    chain: Vec<Pre>,
    /// Those of them that pass the test.
    passing: Vec<Pre>,
    climbed: Vec<Pre>,
}

impl Lineage {
    pub fn new(test: PathFilter) -> Self {
        Self { test, chain: Vec::new(), passing: Vec::new(), climbed: Vec::new() }
    }

    /// The ancestors of `context` that pass the test, in document order.
    pub fn of(&mut self, state: &mut MatchState, context: Pre, or_self: bool) -> Result<&[Pre]> {
        let mut next = Some(context);
        self.climbed.clear();
        while let Some(node) = next {
            while self.chain.pop_if(|known| *known > node).is_some() {}
            if self.chain.last() == Some(&node) {
                break;
            }
            self.climbed.push(node);
            next = state.parent(node)?;
        }
        if next.is_none() {
            self.chain.clear();
        }
        while self.passing.pop_if(|known| Some(*known) > next).is_some() {}
        for &node in self.climbed.iter().rev() {
            self.chain.push(node);
            if state.passes(&self.test, node)? {
                self.passing.push(node);
            }
        }
        let is_surplus = !or_self && self.passing.last() == Some(&context);
        Ok(&self.passing[..self.passing.len() - usize::from(is_surplus)])
    }
}

/// The upward axes, with two shortcuts that read fewer nodes than climbing does.
pub(super) struct Ancestors {
    axis: Axis,
    lineage: Lineage,
    /// How many ancestors pass, which a node's path decides; by path, for those met so far.
    counts: Vec<Option<u32>>,
    /// Every node that may be found, if these never nest: a context can then have only the last before it.
    candidates: Option<NodeSource>,
    /// Whether every context has one.
    is_certain: bool,
    window: Window,
}

impl Ancestors {
    /// `paths` are those that may be found from `context`.
    pub fn new(
        summary: &Summary,
        axis: Axis,
        test: &NodeTest,
        context: &PathSet,
        paths: Option<&[PathId]>,
    ) -> Self {
        let listed = paths.filter(|paths| {
            axis != Axis::AncestorOrSelf
                && paths.len() <= MOST_LISTS
                && summary.constraints().never_nest(paths)
        });
        let levels = if axis == Axis::Parent { 1 } else { MOST_LEVELS };
        let is_certain = listed.zip(context.paths()).is_some_and(|(listed, contexts)| {
            let above = |path| {
                std::iter::successors(summary.parent(path), |&path| summary.parent(path))
                    .take(levels)
            };
            contexts.iter().all(|&path| above(path).any(|path| steps::contains(listed, path)))
        });
        let lineage = Lineage::new(PathFilter::new(paths, test));
        Self {
            axis,
            lineage,
            counts: Vec::new(),
            candidates: listed.map(NodeSource::of_paths),
            is_certain,
            window: Window::default(),
        }
    }

    pub fn select(
        &mut self,
        state: &mut MatchState,
        contexts: &[Pre],
        found: &mut Vec<Pre>,
    ) -> Result<()> {
        if self.candidates.is_none() {
            match self.axis {
                Axis::Parent => seed::parents(state, contexts, found)?,
                axis => seed::ancestors(state, contexts, axis == Axis::AncestorOrSelf, found)?,
            }
            return retain_from(found, 0, |node| state.passes(&self.lineage.test, node));
        }
        let mut keep = |ancestors: &[Pre]| {
            found.extend(ancestors.last().filter(|&ancestor| found.last() != Some(ancestor)));
            Ok(())
        };
        for batch in contexts.chunks(BATCH) {
            if !self.merge(state, batch, &mut keep)? {
                self.climb(state, batch, &mut keep)?;
            }
        }
        Ok(())
    }

    pub fn each(
        &mut self,
        state: &mut MatchState,
        contexts: &[Pre],
        wanted: &mut Wanted<'_>,
    ) -> Result<()> {
        for batch in contexts.chunks(BATCH) {
            if self.merge(state, batch, |ancestors| wanted.record(ancestors, true))? {
                continue;
            }
            let (Wanted::Counts(out) | Wanted::Existence(out)) = wanted else {
                self.climb(state, batch, |ancestors| wanted.record(ancestors, true))?;
                continue;
            };
            let summary = state.segment.summary();
            for &context in batch {
                let path = state.reader.path(context)?;
                out.push(match self.axis {
                    Axis::Parent => self.parent_passes(summary, path).into(),
                    Axis::Ancestor => {
                        summary.parent(path).map_or(0, |path| self.count_from(summary, path).into())
                    }
                    _ => self.count_from(summary, path).into(),
                });
            }
        }
        Ok(())
    }

    #[inline]
    fn parent_passes(&self, summary: &Summary, path: PathId) -> bool {
        summary.parent(path).is_some_and(|parent| self.lineage.test.passes(summary, parent))
    }

    /// How many of `path` and its ancestors pass.
    #[inline]
    fn count_from(&mut self, summary: &Summary, path: PathId) -> u32 {
        if let Some(&Some(count)) = self.counts.get(path.index()) {
            return count;
        }
        self.counts.resize(self.counts.len().max(path.index() + 1), None);
        let lineage = std::iter::successors(Some(path), |&path| summary.parent(path));
        let unknown: Vec<PathId> =
            lineage.take_while(|path| self.counts[path.index()].is_none()).collect();
        let above = unknown.last().and_then(|&top| self.counts[summary.parent(top)?.index()]);
        unknown.iter().rev().fold(above.unwrap_or(0), |count, &path| {
            *self.counts[path.index()]
                .insert(count + u32::from(self.lineage.test.passes(summary, path)))
        })
    }

    /// Merges the contexts with the candidates' lists. Returns false if the batch is not suited.
    fn merge(
        &mut self,
        state: &mut MatchState,
        contexts: &[Pre],
        mut visit: impl FnMut(&[Pre]) -> Result<()>,
    ) -> Result<bool> {
        let (Some(source), &[first, .., last]) = (&mut self.candidates, contexts) else {
            return Ok(false);
        };
        if contexts.len() < source.list_count() || !self.window.is_worth_trying(contexts) {
            return Ok(false);
        }
        source.open(state)?;
        let from = self.lineage.of(state, first, false)?.first().copied().unwrap_or(first);
        if !self.window.fill(state, source, from, last, contexts.len())? {
            return Ok(false);
        }
        let (mut rank, mut end) = (0, Pre(0));
        for &context in contexts {
            let before = rank;
            rank = self.window.rank(before, context);
            let nearest = &self.window.nodes()[rank.saturating_sub(1)..rank];
            let is_above = if self.is_certain {
                true
            } else if self.axis == Axis::Parent {
                self.parent_passes(state.segment.summary(), state.reader.path(context)?)
            } else {
                if rank != before {
                    end = state.end(nearest[0])?;
                }
                context < end
            };
            visit(if is_above { nearest } else { &[] })?;
        }
        Ok(true)
    }

    fn climb(
        &mut self,
        state: &mut MatchState,
        contexts: &[Pre],
        mut visit: impl FnMut(&[Pre]) -> Result<()>,
    ) -> Result<()> {
        contexts.iter().try_for_each(|&context| match self.axis {
            Axis::Parent => match state.parent(context)? {
                Some(parent) if self.is_certain || state.passes(&self.lineage.test, parent)? => {
                    visit(&[parent])
                }
                _ => visit(&[]),
            },
            axis => visit(self.lineage.of(state, context, axis == Axis::AncestorOrSelf)?),
        })
    }
}
