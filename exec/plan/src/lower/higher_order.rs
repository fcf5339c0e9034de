//! `for-each`, `filter` and `sort` with a function written in place are loops, and run in batches like any other.

use twigdb_atomic::{AtomicType, Collation, Span};
use twigdb_compile::{Expr, ExprKind, VarId};
use twigdb_functions::Intrinsic;
use twigdb_model::{Occurrence, SequenceType};

use super::{Focus, Lowering, Scope};
use crate::{Class, Clause, Kind, Op, Shape, SortKey};

impl Lowering<'_> {
    pub(super) fn as_loop(
        &mut self,
        name: Intrinsic,
        arguments: &[Expr],
        span: Span,
        scope: &mut Scope<'_>,
        focus: &Focus,
    ) -> Option<Op> {
        let function = match (name, arguments) {
            (Intrinsic::ForEach | Intrinsic::Filter, [_, function]) => Some(function),
            (Intrinsic::Sort, [_]) => None,
            (Intrinsic::Sort, [_, Expr { kind: ExprKind::Sequence(none), .. }, key])
                if none.is_empty() =>
            {
                Some(key)
            }
            _ => return None,
        };
        let is_in_place = |own: &Expr| matches!(&own.kind, ExprKind::InlineFunction { function, .. } if function.params.len() == 1 && !function.is_updating);
        if self.budget == 0 || !function.is_none_or(is_in_place) {
            return None;
        }
        let source = self.lower(&arguments[0], scope, focus);
        let var = self.build.item_var(None, &source);
        let item = self.build.read(var, span);
        let value = function
            .map_or(Some(item.clone()), |function| self.applied(function, item.clone(), scope))?;
        let size = (source.size + value.size) as usize;
        let mut clauses = vec![Clause::For { var, at: None, allowing_empty: false, source }];
        match name {
            Intrinsic::ForEach => return Some(self.build.flwor(clauses, value, span)),
            Intrinsic::Filter => {
                let boolean = SequenceType::atomic(AtomicType::Boolean, Occurrence::One);
                let test = self.build.coerce(value, Some(&boolean), true);
                clauses.push(Clause::Where(self.build.truth(test)));
            }
            _ => {
                let Some(keys) = sort_keys(self.build.data(value)) else {
                    // The arguments are lowered once more, which nested calls must not do without end.
                    self.budget = self.budget.saturating_sub(size);
                    return None;
                };
                clauses.push(Clause::OrderBy {
                    anchor: self.build.var(None, Shape::ANY),
                    keys,
                    carried: Vec::new(),
                    limit: None,
                });
            }
        }
        Some(self.build.flwor(clauses, item, span))
    }

    /// The body of an inline function in place of a call of it.
    fn applied(&mut self, function: &Expr, argument: Op, scope: &Scope<'_>) -> Option<Op> {
        let ExprKind::InlineFunction { function: own, captures } = &function.kind else {
            return None;
        };
        let (mut inner, mut clauses) = (Scope::of(&own.body), Vec::new());
        for (outer, var) in captures {
            self.bind(*var, scope.values[outer.index()].clone()?, &mut inner, &mut clauses);
        }
        let argument = self.build.coerce(argument, own.params[0].as_ref(), true);
        self.bind(VarId(0), argument, &mut inner, &mut clauses);
        let result = self.lower(&own.body.expr, &mut inner, &Focus::Absent);
        let result = self.build.coerce(result, own.result.as_ref(), true);
        Some(self.build.flwor(clauses, result, function.span))
    }
}

/// The parts of a key of `fn:sort`, if `order by` compares them alike.
fn sort_keys(key: Op) -> Option<Vec<SortKey>> {
    let parts = match key.kind {
        Kind::Sequence if key.args.iter().all(|part| part.shape.is_one()) => key.args,
        _ => vec![key],
    };
    let is_plain =
        |key: &Op| key.shape.at_most_one && matches!(key.shape.class, Class::Text | Class::Number);
    let ascending = |key| SortKey {
        key,
        descending: false,
        empty_greatest: false,
        collation: Collation::Codepoint,
    };
    parts.iter().all(is_plain).then(|| parts.into_iter().map(ascending).collect())
}
