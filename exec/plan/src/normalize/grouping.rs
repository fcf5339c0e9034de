//! Partial aggregates: where a group's members are only counted, summed or compared, each tuple gives its share
//! before the grouping, and the group holds a running result in place of its members.

use twigdb_atomic::ArithOp;
use twigdb_functions::{Intrinsic, Namespace};
use twigdb_model::Sequence;

use super::Builder;
use crate::shape::stays_level;
use crate::{Class, Clause, Kind, Op, Shape, Var};

/// A variable after `group by`, and what each tuple adds to it.
struct Members {
    var: Var,
    value: Op,
    /// No node is a member twice.
    are_distinct: bool,
    /// Nor does one lie in another.
    are_apart: bool,
}

type Regrouped = Vec<(Var, Op, Option<Intrinsic>)>;

impl Members {
    /// Whether the operator's value is its values for each member in turn, or where `any_order`, in some order.
    fn add_up_to(&self, op: &Op, any_order: bool) -> bool {
        match &op.kind {
            Kind::Data => !op.shape.fallible && self.add_up_to(&op.args[0], any_order),
            Kind::Match(pattern) => {
                op.args[0].is_var(self.var)
                    && (self.are_apart || any_order && self.are_distinct && stays_level(pattern))
            }
            _ => op.is_var(self.var),
        }
    }
}

impl Builder<'_> {
    pub fn aggregate_in_groups(&mut self, clauses: &mut [Clause], result: &mut Op) {
        for at in 0..clauses.len() {
            let (earlier, [Clause::GroupBy { regrouped, .. }, later @ ..]) =
                clauses.split_at_mut(at)
            else {
                continue;
            };
            let mut loops = earlier
                .iter()
                .filter(|clause| !matches!(clause, Clause::Let { .. } | Clause::Where(_)));
            let only = loops.next().filter(|_| loops.next().is_none());
            for (var, value, _) in std::mem::take(regrouped) {
                let shape = match only {
                    Some(Clause::For { var, source, .. }) if value.is_var(*var) => source.shape,
                    _ => Shape::ANY,
                };
                let members =
                    Members { var, value, are_distinct: shape.ordered, are_apart: shape.apart };
                let mut is_read = false;
                let mut rewrite = |op: &mut Op| {
                    self.aggregate_early(op, &members, regrouped);
                    is_read |= op.uses(var);
                };
                later.iter_mut().for_each(|clause| clause.ops_mut(&mut rewrite));
                rewrite(result);
                regrouped.extend(is_read.then_some((var, members.value, None)));
            }
        }
    }

    fn aggregate_early(&mut self, op: &mut Op, members: &Members, regrouped: &mut Regrouped) {
        self.effort.spend(1);
        let name = match op.kind {
            Kind::Count => Some(Intrinsic::Count),
            Kind::Call(builtin) if op.args.len() == 1 => builtin.intrinsic(),
            _ => None,
        };
        let name = name.filter(|name| {
            matches!(
                name,
                Intrinsic::Count
                    | Intrinsic::Sum
                    | Intrinsic::Avg
                    | Intrinsic::Min
                    | Intrinsic::Max
            ) && !self.effort.is_spent()
                && members.add_up_to(&op.args[0], *name == Intrinsic::Count)
        });
        let Some(name) = name else {
            return op.children_mut(|child| self.aggregate_early(child, members, regrouped));
        };
        let (mut share, span) = (op.args[0].clone(), op.span);
        share.substitute(members.var, &members.value);
        let mut partial = |this: &mut Self, name| {
            let (value, shape) = match name {
                Intrinsic::Count => {
                    (this.unary(Kind::Count, share.clone()), Shape::one(Class::Number))
                }
                _ => (share.clone(), Shape::many(Class::Atomic)),
            };
            let var = this.var(None, shape);
            regrouped.push((var, value, Some(name)));
            this.read(var, span)
        };
        match (name, twigdb_functions::lookup(Namespace::Fn.uri(), "sum", 2)) {
            (Intrinsic::Count, _) => *op = partial(self, name),
            (Intrinsic::Avg, Some(sum)) => {
                let arguments =
                    vec![partial(self, Intrinsic::Sum), self.constant(Sequence::empty(), span)];
                let operands = vec![
                    self.op(Kind::Call(sum), arguments, span),
                    partial(self, Intrinsic::Count),
                ];
                *op = self.op(Kind::Arithmetic(ArithOp::Divide), operands, span);
            }
            _ => op.args[0] = partial(self, name),
        }
    }
}
