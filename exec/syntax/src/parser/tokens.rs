//! Symbols, keywords, names, whitespace and comments, and the messages for when they are missing.

use twigdb_atomic::names::{collapse_whitespace, is_ncname_char, is_ncname_start};
use twigdb_atomic::{Error, Result, Span, Str};

use super::Parser;
use crate::ast::{Name, Qualifier};

impl<'a> Parser<'a> {
    /// The byte at `at`, or 0 past the end: no query contains one.
    #[inline]
    pub(super) fn byte(&self, at: usize) -> u8 {
        self.text.as_bytes().get(at).copied().unwrap_or(0)
    }

    #[inline]
    pub(super) fn has(&self, at: usize, symbol: &str) -> bool {
        self.text.as_bytes().get(at..at + symbol.len()) == Some(symbol.as_bytes())
    }

    #[inline]
    pub(super) fn after_whitespace(&self, mut at: usize) -> usize {
        while matches!(self.byte(at), b' ' | b'\t' | b'\n' | b'\r') {
            at += 1;
        }
        at
    }

    /// Where the next token starts. A comment that is never closed is left for `expected` to report.
    #[inline]
    pub(super) fn after_trivia(&self, at: usize) -> usize {
        let mut at = self.after_whitespace(at);
        while self.has(at, "(:")
            && let Some(end) = self.comment_end(at)
        {
            at = self.after_whitespace(end);
        }
        at
    }

    fn comment_end(&self, mut at: usize) -> Option<usize> {
        let mut open = 0;
        loop {
            match self.text.as_bytes().get(at..at + 2)? {
                b"(:" => (open, at) = (open + 1, at + 2),
                b":)" if open == 1 => return Some(at + 2),
                b":)" => (open, at) = (open - 1, at + 2),
                _ => at += 1,
            }
        }
    }

