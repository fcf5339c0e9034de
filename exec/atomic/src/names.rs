//! The characters, names and whitespace of XML 1.0 (fifth edition).

use std::borrow::Cow;

use unicode_general_category::{GeneralCategory, get_general_category};

/// The characters that may start a name, less the colon.
pub const NAME_START_RANGES: &[(char, char)] = &[
    ('A', 'Z'),
    ('_', '_'),
    ('a', 'z'),
    ('\u{C0}', '\u{D6}'),
    ('\u{D8}', '\u{F6}'),
    ('\u{F8}', '\u{2FF}'),
    ('\u{370}', '\u{37D}'),
    ('\u{37F}', '\u{1FFF}'),
    ('\u{200C}', '\u{200D}'),
    ('\u{2070}', '\u{218F}'),
    ('\u{2C00}', '\u{2FEF}'),
    ('\u{3001}', '\u{D7FF}'),
    ('\u{F900}', '\u{FDCF}'),
    ('\u{FDF0}', '\u{FFFD}'),
    ('\u{10000}', '\u{EFFFF}'),
];

/// The characters that may continue a name but not start one.
pub const NAME_REST_RANGES: &[(char, char)] = &[
    ('-', '.'),
    ('0', '9'),
    ('\u{B7}', '\u{B7}'),
    ('\u{300}', '\u{36F}'),
    ('\u{203F}', '\u{2040}'),
];

fn in_ranges(ranges: &[(char, char)], c: char) -> bool {
    ranges.iter().any(|&(low, high)| (low..=high).contains(&c))
}

#[inline]
pub fn is_xml_char(c: char) -> bool {
    matches!(c, '\t' | '\n' | '\r' | ' '..='\u{FFFD}' | '\u{10000}'..)
}

#[inline]
pub fn is_whitespace(c: char) -> bool {
    matches!(c, ' ' | '\t' | '\n' | '\r')
}

#[inline]
pub fn is_ncname_start(c: char) -> bool {
    if c.is_ascii() { c.is_ascii_alphabetic() || c == '_' } else { in_ranges(NAME_START_RANGES, c) }
}

#[inline]
pub fn is_ncname_char(c: char) -> bool {
    if c.is_ascii() {
        c.is_ascii_alphanumeric() || matches!(c, '_' | '-' | '.')
    } else {
        in_ranges(NAME_START_RANGES, c) || in_ranges(NAME_REST_RANGES, c)
    }
}

pub fn is_ncname(text: &str) -> bool {
    text.starts_with(is_ncname_start) && text.chars().all(is_ncname_char)
}

pub fn is_name(text: &str) -> bool {
    text.starts_with(|c| c == ':' || is_ncname_start(c)) && is_nmtoken(text)
}

pub fn is_nmtoken(text: &str) -> bool {
    !text.is_empty() && text.chars().all(|c| c == ':' || is_ncname_char(c))
}

/// Splits a lexical QName into its prefix (empty if it has none) and local name.
pub fn split_qname(text: &str) -> Option<(&str, &str)> {
    match text.split_once(':') {
        Some((prefix, local)) => (is_ncname(prefix) && is_ncname(local)).then_some((prefix, local)),
        None => is_ncname(text).then_some(("", text)),
    }
}

#[inline]
pub fn trim(text: &str) -> &str {
    match text.as_bytes() {
        [b'!'..=0xFF, .., b'!'..=0xFF] => text,
        _ => text.trim_matches(is_whitespace),
    }
}

/// The whitespace-separated words of `text`.
pub fn tokens(text: &str) -> impl Iterator<Item = &str> {
    text.split(is_whitespace).filter(|token| !token.is_empty())
}

/// Trims `text` and replaces each inner run of whitespace by one space.
pub fn collapse_whitespace(text: &str) -> Cow<'_, str> {
    let text = trim(text);
    if !text.bytes().any(|b| matches!(b, b'\t' | b'\n' | b'\r')) && !text.contains("  ") {
        return Cow::Borrowed(text);
    }
    // Without a branch: each byte is written, and kept unless it is a second space.
    let (mut collapsed, mut len, mut follows_space) = (vec![0; text.len()], 0, false);
    for byte in text.bytes() {
        let is_space = (byte == b' ') | (byte == b'\t') | (byte == b'\n') | (byte == b'\r');
        collapsed[len] = if is_space { b' ' } else { byte };
        len += usize::from(!(is_space & follows_space));
        follows_space = is_space;
    }
    collapsed.truncate(len);
    let collapsed = String::from_utf8(collapsed).expect("only ASCII bytes were changed");
    Cow::Owned(collapsed)
}

/// The value of a decimal digit of any script.
pub fn digit_value(c: char) -> Option<u32> {
    let is_digit = |code: &u32| {
        char::from_u32(*code)
            .is_some_and(|c| get_general_category(c) == GeneralCategory::DecimalNumber)
    };
    // Unicode encodes decimal digits in runs from zero to nine, some of which are adjacent.
    let run = (0..=u32::from(c)).rev().take_while(is_digit).count() as u32;
    run.checked_sub(1).map(|offset| offset % 10)
}
