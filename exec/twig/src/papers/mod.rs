//! The papers' strategies, each behind the same interface as the default plan.

mod blossom_tree;
mod dewey;
mod gtp;
mod input;
mod nok;
mod prune;
mod structural_join;
mod twig_stack;

use twigdb_index::Segment;
use twigdb_storage::Result;

pub(crate) use self::dewey::r_values;
pub(crate) use self::prune::unified;
use crate::choose::rewrite::Rewrite;
use crate::engine::Engine;
use crate::summary::matching::{Assumption, SummaryMatch};
use crate::{Edge, EdgeAxis, PathSet, Pattern, Strategy};

pub(crate) struct Candidate {
    pub engine: Box<dyn Engine>,
    pub rewrites: Vec<Rewrite>,
    pub cost: f64,
}

/// A plan, or the reason why the strategy has none for the pattern.
pub(crate) type Attempt = std::result::Result<Candidate, String>;

/// What is to be matched.
#[derive(Clone, Copy)]
pub(crate) struct Task<'a> {
    pub segment: &'a Segment,
    pub pattern: &'a Pattern,
    pub context: &'a PathSet,
    pub contexts: f64,
    pub assumed: &'a [Assumption],
}

pub(crate) fn plan(task: Task<'_>, strategy: Strategy) -> Result<Attempt> {
    if strategy == Strategy::Schema && !task.assumed.is_empty() {
        return Ok(Err("it prunes by what the data holds, not by what is assumed".to_owned()));
    } else if strategy == Strategy::Schema {
        return prune::plan(task).map(Ok);
    }
    let matched =
        SummaryMatch::reach(task.segment, task.pattern, task.context).assuming(task.assumed);
    if strategy == Strategy::TwigStack {
        return twig_stack::plan(task, &matched.reduce(task.segment.summary()));
    }
    let matched = &matched;
    match strategy {
        Strategy::Nok | Strategy::Bnl => {
            blossom_tree::plan(task, matched, strategy == Strategy::Nok)
        }
        Strategy::Dewey => dewey::plan(task, matched),
        _ => gtp::plan(task, matched, strategy).map(Ok),
    }
}

/// A node's children, less the optional ones, which decide nothing.
fn relevant_children<'a>(
    matched: &'a SummaryMatch<'_>,
    node: usize,
) -> impl Iterator<Item = usize> + 'a {
    matched.pattern.children(node).filter(|&child| matched.edge(child) != Edge::Optional)
}

/// The nodes under the context that no optional edge leads to, parents first.
fn relevant_nodes(matched: &SummaryMatch<'_>) -> Vec<usize> {
    let mut nodes: Vec<usize> = relevant_children(matched, 0).collect();
    let mut next = 0;
    while let Some(&node) = nodes.get(next) {
        nodes.extend(relevant_children(matched, node));
        next += 1;
    }
    nodes
}

/// Why a strategy that knows only these axes and edges cannot match the pattern, if it cannot.
fn unsupported(matched: &SummaryMatch<'_>, axes: &[EdgeAxis], edges: &[Edge]) -> Option<String> {
    relevant_nodes(matched).into_iter().find_map(|node| {
        let step = &matched.pattern.nodes[node];
        let what = match (matched.edge(node), step.axis) {
            (Edge::Forbidden, _) if !edges.contains(&Edge::Forbidden) => "forbidden",
            (Edge::Every, _) if !edges.contains(&Edge::Every) => "EVERY",
            (_, axis) if axes.contains(&axis) => return None,
            (_, EdgeAxis::Descendant) => "descendant",
            (_, EdgeAxis::DescendantOrSelf) => "descendant-or-self",
            _ => "self",
        };
        Some(format!("it has no {what} edge, which {} needs", step.test))
    })
}
