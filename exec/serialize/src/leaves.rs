//! The markup of namespace declarations, comments and instructions.

use crate::escape::escape_attribute;

pub(crate) fn write_quoted(value: &str, out: &mut Vec<u8>) {
    out.extend_from_slice(b"=\"");
    escape_attribute(value, out);
    out.push(b'"');
}

/// Writes nothing for `xml`, which is always bound, or for an undeclared prefix, which XML 1.0 lacks.
pub(crate) fn write_declaration(prefix: &str, uri: &str, out: &mut Vec<u8>) {
    match (prefix, uri) {
        ("", _) => out.extend_from_slice(b" xmlns"),
        ("xml", _) | (_, "") => return,
        _ => {
            out.extend_from_slice(b" xmlns:");
            out.extend_from_slice(prefix.as_bytes());
        }
    }
    write_quoted(uri, out);
}

pub(crate) fn write_comment(text: &str, out: &mut Vec<u8>) {
    for piece in ["<!--", text, "-->"] {
        out.extend_from_slice(piece.as_bytes());
    }
}

pub(crate) fn write_instruction(target: &str, text: &str, out: &mut Vec<u8>) {
    for piece in ["<?", target, if text.is_empty() { "" } else { " " }, text, "?>"] {
        out.extend_from_slice(piece.as_bytes());
    }
}
