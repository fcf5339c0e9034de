//! Internal to twigdb, with no stable API: how text becomes a double, and a double a sort key.
//!
//! The value indexes and the evaluators share these, since a look-up must find exactly the nodes
//! that a comparison would. Segments store the results, so a change here changes the format.

use std::str::FromStr;

/// What a cast from a string to `xs:double` accepts, surrounding whitespace included.
#[inline]
pub fn parse_double(text: &str) -> Option<f64> {
    parse_floating(text)
}

/// As [`parse_double`], for `f32` too: narrowing a double would round twice.
#[inline]
pub fn parse_floating<F: FromStr>(text: &str) -> Option<F> {
    let mut bytes = text.as_bytes();
    while let [b' ' | b'\t' | b'\n' | b'\r', rest @ ..] = bytes {
        bytes = rest;
    }
    let start = text.len() - bytes.len();
    while let [rest @ .., b' ' | b'\t' | b'\n' | b'\r'] = bytes {
        bytes = rest;
    }
    match bytes {
        // Rust's grammar is XML Schema's, but for words such as "infinity", which end in a letter.
        [b'0'..=b'9' | b'+' | b'-' | b'.', .., b'0'..=b'9' | b'.']
        | [b'0'..=b'9']
        | b"INF"
        | b"+INF"
        | b"-INF"
        | b"NaN" => text[start..start + bytes.len()].parse().ok(),
        _ => None,
    }
}

/// The key of a number other than NaN. Keys are ordered as numbers are, and both zeroes have one.
#[inline]
pub fn number_key(number: f64) -> u64 {
    // Adding zero turns -0 into 0.
    let bits = (number + 0.0).to_bits();
    if bits >> 63 == 0 { bits | 1 << 63 } else { !bits }
}

/// The inverse of [`number_key`].
#[inline]
pub fn key_number(key: u64) -> f64 {
    f64::from_bits(if key >> 63 == 1 { key & !(1 << 63) } else { !key })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_the_lexical_space_of_xs_double() {
        let numbers = [
            ("7", 7.0),
            (" \n-1.5e3\t", -1500.0),
            ("+.5", 0.5),
            ("5.", 5.0),
            ("1.E+2", 100.0),
            ("1e999", f64::INFINITY),
            ("+INF", f64::INFINITY),
            ("-INF ", f64::NEG_INFINITY),
        ];
        for (text, number) in numbers {
            assert_eq!(parse_double(text), Some(number), "{text:?}");
        }
        assert!(parse_double(" NaN").is_some_and(f64::is_nan));
        let others =
            ["", " ", ".", "-", "-.", "nan", "-NaN", "inf", "-infinity", "1e", "1 2", "0x1", "1_0"];
        for text in others.into_iter().chain(["\u{a0}1", "1\u{c}", "1e1.", "--1"]) {
            assert_eq!(parse_double(text), None, "{text:?}");
        }
    }

    #[test]
    fn number_keys_are_ordered_as_numbers_are() {
        let numbers = [f64::NEG_INFINITY, -2.5, -5e-324, 0.0, 5e-324, 1.0, f64::MAX, f64::INFINITY];
        assert!(numbers.map(number_key).is_sorted_by(|a, b| a < b));
        assert_eq!(numbers.map(number_key).map(key_number), numbers);
        assert_eq!(number_key(-0.0), number_key(0.0));
    }
}
