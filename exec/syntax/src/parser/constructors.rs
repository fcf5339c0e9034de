//! Direct and computed node constructors.
//!
//! Inside markup, whitespace and comments are content: these functions move `at` themselves.

use twigdb_atomic::{Error, Result, Str};

use super::Parser;
use super::literals::normalize_line_ends;
use crate::ast::{ConstructorName, Content, DirectElement, Expr, ExprKind, Name};

/// Literal text being gathered between two delimiters.
struct TextRun {
    start: usize,
    /// Holds the text up to `copied`, once an escape has made it differ from the source.
    buffer: String,
    copied: usize,
    escaped: bool,
}

impl TextRun {
    fn at(start: usize) -> Self {
        Self { start, buffer: String::new(), copied: start, escaped: false }
    }
}

impl<'a> Parser<'a> {
    pub(super) fn computed_constructor(&mut self, keyword: &str) -> Result<ExprKind<'a>> {
        Ok(match keyword {
            "document" => ExprKind::Document(self.enclosed()?.into()),
            "text" => ExprKind::Text(self.enclosed()?.into()),
            "comment" => ExprKind::Comment(self.enclosed()?.into()),
            "element" => ExprKind::Element(self.constructor_name()?, self.enclosed()?.into()),
            "attribute" => ExprKind::Attribute(self.constructor_name()?, self.enclosed()?.into()),
            "namespace" if self.sees("{") => {
                ExprKind::Namespace(self.enclosed()?.into(), self.enclosed()?.into())
            }
            "namespace" => ExprKind::Namespace(self.constructor_ncname()?, self.enclosed()?.into()),
            _ => ExprKind::Instruction(self.constructor_ncname()?, self.enclosed()?.into()),
        })
    }

    fn computed_name(&mut self) -> Result<Expr<'a>> {
        self.expect("{")?;
        let name = self.expr()?;
        self.expect("}")?;
        Ok(name)
    }

    fn constructor_name(&mut self) -> Result<Box<ConstructorName<'a>>> {
        Ok(Box::new(if self.sees("{") {
            ConstructorName::Computed(self.computed_name()?)
        } else {
            ConstructorName::Fixed(self.name()?)
        }))
    }

    fn constructor_ncname(&mut self) -> Result<Box<Expr<'a>>> {
        let start = self.at;
        if self.sees("{") {
            return Ok(self.computed_name()?.into());
        }
        let name = self.ncname()?;
        Ok(self.node(start, ExprKind::String(name.into())).into())
    }

    pub(super) fn direct_constructor(&mut self) -> Result<Expr<'a>> {
        let start = self.at;
        let kind = if self.sees("<!--") {
            self.direct_comment()?
        } else if self.sees("<?") {
            self.direct_instruction()?
        } else {
            ExprKind::DirectElement(self.direct_element()?.into())
        };
        Ok(Expr { kind, span: self.span(start, self.at) })
    }

    /// Where `close` next occurs, for the construct that starts at `at`.
    fn find_close(&self, from: usize, close: &str, what: &str) -> Result<usize> {
        let unclosed =
            || self.error_at(self.at, format!("this {what} is never closed with `{close}`"));
        self.text[from..].find(close).map(|length| from + length).ok_or_else(unclosed)
    }

    fn verbatim(&self, start: usize, end: usize) -> Box<Expr<'a>> {
        let text = normalize_line_ends(&self.text[start..end]).into();
        Expr { kind: ExprKind::String(text), span: self.span(start, end) }.into()
    }

    fn direct_comment(&mut self) -> Result<ExprKind<'a>> {
        let body = self.at + 4;
        let end = self.find_close(body, "-->", "comment")?;
        if let Some(length) = self.text[body..=end].find("--") {
            return Err(self.error_at(body + length, "a comment cannot contain `--`"));
        }
        self.at = end + 3;
        Ok(ExprKind::Comment(self.verbatim(body, end)))
    }

    fn direct_instruction(&mut self) -> Result<ExprKind<'a>> {
        let start = self.at + 2;
        let target = self.word_at(start);
        let (target_end, end) =
            (start + target.len(), self.find_close(start, "?>", "processing instruction")?);
        let body = self.after_whitespace(target_end);
        if target.is_empty()
            || target.eq_ignore_ascii_case("xml")
            || (body == target_end && body != end)
        {
            return Err(self
                .error_at(start, "a processing instruction starts with a name other than `xml`"));
        }
        self.at = end + 2;
        Ok(ExprKind::Instruction(self.verbatim(start, target_end), self.verbatim(body, end)))
    }

    fn markup_name(&mut self, what: &str) -> Result<Name<'a>> {
        let name = self.qname_at(self.at).ok_or_else(|| self.expected(what))?;
        self.at = name.span.end as usize;
        Ok(name)
    }

    fn markup_symbol(&mut self, symbol: &str) -> Result<()> {
        self.at = self.after_whitespace(self.at);
        if !self.sees(symbol) {
            return Err(self.expected(&format!("`{symbol}`")));
        }
        self.at += symbol.len();
        Ok(())
    }

    fn direct_element(&mut self) -> Result<DirectElement<'a>> {
        self.at += 1;
        let name = self.markup_name("an element's name after `<`")?;
        let mut attributes = Vec::new();
        loop {
            let previous_end = self.at;
            self.at = self.after_whitespace(self.at);
            if self.sees("/>") {
                self.at += 2;
                return Ok(DirectElement { name, attributes, content: Vec::new() });
            } else if self.sees(">") {
                self.at += 1;
                break;
            } else if self.at == previous_end {
                return Err(self.expected("a space, `>` or `/>`"));
            }
            let attribute = self.markup_name("an attribute, `>` or `/>`")?;
            self.markup_symbol("=")?;
            attributes.push((attribute, self.attribute_value()?));
        }
        let content = self.element_content(&name)?;
        let closing = self.markup_name("the element's name after `</`")?;
        self.markup_symbol(">")?;
        if (&closing.qualifier, closing.local) != (&name.qualifier, name.local) {
            return Err(Error::new("XQST0118", format!("</{closing}> does not close <{name}>"))
                .at(closing.span));
        }
        Ok(DirectElement { name, attributes, content })
    }

    /// Puts `replacement` in place of the source from `at` to `end`.
    fn replace(&mut self, run: &mut TextRun, end: usize, replacement: &str) {
        run.buffer.push_str(&self.text[run.copied..self.at]);
        run.buffer.push_str(replacement);
        (run.copied, self.at) = (end, end);
    }

    fn end_run(&self, run: TextRun, parts: &mut Vec<Content<'a>>) {
        let rest = &self.text[run.copied..self.at];
        let text: Str =
            if run.buffer.is_empty() { rest.into() } else { (run.buffer + rest).into() };
        if !text.is_empty() {
            let boundary = !run.escaped && self.after_whitespace(run.start) >= self.at;
            parts.push(Content::Text { text, boundary, span: self.span(run.start, self.at) });
        }
    }

    /// Reads what element content and attribute values share: braces, references and plain characters.
    fn common_content(&mut self, run: &mut TextRun, parts: &mut Vec<Content<'a>>) -> Result<()> {
        let at = self.at;
        match (self.byte(at), self.byte(at + 1)) {
            (b'{', b'{') => self.replace(run, at + 2, "{"),
            (b'}', b'}') => self.replace(run, at + 2, "}"),
            (b'{', _) => {
                self.end_run(std::mem::replace(run, TextRun::at(at)), parts);
                self.advance_to(at + 1);
                parts.push(Content::Expr(self.optional_expr("}")?));
                self.at += 1;
                *run = TextRun::at(self.at);
            }
            (b'}', _) => {
                return Err(self
                    .error_at(at, "this `}` closes nothing")
                    .with_hint("write `}}` for a brace"));
            }
            (b'&', _) => {
                let (c, end) = self.reference_at(at)?;
                self.replace(run, end, c.encode_utf8(&mut [0; 4]));
                run.escaped = true;
            }
            _ => {
                self.at += 1;
                while !matches!(
                    self.byte(self.at),
                    b'{' | b'}' | b'&' | b'<' | b'"' | b'\'' | ..b' '
                ) {
                    self.at += 1;
                }
            }
        }
        Ok(())
    }

    fn attribute_value(&mut self) -> Result<Vec<Content<'a>>> {
        self.at = self.after_whitespace(self.at);
        if !self.sees_string() {
            return Err(self.expected("the attribute's value in quotes"));
        }
        let (opening, quote) = (self.at, self.byte(self.at));
        self.at += 1;
        let (mut run, mut parts) = (TextRun::at(self.at), Vec::new());
        loop {
            let at = self.at;
            match (self.byte(at), self.byte(at + 1)) {
                pair if pair == (quote, quote) => {
                    self.replace(&mut run, at + 2, &self.text[at..=at])
                }
                (byte, _) if byte == quote => break,
                (0, _) => {
                    return Err(self.error_at(opening, "this attribute value is never closed"));
                }
                (b'<', _) => {
                    return Err(self
                        .error_at(at, "an attribute value cannot contain `<`")
                        .with_hint("write `&lt;`"));
                }
                (b'\r', b'\n') => self.replace(&mut run, at + 2, " "),
                (b'\r' | b'\n' | b'\t', _) => self.replace(&mut run, at + 1, " "),
                _ => self.common_content(&mut run, &mut parts)?,
            }
        }
        self.end_run(run, &mut parts);
        self.at += 1;
        Ok(parts)
    }

    /// Reads up to and including the `</` of the end tag.
    fn element_content(&mut self, name: &Name<'a>) -> Result<Vec<Content<'a>>> {
        let (mut run, mut parts) = (TextRun::at(self.at), Vec::new());
        loop {
            let at = self.at;
            match (self.byte(at), self.byte(at + 1)) {
                (0, _) => {
                    return Err(
                        Error::new("XPST0003", format!("<{name}> is never closed")).at(name.span)
                    );
                }
                (b'<', b'/') => break,
                (b'<', b'!') if self.sees("<![CDATA[") => {
                    let end = self.find_close(at + 9, "]]>", "CDATA section")?;
                    self.replace(&mut run, end + 3, &normalize_line_ends(&self.text[at + 9..end]));
                    run.escaped = true;
                }
                (b'<', _) => {
                    self.end_run(run, &mut parts);
                    parts.push(Content::Nested(self.nested(Self::direct_constructor)?));
                    run = TextRun::at(self.at);
                }
                (b'\r', next) => self.replace(&mut run, at + 1 + usize::from(next == b'\n'), "\n"),
                _ => self.common_content(&mut run, &mut parts)?,
            }
        }
        self.end_run(run, &mut parts);
        self.at += 2;
        Ok(parts)
    }
}
