//! Comparing and searching strings under a collation.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::ops::Range;

use crate::Result;
use crate::uca::Uca;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Collation {
    #[default]
    Codepoint,
    HtmlAsciiCaseInsensitive,
    Uca(&'static Uca),
}

/// Where in a string a part of it is looked for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Part {
    Start,
    Anywhere,
    End,
}

impl Collation {
    /// The collation that an absolute URI names, if it is supported.
    pub fn from_uri(uri: &str) -> Option<Self> {
        [Self::Codepoint, Self::HtmlAsciiCaseInsensitive]
            .into_iter()
            .find(|collation| collation.uri() == uri)
            .or_else(|| Uca::named(uri).map(Self::Uca))
    }

    pub fn uri(self) -> &'static str {
        match self {
            Self::Uca(uca) => &uca.uri,
            Self::Codepoint => "http://www.w3.org/2005/xpath-functions/collation/codepoint",
            Self::HtmlAsciiCaseInsensitive => {
                "http://www.w3.org/2005/xpath-functions/collation/html-ascii-case-insensitive"
            }
        }
    }

    /// UTF-8 sorts in codepoint order, so bytes are compared.
    #[inline]
    pub fn compare(self, a: &str, b: &str) -> Ordering {
        match self {
            Self::Codepoint => a.cmp(b),
            Self::Uca(uca) => uca.compare(a, b),
            Self::HtmlAsciiCaseInsensitive => a
                .bytes()
                .map(|byte| byte.to_ascii_lowercase())
                .cmp(b.bytes().map(|byte| byte.to_ascii_lowercase())),
        }
    }

    #[inline]
    pub fn equal(self, a: &str, b: &str) -> bool {
        match self {
            Self::Codepoint => a == b,
            Self::Uca(uca) => uca.compare(a, b).is_eq(),
            Self::HtmlAsciiCaseInsensitive => a.eq_ignore_ascii_case(b),
        }
    }

    /// Text that compares by codepoint as `text` does under the collation.
    #[inline]
    pub fn key(self, text: &str) -> Cow<'_, str> {
        match self {
            Self::Codepoint => Cow::Borrowed(text),
            Self::HtmlAsciiCaseInsensitive => Cow::Owned(text.to_ascii_lowercase()),
            Self::Uca(uca) => Cow::Owned(uca.key(text)),
        }
    }

    /// The bytes of the first and shortest match of `part` at that `place` in `text`.
    #[inline]
    pub fn find(self, text: &str, part: &str, place: Part) -> Result<Option<Range<usize>>> {
        if let Self::Uca(uca) = self {
            return uca.find(text, part, place);
        }
        // These keys have the offsets of their texts.
        let (text, part) = (self.key(text), self.key(part));
        let start = match place {
            Part::Start => text.starts_with(&*part).then_some(0),
            Part::Anywhere => text.find(&*part),
            Part::End => text.strip_suffix(&*part).map(str::len),
        };
        Ok(start.map(|start| start..start + part.len()))
    }

    #[inline]
    pub fn has(self, text: &str, part: &str, place: Part) -> Result<bool> {
        // Quicker than finding where.
        if (self, place) == (Self::Codepoint, Part::Anywhere) {
            return Ok(text.contains(part));
        }
        Ok(self.find(text, part, place)?.is_some())
    }
}
