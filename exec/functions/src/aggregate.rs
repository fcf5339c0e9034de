//! Sums, averages and extremes.

use std::cmp::Ordering;

use twigdb_atomic::{
    ArithOp, Atomic, AtomicType, CompareOp, Error, Result, arithmetic, cast, compare_order,
    compare_values,
};
use twigdb_model::{CallContext, Sequence};

use crate::arguments::Arguments;

builtins! {
    Sum: "fn:sum($values as xs:anyAtomicType* [, $zero as xs:anyAtomicType?]) as xs:anyAtomicType?" => sum;
    Avg: "fn:avg($values as xs:anyAtomicType*) as xs:anyAtomicType?" => avg;
    Min: "fn:min($values as xs:anyAtomicType* [, $collation as xs:string]) as xs:anyAtomicType?" =>
        |cx, args| extreme(cx, args, Ordering::Less);
    Max: "fn:max($values as xs:anyAtomicType* [, $collation as xs:string]) as xs:anyAtomicType?" =>
        |cx, args| extreme(cx, args, Ordering::Greater);
}

fn sum(cx: &mut dyn CallContext, args: &[Sequence]) -> Result<Sequence> {
    Ok(match total(cx, args)? {
        Some(total) => total.into(),
        None => args.get(1).cloned().unwrap_or_else(|| Atomic::integer(0).into()),
    })
}

fn avg(cx: &mut dyn CallContext, args: &[Sequence]) -> Result<Sequence> {
    let Some(total) = total(cx, args)? else {
        return Ok(Sequence::empty());
    };
    let count = Atomic::from_i128(args[0].len() as i128)?;
    Ok(arithmetic(ArithOp::Divide, &total, &count, cx.timezone())?.into())
}

fn untyped_as_double(value: Atomic) -> Result<Atomic> {
    if matches!(value, Atomic::Untyped(_)) { cast(&value, AtomicType::Double) } else { Ok(value) }
}

/// The family of types within which values can be added to each other.
fn addend_type(value: &Atomic) -> Result<AtomicType> {
    match value.atomic_type() {
        _ if value.is_numeric() => Ok(AtomicType::Numeric),
        duration @ (AtomicType::YearMonthDuration | AtomicType::DayTimeDuration) => Ok(duration),
        other => Err(Error::new("FORG0006", format!("values of type {other} cannot be added up"))),
    }
}

fn total(cx: &mut dyn CallContext, args: &[Sequence]) -> Result<Option<Atomic>> {
    let mut values = args.atomics(0).map(untyped_as_double);
    let Some(mut total) = values.next().transpose()? else {
        return Ok(None);
    };
    let (family, timezone) = (addend_type(&total)?, cx.timezone());
    for value in values {
        cx.check_cancelled()?;
        match (&mut total, value?) {
            (Atomic::Double(total), Atomic::Double(value)) => *total += value,
            (_, value) if addend_type(&value)? == family => {
                total = arithmetic(ArithOp::Add, &total, &value, timezone)?
            }
            (_, value) => {
                return Err(Error::new(
                    "FORG0006",
                    format!("{} cannot be added to {family}", value.atomic_type()),
                ));
            }
        }
    }
    Ok(Some(total))
}

/// The type that a value is promoted to because it stands beside one of type `other`.
fn promoted(own: AtomicType, other: AtomicType) -> Option<AtomicType> {
    match other {
        AtomicType::Double if own != other => Some(other),
        AtomicType::Float if own.is_subtype_of(AtomicType::Decimal) => Some(other),
        _ if own == AtomicType::AnyUri && other.is_string() => Some(AtomicType::String),
        _ => None,
    }
}

fn extreme(cx: &mut dyn CallContext, args: &[Sequence], wanted: Ordering) -> Result<Sequence> {
    let (collation, timezone) = (args.collation(1, cx)?, cx.timezone());
    let mut values = args.atomics(0).map(untyped_as_double);
    let Some(mut best) = values.next().transpose()? else {
        return Ok(Sequence::empty());
    };
    let unordered = |error: Error| error.recode("FORG0006");
    // Even a lone value must be of a type that has an order.
    compare_values(CompareOp::Lt, &best, &best, collation, timezone).map_err(unordered)?;
    let mut widest = best.atomic_type();
    for value in values {
        cx.check_cancelled()?;
        let value = value?;
        let order = compare_order(&value, &best, collation, timezone).map_err(unordered)?;
        widest = promoted(widest, value.atomic_type()).unwrap_or(widest);
        if value.is_nan() || (order == wanted && !best.is_nan()) {
            best = value;
        }
    }
    Ok(match promoted(best.atomic_type(), widest) {
        Some(ty) => cast(&best, ty)?.into(),
        None => best.into(),
    })
}
