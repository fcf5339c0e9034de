//! Numbers, strings, references and string constructors.

use std::borrow::Cow;

use twigdb_atomic::names::{collapse_whitespace, is_xml_char};
use twigdb_atomic::{Error, Result, Str};

use super::Parser;
use crate::ast::{Expr, ExprKind};

/// Line ends are normalised where text is read, not beforehand, so that spans index the query as given.
pub(super) fn normalize_line_ends(text: &str) -> Cow<'_, str> {
    if text.contains('\r') {
        text.replace("\r\n", "\n").replace('\r', "\n").into()
    } else {
        text.into()
    }
}

impl<'a> Parser<'a> {
    fn after_digits(&self, mut at: usize) -> usize {
        while self.byte(at).is_ascii_digit() {
            at += 1;
        }
        at
    }

    pub(super) fn sees_number(&self) -> bool {
        self.byte(self.at + usize::from(self.sees("."))).is_ascii_digit()
    }

    pub(super) fn sees_string(&self) -> bool {
        matches!(self.byte(self.at), b'"' | b'\'')
    }

    pub(super) fn number(&mut self) -> Result<ExprKind<'a>> {
        let mut end = self.after_digits(self.at);
        let mut kind: fn(&'a str) -> ExprKind<'a> = ExprKind::Integer;
        if self.byte(end) == b'.' {
            (end, kind) = (self.after_digits(end + 1), ExprKind::Decimal);
        }
        let exponent = end + 1 + usize::from(matches!(self.byte(end + 1), b'+' | b'-'));
        if matches!(self.byte(end), b'e' | b'E') && self.byte(exponent).is_ascii_digit() {
            (end, kind) = (self.after_digits(exponent), ExprKind::Double);
        }
        if !self.xpath1 && !self.word_at(end).is_empty() {
            return Err(self.error_at(end, "a number and a name need a space between them"));
        }
        let digits = &self.text[self.at..end];
        self.advance_to(end);
        Ok(kind(digits))
    }

    pub(super) fn integer(&mut self) -> Result<&'a str> {
        let start = self.at;
        match self.sees_number().then(|| self.number()).transpose()? {
            Some(ExprKind::Integer(digits)) => Ok(digits),
            _ => Err(self.error_at(start, "expected an integer")),
        }
    }

    pub(super) fn string(&mut self) -> Result<Str> {
        if !self.sees_string() {
            return Err(self.expected("a string in quotes"));
        }
        let (quote, body) = (self.byte(self.at), self.at + 1);
        let mut end = body;
        loop {
            match self.byte(end) {
                0 => return Err(self.error_at(self.at, "this string is never closed")),
                byte if byte != quote => end += 1,
                _ if self.byte(end + 1) == quote && !self.xpath1 => end += 2,
                _ => break,
            }
        }
        let value = if self.xpath1 {
            self.text[body..end].into()
        } else {
            self.unescape(body, end, quote)?.into()
        };
        self.advance_to(end + 1);
        Ok(value)
    }

    pub(super) fn uri(&mut self) -> Result<Str> {
        Ok(collapse_whitespace(&self.string()?).into())
    }

    /// The text from `start` to `end`, with references expanded and each doubled `quote` made single.
    pub(super) fn unescape(&self, start: usize, end: usize, quote: u8) -> Result<Cow<'a, str>> {
        let (mut value, mut copied, mut at) = (String::new(), start, start);
        while at < end {
            let (c, next) = match self.byte(at) {
                b'&' => self.reference_at(at)?,
                b'\r' => ('\n', at + 1 + usize::from(self.byte(at + 1) == b'\n')),
                byte if byte == quote => (quote as char, at + 2),
                _ => {
                    at += 1;
                    continue;
                }
            };
            value.push_str(&self.text[copied..at]);
            value.push(c);
            (copied, at) = (next, next);
        }
        let rest = &self.text[copied..end];
        Ok(if copied == start { rest.into() } else { (value + rest).into() })
    }

    /// The character that the reference at `start` stands for, and where the reference ends.
    pub(super) fn reference_at(&self, start: usize) -> Result<(char, usize)> {
        let mut end = start + 1;
        while self.byte(end).is_ascii_alphanumeric() || self.byte(end) == b'#' {
            end += 1;
        }
        let malformed = || {
            self.error_at(start, "`&` must start a reference, such as `&lt;` or `&#60;`")
                .with_hint("write `&amp;` for the character itself")
        };
        if self.byte(end) != b';' {
            return Err(malformed());
        }
        let c = match &self.text[start + 1..end] {
            "lt" => '<',
            "gt" => '>',
            "amp" => '&',
            "quot" => '"',
            "apos" => '\'',
            name => {
                let number = name.strip_prefix('#').ok_or_else(malformed)?;
                let (digits, radix) =
                    number.strip_prefix('x').map_or((number, 10), |digits| (digits, 16));
                if digits.is_empty() || !digits.chars().all(|c| c.is_digit(radix)) {
                    return Err(malformed());
                }
                let c = u32::from_str_radix(digits, radix).ok().and_then(char::from_u32);
                c.filter(|&c| is_xml_char(c)).ok_or_else(|| {
                    Error::new("XQST0090", format!("&{name}; is not an XML character"))
                        .at(self.span(start, end + 1))
                })?
            }
        };
        Ok((c, end + 1))
    }

    pub(super) fn string_constructor(&mut self) -> Result<ExprKind<'a>> {
        let (start, mut parts) = (self.at, Vec::new());
        let mut at = start + 3;
        loop {
            let Some(end) =
                (at..self.text.len()).find(|&end| self.has(end, "`{") || self.has(end, "]``"))
            else {
                return Err(
                    self.error_at(start, "this string constructor is never closed with ]``")
                );
            };
            let literal = ExprKind::String(normalize_line_ends(&self.text[at..end]).into());
            parts.push(Expr { kind: literal, span: self.span(at, end) });
            if self.has(end, "]``") {
                self.advance_to(end + 3);
                return Ok(ExprKind::StringConstructor(parts));
            }
            self.advance_to(end + 2);
            parts.push(self.optional_expr("}`")?);
            at = self.at + 2;
        }
    }
}
