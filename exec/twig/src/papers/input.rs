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
