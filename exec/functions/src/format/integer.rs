//! The numbering sequences of `fn:format-integer` (Functions and Operators 3.1, section 4.6).

use twigdb_atomic::names::digit_value;
use twigdb_atomic::{Error, Result};

use super::digits::DigitPattern;
use super::english::{self, Case};

const LATIN: &str = "ABCDEFGHIJKLMNOPQRSTUVWXYZ";
const GREEK: &str = "ΑΒΓΔΕΖΗΘΙΚΛΜΝΞΟΠΡΣΤΥΦΧΨΩ";

#[derive(Clone, Debug)]
pub(super) enum Numbering {
    Digits(DigitPattern),
    Alphabet(&'static str, Case),
    Roman(Case),
    Words(Case),
    /// One character for each number up to twenty, starting with this one.
    Enclosed(char),
    Kanji,
}

impl Numbering {
    /// The sequence that a primary format token names; `None` if it is not supported.
    pub fn parse(token: &str) -> Result<Option<Self>, &'static str> {
        Ok(Some(match token {
            "A" => Self::Alphabet(LATIN, Case::Upper),
            "a" => Self::Alphabet(LATIN, Case::Lower),
            "\u{391}" => Self::Alphabet(GREEK, Case::Upper),
            "\u{3B1}" => Self::Alphabet(GREEK, Case::Lower),
            "I" => Self::Roman(Case::Upper),
            "i" => Self::Roman(Case::Lower),
            "W" => Self::Words(Case::Upper),
            "w" => Self::Words(Case::Lower),
            "Ww" => Self::Words(Case::Title),
            "①" => Self::Enclosed('①'),
            "⑴" => Self::Enclosed('⑴'),
            "⒈" => Self::Enclosed('⒈'),
            "一" => Self::Kanji,
            _ if token.contains(|c| digit_value(c).is_some()) => {
                Self::Digits(DigitPattern::parse(token)?)
            }
            _ => return Ok(None),
        }))
    }

    pub fn decimal(width: usize) -> Self {
        Self::Digits(DigitPattern::plain('0', width))
    }

    /// A number outside the range of the sequence is written in digits.
    pub fn format(&self, number: u128, ordinal: bool) -> String {
        match (self, number) {
            (Self::Digits(pattern), _) => {
                pattern.format(&number.to_string())
                    + if ordinal { english::ordinal_suffix(number) } else { "" }
            }
            (Self::Words(case), _) if ordinal => case.apply(&english::ordinal(number)),
            (Self::Words(case), _) => case.apply(&english::cardinal(number)),
            (Self::Alphabet(letters, case), 1..) => alphabetic(number, letters, *case),
            (Self::Roman(case), 1..10_000) => case.apply(&roman(number as usize)),
            (Self::Enclosed(one), 1..=20) => (*one..).skip(number as usize - 1).take(1).collect(),
            (Self::Kanji, 1..10_000) => kanji(number as usize),
            _ => Self::decimal(1).format(number, ordinal),
        }
    }
}

pub(super) fn format(value: i128, picture: &str) -> Result<String> {
    let invalid = |fault: &str| {
        Error::new("FODF1310", format!("the picture {picture:?} is invalid: {fault}"))
    };
    let (token, modifier) = picture.rsplit_once(';').unwrap_or((picture, ""));
    if token.is_empty() {
        return Err(invalid("it has no format token"));
    }
    if !is_modifier(modifier) {
        return Err(invalid("its modifier is not c or o, with an optional (variant), then a or t"));
    }
    let numbering = Numbering::parse(token).map_err(invalid)?.unwrap_or(Numbering::decimal(1));
    let sign = if value < 0 { "-" } else { "" };
    Ok(format!("{sign}{}", numbering.format(value.unsigned_abs(), modifier.starts_with('o'))))
}

fn is_modifier(text: &str) -> bool {
    let text = text.strip_suffix(['a', 't']).unwrap_or(text);
    let is_variant = |rest: &str| {
        rest.is_empty() || (rest.len() > 2 && rest.starts_with('(') && rest.ends_with(')'))
    };
    text.is_empty() || text.strip_prefix(['c', 'o']).is_some_and(is_variant)
}

fn alphabetic(mut number: u128, letters: &str, case: Case) -> String {
    let letters: Vec<char> = letters.chars().collect();
    let mut text = String::new();
    while number > 0 {
        number -= 1;
        // Letter by letter, because a sigma at the end of a word has another lower case.
        text.insert_str(
            0,
            &case.apply(&letters[(number % letters.len() as u128) as usize].to_string()),
        );
        number /= letters.len() as u128;
    }
    text
}

fn roman(mut number: usize) -> String {
    const VALUES: [usize; 13] = [1000, 900, 500, 400, 100, 90, 50, 40, 10, 9, 5, 4, 1];
    let mut text = String::new();
    for (value, symbol) in VALUES.into_iter().zip("M CM D CD C XC L XL X IX V IV I".split(' ')) {
        text.push_str(&symbol.repeat(number / value));
        number %= value;
    }
    text
}

fn kanji(number: usize) -> String {
    let mut text = String::new();
    for (unit, name) in [(1000, "千"), (100, "百"), (10, "十"), (1, "")] {
        let digit = number / unit % 10;
        if digit > 0 {
            text.extend(
                "一二三四五六七八九".chars().nth(digit - 1).filter(|_| digit > 1 || unit == 1),
            );
            text.push_str(name);
        }
    }
    text
}

#[cfg(test)]
mod tests {
    #[test]
    fn each_sequence_numbers_as_the_standard_shows() {
        for (value, picture, expected) in [
            (123, "0000", "0123"),
            (123, "w", "one hundred and twenty three"),
            (21, "1;o", "21st"),
            (-40, "Ww;o", "-Fortieth"),
            (703, "a", "aaa"),
            (57, "I", "LVII"),
            (0, "I", "0"),
            (1234, "#;##0;", "1;234"),
            (1_000_000, "0'000", "1'000'000"),
            (123_456_789, "000,00,00", "12345,67,89"),
            (12, "\u{661}", "\u{661}\u{662}"),
        ] {
            assert_eq!(super::format(value, picture).unwrap(), expected);
        }
        for picture in ["", "0#", ",0", "0,,0", "1o", "1;x"] {
            assert!(
                super::format(1, picture).is_err_and(|error| error.is("FODF1310")),
                "{picture}"
            );
        }
    }
}
