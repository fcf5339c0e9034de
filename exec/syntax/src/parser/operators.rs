//! Operators, by precedence climbing (XQuery 3.1, appendix A.4).

use twigdb_atomic::{ArithOp, CompareOp, Result};

use super::Parser;
use crate::ast::{BinaryOp, ChainOp, Expr, ExprKind, Name};

/// Loosest first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Level {
    Any,
    Or,
    And,
    Comparison,
    /// XPath 1.0 puts `<` above `=`.
    Relation,
    Contains,
    Concat,
    Range,
    Additive,
    Multiplicative,
    Union,
    Intersect,
    Instance,
    Treat,
    Castable,
    Cast,
    Arrow,
    Operand,
}

#[derive(Clone, Copy, PartialEq)]
enum Operator {
    Chain(ChainOp),
    Binary(BinaryOp),
    Instance,
    Treat,
    Cast { test_only: bool },
    Arrow,
    Contains,
}

impl<'a> Parser<'a> {
    /// Expressions joined by commas.
    pub(super) fn expr(&mut self) -> Result<Expr<'a>> {
        let start = self.at;
        let first = self.single()?;
        if !self.sees(",") {
            return Ok(first);
        }
        let mut members = vec![first];
        while self.eat(",") {
            members.push(self.single()?);
        }
        Ok(self.node(start, ExprKind::Sequence(members)))
    }

    /// An expression or nothing, up to `close`, which is checked but not read: markup may follow it.
    pub(super) fn optional_expr(&mut self, close: &str) -> Result<Expr<'a>> {
        let expr = if self.sees(close) {
            self.node(self.at, ExprKind::Sequence(Vec::new()))
        } else {
            self.expr()?
        };
        if self.sees(close) { Ok(expr) } else { Err(self.expected(&format!("`{close}`"))) }
    }

    pub(super) fn enclosed(&mut self) -> Result<Expr<'a>> {
        self.expect("{")?;
        let expr = self.optional_expr("}")?;
        self.advance_to(self.at + 1);
        Ok(expr)
    }

    pub(super) fn operators(&mut self) -> Result<Expr<'a>> {
        self.tighter_than(Level::Any)
    }

    pub(super) fn additive(&mut self) -> Result<Expr<'a>> {
        self.nested(|p| p.tighter_than(Level::Range))
    }

    pub(super) fn union(&mut self) -> Result<Expr<'a>> {
        self.nested(|p| p.tighter_than(Level::Multiplicative))
    }

    fn tighter_than(&mut self, floor: Level) -> Result<Expr<'a>> {
        let start = self.at;
        let operand = self.unary()?;
        let mut left = self.transformed(start, operand)?;
        let mut previous = Level::Operand;
        while let Some((operator, level, length)) = self.operator() {
            if level <= floor {
                break;
            }
            if level > previous || (level == previous && !self.repeats(level)) {
                return Err(self.error_at(
                    self.at,
                    "this operator needs parentheses around what comes before it",
                ));
            }
            self.advance_to(self.at + length);
            let kind = self.apply(operator, level, left)?;
            self.grow()?;
            (left, previous) = (self.node(start, kind), level);
        }
        Ok(left)
    }

    fn repeats(&self, level: Level) -> bool {
        matches!(
            level,
            Level::Relation
                | Level::Additive
                | Level::Multiplicative
                | Level::Intersect
                | Level::Arrow
        ) || (level == Level::Comparison && self.xpath1)
    }

    /// The operator that comes next, with its level and length.
    fn operator(&self) -> Option<(Operator, Level, usize)> {
        use {ArithOp::*, CompareOp::*};
        let chain = |op, level| (Operator::Chain(op), level);
        let binary = |op, level| (Operator::Binary(op), level);
        let compare = |op| binary(op, Level::Comparison);
        let relate = |op| {
            binary(
                BinaryOp::General(op),
                if self.xpath1 { Level::Relation } else { Level::Comparison },
            )
        };
        let multiply = |op| binary(BinaryOp::Arithmetic(op), Level::Multiplicative);
        let ((operator, level), length) = match (self.byte(self.at), self.byte(self.at + 1)) {
            (b'=', b'>') => ((Operator::Arrow, Level::Arrow), 2),
            (b'=', _) => (compare(BinaryOp::General(Eq)), 1),
            (b'!', b'=') => (compare(BinaryOp::General(Ne)), 2),
            (b'<', b'<') => (compare(BinaryOp::Before), 2),
            (b'>', b'>') => (compare(BinaryOp::After), 2),
            (b'<', b'=') => (relate(Le), 2),
            (b'>', b'=') => (relate(Ge), 2),
            (b'<', _) => (relate(Lt), 1),
            (b'>', _) => (relate(Gt), 1),
            (b'|', b'|') => (chain(ChainOp::Concat, Level::Concat), 2),
            (b'|', _) => (chain(ChainOp::Union, Level::Union), 1),
            (b'+', _) => (binary(BinaryOp::Arithmetic(Add), Level::Additive), 1),
            (b'-', _) => (binary(BinaryOp::Arithmetic(Subtract), Level::Additive), 1),
            (b'*', _) => (multiply(Multiply), 1),
            _ => {
                let word = self.operator_word();
                let named = match word {
                    "or" => chain(ChainOp::Or, Level::Or),
                    "and" => chain(ChainOp::And, Level::And),
                    "eq" => compare(BinaryOp::Value(Eq)),
                    "ne" => compare(BinaryOp::Value(Ne)),
                    "lt" => compare(BinaryOp::Value(Lt)),
                    "le" => compare(BinaryOp::Value(Le)),
                    "gt" => compare(BinaryOp::Value(Gt)),
                    "ge" => compare(BinaryOp::Value(Ge)),
                    "is" => compare(BinaryOp::Is),
                    "to" => binary(BinaryOp::Range, Level::Range),
                    "div" => multiply(Divide),
                    "idiv" => multiply(IntegerDivide),
                    "mod" => multiply(Modulo),
                    "union" => chain(ChainOp::Union, Level::Union),
                    "intersect" => binary(BinaryOp::Intersect, Level::Intersect),
                    "except" => binary(BinaryOp::Except, Level::Intersect),
                    "contains" if self.sees_keywords("contains", &["text"]) => {
                        (Operator::Contains, Level::Contains)
                    }
                    "instance" => (Operator::Instance, Level::Instance),
                    "treat" => (Operator::Treat, Level::Treat),
                    "castable" => (Operator::Cast { test_only: true }, Level::Castable),
                    "cast" => (Operator::Cast { test_only: false }, Level::Cast),
                    _ => return None,
                };
                (named, word.len())
            }
        };
        Some((operator, level, length))
    }

    /// libxml2 needs no space after an operator's name: `6 div2` is 3.
    fn operator_word(&self) -> &'a str {
        let mut unspaced = ["and", "or", "div", "mod"].into_iter().filter(|_| self.xpath1);
        let ends_there = |rest: &str| !rest.starts_with(|c: char| c.is_alphabetic());
        unspaced
            .find(|name| self.word.strip_prefix(name).is_some_and(ends_there))
            .unwrap_or(self.word)
    }

    /// Reads what follows the operator.
    fn apply(&mut self, operator: Operator, level: Level, left: Expr<'a>) -> Result<ExprKind<'a>> {
        Ok(match operator {
            Operator::Binary(op) => {
                ExprKind::Binary(op, left.into(), self.nested(|p| p.tighter_than(level))?.into())
            }
            Operator::Chain(op) => {
                let mut operands = vec![left, self.nested(|p| p.tighter_than(level))?];
                while let Some((_, _, length)) = self.operator().filter(|next| next.0 == operator) {
                    self.advance_to(self.at + length);
                    operands.push(self.nested(|p| p.tighter_than(level))?);
                }
                // The compiler makes a balanced tree of these.
                self.height += operands.len().ilog2();
                ExprKind::Chain(op, operands)
            }
            Operator::Contains => ExprKind::Contains(self.contains_text(left)?.into()),
            Operator::Instance => {
                self.expect_keyword("of")?;
                ExprKind::InstanceOf(left.into(), self.sequence_type()?)
            }
            Operator::Treat => {
                self.expect_keyword("as")?;
                ExprKind::Treat(left.into(), self.sequence_type()?)
            }
            Operator::Cast { test_only } => {
                self.expect_keyword("as")?;
                ExprKind::Cast {
                    test_only,
                    operand: left.into(),
                    target: self.name()?,
                    optional: self.eat("?"),
                }
            }
            Operator::Arrow => {
                let arguments =
                    |p: &mut Self| Ok([Some(left)].into_iter().chain(p.arguments()?).collect());
                if self.sees("$") || self.sees("(") {
                    ExprKind::DynamicCall(self.primary()?.into(), arguments(self)?)
                } else {
                    ExprKind::Call(self.name()?, arguments(self)?)
                }
            }
        })
    }

    fn unary(&mut self) -> Result<Expr<'a>> {
        let (start, mut negate) = (self.at, false);
        while let sign @ (b'-' | b'+') = self.byte(self.at) {
            negate ^= sign == b'-';
            self.advance_to(self.at + 1);
        }
        if self.at == start {
            return self.value();
        }
        let operand = if self.xpath1 {
            self.nested(|p| p.tighter_than(Level::Multiplicative))?
        } else {
            self.value()?
        };
        Ok(self.node(start, ExprKind::Unary { negate, operand: operand.into() }))
    }

    fn value(&mut self) -> Result<Expr<'a>> {
        let start = self.at;
        if self.sees("(#") {
            return self.extension();
        }
        if self.word == "validate" {
            let next = self.after_word();
            if self.has(next, "{") || matches!(self.word_at(next), "lax" | "strict" | "type") {
                return self.validate();
            }
        }
        let mut left = self.path()?;
        while self.sees("!") && !self.sees("!=") {
            self.advance_to(self.at + 1);
            let right = self.path()?;
            self.grow()?;
            left = self.node(start, ExprKind::Binary(BinaryOp::Map, left.into(), right.into()));
        }
        Ok(left)
    }

    fn validate(&mut self) -> Result<Expr<'a>> {
        let start = self.at;
        self.advance_word();
        if !self.sees("{") && self.advance_word() == "type" {
            self.name()?;
        }
        self.expect("{")?;
        self.expr()?;
        self.expect("}")?;
        Ok(self.node(start, ExprKind::Validate))
    }

    pub(super) fn pragmas(&mut self) -> Result<Vec<Name<'a>>> {
        let mut pragmas = Vec::new();
        while self.sees("(#") {
            let name = self.name_at(self.after_whitespace(self.at + 2))?;
            let name = name.ok_or_else(|| self.error_at(self.at, "a pragma starts with a name"))?;
            let body = name.span.end as usize;
            match self.text[body..].find("#)") {
                Some(length) if length == 0 || self.after_whitespace(body) > body => {
                    self.advance_to(body + length + 2)
                }
                Some(_) => {
                    return Err(
                        self.error_at(body, "expected a space or `#)` after the pragma's name")
                    );
                }
                None => return Err(self.error_at(self.at, "this pragma is never closed with `#)`")),
            }
            pragmas.push(name);
        }
        Ok(pragmas)
    }

    fn extension(&mut self) -> Result<Expr<'a>> {
        let (start, pragmas) = (self.at, self.pragmas()?);
        self.expect("{")?;
        let fallback = if self.sees("}") { None } else { Some(self.expr()?.into()) };
        self.expect("}")?;
        Ok(self.node(start, ExprKind::Extension(pragmas, fallback)))
    }
}
