//! Constructed trees stand in document order as they were created. The standard allows any order, but queries such
//! as `(for ... return <a>...</a>)/b` expect that one, and batches would otherwise create trees out of turn.

use twigdb_compile::ExprKind;
use twigdb_functions::Flags;

use crate::{Clause, Comparison, Kind, Op, Var};

/// Marks, by id, the constructors that must build their trees at once and the loops that must go row by row.
/// `escapes` says that unknown code gets the operator's value.
pub fn mark(root: &Op, escapes: bool, marks: &mut [bool]) {
    if root.shape.fresh && (escapes || compares_trees(root, &mut Vec::new())) {
        mark_below(root, marks);
    }
}

fn holds_trees(op: &Op, vars: &[Var]) -> bool {
    !op.shape.class.is_atomic() && (op.shape.fresh || vars.iter().any(|var| op.uses(*var)))
}

fn is_constructor(op: &Op) -> bool {
    match &op.kind {
        Kind::Fallback(fallback) => {
            matches!(fallback.expr.kind, ExprKind::Element { .. } | ExprKind::Document(_))
        }
        kind => matches!(kind, Kind::Element(_)),
    }
}

/// Whether the order of two constructed trees can show. `vars` gathers the variables that may hold some.
fn compares_trees(op: &Op, vars: &mut Vec<Var>) -> bool {
    match &op.kind {
        Kind::Flwor(clauses) => {
            for clause in clauses {
                let mut holds = false;
                clause.ops(|op| holds |= holds_trees(op, vars));
                vars.extend(clause.binds().into_iter().filter(|_| holds));
            }
        }
        Kind::Filter { var, .. } if holds_trees(&op.args[0], vars) => vars.push(*var),
        _ => {}
    }
    let mut trees = op.args.iter().filter(|arg| holds_trees(arg, vars));
    let mut compares = match &op.kind {
        Kind::Match(_) | Kind::Step(..) | Kind::Order => trees.any(|arg| !arg.shape.at_most_one),
        Kind::Set(_) | Kind::Compare(Comparison::Node(_)) => trees.next().is_some(),
        Kind::Fallback(_) => !is_constructor(op) && trees.next().is_some(),
        _ => op.calls(Flags::ORDERS_NODES) && trees.next().is_some(),
    };
    op.children(|child| compares = compares || compares_trees(child, vars));
    compares
}

/// The places that create trees which are not at once copied into others.
fn sites(op: &Op) -> usize {
    let mut below = 0;
    match op.kind {
        _ if !op.shape.fresh => {}
        Kind::Element(_) | Kind::Fallback(_) => below = 1,
        _ => op.children(|child| below += sites(child)),
    }
    below.max(usize::from(op.shape.fresh))
}

fn mark_below(op: &Op, marks: &mut [bool]) {
    if let Kind::Flwor(clauses) = &op.kind
        && sites(op) > 1
    {
        marks[op.id as usize] = true;
        for clause in clauses {
            if let Clause::For { source, .. } = clause {
                marks[source.id as usize] = true;
            }
        }
    }
    marks[op.id as usize] |= matches!(op.kind, Kind::Element(_));
    op.children(|child| match child.kind {
        Kind::Element(_) if is_constructor(op) => child.children(|inner| mark_below(inner, marks)),
        _ => mark_below(child, marks),
    });
}

/// Also marks each operator that has a marked one below it.
pub fn mark_above(op: &Op, marks: &mut [bool]) {
    op.children(|child| {
        mark_above(child, marks);
        marks[op.id as usize] |= marks[child.id as usize];
    });
}
