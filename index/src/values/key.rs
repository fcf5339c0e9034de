//! Turns values into the 64-bit keys of the value indexes.

use xxhash_rust::xxh3::xxh3_64;

/// In a string tree, the key of the nodes that it does not cover. No string has it.
pub const UNCOVERED_KEY: u64 = 0;

const HASH_BITS: u32 = 48;
/// A stored hash has this many bits more than the path's count has, so that about one look-up in
/// 2^5 reads a value in vain.
const SPARE_BITS: u32 = 5;

#[inline]
pub fn string_key(value: &str) -> u64 {
    (xxh3_64(value.as_bytes()) >> (u64::BITS - HASH_BITS)) + 1
}

/// What is stored of a string's key on a path of `count` nodes. Shortening keeps the order.
#[inline]
pub fn shorten_key(key: u64, count: u64) -> u64 {
    let kept = u64::BITS - count.leading_zeros() + SPARE_BITS;
    key.checked_sub(1).map_or(UNCOVERED_KEY, |hash| (hash >> HASH_BITS.saturating_sub(kept)) + 1)
}

/// The key of a number other than NaN. Keys are ordered as numbers are, and both zeroes have one.
#[inline]
pub fn number_key(number: f64) -> u64 {
    let bits = (number + 0.0).to_bits();
    if bits >> 63 == 0 { bits | 1 << 63 } else { !bits }
}

#[inline]
pub fn key_number(key: u64) -> f64 {
    f64::from_bits(if key >> 63 == 1 { key & !(1 << 63) } else { !key })
}

/// What a cast to `xs:double` makes of `text`, unless it fails or gives NaN.
#[inline]
pub fn parse_number(text: &str) -> Option<f64> {
    let mut bytes = text.as_bytes();
    while let [b' ' | b'\t' | b'\n' | b'\r', rest @ ..] = bytes {
        bytes = rest;
    }
    let start = text.len() - bytes.len();
    while let [rest @ .., b' ' | b'\t' | b'\n' | b'\r'] = bytes {
        bytes = rest;
    }
    match bytes {
        b"INF" | b"+INF" => Some(f64::INFINITY),
        b"-INF" => Some(f64::NEG_INFINITY),
        // Rust's grammar is XML Schema's, but for words such as "infinity", which end in a letter.
        [b'0'..=b'9' | b'+' | b'-' | b'.', .., b'0'..=b'9' | b'.'] | [b'0'..=b'9'] => {
            text[start..start + bytes.len()].parse().ok()
        }
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_the_lexical_space_of_xs_double_less_nan() {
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
            assert_eq!(parse_number(text), Some(number), "{text:?}");
        }
        let others =
            ["", " ", ".", "-", "-.", "NaN", "inf", "-infinity", "1e", "1 2", "0x1", "1_0"];
        for text in others.into_iter().chain(["\u{a0}1", "1\u{c}", "1e1.", "--1"]) {
            assert_eq!(parse_number(text), None, "{text:?}");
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
