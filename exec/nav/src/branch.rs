//! `if`, `switch`, `typeswitch` and `try`.

use twigdb_atomic::{Error, Result, Span, deep_equal};
use twigdb_compile::{Catch, ErrorField, Expr, ExprKind, SwitchCase};
use twigdb_model::{Focus, Sequence};

use crate::values::Comparer;
use crate::{Evaluator, Frame};

impl Evaluator<'_> {
    /// The branch that a conditional expression takes, with its variable bound. Any other
    /// expression is its own branch.
    pub fn choose<'e>(
        &mut self,
        expr: &'e Expr,
        frame: &mut Frame,
        focus: &Focus,
    ) -> Result<&'e Expr> {
        match &expr.kind {
            ExprKind::If(condition, yes, no) => {
                Ok(if self.test(condition, frame, focus)? { yes } else { no })
            }
            ExprKind::Switch { operand, cases, default } => {
                Ok(self.switch(operand, cases, frame, focus)?.unwrap_or(default))
            }
            ExprKind::Typeswitch { operand, cases } => {
                let computed;
                let value = match operand.kind {
                    ExprKind::Var(var) => frame.get(var),
                    _ => {
                        computed = self.eval(operand, frame, focus)?;
                        &computed
                    }
                };
                let mut cases = cases.iter();
                let case = cases
                    .find(|case| {
                        case.types.is_empty() || case.types.iter().any(|ty| ty.matches(value))
                    })
                    .ok_or_else(|| Error::new("XPTY0004", "no case of the typeswitch applies"))?;
                if let Some(var) = case.var {
                    frame.set(var, value.clone());
                }
                Ok(&case.result)
            }
            _ => Ok(expr),
        }
    }

    fn switch<'e>(
        &mut self,
        operand: &Expr,
        cases: &'e [SwitchCase],
        frame: &mut Frame,
        focus: &Focus,
    ) -> Result<Option<&'e Expr>> {
        let Comparer { collation, timezone } = self.comparer(operand.span);
        let mut atomize = |expr: &Expr| {
            self.eval(expr, frame, focus)?.atomize_optional().map_err(|error| error.at(expr.span))
        };
        let value = atomize(operand)?;
        for case in cases {
            for candidate in &case.values {
                let is_equal = match (&value, atomize(candidate)?) {
                    (Some(value), Some(candidate)) => {
                        deep_equal(value, &candidate, collation, timezone)
                    }
                    (value, candidate) => value.is_none() && candidate.is_none(),
                };
                if is_equal {
                    return Ok(Some(&case.result));
                }
            }
        }
        Ok(None)
    }

    #[inline(never)]
    pub(crate) fn try_catch(
        &mut self,
        body: &Expr,
        catches: &[Catch],
        frame: &mut Frame,
        focus: &Focus,
    ) -> Result<Sequence> {
        self.prolog_failure = None;
        let error = match self.eval(body, frame, focus) {
            Err(error) if error.is_catchable() && !self.is_from_prolog(&error) => error,
            outcome => return outcome,
        };
        let catches_it = |catch: &&Catch| catch.codes.iter().any(|test| test.matches(error.code()));
        let Some(catch) = catches.iter().find(catches_it) else { return Err(error) };
        for (field, var) in &catch.variables {
            frame.set(*var, self.error_field(&error, *field));
        }
        self.eval(&catch.handler, frame, focus)
    }

    fn is_from_prolog(&self, error: &Error) -> bool {
        self.prolog_failure.is_some() && self.prolog_failure == error.span()
    }

    fn error_field(&self, error: &Error, field: ErrorField) -> Sequence {
        let source = |span: Span| self.program.modules[span.module as usize].source.as_ref();
        let text_before = error.span().and_then(|span| {
            let library = source(span).map(|source| source.text.as_str());
            library.or(self.context.query_text.as_deref())?.get(..span.start as usize)
        });
        match field {
            ErrorField::Code => error.code().clone().into(),
            ErrorField::Description => error.message().into(),
            ErrorField::Value => error.payload::<Sequence>().cloned().unwrap_or_default(),
            ErrorField::Module => {
                error.span().and_then(source).map(|source| source.location.as_str()).into()
            }
            ErrorField::LineNumber => {
                text_before.map(|text| text.split('\n').count() as i64).into()
            }
            ErrorField::ColumnNumber => text_before
                .map(|text| text.chars().rev().take_while(|c| *c != '\n').count() as i64 + 1)
                .into(),
            ErrorField::Additional => Sequence::empty(),
        }
    }
}
