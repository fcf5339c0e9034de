//! Character expansion: character maps, then Unicode normalisation, then escaping.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::fmt::Write;

use twigdb_atomic::{Error, Result, names};
use unicode_normalization::UnicodeNormalization;

use crate::charset::Charset;
use crate::escape::{escape_json_char, find_byte, is_special_in_json, reference};
use crate::parameters::{NormalForm, Parameters};

/// Where text stands, which decides how it is escaped.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Context {
    Text,
    Attribute,
    HtmlAttribute,
    Json,
    /// As `Json`, but a solidus stays as it is.
    JsonLines,
    /// Where there is no way to escape.
    Raw,
}

/// What becomes of the control characters that XML 1.1 added or that HTML 4 lacks.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Controls {
    Xml10,
    Xml11,
    Html4,
}

#[derive(Clone)]
pub(crate) struct Characters {
    map: BTreeMap<char, String>,
    form: Option<NormalForm>,
    charset: Charset,
    controls: Controls,
}

impl Characters {
    pub(crate) fn new(parameters: &Parameters, controls: Controls) -> Result<Self> {
        Ok(Self {
            map: parameters.character_map.clone(),
            form: parameters.normal_form()?,
            charset: parameters.charset()?,
            controls,
        })
    }

    /// Whether every character of XML 1.0 but the controls is written as itself.
    pub(crate) fn are_plain(&self) -> bool {
        self.map.is_empty()
            && self.form.is_none()
            && self.charset == Charset::Utf8
            && self.controls == Controls::Xml10
    }

    pub(crate) fn write(&self, mut text: &str, context: Context, out: &mut String) -> Result<()> {
        while !self.map.is_empty()
            && let Some((at, c, replacement)) =
                text.char_indices().find_map(|(at, c)| Some((at, c, self.map.get(&c)?)))
        {
            self.write_unmapped(&text[..at], context, out)?;
            self.verbatim(replacement, out)?;
            text = &text[at + c.len_utf8()..];
        }
        self.write_unmapped(text, context, out)
    }

    pub(crate) fn write_unmapped(
        &self,
        text: &str,
        context: Context,
        out: &mut String,
    ) -> Result<()> {
        let text = self.normalize(text);
        if context == Context::Raw {
            return self.verbatim(&text, out);
        }
        let may_need_escape = |b: u8| {
            !(b' '..=b'~').contains(&b)
                | (b == b'&')
                | (b == b'<')
                | (b == b'>')
                | (b == b'"')
                | (b == b'\\')
                | (b == b'/')
        };
        let mut rest = &*text;
        while let Some(at) = find_byte(rest.as_bytes(), may_need_escape) {
            out.push_str(&rest[..at]);
            let mut chars = rest[at..].chars();
            let c = chars.next().unwrap_or_default();
            rest = chars.as_str();
            self.escape(c, rest, context, out)?;
        }
        out.push_str(rest);
        Ok(())
    }

    fn escape(&self, c: char, after: &str, context: Context, out: &mut String) -> Result<()> {
        match (c, context) {
            ('/', Context::JsonLines) => out.push(c),
            (_, Context::Json | Context::JsonLines)
                if is_special_in_json(c) || !self.charset.contains(c) =>
            {
                escape_json_char(c, out)
            }
            (_, Context::Json | Context::JsonLines)
            | ('"' | '\t' | '\n', Context::Text)
            | ('<' | '>', Context::HtmlAttribute) => out.push(c),
            ('&', Context::HtmlAttribute) if after.starts_with('{') => out.push(c),
            ('&' | '<' | '>' | '"' | '\t' | '\n' | '\r', _) => out.push_str(reference(c as u8)),
            _ if self.needs_reference(c)? => push_reference(c, out),
            _ => out.push(c),
        }
        Ok(())
    }

    fn needs_reference(&self, c: char) -> Result<bool> {
        let refused = |code, language| {
            Err(Error::new(code, format!("{language} does not allow U+{:04X}", u32::from(c))))
        };
        match (c, self.controls) {
            ('\t' | '\n', _) => Ok(false),
            ('\u{7f}'..='\u{9f}', Controls::Html4) => refused("SERE0014", "HTML 4"),
            (_, Controls::Xml10) if !names::is_xml_char(c) => refused("SERE0006", "XML 1.0"),
            _ => Ok(c.is_control() || c == '\u{2028}' || !self.charset.contains(c)),
        }
    }

    /// Writes CDATA sections, with references between them for what they cannot hold.
    pub(crate) fn cdata(&self, text: &str, out: &mut String) -> Result<()> {
        let mut is_open = false;
        for c in self.normalize(text).chars() {
            let needs_reference = self.needs_reference(c)?;
            if is_open && (needs_reference || (c == '>' && out.ends_with("]]"))) {
                out.push_str("]]>");
                is_open = false;
            }
            if needs_reference {
                push_reference(c, out);
                continue;
            }
            if !std::mem::replace(&mut is_open, true) {
                out.push_str("<![CDATA[");
            }
            out.push(c);
        }
        if is_open {
            out.push_str("]]>");
        }
        Ok(())
    }

    /// Writes text as it is: a name, a comment, or the replacement of a character map.
    pub(crate) fn verbatim(&self, text: &str, out: &mut String) -> Result<()> {
        if !text.is_ascii()
            && let Some(c) = text.chars().find(|&c| !self.charset.contains(c))
        {
            return Err(Error::new(
                "SERE0008",
                format!(
                    "the output encoding lacks U+{:04X}, which cannot be escaped here",
                    u32::from(c)
                ),
            ));
        }
        out.push_str(text);
        Ok(())
    }

    pub(crate) fn normalize<'a>(&self, text: &'a str) -> Cow<'a, str> {
        match self.form {
            None => text.into(),
            Some(NormalForm::Nfc) => text.nfc().collect(),
            Some(NormalForm::Nfd) => text.nfd().collect(),
            Some(NormalForm::Nfkc) => text.nfkc().collect(),
            Some(NormalForm::Nfkd) => text.nfkd().collect(),
        }
    }
}

fn push_reference(c: char, out: &mut String) {
    write!(out, "&#x{:X};", u32::from(c)).expect("a string accepts every write");
}

/// Percent-encodes all but printable ASCII, as `fn:escape-html-uri` does.
pub(crate) fn escape_uri(uri: &str) -> String {
    let mut escaped = String::new();
    for byte in uri.nfc().collect::<String>().bytes() {
        match byte {
            b' '..=b'~' => escaped.push(byte.into()),
            _ => write!(escaped, "%{byte:02X}").expect("a string accepts every write"),
        }
    }
    escaped
}
