//! FLWOR clauses, and the choice between inlining a value and binding it.

use twigdb_atomic::Span;
use twigdb_compile::{self as core, Expr, VarId};
use twigdb_functions::Intrinsic;
use twigdb_model::{Occurrence, SequenceType};

use super::{Focus, Lowering, Scope};
use crate::{Class, Clause, Kind, Op, Shape, SortKey, Var};

/// Whether repeating the operator costs about as little as holding its value.
pub fn is_cheap(op: &Op) -> bool {
    match &op.kind {
        Kind::Constant(_) | Kind::Documents | Kind::Var(_) => true,
        Kind::Root { .. } | Kind::RequireNodes(_) => is_cheap(&op.args[0]),
        Kind::Match(pattern) => {
            let plain = pattern.spine().len() == pattern.nodes.len();
            plain
                && pattern.nodes.iter().all(|node| node.values.is_empty())
                && is_cheap(&op.args[0])
        }
        _ => op.is_call(Intrinsic::Doc) && op.args[0].constant().is_some(),
    }
}

impl Lowering<'_> {
    /// Gives a variable its value: in place where that lets patterns and joins see through it, or else by a clause.
    pub(super) fn bind(
        &mut self,
        var: VarId,
        value: Op,
        scope: &mut Scope<'_>,
        clauses: &mut Vec<Clause>,
    ) {
        let reads = scope.reads[var.index()];
        let trivial = value.is_known() || matches!(value.kind, Kind::Var(_));
        // In a loop, a path from its variables is matched once and reused; `where` can still see through the clause.
        let in_loop = clauses.iter().any(|clause| matches!(clause, Clause::For { .. }));
        let is_repeatable =
            is_cheap(&value) && !(in_loop && value.any(&mut |op| matches!(op.kind, Kind::Var(_))));
        let inlined = trivial
            || !value.shape.fresh
                && (reads == 1 && value.size < 200 || reads <= 8 && is_repeatable);
        scope.values[var.index()] = Some(if inlined {
            value
        } else {
            let (own, span) = (self.build.value_var(scope.name(var), &value), value.span);
            clauses.push(Clause::Let { var: own, value });
            self.build.read(own, span)
        });
    }

    fn declare(&mut self, var: VarId, shape: Shape, span: Span, scope: &mut Scope<'_>) -> Var {
        let own = self.build.var(scope.name(var), shape);
        scope.values[var.index()] = Some(self.build.read(own, span));
        own
    }

    pub(super) fn for_binding(
        &mut self,
        var: VarId,
        ty: Option<&SequenceType>,
        source: &Expr,
        scope: &mut Scope<'_>,
        focus: &Focus,
    ) -> (Var, Op) {
        let source = self.lower(source, scope, focus);
        let each = ty.map(|ty| match ty.occurrence {
            Occurrence::Zero => ty.clone(),
            _ => SequenceType::new(ty.item.clone(), Occurrence::ZeroOrMore),
        });
        let source = self.build.coerce(source, each.as_ref(), false);
        let own = self.build.item_var(scope.name(var), &source);
        scope.values[var.index()] = Some(self.build.read(own, source.span));
        (own, source)
    }

    pub(super) fn flwor(
        &mut self,
        written: &[core::Clause],
        result: &Expr,
        span: Span,
        scope: &mut Scope<'_>,
        focus: &Focus,
    ) -> Option<Op> {
        if !has_operators(written) {
            return None;
        }
        // Grouping reads variables that no expression names.
        for clause in written.iter().rev() {
            if let core::Clause::GroupBy { keys, regrouped } = clause {
                keys.iter().for_each(|(key, _)| scope.reads[key.index()] += 1);
                for (old, new) in regrouped {
                    scope.reads[old.index()] += scope.reads[new.index()].min(1);
                }
            }
        }
        let mut clauses = Vec::new();
        for clause in written {
            self.clause(clause, span, scope, focus, &mut clauses)?;
        }
        let mut result = self.lower(result, scope, focus);
        self.build.aggregate_in_groups(&mut clauses, &mut result);
        Some(self.build.flwor(clauses, result, span))
    }

    fn clause(
        &mut self,
        clause: &core::Clause,
        span: Span,
        scope: &mut Scope<'_>,
        focus: &Focus,
        clauses: &mut Vec<Clause>,
    ) -> Option<()> {
        let number = Shape::one(Class::Number);
        match clause {
            core::Clause::For { var, at, ty, allowing_empty, source } => {
                let (mut own, source) = self.for_binding(*var, ty.as_ref(), source, scope, focus);
                if *allowing_empty {
                    own = self.declare(
                        *var,
                        Shape { at_least_one: false, ..source.shape.item() },
                        span,
                        scope,
                    );
                }
                let at = at.map(|at| self.declare(at, number, span, scope));
                clauses.push(Clause::For { var: own, at, allowing_empty: *allowing_empty, source });
            }
            core::Clause::Let { var, ty, value } => {
                let value = self.lower(value, scope, focus);
                let value = self.build.coerce(value, ty.as_ref(), false);
                self.bind(*var, value, scope, clauses);
            }
            core::Clause::Where(test) => {
                clauses.push(Clause::Where(self.lower_test(test, scope, focus)))
            }
            core::Clause::Count(var) => {
                clauses.push(Clause::Count(self.declare(*var, number, span, scope)))
            }
            core::Clause::OrderBy(keys) => {
                let keys = keys.iter().map(|key| SortKey {
                    key: self.lower_data(&key.key, scope, focus),
                    descending: key.descending,
                    empty_greatest: key.empty_greatest,
                    collation: key.collation,
                });
                let keys = keys.collect();
                clauses.push(Clause::OrderBy {
                    anchor: self.build.var(None, Shape::ANY),
                    keys,
                    carried: Vec::new(),
                    limit: None,
                });
            }
            core::Clause::GroupBy { keys, regrouped } => {
                let (mut own_keys, mut groups) = (Vec::new(), Vec::new());
                for (old, new) in regrouped {
                    if scope.reads[new.index()] > 0 {
                        let value = scope.values[old.index()].clone()?;
                        let shape =
                            Shape { origin: value.shape.origin, ..Shape::many(value.shape.class) };
                        groups.push((self.declare(*new, shape, span, scope), value, None));
                    }
                }
                let values: Vec<_> =
                    keys.iter().map(|(var, _)| scope.values[var.index()].clone()).collect();
                for ((var, collation), value) in keys.iter().zip(values) {
                    let value = self.build.data(value?);
                    let shape = Shape { at_most_one: true, ..Shape::many(value.shape.class) };
                    own_keys.push((self.declare(*var, shape, span, scope), value, *collation));
                }
                let anchor = self.build.var(None, Shape::ANY);
                clauses.push(Clause::GroupBy { anchor, keys: own_keys, regrouped: groups });
            }
            core::Clause::Window(_) => return None,
        }
        Some(())
    }
}

/// Whether every clause has an operator.
pub fn has_operators(clauses: &[core::Clause]) -> bool {
    !clauses.iter().any(|clause| {
        matches!(
            clause,
            core::Clause::Window(_) | core::Clause::For { allowing_empty: true, ty: Some(_), .. }
        )
    })
}
