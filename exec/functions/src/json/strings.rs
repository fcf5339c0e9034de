//! Decoding JSON strings under the `escape` and `fallback` options.

use std::fmt::Write;
use std::sync::Arc;

use twigdb_atomic::{Atomic, AtomicType, Error, Result, Str, names};
use twigdb_model::{CallContext, Item, ItemType, Occurrence, SequenceType, Signature};
use twigdb_serialize::escape_json_char;

use crate::options::Options;

pub(super) struct Decoder {
    /// Special characters stay escaped in the result.
    pub(super) keeps_escapes: bool,
    fallback: Option<Item>,
}

impl Decoder {
    pub(super) fn new(options: &Options) -> Result<Self> {
        let string = SequenceType::atomic(AtomicType::String, Occurrence::One);
        let signature = Signature::new(vec![string.clone()], string);
        let fallback = options.item("fallback", ItemType::Function(Some(Arc::new(signature))))?;
        let keeps_escapes = options.flag("escape")?;
        if keeps_escapes && fallback.is_some() {
            return Err(Error::new(
                "FOJS0005",
                "the options \"escape\" and \"fallback\" exclude each other",
            ));
        }
        Ok(Self { keeps_escapes, fallback })
    }

    pub(super) fn decode(&self, cx: &mut dyn CallContext, raw: &str) -> Result<Str> {
        if raw.bytes().all(|byte| matches!(byte, b' '..=b'~') && byte != b'\\') {
            return Ok(raw.into());
        }
        let mut text = String::with_capacity(raw.len());
        for (code, spelling) in code_points(raw) {
            match (char::from_u32(code).filter(|&c| names::is_xml_char(c)), &self.fallback) {
                (Some(c), _) if !(self.keeps_escapes && (c == '\\' || c.is_control())) => {
                    text.push(c)
                }
                _ if self.keeps_escapes => push_escaped(code, &mut text),
                (_, None) => text.push(char::REPLACEMENT_CHARACTER),
                (_, Some(fallback)) => {
                    let mut escape = String::new();
                    if spelling.starts_with('\\') {
                        escape.push_str(spelling)
                    } else {
                        push_escaped(code, &mut escape)
                    }
                    for replacement in cx.call(fallback, &mut [Atomic::string(escape).into()])? {
                        text.push_str(&replacement.string_value()?);
                    }
                }
            }
        }
        Ok(text.into())
    }
}

fn push_escaped(code: u32, out: &mut String) {
    match char::from_u32(code) {
        Some(c) => escape_json_char(c, out),
        None => write!(out, "\\u{code:04X}").expect("a string accepts every write"),
    }
}

/// The code points of a string with well-formed escapes, each with its spelling. An unpaired
/// surrogate stands for itself.
pub(super) fn code_points(mut raw: &str) -> impl Iterator<Item = (u32, &str)> {
    let code_unit = |text: &str| u32::from_str_radix(text.strip_prefix("\\u")?.get(..4)?, 16).ok();
    std::iter::from_fn(move || {
        let mut chars = raw.chars();
        let (code, length) = match (chars.next()?, chars.next()) {
            ('\\', Some('u')) => match (code_unit(raw)?, code_unit(&raw[6..])) {
                (high @ 0xD800..=0xDBFF, Some(low @ 0xDC00..=0xDFFF)) => {
                    (0x10000 + ((high - 0xD800) << 10) + (low - 0xDC00), 12)
                }
                (unit, _) => (unit, 6),
            },
            ('\\', Some('b')) => (0x08, 2),
            ('\\', Some('t')) => (0x09, 2),
            ('\\', Some('n')) => (0x0A, 2),
            ('\\', Some('f')) => (0x0C, 2),
            ('\\', Some('r')) => (0x0D, 2),
            ('\\', Some(itself)) => (itself.into(), 2),
            (plain, _) => (plain.into(), plain.len_utf8()),
        };
        let spelling;
        (spelling, raw) = raw.split_at(length);
        Some((code, spelling))
    })
}
