//! The index scans under the papers' joins: a tag list, or a value index, with the value tests.

use twigdb_storage::{Pre, Result};

use super::Task;
use crate::access::node_test::PathFilter;
use crate::access::source::{self, NodeSource};
use crate::access::state::{MatchState, retain_from};
use crate::access::values::{self, IndexProbe, ValueFilter};
use crate::choose::cost;
use crate::joins::filter::Filter;
use crate::joins::seed::{Origin, Seed};
use crate::summary::matching::SummaryMatch;
use crate::summary::steps;
use crate::{Edge, Operator};

/// More path lists than this are read as one tag list, with a filter.
const MOST_MERGED_LISTS: usize = 16;

pub(super) struct Input {
    pub source: NodeSource,
    /// The tests that the source has not applied.
    pub values: ValueFilter,
    /// The nodes read under the estimated contexts.
    pub rows: f64,
    /// Of reading and testing them.
    pub cost: f64,
    label: String,
}

impl Input {
    pub fn new(task: Task<'_>, matched: &SummaryMatch<'_>, node: usize) -> Result<Self> {
        let (step, test) = (&task.pattern.nodes[node], matched.nodes[node].test.for_subtrees());
        let summary = task.segment.summary();
        let population = source::population(task.segment, &test)?;
        let under_contexts = matched
            .paths(0)
            .and_then(|paths| steps::down(summary, paths, crate::EdgeAxis::Descendant, &test));
        let under_contexts =
            under_contexts.map_or(population, |paths| steps::node_count(summary, &paths));
        let share = share(task, matched)?;
        let paths = if step.values.is_empty() { None } else { steps::passing(summary, &test) };
        let estimate =
            values::estimate(task.segment, paths.as_deref(), population, &step.values, |test| {
                matched.assumed_share(node, Some(test))
            })?;
        let rows = under_contexts * share * matched.assumed_share(node, None).unwrap_or(1.0);
        let (mut source, mut tests) = (NodeSource::of_test(&test), step.values.clone());
        let per_row = if source.has_ranks() { cost::ROW } else { 2.0 * cost::SCAN };
        let mut input = (
            rows,
            cost::OPEN + rows * (per_row + estimate.cost),
            format!("scan {} in {source}", step.test),
        );
        let is_plain = matched.edge(node) != Edge::Every && step.axis.is_downward();
        if let Some(index) = estimate.index.filter(|index| is_plain && index.cost < input.1) {
            let probed;
            (probed, tests) = values::split(&tests, index.test);
            let probe = IndexProbe::new(paths.unwrap_or_default(), probed);
            input = (index.rows * share, index.cost, format!("value index {}{probe}", step.test));
            source = NodeSource::seeded(Seed {
                origin: Origin::Index(probe),
                filter: Filter::default(),
                node,
                estimate: index.rows,
            });
        }
        let (rows, cost, label) = input;
        Ok(Self { source, values: ValueFilter::new(tests, rows), rows, cost, label })
    }

    /// Only the nodes on the paths that the summary has left to a pattern node.
    pub fn pruned(task: Task<'_>, matched: &SummaryMatch<'_>, node: usize) -> Result<Self> {
        let mut input = Self::new(task, matched, node)?;
        let (summary, test) = (task.segment.summary(), &task.pattern.nodes[node].test);
        let all = || steps::passing(summary, &matched.nodes[node].test.for_subtrees());
        let Some(paths) = matched.paths(node).filter(|paths| all().as_deref() != Some(paths))
        else {
            return Ok(input);
        };
        if paths.len() > MOST_MERGED_LISTS || matches!(input.source, NodeSource::Seeded(_)) {
            input.source = NodeSource::Filtered(input.source.into(), matched.path_filter(node));
            input.cost += input.rows * cost::COLUMN;
            return Ok(input);
        }
        let (source, rows) = (
            NodeSource::of_paths(paths),
            steps::node_count(summary, paths) * share(task, matched)?,
        );
        let (population, step) = (steps::node_count(summary, paths), &task.pattern.nodes[node]);
        let values =
            values::estimate(task.segment, Some(paths), population, &step.values, |test| {
                matched.assumed_share(node, Some(test))
            })?;
        let cost = paths.len() as f64 * cost::OPEN + rows * (cost::ROW + values.cost);
        Ok(Self {
            label: format!("scan {test} in {source}"),
            source,
            rows: rows.min(input.rows),
            cost,
            ..input
        })
    }

    pub fn describe(&self) -> Operator {
        Operator::new(format!("{}{}", self.label, self.values), self.rows, Vec::new())
    }
}

/// What part of all the possible contexts the estimated ones are.
pub(super) fn share(task: Task<'_>, matched: &SummaryMatch<'_>) -> Result<f64> {
    Ok(task.contexts / matched.population(task.segment, 0)?.max(1.0))
}

/// The conditions that node 0 itself puts on a context.
pub(super) struct ContextFilter {
    test: Option<PathFilter>,
    values: ValueFilter,
}

impl ContextFilter {
    pub fn new(matched: &SummaryMatch<'_>) -> Self {
        let test = &matched.nodes[0].test;
        let test = (!test.passes_everything()).then(|| PathFilter::Test(test.clone()));
        Self { test, values: ValueFilter::new(matched.pattern.nodes[0].values.clone(), 0.0) }
    }

    /// The summary may have dropped a branch because the contexts of some paths always have it.
    pub fn pruned(matched: &SummaryMatch<'_>) -> Self {
        Self { test: Some(matched.path_filter(0)), ..Self::new(matched) }
    }

    pub fn apply(&self, state: &mut MatchState, contexts: &[Pre]) -> Result<Vec<Pre>> {
        let mut admitted = contexts.to_vec();
        if let Some(test) = &self.test {
            retain_from(&mut admitted, 0, |node| state.passes(test, node))?;
        }
        self.values.retain(state, &mut admitted)?;
        Ok(admitted)
    }
}

/// The subtrees of those sorted nodes that lie in no other's, as (root, end).
pub(super) fn outermost(state: &mut MatchState, nodes: &[Pre]) -> Result<Vec<(Pre, Pre)>> {
    let mut subtrees: Vec<(Pre, Pre)> = Vec::new();
    for &node in nodes {
        if subtrees.last().is_none_or(|&(_, end)| end <= node) {
            subtrees.push((node, state.end(node)?));
        }
    }
    Ok(subtrees)
}
