//! SUCXENT++'s evaluation of parent-child twigs (Bhowmick, Leonardi and Sun, section 3.2): only the
//! leaves' path lists are read, and two leaves share their ancestor at a level if and only if their
//! DeweyOrderSums differ by less than a bound that the level's RValue gives (Theorem 1).
//!
//! Sums are taken below the context and down to the twig's depth, and the RValues come from the
//! summary's greatest fan-outs. They still grow exponentially, so an overflow refuses the pattern.

use twigdb_storage::{Pre, Result};

use super::input::{ContextFilter, share};
use super::{Attempt, Candidate, Task, relevant_children, relevant_nodes, unsupported};
use crate::engine::Engine;

use crate::access::source::NodeSource;
use crate::access::state::{MatchState, Sink, emit};
use crate::access::values::{self, ValueFilter};
use crate::choose::cost;
use crate::summary::matching::SummaryMatch;
use crate::{Edge, EdgeAxis, Operator, OperatorKind, Pattern};

/// A leaf that shows that its ancestor matches a pattern node.
#[derive(Clone, Copy)]
struct Witness {
    /// The context's index, far above the DeweyOrderSum, so that no two contexts' keys are close.
    key: u128,
    leaf: Pre,
}

/// The witnesses of a pattern node.
enum Witnesses {
    Contexts,
    Leaves {
        node: usize,
        depth: usize,
        source: NodeSource,
        values: ValueFilter,
        rows: f64,
    },
    /// Those of `kept` that share, or if not `wanted` do not share, their ancestor at `depth`
    /// with one of `other`.
    Join {
        kept: Box<Witnesses>,
        other: Box<Witnesses>,
        depth: usize,
        wanted: bool,
    },
}

struct Dewey {
    contexts: ContextFilter,
    root: Witnesses,
    /// The weight of the ordinal at each depth below the context.
    r_values: Vec<u64>,
    output_depth: usize,
}

pub(super) fn plan(task: Task<'_>, matched: &SummaryMatch<'_>) -> Result<Attempt> {
    if let Some(reason) = unsupported(matched, &[EdgeAxis::Child], &[Edge::Forbidden]) {
        return Ok(Err(reason));
    }
    let (summary, nodes) = (task.segment.summary(), relevant_nodes(matched));
    if !matched.never_nests(summary, 0) || nodes.iter().any(|&node| !matched.nodes[node].is_reached)
    {
        return Ok(Err(
            "it needs rooted paths, and the contexts may nest or have too many".to_owned()
        ));
    }
    let mut depths = vec![0; matched.nodes.len()];
    let mut fan_outs = vec![1];
    for &node in &nodes {
        let parent = task.pattern.nodes[node].parent;
        depths[node] = depths[parent] + 1;
        fan_outs.resize(fan_outs.len().max(depths[node] + 1), 1);
        for &path in matched.paths(parent).unwrap_or_default() {
            let most = summary.children(path).iter().map(|&child| summary.occurs(child).most).sum();
            fan_outs[depths[node]] = fan_outs[depths[node]].max(most);
        }
    }
    let Some(r_values) = r_values(&fan_outs) else {
        return Ok(Err("its RValues overflow 64 bits at this depth".to_owned()));
    };
    let mut builder = Builder {
        task,
        matched,
        depths: &depths,
        share: share(task, matched)?,
        cost: task.contexts * cost::SEEK,
    };
    let root = builder.witnesses(0)?;
    let engine = Dewey {
        contexts: ContextFilter::new(matched),
        root,
        r_values,
        output_depth: depths[task.pattern.output],
    };
    Ok(Ok(Candidate { engine: Box::new(engine), rewrites: Vec::new(), cost: builder.cost }))
}

/// Each depth's weight is more than twice the most that all deeper ordinals can add.
pub(crate) fn r_values(fan_outs: &[u64]) -> Option<Vec<u64>> {
    let mut values = vec![0; fan_outs.len()];
    let mut span = 0u64;
    for (value, &fan_out) in values.iter_mut().zip(fan_outs).rev() {
        *value = span.checked_mul(2)?.checked_add(1)?;
        span = span.checked_add(value.checked_mul(fan_out - 1)?)?;
    }
    Some(values)
}

struct Builder<'a> {
    task: Task<'a>,
    matched: &'a SummaryMatch<'a>,
    depths: &'a [usize],
    share: f64,
    cost: f64,
}

impl Builder<'_> {
    fn leaves(&mut self, node: usize) -> Result<Witnesses> {
        if node == 0 {
            return Ok(Witnesses::Contexts);
        }
        let (paths, tests) =
            (self.matched.paths(node).unwrap_or_default(), &self.task.pattern.nodes[node].values);
        let population = self.matched.population(self.task.segment, node)?;
        let rows = self.share * population;
        let values = values::estimate(self.task.segment, Some(paths), population, tests, |_| None)?;
        self.cost +=
            cost::OPEN + self.task.contexts * cost::SEEK + rows * values.cost.max(cost::DEWEY_SUM);
        let source = NodeSource::of_paths(paths);
        Ok(Witnesses::Leaves {
            node,
            depth: self.depths[node],
            source,
            values: ValueFilter::new(tests.clone(), rows),
            rows,
        })
    }

    /// The witnesses that are kept at each join are those of the output.
    fn witnesses(&mut self, node: usize) -> Result<Witnesses> {
        let (matched, depth) = (self.matched, self.depths[node]);
        let has_values = node != 0 && !self.task.pattern.nodes[node].values.is_empty();
        let any_mandatory = || {
            relevant_children(matched, node)
                .find(|&child| !has_values && matched.edge(child) == Edge::Mandatory)
        };
        let leading = matched.spine_child(node).or_else(any_mandatory);
        let mut kept = match leading {
            Some(child) => self.witnesses(child)?,
            None => self.leaves(node)?,
        };
        let join = |kept, other, wanted| Witnesses::Join {
            kept: Box::new(kept),
            other: Box::new(other),
            depth,
            wanted,
        };
        if has_values && leading.is_some() {
            kept = join(kept, self.leaves(node)?, true);
        }
        for child in relevant_children(matched, node).filter(|&child| Some(child) != leading) {
            kept = join(kept, self.witnesses(child)?, matched.edge(child) == Edge::Mandatory);
        }
        Ok(kept)
    }
}

