//! The default plan: a filter on the contexts, then a chain of joins along the spine.

use std::ops::Range;

use twigdb_storage::{Pre, Result};

use crate::access::node_test::PathFilter;
use crate::access::source::NodeSource;
use crate::access::state::{MatchState, Sink, rank_near, retain_from};
use crate::engine::{Engine, Scanning};
use crate::joins::filter::{Condition, Filter};
use crate::joins::seed::{Origin, Seed};
use crate::joins::structural::{self, Join, Reach};
use crate::{EdgeAxis, NestedList, Operator, OperatorKind, Pattern};

pub(crate) struct SummaryJoins {
    /// Turns away contexts of the paths that the joins were not planned for.
    guard: Option<PathFilter>,
    root: Filter,
    spine: Vec<Join>,
    /// The number of matches, where the summary knows it.
    total: Option<u64>,
    admitted: Vec<Pre>,
    marks: Vec<bool>,
}

impl SummaryJoins {
    pub fn new(
        guard: Option<PathFilter>,
        root: Filter,
        spine: Vec<Join>,
        total: Option<u64>,
    ) -> Self {
        Self { guard, root, spine, total, admitted: Vec::new(), marks: Vec::new() }
    }

    /// Fills `admitted` and returns true, unless there is no condition on the contexts.
    fn admit(&mut self, state: &mut MatchState, contexts: &[Pre]) -> Result<bool> {
        if self.guard.is_none() && self.root.is_empty() {
            return Ok(false);
        }
        self.admitted.clear();
        self.admitted.extend_from_slice(contexts);
        if let Some(guard) = &self.guard {
            retain_from(&mut self.admitted, 0, |node| state.passes(guard, node))?;
        }
        self.root.retain(state, &mut self.admitted)?;
        Ok(true)
    }

    /// The plan's one join, if it can take these contexts as they come.
    fn direct(&mut self, state: &mut MatchState, contexts: &[Pre]) -> Result<Option<&mut Join>> {
        let [join] = &mut self.spine[..] else { return Ok(None) };
        if !self.root.is_empty() || !join.is_direct() {
            return Ok(None);
        }
        if let Some(guard) = &self.guard {
            for &context in contexts {
                if !state.passes(guard, context)? {
                    return Ok(None);
                }
            }
        }
        Ok(Some(join))
    }
}

impl Engine for SummaryJoins {
    fn select(
        &mut self,
        state: &mut MatchState,
        contexts: &[Pre],
        sink: &mut Sink<'_>,
    ) -> Result<()> {
        let contexts = if self.admit(state, contexts)? { &self.admitted } else { contexts };
        if self.spine.is_empty() {
            return crate::access::state::emit(state, contexts, sink);
        }
        structural::select(&mut self.spine, state, contexts, sink)
    }

    fn nest(
        &mut self,
        state: &mut MatchState,
        contexts: &[Pre],
        limit: usize,
        out: &mut NestedList,
    ) -> Result<bool> {
        let Some(join) = self.direct(state, contexts)? else { return Ok(false) };
        join.nest(state, contexts, limit, out).map(|()| true)
    }

    fn count(
        &mut self,
        state: &mut MatchState,
        contexts: &[Pre],
        out: &mut Vec<u64>,
    ) -> Result<bool> {
        if let (Some(total), None) = (self.total, &self.guard) {
            state.counters.record(OperatorKind::SummaryCount, contexts.len());
            out.resize(contexts.len(), total);
            return Ok(true);
        }
        let Some(join) = self.direct(state, contexts)? else { return Ok(false) };
        // Counting each of many nested subtrees by reading it would be quadratic.
        if contexts.len() > 1
            && matches!(&join.reach, Reach::Subtree { source, .. } if !source.has_ranks())
        {
            return Ok(false);
        }
        join.count(state, contexts, out).map(|()| true)
    }

    fn semi(
        &mut self,
        state: &mut MatchState,
        contexts: &[Pre],
        out: &mut Vec<bool>,
    ) -> Result<bool> {
        if !self.admit(state, contexts)? {
            return structural::semi(&mut self.spine, state, contexts, out).map(|()| true);
        }
        structural::semi(&mut self.spine, state, &self.admitted, &mut self.marks)?;
        out.resize(contexts.len(), false);
        let mut at = 0;
        for (&context, &mark) in self.admitted.iter().zip(&self.marks) {
            at = rank_near(contexts, at, context);
            out[at] = mark;
        }
        Ok(true)
    }

