//! The patterns of a plan, put together as one generalized tree pattern (Chen et al., section 3).
//!
//! A `for` and its conditions form a group, whose edges are mandatory. A path in a `let` or a `return` starts a new
//! group with an optional edge, and a nested FLWOR numbers its groups below its parent's.

use std::collections::HashMap;

use twigdb_functions::Intrinsic;
use twigdb_model::Item;
use twigdb_plan::{Class, Clause, Kind, Op, Plan, Var};
use twigdb_twig::{Edge, Pattern};

use super::{Tree, variable};

struct Node {
    parent: usize,
    label: String,
    edge: Edge,
    group: String,
}

/// The group that paths join, and how they hang from the nodes before them.
#[derive(Clone)]
struct Place {
    group: String,
    edge: Edge,
}

struct Gtp<'p> {
    plan: &'p Plan,
    nodes: Vec<Node>,
    bound: HashMap<Var, usize>,
    /// The last group under each FLWOR.
    counters: HashMap<String, usize>,
    crossing: Vec<String>,
}

pub fn describe(plan: &Plan) -> (Tree, Vec<String>) {
    let top =
        Node { parent: 0, label: "pattern".into(), edge: Edge::Mandatory, group: String::new() };
    let mut gtp = Gtp {
        plan,
        nodes: vec![top],
        bound: HashMap::new(),
        counters: HashMap::new(),
        crossing: Vec::new(),
    };
    for op in [&plan.main].into_iter().chain(plan.units.iter().map(|unit| &unit.op)) {
        gtp.walk(op, &Place { group: "0".into(), edge: Edge::Mandatory });
    }
    (gtp.tree(0), gtp.crossing)
}

