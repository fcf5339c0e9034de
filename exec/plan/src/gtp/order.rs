//! Chooses the order of a FLWOR's joins by cost. A sort by the variables' nodes then restores the written order of
//! the tuples.

use twigdb_atomic::Collation;

use super::Rewrite;
use super::build::Planner;
use crate::normalize::MAX_COPIED_SIZE;
use crate::{Clause, Kind, Op, Origin, Shape, SortKey, Var};

const MOST_INPUTS: usize = 16;
/// The estimates are rough and the sort is not free, so a new order must be this much cheaper.
const LEAST_GAIN: f64 = 4.0;
/// Of an input that the summary says nothing of; one that is a path from another input is taken to have a few items.
const UNKNOWN_ITEMS: f64 = 1000.0;
const DEPENDENT_ITEMS: f64 = 2.0;
const SELECTIVITY: f64 = 0.1;

/// A set of inputs, a bit for each.
type Inputs = u32;

struct Graph {
    items: Vec<f64>,
    /// For each input, those that its source reads.
    needs: Vec<Inputs>,
    /// The inputs that each equality reads, and the share of their tuples that meet it.
    equalities: Vec<(Inputs, f64)>,
}

impl Graph {
    /// By how much joining `input` to those `bound` multiplies the tuples.
    fn fan_out(&self, bound: Inputs, input: usize) -> f64 {
        let applies = |(reads, _): &&(Inputs, f64)| {
            reads >> input & 1 == 1 && reads & !(bound | 1 << input) == 0
        };
        self.equalities
            .iter()
            .filter(applies)
            .fold(self.items[input], |fan_out, (_, share)| fan_out * share)
    }

    /// The items that are read, and the tuples that are made.
    fn cost(&self, order: &[usize]) -> f64 {
        let (mut bound, mut tuples, mut cost) = (0, 1.0, 0.0);
        for input in order {
            tuples *= self.fan_out(bound, *input);
            (bound, cost) = (bound | 1 << input, cost + self.items[*input] + tuples);
        }
        cost
    }

    /// From `first`, each time the input that makes the fewest tuples.
    fn greedy(&self, first: usize) -> Vec<usize> {
        let (mut order, mut bound) = (vec![first], 1 << first);
        while let Some(next) = (0..self.items.len())
            .filter(|input| bound >> input & 1 == 0 && self.needs[*input] & !bound == 0)
            .min_by(|a, b| self.fan_out(bound, *a).total_cmp(&self.fan_out(bound, *b)))
        {
            order.push(next);
            bound |= 1 << next;
        }
        order
    }
}

/// A run of `for`, `let` and `where` clauses, taken apart.
#[derive(Default)]
struct Block {
    /// Each with its source, less the tests on it, and the inputs that the source reads.
    inputs: Vec<(Var, Op, Inputs)>,
    lets: Vec<(Var, Op, Inputs)>,
    /// In the order in which their errors may be raised.
    tests: Vec<Op>,
}

impl Block {
    fn reads(&self, op: &Op) -> Inputs {
        let inputs = self.inputs.iter().zip(0..).map(|((var, ..), at)| (*var, 1 << at));
        let all = inputs.chain(self.lets.iter().map(|(var, _, reads)| (*var, *reads)));
        all.filter(|(var, _)| op.uses(*var)).fold(0, |all, (_, reads)| all | reads)
    }
}

fn unfiltered(source: &Op) -> (&Op, Option<Var>, &[Op]) {
    match source.kind {
        Kind::Filter { var, position: None } => (&source.args[0], Some(var), &source.args[1..]),
        _ => (source, None, &[]),
    }
}

fn is_movable(test: &Op) -> bool {
    !test.shape.fresh && test.size <= MAX_COPIED_SIZE
}

/// Whether a sort can put the tuples of a `for` over it back in order, and it may be read ahead of its place.
fn is_input(source: &Op) -> bool {
    let (nodes, _, tests) = unfiltered(source);
    nodes.shape.ordered
        && nodes.shape.origin >= Origin::Stored
        && !nodes.shape.fallible
        && is_movable(nodes)
        && tests.iter().all(is_movable)
}

