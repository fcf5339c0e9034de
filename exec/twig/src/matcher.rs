//! The one interface to every strategy.

use std::ops::Range;
use std::sync::Arc;

use twigdb_index::Segment;
use twigdb_storage::{Pre, Result};

use crate::access::state::MatchState;
use crate::choose::optimizer::{self, Plan};
use crate::engine::Scanning;
use crate::joins::grouping::{Ownership, Reordered, each_match};
use crate::papers::{self, Task};
use crate::{Counters, Description, NestedList, PathSet, Pattern, Strategy};

/// With more matches than this to a context, it pays to stop each context at its limit.
const MANY_MATCHES: f64 = 512.0;

/// A pattern planned for one segment. Every method that takes contexts requires that their paths
/// are among those given to [`Matcher::prepare`], and replaces the contents of its output.
pub struct Matcher {
    pattern: Pattern,
    plan: Plan,
    ownership: Ownership,
    contexts: f64,
    state: MatchState,
    rows: Vec<(u32, Pre)>,
}

impl Matcher {
    /// Plans for about `estimated_contexts` contexts, over all calls together.
    pub fn prepare(
        segment: &Arc<Segment>,
        pattern: &Pattern,
        context: &PathSet,
        strategy: Strategy,
        estimated_contexts: f64,
    ) -> Result<Self> {
        let contexts = estimated_contexts.max(1.0);
        let task = Task { segment, pattern, context, contexts, assumed: &[] };
        let unified = if strategy == Strategy::Auto { papers::unified(task) } else { None };
        let (pattern, rewrites) = unified.unwrap_or_else(|| (pattern.clone(), Vec::new()));
        let mut plan = optimizer::plan(Task { pattern: &pattern, ..task }, strategy)?;
        plan.rewrites.splice(0..0, rewrites);
        let are_apart =
            context.paths().is_some_and(|paths| segment.summary().constraints().never_nest(paths));
        Ok(Self {
            ownership: Ownership::of(&pattern, are_apart),
            plan,
            pattern,
            contexts,
            state: MatchState::new(segment),
            rows: Vec::new(),
        })
    }

    pub fn output_paths(&self) -> &PathSet {
        &self.plan.output_paths
    }

    /// Whether nothing matches, whatever the context.
    pub fn is_empty(&self) -> bool {
        self.plan.output_paths.is_empty()
    }

    /// The expected number of matches of the estimated contexts.
    pub fn estimate(&self) -> f64 {
        self.plan.rows
    }

    /// The expected nanoseconds for the estimated contexts.
    pub fn cost(&self) -> f64 {
        self.plan.cost
    }

    pub fn describe(&self) -> Description {
        Description {
            strategy: self.plan.strategy,
            fallback: self.plan.fallback.clone(),
            rewrites: self
                .plan
                .rewrites
                .iter()
                .map(|rewrite| rewrite.describe(&self.pattern))
                .collect(),
            operators: self.plan.engine.describe(&self.pattern, self.contexts),
            cost: self.plan.cost,
        }
    }

    pub fn counters(&self) -> Counters {
        self.state.counters
    }

    /// Streams the distinct matches of sorted, distinct contexts in document order, until `sink`
    /// returns false.
    pub fn select(&mut self, contexts: &[Pre], sink: &mut dyn FnMut(&[Pre]) -> bool) -> Result<()> {
        self.plan.engine.select(&mut self.state, contexts, &mut |_, nodes| Ok(sink(nodes)))
    }

    /// For a matcher whose contexts are documents.
    pub fn scanning(&self) -> Scanning {
        self.plan.engine.scanning()
    }

    /// As `select`, from the documents in a range that `scanning` allows.
    pub fn scan(&mut self, range: Range<Pre>, sink: &mut dyn FnMut(&[Pre]) -> bool) -> Result<()> {
        self.plan.engine.scan(&mut self.state, range, &mut |_, nodes| Ok(sink(nodes)))
    }

    /// How many nodes `scan` would give for whole documents, if the summary or the ranks of a list tell.
    pub fn count_within(&mut self, range: Range<Pre>) -> Result<Option<u64>> {
        self.plan.engine.count_within(&mut self.state, range)
    }

    /// The outer join: each context's matches in document order. Contexts may come in any order,
    /// repeat and nest.
    pub fn nest(&mut self, contexts: &[Pre], out: &mut NestedList) -> Result<()> {
        self.nest_first(contexts, usize::MAX, out)
    }

    /// As `nest`, with only the first `limit` matches of each context.
    pub fn nest_first(
        &mut self,
        contexts: &[Pre],
        limit: usize,
        out: &mut NestedList,
    ) -> Result<()> {
        out.clear();
        if self.plan.engine.nest(&mut self.state, contexts, limit, out)? {
            return Ok(());
        }
        if let Some(reordered) = Reordered::of(contexts) {
            self.nest_first(&reordered.distinct, limit, out)?;
            return reordered.restore_groups(out);
        }
        if contexts.len() == 1
            || (limit < usize::MAX && self.plan.rows > MANY_MATCHES * self.contexts)
        {
            return contexts.iter().try_for_each(|&context| self.push_group(context, limit, out));
        }
        let rows = &mut self.rows;
        rows.clear();
        let mut taken = vec![0; if limit < usize::MAX { contexts.len() } else { 0 }];
        each_match(
            &mut *self.plan.engine,
            &mut self.state,
            self.ownership,
            contexts,
            |owner, mut nodes| {
                if let Some(taken) = taken.get_mut(owner) {
                    nodes = &nodes[..nodes.len().min(limit - *taken)];
                    *taken += nodes.len();
                }
                rows.extend(nodes.iter().map(|&node| (owner as u32, node)));
            },
        )?;
        out.fill_from_rows(contexts.len(), rows)
    }

    fn push_group(&mut self, context: Pre, limit: usize, out: &mut NestedList) -> Result<()> {
        let full = out.nodes.len().saturating_add(limit);
        self.select(&[context], &mut |nodes| {
            out.nodes.extend_from_slice(nodes);
            out.nodes.len() < full
        })?;
        out.nodes.truncate(full);
        out.close_group()
    }

    /// Whether each context has a match. Contexts may come in any order.
    pub fn semi(&mut self, contexts: &[Pre], out: &mut Vec<bool>) -> Result<()> {
        if let Some(reordered) = Reordered::of(contexts) {
            self.semi(&reordered.distinct, out)?;
            reordered.restore(out);
            return Ok(());
        }
        out.clear();
        if self.plan.engine.semi(&mut self.state, contexts, out)? {
            return Ok(());
        }
        out.resize(contexts.len(), false);
        each_match(
            &mut *self.plan.engine,
            &mut self.state,
            self.ownership,
            contexts,
            |owner, nodes| {
                out[owner] |= !nodes.is_empty();
            },
        )
    }

    /// The number of matches of each context. Contexts may come in any order.
    pub fn count(&mut self, contexts: &[Pre], out: &mut Vec<u64>) -> Result<()> {
        out.clear();
        if self.plan.engine.count(&mut self.state, contexts, out)? {
            return Ok(());
        }
        if let Some(reordered) = Reordered::of(contexts) {
            self.count(&reordered.distinct, out)?;
            reordered.restore(out);
            return Ok(());
        }
        out.resize(contexts.len(), 0);
        each_match(
            &mut *self.plan.engine,
            &mut self.state,
            self.ownership,
            contexts,
            |owner, nodes| {
                out[owner] += nodes.len() as u64;
            },
        )
    }
}
