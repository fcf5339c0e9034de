//! Paths, axis steps and postfix expressions.

use twigdb_atomic::Result;

use super::Parser;
use super::types::is_kind_keyword;
use crate::ast::{Axis, BinaryOp, Expr, ExprKind, KindTest, NameTest, NodeTest, Qualifier};

fn axis_named(name: &str) -> Option<Axis> {
    Some(match name {
        "child" => Axis::Child,
        "descendant" => Axis::Descendant,
        "attribute" => Axis::Attribute,
        "self" => Axis::SelfNode,
        "descendant-or-self" => Axis::DescendantOrSelf,
        "following-sibling" => Axis::FollowingSibling,
        "following" => Axis::Following,
        "namespace" => Axis::Namespace,
        "parent" => Axis::Parent,
        "ancestor" => Axis::Ancestor,
        "preceding-sibling" => Axis::PrecedingSibling,
        "preceding" => Axis::Preceding,
        "ancestor-or-self" => Axis::AncestorOrSelf,
        _ => return None,
    })
}

impl<'a> Parser<'a> {
    pub(super) fn path(&mut self) -> Result<Expr<'a>> {
        let start = self.at;
        let mut path = if self.sees("/") {
            let root = Expr { kind: ExprKind::Root, span: self.span(start, start + 1) };
            if !self.sees("//") && !self.starts_step(self.after_trivia(start + 1)) {
                self.advance_to(start + 1);
                return Ok(root);
            }
            root
        } else {
            self.step()?
        };
        while self.sees("/") {
            let slash = self.at;
            if self.eat("//") {
                let (axis, test) = (Axis::DescendantOrSelf, NodeTest::Kind(KindTest::Node));
                let all = self.node(slash, ExprKind::Step { axis, test, predicates: Vec::new() });
                path = self.join(start, path, all)?;
            } else {
                self.advance_to(slash + 1);
            }
            let step = self.step()?;
            path = self.join(start, path, step)?;
        }
        Ok(path)
    }

    fn join(&mut self, start: usize, path: Expr<'a>, step: Expr<'a>) -> Result<Expr<'a>> {
        self.grow()?;
        Ok(self.node(start, ExprKind::Binary(BinaryOp::Path, path.into(), step.into())))
    }

    /// A leading `/` stands alone only where no step could follow it.
    fn starts_step(&self, at: usize) -> bool {
        match self.byte(at) {
            b'*'
            | b'@'
            | b'.'
            | b'$'
            | b'('
            | b'"'
            | b'\''
            | b'?'
            | b'['
            | b'%'
            | b'`'
            | b'0'..=b'9' => true,
            b'<' => !self.xpath1 && !matches!(self.byte(at + 1), b'<' | b'='),
            _ => !self.word_at(at).is_empty(),
        }
    }

    fn step(&mut self) -> Result<Expr<'a>> {
        let start = self.at;
        let (axis, test) = if self.eat("@") {
            (Axis::Attribute, self.node_test()?)
        } else if self.eat("..") {
            (Axis::Parent, NodeTest::Kind(KindTest::Node))
        } else if !self.word.is_empty() && self.has(self.after_word(), "::") {
            let unknown =
                || self.error_at(start, format!("there is no axis named `{}`", self.word));
            let axis = axis_named(self.word).ok_or_else(unknown)?;
            self.advance_to(self.after_word() + 2);
            (axis, self.node_test()?)
        } else if self.sees("*") || (!self.word.is_empty() && !self.word_starts_primary()?) {
            let test = self.node_test()?;
            let axis = match test {
                NodeTest::Kind(KindTest::Attribute(_) | KindTest::SchemaAttribute(_)) => {
                    Axis::Attribute
                }
                NodeTest::Kind(KindTest::Namespace) => Axis::Namespace,
                _ => Axis::Child,
            };
            (axis, test)
        } else {
            return self.postfix();
        };
        let mut predicates = Vec::new();
        while self.sees("[") {
            predicates.push(self.predicate()?);
            self.grow()?;
        }
        Ok(self.node(start, ExprKind::Step { axis, test, predicates }))
    }

    fn predicate(&mut self) -> Result<Expr<'a>> {
        self.expect("[")?;
        let predicate = self.expr()?;
        self.expect("]")?;
        Ok(predicate)
    }

    pub(super) fn sees_kind_test(&self) -> bool {
        is_kind_keyword(self.word) && self.has(self.after_word(), "(")
    }

    fn node_test(&mut self) -> Result<NodeTest<'a>> {
        if self.sees_kind_test() {
            self.kind_test().map(NodeTest::Kind)
        } else {
            self.name_test().map(NodeTest::Name)
        }
    }

    pub(super) fn name_test(&mut self) -> Result<NameTest<'a>> {
        let start = self.at;
        if self.sees("*") {
            let local = if self.sees("*:") { self.word_at(start + 2) } else { "" };
            self.advance_to(if local.is_empty() { start + 1 } else { start + 2 + local.len() });
            return Ok(if local.is_empty() {
                NameTest::Any
            } else {
                NameTest::AnyNamespace(local)
            });
        }
        let (qualifier, star) = if self.sees("Q{") {
            let (uri, end) = self.braced_uri_at(start)?;
            (Qualifier::Uri(uri), end)
        } else if !self.word.is_empty() && self.byte(start + self.word.len()) == b':' {
            (Qualifier::Prefix(self.word), start + self.word.len() + 1)
        } else {
            (Qualifier::None, start)
        };
        if self.byte(star) != b'*' {
            return self.name().map(NameTest::Name);
        }
        self.advance_to(star + 1);
        Ok(NameTest::AnyLocal(qualifier, self.span_from(start)))
    }

    fn postfix(&mut self) -> Result<Expr<'a>> {
        let start = self.at;
        let mut base = self.primary()?;
        loop {
            let kind = match self.byte(self.at) {
                b'[' => ExprKind::Filter(base.into(), self.predicate()?.into()),
                b'(' => ExprKind::DynamicCall(base.into(), self.arguments()?),
                b'?' => self.lookup(base)?,
                _ => return Ok(base),
            };
            self.grow()?;
            base = self.node(start, kind);
        }
    }

    pub(super) fn lookup(&mut self, base: Expr<'a>) -> Result<ExprKind<'a>> {
        self.expect("?")?;
        let start = self.at;
        let key = match self.byte(start) {
            b'*' => {
                self.advance_to(start + 1);
                return Ok(ExprKind::Lookup(base.into(), None));
            }
            b'(' => self.primary()?.kind,
            b'0'..=b'9' => ExprKind::Integer(self.integer()?),
            _ if self.word.is_empty() => {
                return Err(self.expected("a name, an integer, `*` or `(` after `?`"));
            }
            _ => ExprKind::String(self.advance_word().into()),
        };
        Ok(ExprKind::Lookup(base.into(), Some(self.node(start, key).into())))
    }
}
