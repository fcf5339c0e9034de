//! Finds the operands that are the last use of their variable. The evaluator moves those, so that an accumulator is
//! not shared when it is extended, and grows in place.

use crate::{Clause, Expr, ExprKind, with_stack};

pub(super) fn mark_last_uses(body: &mut Expr, variables: usize) {
    Liveness { is_live: vec![false; variables], found: Vec::new() }.visit(body);
}

/// Walks an expression against the order of its evaluation.
struct Liveness {
    /// By slot: whether something later reads it.
    is_live: Vec<bool>,
    /// The live slots, in the order in which they were met.
    found: Vec<usize>,
}

impl Liveness {
    /// Says whether this is the last read.
    fn read(&mut self, slot: usize) -> bool {
        let is_last = !std::mem::replace(&mut self.is_live[slot], true);
        self.found.extend(is_last.then_some(slot));
        is_last
    }

    fn visit(&mut self, expr: &mut Expr) {
        with_stack(|| match &mut expr.kind {
            ExprKind::Sequence(operands)
            | ExprKind::Call(_, operands)
            | ExprKind::UserCall(_, operands) => self.operands(operands),
            ExprKind::DynamicCall(function, operands) => {
                self.operands(operands);
                self.visit(function);
            }
            ExprKind::If(test, then, otherwise) => {
                self.branches([&mut **then, otherwise]);
                self.visit(test);
            }
            ExprKind::Typeswitch { operand, cases } => {
                self.branches(cases.iter_mut().map(|case| &mut case.result));
                self.visit(operand);
            }
            ExprKind::Switch { operand, cases, default } => {
                self.branches(
                    cases.iter_mut().map(|case| &mut case.result).chain([&mut **default]),
                );
                cases
                    .iter_mut()
                    .flat_map(|case| &mut case.values)
                    .for_each(|value| self.keep(value));
                self.visit(operand);
            }
            ExprKind::Flwor { clauses, result }
                if clauses.iter().all(|clause| matches!(clause, Clause::Let { .. })) =>
            {
                self.visit(result);
                clauses
                    .iter_mut()
                    .rev()
                    .for_each(|clause| clause.children_mut(|value| self.visit(value)));
            }
            _ => self.keep(expr),
        });
    }

    /// The evaluator takes the operands that are last uses after all the others.
    fn operands(&mut self, operands: &mut [Expr]) {
        for operand in operands.iter_mut().rev() {
            if let ExprKind::Var(var) = operand.kind {
                operand.is_last_use = self.read(var.index());
            }
        }
        operands.iter_mut().rev().for_each(|operand| self.visit(operand));
    }

    /// Only one of them runs, so each may move what another reads.
    fn branches<'e>(&mut self, branches: impl IntoIterator<Item = &'e mut Expr>) {
        let (before, mut read) = (self.found.len(), Vec::new());
        for branch in branches {
            self.visit(branch);
            read.extend(self.found.drain(before..).inspect(|slot| self.is_live[*slot] = false));
        }
        read.into_iter().for_each(|slot| _ = self.read(slot));
    }

    /// An expression that may repeat its parts, or run them in another order, moves nothing.
    fn keep(&mut self, expr: &mut Expr) {
        expr.variables_mut(|var| _ = self.read(var.index()));
        expr.children_mut(|child, _| self.keep(child));
    }
}
