//! pruneGTP (Chen, Jagadish, Lakshmanan and Paparizos, section 5.3.1): detects emptiness, unifies
//! nodes, drops leaves, and drops internal nodes by avoidance, in that order.
//!
//! The constraints are the segment's own ([`twigdb_index::Constraints`]), for the very paths that
//! a pattern node can have. They hold for as long as the segment exists, whatever is loaded later.

use twigdb_index::Summary;
use twigdb_storage::Result;

use super::{Candidate, Task, gtp};
use crate::choose::rewrite::Rewrite;
use crate::engine::Nothing;
use crate::summary::matching::SummaryMatch;
use crate::summary::steps::{self, contains};
use crate::{Edge, EdgeAxis, Pattern, PatternNode, Strategy};

/// A smaller pattern with the same matches, and why.
type Pruned = Option<(Pattern, String)>;

pub(super) fn plan(task: Task<'_>) -> Result<Candidate> {
    if SummaryMatch::reach(task.segment, task.pattern, task.context)
        .reduce(task.segment.summary())
        .is_empty()
    {
        return Ok(Candidate {
            engine: Box::new(Nothing),
            rewrites: vec![Rewrite::Empty(task.pattern.output)],
            cost: 0.0,
        });
    }
    let summary = task.segment.summary();
    let (mut pattern, mut rewrites) = (task.pattern.clone(), Vec::new());
    loop {
        let matched = SummaryMatch::reach(task.segment, &pattern, task.context);
        let rules = [drop_absent, unify, drop_leaf, drop_internal];
        let Some((smaller, why)) = rules.iter().find_map(|rule| rule(summary, &matched)) else {
            let mut candidate =
                gtp::plan(Task { pattern: &pattern, ..task }, &matched, Strategy::Schema)?;
            candidate.rewrites.splice(0..0, rewrites);
            return Ok(candidate);
        };
        pattern = smaller;
        rewrites.push(Rewrite::Worded(why));
    }
}

/// Unification alone, which also serves the default plan: it saves a join, and lets one look-up or
/// count answer several tests. `None` if nothing unifies.
pub(crate) fn unified(task: Task<'_>) -> Option<(Pattern, Vec<Rewrite>)> {
    let nodes = &task.pattern.nodes;
    if !(2..nodes.len())
        .any(|node| nodes[1..node].iter().any(|other| other.test == nodes[node].test))
    {
        return None;
    }
    let step = |pattern: &Pattern| {
        unify(task.segment.summary(), &SummaryMatch::reach(task.segment, pattern, task.context))
    };
    let (mut pattern, why) = step(task.pattern)?;
    let mut rewrites = vec![Rewrite::Worded(why)];
    while let Some((smaller, why)) = step(&pattern) {
        pattern = smaller;
        rewrites.push(Rewrite::Worded(why));
    }
    Some((pattern, rewrites))
}

fn drop_absent(_: &Summary, matched: &SummaryMatch<'_>) -> Pruned {
    let pattern = matched.pattern;
    (1..pattern.nodes.len()).find_map(|node| {
        let (name, parent) = (pattern.label(node), pattern.label(pattern.nodes[node].parent));
        let why = match matched.edge(node) {
            Edge::Optional => format!("dropped {name}: it is optional and not returned"),
            Edge::Forbidden | Edge::Every if matched.is_void(node) => {
                format!("emptiness: dropped {name}, which never occurs under {parent}")
            }
            _ => return None,
        };
        Some((without(pattern.clone(), node), why))
    })
}

