//! Runs a function that needs nothing but single integers, doubles and booleans, on bare numbers. Moving sequences
//! about is nine tenths of such a function's time otherwise.
//!
//! It gives up at anything else, errors and overflow included. Nothing here has an effect, so the evaluator then starts
//! the call again, and does not try that function a second time.

use twigdb_atomic::{ArithOp, Atomic, AtomicType, Result};
use twigdb_compile::{Clause, Expr, ExprKind, FunctionId};
use twigdb_functions::Intrinsic;
use twigdb_model::{Item, ItemType, Sequence, SequenceType};

use crate::Evaluator;
use crate::body::MOST_TAIL_CALLS;
use crate::evaluator::too_deep;

/// Within the stack that `descend` keeps free.
const MOST_STACK: usize = 192 << 10;
const CALLS_BETWEEN_CHECKS: usize = 1 << 14;

/// Two words, which a function returns in registers.
#[derive(Clone, Copy)]
struct Number {
    ty: AtomicType,
    bits: i64,
}

impl Number {
    fn integer(bits: i64) -> Self {
        Self { ty: AtomicType::Integer, bits }
    }

    fn double(value: f64) -> Self {
        Self { ty: AtomicType::Double, bits: value.to_bits() as i64 }
    }

    fn boolean(value: bool) -> Self {
        Self { ty: AtomicType::Boolean, bits: value.into() }
    }

    #[inline]
    fn of(value: &Atomic) -> Option<Self> {
        match *value {
            Atomic::Integer(value, AtomicType::Integer) => Some(Self::integer(value)),
            Atomic::Double(value) => Some(Self::double(value)),
            Atomic::Boolean(value) => Some(Self::boolean(value)),
            _ => None,
        }
    }

    fn promoted(self) -> Option<f64> {
        match self.ty {
            AtomicType::Integer => Some(self.bits as f64),
            AtomicType::Double => Some(f64::from_bits(self.bits as u64)),
            _ => None,
        }
    }

    #[inline]
    fn truth(self) -> Option<bool> {
        (self.ty != AtomicType::Double).then_some(self.bits != 0)
    }

    /// By the function conversion rules.
    #[inline]
    fn converted(self, ty: &Option<SequenceType>) -> Option<Self> {
        let Some(ty) = ty else { return Some(self) };
        match ty.item {
            _ if !ty.occurrence.allows(1) => None,
            ItemType::Atomic(wanted) if self.ty.is_subtype_of(wanted) => Some(self),
            ItemType::Atomic(AtomicType::Double) => self.promoted().map(Self::double),
            ItemType::Any => Some(self),
            _ => None,
        }
    }
}

struct Attempt<'t, 'a> {
    evaluator: &'t Evaluator<'a>,
    /// The frames of the open calls, end to end.
    slots: Vec<Number>,
    lowest_address: usize,
    calls: usize,
    is_endless: bool,
}

impl Attempt<'_, '_> {
    /// `frame` is where the variables of the expression's function start.
    #[inline(always)]
    fn value(&mut self, expr: &Expr, frame: usize) -> Option<Number> {
        match &expr.kind {
            ExprKind::Literal(value) => Number::of(value),
            ExprKind::Var(var) => self.slots.get(frame + var.index()).copied(),
            _ => self.compound(expr, frame),
        }
    }

    fn compound(&mut self, expr: &Expr, frame: usize) -> Option<Number> {
        let marker = 0_u8;
        if std::ptr::from_ref(&marker).addr() < self.lowest_address {
            return None;
        }
        let are_integers =
            |a: Number, b: Number| a.ty == AtomicType::Integer && b.ty == AtomicType::Integer;
        match &expr.kind {
            ExprKind::Arithmetic(op, left, right) => {
                let (a, b) = (self.value(left, frame)?, self.value(right, frame)?);
                if are_integers(a, b) {
                    return op.on_small_integers(a.bits, b.bits).map(Number::integer);
                }
                let (a, b) = (a.promoted()?, b.promoted()?);
                Some(Number::double(match op {
                    ArithOp::Add => a + b,
                    ArithOp::Subtract => a - b,
                    ArithOp::Multiply => a * b,
                    ArithOp::Divide => a / b,
                    ArithOp::Modulo => a % b,
                    ArithOp::IntegerDivide => return None,
                }))
            }
            ExprKind::GeneralCompare(op, left, right) | ExprKind::ValueCompare(op, left, right) => {
                let (a, b) = (self.value(left, frame)?, self.value(right, frame)?);
                Some(Number::boolean(match are_integers(a, b) {
                    true => op.holds(a.bits.cmp(&b.bits)),
                    false => op.holds_partial(a.promoted()?.partial_cmp(&b.promoted()?)),
                }))
            }
            ExprKind::And(left, right) | ExprKind::Or(left, right) => {
                let decisive = matches!(expr.kind, ExprKind::Or(..));
                let is_decided = self.value(left, frame)?.truth()? == decisive;
                Some(Number::boolean(if is_decided {
                    decisive
                } else {
                    self.value(right, frame)?.truth()?
                }))
            }
            ExprKind::Call(builtin, arguments) => {
                Some(Number::boolean(match builtin.intrinsic()? {
                    Intrinsic::True => true,
                    Intrinsic::False => false,
                    Intrinsic::Not => !self.value(&arguments[0], frame)?.truth()?,
                    _ => return None,
                }))
            }
            ExprKind::If(..) | ExprKind::Flwor { .. } => {
                let last = self.last_expression(expr, frame)?;
                self.value(last, frame)
            }
            ExprKind::UserCall(id, arguments) => {
                let inner = self.push(*id, arguments, frame)?;
                self.call(*id, inner)
            }
            _ => None,
        }
    }

