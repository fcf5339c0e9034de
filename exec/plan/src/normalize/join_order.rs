//! Chooses the order of a FLWOR's `for` clauses by cost, where the written order would make a cross product. A sort
//! by the variables' nodes then restores the written order of the tuples.

use twigdb_atomic::{Collation, CompareOp};

use super::{Builder, MAX_COPIED_SIZE};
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
    /// The inputs that each equality reads.
    equalities: Vec<Inputs>,
}

impl Graph {
    /// By how much joining `input` to those `bound` multiplies the tuples, and whether that is a cross product. An
    /// equality is taken to be between a key of the smaller input and references to it.
    fn fan_out(&self, bound: Inputs, input: usize) -> (f64, bool) {
        let (own, mut fan_out) = (1 << input, self.items[input]);
        let mut is_cross = bound != 0 && self.needs[input] == 0;
        for reads in self
            .equalities
            .iter()
            .filter(|reads| **reads & own != 0 && **reads & !(bound | own) == 0)
        {
            let sizes =
                (0..self.items.len()).filter(|at| reads >> at & 1 == 1).map(|at| self.items[at]);
            (fan_out, is_cross) = (fan_out / sizes.fold(f64::MAX, f64::min), false);
        }
        (fan_out, is_cross)
    }

    /// The tuples made in all, and the cross products among the steps.
    fn cost(&self, order: &[usize]) -> (f64, usize) {
        let (mut bound, mut tuples, mut cost, mut crosses) = (0, 1.0, 0.0, 0);
        for input in order {
            let (fan_out, is_cross) = self.fan_out(bound, *input);
            tuples *= fan_out;
            (bound, cost, crosses) =
                (bound | 1 << input, cost + tuples, crosses + usize::from(is_cross));
        }
        (cost, crosses)
    }

    /// From `first`, each time the input that makes the fewest tuples.
    fn greedy(&self, first: usize) -> Vec<usize> {
        let (mut order, mut bound) = (vec![first], 1 << first);
        while let Some(next) = (0..self.items.len())
            .filter(|input| bound >> input & 1 == 0 && self.needs[*input] & !bound == 0)
            .min_by(|a, b| self.fan_out(bound, *a).0.total_cmp(&self.fan_out(bound, *b).0))
        {
            order.push(next);
            bound |= 1 << next;
        }
        order
    }
}

/// A `for` whose tuples a sort can put back in order, and whose source may be read ahead of its place.
fn as_input(clause: &Clause) -> Option<(Var, &Op)> {
    let Clause::For { var, at: None, allowing_empty: false, source } = clause else { return None };
    let Shape { ordered, origin, fresh, fallible, .. } = source.shape;
    (ordered && origin >= Origin::Stored && !fresh && !fallible).then_some((*var, source))
}

fn conjuncts(test: &Op) -> &[Op] {
    if matches!(test.kind, Kind::And) { &test.args } else { std::slice::from_ref(test) }
}

impl Builder<'_> {
    fn graph(&self, inputs: &[(Var, &Op)], tests: &[&Op]) -> Graph {
        let reads = |op: &Op| {
            self.effort.spend(inputs.len() * op.size as usize);
            (0..)
                .zip(inputs)
                .filter(|(_, (var, _))| op.uses(*var))
                .fold(0, |all: Inputs, (at, _): (u32, _)| all | 1 << at)
        };
        let needs: Vec<_> = inputs.iter().map(|(_, source)| reads(source)).collect();
        let mut graph =
            Graph { items: vec![UNKNOWN_ITEMS; inputs.len()], needs, equalities: Vec::new() };
        for test in tests {
            let comparison = if matches!(test.kind, Kind::Truth) { &test.args[0] } else { *test };
            if matches!(comparison.kind, Kind::Compare(own) if own.operator() == CompareOp::Eq) {
                graph.equalities.extend(Some(reads(test)).filter(|reads| reads.count_ones() > 1));
            }
        }
        // The summary is asked only if the answer could matter.
        if graph.cost(&Vec::from_iter(0..inputs.len())).1 > 0 {
            for (at, (_, source)) in inputs.iter().enumerate() {
                let items = match &source.kind {
                    _ if graph.needs[at] != 0 => DEPENDENT_ITEMS,
                    Kind::Match(pattern) if source.args[0].constant().is_some() => {
                        self.setting.statistics.matches(pattern)
                    }
                    _ => UNKNOWN_ITEMS,
                };
                let own_tests = tests.iter().filter(|test| reads(test) == 1 << at).count();
                graph.items[at] = (items * SELECTIVITY.powi(own_tests as i32)).max(1.0);
            }
        }
        graph
    }

    /// Reorders the first run of `for` and `where` clauses.
    pub(super) fn in_join_order(&mut self, mut clauses: Vec<Clause>) -> Vec<Clause> {
        let start =
            clauses.iter().take_while(|clause| matches!(clause, Clause::Let { .. })).count();
        let is_movable = |clause: &&Clause| match clause {
            Clause::Where(test) => {
                !test.shape.fresh
                    && conjuncts(test).iter().all(|test| {
                        test.size <= MAX_COPIED_SIZE && !matches!(test.kind, Kind::Recheck(_))
                    })
            }
            other => as_input(other).is_some(),
        };
        let block = &clauses[start..start + clauses[start..].iter().take_while(is_movable).count()];
        let inputs: Vec<_> = block.iter().filter_map(as_input).collect();
        if !(3..=MOST_INPUTS).contains(&inputs.len()) || self.effort.is_spent() {
            return clauses;
        }
        let mut tests = Vec::new();
        for clause in block {
            if let Clause::Where(test) = clause {
                tests.extend(conjuncts(test));
            }
        }
        let graph = self.graph(&inputs, &tests);
        let (written, crosses) = graph.cost(&Vec::from_iter(0..inputs.len()));
        let orders = (0..inputs.len())
            .filter(|first| graph.needs[*first] == 0)
            .map(|first| graph.greedy(first));
        let best = orders.min_by(|a, b| graph.cost(a).0.total_cmp(&graph.cost(b).0));
        let Some(order) = best.filter(|best| {
            graph.cost(best).1 < crosses && graph.cost(best).0 * LEAST_GAIN < written
        }) else {
            return clauses;
        };
        let each = |(var, source): (Var, &Op)| Clause::For {
            var,
            at: None,
            allowing_empty: false,
            source: source.clone(),
        };
        let (mut reordered, mut after): (Vec<_>, _) =
            (order.iter().map(|at| each(inputs[*at])).collect(), Vec::new());
        for test in tests {
            // A test that can fail only narrows the join, and is run in earnest once the tuples are in order.
            reordered.push(Clause::Where(if test.shape.fallible {
                after.push(Clause::Where(test.clone()));
                let flag = self.new_speculation();
                self.unary(Kind::Speculate(flag), test.clone())
            } else {
                test.clone()
            }));
        }
        let key = |(var, source): &(Var, &Op)| SortKey {
            key: self.read(*var, source.span),
            descending: false,
            empty_greatest: false,
            collation: Collation::Codepoint,
        };
        let keys = inputs.iter().map(key).collect();
        reordered.push(Clause::OrderBy {
            anchor: self.var(None, Shape::ANY),
            keys,
            carried: Vec::new(),
            limit: None,
        });
        clauses.splice(start..start + block.len(), reordered.into_iter().chain(after));
        clauses
    }
}
