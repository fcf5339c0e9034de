//! From the core language to operators. The focus becomes variables, and functions, `let`s and globals are inlined
//! where that is safe, so that `normalize` sees a path whole wherever its pieces were written.

mod call;
mod construct;
mod fallback;
mod flwor;
mod higher_order;
mod path;

use twigdb_atomic::{Collation, Span};
use twigdb_compile::{Body, Expr, ExprKind, FunctionId, GlobalId, Program, VarId, with_stack};
use twigdb_model::Sequence;

use crate::free::{self, Effects};
use crate::normalize::Builder;
use crate::{Comparison, Kind, Op, Setting, Unit};

/// Anything nested deeper is left to the navigational evaluator, which bounds the depth of a plan.
const MAX_DEPTH: usize = 160;

pub struct Lowering<'a> {
    program: &'a Program,
    setting: &'a Setting<'a>,
    build: Builder<'a>,
    effects: Effects,
    units: Vec<Unit>,
    /// The functions and globals that are being inlined, to stop at recursion.
    open_functions: Vec<FunctionId>,
    open_globals: Vec<GlobalId>,
    /// The variables of the tumbling windows around the expression in hand.
    windows: Vec<VarId>,
    /// How many more expressions may be lowered for the sake of inlining.
    budget: usize,
    depth: usize,
}

/// The variables of one body.
struct Scope<'b> {
    body: &'b [twigdb_compile::Variable],
    /// What each stands for: a plan variable, or an inlined value.
    values: Vec<Option<Op>>,
    reads: Vec<u32>,
}

#[derive(Clone)]
enum Focus {
    Absent,
    /// The query's own, which is known.
    Initial,
    /// Item, position and size, so far as they are read.
    Loop([Option<crate::Var>; 3]),
}

impl<'b> Scope<'b> {
    fn new(body: &'b [twigdb_compile::Variable], expr: &Expr) -> Self {
        let mut reads = vec![0; body.len()];
        free::reads(expr, &mut |var| reads[var.index()] += 1);
        Self { body, values: vec![None; body.len()], reads }
    }

    fn of(body: &'b Body) -> Self {
        Self::new(&body.variables, &body.expr)
    }

    fn name(&self, var: VarId) -> Option<twigdb_atomic::Str> {
        Some(self.body[var.index()].name.local().into())
    }
}

impl<'a> Lowering<'a> {
    pub fn new(program: &'a Program, setting: &'a Setting<'a>) -> Self {
        Self {
            program,
            setting,
            build: Builder::new(setting),
            effects: Effects::of(program),
            units: Vec::new(),
            open_functions: Vec::new(),
            open_globals: Vec::new(),
            windows: Vec::new(),
            budget: 4000,
            depth: 0,
        }
    }

    pub fn main(&mut self) -> Op {
        let main = &self.program.main;
        self.lower(&main.expr, &mut Scope::of(main), &self.initial_focus())
    }

    pub fn finish(self) -> (Builder<'a>, Vec<Unit>) {
        (self.build, self.units)
    }

    fn initial_focus(&self) -> Focus {
        let is_unlisted = self.setting.focus_is_database && self.setting.has_many_documents;
        if self.setting.focus.item.is_empty() && !is_unlisted {
            Focus::Absent
        } else {
            Focus::Initial
        }
    }

    /// The item (0), position (1) or size (2) of the focus.
    fn focus_part(&self, focus: &Focus, part: usize, span: Span) -> Option<Op> {
        let initial = self.setting.focus;
        match focus {
            Focus::Absent => None,
            Focus::Initial if part == 0 => Some(self.build.initial(span)),
            Focus::Initial => {
                Some(self.build.integer([initial.position, initial.size][part - 1] as i64, span))
            }
            Focus::Loop(vars) => vars[part].map(|var| self.build.read(var, span)),
        }
    }

    /// Operators compare strings by code point.
    fn compares_by_codepoint(&self, span: Span) -> bool {
        self.program.modules[span.module as usize].context.default_collation == Collation::Codepoint
    }

    fn may_plan(&self) -> bool {
        self.depth <= MAX_DEPTH && !self.build.effort.is_spent()
    }

    fn lower(&mut self, expr: &Expr, scope: &mut Scope<'_>, focus: &Focus) -> Op {
        self.depth += 1;
        self.budget = self.budget.saturating_sub(usize::from(!self.open_functions.is_empty()));
        self.build.effort.earn();
        let planned =
            if !self.may_plan() { None } else { with_stack(|| self.operator(expr, scope, focus)) };
        let op = planned.unwrap_or_else(|| self.fallback(expr, scope, focus));
        self.depth -= 1;
        op
    }

    fn lower_all(&mut self, exprs: &[Expr], scope: &mut Scope<'_>, focus: &Focus) -> Vec<Op> {
        exprs.iter().map(|expr| self.lower(expr, scope, focus)).collect()
    }

    fn lower_test(&mut self, expr: &Expr, scope: &mut Scope<'_>, focus: &Focus) -> Op {
        let op = self.lower(expr, scope, focus);
        self.build.truth(op)
    }

