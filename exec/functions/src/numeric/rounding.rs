//! Exact rounding to a number of decimal places.

use std::cmp::Ordering;

use twigdb_atomic::{Atomic, AtomicType, Decimal, Result, cast};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Rounding {
    Floor,
    Ceiling,
    HalfCeiling,
    HalfEven,
}

impl Rounding {
    /// Whether a magnitude that lost a non-zero remainder grows by one.
    fn goes_outwards(self, negative: bool, odd: bool, remainder_to_half: Ordering) -> bool {
        match self {
            Self::Floor => negative,
            Self::Ceiling => !negative,
            Self::HalfCeiling => {
                remainder_to_half.is_gt() || (remainder_to_half.is_eq() && !negative)
            }
            Self::HalfEven => remainder_to_half.is_gt() || (remainder_to_half.is_eq() && odd),
        }
    }

    /// `value / 10^count`, for a value of at most 96 bits.
    pub(crate) fn drop_digits(self, value: i128, count: u32) -> i128 {
        let divisor = 10i128.pow(count.min(37));
        let (quotient, remainder) = (value / divisor, (value % divisor).abs());
        let outwards = remainder != 0
            && self.goes_outwards(value < 0, quotient % 2 != 0, (2 * remainder).cmp(&divisor));
        if outwards { quotient + value.signum() } else { quotient }
    }
}

/// Rounds a number to a multiple of `10^-precision`, keeping its primitive type.
pub(super) fn round(value: &Atomic, precision: i64, mode: Rounding) -> Result<Atomic> {
    // No double has a digit outside these places.
    let precision = precision.clamp(-400, 1100) as i32;
    let to_tens = |mantissa: i128, scale: i32| {
        let zeros = precision.min(0).unsigned_abs().min(37);
        Atomic::from_i128(
            mode.drop_digits(mantissa, (scale - precision).max(0) as u32) * 10i128.pow(zeros),
        )
    };
    match *value {
        Atomic::Double(value) => Ok(Atomic::Double(round_double(value, precision, mode))),
        Atomic::Float(value) => {
            Ok(Atomic::Float(round_double(value.into(), precision, mode) as f32))
        }
        Atomic::Decimal(value) if precision >= value.scale() as i32 => Ok(Atomic::Decimal(value)),
        Atomic::Decimal(value) if precision >= 0 => {
            let mantissa = mode.drop_digits(value.mantissa(), value.scale() - precision as u32);
            Ok(Atomic::Decimal(Decimal::from_i128_with_scale(mantissa, precision as u32)))
        }
        Atomic::Decimal(value) => {
            cast(&to_tens(value.mantissa(), value.scale() as i32)?, AtomicType::Decimal)
        }
        _ => to_tens(value.as_i128().unwrap_or_default(), 0),
    }
}

/// `fn:round` with no precision.
#[inline]
pub(crate) fn round_half_ceiling(value: f64) -> f64 {
    // Adding a half first would round twice.
    let floor = value.floor();
    (if value - floor >= 0.5 { floor + 1.0 } else { floor }).copysign(value)
}

fn round_double(value: f64, precision: i32, mode: Rounding) -> f64 {
    match mode {
        _ if !value.is_finite() || value == 0.0 => value,
        _ if precision != 0 => round_expansion(value, precision, mode),
        Rounding::Floor => value.floor(),
        Rounding::Ceiling => value.ceil(),
        Rounding::HalfCeiling => round_half_ceiling(value),
        Rounding::HalfEven => value.round_ties_even(),
    }
}

/// Rounds the exact decimal expansion, because scaling by a power of ten would move near ties.
fn round_expansion(value: f64, precision: i32, mode: Rounding) -> f64 {
    let bits = value.abs().to_bits();
    let places = (1075 - (bits >> 52).max(1) as i32 - bits.trailing_zeros().min(52) as i32).max(0);
    if precision >= places {
        return value;
    }
    let dropped = (places - precision) as usize;
    let digits = format!("{:.*}", places as usize, value.abs()).replace('.', "");
    // A leading zero takes the carry.
    let digits = format!("0{digits:0>dropped$}");
    let (kept, remainder) = digits.split_at(digits.len() - dropped);
    let remainder = remainder.trim_end_matches('0');
    let odd = kept.ends_with(['1', '3', '5', '7', '9']);
    let text = if !remainder.is_empty() && mode.goes_outwards(value < 0.0, odd, remainder.cmp("5"))
    {
        let stem = kept.trim_end_matches('9');
        let (front, last) = stem.split_at(stem.len() - 1);
        format!(
            "{front}{}e{}",
            last.as_bytes()[0] - b'0' + 1,
            (kept.len() - stem.len()) as i32 - precision
        )
    } else {
        format!("{kept}e{}", -precision)
    };
    text.parse().unwrap_or(value).copysign(value)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn doubles_round_by_their_exact_value() {
        // 35.425 is a little less than it prints as; 0.125 is a true tie.
        assert_eq!(round_double(35.425, 2, Rounding::HalfCeiling), 35.42);
        assert_eq!(round_double(0.125, 2, Rounding::HalfCeiling), 0.13);
        assert_eq!(round_double(-0.125, 2, Rounding::HalfCeiling), -0.12);
        assert_eq!(round_double(9950.0, -2, Rounding::HalfEven), 10000.0);
        assert_eq!(round_double(5e-324, -400, Rounding::HalfEven), 0.0);
        assert_eq!(round_half_ceiling(0.5f64.next_down()), 0.0);
        assert!(round_half_ceiling(-0.5).is_sign_negative());
    }

    #[test]
    fn half_to_even_agrees_with_the_standard_formatter() {
        let mut random = fastrand::Rng::with_seed(3);
        for _ in 0..5000 {
            let value =
                f64::from(random.i32(-99_999..99_999)) / [64.0, 1000.0, 7.0][random.usize(..3)];
            let places = random.usize(1..7);
            let expected: f64 = format!("{value:.places$}").parse().unwrap();
            assert_eq!(
                round_double(value, places as i32, Rounding::HalfEven),
                expected,
                "{value} to {places}"
            );
        }
    }

    #[test]
    fn integers_round_to_tens() {
        for (value, precision, expected) in
            [(8452, -2, 8500), (-250, -2, -200), (5, i64::MIN, 0), (5, i64::MAX, 5)]
        {
            assert_eq!(
                round(&Atomic::integer(value), precision, Rounding::HalfCeiling).unwrap(),
                Atomic::integer(expected)
            );
        }
    }
}
