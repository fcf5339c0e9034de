//! `fn:format-number` (Functions and Operators 3.1, section 4.7).

use twigdb_atomic::{ArithOp, Atomic, DecimalFormat, Error, Result, arithmetic, shortest_digits};

use super::digits::DigitPattern;
use crate::numeric::rounding::Rounding;

struct SubPicture<'a> {
    prefix: &'a str,
    suffix: &'a str,
    whole: DigitPattern,
    /// In mirror image, so that its positions too count from the decimal separator.
    fraction: DigitPattern,
    exponent: Option<DigitPattern>,
    /// The number of digits that a mantissa has before its decimal separator.
    scaling: i32,
    /// 2 for percent, 3 for per mille.
    power_of_ten: u32,
}

pub(super) fn format(value: &Atomic, picture: &str, symbols: &DecimalFormat) -> Result<String> {
    let parse = |text| {
        SubPicture::parse(text, symbols).map_err(|fault| {
            Error::new("FODF1310", format!("the picture {picture:?} is invalid: {fault}"))
        })
    };
    let (positive, negative) = match picture.split_once(symbols.pattern_separator) {
        Some((positive, negative)) => (parse(positive)?, Some(parse(negative)?)),
        None => (parse(picture)?, None),
    };
    if value.is_nan() {
        return Ok(symbols.nan.to_string());
    }
    let mut out = String::new();
    let picture = match &negative {
        _ if value.number().is_sign_positive() => &positive,
        Some(negative) => negative,
        None => {
            out.push(symbols.minus_sign);
            &positive
        }
    };
    out.push_str(picture.prefix);
    match magnitude(value, picture.power_of_ten)? {
        Some((digits, exponent)) => picture.write(digits, exponent, symbols, &mut out),
        None => out.push_str(&symbols.infinity),
    }
    out.push_str(picture.suffix);
    Ok(out)
}

/// `|value| * 10^power` as `(d, e)` for `d * 10^e`, unless it is infinite.
fn magnitude(value: &Atomic, power: u32) -> Result<Option<(i128, i32)>> {
    if let Some(decimal) = value.as_decimal() {
        return Ok(Some((decimal.mantissa().abs(), power as i32 - decimal.scale() as i32)));
    }
    let shortest =
        match arithmetic(ArithOp::Multiply, value, &Atomic::integer(10i64.pow(power)), 0)? {
            Atomic::Double(double) if double.is_finite() => Some(shortest_digits(double)),
            Atomic::Float(float) if float.is_finite() => Some(shortest_digits(float)),
            _ => None,
        };
    Ok(shortest.map(|(digits, exponent)| (digits.into(), exponent)))
}

