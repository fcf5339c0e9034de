//! The canonical text of atomic values: what a cast to `xs:string` gives.

use std::fmt::{self, Write};

use crate::calendar_text::write_calendar;
use crate::decimal::write_decimal;
use crate::double::write_floating;
use crate::{Atomic, AtomicType, Str};
use base64::display::Base64Display;
use base64::engine::general_purpose::STANDARD;

impl Atomic {
    /// Appends the canonical text.
    #[inline]
    pub fn write_to(&self, out: &mut String) {
        // Writing to a string cannot fail.
        let _ = self.write(out);
    }

    /// The canonical text, shared with the value if that is a string.
    pub fn to_str(&self) -> Str {
        if let Self::Untyped(text) | Self::String(text, _) | Self::AnyUri(text) = self {
            return text.clone();
        }
        let mut text = Str::new();
        let _ = self.write(&mut text);
        text
    }

    fn write(&self, out: &mut impl Write) -> fmt::Result {
        match self {
            Self::Untyped(text) | Self::String(text, _) | Self::AnyUri(text) => out.write_str(text),
            Self::Boolean(value) => out.write_str(if *value { "true" } else { "false" }),
            Self::Integer(value, _) => out.write_str(itoa::Buffer::new().format(*value)),
            Self::BigInteger(value, _) | Self::Decimal(value) => write_decimal(*value, out),
            Self::Double(value) => write_floating(*value, out),
            Self::Float(value) => write_floating(*value, out),
            Self::Duration(value, ty) => value.write(*ty, out),
            Self::DateTime(value, ty) => write_calendar(value, *ty, out),
            Self::Binary(bytes, AtomicType::HexBinary) => {
                bytes.iter().try_for_each(|byte| write!(out, "{byte:02X}"))
            }
            Self::Binary(bytes, _) => write!(out, "{}", Base64Display::new(bytes, &STANDARD)),
            Self::QName(name) => write!(out, "{name}"),
        }
    }
}

impl fmt::Display for Atomic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.write(f)
    }
}

/// `text` in quotes for an error message, cut short if it is long.
pub(crate) fn quoted(text: &str) -> String {
    match text.char_indices().nth(60) {
        Some((end, _)) => format!("{:?}...", &text[..end]),
        None => format!("{text:?}"),
    }
}
