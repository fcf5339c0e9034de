//! The few static facts that let evaluation stop early or skip repeated work.

use twigdb_compile::{Expr, ExprKind, Focus as ChildFocus, FunctionTarget};
use twigdb_functions::Builtin;
use twigdb_model::with_stack;

/// The parts of its focus that an expression may read.
#[derive(Clone, Copy, Default)]
pub(crate) struct FocusUse {
    pub item: bool,
    pub position: bool,
    pub size: bool,
}

impl FocusUse {
    const ALL: FocusUse = FocusUse { item: true, position: true, size: true };

    pub fn of(expr: &Expr) -> FocusUse {
        let mut found = FocusUse::default();
        found.add(expr);
        found
    }

    pub fn is_none(self) -> bool {
        !(self.item || self.position || self.size)
    }

    fn add(&mut self, expr: &Expr) {
        match &expr.kind {
            ExprKind::Literal(_) | ExprKind::Var(_) => return,
            ExprKind::ContextItem | ExprKind::Root | ExprKind::Step { .. } => {
                return self.item = true;
            }
            ExprKind::Planned(_) => *self = FocusUse::ALL,
            ExprKind::Call(builtin, arguments) => self.add_call(builtin, arguments.len()),
            ExprKind::FunctionRef { target: FunctionTarget::Builtin(builtin), arity } => {
                self.add_call(builtin, *arity)
            }
            _ => {}
        }
        expr.children(|child, focus| {
            if matches!(focus, ChildFocus::Same) {
                with_stack(|| self.add(child));
            }
        });
    }

    fn add_call(&mut self, builtin: &Builtin, arity: usize) {
        if builtin.is("position") {
            self.position = true;
        } else if builtin.is("last") {
            self.size = true;
        } else if builtin.uses_position() || builtin.is("function-lookup") {
            *self = FocusUse::ALL;
        } else {
            self.item |= builtin.uses_focus(arity);
        }
    }
}

/// Whether every predicate keeps or drops an item whatever its position is.
pub(crate) fn ignore_position(predicates: &[Expr]) -> bool {
    predicates.iter().all(|predicate| {
        let used = FocusUse::of(predicate);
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
pub(crate) fn is_worth_streaming(expr: &Expr) -> bool {
    use ExprKind::{Filter, Flwor, Map, Path, Planned, Sequence, Step};
    matches!(
        expr.kind,
        Sequence(_) | Step { .. } | Path(..) | Filter(..) | Map(..) | Flwor { .. } | Planned(_)
    )
}
