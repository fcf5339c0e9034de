//! The symbols that `fn:format-number` reads in a picture and writes in its result.

use crate::names::digit_value;
use crate::{Error, Result, Str};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct DecimalFormat {
    pub decimal_separator: char,
    pub grouping_separator: char,
    pub exponent_separator: char,
    pub minus_sign: char,
    pub percent: char,
    pub per_mille: char,
    pub zero_digit: char,
    pub digit: char,
    pub pattern_separator: char,
    pub infinity: Str,
    pub nan: Str,
}

impl Default for DecimalFormat {
    fn default() -> Self {
        Self {
            decimal_separator: '.',
            grouping_separator: ',',
            exponent_separator: 'e',
            minus_sign: '-',
            percent: '%',
            per_mille: '\u{2030}',
            zero_digit: '0',
            digit: '#',
            pattern_separator: ';',
            infinity: Str::from("Infinity"),
            nan: Str::from("NaN"),
        }
    }
}

impl DecimalFormat {
    /// Sets a property by the name that `declare decimal-format` gives it.
    pub fn set(&mut self, property: &str, value: &str) -> Result<()> {
        let invalid = |needs: &str| {
            Error::new("XQST0097", format!("{property} must be {needs}, not {value:?}"))
        };
        let single = || value.parse::<char>().map_err(|_| invalid("one character"));
        match property {
            "decimal-separator" => self.decimal_separator = single()?,
            "grouping-separator" => self.grouping_separator = single()?,
            "exponent-separator" => self.exponent_separator = single()?,
            "minus-sign" => self.minus_sign = single()?,
            "percent" => self.percent = single()?,
            "per-mille" => self.per_mille = single()?,
            "zero-digit" if digit_value(single()?) == Some(0) => self.zero_digit = single()?,
            "zero-digit" => return Err(invalid("a digit whose value is zero")),
            "digit" => self.digit = single()?,
            "pattern-separator" => self.pattern_separator = single()?,
            "infinity" => self.infinity = value.into(),
            "NaN" => self.nan = value.into(),
            _ => {
                return Err(Error::new(
                    "XPST0003",
                    format!("a decimal format has no property {property}"),
                ));
            }
        }
        Ok(())
    }

    /// Whether `c` is one of the ten digits that start at `zero_digit`.
    pub fn is_decimal_digit(&self, c: char) -> bool {
        u32::from(c).wrapping_sub(self.zero_digit.into()) < 10
    }

    /// Checks that no character has two meanings in a picture.
    pub fn validate(&self) -> Result<()> {
        let signs = [
            self.decimal_separator,
            self.grouping_separator,
            self.exponent_separator,
            self.percent,
            self.per_mille,
            self.digit,
            self.pattern_separator,
        ];
        match (0..signs.len())
            .find(|&i| self.is_decimal_digit(signs[i]) || signs[..i].contains(&signs[i]))
        {
            Some(i) => Err(Error::new(
                "XQST0098",
                format!("{:?} has two meanings in the decimal format", signs[i]),
            )),
            None => Ok(()),
        }
    }
}
