//! The joins between next-of-kin patterns (Zhang, Agrawal and Özsu, sections 4.2 and 4.3).
//!
//! `nok` matches all the patterns in one scan and merges their projections, which is right only if
//! the outer side never nests. `bnl` scans for the inner pattern within each outer node's subtree.
//! Neither reads an index.

use twigdb_storage::{Pre, Result};

use super::input::{outermost, share};
use super::nok::{NokPattern, decompose};
use super::{Attempt, Candidate, Task, relevant_nodes, unsupported};
use crate::access::state::{MatchState, Sink, emit};
use crate::choose::cost;
use crate::engine::Engine;
use crate::summary::matching::SummaryMatch;
use crate::summary::path_set::sorted;
use crate::summary::steps;
use crate::{Edge, EdgeAxis, Operator, OperatorKind, Pattern};

/// What the cost model takes a node's children and depth to be.
const TYPICAL_CHILDREN: f64 = 8.0;
const TYPICAL_NESTING: f64 = 3.0;

struct BlossomTree {
    patterns: Vec<NokPattern>,
    /// The estimated matches of each pattern's root.
    estimates: Vec<f64>,
    is_pipelined: bool,
}

pub(super) fn plan(
    task: Task<'_>,
    matched: &SummaryMatch<'_>,
    is_pipelined: bool,
) -> Result<Attempt> {
    if let Some(reason) = unsupported(
        matched,
        &[EdgeAxis::Child, EdgeAxis::Descendant],
        &[Edge::Forbidden, Edge::Every],
    ) {
        return Ok(Err(reason));
    }
    let (summary, pattern, patterns) = (task.segment.summary(), task.pattern, decompose(matched));
    let share = share(task, matched)?;
    let below = |node: usize| {
        let nodes = matched.paths(node).and_then(|paths| steps::nodes_below(summary, paths));
        nodes.map_or(task.segment.node_count() as f64, |nodes| nodes as f64) * share
    };
    let mut total = 0.0;
    for inner in &patterns[1..] {
        let mut outer = pattern.nodes[inner.node].parent;
        if !is_pipelined {
            total += below(outer)
                * cost::NOK_SCAN
                * if matched.never_nests(summary, outer) { 1.0 } else { TYPICAL_NESTING };
            continue;
        }
        while outer != 0 && pattern.nodes[outer].axis == EdgeAxis::Child {
            outer = pattern.nodes[outer].parent;
        }
        // The scan finds a pattern's root anywhere under the contexts, not only where it joins.
        let axis = if outer == 0 { EdgeAxis::SelfNode } else { EdgeAxis::Descendant };
        let found = matched
            .paths(0)
            .and_then(|paths| steps::down(summary, paths, axis, &matched.nodes[outer].test));
        if !found.is_some_and(|paths| summary.constraints().never_nest(&paths)) {
            return Ok(Err(format!(
                "its pipelined join needs non-recursive data, and {} may nest",
                pattern.label(outer)
            )));
        }
        total += below(0) * cost::NOK_SCAN;
    }
    for node in relevant_nodes(matched)
        .into_iter()
        .filter(|&node| pattern.nodes[node].axis == EdgeAxis::Child)
    {
        let parents = matched.population(task.segment, pattern.nodes[node].parent)?;
        let values = if pattern.nodes[node].values.is_empty() { 0.0 } else { cost::VALUE };
        total += share
            * (parents * TYPICAL_CHILDREN * cost::WALK
                + matched.population(task.segment, node)? * (cost::NOK_MATCH + values));
    }
    let estimates: Vec<f64> = patterns
        .iter()
        .map(|nok| Ok(share * matched.population(task.segment, nok.node)?))
        .collect::<Result<_>>()?;
    total += estimates.iter().sum::<f64>() * cost::NOK_MATCH;
    Ok(Ok(Candidate {
        engine: Box::new(BlossomTree { patterns, estimates, is_pipelined }),
        rewrites: Vec::new(),
        cost: total,
    }))
}

