//! The conversions and comparisons of XPath 1.0 (sections 3.4, 4.2 and 4.4).
//!
//! The compiler inserts calls of these functions in XPath 1.0 mode. A query cannot name them.

use twigdb_atomic::names::trim;
use twigdb_atomic::{Atomic, CompareOp, Error, Result, Str, parse_double};
use twigdb_model::{CallContext, Item, Sequence};

use crate::arguments::Arguments;
use crate::{Builtin, Flags, Implementation};

pub static STRING: Builtin = Builtin::declare(
    "fn:xpath1-string($value as item()?) as xs:string",
    Flags::NONE,
    Implementation::Reading(|_, args| {
        Ok(Sequence::one(Atomic::from(
            args.optional_item(0).map(string).transpose()?.unwrap_or_default(),
        )))
    }),
);

pub static NUMBER: Builtin = Builtin::declare(
    "fn:xpath1-number($value as item()?) as xs:double",
    Flags::NONE,
    Implementation::Reading(|_, args| {
        Ok(args.optional_item(0).map_or(Ok(f64::NAN), number)?.into())
    }),
);

pub static NUMBERS: Builtin = Builtin::declare(
    "fn:xpath1-numbers($values as item()*) as xs:double*",
    Flags::NONE,
    Implementation::Reading(|cx, args| {
        Ok(each(cx, &args[0], number)?
            .into_iter()
            .map(|value| Item::Atomic(value.into()))
            .collect())
    }),
);

pub static COMPARE: Builtin = Builtin::declare(
    "fn:xpath1-compare($left as item()*, $operator as xs:string, $right as item()*) as xs:boolean",
    Flags::NONE,
    Implementation::Reading(|cx, args| {
        use CompareOp::*;
        let op =
            [Eq, Ne, Lt, Le, Gt, Ge].into_iter().find(|op| op.general_symbol() == args.string(1));
        let op = op.ok_or_else(|| Error::new("XPTY0004", "expected a comparison operator"))?;
        compare(cx, op, &args[0], &args[2]).map(Sequence::from)
    }),
);

/// A number as XPath 1.0 writes it: never with an exponent, and with no sign on zero.
pub fn format_number(value: f64) -> String {
    match value {
        f64::INFINITY => "Infinity".to_owned(),
        f64::NEG_INFINITY => "-Infinity".to_owned(),
        0.0 => "0".to_owned(),
        _ => value.to_string(),
    }
}

/// `INF` and a leading `+` are not numbers. An exponent is accepted, as libxml2 accepts it.
fn parse_number(text: &str) -> f64 {
    let text = trim(text);
    let starts_well = text
        .strip_prefix('-')
        .unwrap_or(text)
        .starts_with(|c: char| c.is_ascii_digit() || c == '.');
    if starts_well { parse_double(text).unwrap_or(f64::NAN) } else { f64::NAN }
}

fn string(item: &Item) -> Result<Str> {
    match item {
        Item::Atomic(Atomic::Double(value)) => Ok(format_number(*value).into()),
        _ => item.string_value(),
    }
}

fn number(item: &Item) -> Result<f64> {
    match item {
        Item::Atomic(value) if value.as_str().is_none() => Ok(value.number()),
        _ => Ok(parse_number(&item.string_value()?)),
    }
}

fn each<T>(
    cx: &mut dyn CallContext,
    items: &Sequence,
    convert: fn(&Item) -> Result<T>,
) -> Result<Vec<T>> {
    items.iter().map(|item| cx.check_cancelled().and_then(|()| convert(&item))).collect()
}

/// Whether some pair of values satisfies `op`, in time that is linear but for sorting.
fn compare(
    cx: &mut dyn CallContext,
    op: CompareOp,
    left: &Sequence,
    right: &Sequence,
) -> Result<bool> {
    fn scalar(side: &Sequence) -> Option<&Atomic> {
        side.single()?.as_atomic()
    }
    let scalars = || [left, right].into_iter().filter_map(scalar);
    let has_boolean = scalars().any(|value| matches!(value, Atomic::Boolean(_)));
    if has_boolean && op.is_equality() {
        return Ok(op.holds(left.effective_boolean()?.cmp(&right.effective_boolean()?)));
    }
    if op.is_equality() && !scalars().any(Atomic::is_numeric) {
        return Ok(any_pair(op, each(cx, left, string)?, each(cx, right, string)?));
    }
    let mut numbers = |side: &Sequence| match scalar(side) {
        None if has_boolean => Ok(vec![f64::from(u8::from(side.effective_boolean()?))]),
        _ => each(cx, side, number),
    };
    let (mut left, mut right) = (numbers(left)?, numbers(right)?);
    if op == CompareOp::Ne && left.iter().chain(&right).any(|value| value.is_nan()) {
        return Ok(!left.is_empty() && !right.is_empty());
    }
    left.retain(|value| !value.is_nan());
    right.retain(|value| !value.is_nan());
    Ok(any_pair(op, left, right))
}

/// The values are totally ordered. But for `=`, the extremes of the two sides decide.
fn any_pair<T: PartialOrd>(op: CompareOp, left: Vec<T>, mut right: Vec<T>) -> bool {
    let order = |a: &T, b: &T| a.partial_cmp(b).unwrap_or(std::cmp::Ordering::Equal);
    right.sort_unstable_by(order);
    left.iter().any(|a| match op {
        CompareOp::Eq => right.binary_search_by(|b| order(b, a)).is_ok(),
        _ => [right.first(), right.last()].into_iter().flatten().any(|b| op.holds(order(a, b))),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_written_without_exponents() {
        let written = [1e21, -0.0, 1.5e-7, f64::NAN, f64::NEG_INFINITY].map(format_number);
        assert_eq!(written, ["1000000000000000000000", "0", "0.00000015", "NaN", "-Infinity"]);
    }

    #[test]
    fn only_plain_numerals_are_numbers() {
        assert_eq!([" -1.5\n", ".5", "2.", "1e2"].map(parse_number), [-1.5, 0.5, 2.0, 100.0]);
        assert!(
            ["", "+1", "INF", "-inf", "1 2", "."]
                .map(parse_number)
                .iter()
                .all(|value| value.is_nan())
        );
    }
}
