//! Patterns and steps as planned for one segment, kept from batch to batch.

use std::sync::Arc;

use twigdb_atomic::{Error, Result};
use twigdb_index::Segment;
use twigdb_model::{Axis, Pre};
use twigdb_plan::{Kind, Op};
use twigdb_storage as storage;
use twigdb_twig::{Matcher, NestedList, PathSet, Strategy, axes};

use crate::batch::Home;
use crate::batching::FIRST_BATCH;
use crate::worker::{Exec, OrStorage};

/// Contexts on more paths than this are planned for as if they could be anywhere.
const MAX_CONTEXT_PATHS: usize = 256;

pub enum Method {
    Pattern(Box<Matcher>),
    Step(Box<axes::Step>),
}

pub struct Prepared {
    pub method: Method,
    pub output: Home,
    contexts: Arc<PathSet>,
    /// How many contexts it has had, and how many it was planned for.
    seen: usize,
    expected: usize,
}

fn axis(axis: Axis) -> Result<axes::Axis> {
    Ok(match axis {
        Axis::Parent => axes::Axis::Parent,
        Axis::Ancestor => axes::Axis::Ancestor,
        Axis::AncestorOrSelf => axes::Axis::AncestorOrSelf,
        Axis::Following => axes::Axis::Following,
        Axis::FollowingSibling => axes::Axis::FollowingSibling,
        Axis::Preceding => axes::Axis::Preceding,
        Axis::PrecedingSibling => axes::Axis::PrecedingSibling,
        _ => return Err(Error::limit("internal error: a downward step is not in a pattern")),
    })
}

impl Method {
    pub fn new(
        op: &Op,
        segment: &Arc<Segment>,
        contexts: &PathSet,
        strategy: Strategy,
        expected: f64,
    ) -> Result<Self> {
        match &op.kind {
            Kind::Match(pattern) => Ok(Self::Pattern(Box::new(
                Matcher::prepare(segment, pattern, contexts, strategy, expected).or_storage()?,
            ))),
            Kind::Step(own, test) => Ok(Self::Step(Box::new(
                axes::Step::prepare(segment, axis(*own)?, test, contexts).or_storage()?,
            ))),
            _ => Err(Error::limit("internal error: the operator is no path")),
        }
    }

    pub fn output_paths(&self) -> &PathSet {
        match self {
            Self::Pattern(matcher) => matcher.output_paths(),
            Self::Step(step) => step.output_paths(),
        }
    }

    pub fn counters(&self) -> twigdb_twig::Counters {
        match self {
            Self::Pattern(matcher) => matcher.counters(),
            Self::Step(step) => step.counters(),
        }
    }

    pub fn select(
        &mut self,
        contexts: &[Pre],
        sink: &mut dyn FnMut(&[Pre]) -> bool,
    ) -> storage::Result<()> {
        match self {
            Self::Pattern(matcher) => matcher.select(contexts, sink),
            Self::Step(step) => step.select(contexts, sink),
        }
    }

    pub fn nest(
        &mut self,
        contexts: &[Pre],
        limit: usize,
        out: &mut NestedList,
    ) -> storage::Result<()> {
        match self {
            Self::Pattern(matcher) => matcher.nest_first(contexts, limit, out),
            Self::Step(step) => step.nest(contexts, (limit < usize::MAX).then_some(limit), out),
        }
    }

    pub fn semi(&mut self, contexts: &[Pre], out: &mut Vec<bool>) -> storage::Result<()> {
        match self {
            Self::Pattern(matcher) => matcher.semi(contexts, out),
            Self::Step(step) => step.semi(contexts, out),
        }
    }

    pub fn count(&mut self, contexts: &[Pre], out: &mut Vec<u64>) -> storage::Result<()> {
        match self {
            Self::Pattern(matcher) => matcher.count(contexts, out),
            Self::Step(step) => step.count(contexts, out),
        }
    }
}

fn includes(set: &Arc<PathSet>, other: &Arc<PathSet>) -> bool {
    Arc::ptr_eq(set, other)
        || set.paths().is_none_or(|own| {
            other
                .paths()
                .is_some_and(|other| other.iter().all(|path| own.binary_search(path).is_ok()))
        })
}

impl Exec<'_, '_> {
    pub fn paths_of(&self, tree: usize, nodes: &[Pre]) -> Result<PathSet> {
        let mut readers = self.worker.readers.borrow_mut();
        let reader = readers.of(tree);
        let mut paths = Vec::new();
        for pre in nodes {
            let path = reader.path(*pre).or_storage()?;
            if let Err(at) = paths.binary_search(&path) {
                if paths.len() == MAX_CONTEXT_PATHS {
                    return Ok(PathSet::any());
                }
                paths.insert(at, path);
            }
        }
        Ok(paths.into_iter().collect())
    }

    /// Takes the operator's plan for a segment out of the cache, since its consumer may run the operator again.
    pub(super) fn take_kept(&self, op: &Op, tree: usize) -> Option<Prepared> {
        let kept = &mut self.worker.matchers.borrow_mut()[op.id as usize];
        kept.iter()
            .rposition(|prepared| prepared.output.tree == tree)
            .map(|at| kept.swap_remove(at))
    }

    /// That plan if it suits these contexts, or else a new one.
    pub(super) fn take_prepared(
        &mut self,
        op: &Op,
        tree: usize,
        contexts: &[Pre],
        home: Option<&Home>,
    ) -> Result<Prepared> {
        let kept = self.take_kept(op, tree);
        let mut paths = match (home, &kept) {
            (Some(home), _) if home.paths.paths().is_some() => home.paths.clone(),
            (_, Some(kept)) if kept.contexts.paths().is_none() => kept.contexts.clone(),
            _ => Arc::new(self.paths_of(tree, contexts)?),
        };
        let mut seen = contexts.len();
        if let Some(mut kept) = kept {
            kept.seen += seen;
            let fits = includes(&kept.contexts, &paths);
            if fits && kept.seen / 4 <= kept.expected {
                return Ok(kept);
            }
            seen = kept.seen;
            paths = if fits { kept.contexts } else { Arc::new(kept.contexts.union(&paths)) };
            if !fits && paths.paths().is_some_and(|paths| paths.len() > MAX_CONTEXT_PATHS) {
                paths = Arc::new(PathSet::any());
            }
            if let Some(profile) = &self.worker.profile {
                profile.borrow_mut().measures[op.id as usize]
                    .counters
                    .merge(&kept.method.counters());
            }
        }
        let segment = &self.worker.shared.trees[tree].segment;
        // A full first batch is a sign of many more to come.
        let expected = if seen < FIRST_BATCH {
            seen
        } else {
            (paths.node_count(segment) as usize).min(seen << 8).max(seen)
        };
        self.prepare(op, tree, paths, seen, expected)
    }

    pub(super) fn prepare(
        &self,
        op: &Op,
        tree: usize,
        paths: Arc<PathSet>,
        seen: usize,
        expected: usize,
    ) -> Result<Prepared> {
        let segment = &self.worker.shared.trees[tree].segment;
        let method =
            Method::new(op, segment, &paths, self.worker.shared.strategy, expected as f64)?;
        let output = Home { tree, paths: Arc::new(method.output_paths().clone()) };
        Ok(Prepared { method, output, contexts: paths, seen, expected })
    }
}
