//! Casts between atomic types (Functions and Operators 3.1, section 19).

use std::borrow::Cow;
use std::ops::RangeInclusive;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use crate::calendar_text::parse_calendar;
use crate::decimal::{Unparsed, decimal_from_f64, parse_decimal, parse_integer};
use crate::display::quoted;
use crate::double::parse_floating;
use crate::names::{self, collapse_whitespace, is_whitespace, trim};
use crate::{
    Atomic, AtomicType as Type, DateTime, Decimal, Duration, Error, QName, Result, Str,
    parse_double,
};

/// Casts where no namespace prefix is bound.
pub fn cast(value: &Atomic, target: Type) -> Result<Atomic> {
    if value.atomic_type() == target || (target == Type::Numeric && value.is_numeric()) {
        return Ok(value.clone());
    }
    match (value, target) {
        (_, Type::String) => Ok(Atomic::string(value.to_str())),
        (_, Type::Untyped) => Ok(Atomic::Untyped(value.to_str())),
        (Atomic::Untyped(text) | Atomic::String(text, _), _) => cast_str(text, target),
        _ if target.is_string() || target == Type::Error => cast_str(&value.to_str(), target),
        (Atomic::Boolean(value), _) if target.is_numeric() => {
            cast_number(&Atomic::integer((*value).into()), target)
        }
        _ if value.is_numeric() => cast_number(value, target),
        (Atomic::Duration(value, _), _) if target.is_duration() => {
            Ok(Atomic::Duration(value.restricted_to(target), target))
        }
        (Atomic::DateTime(value, source), _) if calendar_cast_exists(*source, target) => {
            calendar(value.restricted_to(target), target)
        }
        (Atomic::Binary(bytes, _), Type::HexBinary | Type::Base64Binary) => {
            Ok(Atomic::Binary(bytes.clone(), target))
        }
        _ => Err(no_such_cast(value.atomic_type(), target)),
    }
}

/// As `cast`, with the namespaces for a cast to `xs:QName`. The empty prefix asks for the default.
pub fn cast_with(
    value: &Atomic,
    target: Type,
    namespaces: &dyn Fn(&str) -> Option<Str>,
) -> Result<Atomic> {
    match (value, target) {
        (Atomic::Untyped(text) | Atomic::String(text, _), Type::QName) => {
            parse_qname(text, namespaces)
        }
        _ => cast(value, target),
    }
}

/// Casts a string or an untyped value, given its text.
pub fn cast_str(text: &str, target: Type) -> Result<Atomic> {
    let invalid = || invalid_value(text, target);
    let unparsed = |cause, code| match cause {
        Unparsed::Invalid => invalid(),
        Unparsed::TooLarge => {
            Error::new(code, format!("{} is too large for {target}", quoted(text)))
        }
    };
    match target {
        Type::Double | Type::Numeric => parse_double(text).map(Atomic::Double).ok_or_else(invalid),
        Type::Float => parse_floating(text).map(Atomic::Float).ok_or_else(invalid),
        Type::Decimal => parse_decimal(trim(text))
            .map(Atomic::Decimal)
            .map_err(|cause| unparsed(cause, "FOCA0001")),
        Type::String => Ok(Atomic::string(text)),
        Type::Untyped => Ok(Atomic::untyped(text)),
        Type::AnyUri => Ok(Atomic::AnyUri(collapse_whitespace(text).into())),
        Type::Boolean => match trim(text) {
            "true" | "1" => Ok(Atomic::Boolean(true)),
            "false" | "0" => Ok(Atomic::Boolean(false)),
            _ => Err(invalid()),
        },
        Type::HexBinary => {
            Ok(Atomic::Binary(parse_hex(trim(text)).ok_or_else(invalid)?.into(), target))
        }
        Type::Base64Binary => {
            let bytes = STANDARD.decode(text.replace(is_whitespace, "")).map_err(|_| invalid())?;
            Ok(Atomic::Binary(bytes.into(), target))
        }
        Type::QName => parse_qname(text, &|_| None),
        Type::Error => Err(invalid()),
        _ if target.is_integer() => {
            integer(parse_integer(trim(text)).map_err(|cause| unparsed(cause, "FOCA0003"))?, target)
        }
        _ if target.is_string() => {
            Ok(Atomic::String(derived_string(text, target).ok_or_else(invalid)?.into(), target))
        }
        _ if target.is_calendar() => {
            calendar(parse_calendar(trim(text), target).ok_or_else(invalid)??, target)
        }
        _ if target.is_duration() => {
            Ok(Atomic::Duration(Duration::parse(trim(text), target).ok_or_else(invalid)??, target))
        }
        _ => Err(Error::new(
            "XPST0080",
            format!("nothing can be cast to the abstract type {target}"),
        )),
    }
}

impl Atomic {
    /// `fn:number`: the value cast to `xs:double`, or NaN where that fails.
    #[inline]
    pub fn number(&self) -> f64 {
        match self {
            Self::Untyped(text) | Self::String(text, _) => parse_double(text),
            Self::Boolean(value) => Some(f64::from(*value)),
            _ => self.as_f64(),
        }
        .unwrap_or(f64::NAN)
    }
}