/// The paper's GETNEXT: merges sorted `outer` nodes, which never nest, with sorted `inner` ones,
/// and reports the indexes of each pair.
fn pipelined_join(
    state: &mut MatchState,
    outer: &[Pre],
    inner: &[Pre],
    mut pair: impl FnMut(usize, usize),
) -> Result<()> {
    let (mut next, mut pairs) = (0, 0);
    for (index, &node) in outer.iter().enumerate() {
        let end = state.end(node)?;
        while next < inner.len() && inner[next] < end {
            if inner[next] > node {
                pair(index, next);
                pairs += 1;
            }
            next += 1;
        }
    }
    state.counters.record(OperatorKind::PipelinedJoin, pairs);
    Ok(())
}

impl BlossomTree {
    fn match_contexts(&mut self, state: &mut MatchState, contexts: &[Pre]) -> Result<()> {
        self.patterns.iter_mut().for_each(|nok| nok.root.clear());
        let root = &mut self.patterns[0].root;
        for &context in contexts {
            if state.passes(&root.test, context)? {
                root.matches(state, context)?;
            }
        }
        state.counters.record(OperatorKind::NokScan, root.valid.len());
        Ok(())
    }

    /// Offers each node under the contexts to every inner pattern.
    fn scan_once(&mut self, state: &mut MatchState, contexts: &[Pre]) -> Result<()> {
        let inner = &mut self.patterns[1..];
        if inner.is_empty() {
            return Ok(());
        }
        for (root, end) in outermost(state, contexts)? {
            for node in (root.0 + 1..end.0).map(Pre) {
                let path = state.reader.path(node)?;
                for nok in inner.iter_mut() {
                    if nok.root.test.passes(state.segment.summary(), path) {
                        nok.root.matches(state, node)?;
                    }
                }
            }
        }
        state
            .counters
            .record(OperatorKind::NokScan, inner.iter().map(|nok| nok.root.valid.len()).sum());
        Ok(())
    }

    fn join_pipelined(&mut self, state: &mut MatchState) -> Result<Vec<Pre>> {
        for index in (0..self.patterns.len()).rev() {
            let (upper, lower) = self.patterns.split_at_mut(index + 1);
            let nok = &mut upper[index];
            for cut in &nok.cuts {
                let (outer, inner) =
                    (nok.root.project(&cut.at), &lower[cut.inner - index - 1].root);
                let mut decided = vec![false; outer.valid.len()];
                pipelined_join(state, &outer.column.nodes, &inner.column.nodes, |left, right| {
                    decided[left] |= inner.decides(inner.valid[right])
                })?;
                outer
                    .valid
                    .iter_mut()
                    .zip(decided)
                    .for_each(|(valid, decided)| *valid &= inner.admits(decided));
            }
            nok.root.select();
        }
        let mut nodes = Vec::new();
        for nok in &mut self.patterns {
            let Some(exit) = &nok.exit else { continue };
            if nok.node != 0 {
                let mut joins = vec![false; nok.root.valid.len()];
                pipelined_join(state, &nodes, &nok.root.column.nodes, |_, right| {
                    joins[right] = true
                })?;
                nok.root.valid.iter_mut().zip(joins).for_each(|(valid, joins)| *valid &= joins);
            }
            nodes.clear();
            nok.root.unnest(exit, &mut nodes);
        }
        Ok(nodes)
    }

    fn join_nested(&mut self, state: &mut MatchState) -> Result<Vec<Pre>> {
        let mut nodes = Vec::new();
        for index in 0..self.patterns.len() {
            let Some(exit) = self.patterns[index].exit.clone() else { continue };
            let patterns = &mut self.patterns[index..];
            let mut found = Vec::new();
            if index == 0 {
                resolve(state, patterns, 0)?;
                patterns[0].root.unnest(&exit, &mut found);
            }
            for &outer in &nodes {
                scan_within(state, patterns, index, outer, |nok| {
                    nok.root.unnest(&exit, &mut found);
                    true
                })?;
            }
            nodes = sorted(found);
        }
        Ok(nodes)
    }
}

