//! The two collations that need no locale data.

use std::borrow::Cow;
use std::cmp::Ordering;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Collation {
    #[default]
    Codepoint,
    HtmlAsciiCaseInsensitive,
}

impl Collation {
    /// The collation that an absolute URI names, if it is supported.
    pub fn from_uri(uri: &str) -> Option<Self> {
        [Self::Codepoint, Self::HtmlAsciiCaseInsensitive]
            .into_iter()
            .find(|collation| collation.uri() == uri)
    }

    pub fn uri(self) -> &'static str {
        match self {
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
            Self::HtmlAsciiCaseInsensitive => a.eq_ignore_ascii_case(b),
        }
    }

    /// Text that compares by codepoint as `text` does under the collation. Byte offsets are kept,
    /// so a match in the key is a match at the same place in the text.
    #[inline]
    pub fn key(self, text: &str) -> Cow<'_, str> {
        match self {
            Self::Codepoint => Cow::Borrowed(text),
            Self::HtmlAsciiCaseInsensitive => Cow::Owned(text.to_ascii_lowercase()),
        }
    }
}
