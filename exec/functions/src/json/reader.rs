//! A pull parser for JSON (RFC 7159).
//!
//! It hands strings over undecoded, because the `escape` and `fallback` options need to see unpaired
//! surrogates, which general-purpose parsers reject.

use twigdb_atomic::{Error, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Token<'a> {
    StartObject,
    StartArray,
    /// Closes the innermost object or array.
    End,
    /// What stands between the quotes; its escapes are well-formed.
    Key(&'a str),
    String(&'a str),
    Number(&'a str),
    Boolean(bool),
    Null,
}

#[derive(Clone, Copy)]
enum Expect {
    Value,
    FirstMember,
    NextMember,
}

pub(super) struct Reader<'a> {
    text: &'a str,
    at: usize,
    /// The closing bracket of each open object or array.
    open: Vec<u8>,
    expect: Expect,
    /// Accepts trailing commas, leading zeros and control characters in strings.
    liberal: bool,
}

impl<'a> Reader<'a> {
    pub(super) fn new(text: &'a str, liberal: bool) -> Self {
        let text = text.strip_prefix('\u{feff}').unwrap_or(text);
        Self { text, at: 0, open: Vec::new(), expect: Expect::Value, liberal }
    }

    pub(super) fn next_token(&mut self) -> Result<Option<Token<'a>>> {
        self.skip_whitespace();
        let token = match (self.expect, self.open.last().copied()) {
            (Expect::Value, _) => self.value()?,
            (_, None) if self.at == self.text.len() => return Ok(None),
            (_, None) => return Err(self.expected("the end of the text")),
            (_, Some(closer)) => self.member(closer)?,
        };
        Ok(Some(token))
    }

    fn member(&mut self, closer: u8) -> Result<Token<'a>> {
        let mut may_close = true;
        if matches!(self.expect, Expect::NextMember) && self.peek() != Some(closer) {
            self.require(b',', if closer == b']' { "',' or ']'" } else { "',' or '}'" })?;
            self.skip_whitespace();
            may_close = self.liberal;
        }
        if may_close && self.eat(closer) {
            self.open.pop();
            self.expect = Expect::NextMember;
            return Ok(Token::End);
        }
        if closer == b']' {
            return self.value();
        }
        let key = self.string()?;
        self.skip_whitespace();
        self.require(b':', "':'")?;
        self.expect = Expect::Value;
        Ok(Token::Key(key))
    }

    fn value(&mut self) -> Result<Token<'a>> {
        self.expect = Expect::NextMember;
        match self.peek() {
            Some(b'{') => Ok(self.start(b'}', Token::StartObject)),
            Some(b'[') => Ok(self.start(b']', Token::StartArray)),
            Some(b'"') => self.string().map(Token::String),
            Some(b'-' | b'0'..=b'9') => self.number(),
            _ => {
                let keywords = [
                    ("true", Token::Boolean(true)),
                    ("false", Token::Boolean(false)),
                    ("null", Token::Null),
                ];
                let found = keywords
                    .into_iter()
                    .find(|(keyword, _)| self.text[self.at..].starts_with(keyword));
                let (keyword, token) = found.ok_or_else(|| self.expected("a value"))?;
                self.at += keyword.len();
                Ok(token)
            }
        }
    }

    fn start(&mut self, closer: u8, token: Token<'a>) -> Token<'a> {
        self.at += 1;
        self.open.push(closer);
        self.expect = Expect::FirstMember;
        token
    }

    fn string(&mut self) -> Result<&'a str> {
        self.require(b'"', "a string")?;
        let start = self.at;
        loop {
            match self.peek() {
                Some(b'"') => break,
                Some(b'\\') => match escape_length(&self.text.as_bytes()[self.at..]) {
                    Some(length) => self.at += length,
                    None => return Err(self.expected("a valid escape sequence")),
                },
                Some(byte) if byte >= b' ' || self.liberal => self.at += 1,
                _ => return Err(self.expected("the closing quote")),
            }
        }
        self.at += 1;
        Ok(&self.text[start..self.at - 1])
    }

    fn number(&mut self) -> Result<Token<'a>> {
        let start = self.at;
        self.eat(b'-');
        if self.liberal || !self.eat(b'0') {
            self.digits()?;
        }
        if self.eat(b'.') {
            self.digits()?;
        }
        if self.eat(b'e') || self.eat(b'E') {
            let _signed = self.eat(b'+') || self.eat(b'-');
            self.digits()?;
        }
        Ok(Token::Number(&self.text[start..self.at]))
    }

    fn digits(&mut self) -> Result<()> {
        let count = self.text[self.at..].bytes().take_while(u8::is_ascii_digit).count();
        self.at += count;
        if count == 0 { Err(self.expected("a digit")) } else { Ok(()) }
    }

    fn skip_whitespace(&mut self) {
        while matches!(self.peek(), Some(b' ' | b'\t' | b'\n' | b'\r')) {
            self.at += 1;
        }
    }

    fn peek(&self) -> Option<u8> {
        self.text.as_bytes().get(self.at).copied()
    }

    fn eat(&mut self, byte: u8) -> bool {
        let found = self.peek() == Some(byte);
        self.at += usize::from(found);
        found
    }

    fn require(&mut self, byte: u8, description: &str) -> Result<()> {
        if self.eat(byte) { Ok(()) } else { Err(self.expected(description)) }
    }

    fn expected(&self, what: &str) -> Error {
        let before = &self.text[..self.text.floor_char_boundary(self.at)];
        let line = before.matches('\n').count() + 1;
        let column = before.chars().rev().take_while(|&c| c != '\n').count() + 1;
        Error::new(
            "FOJS0001",
            format!("invalid JSON at line {line}, column {column}: expected {what}"),
        )
    }
}

/// The length of the escape sequence whose backslash starts `bytes`, if it is well-formed.
pub(super) fn escape_length(bytes: &[u8]) -> Option<usize> {
    match bytes.get(1)? {
        b'"' | b'\\' | b'/' | b'b' | b'f' | b'n' | b'r' | b't' => Some(2),
        b'u' => bytes.get(2..6)?.iter().all(u8::is_ascii_hexdigit).then_some(6),
        _ => None,
    }
}
