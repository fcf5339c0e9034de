//! The atomic value and its accessors.

use std::sync::Arc;

use crate::{AtomicType, DateTime, Decimal, Duration, QName, Str};

/// A value with its type. Where a variant serves several types, its second field says which.
///
/// `==` compares representations (same type, same value); the standard's comparisons are
/// `compare_values` and `compare_general`.
#[derive(Clone, Debug, PartialEq)]
pub enum Atomic {
    Untyped(Str),
    String(Str, AtomicType),
    AnyUri(Str),
    Boolean(bool),
    Integer(i64, AtomicType),
    /// An integer outside the range of `i64`, with scale 0.
    BigInteger(Decimal, AtomicType),
    Decimal(Decimal),
    Double(f64),
    Float(f32),
    Duration(Duration, AtomicType),
    /// Any date or time type; fields that the type lacks hold their reference values.
    DateTime(DateTime, AtomicType),
    Binary(Arc<[u8]>, AtomicType),
    QName(QName),
}

const _: () = assert!(size_of::<Atomic>() <= 32);

impl Atomic {
    #[inline]
    pub fn string(text: impl Into<Str>) -> Self {
        Self::String(text.into(), AtomicType::String)
    }

    #[inline]
    pub fn untyped(text: impl Into<Str>) -> Self {
        Self::Untyped(text.into())
    }

    #[inline]
    pub const fn integer(value: i64) -> Self {
        Self::Integer(value, AtomicType::Integer)
    }

    #[inline]
    pub fn atomic_type(&self) -> AtomicType {
        match self {
            Self::Untyped(_) => AtomicType::Untyped,
            Self::AnyUri(_) => AtomicType::AnyUri,
            Self::Boolean(_) => AtomicType::Boolean,
            Self::Decimal(_) => AtomicType::Decimal,
            Self::Double(_) => AtomicType::Double,
            Self::Float(_) => AtomicType::Float,
            Self::QName(_) => AtomicType::QName,
            Self::String(_, ty)
            | Self::Integer(_, ty)
            | Self::BigInteger(_, ty)
            | Self::Duration(_, ty)
            | Self::DateTime(_, ty)
            | Self::Binary(_, ty) => *ty,
        }
    }

    #[inline]
    pub fn is_numeric(&self) -> bool {
        matches!(
            self,
            Self::Integer(..)
                | Self::BigInteger(..)
                | Self::Decimal(_)
                | Self::Double(_)
                | Self::Float(_)
        )
    }

    #[inline]
    pub fn is_nan(&self) -> bool {
        match self {
            Self::Double(value) => value.is_nan(),
            Self::Float(value) => value.is_nan(),
            _ => false,
        }
    }

    /// See [`Charge::release`](crate::memory::Charge::release).
    pub fn release(&self) {
        if let Self::Untyped(text) | Self::String(text, _) | Self::AnyUri(text) = self {
            text.release();
        }
    }

    /// The text of a string, URI or untyped value.
    #[inline]
    pub fn as_str(&self) -> Option<&str> {
        match self {
            Self::Untyped(text) | Self::String(text, _) | Self::AnyUri(text) => Some(text),
            _ => None,
        }
    }

    /// The value of an integer, clamped to `i64`: right for positions and lengths.
    #[inline]
    pub fn as_i64(&self) -> Option<i64> {
        match self {
            Self::Integer(value, _) => Some(*value),
            Self::BigInteger(value, _) => {
                Some(if value.is_sign_negative() { i64::MIN } else { i64::MAX })
            }
            _ => None,
        }
    }

    /// The value of an integer or decimal.
    #[inline]
    pub fn as_decimal(&self) -> Option<Decimal> {
        match self {
            Self::Integer(value, _) => Some(Decimal::from(*value)),
            Self::BigInteger(value, _) | Self::Decimal(value) => Some(*value),
            _ => None,
        }
    }

    /// The effective boolean value, for the types that have one.
    #[inline]
    pub fn effective_boolean(&self) -> Option<bool> {
        Some(match self {
            Self::Boolean(value) => *value,
            Self::Untyped(text) | Self::String(text, _) | Self::AnyUri(text) => !text.is_empty(),
            Self::Integer(value, _) => *value != 0,
            Self::BigInteger(value, _) | Self::Decimal(value) => !value.is_zero(),
            Self::Double(value) => *value != 0.0 && !value.is_nan(),
            Self::Float(value) => *value != 0.0 && !value.is_nan(),
            _ => return None,
        })
    }
}

macro_rules! atomic_from {
    ($($source:ty => $constructor:path,)*) => {$(
        impl From<$source> for Atomic {
            #[inline]
            fn from(value: $source) -> Self {
                $constructor(value)
            }
        }
    )*};
}

atomic_from! {
    bool => Atomic::Boolean,
    i64 => Atomic::integer,
    f64 => Atomic::Double,
    f32 => Atomic::Float,
    Decimal => Atomic::Decimal,
    QName => Atomic::QName,
    Str => Atomic::string,
    &str => Atomic::string,
    String => Atomic::string,
}
