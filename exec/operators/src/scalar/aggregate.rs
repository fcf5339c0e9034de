//! `sum`, `avg`, `min` and `max`.

use twigdb_atomic::{ArithOp, Atomic, Result};
use twigdb_functions::{Builtin, Intrinsic, Namespace};
use twigdb_model::{Focus, Item, Sequence};
use twigdb_plan::Op;

use super::{as_doubles, promotes_to_double};
use crate::batch::spill::buf;
use crate::batch::{Column, Rows, Span, Values};
use crate::worker::{Exec, MORE};

fn fold_doubles(name: Intrinsic) -> fn(f64, f64) -> f64 {
    match name {
        Intrinsic::Min => |a, b| if b < a || b.is_nan() { b } else { a },
        Intrinsic::Max => |a, b| if b > a || b.is_nan() { b } else { a },
        _ => |a, b| a + b,
    }
}

/// `None` on overflow, and for nothing.
fn fold_integers(name: Intrinsic, mut numbers: impl Iterator<Item = i64>) -> Option<i64> {
    match name {
        Intrinsic::Min => numbers.min(),
        Intrinsic::Max => numbers.max(),
        Intrinsic::Sum => numbers.try_fold(0, i64::checked_add),
        _ => None,
    }
}

/// The aggregate of each row, for integers, or for doubles or untyped values where no row is empty.
pub fn aggregate(name: Intrinsic, input: &Column) -> Option<Values> {
    if let Values::Integers(numbers) = &*input.values {
        let mut results = buf([]);
        for span in input.spans() {
            results.push(fold_integers(name, numbers[span.range()].iter().copied())?);
        }
        return Some(Values::Integers(results));
    }
    if !promotes_to_double(&input.values) || input.spans().any(Span::is_empty) {
        return None;
    }
    let input = input.trimmed();
    let numbers = as_doubles(&input.values, true)?;
    Some(Values::Doubles(buf(input.spans().map(|span| {
        let total =
            numbers[span.range()].iter().copied().reduce(fold_doubles(name)).unwrap_or_default();
        if name == Intrinsic::Avg { total / span.len() as f64 } else { total }
    }))))
}

/// The aggregate so far, carried through flat values.
fn fold_flat(name: Intrinsic, so_far: &Sequence, part: &Column) -> Option<Sequence> {
    let indexes = || part.spans().flat_map(Span::range);
    match (so_far.single(), &*part.values) {
        (None, Values::Integers(numbers)) => {
            fold_integers(name, indexes().map(|at| numbers[at])).map(Into::into)
        }
        (
            Some(Item::Atomic(Atomic::Integer(first, twigdb_atomic::AtomicType::Integer))),
            Values::Integers(numbers),
        ) => fold_integers(name, [*first].into_iter().chain(indexes().map(|at| numbers[at])))
            .map(Into::into),
        (None | Some(Item::Atomic(Atomic::Double(_))), values) if promotes_to_double(values) => {
            let (first, numbers) = (
                so_far.single().and_then(Item::as_atomic).map(Atomic::number),
                as_doubles(values, true)?,
            );
            first
                .into_iter()
                .chain(indexes().map(|at| numbers[at]))
                .reduce(fold_doubles(name))
                .map(Into::into)
        }
        _ => None,
    }
}

impl Exec<'_, '_> {
    /// For one row, holding only the aggregate so far. Values are taken in order, so a sum rounds as the evaluator's.
    pub(super) fn stream_aggregate(
        &mut self,
        op: &Op,
        builtin: &'static Builtin,
        input: &Op,
        row: &Rows<'_>,
    ) -> Result<Column> {
        let is_average = builtin.is(Intrinsic::Avg);
        let step = twigdb_functions::lookup(Namespace::Fn.uri(), "sum", 1)
            .filter(|_| is_average)
            .unwrap_or(builtin);
        let (mut so_far, mut count, focus) = (Sequence::empty(), 0, &Focus::absent());
        // An extreme that was rounded to a float would differ from nav's if a double came later.
        let mut has_floats = false;
        let _ = self.stream(input, row, &mut |exec, _, part| {
            if part.total() == 0 {
                return MORE;
            }
            count += part.total() as i64;
            let part = exec.flattened(part.clone())?;
            let flat = step
                .intrinsic()
                .filter(|_| !has_floats)
                .and_then(|name| fold_flat(name, &so_far, &part));
            so_far = match flat {
                Some(folded) => folded,
                None => {
                    let mut values = std::mem::take(&mut so_far);
                    part.spans()
                        .try_for_each(|span| values.append(exec.sequence(&part.values, span)?))?;
                    let folded = if has_floats {
                        Sequence::empty()
                    } else {
                        exec.nav.call_builtin(
                            step,
                            std::slice::from_ref(&values),
                            focus,
                            op.span,
                        )?
                    };
                    has_floats |= !step.is(Intrinsic::Sum)
                        && matches!(folded.single(), Some(Item::Atomic(Atomic::Float(_))));
                    if has_floats { values } else { folded }
                }
            };
            MORE
        })?;
        let result = match count {
            _ if count == 0 || has_floats => {
                self.nav.call_builtin(builtin, &[so_far], focus, op.span)?
            }
            _ if is_average => twigdb_nav::values::arithmetic(
                ArithOp::Divide,
                &so_far,
                &count.into(),
                self.nav.context().timezone,
            )?,
            _ => so_far,
        };
        Ok(Column::whole(self.narrowed(&result), 1))
    }
}