impl Planner<'_, '_> {
    fn take_apart(&self, clauses: &[Clause]) -> Block {
        let mut block = Block::default();
        for clause in clauses {
            clause.ops(|op| {
                self.build.effort.spend(op.size as usize * (block.inputs.len() + block.lets.len()))
            });
            match clause {
                Clause::For { var, source, .. } => {
                    let (nodes, own, tests) = unfiltered(source);
                    block.inputs.push((*var, nodes.clone(), block.reads(nodes)));
                    for mut test in tests.iter().cloned() {
                        own.inspect(|own| {
                            test.substitute(*own, &self.build.read(*var, source.span))
                        });
                        block.tests.push(test);
                    }
                }
                Clause::Let { var, value } => {
                    block.lets.push((*var, value.clone(), block.reads(value)))
                }
                _ => clause.ops(|test| block.tests.push(test.clone())),
            }
        }
        // A test that ran early is enough once, if its own place is here too.
        let flags: Vec<_> = block
            .tests
            .iter()
            .filter_map(|test| if let Kind::Recheck(flag) = test.kind { Some(flag) } else { None })
            .collect();
        block
            .tests
            .retain(|test| !matches!(test.kind, Kind::Speculate(flag) if flags.contains(&flag)));
        for test in block.tests.iter_mut().filter(|test| matches!(test.kind, Kind::Recheck(_))) {
            *test = test.args[0].take();
        }
        block
    }

    fn graph(&self, block: &Block, group: usize, first_edge: usize) -> Graph {
        let statistics = self.build.setting.statistics;
        let population = |node: Option<usize>| {
            self.gtp.path(node?).map(|path| statistics.matches(&path).max(1.0))
        };
        let nodes: Vec<_> = block.inputs.iter().map(|(var, ..)| self.node_of(*var)).collect();
        let populations: Vec<_> = nodes.iter().map(|node| population(*node)).collect();
        let own_tests: Vec<_> = block.tests.iter().map(|test| block.reads(test)).collect();
        let items = block.inputs.iter().enumerate().map(|(at, (_, _, needs))| {
            let items = match needs.checked_ilog2() {
                Some(above) => populations[at]
                    .zip(populations[above as usize])
                    .map_or(DEPENDENT_ITEMS, |(own, above)| own / above),
                None => populations[at].unwrap_or(UNKNOWN_ITEMS),
            };
            (items
                * SELECTIVITY
                    .powi(own_tests.iter().filter(|reads| **reads == 1 << at).count() as i32))
            .max(1.0)
        });
        let mut equalities = Vec::new();
        for edge in &self.gtp.crossing_edges[first_edge..] {
            let Some((_, reads)) = edge.joins.as_ref().filter(|(own, _)| *own == group) else {
                continue;
            };
            let joined = || {
                (0..nodes.len()).filter(|at| nodes[*at].is_some_and(|node| reads.contains(&node)))
            };
            let sizes = || joined().map(|at| populations[at].unwrap_or(UNKNOWN_ITEMS));
            let key = |end: Option<usize>| {
                Some((population(end)?, statistics.distinct_values(&self.gtp.path(end?)?)?))
            };
            let share = match (joined().count(), key(edge.ends[0]).zip(key(edge.ends[1]))) {
                (0 | 1, _) => continue,
                (2, Some(((a, distinct_a), (b, distinct_b)))) => {
                    a * b / distinct_a.max(distinct_b).max(1.0) / sizes().product::<f64>()
                }
                // It is taken to be between a key of the smaller input and references to it.
                _ => 1.0 / sizes().fold(f64::MAX, f64::min),
            };
            equalities.push((joined().fold(0, |all, at| all | 1 << at), share.min(1.0)));
        }
        Graph {
            items: items.collect(),
            needs: block.inputs.iter().map(|input| input.2).collect(),
            equalities,
        }
    }

