//! Calls of built-in and declared functions, and reads of globals.

use twigdb_atomic::Span;
use twigdb_compile::{Expr, ExprKind, FunctionId, GlobalId, VarId};
use twigdb_functions::{Builtin, Flags};

use super::flwor::is_cheap;
use super::{Focus, Lowering, Scope};
use crate::{Op, free};

impl Lowering<'_> {
    pub(super) fn call(
        &mut self,
        builtin: &'static Builtin,
        arguments: &[Expr],
        span: Span,
        scope: &mut Scope<'_>,
        focus: &Focus,
    ) -> Option<Op> {
        let used = builtin.focus_use(arguments.len());
        if used.position != used.size {
            return self.focus_part(focus, if used.position { 1 } else { 2 }, span);
        }
        if used.any() || !self.compares_by_codepoint(span) {
            return None;
        } else if builtin.has(Flags::HIGHER_ORDER) {
            return self.as_loop(builtin.intrinsic()?, arguments, span, scope, focus);
        }
        let arguments = self.lower_all(arguments, scope, focus);
        Some(self.build.call(builtin, arguments, span))
    }

    /// The body of a function in place of its call, unless it is recursive or the query has grown too much.
    pub(super) fn inline(
        &mut self,
        id: FunctionId,
        arguments: &[Expr],
        span: Span,
        scope: &mut Scope<'_>,
        focus: &Focus,
    ) -> Option<Op> {
        let function = &self.program.functions[id.index()];
        let mut calls_itself =
            |expr: &Expr| matches!(expr.kind, ExprKind::UserCall(called, _) if called == id);
        if self.budget == 0
            || self.open_functions.contains(&id)
            || free::any(&function.body.expr, &mut calls_itself)
        {
            return None;
        }
        let (mut inner, mut clauses) = (Scope::of(&function.body), Vec::new());
        for (index, (argument, ty)) in arguments.iter().zip(&function.params).enumerate() {
            let value = self.lower(argument, scope, focus);
            let value = self.build.coerce(value, ty.as_ref(), true);
            self.bind(VarId(index as u32), value, &mut inner, &mut clauses);
        }
        self.open_functions.push(id);
        let result = self.lower(&function.body.expr, &mut inner, &Focus::Absent);
        self.open_functions.pop();
        let result = self.build.coerce(result, function.result.as_ref(), true);
        Some(self.build.flwor(clauses, result, span))
    }

    /// The value that the caller gave, or an initialiser that is a constant or a plain path.
    pub(super) fn global(&mut self, id: GlobalId, span: Span) -> Option<Op> {
        if let Some((_, value)) = self.setting.bound.iter().find(|(bound, _)| *bound == id) {
            return Some(self.build.constant(value.clone(), span));
        }
        let global = &self.program.globals[id.index()];
        let init = global
            .init
            .as_ref()
            .filter(|_| !global.external && !self.open_globals.contains(&id))?;
        let mut is_involved = |expr: &Expr| match &expr.kind {
            ExprKind::Step { predicates, .. } => !predicates.is_empty(),
            ExprKind::Call(builtin, _) => !builtin.has(Flags::OPENS_DOCUMENTS),
            ExprKind::Path(..) | ExprKind::Root | ExprKind::ContextItem => false,
            ExprKind::Literal(_) | ExprKind::Global(_) => false,
            _ => true,
        };
        if self.budget == 0 || free::any(&init.expr, &mut is_involved) {
            return None;
        }
        self.budget -= 1;
        self.open_globals.push(id);
        let value = self.lower(&init.expr, &mut Scope::of(init), &self.initial_focus());
        self.open_globals.pop();
        Some(self.build.coerce(value, global.ty.as_ref(), false)).filter(is_cheap)
    }
}
