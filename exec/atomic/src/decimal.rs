//! The lexical forms and conversions of `xs:decimal` and `xs:integer`, which both hold 96 bits:
//! at least 28 significant digits.

use std::fmt::{self, Write};
use std::str::FromStr;

use crate::double::EXACT_POWERS;
use crate::{Atomic, AtomicType, Decimal, Error, Result};

const MAX_MANTISSA: u128 = (1 << 96) - 1;
const MAX_SCALE: u32 = 28;

pub(crate) enum Unparsed {
    Invalid,
    TooLarge,
}

fn split_sign(text: &str) -> (bool, &str) {
    match text.strip_prefix('-') {
        Some(rest) => (true, rest),
        None => (false, text.strip_prefix('+').unwrap_or(text)),
    }
}

fn all_digits(text: &str) -> bool {
    text.bytes().all(|b| b.is_ascii_digit())
}

/// Parses trimmed text. Fraction digits beyond the precision are rounded away.
pub(crate) fn parse_decimal(text: &str) -> Result<Decimal, Unparsed> {
    let (negative, text) = split_sign(text);
    let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
    if whole.len() + fraction.len() == 0 || !all_digits(whole) || !all_digits(fraction) {
        return Err(Unparsed::Invalid);
    }
    let mut mantissa = 0u128;
    for digit in whole.bytes() {
        mantissa = mantissa * 10 + u128::from(digit - b'0');
        if mantissa > MAX_MANTISSA {
            return Err(Unparsed::TooLarge);
        }
    }
    let mut scale = 0;
    for digit in fraction.trim_end_matches('0').bytes() {
        let longer = mantissa * 10 + u128::from(digit - b'0');
        if longer > MAX_MANTISSA || scale == MAX_SCALE {
            mantissa = MAX_MANTISSA.min(mantissa + u128::from(digit >= b'5'));
            break;
        }
        mantissa = longer;
        scale += 1;
    }
    let signed = if negative { -(mantissa as i128) } else { mantissa as i128 };
    Ok(Decimal::from_i128_with_scale(signed, scale))
}

/// Parses trimmed text.
pub(crate) fn parse_integer(text: &str) -> Result<i128, Unparsed> {
    match text.parse::<i64>() {
        Ok(value) => Ok(value.into()),
        Err(_) if text.contains('.') => Err(Unparsed::Invalid),
        Err(_) => parse_decimal(text).map(|value| value.mantissa()),
    }
}

pub(crate) fn write_decimal(value: Decimal, out: &mut impl Write) -> fmt::Result {
    if value.is_zero() {
        return out.write_char('0');
    }
    if value.is_sign_negative() {
        out.write_char('-')?;
    }
    let mut buffer = itoa::Buffer::new();
    let magnitude = value.mantissa().unsigned_abs();
    let digits = match u64::try_from(magnitude) {
        Ok(small) => buffer.format(small),
        Err(_) => buffer.format(magnitude),
    };
    let scale = value.scale() as usize;
    let (whole, fraction) = digits.split_at(digits.len().saturating_sub(scale));
    out.write_str(if whole.is_empty() { "0" } else { whole })?;
    let significant = fraction.trim_end_matches('0');
    if !significant.is_empty() {
        out.write_char('.')?;
        for _ in fraction.len()..scale {
            out.write_char('0')?;
        }
        out.write_str(significant)?;
    }
    Ok(())
}

/// The nearest double.
#[inline]
fn decimal_to_f64(value: Decimal) -> f64 {
    let mantissa = value.mantissa();
    match EXACT_POWERS.get(value.scale() as usize) {
        // Both operands are exact, so the quotient is rounded once.
        Some(power) if mantissa.unsigned_abs() < 1 << 53 => mantissa as i64 as f64 / power,
        _ => nearest(value),
    }
}

fn nearest<F: FromStr + Default>(value: Decimal) -> F {
    if value.is_zero() {
        F::default()
    } else {
        value.array_string().as_ref().parse().unwrap_or_default()
    }
}

/// The nearest decimal to a finite double, unless it is too large.
pub(crate) fn decimal_from_f64(value: f64) -> Option<Decimal> {
    parse_decimal(&format!("{value:.30}")).ok()
}

/// Whether some double has exactly this value.
pub(crate) fn is_exact_double(value: Decimal) -> bool {
    let (mantissa, fives) = (value.mantissa().unsigned_abs(), 5u128.pow(value.scale()));
    let dyadic = mantissa / fives;
    mantissa == 0 || (mantissa % fives == 0 && dyadic >> dyadic.trailing_zeros() < 1 << 53)
}

impl Atomic {
    /// An `xs:integer`, or `FOAR0002` beyond 96 bits.
    pub fn from_i128(value: i128) -> Result<Self> {
        Self::typed_integer(value, AtomicType::Integer).ok_or_else(overflow)
    }

    pub(crate) fn typed_integer(value: i128, ty: AtomicType) -> Option<Self> {
        Some(match i64::try_from(value) {
            Ok(small) => Self::Integer(small, ty),
            Err(_) => Self::BigInteger(Decimal::try_from_i128_with_scale(value, 0).ok()?, ty),
        })
    }

    /// The exact value of an integer.
    #[inline]
    pub fn as_i128(&self) -> Option<i128> {
        match self {
            Self::Integer(value, _) => Some((*value).into()),
            Self::BigInteger(value, _) => Some(value.mantissa()),
            _ => None,
        }
    }

    /// The value of a number, promoted to `xs:double`.
    #[inline]
    pub fn as_f64(&self) -> Option<f64> {
        match self {
            Self::Double(value) => Some(*value),
            Self::Integer(value, _) => Some(*value as f64),
            Self::Float(value) => Some((*value).into()),
            Self::BigInteger(value, _) | Self::Decimal(value) => Some(decimal_to_f64(*value)),
            _ => None,
        }
    }

    /// The value of a number, cast to `xs:float`.
    pub fn as_f32(&self) -> Option<f32> {
        match self {
            Self::Double(value) => Some(*value as f32),
            Self::Integer(value, _) => Some(*value as f32),
            Self::Float(value) => Some(*value),
            Self::BigInteger(value, _) | Self::Decimal(value) => Some(nearest(*value)),
            _ => None,
        }
    }
}

#[cold]
pub(crate) fn overflow() -> Error {
    Error::new("FOAR0002", "the result is too large: integers and decimals hold 28 digits")
}
