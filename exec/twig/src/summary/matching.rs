//! Matches a pattern against the path summary: which paths each of its nodes can have, and which
//! of its conditions the summary already decides.

use twigdb_index::{Segment, Summary};
use twigdb_storage::{PathId, Result};

use crate::access::node_test::{NodeTest, PathFilter};
use crate::summary::steps::{self, contains};
use crate::{Edge, EdgeAxis, PathSet, Pattern};

pub(crate) struct MatchedNode {
    pub test: NodeTest,
    /// The paths on which the node can match; `None` if there are too many to tell.
    pub paths: Option<Vec<PathId>>,
    /// Whether one step from the parent's `paths` reaches each of `paths`.
    pub is_reached: bool,
    pub on_spine: bool,
    /// Why the node's branch needs no join.
    pub decided: Option<Decided>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Decided {
    Optional,
    NeverPresent,
    AlwaysPresent,
    AlwaysSatisfied,
}

pub(crate) struct SummaryMatch<'a> {
    pub pattern: &'a Pattern,
    pub nodes: Vec<MatchedNode>,
    assumed: &'a [Assumption],
}

/// For a plan diagram: the share of a node's population that passes one of its value tests, or
/// without a test the share that exists.
#[derive(Clone, Copy)]
pub(crate) struct Assumption {
    pub node: usize,
    pub test: Option<usize>,
    pub share: f64,
}

impl<'a> SummaryMatch<'a> {
    /// The paths that each node's steps lead to, whatever its conditions.
    pub fn reach(segment: &Segment, pattern: &'a Pattern, context: &PathSet) -> Self {
        let summary = segment.summary();
        let mut nodes: Vec<MatchedNode> = Vec::with_capacity(pattern.nodes.len());
        for (index, node) in pattern.nodes.iter().enumerate() {
            let (from, axis) = match index {
                0 => (context.paths(), EdgeAxis::SelfNode),
                _ => (nodes[node.parent].paths.as_deref(), node.axis),
            };
            let test = NodeTest::resolve(segment, &node.test).along(axis);
            let reached = from.and_then(|from| steps::down(summary, from, axis, &test));
            let is_reached = reached.is_some();
            let paths = reached.or_else(|| steps::passing(summary, &test));
            nodes.push(MatchedNode {
                test,
                paths,
                is_reached,
                on_spine: index == 0,
                decided: None,
            });
        }
        let mut node = pattern.output;
        while node != 0 {
            nodes[node].on_spine = true;
            node = pattern.nodes[node].parent;
        }
        Self { pattern, nodes, assumed: &[] }
    }

    pub fn assuming(self, assumed: &'a [Assumption]) -> Self {
        Self { assumed, ..self }
    }

    pub fn assumed_share(&self, node: usize, test: Option<usize>) -> Option<f64> {
        self.assumed
            .iter()
            .find(|assumed| (assumed.node, assumed.test) == (node, test))
            .map(|assumed| assumed.share)
    }

    /// Also drops the paths on which a node's conditions cannot hold.
    pub fn reduce(self, summary: &Summary) -> Self {
        let (pattern, mut this) = (self.pattern, self);
        let mut narrowed = vec![false; this.nodes.len()];
        for node in (0..this.nodes.len()).rev() {
            narrowed[node] = this.narrow_by_children(summary, node);
        }
        for node in 1..this.nodes.len() {
            if narrowed[pattern.nodes[node].parent] {
                this.narrow_by_parent(summary, node);
                narrowed[node] = true;
            }
        }
        this
    }

    pub fn edge(&self, node: usize) -> Edge {
        if self.nodes[node].on_spine { Edge::Mandatory } else { self.pattern.nodes[node].edge }
    }

    pub fn paths(&self, node: usize) -> Option<&[PathId]> {
        self.nodes[node].paths.as_deref()
    }

    pub fn path_filter(&self, node: usize) -> PathFilter {
        PathFilter::new(self.paths(node), &self.nodes[node].test)
    }

    pub fn is_void(&self, node: usize) -> bool {
        self.paths(node).is_some_and(<[PathId]>::is_empty)
    }

    /// Whether nothing matches, whatever the context.
    pub fn is_empty(&self) -> bool {
        self.is_void(0) || self.is_void(self.pattern.output)
    }

