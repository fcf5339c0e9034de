//! The few static facts that let evaluation stop early or skip repeated work.

use twigdb_compile::{Expr, ExprKind};
use twigdb_model::with_stack;

/// Whether every predicate keeps or drops an item whatever its position is.
pub(crate) fn ignore_position(predicates: &[Expr]) -> bool {
    predicates.iter().all(|predicate| {
        let used = predicate.focus_use();
        !used.position && !used.size && (gives_nodes(predicate) || gives_boolean(predicate))
    })
}

pub(crate) fn gives_nodes(expr: &Expr) -> bool {
    match &expr.kind {
        ExprKind::Root | ExprKind::Step { .. } | ExprKind::SetOp(..) => true,
        ExprKind::Path(_, last) | ExprKind::Filter(last, _) => with_stack(|| gives_nodes(last)),
        _ => false,
    }
}

fn gives_boolean(expr: &Expr) -> bool {
    use twigdb_atomic::AtomicType::Boolean;
    match &expr.kind {
        ExprKind::And(..)
        | ExprKind::Or(..)
        | ExprKind::GeneralCompare(..)
        | ExprKind::ValueCompare(..)
        | ExprKind::NodeCompare(..)
        | ExprKind::Search(twigdb_search::Operation::Contains, ..)
        | ExprKind::Quantified { .. }
        | ExprKind::InstanceOf { .. }
        | ExprKind::Castable { .. } => true,
        ExprKind::Call(builtin, _) => {
            builtin.result().item == twigdb_model::ItemType::Atomic(Boolean)
        }
        _ => false,
    }
}

/// Whether the first items of an expression may cost less than all of them.
pub fn is_worth_streaming(expr: &Expr) -> bool {
    use ExprKind::*;
    matches!(
        expr.kind,
        Sequence(_)
            | Step { .. }
            | Path(..)
            | Filter(..)
            | Map(..)
            | Flwor { .. }
            | Planned(_)
            | If(..)
            | Switch { .. }
            | Typeswitch { .. }
    )
}
