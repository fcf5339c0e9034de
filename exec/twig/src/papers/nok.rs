//! Next-of-kin pattern trees (Zhang, Agrawal and Özsu, sections 3.1, 3.2 and 4.1): the parts that a
//! pattern falls into when its descendant edges are cut, each matched by navigation alone.
//!
//! The matches form a NestedList. Every returning node has a column, grouped by the entries of its
//! parent's column, and is addressed by its Dewey id.

use twigdb_storage::{Pre, Result};

use super::relevant_children;
use crate::access::node_test::PathFilter;
use crate::access::state::MatchState;
use crate::access::values::ValueFilter;
use crate::summary::matching::SummaryMatch;
use crate::{Edge, EdgeAxis, NestedList};

/// The child numbers from the root of a NoK pattern down to one of its nodes.
#[derive(Clone, Default)]
pub(super) struct DeweyId(Vec<usize>);

impl std::fmt::Display for DeweyId {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("1")?;
        self.0.iter().try_for_each(|child| write!(f, ".{}", child + 1))
    }
}

pub(super) struct NokNode {
    pub test: PathFilter,
    values: ValueFilter,
    edge: Edge,
    children: Vec<NokNode>,
    /// Whether a join or the result needs its matches.
    is_returning: bool,
    /// The nodes that passed the test, and whether each still is a match.
    pub column: NestedList,
    pub valid: Vec<bool>,
    /// While its parent's children are walked: whether one has decided this branch.
    is_decided: bool,
}

/// A descendant edge that was cut, and that is a condition.
pub(super) struct Cut {
    pub at: DeweyId,
    /// The index of the NoK pattern under it.
    pub inner: usize,
}

pub(super) struct NokPattern {
    /// The pattern node at its root.
    pub node: usize,
    pub root: NokNode,
    pub cuts: Vec<Cut>,
    /// Its last node on the spine, if it has any.
    pub exit: Option<DeweyId>,
}

/// The paper's Algorithm 1. A pattern comes before those that were cut from it.
pub(super) fn decompose(matched: &SummaryMatch<'_>) -> Vec<NokPattern> {
    let (mut roots, mut patterns) = (vec![0], Vec::new());
    while let Some(&node) = roots.get(patterns.len()) {
        let mut parts = Parts { matched, roots: &mut roots, cuts: Vec::new(), exit: None };
        let mut root = parts.build(node, &mut DeweyId::default());
        root.is_returning = true;
        patterns.push(NokPattern { node, root, cuts: parts.cuts, exit: parts.exit });
    }
    patterns
}

struct Parts<'a> {
    matched: &'a SummaryMatch<'a>,
    roots: &'a mut Vec<usize>,
    cuts: Vec<Cut>,
    exit: Option<DeweyId>,
}

impl Parts<'_> {
    fn build(&mut self, node: usize, id: &mut DeweyId) -> NokNode {
        let matched = self.matched;
        let (mut children, mut is_returning) = (Vec::new(), matched.nodes[node].on_spine);
        if is_returning {
            self.exit = Some(id.clone());
        }
        for child in relevant_children(matched, node) {
            if matched.pattern.nodes[child].axis == EdgeAxis::Child {
                id.0.push(children.len());
                children.push(self.build(child, id));
                id.0.pop();
                continue;
            }
            if !matched.nodes[child].on_spine {
                self.cuts.push(Cut { at: id.clone(), inner: self.roots.len() });
            }
            self.roots.push(child);
            is_returning = true;
        }
        NokNode {
            test: PathFilter::Test(matched.nodes[node].test.clone()),
            values: ValueFilter::new(matched.pattern.nodes[node].values.clone(), 0.0),
            edge: matched.edge(node),
            is_returning: is_returning || children.iter().any(|child: &NokNode| child.is_returning),
            children,
            column: NestedList::default(),
            valid: Vec::new(),
            is_decided: false,
        }
    }
}

impl NokNode {
    pub fn clear(&mut self) {
        self.column.clear();
        self.valid.clear();
        self.children.iter_mut().for_each(Self::clear);
    }

    /// Whether a node of this validity settles the condition that the edge puts on its parent.
    pub fn decides(&self, is_valid: bool) -> bool {
        is_valid != (self.edge == Edge::Every)
    }

    /// Whether the parent passes, given whether some node has settled the condition.
    pub fn admits(&self, is_decided: bool) -> bool {
        is_decided == (self.edge == Edge::Mandatory)
    }

    /// The paper's Algorithm 2, on a node that has passed the test. The conditions of returning
    /// children wait for `select`, since they may depend on joins.
    pub fn matches(&mut self, state: &mut MatchState, node: Pre) -> Result<bool> {
        let mut is_valid = self.values.passes(state, node)?;
        if is_valid && !self.children.is_empty() {
            self.children.iter_mut().for_each(|child| child.is_decided = false);
            let (mut next, end, mut frontier) = (node + 1, state.end(node)?, self.children.len());
            while next < end && frontier > 0 {
                let (path, size) = state.reader.path_and_size(next)?;
                for child in self.children.iter_mut().filter(|child| !child.is_decided) {
                    if child.test.passes(state.segment.summary(), path) {
                        let is_valid = child.matches(state, next)?;
                        child.is_decided = !child.is_returning && child.decides(is_valid);
                        frontier -= usize::from(child.is_decided);
                    }
                }
                next = next + size + 1;
            }
            is_valid = self
                .children
                .iter()
                .all(|child| child.is_returning || child.admits(child.is_decided));
        }
        if self.is_returning {
            self.column.nodes.push(node);
            self.valid.push(is_valid);
            self.children
                .iter_mut()
                .filter(|child| child.is_returning)
                .try_for_each(|child| child.column.close_group())?;
        }
        Ok(is_valid)
    }

    /// Projection on a Dewey id.
    pub fn project(&mut self, id: &DeweyId) -> &mut Self {
        id.0.iter().fold(self, |node, &child| &mut node.children[child])
    }

    /// Selection: an entry stays valid only if its groups still meet their edges' conditions.
    pub fn select(&mut self) {
        for child in self.children.iter_mut().filter(|child| child.is_returning) {
            child.select();
            for (entry, valid) in self.valid.iter_mut().enumerate() {
                *valid &= child.admits(
                    child.valid[child.column.range(entry)]
                        .iter()
                        .any(|&valid| child.decides(valid)),
                );
            }
        }
    }

    /// Appends the nodes at `id` that are valid and lie under valid entries all the way up.
    pub fn unnest(&mut self, id: &DeweyId, out: &mut Vec<Pre>) {
        let mut node = self;
        for &child in &id.0 {
            let child = &mut node.children[child];
            for (entry, _) in node.valid.iter().enumerate().filter(|(_, valid)| !**valid) {
                child.valid[child.column.range(entry)].fill(false);
            }
            node = child;
        }
        out.extend(
            node.column
                .nodes
                .iter()
                .zip(&node.valid)
                .filter(|(_, valid)| **valid)
                .map(|(node, _)| node),
        );
    }
}
