//! Value and general comparison of one pair of atomic values.

use std::cmp::Ordering;

use crate::{Atomic, AtomicType, Collation, CompareOp, Error, Result, Timezone, cast_str};

enum Relation {
    /// `None` if either value is NaN.
    Ordered(Option<Ordering>),
    /// The type has equality but no order.
    Equal(bool),
    Incomparable,
}

#[inline]
fn relate(a: &Atomic, b: &Atomic, collation: Collation, timezone: Timezone) -> Relation {
    use Atomic::{AnyUri, Double, Integer, String, Untyped};
    Relation::Ordered(match (a, b) {
        (Integer(a, _), Integer(b, _)) => Some(a.cmp(b)),
        (Double(a), Double(b)) => a.partial_cmp(b),
        (Untyped(a) | String(a, _) | AnyUri(a), Untyped(b) | String(b, _) | AnyUri(b)) => {
            Some(collation.compare(a, b))
        }
        _ => return relate_rarer(a, b, timezone),
    })
}

fn relate_rarer(a: &Atomic, b: &Atomic, timezone: Timezone) -> Relation {
    use AtomicType as Type;
    let ordered = |order| Relation::Ordered(Some(order));
    match (a, b) {
        _ if a.is_numeric() && b.is_numeric() => Relation::Ordered(match (a, b) {
            (Atomic::Double(_), _) | (_, Atomic::Double(_)) => a.as_f64().partial_cmp(&b.as_f64()),
            (Atomic::Float(_), _) | (_, Atomic::Float(_)) => a.as_f32().partial_cmp(&b.as_f32()),
            _ => a.as_decimal().partial_cmp(&b.as_decimal()),
        }),
        (Atomic::Boolean(a), Atomic::Boolean(b)) => ordered(a.cmp(b)),
        (Atomic::Duration(a, left), Atomic::Duration(b, right))
            if left == right && *left != Type::Duration =>
        {
            ordered((a.months, a.total_nanos()).cmp(&(b.months, b.total_nanos())))
        }
        (Atomic::Duration(a, _), Atomic::Duration(b, _)) => Relation::Equal(a == b),
        (Atomic::DateTime(a, left), Atomic::DateTime(b, right))
            if left.primitive() == right.primitive() =>
        {
            let order = a.instant(timezone).cmp(&b.instant(timezone));
            match left.primitive() {
                Type::DateTime | Type::Date | Type::Time => ordered(order),
                _ => Relation::Equal(order.is_eq()),
            }
        }
        (Atomic::Binary(a, left), Atomic::Binary(b, right)) if left == right => ordered(a.cmp(b)),
        (Atomic::QName(a), Atomic::QName(b)) => Relation::Equal(a == b),
        _ => Relation::Incomparable,
    }
}

#[cold]
fn incomparable(a: &Atomic, b: &Atomic) -> Error {
    let (left, right) = (a.atomic_type(), b.atomic_type());
    if left == right {
        Error::new("XPTY0004", format!("values of type {left} have no order"))
    } else {
        Error::new("XPTY0004", format!("{left} cannot be compared with {right}"))
    }
}

/// `eq`, `lt` and the like. An untyped value counts as a string.
#[inline]
pub fn compare_values(
    op: CompareOp,
    a: &Atomic,
    b: &Atomic,
    collation: Collation,
    timezone: Timezone,
) -> Result<bool> {
    match relate(a, b, collation, timezone) {
        Relation::Ordered(order) => Ok(op.holds_partial(order)),
        Relation::Equal(equal) if op.is_equality() => Ok(equal == (op == CompareOp::Eq)),
        _ => Err(incomparable(a, b)),
    }
}

/// `=`, `<` and the like, on one pair. An untyped value is cast to suit the other operand.
#[inline]
pub fn compare_general(
    op: CompareOp,
    a: &Atomic,
    b: &Atomic,
    collation: Collation,
    timezone: Timezone,
) -> Result<bool> {
    let is_text = |value: &Atomic| matches!(value, Atomic::Untyped(_) | Atomic::String(..));
    match (a, b) {
        (Atomic::Untyped(text), _) if !is_text(b) => {
            compare_values(op, &cast_to_suit(text, b)?, b, collation, timezone)
        }
        (_, Atomic::Untyped(text)) if !is_text(a) => {
            compare_values(op, a, &cast_to_suit(text, a)?, collation, timezone)
        }
        _ => compare_values(op, a, b, collation, timezone),
    }
}

fn cast_to_suit(text: &str, other: &Atomic) -> Result<Atomic> {
    let target = match other.atomic_type() {
        ty if ty.is_numeric() => AtomicType::Double,
        ty if ty.is_duration() => ty,
        ty => ty.primitive(),
    };
    cast_str(text, target)
}

/// The order of `order by` and `fn:sort`: as `lt`, but NaN equals itself and precedes all numbers.
#[inline]
pub fn compare_order(
    a: &Atomic,
    b: &Atomic,
    collation: Collation,
    timezone: Timezone,
) -> Result<Ordering> {
    match relate(a, b, collation, timezone) {
        Relation::Ordered(order) => Ok(order.unwrap_or_else(|| b.is_nan().cmp(&a.is_nan()))),
        _ => Err(incomparable(a, b)),
    }
}

/// As `eq`, but NaN equals itself and values that cannot be compared are merely unequal.
#[inline]
pub fn deep_equal(a: &Atomic, b: &Atomic, collation: Collation, timezone: Timezone) -> bool {
    match relate(a, b, collation, timezone) {
        Relation::Ordered(order) => order.map_or_else(|| a.is_nan() && b.is_nan(), Ordering::is_eq),
        Relation::Equal(equal) => equal,
        Relation::Incomparable => false,
    }
}
