//! All twelve axes, a set of contexts at a time, in the manner of the staircase join: contexts
//! whose results another's cover are pruned, and the output is in document order with no duplicates.

mod ancestors;
mod horizontal;
mod ranks;
mod siblings;

use std::sync::Arc;

use twigdb_index::Segment;
use twigdb_storage::{NodeKind, Pre, Result};

use self::ancestors::Ancestors;
use self::horizontal::Horizontal;
use self::siblings::Siblings;
use crate::access::node_test::NodeTest;
use crate::access::state::{MatchState, Sink, emit};
use crate::joins::grouping::Reordered;
use crate::summary::steps;
use crate::{
    Counters, EdgeAxis, Matcher, NestedList, OperatorKind, PathSet, Pattern, Strategy, Test,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Axis {
    Child,
    Descendant,
    Attribute,
    SelfNode,
    DescendantOrSelf,
    FollowingSibling,
    Following,
    Parent,
    Ancestor,
    PrecedingSibling,
    Preceding,
    AncestorOrSelf,
}

enum Method {
    Downward(Box<Matcher>),

    Ancestors(Box<Ancestors>),
    Siblings(Box<Siblings>),
    Horizontal(Box<Horizontal>),
}

/// An axis step planned for one segment. The methods take contexts and outputs as [`Matcher`]'s do.
pub struct Step {
    method: Method,
    output_paths: PathSet,
    state: MatchState,
}

/// What to make of each context's matches.
enum Wanted<'a> {
    Groups {
        limit: usize,
        out: &'a mut NestedList,
    },
    Counts(&'a mut Vec<u64>),
    /// A count that need only be zero or not.
    Existence(&'a mut Vec<u64>),
}

impl Wanted<'_> {
    /// Records one context's matches. The nearest are the last if the axis is a reverse one.
    #[inline]
    fn record(&mut self, matches: &[Pre], is_reverse: bool) -> Result<()> {
        match self {
            Self::Groups { limit, out } if is_reverse => {
                out.push_group(&matches[matches.len().saturating_sub(*limit)..])
            }
            Self::Groups { limit, out } => out.push_group(&matches[..matches.len().min(*limit)]),
            Self::Counts(out) | Self::Existence(out) => {
                out.push(matches.len() as u64);
                Ok(())
            }
        }
    }
}

impl Step {
    pub fn prepare(
        segment: &Arc<Segment>,
        axis: Axis,
        test: &Test,
        context: &PathSet,
    ) -> Result<Self> {
        let summary = segment.summary();
        let resolved = NodeTest::resolve(segment, test);
        let above = |axis: EdgeAxis| {
            let mut paths =
                context.paths().and_then(|paths| summary.constraints().may_have(axis, paths))?;
            paths.retain(|&path| resolved.passes(summary, path));
            Some(paths)
        };
        let upward = |axis: EdgeAxis| {
            PathSet::known(above(axis).or_else(|| steps::passing(summary, &resolved)))
        };

        let (method, output_paths) = match axis {
            Axis::Parent | Axis::Ancestor | Axis::AncestorOrSelf => {
                let paths = upward(match axis {
                    Axis::Parent => EdgeAxis::Child,
                    Axis::Ancestor => EdgeAxis::Descendant,
                    _ => EdgeAxis::DescendantOrSelf,
                });
                (
                    Method::Ancestors(Box::new(Ancestors::new(
                        summary,
                        axis,
                        &resolved,
                        context,
                        paths.paths(),
                    ))),
                    paths,
                )
            }
            Axis::FollowingSibling | Axis::PrecedingSibling => {
                let parents = PathSet::known(
                    context
                        .paths()
                        .and_then(|paths| summary.constraints().may_have(EdgeAxis::Child, paths)),
                );
                let children = downward(segment, Axis::Child, test, &parents)?;
                let paths = children.output_paths().clone();
                (
                    Method::Siblings(Box::new(Siblings::new(
                        children,
                        axis == Axis::PrecedingSibling,
                    ))),
                    paths,
                )
            }
            Axis::Following | Axis::Preceding => {
                let horizontal = Horizontal::new(summary, &resolved, axis == Axis::Preceding);
                (
                    Method::Horizontal(Box::new(horizontal)),
                    PathSet::known(steps::passing(summary, &resolved.in_content())),
                )
            }
            _ => {
                let matcher = downward(segment, axis, test, context)?;
                let paths = matcher.output_paths().clone();
                (Method::Downward(Box::new(matcher)), paths)
            }
        };
        Ok(Self { method, output_paths, state: MatchState::new(segment) })
    }

    pub fn output_paths(&self) -> &PathSet {
        &self.output_paths
    }

    pub fn counters(&self) -> Counters {
        match &self.method {
            Method::Downward(matcher) => matcher.counters(),
            _ => self.state.counters,
        }
    }

    /// Streams the distinct nodes on the axis of sorted, distinct contexts, in document order.
    pub fn select(&mut self, contexts: &[Pre], sink: &mut dyn FnMut(&[Pre]) -> bool) -> Result<()> {
        if let Method::Downward(matcher) = &mut self.method {
            return matcher.select(contexts, sink);
        }
        let sink: &mut Sink<'_> = &mut |state, nodes| {
            state.counters.record(OperatorKind::Axis, nodes.len());
            Ok(sink(nodes))
        };
        let (state, mut found) = (&mut self.state, Vec::new());
        match &mut self.method {
            _ if self.output_paths.is_empty() => {}
            Method::Downward(_) => {}
            Method::Ancestors(ancestors) => ancestors.select(state, contexts, &mut found)?,
            Method::Siblings(siblings) => found = siblings.select(state, contexts)?,
            Method::Horizontal(horizontal) => return horizontal.select(state, contexts, sink),
        }
        emit(state, &found, sink)
    }

    /// Each context's nodes in document order: only the `limit` nearest, if there is one.
    pub fn nest(
        &mut self,
        contexts: &[Pre],
        limit: Option<usize>,
        out: &mut NestedList,
    ) -> Result<()> {
        let limit = limit.unwrap_or(usize::MAX);
        if let Method::Downward(matcher) = &mut self.method {
            return matcher.nest_first(contexts, limit, out);
        }
        out.clear();
        let reordered = Reordered::of(contexts);
        self.each(
            reordered.as_ref().map_or(contexts, |reordered| &reordered.distinct),
            Wanted::Groups { limit, out },
        )?;
        self.state.counters.record(OperatorKind::Axis, out.nodes.len());
        reordered.map_or(Ok(()), |reordered| reordered.restore_groups(out))
    }

    pub fn semi(&mut self, contexts: &[Pre], out: &mut Vec<bool>) -> Result<()> {
        if let Method::Downward(matcher) = &mut self.method {
            return matcher.semi(contexts, out);
        }
        let mut counts = Vec::with_capacity(contexts.len());
        let reordered = Reordered::of(contexts);
        self.each(
            reordered.as_ref().map_or(contexts, |reordered| &reordered.distinct),
            Wanted::Existence(&mut counts),
        )?;
        out.clear();
        out.extend(counts.iter().map(|&count| count > 0));
        if let Some(reordered) = reordered {
            reordered.restore(out);
        }
        Ok(())
    }

    pub fn count(&mut self, contexts: &[Pre], out: &mut Vec<u64>) -> Result<()> {
        if let Method::Downward(matcher) = &mut self.method {
            return matcher.count(contexts, out);
        }
        out.clear();
        let reordered = Reordered::of(contexts);
        self.each(
            reordered.as_ref().map_or(contexts, |reordered| &reordered.distinct),
            Wanted::Counts(out),
        )?;
        if let Some(reordered) = reordered {
            reordered.restore(out);
        }
        Ok(())
    }

    fn each(&mut self, contexts: &[Pre], mut wanted: Wanted<'_>) -> Result<()> {
        let state = &mut self.state;
        state.counters.record(OperatorKind::Axis, 0);
        match &mut self.method {
            _ if self.output_paths.is_empty() => {
                contexts.iter().try_for_each(|_| wanted.record(&[], false))
            }
            Method::Downward(_) => Ok(()),
            Method::Ancestors(ancestors) => ancestors.each(state, contexts, &mut wanted),
            Method::Siblings(siblings) => siblings.each(state, contexts, &mut wanted),
            Method::Horizontal(horizontal) => horizontal.each(state, contexts, &mut wanted),
        }
    }
}

/// A downward axis as a pattern. Unlike a pattern's edges, only one axis leads to attributes.
fn downward(segment: &Arc<Segment>, axis: Axis, test: &Test, context: &PathSet) -> Result<Matcher> {
    let wants_attributes = test.kind == Some(NodeKind::Attribute);
    // No node has a document below it.
    let nothing = (EdgeAxis::Child, Test::of_kind(NodeKind::Document));
    let (edge, test) = match axis {
        Axis::Attribute if wants_attributes || test.kind.is_none() => {
            (EdgeAxis::Child, Test { kind: Some(NodeKind::Attribute), ..test.clone() })
        }
        Axis::Child if !wants_attributes => (EdgeAxis::Child, test.clone()),
        Axis::Descendant if !wants_attributes => (EdgeAxis::Descendant, test.clone()),
        Axis::DescendantOrSelf if !wants_attributes => (EdgeAxis::DescendantOrSelf, test.clone()),
        Axis::DescendantOrSelf | Axis::SelfNode => (EdgeAxis::SelfNode, test.clone()),
        _ => nothing,
    };
    let mut pattern = Pattern::context();
    pattern.step(edge, test);
    Matcher::prepare(segment, &pattern, context, Strategy::Auto, context.node_count(segment) as f64)
}
