//! What an expression reads of its focus.

use twigdb_functions::FocusUse;

use super::{Expr, ExprKind, Focus, FunctionTarget};

impl Expr {
    pub fn focus_use(&self) -> FocusUse {
        let mut used = match &self.kind {
            ExprKind::Literal(_) | ExprKind::Var(_) => return FocusUse::default(),
            ExprKind::ContextItem | ExprKind::Root | ExprKind::Step { .. } => {
                return FocusUse { item: true, ..FocusUse::default() };
            }
            ExprKind::Planned(_) => FocusUse::ALL,
            ExprKind::Call(builtin, arguments) => builtin.focus_use(arguments.len()),
            ExprKind::FunctionRef { target: FunctionTarget::Builtin(builtin), arity } => {
                builtin.focus_use(*arity)
            }
            _ => FocusUse::default(),
        };
        self.children(|child, focus| {
            if focus == Focus::Same {
                used.add(child.focus_use());
            }
        });
        used
    }
}