    /// Reorders the first run of clauses that can move. The FLWOR's crossing edges start at `first_edge`.
    pub(super) fn order_joins(&mut self, op: &mut Op, group: usize, first_edge: usize) {
        let Kind::Flwor(written) = &op.kind else { return };
        let start =
            written.iter().take_while(|clause| matches!(clause, Clause::Let { .. })).count();
        let can_move = |clause: &&Clause| match clause {
            Clause::For { at: None, allowing_empty: false, source, .. } => is_input(source),
            Clause::Let { value, .. } => is_movable(value) && !value.shape.fallible,
            Clause::Where(test) => is_movable(test),
            _ => false,
        };
        let end = start + written[start..].iter().take_while(can_move).count();
        let last =
            unfiltered(&op.args[0]).1.filter(|_| end == written.len() && is_input(&op.args[0]));
        let inputs = written[start..end]
            .iter()
            .filter(|clause| matches!(clause, Clause::For { .. }))
            .count()
            + last.iter().len();
        if !(3..=MOST_INPUTS).contains(&inputs)
            || self.gtp.crossing_edges.len() == first_edge
            || self.build.effort.is_spent()
        {
            return;
        }
        let (mut clauses, mut result) = (written.clone(), op.args[0].clone());
        if let Some(var) = last {
            let source = std::mem::replace(&mut result, self.build.read(var, op.span));
            clauses.push(Clause::For { var, at: None, allowing_empty: false, source });
        }
        let run = start..end + last.iter().len();
        let block = self.take_apart(&clauses[run.clone()]);
        let graph = self.graph(&block, group, first_edge);
        let orders =
            (0..inputs).filter(|first| graph.needs[*first] == 0).map(|first| graph.greedy(first));
        let Some(order) = orders.min_by(|a, b| graph.cost(a).total_cmp(&graph.cost(b))) else {
            return;
        };
        let costs = [graph.cost(&order), graph.cost(&Vec::from_iter(0..inputs))];
        if costs[0] * LEAST_GAIN < costs[1] {
            self.gtp.rewrites.push(Rewrite::Reordered(
                order.iter().map(|at| block.inputs[*at].0).collect(),
                costs,
            ));
            clauses.splice(run, self.in_order(block, &order));
            *op = self.build.flwor(clauses, result, op.span);
        }
    }

    fn in_order(
        &mut self,
        Block { inputs, mut lets, tests }: Block,
        order: &[usize],
    ) -> Vec<Clause> {
        let (mut clauses, mut bound) = (Vec::new(), 0);
        for next in order.iter().map(Some).chain([None]) {
            let ready = lets.extract_if(.., |(_, _, reads)| *reads & !bound == 0);
            clauses.extend(ready.map(|(var, value, _)| Clause::Let { var, value }));
            if let Some(&at) = next {
                clauses.push(Clause::For {
                    var: inputs[at].0,
                    at: None,
                    allowing_empty: false,
                    source: inputs[at].1.clone(),
                });
                bound |= 1 << at;
            }
        }
        // A test that can fail only narrows the join, and is run in earnest once the tuples are in order.
        let fallible: Vec<_> = tests.iter().filter(|test| test.shape.fallible).cloned().collect();
        for test in tests {
            let flag = test.shape.fallible.then(|| self.build.new_speculation());
            clauses.push(Clause::Where(match flag {
                Some(flag) => self.build.unary(Kind::Speculate(flag), test),
                None => test,
            }));
        }
        let key = |(var, source, _): &(Var, Op, Inputs)| SortKey {
            key: self.build.read(*var, source.span),
            descending: false,
            empty_greatest: false,
            collation: Collation::Codepoint,
        };
        let keys = inputs.iter().map(key).collect();
        clauses.push(Clause::OrderBy {
            anchor: self.build.var(None, Shape::ANY),
            keys,
            carried: Vec::new(),
            limit: None,
        });
        clauses.extend(fallible.into_iter().map(Clause::Where));
        clauses
    }
}
