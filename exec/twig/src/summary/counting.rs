//! Counts a pattern's matches in a whole segment from the summary and the value indexes alone.
//!
//! Where a node has at most one match of its only branch, as many nodes pass as the branch has
//! matches; and steps that are one to one keep that number.

use twigdb_index::Summary;

use crate::choose::estimate::Estimates;
use crate::summary::matching::SummaryMatch;
use crate::summary::steps;
use crate::{Edge, EdgeAxis};

/// The number of matches of the segment's only possible context, where it is known.
pub(crate) fn total(
    summary: &Summary,
    matched: &SummaryMatch<'_>,
    estimates: &Estimates<'_>,
) -> Option<u64> {
    if steps::node_count(summary, matched.paths(0)?) != 1.0 || matched.has_conditions(0) {
        return None;
    }
    let (mut node, mut conditional) = (0, None);
    while let Some(next) = matched.spine_child(node) {
        let is_one_to_one = || {
            is_partial_function(summary, matched, next)
                && estimates.nodes[next].population == estimates.nodes[node].population
        };
        if !matched.nodes[next].is_reached
            || (conditional.is_some() && (matched.has_conditions(next) || !is_one_to_one()))
        {
            return None;
        }
        conditional = conditional.or(matched.has_conditions(next).then_some(next));
        node = next;
    }
    passing(summary, matched, estimates, conditional.unwrap_or(node))
}

/// Whether each match of `node` is under exactly one match of its parent, and no two under the same.
fn is_partial_function(summary: &Summary, matched: &SummaryMatch<'_>, node: usize) -> bool {
    let step = &matched.pattern.nodes[node];
    matched.nodes[node].is_reached
        && (step.axis == EdgeAxis::Child
            || (step.axis == EdgeAxis::Descendant && matched.never_nests(summary, step.parent)))
        && summary.constraints().at_most_one(
            matched.paths(step.parent),
            step.axis,
            matched.paths(node),
        )
}

/// How many nodes on the paths of `node` meet its conditions.
fn passing(
    summary: &Summary,
    matched: &SummaryMatch<'_>,
    estimates: &Estimates<'_>,
    node: usize,
) -> Option<u64> {
    let population = steps::node_count(summary, matched.paths(node)?) as u64;
    let has_values = !matched.pattern.nodes[node].values.is_empty();
    let mut branches = matched.branches(node);
    match (branches.next(), branches.next()) {
        (None, _) if has_values => estimates.nodes[node].values.exact_count,
        (None, _) => Some(population),
        (Some(only), None) if !has_values && is_partial_function(summary, matched, only) => {
            let found = passing(summary, matched, estimates, only)?;
            match matched.edge(only) {
                Edge::Mandatory => Some(found),
                Edge::Forbidden => population.checked_sub(found),
                Edge::Optional | Edge::Every => None,
            }
        }
        _ => None,
    }
}