#[cold]
fn invalid_value(text: &str, target: Type) -> Error {
    Error::new("FORG0001", format!("{} is not a valid {target}", quoted(text)))
}

#[cold]
fn no_such_cast(source: Type, target: Type) -> Error {
    Error::new("XPTY0004", format!("{source} cannot be cast to {target}"))
}

fn cast_number(value: &Atomic, target: Type) -> Result<Atomic> {
    let too_large = |code| Error::new(code, format!("{value} is too large for {target}"));
    let finite = || match value.number() {
        double if double.is_finite() => Ok(double),
        _ => Err(Error::new("FOCA0002", format!("{value} cannot be cast to {target}"))),
    };
    match target {
        Type::Boolean => Ok(Atomic::Boolean(value.effective_boolean() == Some(true))),
        Type::Double | Type::Numeric => Ok(Atomic::Double(value.number())),
        Type::Float => Ok(Atomic::Float(value.as_f32().unwrap_or(f32::NAN))),
        Type::Decimal => match value.as_decimal() {
            Some(decimal) => Ok(Atomic::Decimal(decimal)),
            None => decimal_from_f64(finite()?)
                .map(Atomic::Decimal)
                .ok_or_else(|| too_large("FOCA0001")),
        },
        _ if target.is_integer() => match value.as_decimal() {
            Some(decimal) => integer(decimal.trunc().mantissa(), target),
            None => match finite()? as i128 {
                whole if whole.unsigned_abs() <= Decimal::MAX.mantissa().unsigned_abs() => {
                    integer(whole, target)
                }
                _ => Err(too_large("FOCA0003")),
            },
        },
        _ => Err(no_such_cast(value.atomic_type(), target)),
    }
}

fn integer(value: i128, target: Type) -> Result<Atomic> {
    let in_range =
        Atomic::typed_integer(value, target).filter(|_| integer_range(target).contains(&value));
    in_range
        .ok_or_else(|| Error::new("FORG0001", format!("{value} is outside the range of {target}")))
}

fn integer_range(ty: Type) -> RangeInclusive<i128> {
    let signed = |bits: u32| -(1 << (bits - 1))..=(1 << (bits - 1)) - 1;
    let unsigned = |bits: u32| 0..=(1 << bits) - 1;
    match ty {
        Type::NonPositiveInteger => i128::MIN..=0,
        Type::NegativeInteger => i128::MIN..=-1,
        Type::NonNegativeInteger => 0..=i128::MAX,
        Type::PositiveInteger => 1..=i128::MAX,
        Type::Long => signed(64),
        Type::Int => signed(32),
        Type::Short => signed(16),
        Type::Byte => signed(8),
        Type::UnsignedLong => unsigned(64),
        Type::UnsignedInt => unsigned(32),
        Type::UnsignedShort => unsigned(16),
        Type::UnsignedByte => unsigned(8),
        _ => i128::MIN..=i128::MAX,
    }
}

fn calendar_cast_exists(source: Type, target: Type) -> bool {
    match source {
        Type::DateTime | Type::DateTimeStamp => target.is_calendar(),
        Type::Date => target.is_calendar() && target != Type::Time,
        _ => false,
    }
}

fn calendar(value: DateTime, target: Type) -> Result<Atomic> {
    if target == Type::DateTimeStamp && value.timezone.is_none() {
        return Err(Error::new("FORG0001", "an xs:dateTimeStamp needs a timezone"));
    }
    Ok(Atomic::DateTime(value, target))
}

fn derived_string(text: &str, target: Type) -> Option<Cow<'_, str>> {
    if target == Type::NormalizedString {
        return Some(text.replace(is_whitespace, " ").into());
    }
    let token = collapse_whitespace(text);
    let is_valid = match target {
        Type::Token => true,
        Type::Language => is_language(&token),
        Type::NmToken => names::is_nmtoken(&token),
        Type::Name => names::is_name(&token),
        _ => names::is_ncname(&token),
    };
    is_valid.then_some(token)
}

fn is_language(text: &str) -> bool {
    text.split('-').enumerate().all(|(index, part)| {
        (1..=8).contains(&part.len())
            && part.bytes().all(|b| b.is_ascii_alphabetic() || (index > 0 && b.is_ascii_digit()))
    })
}

fn parse_hex(text: &str) -> Option<Vec<u8>> {
    let nibble = |byte: Option<&u8>| char::from(*byte?).to_digit(16);
    text.as_bytes()
        .chunks(2)
        .map(|pair| Some((nibble(pair.first())? << 4 | nibble(pair.get(1))?) as u8))
        .collect()
}

fn parse_qname(text: &str, namespaces: &dyn Fn(&str) -> Option<Str>) -> Result<Atomic> {
    let (prefix, local) =
        names::split_qname(trim(text)).ok_or_else(|| invalid_value(text, Type::QName))?;
    match namespaces(prefix) {
        None if !prefix.is_empty() => {
            Err(Error::new("FONS0004", format!("the prefix {prefix} is not bound to a namespace")))
        }
        uri => Ok(Atomic::QName(QName::new(uri.unwrap_or_default(), prefix, local))),
    }
}
