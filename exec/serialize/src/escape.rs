//! Escaping of text and attribute values for plain UTF-8 XML.

use std::fmt::Write;

/// One SSE2 or NEON register.
const LANES: usize = 16;

/// Appends `text` as the content of an element.
#[inline]
pub fn escape_text(text: &str, out: &mut Vec<u8>) {
    escape(text.as_bytes(), out, is_special_in_text);
}

/// Appends `value` as the content of an attribute in double quotes.
#[inline]
pub fn escape_attribute(value: &str, out: &mut Vec<u8>) {
    escape(value.as_bytes(), out, is_special_in_attribute);
}

// `|`, not `||`: without branches the compiler tests a whole chunk with a few vector instructions.
#[inline(always)]
fn is_special_in_text(byte: u8) -> bool {
    (byte == b'&') | (byte == b'<') | (byte == b'>') | (byte == b'\r')
}

#[inline(always)]
fn is_special_in_attribute(byte: u8) -> bool {
    is_special_in_text(byte) | (byte == b'"') | (byte == b'\t') | (byte == b'\n')
}

/// The reference that stands for a byte which markup or end-of-line handling would change.
pub(crate) fn reference(byte: u8) -> &'static str {
    match byte {
        b'&' => "&amp;",
        b'<' => "&lt;",
        b'>' => "&gt;",
        b'"' => "&quot;",
        b'\t' => "&#x9;",
        b'\n' => "&#xA;",
        _ => "&#xD;",
    }
}

#[inline(always)]
fn escape(mut bytes: &[u8], out: &mut Vec<u8>, is_special: impl Fn(u8) -> bool + Copy) {
    while let Some(at) = find_byte(bytes, is_special) {
        out.extend_from_slice(&bytes[..at]);
        out.extend_from_slice(reference(bytes[at]).as_bytes());
        bytes = &bytes[at + 1..];
    }
    out.extend_from_slice(bytes);
}

/// The position of the first byte that `is_special` accepts, which must not branch.
#[inline(always)]
pub fn find_byte(bytes: &[u8], is_special: impl Fn(u8) -> bool + Copy) -> Option<usize> {
    let any_special = |chunk: &[u8; LANES]| {
        chunk.iter().fold(0, |any, &byte| any | u8::from(is_special(byte))) != 0
    };
    let (chunks, _) = bytes.as_chunks::<LANES>();
    let from = match chunks.iter().position(any_special) {
        Some(chunk) => chunk * LANES,
        // The last sixteen bytes cover the tail, and overlap only bytes known to be ordinary.
        None if bytes.last_chunk().is_some_and(|last| !any_special(last)) => return None,
        None => chunks.len() * LANES,
    };
    bytes[from..].iter().position(|&byte| is_special(byte)).map(|at| from + at)
}

/// Whether the standard's JSON output escapes `c`.
pub fn is_special_in_json(c: char) -> bool {
    matches!(c, '"' | '\\' | '/') || c.is_control()
}

/// Appends the escape sequence for `c`: the short one if there is one.
pub fn escape_json_char(c: char, out: &mut String) {
    let letter = match c {
        '"' | '\\' | '/' => c,
        '\u{8}' => 'b',
        '\t' => 't',
        '\n' => 'n',
        '\u{c}' => 'f',
        '\r' => 'r',
        _ => {
            for unit in c.encode_utf16(&mut [0; 2]) {
                write!(out, "\\u{unit:04X}").expect("a string accepts every write");
            }
            return;
        }
    };
    out.extend(['\\', letter]);
}

#[cfg(test)]
mod tests {
    use super::*;

    fn scalar_text(text: &str) -> String {
        text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('\r', "&#xD;")
    }

    fn scalar_attribute(value: &str) -> String {
        scalar_text(value).replace('"', "&quot;").replace('\t', "&#x9;").replace('\n', "&#xA;")
    }

    fn assert_agrees(text: &str) {
        let (mut as_text, mut as_attribute) = (Vec::new(), Vec::new());
        escape_text(text, &mut as_text);
        escape_attribute(text, &mut as_attribute);
        assert_eq!(as_text, scalar_text(text).as_bytes(), "{text:?}");
        assert_eq!(as_attribute, scalar_attribute(text).as_bytes(), "{text:?}");
    }

    #[test]
    fn agrees_with_scalar_code_wherever_a_special_character_falls() {
        for special in ["", "&", "<", ">", "\"", "\t", "\n", "\r", "'", "é", "<&"] {
            for before in 0..3 * LANES {
                for after in 0..2 * LANES + 2 {
                    assert_agrees(&format!("{}{special}{}", "a".repeat(before), "b".repeat(after)));
                }
            }
        }
    }

    #[test]
    fn agrees_with_scalar_code_on_every_character_below_u0800() {
        assert_agrees(&('\0'..'\u{800}').collect::<String>());
    }
}
