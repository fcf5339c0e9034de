//! Arithmetic on doubles and integers.

use twigdb_atomic::{ArithOp, Result, arithmetic};
use twigdb_model::Item;
use twigdb_plan::Op;

use super::{as_doubles, atomics, promotes_to_double};
use crate::batch::spill::{Buf, buf};
use crate::batch::{Column, Rows, Span, Values};
use crate::worker::Exec;

/// Applies `operate` to the rows in which both operands have their one value. `None` if it ever fails.
fn pairwise<T: Copy>(
    operands: [(&Column, &[T]); 2],
    wrap: fn(Buf<T>) -> Values,
    operate: impl Fn(T, T) -> Option<T>,
) -> Option<Column> {
    let [(left, a), (right, b)] = operands;
    let (mut results, mut spans) = (buf([]), buf([]));
    results.reserve(left.rows());
    spans.reserve(left.rows());
    for (x, y) in left.spans().zip(right.spans()) {
        let len = x.len().min(y.len());
        spans.push(Span::new(results.len(), len));
        if len == 1 {
            results.push(operate(a[x.start], b[y.start])?);
        }
    }
    Some(Column::nested(wrap(results), spans))
}

fn kernel(operator: ArithOp, left: &Column, right: &Column) -> Option<Column> {
    if left.longest() > 1 || right.longest() > 1 {
        return None;
    }
    if let (Values::Integers(a), Values::Integers(b)) = (&*left.values, &*right.values) {
        let operate = |a, b| operator.on_small_integers(a, b);
        return pairwise([(left, a), (right, b)], Values::Integers, operate);
    }
    if !promotes_to_double(&left.values) && !promotes_to_double(&right.values) {
        return None;
    }
    let (a, b) = (as_doubles(&left.values, true)?, as_doubles(&right.values, true)?);
    let operands = [(left, &a[..]), (right, &b[..])];
    match operator {
        ArithOp::Add => pairwise(operands, Values::Doubles, |a, b| Some(a + b)),
        ArithOp::Subtract => pairwise(operands, Values::Doubles, |a, b| Some(a - b)),
        ArithOp::Multiply => pairwise(operands, Values::Doubles, |a, b| Some(a * b)),
        ArithOp::Divide => pairwise(operands, Values::Doubles, |a, b| Some(a / b)),
        ArithOp::Modulo => pairwise(operands, Values::Doubles, |a, b| Some(a % b)),
        ArithOp::IntegerDivide => None,
    }
}

impl Exec<'_, '_> {
    pub fn arithmetic(
        &mut self,
        operator: ArithOp,
        args: &[Op],
        rows: &Rows<'_>,
    ) -> Result<Column> {
        let operands = [self.operand(&args[0], rows)?, self.operand(&args[1], rows)?];
        if let Some(results) = kernel(operator, &operands[0], &operands[1]) {
            return Ok(results);
        }
        let timezone = self.nav.context().timezone;
        if let [Some(a), Some(b)] = [&operands[0], &operands[1]]
            .map(|operand| atomics(&operand.values).filter(|_| operand.longest() <= 1))
        {
            let (mut results, mut spans) = (buf([]), buf([]));
            for (x, y) in operands[0].spans().zip(operands[1].spans()) {
                spans.push(Span::new(results.len(), x.len().min(y.len())));
                if let ([Item::Atomic(x)], [Item::Atomic(y)]) = (&a[x.range()], &b[y.range()]) {
                    results.push(Item::Atomic(arithmetic(operator, x, y, timezone)?));
                }
            }
            return Ok(Column::nested(self.narrowed_items(results), spans));
        }
        self.rowwise(&operands, rows.len(), |_, operands| {
            twigdb_nav::values::arithmetic(operator, &operands[0], &operands[1], timezone)
        })
    }
}