    /// The children that are conditions and that the summary leaves open.
    pub fn branches(&self, node: usize) -> impl Iterator<Item = usize> + '_ {
        self.pattern
            .children(node)
            .filter(|&child| !self.nodes[child].on_spine && self.nodes[child].decided.is_none())
    }

    pub fn spine_child(&self, node: usize) -> Option<usize> {
        self.pattern.children(node).find(|&child| self.nodes[child].on_spine)
    }

    pub fn has_conditions(&self, node: usize) -> bool {
        !self.pattern.nodes[node].values.is_empty() || self.branches(node).next().is_some()
    }

    pub fn never_nests(&self, summary: &Summary, node: usize) -> bool {
        self.paths(node).is_some_and(|paths| summary.constraints().never_nest(paths))
    }

    /// How many nodes of the segment have a path on which `node` can match.
    pub fn population(&self, segment: &Segment, node: usize) -> Result<f64> {
        let population = match self.paths(node) {
            Some(paths) => steps::node_count(segment.summary(), paths),
            None => crate::access::source::population(segment, &self.nodes[node].test)?,
        };
        Ok(population * self.assumed_share(node, None).unwrap_or(1.0))
    }

    /// Returns whether the node lost any path.
    fn narrow_by_children(&mut self, summary: &Summary, node: usize) -> bool {
        let before = self.paths(node).map(<[PathId]>::len);
        // The nodes that fail an EVERY condition are the very ones to look for.
        if node == 0 || self.edge(node) != Edge::Every {
            for child in self.pattern.children(node) {
                self.narrow_by_child(summary, node, child);
            }
        }
        for child in self.pattern.children(node) {
            if !self.nodes[child].on_spine {
                self.nodes[child].decided = self.decide(summary, node, child);
            }
        }
        self.paths(node).map(<[PathId]>::len) != before
    }

    fn narrow_by_child(&mut self, summary: &Summary, node: usize, child: usize) {
        let Some(below) = self.paths(child) else { return };
        let axis = self.pattern.nodes[child].axis;
        // One reached path has one parent path, which is nothing to narrow.
        let is_sole =
            self.nodes[child].is_reached && self.paths(node).is_some_and(|paths| paths.len() == 1);
        match self.edge(child) {
            Edge::Mandatory if is_sole && !below.is_empty() => {}
            Edge::Mandatory => {
                let Some(mut above) = summary.constraints().may_have(axis, below) else { return };
                let this = &mut self.nodes[node];
                match &this.paths {
                    Some(paths) => above.retain(|&path| contains(paths, path)),
                    None => above.retain(|&path| this.test.passes(summary, path)),
                }
                this.paths = Some(above);
            }
            Edge::Forbidden if !self.has_conditions(child) => {
                let certain = self.certain_parents(summary, child);
                if let Some(paths) = &mut self.nodes[node].paths {
                    paths.retain(|&path| !contains(&certain, path));
                }
            }
            _ => {}
        }
    }

    /// Paths of which every node has a node of one of the paths of `child` along its axis.
    fn certain_parents(&self, summary: &Summary, child: usize) -> Vec<PathId> {
        let paths = self.paths(child).unwrap_or_default();
        let axis = match self.pattern.nodes[child].axis {
            EdgeAxis::DescendantOrSelf if self.nodes[child].test.passes_attached_only_as_self() => {
                EdgeAxis::SelfNode
            }
            axis => axis,
        };
        summary.constraints().always_have(axis, paths)
    }

    fn decide(&self, summary: &Summary, node: usize, child: usize) -> Option<Decided> {
        match self.edge(child) {
            Edge::Optional => Some(Decided::Optional),
            Edge::Forbidden | Edge::Every if self.is_void(child) => Some(Decided::NeverPresent),
            Edge::Every if !self.has_conditions(child) => Some(Decided::AlwaysSatisfied),
            Edge::Mandatory
                if !self.has_conditions(child) && self.assumed_share(child, None).is_none() =>
            {
                let certain = self.certain_parents(summary, child);
                self.paths(node)?
                    .iter()
                    .all(|&path| contains(&certain, path))
                    .then_some(Decided::AlwaysPresent)
            }
            _ => None,
        }
    }

    fn narrow_by_parent(&mut self, summary: &Summary, node: usize) {
        let step = &self.pattern.nodes[node];
        let reached = self
            .paths(step.parent)
            .and_then(|from| steps::down(summary, from, step.axis, &self.nodes[node].test));
        let this = &mut self.nodes[node];
        this.is_reached = reached.is_some();
        if let Some(mut reached) = reached {
            if let Some(viable) = &this.paths {
                reached.retain(|&path| contains(viable, path));
            }
            this.paths = Some(reached);
        }
    }
}

/// Whether it is certain that every node that the steps to `node` lead to has a number as its value.
pub fn all_numbers(
    segment: &Segment,
    pattern: &Pattern,
    node: usize,
    context: &PathSet,
) -> Result<bool> {
    let reached = SummaryMatch::reach(segment, pattern, context);
    let Some(paths) = reached.paths(node) else { return Ok(false) };
    for &path in paths {
        if !segment.statistics(path)?.all_numbers() {
            return Ok(false);
        }
    }
    Ok(true)
}
