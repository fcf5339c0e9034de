//! The expressions of XQuery Update, and where an updating one may stand.
//!
//! Those rules are version 1.0's, which the W3C suite expects: no expression gives both updates and a value.

use twigdb_atomic::{QName, Result, Span, ns};
use twigdb_functions::{Flags, Intrinsic};
use twigdb_model::with_stack;
use twigdb_syntax::ast::{self, Name};
use twigdb_update::Position;

use super::{Compiler, error, literal};
use crate::{Clause, Expr, ExprKind, UpdateOp, VarId};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Category {
    /// It has neither a value nor updates: `()` or `error()`.
    Vacuous,
    Simple,
    Updating,
}

fn update(op: UpdateOp, operands: Vec<Expr>, span: Span) -> Expr {
    Expr::new(ExprKind::Update(op, operands), span)
}

fn read(var: VarId, span: Span) -> Expr {
    Expr::new(ExprKind::Var(var), span)
}

impl Compiler<'_> {
    pub(super) fn update(&mut self, op: ast::UpdateOp, operands: &[ast::Expr]) -> Result<ExprKind> {
        let op = match op {
            ast::UpdateOp::InsertFirst => UpdateOp::Insert(Position::First),
            ast::UpdateOp::InsertInto => UpdateOp::Insert(Position::Into),
            ast::UpdateOp::InsertLast => UpdateOp::Insert(Position::Last),
            ast::UpdateOp::InsertBefore => UpdateOp::Insert(Position::Before),
            ast::UpdateOp::InsertAfter => UpdateOp::Insert(Position::After),
            ast::UpdateOp::Delete => UpdateOp::Delete,
            ast::UpdateOp::Replace => UpdateOp::Replace,
            ast::UpdateOp::ReplaceValue => UpdateOp::ReplaceValue,
            ast::UpdateOp::Rename => UpdateOp::Rename(self.known_namespaces()),
            ast::UpdateOp::Invoke => UpdateOp::Invoke,
        };
        self.has_updates = true;
        Ok(ExprKind::Update(op, self.exprs(operands)?))
    }

    /// Trees never change, so `return` sees other variables than `modify` does.
    pub(super) fn copy_modify(
        &mut self,
        copies: &[(Name, ast::Expr)],
        modify: &ast::Expr,
        result: &ast::Expr,
    ) -> Result<ExprKind> {
        let (span, mut clauses, mut operands) = (modify.span, Vec::new(), Vec::new());
        for (name, source) in copies {
            let value = update(UpdateOp::Copy, vec![self.expr(source)?], source.span);
            let var = self.bind(name)?;
            clauses.push(Clause::Let { var, ty: None, value });
            operands.push(read(var, span));
        }
        operands.insert(0, self.expr(modify)?);
        let modified = self.frame().allocate(QName::unqualified("modified"));
        clauses.push(Clause::Let {
            var: modified,
            ty: None,
            value: update(UpdateOp::Modify, operands, span),
        });
        for ((name, _), place) in copies.iter().zip(1_i64..) {
            let value = Expr::new(
                ExprKind::Filter(read(modified, span).into(), literal(place, span).into()),
                span,
            );
            clauses.push(Clause::Let { var: self.bind(name)?, ty: None, value });
        }
        self.has_updates = true;
        let mut result = self.boxed(result)?;
        if self.category(&mut result)? == Category::Updating {
            return Err(misplaced_update(result.span));
        }
        Ok(ExprKind::Flwor { clauses, result })
    }

    pub(super) fn transform_with(
        &mut self,
        source: &ast::Expr,
        updates: &ast::Expr,
    ) -> Result<ExprKind> {
        let (span, value) =
            (updates.span, update(UpdateOp::Copy, vec![self.expr(source)?], source.span));
        let var = self.frame().allocate(QName::unqualified("copy"));
        let updates = Expr::new(ExprKind::Map(read(var, span).into(), self.boxed(updates)?), span);
        self.has_updates = true;
        Ok(ExprKind::Flwor {
            clauses: vec![Clause::Let { var, ty: None, value }],
            result: update(UpdateOp::Modify, vec![updates, read(var, span)], span).into(),
        })
    }

    /// Whether `%updating` or else `%simple` is among them. It is the error `code` if there are several.
    pub(super) fn updating_annotation(
        &self,
        annotations: &[Name],
        code: &str,
    ) -> Result<Option<bool>> {
        let mut found = None;
        for name in annotations {
            if let (ns::XQUERY, "updating" | "simple") = (self.uri(name, ns::XQUERY)?, name.local)
                && found.replace(name.local == "updating").is_some()
            {
                return Err(error(code, name.span, "only one of %updating and %simple is allowed"));
            }
        }
        Ok(found)
    }

    /// Checks where updates stand within the expression, and makes each `try` see its body's conflicts.
    pub(super) fn category(&self, expr: &mut Expr) -> Result<Category> {
        let mut children = Vec::new();
        expr.children_mut(|child, _| {
            children
                .push(with_stack(|| self.category(child)).map(|category| (category, child.span)))
        });
        let children = children.into_iter().collect::<Result<Vec<_>>>()?;
        // Which of them give the expression's result.
        let is_branch: Vec<bool> = match &expr.kind {
            ExprKind::Sequence(_) | ExprKind::Try { .. } => vec![true; children.len()],
            ExprKind::If(..) | ExprKind::Typeswitch { .. } | ExprKind::Map(..) => {
                (0..children.len()).map(|place| place > 0).collect()
            }
            ExprKind::Flwor { .. } => {
                (1..=children.len()).map(|place| place == children.len()).collect()
            }
            ExprKind::Switch { cases, .. } => {
                let cases =
                    cases.iter().flat_map(|case| case.values.iter().map(|_| false).chain([true]));
                [false].into_iter().chain(cases).chain([true]).collect()
            }
            ExprKind::Update(UpdateOp::Modify, _) => {
                (0..children.len()).map(|place| place == 0).collect()
            }
            _ => vec![false; children.len()],
        };
        let find = |wanted: Category, in_branch: bool| {
            children
                .iter()
                .zip(&is_branch)
                .find(|&(child, &is_branch)| child.0 == wanted && is_branch == in_branch)
                .map(|(child, _)| child.1)
        };
        find(Category::Updating, false).map_or(Ok(()), |span| Err(misplaced_update(span)))?;
        let of_branches = match (find(Category::Updating, true), find(Category::Simple, true)) {
            (Some(_), Some(span)) => {
                return Err(error(
                    "XUST0001",
                    span,
                    "this gives a value, and stands beside an update",
                )
                .with_hint("a query either updates or gives a value; write () for no change"));
            }
            (Some(_), None) => Category::Updating,
            (None, Some(_)) => Category::Simple,
            (None, None) => Category::Vacuous,
        };
        Ok(match &mut expr.kind {
            ExprKind::Update(UpdateOp::Modify, operands) if of_branches == Category::Simple => {
                return Err(error("XUST0002", operands[0].span, "this must be an update, or ()"));
            }
            ExprKind::Update(UpdateOp::Copy | UpdateOp::Modify, _) => Category::Simple,
            ExprKind::Update(..) => Category::Updating,
            ExprKind::Call(builtin, _) if builtin.has(Flags::UPDATING) => Category::Updating,
            ExprKind::Call(builtin, _) if builtin.is(Intrinsic::Error) => Category::Vacuous,
            ExprKind::UserCall(function, _) if self.symbols.is_updating[function.index()] => {
                Category::Updating
            }
            ExprKind::Try { body, .. } if children[0].0 == Category::Updating => {
                **body = update(UpdateOp::Check, vec![body.take()], body.span);
                of_branches
            }
            ExprKind::Sequence(_) => of_branches,
            _ if is_branch.contains(&true) => of_branches,
            _ => Category::Simple,
        })
    }
}

pub(super) fn misplaced_update(span: Span) -> twigdb_atomic::Error {
    error("XUST0001", span, "an update cannot stand where a value is needed").with_hint("an update may be the whole query, a loop's `return`, a branch, or the body of an updating function")
}
