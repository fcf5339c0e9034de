//! A recursive-descent parser that reads characters directly, since what a token is depends on where it stands
//! (XQuery 3.1, appendix A).

mod constructors;
mod control;
mod literals;
mod match_options;
mod operators;
mod paths;
mod primary;
mod prolog;
mod search;
mod tokens;
mod types;
mod updates;

use twigdb_atomic::names::is_xml_char;
use twigdb_atomic::{Error, Result, Span};

use crate::ast::{Expr, ExprKind, Module};

/// The most levels that a query's tree may have. A step, a clause or an operator in a row counts as one.
/// It bounds the recursion of every later pass, dropping the tree included.
pub const MAX_NESTING: u32 = 1000;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Dialect {
    #[default]
    XQuery,
    /// XQuery, except that what XPath 1.0 reads differently is read its way: `&` in a string is itself,
    /// comparisons chain, and `-` binds more loosely than `|`.
    XPath1,
}

/// Parses a main or library module. `module` goes into every span.
pub fn parse(text: &str, module: u32, dialect: Dialect) -> Result<Module<'_>> {
    if u32::try_from(text.len()).is_err() {
        return Err(Error::limit("the query is longer than 4 GB"));
    }
    let xpath1 = dialect == Dialect::XPath1;
    let mut parser =
        Parser { text, module, xpath1, at: 0, word: "", token_end: 0, depth: 0, height: 0 };
    parser.check_characters()?;
    parser.advance_to(if text.starts_with('\u{FEFF}') { 3 } else { 0 });
    parser.module()
}

struct Parser<'a> {
    text: &'a str,
    module: u32,
    xpath1: bool,
    /// The start of the next token; inside markup, of the next character.
    at: usize,
    /// The NCName at `at`, or nothing. Not kept up inside markup.
    word: &'a str,
    token_end: usize,
    /// How many calls of `nested` are open.
    depth: u32,
    /// The height of the tallest tree built so far within the innermost `nested`.
    height: u32,
}

impl<'a> Parser<'a> {
    fn check_characters(&self) -> Result<()> {
        let suspect =
            |byte: u8| (byte < b' ' && !matches!(byte, b'\t' | b'\n' | b'\r')) | (byte == 0xEF);
        if self.text.bytes().fold(false, |found, byte| found | suspect(byte))
            && let Some((at, c)) = self.text.char_indices().find(|&(_, c)| !is_xml_char(c))
        {
            return Err(self.error_at(
                at,
                format!("the character U+{:04X} is not allowed in a query", c as u32),
            ));
        }
        Ok(())
    }

    /// Parses one level further down. Every cycle of the grammar passes through here.
    #[inline]
    fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.depth >= MAX_NESTING {
            return Err(self.too_deep());
        }
        self.depth += 1;
        let siblings = std::mem::take(&mut self.height);
        // Finding the stack's end costs a new process more than parsing a shallow query does.
        let parsed = if self.depth < 16 {
            parse(self)
        } else {
            stacker::maybe_grow(128 << 10, 2 << 20, || parse(self))
        }?;
        self.depth -= 1;
        self.grow()?;
        self.height = self.height.max(siblings);
        Ok(parsed)
    }

    /// Counts a level that a loop adds on top of what it has parsed.
    #[inline]
    fn grow(&mut self) -> Result<()> {
        self.height += 1;
        if self.height > MAX_NESTING { Err(self.too_deep()) } else { Ok(()) }
    }

    #[cold]
    fn too_deep(&self) -> Error {
        Error::limit(format!("the query is nested or chained more than {MAX_NESTING} levels deep"))
            .at(self.token_span(self.at))
    }

    fn span(&self, start: usize, end: usize) -> Span {
        Span::new(self.module, start as u32, end as u32)
    }

    /// From `start` to the end of the last token read.
    fn span_from(&self, start: usize) -> Span {
        self.span(start, self.token_end.max(start))
    }

    fn node(&self, start: usize, kind: ExprKind<'a>) -> Expr<'a> {
        Expr { kind, span: self.span_from(start) }
    }

    /// One or more of `item`, with `separator` between them.
    fn separated<T>(
        &mut self,
        separator: &str,
        mut item: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.eat(separator) {
            items.push(item(self)?);
        }
        Ok(items)
    }

    /// `open`, any number of `item` with commas between them, and `close`.
    fn bracketed<T>(
        &mut self,
        open: &str,
        close: &str,
        item: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        self.expect(open)?;
        let items = if self.sees(close) { Vec::new() } else { self.separated(",", item)? };
        if self.eat(close) { Ok(items) } else { Err(self.expected(&format!("`,` or `{close}`"))) }
    }
}
