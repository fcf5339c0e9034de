//! Running the body of a declared or inline function. A call in tail position takes the place of its caller.

use twigdb_atomic::{Result, Span};
use twigdb_compile::{Clause, Expr, ExprKind, Function, FunctionId, VarId};
use twigdb_model::{Focus, Item, Sequence, SequenceType};

use crate::evaluator::too_deep;
use crate::{Evaluator, Frame};

const DEEPEST_CALL: usize = 200_000;
/// Tail calls need no memory, but a function that never ends should still be told so.
pub(crate) const MOST_TAIL_CALLS: usize = 100_000_000;

/// The result types of the functions that were entered by tail calls, outermost first.
pub(crate) type ResultTypes = [(SequenceType, Span)];

#[inline]
pub(crate) fn convert(ty: Option<&SequenceType>, value: &mut Sequence) -> Result<()> {
    if let Some(ty) = ty.filter(|ty| !ty.is_any() && !ty.accepts_unchanged(value)) {
        *value = ty.coerce(std::mem::take(value))?;
    }
    Ok(())
}

impl<'a> Evaluator<'a> {
    #[inline(never)]
    pub(crate) fn user_call(
        &mut self,
        id: FunctionId,
        arguments: &[Expr],
        frame: &mut Frame,
        focus: &Focus,
    ) -> Result<Sequence> {
        let function = &self.program.functions[id.index()];
        let arguments = self.arguments(function, arguments, frame, focus)?;
        if self.may_be_numeric.get(id.index()) == Some(&true)
            && let Some(value) = self.numeric_call(id, &arguments)?
        {
            self.recycle(arguments);
            return Ok(value);
        }
        let mut value = self.body_value(function, arguments, &[])?;
        convert(function.result.as_ref(), &mut value)
            .map_err(|error| error.at(function.body.expr.span))?;
        Ok(value)
    }

    #[inline]
    pub(crate) fn arguments(
        &mut self,
        function: &Function,
        arguments: &[Expr],
        frame: &mut Frame,
        focus: &Focus,
    ) -> Result<Vec<Sequence>> {
        let mut values = self.eval_all(arguments, frame, focus)?;
        for ((value, ty), argument) in values.iter_mut().zip(&function.params).zip(arguments) {
            convert(ty.as_ref(), value).map_err(|error| error.at(argument.span))?;
        }
        Ok(values)
    }

    /// The value of the body, not yet converted to the function's own result type.
    #[inline]
    pub(crate) fn body_value(
        &mut self,
        function: &Function,
        arguments: Vec<Sequence>,
        captured: &[(VarId, Sequence)],
    ) -> Result<Sequence> {
        self.enter(function, arguments, captured, |this, last, frame, types| {
            this.converted(last, frame, types)
        })
    }

    #[inline]
    pub(crate) fn converted(
        &mut self,
        expr: &Expr,
        frame: &mut Frame,
        types: &ResultTypes,
    ) -> Result<Sequence> {
        let value = self.eval(expr, frame, &Focus::absent());
        if types.is_empty() {
            return value;
        }
        types
            .iter()
            .rev()
            .try_fold(value?, |value, (ty, span)| ty.coerce(value).map_err(|error| error.at(*span)))
    }

    /// Follows the body's branches and tail calls, and gives `finish` the expression that makes the result.
    #[inline]
    pub(crate) fn enter<T>(
        &mut self,
        first: &Function,
        arguments: Vec<Sequence>,
        captured: &[(VarId, Sequence)],
        finish: impl FnOnce(&mut Self, &Expr, &mut Frame, &ResultTypes) -> Result<T>,
    ) -> Result<T> {
        if self.call_depth == DEEPEST_CALL {
            return Err(too_deep());
        }
        self.call_depth += 1;
        let mut frame = frame_of(first, arguments, captured);
        let follow = || {
            let (mut declared, mut item, mut types) = (first, None::<Item>, Vec::new());
            for turn in 0..MOST_TAIL_CALLS {
                self.check_cancelled()?;
                let (focus, held) = (&Focus::absent(), item.take());
                let function = held
                    .as_ref()
                    .and_then(|item| self.definition(item))
                    .map_or(declared, |own| own.0);
                if let Some(ty) = function.result.as_ref().filter(|_| turn > 0)
                    && types.last().map(|(last, _)| last).or(first.result.as_ref()) != Some(ty)
                {
                    types.push((ty.clone(), function.body.expr.span));
                }
                let last = self.last_expression(&function.body.expr, &mut frame, focus)?;
                let next = match &last.kind {
                    ExprKind::UserCall(id, arguments) => {
                        declared = &self.program.functions[id.index()];
                        frame_of(
                            declared,
                            self.arguments(declared, arguments, &mut frame, focus)?,
                            &[],
                        )
                    }
                    ExprKind::DynamicCall(callee, arguments)
                        if let ExprKind::Var(var) = callee.kind
                            && let Some(callee) = frame
                                .get(var)
                                .single()
                                .filter(|own| own.arity() == Some(arguments.len()))
                                .cloned()
                            && let Some((function, captured)) = self.definition(&callee) =>
                    {
                        item = Some(callee.clone());
                        frame_of(
                            function,
                            self.arguments(function, arguments, &mut frame, focus)?,
                            captured,
                        )
                    }
                    _ => return finish(self, last, &mut frame, &types),
                };
                self.recycle(std::mem::replace(&mut frame, next).into_slots());
            }
            Err(too_deep())
        };
        let result = follow();
        self.call_depth -= 1;
        self.recycle(frame.into_slots());
        result
    }

    /// Takes the branches and binds the `let`s that stand around an expression's result.
    #[inline]
    pub(crate) fn last_expression<'e>(
        &mut self,
        mut expr: &'e Expr,
        frame: &mut Frame,
        focus: &Focus,
    ) -> Result<&'e Expr> {
        loop {
            expr = match &expr.kind {
                ExprKind::If(..) | ExprKind::Switch { .. } | ExprKind::Typeswitch { .. } => {
                    self.choose(expr, frame, focus).map_err(|error| error.at(expr.span))?
                }
                ExprKind::Flwor { clauses, result }
                    if clauses.iter().all(|clause| matches!(clause, Clause::Let { .. })) =>
                {
                    for clause in clauses {
                        if let Clause::Let { var, ty, value } = clause {
                            let bound = self.eval(value, frame, focus)?;
                            frame
                                .bind(*var, ty.as_ref(), bound)
                                .map_err(|error| error.at(value.span))?;
                        }
                    }
                    result
                }
                _ => return Ok(expr),
            }
        }
    }
}

#[inline]
fn frame_of(
    function: &Function,
    arguments: Vec<Sequence>,
    captured: &[(VarId, Sequence)],
) -> Frame {
    let mut frame = Frame::with_arguments(arguments, function.body.variables.len());
    captured.iter().for_each(|(var, value)| frame.set(*var, value.clone()));
    frame
}
