//! Gathers the paths of a query into the pattern, and has each FLWOR planned once its part is complete.

use std::collections::HashMap;

use twigdb_atomic::CompareOp;
use twigdb_functions::Intrinsic;
use twigdb_twig::Edge;

use super::{CrossingEdge, Group, Gtp, Label, Node};
use crate::normalize::Builder;
use crate::{Class, Clause, Kind, Op, Var};

/// The group that paths join, and how they hang from the nodes before them.
#[derive(Clone, Copy)]
struct Place {
    group: usize,
    edge: Edge,
}

pub(super) struct Planner<'p, 'a> {
    pub build: &'p mut Builder<'a>,
    pub gtp: &'p mut Gtp,
    /// Each variable's node, and the nodes of the loop variables that its value depends on.
    bound: HashMap<Var, (Option<usize>, Vec<usize>)>,
    /// Those of the variables read so far in the expressions that are open.
    reads: Vec<usize>,
    /// The last number given to a group, by the group that holds it.
    numbers: HashMap<Option<usize>, usize>,
}

pub fn plan(build: &mut Builder<'_>, gtp: &mut Gtp, op: &mut Op) {
    let (first, last) = (gtp.groups.len(), gtp.groups.iter().rfind(|group| group.outer.is_none()));
    let number = last.map_or(0, |group| group.number + 1);
    gtp.groups.push(Group { outer: None, number });
    let numbers = HashMap::from([(None, number)]);
    Planner { build, gtp, bound: HashMap::new(), reads: Vec::new(), numbers }
        .walk(op, Place { group: first, edge: Edge::Mandatory });
}

impl Planner<'_, '_> {
    pub fn node_of(&self, var: Var) -> Option<usize> {
        self.bound.get(&var)?.0
    }

    fn add(&mut self, parent: Option<usize>, label: Label, Place { group, edge }: Place) -> usize {
        self.gtp.nodes.push(Node { parent, label, edge, group, vars: Vec::new() });
        self.gtp.nodes.len() - 1
    }

    /// The group of a path that starts at `place`.
    fn group_at(&mut self, place: Place) -> usize {
        if place.edge != Edge::Optional {
            return place.group;
        }
        let outer = self.gtp.groups[place.group].outer;
        let number = self.numbers.entry(outer).or_default();
        *number += 1;
        self.gtp.groups.push(Group { outer, number: *number });
        self.gtp.groups.len() - 1
    }

    /// A condition on a node.
    fn under(&self, node: Option<usize>, otherwise: Place) -> Place {
        Place {
            group: node.map_or(otherwise.group, |node| self.gtp.nodes[node].group),
            edge: Edge::Mandatory,
        }
    }

    fn bind(&mut self, var: Var, node: Option<usize>, reads: Vec<usize>) {
        if self.bound.insert(var, (node, reads)).is_none() {
            node.inspect(|node| self.gtp.nodes[*node].vars.push(var));
        }
    }

    /// The distinct nodes read since there were `start` reads.
    fn reads_since(&self, start: usize) -> Vec<usize> {
        self.build.effort.spend(self.reads.len() - start);
        let mut reads = self.reads[start..].to_vec();
        reads.sort_unstable();
        reads.dedup();
        reads
    }

    /// Adds the paths in `op`, and returns the node that its value comes from.
    fn walk(&mut self, op: &mut Op, place: Place) -> Option<usize> {
        twigdb_compile::with_stack(|| match &op.kind {
            Kind::Var(var) => {
                let (node, reads) = self.bound.get(var)?;
                self.reads.extend(reads);
                *node
            }
            Kind::Constant(_) | Kind::Documents if op.shape.class == Class::Node => {
                let place = Place { group: self.group_at(place), edge: Edge::Mandatory };
                Some(self.add(None, Label::Documents(op.constant().cloned()), place))
            }
            Kind::Match(_) | Kind::Step(..) => Some(self.path(op, place)),
            &Kind::Filter { var, .. } => {
                let node = self.walk(&mut op.args[0], place);
                self.bind(var, node, Vec::from_iter(node));
                for test in &mut op.args[1..] {
                    self.walk(test, self.under(node, place));
                }
                node
            }
            Kind::Not
                if place.edge == Edge::Mandatory && matches!(op.args[0].kind, Kind::Exists) =>
            {
                self.walk(&mut op.args[0], Place { edge: Edge::Forbidden, ..place }).and(None)
            }
            Kind::Flwor(_) => self.flwor(op, place),
            Kind::Data | Kind::Slice(_) | Kind::Order | Kind::RequireNodes(_) | Kind::Exists => {
                self.walk(&mut op.args[0], place)
            }
            Kind::Recheck(_) => None,
            _ => self.other(op, place),
        })
    }

