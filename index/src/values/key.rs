//! Turns values into the 64-bit keys of the value indexes.

use twigdb_double::{number_key, parse_double};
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

/// The number that `text` is indexed under. NaN has none, since it is in no range.
#[inline]
pub fn parse_number(text: &str) -> Option<f64> {
    parse_double(text).filter(|number| !number.is_nan())
}

/// A longer number may be one of many that share a double, so it has a string key too.
const SHORT_NUMBER_BYTES: usize = 16;

/// A covered value's keys in the string tree and in the number tree. From format 2 on, a short number
/// has only the second, which serves a look-up by string too.
#[inline(always)]
pub fn keys_of(value: &str, format: u32) -> (Option<u64>, Option<u64>) {
    let number = parse_number(value).map(number_key);
    let is_short_number = format > 1 && number.is_some() && value.len() <= SHORT_NUMBER_BYTES;
    ((!is_short_number).then(|| string_key(value)), number)
}
