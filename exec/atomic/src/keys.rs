//! Atomic values as the keys of hash tables.

use std::hash::{Hash, Hasher};

use crate::decimal::is_exact_double;
use crate::{Atomic, Collation, Timezone, deep_equal};

/// Equal as `fn:distinct-values` and `group by` understand it: by `eq`, with NaN equal to itself.
///
/// `eq` is not transitive across numeric types. A float of 2^24 or more is the same key only as
/// numbers of exactly its value, not as all that round to it: hashing those alike would make
/// tables of large identifiers quadratic.
#[derive(Clone, Debug)]
pub struct GroupKey(Atomic);

impl GroupKey {
    #[inline]
    pub fn new(value: &Atomic, collation: Collation, timezone: Timezone) -> Self {
        Self(match (value, value.as_str()) {
            (_, Some(text)) if collation != Collation::Codepoint => {
                Atomic::string(collation.key(text))
            }
            (Atomic::DateTime(value, ty), _) => Atomic::DateTime(
                crate::DateTime { timezone: value.timezone.or(Some(timezone)), ..*value },
                *ty,
            ),
            _ => value.clone(),
        })
    }

    /// What every equal number has in common.
    fn coarse(number: f64) -> f64 {
        if number.abs() < 16_777_216.0 { f64::from(number as f32) } else { number }
    }
}

impl PartialEq for GroupKey {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        let bits = |key: &Self| key.0.as_f64().map(|number| number_bits(Self::coarse(number)));
        deep_equal(&self.0, &other.0, Collation::Codepoint, 0) && bits(self) == bits(other)
    }
}

impl Eq for GroupKey {}

impl Hash for GroupKey {
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        hash_value(&self.0, Self::coarse, state);
    }
}

/// Equal as the keys of a map are (`op:same-key`): exactly, and whatever the context.
#[derive(Clone, Debug)]
pub struct MapKey(pub Atomic);

impl MapKey {
    #[inline]
    pub fn new(value: &Atomic) -> Self {
        Self(value.clone())
    }

    #[inline]
    pub fn hash_of(value: &Atomic, state: &mut impl Hasher) {
        hash_value(value, |number| number, state);
    }

    #[inline]
    pub fn same(a: &Atomic, b: &Atomic) -> bool {
        match (a, b) {
            (
                Atomic::String(a, _) | Atomic::Untyped(a),
                Atomic::String(b, _) | Atomic::Untyped(b),
            ) => a == b,
            (Atomic::Integer(a, _), Atomic::Integer(b, _)) => a == b,
            (a, b) if a.is_numeric() && b.is_numeric() => match (a.as_decimal(), b.as_decimal()) {
                (Some(a), Some(b)) => a == b,
                (left, right) => {
                    a.as_f64().map(number_bits) == b.as_f64().map(number_bits)
                        && left.or(right).is_none_or(is_exact_double)
                }
            },
            (Atomic::DateTime(a, _), Atomic::DateTime(b, _))
                if a.timezone.is_some() != b.timezone.is_some() =>
            {
                false
            }
            (a, b) => deep_equal(a, b, Collation::Codepoint, 0),
        }
    }
}

impl PartialEq for MapKey {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        Self::same(&self.0, &other.0)
    }
}

impl Eq for MapKey {}

impl Hash for MapKey {
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        Self::hash_of(&self.0, state);
    }
}

/// One pattern for both zeros, and one for every NaN.
#[inline]
fn number_bits(number: f64) -> u64 {
    if number.is_nan() { u64::MAX } else { (number + 0.0).to_bits() }
}

#[inline]
fn hash_value<H: Hasher>(value: &Atomic, coarsen: impl Fn(f64) -> f64, state: &mut H) {
    match value {
        Atomic::Untyped(text) | Atomic::String(text, _) | Atomic::AnyUri(text) => text.hash(state),
        Atomic::Boolean(value) => value.hash(state),
        Atomic::Duration(value, _) => value.hash(state),
        Atomic::DateTime(value, _) => value.instant(0).hash(state),
        Atomic::Binary(bytes, _) => bytes.hash(state),
        Atomic::QName(name) => name.hash(state),
        number => {
            // Whole numbers differ in their high bits only, which multiplicative hashers spread badly.
            let bits = number_bits(coarsen(number.number()));
            state.write_u64(bits ^ (bits >> 32));
        }
    }
}