    fn path(&mut self, op: &mut Op, place: Place) -> usize {
        let from = self.walk(&mut op.args[0], place);
        let from = from.unwrap_or_else(|| {
            self.add(None, Label::Computed, Place { edge: Edge::Mandatory, ..place })
        });
        let place = match op.args[0].kind {
            Kind::Match(_) | Kind::Step(..) | Kind::Slice(_) | Kind::Filter { .. } => {
                self.under(Some(from), place)
            }
            _ if op.args[0].is_known() => self.under(Some(from), place),
            // A condition of one group is none on the nodes of another.
            _ if place.edge == Edge::Mandatory && self.gtp.nodes[from].group != place.group => {
                Place { edge: Edge::Optional, ..place }
            }
            _ => Place { group: self.group_at(place), ..place },
        };
        let pattern = match &op.kind {
            Kind::Match(pattern) => pattern,
            Kind::Step(axis, test) => {
                return self.add(Some(from), Label::Step(*axis, test.clone()), place);
            }
            _ => return from,
        };
        let first = self.gtp.nodes.len();
        let placed = |node: usize| if node == 0 { from } else { first + node - 1 };
        for (node, step) in pattern.nodes.iter().enumerate().skip(1) {
            let edge = if step.parent == 0 && step.edge == Edge::Mandatory {
                place.edge
            } else {
                step.edge
            };
            self.add(
                Some(placed(step.parent)),
                Label::Downward { pattern: pattern.clone(), node, from },
                Place { edge, ..place },
            );
        }
        placed(pattern.output)
    }

    fn other(&mut self, op: &mut Op, place: Place) -> Option<usize> {
        let keeps_edge =
            matches!(op.kind, Kind::Compare(_) | Kind::And | Kind::Speculate(_) | Kind::Truth);
        let inner = if keeps_edge || self.gtp.nodes.is_empty() {
            place
        } else {
            Place { edge: Edge::Optional, ..place }
        };
        let (start, mut nodes) = (self.reads.len(), Vec::new());
        op.children_mut(|child| nodes.push(self.walk(child, inner)));
        let comparison =
            if let Kind::Compare(comparison) = op.kind { Some(comparison) } else { None };
        if let [left, right] = nodes[..]
            && (comparison.is_some() || op.is_call(Intrinsic::DeepEqual))
        {
            let reads = self.reads_since(start);
            if reads.len() > 1 || left.and(right).is_some() {
                let is_join = place.edge == Edge::Mandatory
                    && comparison.is_some_and(|own| own.operator() == CompareOp::Eq);
                let symbol = comparison.map_or("deep-equal", |own| own.symbol());
                self.gtp.crossing_edges.push(CrossingEdge {
                    ends: [left, right],
                    symbol,
                    joins: is_join.then_some((place.group, reads)),
                });
            }
        }
        let mut nodes = nodes.into_iter().flatten();
        nodes.next().filter(|_| nodes.next().is_none())
    }

    fn flwor(&mut self, op: &mut Op, place: Place) -> Option<usize> {
        self.unify_branches(op);
        let mut group = self.group_at(place);
        if group != place.group {
            self.gtp.groups.push(Group { outer: Some(group), number: 0 });
            group = self.gtp.groups.len() - 1;
        }
        let (own, optional) =
            (Place { group, edge: Edge::Mandatory }, Place { group, edge: Edge::Optional });
        let first_edge = self.gtp.crossing_edges.len();
        let Kind::Flwor(clauses) = &mut op.kind else { return None };
        for clause in clauses {
            let start = self.reads.len();
            match clause {
                Clause::For { var, source, .. } => {
                    let node = self.walk(source, own);
                    self.bind(*var, node, Vec::from_iter(node));
                }
                Clause::Let { var, value } => {
                    let node = self.walk(value, optional);
                    self.bind(*var, node, self.reads_since(start));
                }
                Clause::Where(test) => _ = self.walk(test, own),
                _ => clause.ops_mut(|op| _ = self.walk(op, optional)),
            }
        }
        // A filter that is returned was the last `for`.
        let is_input = matches!(op.args[0].kind, Kind::Filter { position: None, .. });
        let node = self.walk(&mut op.args[0], if is_input { own } else { optional });
        self.order_joins(op, group, first_edge);
        node
    }
}
