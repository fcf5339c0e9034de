//! What no operator expresses is left to the navigational evaluator, and what it contains is planned in turn.

use std::sync::Arc;

use twigdb_atomic::Span;
use twigdb_compile::{self as core, Expr, ExprKind, Function, PlanId, Program, VarId, Variable};
use twigdb_functions::{Flags, FocusUse, Intrinsic};
use twigdb_model::Axis;
use twigdb_search::Operation;

use super::flwor::has_operators;
use super::{Focus, Lowering, Scope};
use crate::{Class, Fallback, Kind, Op, Shape, Unit, free};

/// Whether all the subexpressions are always evaluated, once each and with the same focus and variables.
fn is_strict(kind: &ExprKind) -> bool {
    use ExprKind::*;
    matches!(
        kind,
        GeneralCompare(..)
            | ValueCompare(..)
            | Unary { .. }
            | Range(..)
            | Call(..)
            | UserCall(..)
            | Update(..)
            | Search(..)
            | Cast { .. }
            | Castable { .. }
            | InstanceOf { .. }
            | Treat { .. }
            | Element { .. }
            | Attribute { .. }
            | Text(_)
            | Comment(_)
            | Instruction { .. }
            | NamespaceNode { .. }
            | Document(_)
            | DynamicCall(..)
            | Lookup { .. }
            | MapConstructor(_)
            | SquareArray(_)
            | CurlyArray(_)
    )
}

/// Whether a call from the evaluator into the executor is likely to pay for itself.
/// `windows` are variables that are likely to hold many nodes.
fn is_worth_planning(expr: &Expr, windows: &[VarId]) -> bool {
    let is_operator = match &expr.kind {
        ExprKind::Path(..)
        | ExprKind::Filter(..)
        | ExprKind::Map(..)
        | ExprKind::Quantified { .. } => true,
        ExprKind::Step { .. } => super::path::is_plain_step(expr),
        ExprKind::Flwor { clauses, .. } => {
            has_operators(clauses)
                && clauses.iter().any(|clause| matches!(clause, core::Clause::For { .. }))
        }
        ExprKind::Call(builtin, _) => {
            matches!(
                builtin.intrinsic(),
                Some(Intrinsic::Count | Intrinsic::Exists | Intrinsic::Empty | Intrinsic::Not)
            )
        }
        _ => false,
    };
    is_operator
        && free::any(expr, &mut |expr| match &expr.kind {
            ExprKind::Root => true,
            ExprKind::Path(left, _) | ExprKind::Filter(left, _) => {
                matches!(left.kind, ExprKind::Global(_))
                    || matches!((&left.kind, &expr.kind), (ExprKind::Var(var), ExprKind::Path(..)) if windows.contains(var))
                    || matches!(left.kind, ExprKind::Call(builtin, _) if builtin.has(Flags::OPENS_DOCUMENTS) || builtin.is(Intrinsic::Root))
                    || matches!(&expr.kind, ExprKind::Filter(_, test) if has_step(test))
            }
            ExprKind::Step { axis, predicates, .. } => {
                !predicates.is_empty()
                    || !matches!(
                        axis,
                        Axis::Child | Axis::Attribute | Axis::SelfNode | Axis::Parent
                    )
            }
            ExprKind::Flwor { clauses, .. } => clauses
                .iter()
                .any(|clause| matches!(clause, core::Clause::Where(test) if has_step(test))),
            _ => false,
        })
}

/// The evaluator has a position or a size only where it has an item.
fn focus_needs(expr: &Expr) -> FocusUse {
    let used = expr.focus_use();
    FocusUse { item: used.any(), ..used }
}

fn has_step(expr: &Expr) -> bool {
    free::any(expr, &mut |expr| matches!(expr.kind, ExprKind::Step { .. }))
}