impl<'a> SubPicture<'a> {
    fn parse(text: &'a str, symbols: &DecimalFormat) -> Result<Self, &'static str> {
        if text.contains(symbols.pattern_separator) {
            return Err("it has more than two sub-pictures");
        }
        let is_passive = |c: char| {
            !symbols.is_decimal_digit(c)
                && ![symbols.digit, symbols.decimal_separator, symbols.grouping_separator]
                    .contains(&c)
        };
        let unprefixed = text.trim_start_matches(is_passive);
        let number = unprefixed.trim_end_matches(is_passive);
        let (prefix, suffix) =
            (&text[..text.len() - unprefixed.len()], &unprefixed[number.len()..]);
        let (mantissa, exponent) = match number.split_once(symbols.exponent_separator) {
            Some((mantissa, digits)) if digits.chars().all(|c| symbols.is_decimal_digit(c)) => {
                (mantissa, Some(DigitPattern::plain(symbols.zero_digit, digits.chars().count())))
            }
            Some(_) => return Err("its exponent is not made of digits alone"),
            None => (number, None),
        };
        let power_of_ten = match (
            text.matches(symbols.percent).count(),
            text.matches(symbols.per_mille).count(),
            &exponent,
        ) {
            (0, 0, _) => 0,
            (1, 0, None) => 2,
            (0, 1, None) => 3,
            _ => return Err("it has more than one of percent, per mille and exponent"),
        };
        let (whole, fraction) =
            mantissa.split_once(symbols.decimal_separator).unwrap_or((mantissa, ""));
        let mut whole = read_outwards(whole.chars().rev(), symbols)?;
        let mut fraction = read_outwards(fraction.chars(), symbols)?;
        if whole.width() + fraction.width() == 0 {
            return Err("it has no digit");
        }
        let scaling = whole.mandatory as i32;
        // The standard's adjustments, which see to it that some digit is always written.
        if whole.mandatory == 0 && fraction.width() == 0 {
            if exponent.is_some() { fraction.mandatory = 1 } else { require_one_digit(&mut whole) }
        }
        if whole.mandatory == 0 && whole.optional > 0 && exponent.is_some() {
            require_one_digit(&mut whole);
        }
        if whole.mandatory == 0 && fraction.mandatory == 0 {
            require_one_digit(&mut fraction);
        }
        Ok(Self { prefix, suffix, whole, fraction, exponent, scaling, power_of_ten })
    }

    /// Writes `digits * 10^scale`.
    fn write(&self, mut digits: i128, mut scale: i32, symbols: &DecimalFormat, out: &mut String) {
        let exponent = match digits.checked_ilog10() {
            Some(log) if self.exponent.is_some() => log as i32 + 1 + scale - self.scaling,
            _ => 0,
        };
        scale -= exponent;
        let places = self.fraction.width() as i32;
        if -scale > places {
            (digits, scale) =
                (Rounding::HalfEven.drop_digits(digits, (-scale - places) as u32), -places);
        }
        let (leading, trailing) = ((-scale).max(0) as usize, scale.max(0) as usize);
        let text = format!("{}{digits}{}", "0".repeat(leading), "0".repeat(trailing));
        let (whole, fraction) = text.split_at(text.len() - leading);
        out.push_str(&self.whole.format(whole.trim_start_matches('0')));
        let fraction = self.fraction.format_fraction(fraction.trim_end_matches('0'));
        if !fraction.is_empty() {
            out.push(symbols.decimal_separator);
            out.push_str(&fraction);
        }
        if let Some(pattern) = &self.exponent {
            out.push(symbols.exponent_separator);
            out.extend((exponent < 0).then_some(symbols.minus_sign));
            out.push_str(&pattern.format(&exponent.unsigned_abs().to_string()));
        }
    }
}

/// Reads one side of the decimal separator, going away from it.
fn read_outwards(
    signs: impl Iterator<Item = char>,
    symbols: &DecimalFormat,
) -> Result<DigitPattern, &'static str> {
    let mut pattern = DigitPattern::plain(symbols.zero_digit, 0);
    for sign in signs {
        match sign {
            _ if symbols.is_decimal_digit(sign) => pattern.add_mandatory()?,
            _ if sign == symbols.digit => pattern.optional += 1,
            _ if sign == symbols.grouping_separator => pattern.add_separator(sign)?,
            _ => return Err("it has other text, or a second decimal separator, among its digits"),
        }
    }
    Ok(pattern)
}

fn require_one_digit(pattern: &mut DigitPattern) {
    pattern.mandatory = 1;
    pattern.optional = pattern.optional.saturating_sub(1);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pictures_format_as_the_standard_shows() {
        let symbols = DecimalFormat::default();
        for (value, picture, expected) in [
            (12345.6, "#,###.00", "12,345.60"),
            (123.9, "9999", "0124"),
            (0.14, "01%", "14%"),
            (-6.0, "000", "-006"),
            (-6.0, "0;(0)", "(6)"),
            (1234.5678, "00.000e0", "12.346e2"),
            (0.234, "0.0e0", "2.3e-1"),
            (0.234, "#.00e0", "0.23e0"),
            (0.234, ".00e0", ".23e0"),
            (0.0, "#.#", ".0"),
            (2.5, "#", "2"),
            (f64::NEG_INFINITY, "0 m", "-Infinity m"),
        ] {
            assert_eq!(format(&value.into(), picture, &symbols).unwrap(), expected);
        }
        for picture in ["", "0.0.0", "#,.0", "0#", "0.#0", "0%%", "0;0;0", "0 0"] {
            assert!(
                format(&1.into(), picture, &symbols).is_err_and(|error| error.is("FODF1310")),
                "{picture}"
            );
        }
    }
}
