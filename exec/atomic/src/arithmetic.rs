//! Arithmetic on numbers, durations and dates (Functions and Operators 3.1, sections 4, 8 and 9).

use crate::decimal::overflow;
use crate::duration::duration_overflow;
use crate::{
    ArithOp, Atomic, AtomicType as Type, DateTime, Decimal, Duration, Error, Result, Timezone,
    cast_str, shortest_digits,
};

/// An untyped operand is cast to `xs:double`.
#[inline]
pub fn arithmetic(op: ArithOp, a: &Atomic, b: &Atomic, timezone: Timezone) -> Result<Atomic> {
    match (a, b) {
        (Atomic::Integer(a, _), Atomic::Integer(b, _))
            if let Some(result) = small_integers(op, *a, *b) =>
        {
            Ok(Atomic::integer(result))
        }
        (Atomic::Double(a), Atomic::Double(b)) => doubles(op, *a, *b),
        _ => mixed(op, a, b, timezone),
    }
}

/// Unary minus, or unary plus if not `negate`.
pub fn unary(negate: bool, value: &Atomic) -> Result<Atomic> {
    match value {
        Atomic::Untyped(text) => unary(negate, &cast_str(text, Type::Double)?),
        _ if let Some(integer) = value.as_i128() => {
            Atomic::from_i128(if negate { -integer } else { integer })
        }
        Atomic::Decimal(decimal) if negate && !decimal.is_zero() => Ok(Atomic::Decimal(-decimal)),
        Atomic::Double(double) if negate => Ok(Atomic::Double(-double)),
        Atomic::Float(float) if negate => Ok(Atomic::Float(-float)),
        _ if value.is_numeric() => Ok(value.clone()),
        _ => Err(Error::new(
            "XPTY0004",
            format!("a sign needs a number, not {}", value.atomic_type()),
        )),
    }
}

fn mixed(op: ArithOp, a: &Atomic, b: &Atomic, timezone: Timezone) -> Result<Atomic> {
    match (a, b) {
        (Atomic::Untyped(text), _) => arithmetic(op, &cast_str(text, Type::Double)?, b, timezone),
        (_, Atomic::Untyped(text)) => arithmetic(op, a, &cast_str(text, Type::Double)?, timezone),
        _ if !a.is_numeric() || !b.is_numeric() => {
            temporal(op, a, b, timezone).unwrap_or_else(|| {
                let message = format!(
                    "{} is not defined for {} and {}",
                    op.symbol(),
                    a.atomic_type(),
                    b.atomic_type()
                );
                Err(Error::new("XPTY0004", message))
            })
        }
        (Atomic::Double(_), _) | (_, Atomic::Double(_)) => doubles(op, a.number(), b.number()),
        _ if op != ArithOp::Divide
            && let (Some(a), Some(b)) = (a.as_i128(), b.as_i128()) =>
        {
            integers(op, a, b)
        }
        _ if let (Some(a), Some(b)) = (a.as_decimal(), b.as_decimal()) => decimals(op, a, b),
        _ => floats(op, a.as_f32().unwrap_or(f32::NAN), b.as_f32().unwrap_or(f32::NAN)),
    }
}

#[cold]
fn division_by_zero() -> Error {
    Error::new("FOAR0001", "division by zero")
}

#[inline]
fn small_integers(op: ArithOp, a: i64, b: i64) -> Option<i64> {
    match op {
        ArithOp::Add => a.checked_add(b),
        ArithOp::Subtract => a.checked_sub(b),
        ArithOp::Multiply => a.checked_mul(b),
        ArithOp::IntegerDivide => a.checked_div(b),
        ArithOp::Modulo => a.checked_rem(b),
        ArithOp::Divide => None,
    }
}

fn integers(op: ArithOp, a: i128, b: i128) -> Result<Atomic> {
    Atomic::from_i128(match op {
        ArithOp::Add => a + b,
        ArithOp::Subtract => a - b,
        ArithOp::Multiply => a.checked_mul(b).ok_or_else(overflow)?,
        ArithOp::Divide | ArithOp::IntegerDivide => {
            a.checked_div(b).ok_or_else(division_by_zero)?
        }
        ArithOp::Modulo => a.checked_rem(b).ok_or_else(division_by_zero)?,
    })
}

fn decimals(op: ArithOp, a: Decimal, b: Decimal) -> Result<Atomic> {
    let result = match op {
        ArithOp::Add => a.checked_add(b),
        ArithOp::Subtract => a.checked_sub(b),
        ArithOp::Multiply => a.checked_mul(b),
        _ if b.is_zero() => return Err(division_by_zero()),
        ArithOp::Divide => a.checked_div(b),
        ArithOp::Modulo => a.checked_rem(b),
        ArithOp::IntegerDivide => {
            // Without the remainder the quotient is whole, so no rounding can carry it too far.
            let quotient =
                a.checked_rem(b).and_then(|remainder| a.checked_sub(remainder)?.checked_div(b));
            return Atomic::from_i128(quotient.ok_or_else(overflow)?.round().mantissa());
        }
    };
    result.map(Atomic::Decimal).ok_or_else(overflow)
}