/// Matches `patterns[0]`, which is number `first`, at each node under `outer` in turn, until
/// `matched` returns false.
fn scan_within(
    state: &mut MatchState,
    patterns: &mut [NokPattern],
    first: usize,
    outer: Pre,
    mut matched: impl FnMut(&mut NokPattern) -> bool,
) -> Result<()> {
    let mut rows = 0;
    for node in (outer.0 + 1..state.end(outer)?.0).map(Pre) {
        if state.passes(&patterns[0].root.test, node)? {
            patterns[0].root.clear();
            patterns[0].root.matches(state, node)?;
            resolve(state, patterns, first)?;
            rows += 1;
            if !matched(&mut patterns[0]) {
                break;
            }
        }
    }
    state.counters.record(OperatorKind::BoundedNestedLoop, rows);
    Ok(())
}

/// Applies the cut conditions of `patterns[0]`, which is number `first`, to its matches.
fn resolve(state: &mut MatchState, patterns: &mut [NokPattern], first: usize) -> Result<()> {
    let Some((nok, lower)) = patterns.split_first_mut() else { return Ok(()) };
    for cut in &nok.cuts {
        let (outer, inner) = (nok.root.project(&cut.at), &mut lower[cut.inner - first - 1..]);
        for (&node, valid) in
            outer.column.nodes.iter().zip(&mut outer.valid).filter(|(_, valid)| **valid)
        {
            let mut is_decided = false;
            scan_within(state, inner, cut.inner, node, |nok| {
                is_decided = nok.root.decides(nok.root.valid[0]);
                !is_decided
            })?;
            *valid = inner[0].root.admits(is_decided);
        }
    }
    nok.root.select();
    Ok(())
}

impl BlossomTree {
    fn join_name(&self) -> &'static str {
        if self.is_pipelined { "pipelined" } else { "bounded nested-loop" }
    }

    fn describe_pattern(&self, pattern: &Pattern, index: usize) -> Operator {
        let nok = &self.patterns[index];
        let cuts = nok.cuts.iter().map(|cut| {
            let inner = self.describe_pattern(pattern, cut.inner);
            Operator::new(
                format!("{} // semi-join at {}", self.join_name(), cut.at),
                inner.rows,
                vec![inner],
            )
        });
        let scan = if index > 0 && self.is_pipelined { ", in the shared scan" } else { "" };
        Operator::new(
            format!("NoK pattern at {}{scan}", pattern.label(nok.node)),
            self.estimates[index],
            cuts.collect(),
        )
    }
}

impl Engine for BlossomTree {
    fn select(
        &mut self,
        state: &mut MatchState,
        contexts: &[Pre],
        sink: &mut Sink<'_>,
    ) -> Result<()> {
        self.match_contexts(state, contexts)?;
        let nodes = if self.is_pipelined {
            self.scan_once(state, contexts)?;
            // The last pattern's roots may nest, and then its projection is out of order.
            sorted(self.join_pipelined(state)?)
        } else {
            self.join_nested(state)?
        };
        emit(state, &nodes, sink)
    }

    fn describe(&self, pattern: &Pattern, _: f64) -> Operator {
        let spine: Vec<_> = self
            .patterns
            .iter()
            .enumerate()
            .filter_map(|(index, nok)| Some((index, nok.exit.as_ref()?)))
            .collect();
        spine.windows(2).fold(self.describe_pattern(pattern, 0), |outer, pair| {
            let inner = self.describe_pattern(pattern, pair[1].0);
            Operator::new(
                format!("{} // join at {}", self.join_name(), pair[0].1),
                inner.rows,
                vec![outer, inner],
            )
        })
    }
}
