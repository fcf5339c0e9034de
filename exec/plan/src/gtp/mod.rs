//! Plans each FLWOR as one generalized tree pattern (Chen et al., section 3).
//!
//! A `for` and its conditions form a group, whose edges are mandatory. A path in a `let` or a `return` starts a new
//! group with an optional edge, and a comparison of two paths is a crossing edge. Equal optional branches are unified,
//! and the crossing edges decide the order of the joins. What depends on a segment's constraints is pruned when a
//! branch is matched there.

mod build;
mod order;
mod unify;

use std::sync::Arc;

use twigdb_model::{Axis, Sequence};
use twigdb_twig::{Edge, Pattern, Test};

pub(crate) use build::plan;

use crate::Var;
use crate::normalize::attach;

#[derive(Default)]
pub struct Gtp {
    /// A parent comes before its children.
    pub nodes: Vec<Node>,
    pub groups: Vec<Group>,
    pub crossing_edges: Vec<CrossingEdge>,
    pub rewrites: Vec<Rewrite>,
}

pub struct Node {
    pub parent: Option<usize>,
    pub label: Label,
    pub edge: Edge,
    pub group: usize,
    pub vars: Vec<Var>,
}

pub enum Label {
    /// These, or else all those of the database.
    Documents(Option<Sequence>),
    Computed,
    /// A node of a pattern that is matched from the node `from`.
    Downward {
        pattern: Arc<Pattern>,
        node: usize,
        from: usize,
    },
    Step(Axis, Test),
}

/// The groups of a nested FLWOR are numbered below the one that holds it.
pub struct Group {
    pub outer: Option<usize>,
    pub number: usize,
}

pub struct CrossingEdge {
    /// `None` is a computed value.
    pub ends: [Option<usize>; 2],
    pub symbol: &'static str,
    /// Of an equality that every tuple of a group must meet: that group, and the nodes of the variables that it reads.
    joins: Option<(usize, Vec<usize>)>,
}

pub enum Rewrite {
    /// A branch that was written this many times is read once, into the variable.
    Unified(Var, usize),
    /// The `for`s run in this order, and are estimated to make the first number of tuples in place of the second.
    Reordered(Vec<Var>, [f64; 2]),
}

impl Gtp {
    /// The pattern that leads from the documents to a node, if one does.
    fn path(&self, node: usize) -> Option<Pattern> {
        match &self.nodes[node].label {
            Label::Documents(_) => Some(Pattern::context()),
            Label::Downward { pattern, from, .. } => {
                let mut path = self.path(*from)?;
                let output = path.output;
                path.output = attach(&mut path, output, pattern);
                Some(path).filter(|path| path.nodes.len() <= crate::normalize::MAX_PATTERN_NODES)
            }
            Label::Computed | Label::Step(..) => None,
        }
    }
}
