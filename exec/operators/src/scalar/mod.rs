//! Kernels on atomic values. Each handles the types that come in bulk, and leaves the rest, and every error, to the
//! code that the navigational evaluator uses.

mod aggregate;
mod arithmetic;
mod call;
mod compare;
mod text;

use twigdb_atomic::{AtomicType, Result, cast_str, parse_double};
use twigdb_model::{Item, ItemType, Sequence, SequenceType};
use twigdb_plan::Op;

use crate::batch::spill::{Add, Buf, buf};
use crate::batch::{Column, Rows, Strings, Values};
use crate::worker::Exec;

pub use aggregate::aggregate;
pub use compare::LongOperand;

/// All the values as doubles, if they are numbers or, where `untyped` allows, untyped values that cast to numbers.
pub fn as_doubles(values: &Values, untyped: bool) -> Option<Buf<f64>> {
    let mut numbers = buf([]);
    let mut add_items = |items: &[Item]| {
        // A float meets a decimal as a float, not as a double.
        let is_number = |value: &&twigdb_atomic::Atomic| {
            value.is_numeric() && value.atomic_type() != AtomicType::Float
        };
        items.iter().try_for_each(|item| {
            item.as_atomic().filter(is_number).map(|value| numbers.push(value.number()))
        })
    };
    match values {
        Values::Doubles(values) => numbers.add_slice(values),
        Values::Integers(values) => numbers.add(values.iter().map(|value| *value as f64)),
        Values::Strings(strings) if strings.untyped && untyped => {
            numbers.reserve(strings.len());
            strings
                .iter()
                .try_for_each(|text| parse_double(text).map(|number| numbers.push(number)))?;
        }
        Values::Items(items) => add_items(items)?,
        Values::Sequence(items) => add_items(items.as_slice()?)?,
        _ => return None,
    }
    Some(numbers)
}

/// The values, if they are atomic and have no flat form.
fn atomics(values: &Values) -> Option<&[Item]> {
    let items = match values {
        Values::Items(items) => items,
        Values::Sequence(items) => items.as_slice()?,
        _ => return None,
    };
    items.iter().all(|item| item.as_atomic().is_some()).then_some(items)
}

/// Whether an operation with these values is on doubles, whatever number the other operand is.
fn promotes_to_double(values: &Values) -> bool {
    matches!(values, Values::Doubles(_) | Values::Strings(Strings { untyped: true, .. }))
}

impl Exec<'_, '_> {
    /// The value of an operand, flat if it can be, and with few values that no row uses.
    fn operand(&mut self, op: &Op, rows: &Rows<'_>) -> Result<Column> {
        let value = self.eval(op, rows)?;
        self.flattened(value)
    }

    fn flattened(&mut self, value: Column) -> Result<Column> {
        if value.longest() > 1 << 16 { Ok(value) } else { Ok(self.typed(value)?.trimmed()) }
    }

    /// Casts a column of strings, unless one of them fails.
    fn cast_strings(&self, column: &Column, target: AtomicType) -> Option<Column> {
        let Values::Strings(strings) = &*column.values else { return None };
        let values = match target {
            AtomicType::Double => {
                let mut numbers = buf([]);
                strings
                    .iter()
                    .try_for_each(|text| parse_double(text).map(|number| numbers.push(number)))?;
                Values::Doubles(numbers)
            }
            AtomicType::String | AtomicType::Untyped => {
                let mut copy = Strings::with_capacity(target == AtomicType::Untyped, strings.len());
                strings.iter().for_each(|text| copy.push(text));
                Values::Strings(copy)
            }
            AtomicType::QName
            | AtomicType::Notation
            | AtomicType::AnyAtomic
            | AtomicType::Numeric => return None,
            _ => {
                let mut items = buf([]);
                strings
                    .iter()
                    .try_for_each(|text| {
                        cast_str(text, target).map(|value| items.push(value.into()))
                    })
                    .ok()?;
                self.narrowed_items(items)
            }
        };
        Some(column.with_values(values))
    }

    pub fn cast(
        &mut self,
        operand: &Op,
        rows: &Rows<'_>,
        target: AtomicType,
        optional: bool,
    ) -> Result<Column> {
        let operand = self.operand(operand, rows)?;
        let fits = operand.spans().all(|span| span.len() == 1 || optional && span.is_empty());
        if let Some(cast) = fits.then(|| self.cast_strings(&operand, target)).flatten() {
            return Ok(cast);
        }
        self.rowwise(&[operand], rows.len(), |_, operand| {
            twigdb_nav::values::cast(&operand[0], target, optional, None)
        })
    }

    pub fn coerced(&mut self, input: Column, ty: &SequenceType, convert: bool) -> Result<Column> {
        if input.spans().all(|span| ty.occurrence.allows(span.len())) {
            let is = |own: AtomicType| matches!(ty.item, ItemType::Atomic(wanted) if own.is_subtype_of(wanted));
            let matches = match (&*input.values, &ty.item) {
                (_, ItemType::Any) => true,
                (Values::Integers(_), _) => is(AtomicType::Integer),
                (Values::Doubles(_), _) => is(AtomicType::Double),
                (Values::Strings(strings), _) => {
                    is(if strings.untyped { AtomicType::Untyped } else { AtomicType::String })
                }
                (Values::Items(items), _) if items.len() <= input.total() => {
                    items.iter().all(|item| ty.item.matches(item))
                }
                (Values::Elements(_), ItemType::Node(test)) => {
                    let is_element =
                        test.kind.is_none_or(|kind| kind == twigdb_model::NodeKind::Element);
                    test.is_plain() && is_element && test.uri.is_none() && test.local.is_none()
                }
                _ => false,
            };
            if matches {
                return Ok(input);
            }
            if let (Values::Strings(Strings { untyped: true, .. }), ItemType::Atomic(target)) =
                (&*input.values, &ty.item)
                && convert
                && let Some(cast) = self.cast_strings(&input.trimmed(), *target)
            {
                return Ok(cast);
            }
        }
        self.rowwise(std::slice::from_ref(&input), input.rows(), |_, value: &[Sequence]| {
            match convert {
                true => ty.coerce(value[0].clone()),
                false => ty.check(&value[0]).map(|()| value[0].clone()),
            }
        })
    }
}
