//! The tokens that documents and DTDs share. Errors carry offsets into the cursor's text.

use memchr::memchr;

use crate::chars::{describe, is_char, is_name_char, is_name_start, is_space, may_be_in_name};
use crate::error::{Error, ErrorKind, Result};
use crate::limits;

pub(crate) struct Cursor<'t> {
    pub text: &'t str,
    pub at: usize,
}

pub(crate) enum Reference<'t> {
    Character(char),
    /// A character reference to this code, which XML forbids.
    Forbidden(u32),
    Entity(&'t str),
}

impl<'t> Cursor<'t> {
    #[inline]
    pub fn new(text: &'t str, at: usize) -> Self {
        Self { text, at }
    }

    #[inline]
    pub fn rest(&self) -> &'t [u8] {
        &self.text.as_bytes()[self.at..]
    }

    #[inline]
    pub fn peek(&self) -> Option<u8> {
        self.peek_at(0)
    }

    #[inline]
    pub fn peek_at(&self, ahead: usize) -> Option<u8> {
        self.text.as_bytes().get(self.at + ahead).copied()
    }

    #[inline]
    pub fn eat(&mut self, token: &str) -> bool {
        let found = self.rest().starts_with(token.as_bytes());
        if found {
            self.at += token.len();
        }
        found
    }

    #[inline]
    pub fn expect(&mut self, token: &str) -> Result<()> {
        if self.eat(token) { Ok(()) } else { Err(self.expected(&format!("'{token}'"))) }
    }

    #[cold]
    pub fn expected(&self, what: &str) -> Error {
        let found = self.text[self.at..].chars().next();
        let found = found.map_or_else(|| "the end of the input".to_owned(), describe);
        Error::malformed(self.at, format!("expected {what}, found {found}"))
    }

    /// Says whether there was any.
    #[inline]
    pub fn skip_space(&mut self) -> bool {
        let start = self.at;
        while self.peek().is_some_and(is_space) {
            self.at += 1;
        }
        self.at > start
    }

    /// What could be a name, not yet checked: see [`check_name`].
    #[inline]
    pub fn word(&mut self) -> &'t str {
        let start = self.at;
        let rest = self.rest();
        self.at += rest.iter().position(|&byte| !may_be_in_name(byte)).unwrap_or(rest.len());
        &self.text[start..self.at]
    }

    pub fn name(&mut self, what: &str) -> Result<&'t str> {
        let start = self.at;
        let name = self.word();
        if name.is_empty() {
            return Err(self.expected(what));
        }
        check_name(name).map_err(|error| error.at(start))?;
        Ok(name)
    }

    /// The name of an entity, a notation or an instruction's target.
    pub fn name_without_colon(&mut self, what: &str) -> Result<&'t str> {
        let start = self.at;
        let name = self.name(what)?;
        if name.contains(':') {
            return Err(Error::malformed(
                start,
                format!("{what} cannot contain a colon: '{name}'"),
            ));
        }
        Ok(name)
    }

    pub fn name_token(&mut self) -> Result<&'t str> {
        let start = self.at;
        let token = self.word();
        if token.is_empty() || !token.chars().all(is_name_char) {
            self.at = start;
            return Err(self.expected("a name token"));
        }
        Ok(token)
    }

    /// What lies between a pair of quotes, as written.
    pub fn quoted(&mut self, what: &str) -> Result<&'t str> {
        let Some(quote @ (b'"' | b'\'')) = self.peek() else {
            return Err(self.expected(&format!("{what} in quotes")));
        };
        let Some(length) = memchr(quote, &self.rest()[1..]) else {
            return Err(Error::malformed(
                self.at,
                format!("the quote before {what} is never closed"),
            ));
        };
        let start = self.at + 1;
        self.at = start + length + 1;
        Ok(&self.text[start..start + length])
    }

    /// The offset of the next `token`.
    pub fn find(&self, token: &str) -> Option<usize> {
        let (rest, token) = (self.rest(), token.as_bytes());
        let mut candidates = memchr::memchr_iter(token[0], rest);
        candidates.find(|&at| rest[at..].starts_with(token)).map(|at| self.at + at)
    }

    /// Reads what stands between `open`, which is at the cursor, and the next `close`. Stays where
    /// it is if there is none.
    pub fn enclosed(&mut self, open: &str, close: &str) -> Option<&'t str> {
        let start = self.at + open.len();
        let end = Cursor::new(self.text, start).find(close)?;
        self.at = end + close.len();
        Some(&self.text[start..end])
    }

    /// At `<!--`. Gives `None` if the comment does not end in this text.
    pub fn comment(&mut self) -> Result<Option<&'t str>> {
        let start = self.at + "<!--".len();
        let Some(text) = self.enclosed("<!--", "-->") else { return Ok(None) };
        match Cursor::new(self.text, start).find("--") {
            Some(at) if at < start + text.len() => {
                Err(Error::malformed(at, "'--' is not allowed inside a comment"))
            }
            _ => Ok(Some(text)),
        }
    }

    /// At `<?`. Gives the target and data, or `None` if the instruction does not end in this text.
    pub fn instruction(&mut self) -> Result<Option<(&'t str, &'t str)>> {
        let mut inside = Cursor::new(self.text, self.at + "<?".len());
        let target = inside.name_without_colon("a processing instruction's target")?;
        if target.eq_ignore_ascii_case("xml") {
            let cause = "'<?xml' is reserved for the XML declaration, which is written in lower \
                         case, gives a version and stands at the very start of a document";
            return Err(Error::malformed(self.at, cause));
        }
        if !inside.skip_space() && !inside.rest().starts_with(b"?>") {
            return Err(inside.expected("a space or '?>'"));
        }
        let Some(data) = inside.enclosed("", "?>") else { return Ok(None) };
        self.at = inside.at;
        Ok(Some((target, data)))
    }

    /// At `&`. An entity's name is not checked, since only a good name can have been declared.
    #[inline]
    pub fn reference(&mut self) -> Result<Reference<'t>> {
        let start = self.at;
        self.at += 1;
        if self.eat("#") {
            return self.character_reference(start);
        }
        let name = self.word();
        if name.is_empty() || name.len() > limits::NAME_BYTES || !self.eat(";") {
            let cause =
                "'&' must begin a reference that ends in ';'; write '&amp;' for an ampersand";
            return Err(Error::malformed(start, cause));
        }
        Ok(Reference::Entity(name))
    }

    fn character_reference(&mut self, start: usize) -> Result<Reference<'t>> {
        let radix = if self.eat("x") { 16 } else { 10 };
        let digits = self.at;
        let mut code = 0u32;
        while let Some(digit) = self.peek().and_then(|byte| char::from(byte).to_digit(radix)) {
            code = code.saturating_mul(radix).saturating_add(digit);
            self.at += 1;
        }
        if self.at == digits || !self.eat(";") {
            let cause = "a character reference is written like '&#233;' or '&#xE9;'";
            return Err(Error::malformed(start, cause));
        }
        Ok(match char::from_u32(code) {
            Some(c) if is_char(c) => Reference::Character(c),
            _ => Reference::Forbidden(code),
        })
    }
}

pub(crate) fn check_name(name: &str) -> Result<()> {
    if name.len() > limits::NAME_BYTES {
        let cause = format!("a name is longer than the limit of {} bytes", limits::NAME_BYTES);
        return Err(Error::new(ErrorKind::Limit, cause));
    }
    let mut chars = name.chars();
    let cause = match (chars.next(), chars.find(|&c| !is_name_char(c))) {
        (None, _) => "a name is missing".to_owned(),
        (Some(c), _) if !is_name_start(c) => {
            format!("'{name}' is not a name: a name cannot begin with {}", describe(c))
        }
        (_, Some(c)) => format!("'{name}' is not a name: a name cannot contain {}", describe(c)),
        _ => return Ok(()),
    };
    Err(Error::new(ErrorKind::Malformed, cause))
}