/// Two mandatory nodes are one if the node above them can have only one such.
fn unify(summary: &Summary, matched: &SummaryMatch<'_>) -> Pruned {
    let pattern = matched.pattern;
    let is_mandatory = |node: usize| {
        matched.edge(node) == Edge::Mandatory && pattern.nodes[node].axis.is_downward()
    };
    (1..pattern.nodes.len())
        .filter(|&node| is_mandatory(node) && !matched.nodes[node].on_spine)
        .find_map(|node| {
            let step = &pattern.nodes[node];
            let is_required_below = |mut other: usize| {
                let is_sibling = pattern.nodes[other].parent == step.parent
                    && pattern.nodes[other].axis == EdgeAxis::Child;
                while other > step.parent && other != node && is_mandatory(other) {
                    other = pattern.nodes[other].parent;
                }
                other == step.parent && (step.axis == EdgeAxis::Descendant || is_sibling)
            };
            let twin = (step.parent + 1..pattern.nodes.len()).find(|&other| {
                pattern.nodes[other].test == step.test && is_required_below(other)
            })?;
            if !summary.constraints().at_most_one(
                matched.paths(step.parent),
                step.axis,
                matched.paths(node),
            ) {
                return None;
            }
            let mut unified = pattern.clone();
            unified.nodes[twin].values.extend(step.values.iter().cloned());
            pattern.children(node).for_each(|child| unified.nodes[child].parent = twin);
            let why = format!(
                "unified two {} nodes: {} has at most one {}",
                step.test,
                pattern.label(step.parent),
                relative(step)
            );
            Some((without(unified, node), why))
        })
}

fn drop_leaf(summary: &Summary, matched: &SummaryMatch<'_>) -> Pruned {
    let pattern = matched.pattern;
    (1..pattern.nodes.len()).find_map(|node| {
        let step = &pattern.nodes[node];
        if matched.nodes[node].on_spine
            || step.edge != Edge::Mandatory
            || !step.axis.is_downward()
            || matched.has_conditions(node)
        {
            return None;
        }
        let certain = summary.constraints().always_have(step.axis, matched.paths(node)?);
        matched.paths(step.parent)?.iter().all(|&path| contains(&certain, path)).then(|| {
            let why = format!(
                "dropped leaf {}: {} always has a {}",
                step.test,
                pattern.label(step.parent),
                relative(step)
            );
            (without(pattern.clone(), node), why)
        })
    })
}

fn drop_internal(summary: &Summary, matched: &SummaryMatch<'_>) -> Pruned {
    let pattern = matched.pattern;
    (1..pattern.nodes.len()).find_map(|node| {
        let (step, mut children) = (&pattern.nodes[node], pattern.children(node));
        let child = children.next().filter(|&child| matched.edge(child) == Edge::Mandatory)?;
        let is_bare = step.values.is_empty()
            && children.next().is_none()
            && node != pattern.output
            && matched.edge(node) != Edge::Every;
        if !is_bare || !step.axis.is_downward() || !pattern.nodes[child].axis.is_downward() {
            return None;
        }
        let from = matched.paths(step.parent)?;
        let to = steps::down(summary, from, EdgeAxis::Descendant, &matched.nodes[child].test)?;
        let is_via = |path| matched.nodes[node].test.passes_below(summary, path);
        let axes = [step.axis, pattern.nodes[child].axis];
        if !summary.constraints().always_through(from, axes, is_via, &to) {
            return None;
        }
        let mut shorter = pattern.clone();
        let moved = &mut shorter.nodes[child];
        (moved.parent, moved.axis, moved.edge) =
            (step.parent, EdgeAxis::Descendant, matched.edge(node));
        let (above, below) = (pattern.label(step.parent), pattern.label(child));
        let why = format!(
            "dropped internal {0}: by avoidance, every path from {above} to {below} \
             passes through {0}",
            step.test
        );
        Some((without(shorter, node), why))
    })
}

fn relative(step: &PatternNode) -> String {
    format!("{} {}", if step.axis == EdgeAxis::Child { "child" } else { "descendant" }, step.test)
}

/// Leaves out `dropped` and what is under it, and numbers parents before children again.
fn without(pattern: Pattern, dropped: usize) -> Pattern {
    let mut order = vec![0];
    let mut nodes = vec![pattern.nodes[0].clone()];
    let mut parent = 0;
    while let Some(&old) = order.get(parent) {
        for child in (1..pattern.nodes.len())
            .filter(|&child| child != dropped && pattern.nodes[child].parent == old)
        {
            order.push(child);
            nodes.push(PatternNode { parent, ..pattern.nodes[child].clone() });
        }
        parent += 1;
    }
    Pattern { nodes, output: order.iter().position(|&old| old == pattern.output).unwrap_or(0) }
}