#[inline]
fn doubles(op: ArithOp, a: f64, b: f64) -> Result<Atomic> {
    Ok(Atomic::Double(match op {
        ArithOp::Add => a + b,
        ArithOp::Subtract => a - b,
        ArithOp::Multiply => a * b,
        ArithOp::Divide => a / b,
        ArithOp::Modulo => a % b,
        ArithOp::IntegerDivide => return truncated_quotient(a / b, b),
    }))
}

fn floats(op: ArithOp, a: f32, b: f32) -> Result<Atomic> {
    if op == ArithOp::IntegerDivide {
        return truncated_quotient((a / b).into(), b.into());
    }
    // A double has over twice a float's digits, so rounding twice gives the same as rounding once.
    Ok(Atomic::Float(doubles(op, a.into(), b.into())?.number() as f32))
}

fn truncated_quotient(quotient: f64, divisor: f64) -> Result<Atomic> {
    if divisor == 0.0 {
        Err(division_by_zero())
    } else if quotient.is_finite() {
        Atomic::from_i128(quotient as i128)
    } else {
        Err(Error::new("FOAR0002", "the quotient of idiv is not a finite number"))
    }
}

/// `None` where the operator is not defined for the types.
fn temporal(op: ArithOp, a: &Atomic, b: &Atomic, timezone: Timezone) -> Option<Result<Atomic>> {
    use ArithOp::{Add, Divide, Multiply, Subtract};
    let sign = if op == Subtract { -1 } else { 1 };
    Some(match (op, a, b) {
        (Add, Atomic::Duration(..), Atomic::DateTime(..)) => return temporal(op, b, a, timezone),
        (Multiply, _, Atomic::Duration(..)) if a.is_numeric() => {
            return temporal(op, b, a, timezone);
        }
        (Add | Subtract, Atomic::Duration(a, ty), Atomic::Duration(b, other)) if ty == other => {
            duration(length(a, *ty)? + sign * length(b, *ty)?, *ty)
        }
        (Divide, Atomic::Duration(a, ty), Atomic::Duration(b, other)) if ty == other => {
            // A length has at most 93 bits.
            decimals(Divide, Decimal::from(length(a, *ty)?), Decimal::from(length(b, *ty)?))
        }
        (Multiply | Divide, Atomic::Duration(a, ty), _) => {
            scaled(length(a, *ty)?, b.as_f64()?, op == Divide)
                .and_then(|length| duration(length, *ty))
        }
        (Subtract, Atomic::DateTime(a, ty), Atomic::DateTime(b, other))
            if ty.primitive() == other.primitive()
                && matches!(ty.primitive(), Type::DateTime | Type::Date | Type::Time) =>
        {
            duration(a.instant(timezone) - b.instant(timezone), Type::DayTimeDuration)
        }
        (Add | Subtract, Atomic::DateTime(start, ty), Atomic::Duration(b, unit)) => {
            return shifted(start, ty.primitive(), sign * length(b, *unit)?, *unit);
        }
        _ => return None,
    })
}

/// The length in the type's own unit: months or nanoseconds. A plain `xs:duration` has none.
fn length(duration: &Duration, ty: Type) -> Option<i128> {
    match ty {
        Type::YearMonthDuration => Some(duration.months.into()),
        Type::DayTimeDuration => Some(duration.total_nanos()),
        _ => None,
    }
}

fn duration(length: i128, ty: Type) -> Result<Atomic> {
    let value = if ty == Type::YearMonthDuration {
        Duration::new(length, 0)
    } else {
        Duration::new(0, length)
    };
    Ok(Atomic::Duration(value?, ty))
}

fn shifted(start: &DateTime, ty: Type, length: i128, unit: Type) -> Option<Result<Atomic>> {
    let end = match (ty, unit) {
        (Type::DateTime | Type::Date, Type::YearMonthDuration) => start.add_months(length),
        (Type::DateTime | Type::Date, _) => start.add_nanos(length),
        (Type::Time, Type::DayTimeDuration) => start.add_nanos_to_time(length),
        _ => return None,
    };
    Some(end.map(|end| Atomic::DateTime(end.restricted_to(ty), ty)))
}

/// Multiplies or divides, rounding half up. The factor counts as the decimal that it prints as,
/// so that a day times 0.1 has no stray nanosecond.
fn scaled(length: i128, factor: f64, divide: bool) -> Result<i128> {
    if factor.is_nan() {
        return Err(Error::new("FOCA0005", "a duration cannot be multiplied or divided by NaN"));
    }
    let approximate = if divide { length as f64 / factor } else { length as f64 * factor };
    if !approximate.is_finite() {
        return Err(duration_overflow());
    }
    let exact = || {
        let (digits, exponent) = shortest_digits(Some(factor).filter(|factor| factor.is_finite())?);
        let power = 10i128.checked_pow(exponent.unsigned_abs())?;
        let (above, below) = if exponent < 0 {
            (digits.into(), power)
        } else {
            (power.checked_mul(digits.into())?, 1)
        };
        let (above, below) = if divide { (below, above) } else { (above, below) };
        let product = length.checked_mul(if factor < 0.0 { -above } else { above })?;
        product.checked_add(below / 2)?.checked_div_euclid(below)
    };
    Ok(exact().unwrap_or((approximate + 0.5).floor() as i128))
}