    #[inline(always)]
    fn last_expression<'e>(&mut self, mut expr: &'e Expr, frame: usize) -> Option<&'e Expr> {
        loop {
            expr = match &expr.kind {
                ExprKind::If(test, yes, no) => {
                    if self.value(test, frame)?.truth()? {
                        yes
                    } else {
                        no
                    }
                }
                ExprKind::Flwor { clauses, result } => {
                    for clause in clauses {
                        let Clause::Let { var, ty, value } = clause else { return None };
                        let value = self.value(value, frame)?;
                        // A `let` checks its type, and promotes nothing.
                        self.slots[frame + var.index()] =
                            value.converted(ty).filter(|own| own.ty == value.ty)?;
                    }
                    result
                }
                _ => return Some(expr),
            }
        }
    }

    /// Adds the arguments of a call to the slots, and says where they start.
    #[inline(always)]
    fn push(&mut self, id: FunctionId, arguments: &[Expr], frame: usize) -> Option<usize> {
        let start = self.slots.len();
        for (argument, ty) in
            arguments.iter().zip(&self.evaluator.program.functions[id.index()].params)
        {
            let value = self.value(argument, frame)?.converted(ty)?;
            self.slots.push(value);
        }
        Some(start)
    }

    #[inline(always)]
    fn call(&mut self, id: FunctionId, frame: usize) -> Option<Number> {
        let function = &self.evaluator.program.functions[id.index()];
        for _ in 0..MOST_TAIL_CALLS {
            self.calls += 1;
            if self.calls.is_multiple_of(CALLS_BETWEEN_CHECKS) {
                self.evaluator.context.check_cancelled().ok()?;
            }
            while self.slots.len() < frame + function.body.variables.len() {
                self.slots.push(Number::integer(0));
            }
            let last = self.last_expression(&function.body.expr, frame)?;
            let (ExprKind::UserCall(_, arguments), true) =
                (&last.kind, matches!(last.kind, ExprKind::UserCall(own, _) if own == id))
            else {
                let value = self.value(last, frame)?;
                self.slots.truncate(frame);
                return value.converted(&function.result);
            };
            let next = self.push(id, arguments, frame)?;
            (0..arguments.len()).for_each(|at| self.slots[frame + at] = self.slots[next + at]);
            self.slots.truncate(next);
        }
        self.is_endless = true;
        None
    }
}

impl Evaluator<'_> {
    /// The result of a call, if bare numbers can give it.
    #[inline(never)]
    pub(crate) fn numeric_call(
        &mut self,
        id: FunctionId,
        arguments: &[Sequence],
    ) -> Result<Option<Sequence>> {
        let slots = arguments
            .iter()
            .map(|value| value.single().and_then(Item::as_atomic).and_then(Number::of));
        let marker = 0_u8;
        let lowest_address = std::ptr::from_ref(&marker).addr().saturating_sub(MOST_STACK);
        let mut result = None;
        if let Some(slots) = slots.collect() {
            let mut attempt =
                Attempt { evaluator: self, slots, lowest_address, calls: 0, is_endless: false };
            result = attempt.call(id, 0);
            if attempt.is_endless {
                return Err(too_deep());
            }
        }
        self.may_be_numeric[id.index()] = result.is_some();
        Ok(result.map(|Number { ty, bits }| match ty {
            AtomicType::Integer => bits.into(),
            AtomicType::Double => f64::from_bits(bits as u64).into(),
            _ => (bits != 0).into(),
        }))
    }
}