    fn lower_data(&mut self, expr: &Expr, scope: &mut Scope<'_>, focus: &Focus) -> Op {
        let op = self.lower(expr, scope, focus);
        self.build.data(op)
    }

    /// `None` where no operator does what the expression does.
    fn operator(&mut self, expr: &Expr, scope: &mut Scope<'_>, focus: &Focus) -> Option<Op> {
        let span = expr.span;
        Some(match &expr.kind {
            ExprKind::Literal(value) => self.build.constant(Sequence::one(value.clone()), span),
            ExprKind::Sequence(members) => {
                let members = self.lower_all(members, scope, focus);
                self.build.sequence(members, span)
            }
            ExprKind::Var(var) => {
                let mut value = scope.values[var.index()].clone()?;
                if matches!(value.kind, Kind::Var(_) | Kind::Constant(_)) {
                    value.span = span;
                }
                value
            }
            ExprKind::Global(global) => self.global(*global, span)?,
            ExprKind::ContextItem => self.focus_part(focus, 0, span)?,
            ExprKind::Root if matches!(focus, Focus::Absent) && self.setting.focus_is_database => {
                self.build.initial(span)
            }
            ExprKind::Root => {
                let context = self.build.nodes(self.focus_part(focus, 0, span)?, "XPTY0020");
                self.build.root(context, true, span)
            }
            ExprKind::Step { .. } if path::is_plain_step(expr) => {
                let context = self.build.nodes(self.focus_part(focus, 0, span)?, "XPTY0020");
                self.step(context, expr, scope)
            }
            ExprKind::Path(left, right) => {
                let left = self.lower(left, scope, focus);
                let left = self.build.nodes(left, "XPTY0019");
                self.path(left, right, scope)
            }
            ExprKind::Map(left, right) => {
                let left = self.lower(left, scope, focus);
                self.map(left, right, scope)
            }
            ExprKind::Filter(input, predicate) => {
                let input = self.lower(input, scope, focus);
                let predicate = self.predicate(&input, predicate, scope);
                self.build.predicate(input, predicate, false)
            }
            ExprKind::Flwor { clauses, result } => {
                self.flwor(clauses, result, span, scope, focus)?
            }
            ExprKind::Quantified { every, var, ty, source, test } => {
                let (var, source) = self.for_binding(*var, ty.as_ref(), source, scope, focus);
                let test = self.lower_test(test, scope, focus);
                let test = if *every { self.build.not(test) } else { test };
                let witnesses = self.build.filter(source, var, test);
                let exists = self.build.exists(witnesses);
                if *every { self.build.not(exists) } else { exists }
            }
            ExprKind::If(test, then, otherwise) => {
                let test = self.lower_test(test, scope, focus);
                let (then, otherwise) =
                    (self.lower(then, scope, focus), self.lower(otherwise, scope, focus));
                self.build.choice(test, then, otherwise, span)
            }
            ExprKind::And(left, right) | ExprKind::Or(left, right) => {
                let tests =
                    vec![self.lower_test(left, scope, focus), self.lower_test(right, scope, focus)];
                self.build.connective(matches!(expr.kind, ExprKind::And(..)), tests, span)
            }
            ExprKind::GeneralCompare(op, left, right) | ExprKind::ValueCompare(op, left, right)
                if self.compares_by_codepoint(span) =>
            {
                let general = matches!(expr.kind, ExprKind::GeneralCompare(..));
                let comparison =
                    if general { Comparison::General(*op) } else { Comparison::Value(*op) };
                let (left, right) =
                    (self.lower_data(left, scope, focus), self.lower_data(right, scope, focus));
                self.build.compare(comparison, left, right, span)
            }
            ExprKind::NodeCompare(op, left, right) => {
                let operands =
                    vec![self.lower(left, scope, focus), self.lower(right, scope, focus)];
                self.build.op(Kind::Compare(Comparison::Node(*op)), operands, span)
            }
            ExprKind::Arithmetic(op, left, right) => {
                let (left, right) =
                    (self.lower_data(left, scope, focus), self.lower_data(right, scope, focus));
                self.build.arithmetic(*op, left, right, span)
            }
            ExprKind::SetOp(op, left, right) => {
                let operands = [left, right].map(|operand| self.lower(operand, scope, focus));
                let operands = operands
                    .into_iter()
                    .map(|operand| self.build.nodes(operand, "XPTY0004"))
                    .collect();
                self.build.op(Kind::Set(*op), operands, span)
            }
            ExprKind::Call(builtin, arguments) => {
                self.call(builtin, arguments, span, scope, focus)?
            }
            ExprKind::UserCall(function, arguments) => {
                self.inline(*function, arguments, span, scope, focus)?
            }
            ExprKind::Cast { operand, target, optional, namespaces: None } => {
                let operand = self.lower_data(operand, scope, focus);
                self.build.cast(operand, *target, *optional, span)
            }
            ExprKind::Coerce { operand, ty } => {
                let operand = self.lower(operand, scope, focus);
                self.build.coerce(operand, Some(ty), true)
            }
            ExprKind::Element { .. } => self.element(expr, scope, focus)?,
            _ => return None,
        })
    }
}
