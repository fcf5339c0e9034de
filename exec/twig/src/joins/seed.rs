//! Matching from the selective end: all the nodes of a segment that satisfy a pattern node, found
//! from a value index or a short list and then upwards. A seed is evaluated once for all batches.

use twigdb_storage::{Pre, Result};

use crate::access::node_test::PathFilter;
use crate::access::source::NodeSource;
use crate::access::state::{MatchState, retain_from};
use crate::access::values::IndexProbe;
use crate::joins::filter::Filter;
use crate::{EdgeAxis, OperatorKind};

pub(crate) enum Origin {
    Index(IndexProbe),
    Whole(NodeSource),
    /// The parents or ancestors, of the right paths, of another seed's nodes.
    Above {
        below: Box<Seed>,
        axis: EdgeAxis,
        paths: PathFilter,
    },
}

pub(crate) struct Seed {
    pub origin: Origin,
    pub filter: Filter,
    pub node: usize,
    pub estimate: f64,
}

impl Seed {
    pub fn evaluate(&mut self, state: &mut MatchState) -> Result<Vec<Pre>> {
        let mut nodes = Vec::new();
        match &mut self.origin {
            Origin::Index(probe) => nodes = probe.evaluate(state)?,
            Origin::Whole(source) => {
                source.open(state)?;
                source.append_first(
                    state,
                    Pre(0),
                    Pre(state.segment.node_count()),
                    usize::MAX,
                    &mut nodes,
                )?;
            }
            Origin::Above { below, axis, paths } => {
                let below = below.evaluate(state)?;
                if *axis == EdgeAxis::Child {
                    parents(state, &below, &mut nodes)?;
                } else {
                    ancestors(state, &below, false, &mut nodes)?;
                }
                retain_from(&mut nodes, 0, |node| state.passes(paths, node))?;
                state.counters.record(OperatorKind::Climb, nodes.len());
            }
        }
        self.filter.retain(state, &mut nodes)?;
        Ok(nodes)
    }
}

/// The distinct parents of `nodes`, in document order.
pub(crate) fn parents(state: &mut MatchState, nodes: &[Pre], out: &mut Vec<Pre>) -> Result<()> {
    out.clear();
    out.reserve(nodes.len());
    for &node in nodes {
        if let Some(parent) = state.parent(node)?.filter(|parent| out.last() != Some(parent)) {
            out.push(parent);
        }
    }
    if !out.is_sorted() {
        out.sort();
        out.dedup();
    }
    Ok(())
}

/// The distinct ancestors of sorted, distinct `nodes`, in document order. Those of one node that
/// come before the previous node are that node's too, so no ancestor is visited twice.
pub(crate) fn ancestors(
    state: &mut MatchState,
    nodes: &[Pre],
    or_self: bool,
    out: &mut Vec<Pre>,
) -> Result<()> {
    out.clear();
    let mut first_new = Pre(0);
    for &node in nodes {
        let start = out.len();
        let mut next = if or_self { Some(node) } else { state.parent(node)? };
        while let Some(ancestor) = next.filter(|&ancestor| ancestor >= first_new) {
            out.push(ancestor);
            next = state.parent(ancestor)?;
        }
        out[start..].reverse();
        first_new = node + u64::from(or_self);
    }
    Ok(())
}