    fn scanning(&self) -> Scanning {
        match &self.spine[..] {
            _ if self.guard.is_some() || !self.root.is_empty() => Scanning::Unable,
            [
                Join { reach: Reach::Subtree { attached: None, .. } | Reach::Next(_), .. },
                rest @ ..,
            ] => match rest.first().is_none_or(|second| second.window.never_nest) {
                true => Scanning::AnyRange,
                false => Scanning::WholeDocuments,
            },
            _ => Scanning::Unable,
        }
    }

    fn scan(
        &mut self,
        state: &mut MatchState,
        range: Range<Pre>,
        sink: &mut Sink<'_>,
    ) -> Result<()> {
        structural::scan(&mut self.spine, state, range, sink)
    }

    fn count_within(&mut self, state: &mut MatchState, range: Range<Pre>) -> Result<Option<u64>> {
        match &mut self.spine[..] {
            _ if self.total.is_some() && state.segment.document_count() == 1 => {
                state.counters.record(OperatorKind::SummaryCount, 1);
                Ok(self.total)
            }
            [Join { reach: Reach::Subtree { source, .. } | Reach::Next(source), filter, .. }]
                if filter.is_empty() && source.has_ranks() =>
            {
                source.open(state)?;
                state.counters.record(OperatorKind::RankCount, 1);
                source.count(state, range.start, range.end).map(Some)
            }
            _ => Ok(None),
        }
    }

    fn describe(&self, pattern: &Pattern, contexts: f64) -> Operator {
        let input = Operator::new("contexts", contexts, describe_filter(&self.root, pattern));
        self.spine.iter().fold(input, |input, join| {
            let mut operator = describe_join("join", join, pattern);
            operator.inputs.insert(0, input);
            operator
        })
    }
}

fn describe_join(form: &str, join: &Join, pattern: &Pattern) -> Operator {
    let (how, source) = match &join.reach {
        Reach::Itself(_) => ("by path", None),
        Reach::Walk(_) => ("by walking the children", None),
        Reach::Subtree { source, .. } => ("by range in", Some(source)),
        Reach::Next(source) => ("one to one with", Some(source)),
        Reach::Children(source) => ("by parent in", Some(source)),
    };
    let mut label = format!("{form} {} {how}", pattern.steps(join.nodes.0, join.nodes.1));
    let mut inputs = describe_filter(&join.filter, pattern);
    if let Some(source) = source {
        label = format!("{label} {source}");
        if let NodeSource::Seeded(seeded) = source {
            inputs.push(describe_seed(&seeded.seed, pattern));
        }
    }
    Operator::new(label, join.estimate, inputs)
}

fn describe_filter(filter: &Filter, pattern: &Pattern) -> Vec<Operator> {
    let describe = |condition: &Condition| match condition {
        Condition::Value(values) => {
            Operator::new(format!("filter {values}"), values.estimate, Vec::new())
        }
        Condition::Branch { join, wanted } => {
            describe_join(if *wanted { "semi-join" } else { "anti-join" }, join, pattern)
        }
        Condition::Not(inner) => {
            let inputs = describe_filter(inner, pattern);
            Operator::new("those that fail", inputs.last().map_or(0.0, |last| last.rows), inputs)
        }
    };
    filter.conditions.iter().map(describe).collect()
}

fn describe_seed(seed: &Seed, pattern: &Pattern) -> Operator {
    let test = &pattern.nodes[seed.node].test;
    let mut inputs = describe_filter(&seed.filter, pattern);
    let label = match &seed.origin {
        Origin::Index(probe) => format!("value index {test}{probe}"),
        Origin::Whole(source) => format!("read {test} from {source}"),
        Origin::Above { below, axis, .. } => {
            inputs.insert(0, describe_seed(below, pattern));
            format!(
                "climb to {}::{test}",
                if *axis == EdgeAxis::Child { "parent" } else { "ancestor" }
            )
        }
    };
    Operator::new(label, seed.estimate, inputs)
}
