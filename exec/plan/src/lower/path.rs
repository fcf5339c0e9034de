//! Paths, predicates and `!`: the expressions that set a new focus.

use twigdb_compile::{Expr, ExprKind};
use twigdb_model::{Axis, NodeKind, NodeTest};
use twigdb_twig::Test;

use super::{Focus, Lowering, Scope};
use crate::normalize::Predicate;
use crate::{Class, Clause, Kind, Op, Shape, Var};

/// Whether the expression is a step that kind, name and axis describe in the way that patterns mean them.
pub fn is_plain_step(expr: &Expr) -> bool {
    let ExprKind::Step { axis, test, .. } = &expr.kind else { return false };
    test.is_plain()
        && match (axis, test.kind) {
            (Axis::Namespace, _) | (_, Some(NodeKind::Namespace)) => false,
            (Axis::Attribute, kind) => kind.is_none_or(|kind| kind == NodeKind::Attribute),
            (Axis::SelfNode | Axis::AncestorOrSelf, _) => true,
            (_, kind) => kind != Some(NodeKind::Attribute),
        }
}

fn pattern_test(axis: Axis, test: &NodeTest) -> Test {
    let kind = if axis == Axis::Attribute { Some(NodeKind::Attribute) } else { test.kind };
    Test {
        kind,
        uri: test.uri.as_deref().map(String::from),
        local: test.local.as_deref().map(String::from),
    }
}

impl Lowering<'_> {
    /// Variables for as much of the focus over `input` as `inner` reads.
    fn focus_over(&mut self, input: &Op, inner: &Expr) -> (Var, Option<Var>, Option<Var>) {
        let used = inner.focus_use();
        let item = self.build.item_var(None, input);
        let mut number =
            |needed: bool| needed.then(|| self.build.var(None, Shape::one(Class::Number)));
        (item, number(used.position), number(used.size))
    }

    pub(super) fn predicate(
        &mut self,
        input: &Op,
        expr: &Expr,
        scope: &mut Scope<'_>,
    ) -> Predicate {
        let (var, position, size) = self.focus_over(input, expr);
        let value = self.lower(expr, scope, &Focus::Loop([Some(var), position, size]));
        Predicate { var, position, size, value }
    }

    /// `input ! body`.
    pub(super) fn map(&mut self, mut input: Op, body: &Expr, scope: &mut Scope<'_>) -> Op {
        let (var, at, size) = self.focus_over(&input, body);
        if let (Kind::Var(only), true, None, None) = (&input.kind, input.shape.is_one(), at, size) {
            return self.lower(body, scope, &Focus::Loop([Some(*only), None, None]));
        }
        let result = self.lower(body, scope, &Focus::Loop([Some(var), at, size]));
        let mut clauses = Vec::new();
        if let Some(size) = size {
            input = self.build.with_size(input, size, &mut clauses);
        }
        clauses.push(Clause::For { var, at, allowing_empty: false, source: input });
        self.build.flwor(clauses, result, body.span)
    }

    /// `nodes / right`.
    pub(super) fn path(&mut self, nodes: Op, right: &Expr, scope: &mut Scope<'_>) -> Op {
        if is_plain_step(right) {
            return self.step(nodes, right, scope);
        }
        let mapped = self.map(nodes, right, scope);
        self.build.order(mapped)
    }

    pub(super) fn step(&mut self, contexts: Op, step: &Expr, scope: &mut Scope<'_>) -> Op {
        let ExprKind::Step { axis, test, predicates } = &step.kind else { return contexts };
        let (axis, test, span) = (*axis, pattern_test(*axis, test), step.span);
        if predicates.is_empty() {
            return self.build.step(contexts, axis, test, span);
        }
        let context = self.build.item_var(None, &contexts);
        let mut each = self.build.step(self.build.read(context, span), axis, test.clone(), span);
        let mut predicates: Vec<_> =
            predicates.iter().map(|expr| self.predicate(&each, expr, scope)).collect();

        // Positions count within one context; what follows the last of them applies to the whole set.
        let setwise = predicates.split_off(
            predicates.iter().rposition(Predicate::is_positional).map_or(0, |at| at + 1),
        );
        let mut nodes = if predicates.is_empty() {
            self.build.step(contexts, axis, test, span)
        } else {
            let source = if contexts.shape.at_most_one {
                each = self.build.step(contexts, axis, test, span);
                None
            } else {
                Some(self.build.useful_contexts(contexts, axis, &test))
            };
            for predicate in predicates {
                each = self.build.predicate(each, predicate, axis.is_reverse());
            }
            match source {
                None => each,
                Some(source) => {
                    let in_order =
                        source.shape.apart && matches!(axis, Axis::Child | Axis::Attribute);
                    let clause =
                        Clause::For { var: context, at: None, allowing_empty: false, source };
                    let mut all = self.build.op(Kind::Flwor(vec![clause]), vec![each], span);
                    (all.shape.ordered, all.shape.apart) = (in_order, in_order);
                    self.build.order(all)
                }
            }
        };
        for predicate in setwise {
            nodes = self.build.predicate(nodes, predicate, false);
        }
        nodes
    }
}
