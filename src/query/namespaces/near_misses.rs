//! Hints for a name in the wrong letter case, without its `@`, or without the `//` that leads to it.

use std::collections::HashMap;

use twigdb_compile::{Clause, Expr, ExprKind, Focus, Program, VarId, with_stack};
use twigdb_index::{LiveSegment, NodeKind, PathId, Snapshot};
use twigdb_model::Axis;

use super::hints::namespaces_of;

fn written(kind: NodeKind, local: &str) -> String {
    format!("{}{local}", if kind == NodeKind::Attribute { "@" } else { "" })
}

/// No node of this kind has the local name.
pub(super) fn of_name(snapshot: &Snapshot, kind: NodeKind, local: &str) -> Option<String> {
    let lower = local.to_lowercase();
    let names = snapshot.segments().iter().map(|live| live.segment.names());
    let mut alike: Vec<&str> = names
        .flat_map(|names| names.ids().map(|name| names.local(name)))
        .filter(|own| own.to_lowercase() == lower)
        .collect();
    alike.sort_unstable();
    alike.dedup();
    let both = alike.iter().flat_map(|own| [(NodeKind::Element, own), (NodeKind::Attribute, own)]);
    let found: Vec<_> = both
        .filter(|(kind, own)| !namespaces_of(snapshot, *kind, own).is_empty())
        .map(|(other, own)| {
            if (kind, other) == (NodeKind::Attribute, NodeKind::Element) {
                format!("the element {own}")
            } else {
                written(other, own)
            }
        })
        .collect();
    let noun = if kind == NodeKind::Attribute { "attribute" } else { "element" };
    (!found.is_empty())
        .then(|| format!("no {noun} is named {local}; there is {}", found.join(" and ")))
}

/// The stored nodes that an expression is known to give.
#[derive(Clone, Copy)]
enum Known<'a> {
    Documents,
    Elements(&'a str),
    AnyNodes,
}

struct Paths<'a> {
    snapshot: &'a Snapshot,
    variables: HashMap<VarId, Known<'a>>,
    hints: Vec<String>,
}

pub(super) fn of_paths(program: &Program, snapshot: &Snapshot) -> Vec<String> {
    let mut paths = Paths { snapshot, variables: HashMap::new(), hints: Vec::new() };
    paths.follow(&program.main.expr, program.context_item.is_none().then_some(Known::Documents));
    paths.hints
}

impl<'a> Paths<'a> {
    fn follow(&mut self, expr: &'a Expr, focus: Option<Known<'a>>) -> Option<Known<'a>> {
        with_stack(|| match &expr.kind {
            ExprKind::Root => focus.map(|_| Known::Documents),
            ExprKind::ContextItem => focus,
            ExprKind::Var(var) => self.variables.get(var).copied(),
            ExprKind::Path(left, right) | ExprKind::Map(left, right) => {
                let left = self.follow(left, focus);
                self.follow(right, left)
            }
            ExprKind::Filter(base, predicate) => {
                self.follow(base, focus).inspect(|own| _ = self.follow(predicate, Some(*own)))
            }
            ExprKind::Step { axis, test, predicates } => {
                let named = test.kind.zip(test.local.as_deref());
                if let (Some((kind, local)), Axis::Child | Axis::Attribute) = (named, axis) {
                    let hint = self.check(focus?, kind, local);
                    self.hints.extend(hint.filter(|hint| !self.hints.contains(hint)));
                }
                let own = focus.map(|_| {
                    if let Some((NodeKind::Element, local)) = named {
                        Known::Elements(local)
                    } else {
                        Known::AnyNodes
                    }
                });
                predicates.iter().for_each(|predicate| _ = self.follow(predicate, own));
                own
            }
            ExprKind::Flwor { clauses, result } => {
                for clause in clauses {
                    let mut known = None;
                    clause.children(|child| known = self.follow(child, focus));
                    if let (Clause::For { var, .. } | Clause::Let { var, .. }, Some(known)) =
                        (clause, known)
                    {
                        self.variables.insert(*var, known);
                    }
                }
                self.follow(result, focus)
            }
            _ => {
                expr.children(|child, own| {
                    _ = self.follow(child, focus.filter(|_| own == Focus::Same))
                });
                None
            }
        })
    }

    /// A hint, if no such node lies directly below `parent` but one lies near.
    fn check(&self, parent: Known<'_>, kind: NodeKind, local: &str) -> Option<String> {
        let is_parent = |live: &LiveSegment, path: PathId| {
            let (summary, names) = (live.segment.summary(), live.segment.names());
            match parent {
                Known::Documents => summary.kind(path) == NodeKind::Document,
                Known::Elements(local) => {
                    summary.name(path).is_some_and(|name| names.local(name) == local)
                }
                Known::AnyNodes => true,
            }
        };
        let lies_within = |kind: NodeKind, levels: usize| {
            self.snapshot.segments().iter().any(|live| {
                let summary = live.segment.summary();
                let paths = live
                    .segment
                    .names()
                    .with_local(local)
                    .iter()
                    .flat_map(|&name| summary.paths_named(name));
                paths.filter(|&&path| summary.kind(path) == kind).any(|&path| {
                    std::iter::successors(summary.parent(path), |&above| summary.parent(above))
                        .take(levels)
                        .any(|above| is_parent(live, above))
                        && live
                            .segment
                            .path_list(path)
                            .and_then(|mut list| live.next_live(&mut list))
                            .is_ok_and(|node| node.is_some())
                })
            })
        };
        if matches!(parent, Known::AnyNodes)
            || lies_within(kind, 1)
            || namespaces_of(self.snapshot, kind, local).is_empty()
        {
            return None;
        }
        let other =
            if kind == NodeKind::Attribute { NodeKind::Element } else { NodeKind::Attribute };
        let name = written(kind, local);
        match parent {
            Known::Elements(above) if lies_within(other, 1) => {
                Some(format!("no {above} has {name}; there is {}", written(other, local)))
            }
            Known::Elements(above) => lies_within(kind, usize::MAX).then(|| {
                format!("{name} lies further below {above}: write {above}//{name}, or .//{name}")
            }),
            _ if kind == NodeKind::Element => {
                Some(format!("{name} is not the root element: write //{name}"))
            }
            _ => Some(format!("{name} is an attribute of an element: write //{name}")),
        }
    }
}