    /// The NCName that starts at `start`, or nothing.
    #[inline]
    pub(super) fn word_at(&self, start: usize) -> &'a str {
        let mut end = start;
        if matches!(self.byte(start), b'a'..=b'z' | b'A'..=b'Z' | b'_') {
            while matches!(self.byte(end), b'a'..=b'z' | b'A'..=b'Z' | b'0'..=b'9' | b'_' | b'-' | b'.')
            {
                end += 1;
            }
        }
        if !self.byte(end).is_ascii() && self.text[start..].starts_with(is_ncname_start) {
            end = self.text[end..]
                .find(|c| !is_ncname_char(c))
                .map_or(self.text.len(), |length| end + length);
        }
        &self.text[start..end]
    }

    /// Ends the current token at `end` and moves to the next.
    pub(super) fn advance_to(&mut self, end: usize) {
        self.token_end = end;
        self.at = self.after_trivia(end);
        self.word = self.word_at(self.at);
    }

    pub(super) fn advance_word(&mut self) -> &'a str {
        let word = self.word;
        self.advance_to(self.at + word.len());
        word
    }

    /// Where the token after the current word starts.
    #[inline]
    pub(super) fn after_word(&self) -> usize {
        self.after_trivia(self.at + self.word.len())
    }

    #[inline]
    pub(super) fn sees(&self, symbol: &str) -> bool {
        self.has(self.at, symbol)
    }

    #[inline]
    pub(super) fn eat(&mut self, symbol: &str) -> bool {
        let seen = self.sees(symbol);
        if seen {
            self.advance_to(self.at + symbol.len());
        }
        seen
    }

    #[inline]
    pub(super) fn expect(&mut self, symbol: &str) -> Result<()> {
        if self.eat(symbol) { Ok(()) } else { Err(self.expected(&format!("`{symbol}`"))) }
    }

    #[inline]
    pub(super) fn eat_keyword(&mut self, keyword: &str) -> bool {
        let seen = self.word == keyword;
        if seen {
            self.advance_word();
        }
        seen
    }

    pub(super) fn expect_keyword(&mut self, keyword: &str) -> Result<()> {
        if self.eat_keyword(keyword) { Ok(()) } else { Err(self.expected(&format!("`{keyword}`"))) }
    }

    /// Reads the two keywords, if both come next.
    pub(super) fn eat_keywords(&mut self, first: &str, second: &str) -> bool {
        self.sees_keywords(first, &[second]) && self.eat_keyword(first) && self.eat_keyword(second)
    }

    pub(super) fn sees_keywords(&self, first: &str, seconds: &[&str]) -> bool {
        self.word == first && seconds.contains(&self.word_at(self.after_word()))
    }

    /// Reads one of two keywords, and says whether it was the first.
    pub(super) fn either(&mut self, first: &str, second: &str) -> Result<bool> {
        if self.word != first && self.word != second {
            return Err(self.expected(&format!("`{first}` or `{second}`")));
        }
        Ok(self.advance_word() == first)
    }

    pub(super) fn ncname(&mut self) -> Result<&'a str> {
        if self.word.is_empty() { Err(self.expected("a name")) } else { Ok(self.advance_word()) }
    }

    /// The lexical QName at `start`.
    pub(super) fn qname_at(&self, start: usize) -> Option<Name<'a>> {
        self.qname_with(start, self.word_at(start))
    }

    #[inline]
    fn qname_with(&self, start: usize, first: &'a str) -> Option<Name<'a>> {
        let end = start + first.len();
        let local = if self.byte(end) == b':' { self.word_at(end + 1) } else { "" };
        let (qualifier, local, end) = match (first, local) {
            ("", _) => return None,
            (_, "") => (Qualifier::None, first, end),
            _ => (Qualifier::Prefix(first), local, end + 1 + local.len()),
        };
        Some(Name { qualifier, local, span: self.span(start, end) })
    }

    /// The URI of the `Q{uri}` at `start`, and where it ends.
    pub(super) fn braced_uri_at(&self, start: usize) -> Result<(Str, usize)> {
        let body = start + 2;
        match self.text[body..].find(['{', '}']).map(|length| body + length) {
            Some(end) if self.byte(end) == b'}' => {
                let uri = collapse_whitespace(&self.unescape(body, end, b'}')?).into();
                Ok((uri, end + 1))
            }
            _ => Err(self.error_at(start, "`Q{` needs a `}` after the namespace")),
        }
    }

    /// The QName or `Q{uri}local` at `start`.
    pub(super) fn name_at(&self, start: usize) -> Result<Option<Name<'a>>> {
        if !self.has(start, "Q{") {
            return Ok(self.qname_at(start));
        }
        let (uri, end) = self.braced_uri_at(start)?;
        let local = self.word_at(end);
        let span = self.span(start, end + local.len());
        Ok((!local.is_empty()).then_some(Name { qualifier: Qualifier::Uri(uri), local, span }))
    }

    pub(super) fn name(&mut self) -> Result<Name<'a>> {
        let name = if self.word == "Q" {
            self.name_at(self.at)?
        } else {
            self.qname_with(self.at, self.word)
        };
        let name = name.ok_or_else(|| self.expected("a name"))?;
        self.advance_to(name.span.end as usize);
        Ok(name)
    }

    pub(super) fn variable_name(&mut self) -> Result<Name<'a>> {
        let start = self.at;
        if !self.eat("$") {
            return Err(self.expected("a variable, such as `$x`"));
        }
        let name = self.name()?;
        Ok(Name { span: self.span_from(start), ..name })
    }

    pub(super) fn token_span(&self, at: usize) -> Span {
        let character = self.text[at..].chars().next().map_or(0, char::len_utf8);
        self.span(at, at + self.word_at(at).len().max(character))
    }

    #[cold]
    pub(super) fn error_at(&self, at: usize, message: impl Into<String>) -> Error {
        Error::new("XPST0003", message).at(self.token_span(at))
    }

    #[cold]
    pub(super) fn expected(&self, what: &str) -> Error {
        let opening =
            [self.at, self.at.saturating_sub(1)].into_iter().find(|&at| self.has(at, "(:"));
        if let Some(at) = opening.filter(|&at| self.comment_end(at).is_none()) {
            return self.error_at(at, "this comment is never closed with `:)`");
        }
        let span = self.token_span(self.at);
        let error = match &self.text[self.at..span.end as usize] {
            "" => self.error_at(self.at, format!("expected {what}, but the query ends here")),
            found => self.error_at(self.at, format!("expected {what}, found `{found}`")),
        };
        match self.likely_mistake() {
            Some(hint) => error.with_hint(hint),
            None => error,
        }
    }

    fn likely_mistake(&self) -> Option<&'static str> {
        let word = self.word_at(self.at);
        let previous = self.at.checked_sub(1).map_or(0, |at| self.byte(at));
        Some(match self.byte(self.at) {
            b'=' if previous == b'=' => "equality is written `=`",
            b'>' if previous == b'<' => "inequality is written `!=`",
            b'&' if self.sees("&&") => "write `and` for `&&`",
            b'%' => "the remainder is written `mod`",
            _ if self.text[self.at..].starts_with(['“', '”', '‘', '’']) => {
                "strings need straight quotes, ' or \""
            }
            _ if matches!(word, "AND" | "OR" | "RETURN" | "WHERE" | "IN") => {
                "keywords are in lower case"
            }
            _ if matches!(word, "node" | "nodes" | "value") && self.follows_update_keyword() => {
                "as an operand, an update needs parentheses; replace and rename take `node`, not `nodes`"
            }
            _ if word == "ftcontains" => "that is now written `contains text`",
            _ => return None,
        })
    }

    fn follows_update_keyword(&self) -> bool {
        ["insert", "delete", "replace", "rename"]
            .iter()
            .any(|verb| self.text[..self.at].trim_end().ends_with(verb))
    }
}