impl Witnesses {
    fn depth(&self) -> usize {
        match self {
            Self::Contexts => 0,
            Self::Leaves { depth, .. } => *depth,
            Self::Join { kept, .. } => kept.depth(),
        }
    }

    fn evaluate(
        &mut self,
        state: &mut MatchState,
        contexts: &[Pre],
        r_values: &[u64],
    ) -> Result<Vec<Witness>> {
        let key = |context: usize, sum: u64| (context as u128) << 65 | u128::from(sum);
        match self {
            Self::Contexts => Ok(contexts
                .iter()
                .enumerate()
                .map(|(index, &leaf)| Witness { key: key(index, 0), leaf })
                .collect()),
            Self::Leaves { depth, source, values, .. } => {
                source.open(state)?;
                let (mut witnesses, mut leaves) = (Vec::new(), Vec::new());
                let mut sums = OrderSums::new(&r_values[..=*depth]);
                for (index, &context) in contexts.iter().enumerate() {
                    leaves.clear();
                    let end = state.end(context)?;
                    source.append_first(state, context + 1, end, usize::MAX, &mut leaves)?;
                    values.retain(state, &mut leaves)?;
                    for &leaf in &leaves {
                        witnesses.push(Witness { key: key(index, sums.of(state, leaf)?), leaf });
                    }
                }
                Ok(witnesses)
            }
            Self::Join { kept, other, depth, wanted } => {
                let mut witnesses = kept.evaluate(state, contexts, r_values)?;
                let others = if witnesses.is_empty() {
                    Vec::new()
                } else {
                    other.evaluate(state, contexts, r_values)?
                };
                let bound = u128::from((r_values[*depth] - 1) / 2 + 1);
                let mut others = others.iter().map(|other| other.key).peekable();
                witnesses.retain(|witness| {
                    while others.next_if(|other| other + bound <= witness.key).is_some() {}
                    others.peek().is_some_and(|&other| other.abs_diff(witness.key) < bound)
                        == *wanted
                });
                Ok(witnesses)
            }
        }
    }

    fn describe(&self, pattern: &Pattern, contexts: f64, r_values: &[u64]) -> Operator {
        match self {
            Self::Contexts => Operator::new("contexts", contexts, Vec::new()),
            Self::Leaves { node, source, values, rows, .. } => Operator::new(
                format!("DeweyOrderSums of {}{values} from {source}", pattern.steps(0, *node)),
                *rows,
                Vec::new(),
            ),
            Self::Join { kept, other, depth, wanted } => {
                let inputs = [kept, other].map(|input| input.describe(pattern, contexts, r_values));
                let form = if *wanted { "semi-join" } else { "anti-join" };
                Operator::new(
                    format!("common-ancestor {form} at depth {depth}, RValue {}", r_values[*depth]),
                    inputs[0].rows,
                    inputs.into(),
                )
            }
        }
    }
}

/// Sums for leaves of one depth, reusing the part that a leaf shares with the one before.
struct OrderSums<'a> {
    r_values: &'a [u64],
    /// At each depth, the latest ancestor with its ordinal, and its sum.
    latest: Vec<(Option<(Pre, u64)>, u64)>,
}

impl<'a> OrderSums<'a> {
    fn new(r_values: &'a [u64]) -> Self {
        Self { r_values, latest: vec![(None, 0); r_values.len()] }
    }

    fn of(&mut self, state: &mut MatchState, leaf: Pre) -> Result<u64> {
        let deepest = self.r_values.len() - 1;
        let (mut depth, mut next) = (deepest, Some(leaf));
        while let Some(node) = next.filter(|&node| {
            depth > 0 && self.latest[depth].0.is_none_or(|(latest, _)| latest != node)
        }) {
            let ordinal = state.reader.ordinal(node, self.latest[depth].0)?;
            // Only a damaged file can make these wrap.
            self.latest[depth] =
                (Some((node, ordinal)), ordinal.wrapping_sub(1).wrapping_mul(self.r_values[depth]));
            (depth, next) = (depth - 1, state.parent(node)?);
        }
        for depth in depth + 1..=deepest {
            self.latest[depth].1 = self.latest[depth].1.wrapping_add(self.latest[depth - 1].1);
        }
        Ok(self.latest[deepest].1)
    }
}

impl Engine for Dewey {
    fn select(
        &mut self,
        state: &mut MatchState,
        contexts: &[Pre],
        sink: &mut Sink<'_>,
    ) -> Result<()> {
        let contexts = self.contexts.apply(state, contexts)?;
        let (mut nodes, levels) = (Vec::new(), self.root.depth() - self.output_depth);
        for witness in self.root.evaluate(state, &contexts, &self.r_values)? {
            let node = (0..levels).try_fold(witness.leaf, |node, _| {
                state.parent(node).map(|parent| parent.unwrap_or(node))
            })?;
            if nodes.last() != Some(&node) {
                nodes.push(node);
            }
        }
        state.counters.record(OperatorKind::DeweyJoin, nodes.len());
        emit(state, &nodes, sink)
    }

    fn describe(&self, pattern: &Pattern, contexts: f64) -> Operator {
        self.root.describe(pattern, contexts, &self.r_values)
    }
}
