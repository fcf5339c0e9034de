//! `contains text`, scores and the `ft:` functions.
//!
//! A score is an expression of its own, made from the searches in the scored one, so no item carries one.

use std::sync::Arc;

use twigdb_atomic::{Error, Result, Span};
use twigdb_model::{Axis, ItemType, NodeTest, Occurrence, SequenceType, with_stack};
use twigdb_search::{Operation, Template};
use twigdb_syntax::ast::search::Contains;
use twigdb_syntax::ast::{self, BinaryOp, ChainOp, ExprKind as Syntax, Name, Qualifier};

use super::calls::call;
use super::{Compiler, error, literal};
use crate::{Expr, ExprKind};

/// Each level compiles what it holds twice.
const MOST_NESTED_SCORES: u32 = 6;

/// The greatest that `score` gives for any of the items, or 0.
pub(super) fn best_score(items: Expr, score: Expr) -> Expr {
    let span = score.span;
    call(
        "max",
        vec![Expr::new(ExprKind::Sequence(vec![literal(0.0, span), each(items, score)]), span)],
        span,
    )
}

fn each(items: Expr, score: Expr) -> Expr {
    let span = score.span;
    Expr::new(ExprKind::Map(items.into(), score.into()), span)
}

/// `function` is `avg` or `max`.
fn combined(
    function: &str,
    scores: impl IntoIterator<Item = Option<Expr>>,
    span: Span,
) -> Option<Expr> {
    let mut scores = Vec::from_iter(scores.into_iter().flatten());
    if scores.len() < 2 {
        scores.pop()
    } else {
        Some(call(function, vec![Expr::new(ExprKind::Sequence(scores), span)], span))
    }
}

/// It gives nothing from an item that is not a node.
fn step(axis: Axis, test: NodeTest, span: Span) -> Expr {
    let expr = |kind| Box::new(Expr::new(kind, span));
    let ty = SequenceType::new(ItemType::Node(NodeTest::ANY), Occurrence::One);
    let is_node = expr(ExprKind::InstanceOf { operand: expr(ExprKind::ContextItem), ty });
    Expr::new(
        ExprKind::If(
            is_node,
            expr(ExprKind::Step { axis, test, predicates: Vec::new() }),
            Expr::empty(span).into(),
        ),
        span,
    )
}

/// The last search among the predicates that the items of `expr` have passed.
fn last_search<'e>(expr: &'e ast::Expr<'e>) -> Option<&'e Contains<'e>> {
    with_stack(|| match &expr.kind {
        Syntax::Contains(contains) => Some(&**contains),
        Syntax::Step { predicates: parts, .. } | Syntax::Chain(ChainOp::And, parts) => {
            parts.iter().rev().find_map(last_search)
        }
        Syntax::Filter(base, last) | Syntax::Binary(BinaryOp::Path, base, last) => {
            last_search(last).or_else(|| last_search(base))
        }
        _ => None,
    })
}