impl Gtp<'_> {
    fn tree(&self, at: usize) -> Tree {
        let (node, parent) = (&self.nodes[at], &self.nodes[self.nodes[at].parent]);
        let children = (at + 1..self.nodes.len()).filter(|child| self.nodes[*child].parent == at);
        let edge = match node.edge {
            Edge::Mandatory => None,
            Edge::Optional => Some("optional".to_owned()),
            Edge::Forbidden => Some("forbidden".to_owned()),
            Edge::Every => Some("every".to_owned()),
        };
        let group = (node.group != parent.group).then(|| format!("group {}", node.group));
        Tree {
            detail: edge.into_iter().chain(group).collect::<Vec<_>>().join(", "),
            dashed: node.edge != Edge::Mandatory,
            ..Tree::new(
                &node.label,
                children.map(|child| twigdb_compile::with_stack(|| self.tree(child))).collect(),
            )
        }
    }

    fn add(&mut self, parent: usize, label: String, edge: Edge, group: &str) -> usize {
        self.nodes.push(Node { parent, label, edge, group: group.into() });
        self.nodes.len() - 1
    }

    /// The group after the last of the FLWOR that `group` belongs to.
    fn next_group(&mut self, group: &str) -> String {
        let prefix = &group[..group.rfind('.').map_or(0, |dot| dot + 1)];
        let last = self.counters.entry(prefix.into()).or_default();
        *last += 1;
        format!("{prefix}{last}")
    }

    /// Where the first edge of a path from `from` goes.
    fn leave(&mut self, from: usize, contexts: &Op, place: &Place) -> Place {
        let continues = matches!(
            contexts.kind,
            Kind::Match(_) | Kind::Step(..) | Kind::Slice(_) | Kind::Filter { .. }
        );
        match place.edge {
            _ if continues => {
                Place { group: self.nodes[from].group.clone(), edge: Edge::Mandatory }
            }
            Edge::Optional => Place { group: self.next_group(&place.group), edge: Edge::Optional },
            _ => place.clone(),
        }
    }

    fn pattern(&mut self, from: usize, pattern: &Pattern, place: &Place) -> usize {
        let mut nodes = vec![from];
        for node in &pattern.nodes[1..] {
            let values: String = node.values.iter().map(|value| format!("[{value}]")).collect();
            let edge = if node.parent == 0 && node.edge == Edge::Mandatory {
                place.edge
            } else {
                node.edge
            };
            let label = format!("{}{}{values}", node.axis.symbol(), node.test);
            nodes.push(self.add(nodes[node.parent], label, edge, &place.group));
        }
        nodes[pattern.output]
    }

    fn bind(&mut self, var: Var, node: Option<usize>) {
        let Some(node) = node else { return };
        if self.bound.insert(var, node) != Some(node) && self.plan.names[var.0 as usize].is_some() {
            self.nodes[node].label += &format!(" {}", variable(self.plan, var));
        }
    }

    fn name(&self, node: Option<usize>) -> String {
        let Some(mut at) = node else { return "a computed value".into() };
        let mut path = String::new();
        loop {
            let node = &self.nodes[at];
            match node.label.rsplit_once(" $") {
                Some((_, name)) => return format!("${name}{path}"),
                None if node.parent == 0 => return path,
                None => path.insert_str(0, &node.label),
            }
            at = node.parent;
        }
    }

    /// Adds the paths in `op`, and returns the node that its value comes from.
    fn walk(&mut self, op: &Op, place: &Place) -> Option<usize> {
        let condition = Place { edge: Edge::Mandatory, ..place.clone() };
        match &op.kind {
            Kind::Var(var) => self.bound.get(var).copied(),
            Kind::Constant(value) if op.shape.class == Class::Node => {
                let uri = value
                    .single()
                    .and_then(Item::as_node)
                    .and_then(|node| node.document_uri().ok()?);
                let label = uri.map_or_else(
                    || format!("{} documents", value.len()),
                    |uri| format!("doc({uri:?})"),
                );
                let group = if place.edge == Edge::Optional {
                    self.next_group(&place.group)
                } else {
                    place.group.clone()
                };
                Some(self.add(0, label, Edge::Mandatory, &group))
            }
            Kind::Match(_) | Kind::Step(..) => {
                let from = self.walk(&op.args[0], place);
                let from = from.unwrap_or_else(|| {
                    self.add(0, "computed nodes".into(), Edge::Mandatory, &place.group)
                });
                let is_root =
                    self.nodes[from].parent == 0 && !matches!(op.args[0].kind, Kind::Var(_));
                let own = match is_root {
                    true => Place { group: self.nodes[from].group.clone(), edge: Edge::Mandatory },
                    false => self.leave(from, &op.args[0], place),
                };
                Some(match &op.kind {
                    Kind::Step(axis, test) => {
                        self.add(from, format!("/{axis}::{test}"), own.edge, &own.group)
                    }
                    Kind::Match(pattern) => self.pattern(from, pattern, &own),
                    _ => from,
                })
            }
            Kind::Filter { var, .. } => {
                let node = self.walk(&op.args[0], place);
                self.bind(*var, node);
                let group = node.map_or(condition.group, |node| self.nodes[node].group.clone());
                for test in
                    op.args[1..].iter().filter(|test| !matches!(test.kind, Kind::Recheck(_)))
                {
                    self.walk(test, &Place { group: group.clone(), edge: Edge::Mandatory });
                }
                node
            }
            Kind::Join(join) => {
                let node = self.walk(&op.args[0], place);
                self.bind(join.var, node);
                let own = Place {
                    group: node.map_or(condition.group, |node| self.nodes[node].group.clone()),
                    edge: Edge::Mandatory,
                };
                let key = self.walk(&op.args[1], &own);
                let probe = self.walk(&op.args[2], &Place { edge: Edge::Optional, ..own });
                self.crossing.push(format!(
                    "{} {} {}",
                    self.name(key),
                    join.comparison.symbol(),
                    self.name(probe)
                ));
                node
            }
            Kind::Memo { var, .. } => {
                let key = self.walk(&op.args[0], place);
                self.bind(*var, key);
                self.walk(&op.args[1], place)
            }
            Kind::Not
                if place.edge == Edge::Mandatory && matches!(op.args[0].kind, Kind::Exists) =>
            {
                self.walk(&op.args[0], &Place { edge: Edge::Forbidden, ..condition });
                None
            }
            Kind::Flwor(clauses) => self.flwor(clauses, &op.args[0], place),
            Kind::Invariant { .. }
            | Kind::Data
            | Kind::Slice(_)
            | Kind::Order
            | Kind::RequireNodes(_)
            | Kind::Exists => self.walk(&op.args[0], place),
            _ => {
                let keeps_edge = matches!(
                    op.kind,
                    Kind::Compare(_) | Kind::And | Kind::Speculate(_) | Kind::Truth
                );
                let is_top = self.nodes.len() == 1;
                let place = if keeps_edge || is_top {
                    place.clone()
                } else {
                    Place { edge: Edge::Optional, ..condition }
                };
                let mut nodes = Vec::new();
                op.children(|child| nodes.extend(self.walk(child, &place)));
                let sides = (matches!(op.kind, Kind::Compare(_))
                    || op.is_call(Intrinsic::DeepEqual))
                    && nodes.len() == 2;
                if sides {
                    let symbol = if let Kind::Compare(comparison) = op.kind {
                        comparison.symbol()
                    } else {
                        "deep-equal"
                    };
                    self.crossing.push(format!(
                        "{} {symbol} {}",
                        self.name(Some(nodes[0])),
                        self.name(Some(nodes[1]))
                    ));
                }
                nodes.pop().filter(|_| nodes.is_empty())
            }
        }
    }

    fn flwor(&mut self, clauses: &[Clause], result: &Op, place: &Place) -> Option<usize> {
        let group = if place.edge == Edge::Optional {
            format!("{}.0", self.next_group(&place.group))
        } else {
            place.group.clone()
        };
        let (own, optional) = (
            Place { group: group.clone(), edge: Edge::Mandatory },
            Place { group, edge: Edge::Optional },
        );
        for clause in clauses {
            match clause {
                Clause::For { var, source: value, .. } | Clause::Let { var, value } => {
                    let node = self.walk(
                        value,
                        if matches!(clause, Clause::For { .. }) { &own } else { &optional },
                    );
                    self.bind(*var, node);
                }
                Clause::Where(test) if matches!(test.kind, Kind::Recheck(_)) => {}
                Clause::Where(test) => _ = self.walk(test, &own),
                _ => clause.ops(|op| _ = self.walk(op, &optional)),
            }
        }
        self.walk(result, &optional)
    }
}
