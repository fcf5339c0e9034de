//! Truth values: effective boolean value, connectives, existence and conditionals.

use twigdb_atomic::{CompareOp, Span};
use twigdb_model::Axis;

use super::Builder;
use crate::{Class, Clause, Comparison, Kind, Op, Var};

pub fn is_horizontal(axis: Axis) -> bool {
    matches!(
        axis,
        Axis::Following | Axis::FollowingSibling | Axis::Preceding | Axis::PrecedingSibling
    )
}

impl Builder<'_> {
    /// The effective boolean value.
    pub fn truth(&mut self, mut op: Op) -> Op {
        if let Some(Ok(value)) = op.constant().map(|value| value.effective_boolean()) {
            return self.atom(value, op.span);
        }
        // Between single values of one kind, `eq` and `=` differ only in giving () for false.
        if let Kind::Compare(Comparison::Value(operator)) = op.kind
            && !op.shape.fallible
        {
            return self.op(
                Kind::Compare(Comparison::General(operator)),
                std::mem::take(&mut op.args),
                op.span,
            );
        }
        match op.shape.class {
            Class::Boolean if op.shape.is_one() => op,
            Class::Node => self.exists(op),
            _ => self.unary(Kind::Truth, op),
        }
    }

    pub fn not(&mut self, test: Op) -> Op {
        match (&test.kind, test.boolean()) {
            (_, Some(value)) => self.atom(!value, test.span),
            (Kind::Not, _) => test.into_first(),
            (Kind::Or, _) => {
                let span = test.span;
                let tests = test.args.into_iter().map(|test| self.not(test)).collect();
                self.connective(true, tests, span)
            }
            _ => self.unary(Kind::Not, test),
        }
    }

    /// `and` if `all`, otherwise `or`.
    pub fn connective(&self, all: bool, tests: Vec<Op>, span: Span) -> Op {
        let mut flat = Vec::new();
        for test in tests {
            match test.kind {
                Kind::And if all => flat.extend(test.args),
                Kind::Or if !all => flat.extend(test.args),
                _ if test.boolean() == Some(all) => {}
                _ => flat.push(test),
            }
        }
        match flat.len() {
            0 => self.atom(all, span),
            1 => flat.swap_remove(0),
            _ => self.op(if all { Kind::And } else { Kind::Or }, flat, span),
        }
    }

    pub fn choice(&mut self, test: Op, then: Op, otherwise: Op, span: Span) -> Op {
        let is_boolean = |op: &Op| op.shape.class == Class::Boolean && op.shape.is_one();
        match (test.boolean(), then.boolean(), otherwise.boolean()) {
            (Some(true), ..) => then,
            (Some(false), ..) => otherwise,
            (_, _, Some(false)) if is_boolean(&then) => {
                self.connective(true, vec![test, then], span)
            }
            (_, Some(true), _) if is_boolean(&otherwise) => {
                self.connective(false, vec![test, otherwise], span)
            }
            _ if then.is_empty_sequence() && !otherwise.is_empty_sequence() => {
                let test = self.not(test);
                self.op(Kind::If, vec![test, otherwise, then], span)
            }
            _ => self.op(Kind::If, vec![test, then, otherwise], span),
        }
    }

    pub fn exists(&mut self, mut op: Op) -> Op {
        let span = op.span;
        if let Some(value) = op.constant() {
            return self.atom(!value.is_empty(), span);
        }
        if op.shape.at_least_one && !op.shape.fallible {
            return self.atom(true, span);
        }
        match &mut op.kind {
            Kind::Order | Kind::Reverse | Kind::Data if op.args[0].shape.class == Class::Node => {
                self.exists(op.into_first())
            }
            Kind::Slice(slice) if slice.skip == 0 && slice.take > 0 => self.exists(op.into_first()),
            Kind::Set(twigdb_compile::SetOp::Union) => {
                let tests = op.args.into_iter().map(|operand| self.exists(operand)).collect();
                self.connective(false, tests, span)
            }
            Kind::If if op.args[2].is_empty_sequence() => {
                let found = self.exists(op.args[1].take());
                self.connective(true, vec![op.into_first(), found], span)
            }
            Kind::Flwor(clauses)
                if !self.effort.is_spent()
                    && clauses.iter().all(Clause::is_rowwise)
                    && matches!(
                        clauses[0],
                        Clause::For { at: None, allowing_empty: false, .. }
                    ) =>
            {
                let rest = clauses.split_off(1);
                let Some(Clause::For { var, source, .. }) = clauses.pop() else {
                    return self.unary(Kind::Exists, op);
                };
                let rest = self.flwor(rest, op.into_first(), span);
                let found = self.exists(rest);
                let witnesses = self.filter(source, var, found);
                self.exists(witnesses)
            }
            Kind::Filter { var, position: None }
                if let Some(found) = self.exists_not_unequal(*var, &op.args) =>
            {
                found
            }
            // Asking of each node on a long axis lets the answers be shared between contexts.
            Kind::Match(_) | Kind::Step(..) if ends_in_horizontal_step(&op.args[0]) => {
                let contexts = op.args[0].take();
                let var = self.item_var(None, &contexts);
                let rest = self.op(op.kind, vec![self.read(var, span)], span);
                let found = self.unary(Kind::Exists, rest);
                let witnesses = self.filter(contexts, var, found);
                self.exists(witnesses)
            }
            _ => self.unary(Kind::Exists, op),
        }
    }

    /// `every $x in S satisfies key ne probe` fails where a side is empty or the two are equal, and that is a join.
    fn exists_not_unequal(&mut self, var: Var, filter: &[Op]) -> Option<Op> {
        let [source, Op { kind: Kind::Not, args: negated, span, .. }] = filter else { return None };
        let test =
            if matches!(negated[0].kind, Kind::Truth) { &negated[0].args[0] } else { &negated[0] };
        let are_single = test.args.iter().all(|side| side.shape.at_most_one);
        let equal = match test.kind {
            Kind::Compare(Comparison::Value(CompareOp::Ne)) => Comparison::Value(CompareOp::Eq),
            Kind::Compare(Comparison::General(CompareOp::Ne)) if are_single => {
                Comparison::General(CompareOp::Eq)
            }
            _ => return None,
        };
        // These are evaluated further than the query would, and more than once.
        let is_plain = |op: &Op| !op.shape.fallible && !op.shape.fresh && op.size < 16;
        if !test.args.iter().chain([source]).all(is_plain)
            || test.args.iter().any(|side| side.constant().is_some())
        {
            return None;
        }
        let mut cases = Vec::new();
        for side in &test.args {
            let is_there = self.exists(side.clone());
            let is_missing = self.not(is_there);
            cases.push(if side.uses(var) {
                let witnesses = self.filter(source.clone(), var, is_missing);
                self.exists(witnesses)
            } else {
                let any = self.exists(source.clone());
                self.connective(true, vec![is_missing, any], *span)
            });
        }
        let equal = self.truth(self.op(Kind::Compare(equal), test.args.clone(), test.span));
        let witnesses = self.filter(source.clone(), var, equal);
        cases.push(self.exists(witnesses));
        Some(self.connective(false, cases, *span))
    }
}

fn ends_in_horizontal_step(op: &Op) -> bool {
    match op.kind {
        Kind::Step(axis, _) => is_horizontal(axis),
        Kind::Filter { position: None, .. } => ends_in_horizontal_step(&op.args[0]),
        _ => false,
    }
}
