//! Primary expressions: literals, variables, calls, functions, maps and arrays.

use twigdb_atomic::Result;

use super::Parser;
use super::types::is_kind_keyword;
use crate::ast::{Binding, Expr, ExprKind, Function, Name, Qualifier};

impl<'a> Parser<'a> {
    /// Whether the current word starts a primary expression rather than a node test.
    pub(super) fn word_starts_primary(&self) -> Result<bool> {
        let next = self.after_word();
        if self.byte(next) == b':' || self.sees("Q{") {
            let end = self.name_at(self.at)?.map(|name| self.after_trivia(name.span.end as usize));
            return Ok(end.is_some_and(|end| matches!(self.byte(end), b'(' | b'#')));
        }
        Ok(match self.byte(next) {
            b'(' => !is_kind_keyword(self.word),
            b'#' => true,
            _ => self.sees_braced_primary(),
        })
    }

    /// Whether a keyword here is followed by braces that belong to it.
    fn sees_braced_primary(&self) -> bool {
        match self.word {
            "document" | "text" | "comment" | "ordered" | "unordered" | "map" | "array" => {
                self.has(self.after_word(), "{")
            }
            "element" | "attribute" | "namespace" | "processing-instruction" => {
                let next = self.after_word();
                let name = self.name_at(next).ok().flatten();
                self.has(name.map_or(next, |name| self.after_trivia(name.span.end as usize)), "{")
            }
            _ => false,
        }
    }

    pub(super) fn primary(&mut self) -> Result<Expr<'a>> {
        let start = self.at;
        let kind = match self.byte(start) {
            b'$' => ExprKind::Variable(self.variable_name()?),
            b'"' | b'\'' => ExprKind::String(self.string()?),
            b'(' => {
                self.advance_to(start + 1);
                let inner = self.optional_expr(")")?;
                self.advance_to(self.at + 1);
                inner.kind
            }
            _ if self.sees_number() => self.number()?,
            b'.' => {
                self.advance_to(start + 1);
                ExprKind::ContextItem
            }
            b'<' => {
                let constructor = self.direct_constructor()?;
                self.advance_to(self.at);
                return Ok(constructor);
            }
            b'[' => ExprKind::SquareArray(self.bracketed("[", "]", Self::single)?),
            b'?' => self
                .lookup(Expr { kind: ExprKind::ContextItem, span: self.span(start, start + 1) })?,
            b'`' if self.sees("``[") => self.string_constructor()?,
            b'%' => self.inline_function()?,
            _ if self.word.is_empty() => return Err(self.expected("an expression")),
            _ if self.word == "function" && self.has(self.after_word(), "(") => {
                self.inline_function()?
            }
            _ if self.sees_braced_primary() => self.braced_primary()?,
            _ => {
                let name = self.function_name()?;
                if self.eat("#") {
                    ExprKind::FunctionRef(name, self.integer()?)
                } else {
                    ExprKind::Call(name, self.arguments()?)
                }
            }
        };
        Ok(self.node(start, kind))
    }

    fn braced_primary(&mut self) -> Result<ExprKind<'a>> {
        Ok(match self.advance_word() {
            "ordered" | "unordered" => self.enclosed()?.kind,
            "array" => ExprKind::CurlyArray(self.enclosed()?.into()),
            "map" => ExprKind::Map(self.bracketed("{", "}", |p| {
                let key = p.single()?;
                p.expect(":")?;
                Ok((key, p.single()?))
            })?),
            keyword => self.computed_constructor(keyword)?,
        })
    }

    pub(super) fn function_name(&mut self) -> Result<Name<'a>> {
        let name = self.name()?;
        let reserved = is_kind_keyword(name.local)
            || matches!(
                name.local,
                "array"
                    | "empty-sequence"
                    | "function"
                    | "if"
                    | "item"
                    | "map"
                    | "switch"
                    | "typeswitch"
            );
        if !reserved || name.qualifier != Qualifier::None {
            return Ok(name);
        }
        let error = self.error_at(
            name.span.start as usize,
            format!("`{name}` cannot be the name of a function"),
        );
        Err(match name.local {
            "if" | "switch" | "typeswitch" => {
                error.with_hint(format!("as an operand, `{name}` needs parentheses around it"))
            }
            _ => error,
        })
    }

    pub(super) fn arguments(&mut self) -> Result<Vec<Option<Expr<'a>>>> {
        self.bracketed("(", ")", |p| {
            if p.sees("?") && matches!(p.byte(p.after_trivia(p.at + 1)), b',' | b')') {
                p.advance_to(p.at + 1);
                return Ok(None);
            }
            p.single().map(Some)
        })
    }

    /// The names of the annotations here. `%updating("prohibited")` is `%simple`; no other value matters.
    pub(super) fn annotations(&mut self) -> Result<Vec<Name<'a>>> {
        let mut names = Vec::new();
        while self.eat("%") {
            let mut name = self.name()?;
            if self.eat("(") {
                let values = self.separated(",", |p| {
                    if p.sees_number() { p.number().map(|_| None) } else { p.string().map(Some) }
                })?;
                self.expect(")")?;
                if name.local == "updating" && values[0].as_deref() == Some("prohibited") {
                    name.local = "simple";
                }
            }
            names.push(name);
        }
        Ok(names)
    }

    fn inline_function(&mut self) -> Result<ExprKind<'a>> {
        let annotations = self.annotations()?;
        self.expect_keyword("function")?;
        Ok(ExprKind::InlineFunction(self.function(annotations, false)?.into()))
    }

    /// A function from its parameter list on.
    pub(super) fn function(
        &mut self,
        annotations: Vec<Name<'a>>,
        may_be_external: bool,
    ) -> Result<Function<'a>> {
        let params = self.bracketed("(", ")", Self::binding)?;
        let result = self.type_declaration()?;
        let body = if may_be_external && self.eat_keyword("external") {
            None
        } else {
            Some(self.enclosed()?)
        };
        Ok(Function { annotations, params, result, body })
    }

    pub(super) fn binding(&mut self) -> Result<Binding<'a>> {
        Ok(Binding { name: self.variable_name()?, ty: self.type_declaration()? })
    }
}