impl Lowering<'_> {
    pub(super) fn fallback(&mut self, original: &Expr, scope: &mut Scope<'_>, focus: &Focus) -> Op {
        let (mut expr, span) = (original.clone(), original.span);
        let (mut slots, mut args) = (Vec::new(), Vec::new());
        let strict = is_strict(&expr.kind) && self.may_plan();
        if strict {
            self.lift_operands(&mut expr, scope, focus, &mut args);
            slots.extend((0..args.len() as u32).map(VarId));
        } else {
            for var in free::free_variables(&mut expr) {
                if let Some(value) = &scope.values[var.index()] {
                    slots.push(var);
                    args.push(value.clone());
                }
            }
        }
        let used =
            if matches!(focus, Focus::Absent) { FocusUse::default() } else { focus_needs(&expr) };
        let parts = used.parts().into_iter().enumerate().filter(|(_, used)| *used);
        args.extend(parts.filter_map(|(part, _)| self.focus_part(focus, part, span)));
        let (shape, fresh) = (self.fallback_shape(&expr), self.effects.is_fresh(&expr));
        if !strict && self.may_plan() {
            self.plan_below(&mut expr, scope.body, focus);
        }
        let frame = if strict { slots.len() } else { scope.body.len() };
        let mut op = self.build.op(
            Kind::Fallback(Arc::new(Fallback { expr, frame, slots, focus: used })),
            args,
            span,
        );
        op.shape = Shape { fresh: fresh || op.shape.fresh, fallible: true, ..shape };
        op
    }

    /// Replaces each operand by a slot, so that it is computed for the whole batch.
    fn lift_operands(
        &mut self,
        expr: &mut Expr,
        scope: &mut Scope<'_>,
        focus: &Focus,
        args: &mut Vec<Op>,
    ) {
        let constructs = matches!(expr.kind, ExprKind::Element { .. });
        expr.children_mut(|child, _| match child.kind {
            ExprKind::Literal(_) => {}
            // A nested constructor inherits namespaces in a way that a copy of its result does not.
            ExprKind::Element { .. } | ExprKind::Attribute { .. } | ExprKind::Text(_)
                if constructs =>
            {
                self.lift_operands(child, scope, focus, args);
            }
            _ => {
                args.push(self.lower(child, scope, focus));
                child.kind = ExprKind::Var(VarId(args.len() as u32 - 1));
            }
        });
    }

    fn fallback_shape(&self, expr: &Expr) -> Shape {
        let declared = |ty: &Option<_>| ty.as_ref().map_or(Shape::ANY, Shape::of_type);
        match &expr.kind {
            ExprKind::Call(builtin, _) => Shape::of_type(builtin.result()),
            ExprKind::UserCall(function, _) => {
                declared(&self.program.functions[function.index()].result)
            }
            ExprKind::Global(global) => declared(&self.program.globals[global.index()].ty),
            ExprKind::Treat { ty, .. } => Shape::of_type(ty),
            ExprKind::GeneralCompare(..)
            | ExprKind::Search(Operation::Contains, ..)
            | ExprKind::Castable { .. }
            | ExprKind::InstanceOf { .. } => Shape::one(Class::Boolean),
            ExprKind::MapConstructor(_) | ExprKind::SquareArray(_) | ExprKind::CurlyArray(_) => {
                Shape::one(Class::Any)
            }
            ExprKind::Search(Operation::Score, ..) => Shape::one(Class::Number),
            ExprKind::Range(..) => Shape::many(Class::Number),
            ExprKind::Unary { .. } => Shape { at_most_one: true, ..Shape::many(Class::Number) },
            ExprKind::Element { .. } | ExprKind::Attribute { .. } | ExprKind::Document(_) => {
                Shape::one(Class::Node)
            }
            ExprKind::Step { .. } => Shape { ordered: true, ..Shape::many(Class::Node) },
            _ => Shape::ANY,
        }
    }

    /// The program with plans in its functions and globals, or `None` if they gained none.
    pub fn program(&mut self) -> Option<Program> {
        let bodies = self.program.functions.iter().map(|function| &*function.body);
        let mut bodies =
            bodies.chain(self.program.globals.iter().filter_map(|global| global.init.as_ref()));
        // The initial focus may hold nodes from globals, which a second program would build again.
        if self.program.context_item.is_some()
            || !bodies.any(|body| free::any(&body.expr, &mut |expr| is_worth_planning(expr, &[])))
        {
            return None;
        }
        let mut program = self.program.clone();
        program.functions.iter_mut().for_each(|function| self.plan_function(function));
        for init in program.globals.iter_mut().filter_map(|global| global.init.as_mut()) {
            self.plan_within(&mut init.expr, &init.variables, &self.initial_focus());
        }
        Some(program)
    }

    fn plan_function(&mut self, function: &mut Function) {
        let body = Arc::make_mut(&mut function.body);
        self.plan_within(&mut body.expr, &body.variables, &Focus::Absent);
    }

    fn plan_below(&mut self, expr: &mut Expr, variables: &[Variable], focus: &Focus) {
        if let ExprKind::InlineFunction { function, .. } = &mut expr.kind {
            self.plan_function(Arc::make_mut(function));
        }
        let (inner, outer_windows) = (Focus::Loop([None; 3]), self.windows.len());
        if let ExprKind::Flwor { clauses, .. } = &expr.kind {
            self.windows.extend(clauses.iter().filter_map(|clause| match clause {
                core::Clause::Window(window) if !window.sliding => Some(window.var),
                _ => None,
            }));
        }
        expr.children_mut(|child, relation| {
            self.plan_within(
                child,
                variables,
                if relation == core::Focus::New { &inner } else { focus },
            );
        });
        self.windows.truncate(outer_windows);
    }

    /// Whether the expression is one loop that hands each item to a function which constructs nodes. The evaluator
    /// builds those in place, where a unit would have to return them as trees.
    fn only_dispatches(&self, expr: &Expr) -> bool {
        let body = match &expr.kind {
            ExprKind::Map(_, body) => body,
            ExprKind::Flwor { clauses, result }
                if clauses[1..].iter().all(|clause| matches!(clause, core::Clause::Let { .. })) =>
            {
                result
            }
            _ => return false,
        };
        free::any(body, &mut |expr| {
            matches!(expr.kind, ExprKind::UserCall(..)) && self.effects.is_fresh(expr)
        })
    }

    /// Hands the outermost paths and FLWORs of an expression over to units.
    fn plan_within(&mut self, expr: &mut Expr, variables: &[Variable], focus: &Focus) {
        if !is_worth_planning(expr, &self.windows) || self.only_dispatches(expr) {
            return self.plan_below(expr, variables, focus);
        }
        let span: Span = expr.span;
        let mut scope = Scope::new(variables, expr);
        let mut inputs = Vec::new();
        for slot in free::free_variables(expr) {
            let var = self.build.var(scope.name(slot), Shape::ANY);
            scope.values[slot.index()] = Some(self.build.read(var, span));
            inputs.push((slot, var));
        }
        let mut parts = [None; 3];
        let focus = match focus {
            Focus::Loop(_) => {
                let classes = [Class::Any, Class::Number, Class::Number];
                for ((part, used), class) in
                    parts.iter_mut().zip(focus_needs(expr).parts()).zip(classes)
                {
                    *part = used.then(|| self.build.var(None, Shape::one(class)));
                }
                Focus::Loop(parts)
            }
            known => known.clone(),
        };
        let op = self.lower(expr, &mut scope, &focus);
        let planned = Expr::new(ExprKind::Planned(PlanId(self.units.len() as u32)), span);
        let original = std::mem::replace(expr, planned);
        self.units.push(Unit {
            op,
            anchor: self.build.var(None, Shape::ANY),
            inputs,
            focus: parts,
            original,
        });
    }
}