impl Compiler<'_> {
    pub(super) fn check_extension_names(&self, names: &[Name]) -> Result<()> {
        names.iter().try_for_each(|name| self.uri(name, "").map(drop))
    }

    pub(super) fn search(
        &mut self,
        operation: Operation,
        contains: &Contains,
        items: &ast::Expr,
        argument: Option<&ast::Expr>,
        span: Span,
    ) -> Result<Expr> {
        self.check_extension_names(&contains.names)?;
        let mut operands = Vec::new();
        for operand in [Some(items), contains.ignored.as_ref(), argument]
            .into_iter()
            .chain(contains.operands.iter().map(Some))
        {
            operands.push(operand.map_or(Ok(Expr::empty(span)), |operand| self.expr(operand))?);
        }
        let template = Template {
            selection: contains.selection.clone(),
            defaults: self.settings().match_options.clone(),
        };
        Ok(Expr::new(ExprKind::Search(operation, Arc::new(template), operands), span))
    }

    /// `ft:mark` and `ft:snippet`. No namespace is bound to the prefix, since documents may bind it.
    pub(super) fn search_function(
        &mut self,
        name: &Name,
        arguments: &[Option<ast::Expr>],
        span: Span,
    ) -> Option<Result<ExprKind>> {
        let operation = match (&name.qualifier, name.local) {
            (Qualifier::Prefix("ft"), "mark") => Operation::Mark,
            (Qualifier::Prefix("ft"), "snippet") => Operation::Snippet,
            _ => return None,
        };
        let (first, second) =
            (arguments.first().and_then(Option::as_ref), arguments.get(1).and_then(Option::as_ref));
        Some(
            match first
                .zip(first.and_then(last_search))
                .filter(|_| arguments.len() == 1 + usize::from(second.is_some()))
            {
                Some((first, contains)) if matches!(first.kind, Syntax::Contains(_)) => self
                    .search(operation, contains, &contains.items, second, span)
                    .map(|search| search.kind),
                // The operands of a predicate have each item as their focus.
                Some((first, contains)) => self.nested_twice(span, |c| {
                    let own = ast::Expr { kind: Syntax::ContextItem, span };
                    Ok(each(c.expr(first)?, c.search(operation, contains, &own, second, span)?)
                        .kind)
                }),
                None => Err(error(
                    "XPST0017",
                    span,
                    format!("{name} takes one `contains text`, or a path with that as a predicate, and at most one more argument"),
                )
                .with_hint(format!("as in {name}($p contains text \"word\")"))),
            },
        )
    }

    fn nested_twice<T>(
        &mut self,
        span: Span,
        compile: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        if self.scoring == MOST_NESTED_SCORES {
            return Err(Error::limit(format!(
                "scores and marks are nested more than {MOST_NESTED_SCORES} deep"
            ))
            .at(span));
        }
        self.scoring += 1;
        let compiled = compile(self)?;
        self.scoring -= 1;
        Ok(compiled)
    }

    /// The expression, and what gives the score of one of its items as the context item.
    pub(super) fn with_item_score(&mut self, expr: &ast::Expr) -> Result<(Expr, Expr)> {
        self.nested_twice(expr.span, |c| {
            Ok((c.expr(expr)?, c.item_score(expr)?.unwrap_or(Expr::empty(expr.span))))
        })
    }

    pub(super) fn whole_score(&mut self, expr: &ast::Expr) -> Result<Expr> {
        self.nested_twice(expr.span, |c| {
            // For its static errors.
            c.expr(expr)?;
            Ok(c.test_score(expr)?.unwrap_or(literal(0.0, expr.span)))
        })
    }

    /// `None` if no search has a part in it.
    fn test_score(&mut self, test: &ast::Expr) -> Result<Option<Expr>> {
        with_stack(|| {
            Ok(match &test.kind {
                Syntax::Contains(contains) => Some(self.search(
                    Operation::Score,
                    contains,
                    &contains.items,
                    None,
                    test.span,
                )?),
                // One part may guard another against an error.
                Syntax::Chain(ChainOp::And, parts) => match self.tests_score(parts, test.span)? {
                    Some(score) => Some(Expr::new(
                        ExprKind::If(
                            self.boxed(test)?,
                            score.into(),
                            literal(0.0, test.span).into(),
                        ),
                        test.span,
                    )),
                    None => None,
                },
                Syntax::Chain(ChainOp::Or, parts) => self.tests_score(parts, test.span)?,
                _ => match self.item_score(test)? {
                    Some(score) => Some(best_score(self.expr(test)?, score)),
                    None => None,
                },
            })
        })
    }

    fn tests_score(&mut self, tests: &[ast::Expr], span: Span) -> Result<Option<Expr>> {
        Ok(combined(
            "avg",
            tests.iter().map(|test| self.test_score(test)).collect::<Result<Vec<_>>>()?,
            span,
        ))
    }

    fn item_score(&mut self, expr: &ast::Expr) -> Result<Option<Expr>> {
        let span = expr.span;
        with_stack(|| {
            Ok(match &expr.kind {
                Syntax::Step { axis, test, predicates } => {
                    match (self.tests_score(predicates, span)?, self.step(*axis, test, &[], span)?)
                    {
                        (Some(score), ExprKind::Step { test, .. }) => {
                            Some(each(step(Axis::SelfNode, test, span), score))
                        }
                        _ => None,
                    }
                }
                Syntax::Filter(base, test) => {
                    combined("avg", [self.item_score(base)?, self.test_score(test)?], span)
                }
                Syntax::Chain(ChainOp::Union, parts) | Syntax::Sequence(parts) => combined(
                    "max",
                    parts.iter().map(|part| self.item_score(part)).collect::<Result<Vec<_>>>()?,
                    span,
                ),
                Syntax::Binary(BinaryOp::Intersect, a, b) => {
                    combined("avg", [self.item_score(a)?, self.item_score(b)?], span)
                }
                Syntax::Binary(BinaryOp::Except, kept, _) => self.item_score(kept)?,
                Syntax::Binary(BinaryOp::Path, contexts, last) => {
                    use ast::Axis::*;
                    let back = match last.kind {
                        Syntax::Step { axis: Child | Attribute, .. } => Some(Axis::Parent),
                        Syntax::Step { axis: Descendant, .. } => Some(Axis::Ancestor),
                        Syntax::Step { axis: DescendantOrSelf, .. } => Some(Axis::AncestorOrSelf),
                        Syntax::Step { axis: Parent, .. } => Some(Axis::Child),
                        Syntax::Step { axis: Ancestor, .. } => Some(Axis::Descendant),
                        Syntax::Step { axis: AncestorOrSelf, .. } => Some(Axis::DescendantOrSelf),
                        Syntax::Step { axis: SelfNode, .. } => Some(Axis::SelfNode),
                        _ => None,
                    };
                    let earlier = back
                        .zip(self.item_score(contexts)?)
                        .map(|(back, score)| best_score(step(back, NodeTest::ANY, span), score));
                    combined("avg", [earlier, self.item_score(last)?], span)
                }
                _ => None,
            })
        })
    }
}
