//! The expressions of XQuery Update 3.0.

use twigdb_atomic::Result;

use super::Parser;
use crate::ast::{Expr, ExprKind, UpdateOp};

impl<'a> Parser<'a> {
    pub(super) fn sees_update(&self) -> bool {
        let next = self.word_at(self.after_word());
        matches!(
            (self.word, next),
            ("insert" | "delete", "node" | "nodes")
                | ("replace", "node" | "value")
                | ("rename", "node")
                | ("invoke", "updating")
        )
    }

    pub(super) fn update(&mut self) -> Result<ExprKind<'a>> {
        let (op, operands) = match (self.advance_word(), self.advance_word()) {
            ("insert", _) => {
                let source = self.single()?;
                (self.insert_position()?, vec![source, self.single()?])
            }
            ("delete", _) => (UpdateOp::Delete, vec![self.single()?]),
            ("rename", _) => (UpdateOp::Rename, vec![self.single()?, self.single_after("as")?]),
            ("replace", "node") => {
                (UpdateOp::Replace, vec![self.single()?, self.single_after("with")?])
            }
            ("replace", _) => {
                self.expect_keyword("of")?;
                (
                    UpdateOp::ReplaceValue,
                    vec![self.single_after("node")?, self.single_after("with")?],
                )
            }
            _ => {
                let function = self.primary()?;
                (
                    UpdateOp::Invoke,
                    [function].into_iter().chain(self.bracketed("(", ")", Self::single)?).collect(),
                )
            }
        };
        Ok(ExprKind::Update(op, operands))
    }

    fn insert_position(&mut self) -> Result<UpdateOp> {
        let op = match self.word {
            "before" => UpdateOp::InsertBefore,
            "after" => UpdateOp::InsertAfter,
            "into" => UpdateOp::InsertInto,
            "as" => {
                self.advance_word();
                let first = self.either("first", "last")?;
                self.expect_keyword("into")?;
                return Ok(if first { UpdateOp::InsertFirst } else { UpdateOp::InsertLast });
            }
            _ => {
                return Err(
                    self.expected("`into`, `as first into`, `as last into`, `before` or `after`")
                );
            }
        };
        self.advance_word();
        Ok(op)
    }

    pub(super) fn copy_modify(&mut self) -> Result<ExprKind<'a>> {
        self.advance_word();
        let copies = self.separated(",", |p| {
            let name = p.variable_name()?;
            p.expect(":=")?;
            Ok((name, p.single()?))
        })?;
        let (modify, result) = (self.single_after("modify")?, self.single_after("return")?);
        // Each copy becomes two clauses.
        copies.iter().try_for_each(|_| self.grow().and_then(|()| self.grow()))?;
        Ok(ExprKind::CopyModify(copies, modify.into(), result.into()))
    }

    /// Any `transform with` after `operand`.
    pub(super) fn transformed(&mut self, start: usize, mut operand: Expr<'a>) -> Result<Expr<'a>> {
        while self.word == "transform" && self.word_at(self.after_word()) == "with" {
            self.advance_word();
            self.advance_word();
            let updates = self.enclosed()?;
            (0..3).try_for_each(|_| self.grow())?;
            operand = self.node(start, ExprKind::TransformWith(operand.into(), updates.into()));
        }
        Ok(operand)
    }
}
