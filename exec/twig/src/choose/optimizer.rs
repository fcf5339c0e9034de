//! Chooses the strategy for a pattern and builds its plan.

use twigdb_index::Segment;
use twigdb_storage::Result;

use crate::choose::estimate::Estimates;
use crate::choose::rewrite::Rewrite;
use crate::engine::{Engine, Nothing};
use crate::joins::plan;
use crate::papers::{self, Candidate, Task};
use crate::summary::matching::SummaryMatch;
use crate::{PathSet, Strategy};

pub(crate) struct Plan {
    pub engine: Box<dyn Engine>,
    pub strategy: Strategy,
    pub fallback: Option<String>,
    pub rewrites: Vec<Rewrite>,
    pub output_paths: PathSet,
    pub rows: f64,
    pub cost: f64,
}

/// A default plan cheaper than this, in nanoseconds, is not worth the time to cost the others.
const WORTH_COMPARING: f64 = 2e6;
/// The others run on one thread, and most hold their inputs in memory and cannot stop early. So they must be clearly
/// cheaper, and small enough.
const MARGIN: f64 = 0.45;
const MOST_MATERIALISED_COST: f64 = 1e8;

pub(crate) fn plan(task: Task<'_>, strategy: Strategy) -> Result<Plan> {
    let Task { segment, pattern, context, contexts, assumed } = task;
    let matched =
        SummaryMatch::reach(segment, pattern, context).assuming(assumed).reduce(segment.summary());
    let (mut plan, piecing) = summary_joins(segment, &matched, context, contexts)?;
    if strategy != Strategy::Auto {
        match papers::plan(task, strategy)? {
            Ok(candidate) => plan.adopt(strategy, candidate),
            Err(reason) => {
                plan.fallback = Some(format!("{strategy} cannot match this pattern: {reason}"))
            }
        }
    } else if plan.cost > WORTH_COMPARING && pattern.nodes.len() > 2 {
        let mut to_beat = (plan.cost * MARGIN - piecing).min(MOST_MATERIALISED_COST);
        // `base` is `gtp` with more to do.
        for strategy in [
            Strategy::Gtp,
            Strategy::Schema,
            Strategy::TwigStack,
            Strategy::Nok,
            Strategy::Bnl,
            Strategy::Dewey,
        ] {
            if let Some(candidate) =
                papers::plan(task, strategy)?.ok().filter(|candidate| candidate.cost < to_beat)
            {
                to_beat = candidate.cost;
                plan.adopt(strategy, candidate);
            }
        }
    }
    Ok(plan)
}

impl Plan {
    fn adopt(&mut self, strategy: Strategy, candidate: Candidate) {
        (self.strategy, self.engine, self.rewrites, self.cost) =
            (strategy, candidate.engine, candidate.rewrites, candidate.cost);
    }
}

/// With the part of its cost that no strategy saves.
fn summary_joins(
    segment: &Segment,
    matched: &SummaryMatch<'_>,
    context: &PathSet,
    contexts: f64,
) -> Result<(Plan, f64)> {
    let output = matched.pattern.output;
    let mut plan = Plan {
        engine: Box::new(Nothing),
        strategy: Strategy::Auto,
        fallback: None,
        rewrites: Vec::new(),
        output_paths: PathSet::from_iter([]),
        rows: 0.0,
        cost: 0.0,
    };
    if matched.is_empty() {
        plan.rewrites.push(Rewrite::Empty(output));
        return Ok((plan, 0.0));
    }
    let decided = matched
        .nodes
        .iter()
        .enumerate()
        .filter_map(|(index, node)| Some(Rewrite::Decided(index, node.decided?)));
    plan.rewrites.extend(decided);
    let estimates = Estimates::new(segment, matched)?;
    let (joins, cost) = plan::plan(segment, matched, &estimates, context, contexts);
    let output_paths = PathSet::known(matched.nodes[output].paths.clone());
    let rows = estimates.output_rows(contexts);
    Ok((
        Plan { engine: Box::new(joins), output_paths, rows, cost: cost.total, ..plan },
        cost.piecing,
    ))
}
