//! Steps and predicates. Downward steps grow one pattern; positions become slices.

use std::sync::Arc;

use twigdb_atomic::{ArithOp, Atomic, CompareOp, Span};
use twigdb_model::Axis;
use twigdb_twig::{EdgeAxis, Pattern, Test};

use super::Builder;
use crate::{Class, Clause, Comparison, Kind, Op, Origin, Shape, Slice, Var};

/// A longer path is matched as a chain of patterns.
pub const MAX_PATTERN_NODES: usize = 48;

/// `[value]`, with the variables that stand for its focus.
pub struct Predicate {
    pub var: Var,
    pub position: Option<Var>,
    pub size: Option<Var>,
    pub value: Op,
}

impl Predicate {
    fn may_be_number(&self) -> bool {
        !matches!(self.value.shape.class, Class::Node | Class::Boolean | Class::Text)
    }

    pub fn is_positional(&self) -> bool {
        self.position.is_some() || self.size.is_some() || self.may_be_number()
    }

    /// A position that the operator names: whether it counts from the end, and from 1.
    fn place(&self, op: &Op) -> Option<(bool, i64)> {
        let is_size = |op: &Op| self.size.is_some_and(|size| op.is_var(size));
        match (&op.kind, op.atomic()) {
            (_, Some(Atomic::Integer(place, _))) => Some((false, *place)),
            _ if is_size(op) => Some((true, 1)),
            (Kind::Arithmetic(ArithOp::Subtract), _) if is_size(&op.args[0]) => {
                Some((true, op.args[1].atomic()?.as_i64()?.checked_add(1)?))
            }
            _ => None,
        }
    }

    /// The comparisons of the position with values that are the same for every item, if the predicate is only those.
    fn as_bounds(&self) -> Option<(Vec<Option<Comparison>>, Vec<Op>)> {
        let is_fixed = |op: &Op| {
            !op.shape.fresh
                && !op.uses(self.var)
                && self.position.is_none_or(|position| !op.uses(position))
        };
        if is_fixed(&self.value) {
            return Some((vec![None], vec![self.value.clone()]));
        }
        let tests = match self.value.kind {
            Kind::And => &self.value.args[..],
            _ => std::slice::from_ref(&self.value),
        };
        let bound = |test: &Op| {
            let test = if matches!(test.kind, Kind::Truth) { &test.args[0] } else { test };
            let Kind::Compare(comparison) = test.kind else { return None };
            let at = test
                .args
                .iter()
                .position(|side| self.position.is_some_and(|own| side.is_var(own)))?;
            let comparison = if at == 0 { comparison } else { comparison.swapped() };
            let is_run = comparison.operator() != CompareOp::Ne
                && !matches!(comparison, Comparison::Node(_));
            let bound = &test.args[1 - at];
            // A list of positions is a semi-join.
            let is_list = comparison == Comparison::General(CompareOp::Eq)
                && !bound.shape.at_most_one
                && !bound.is_range();
            (is_run && !is_list && is_fixed(bound)).then(|| (Some(comparison), bound.clone()))
        };
        tests.iter().map(bound).collect()
    }

    fn as_slice(&self) -> Option<Slice> {
        let (operator, (from_end, place)) = match &self.value.kind {
            Kind::Compare(comparison) if self.value.args[0].is_var(self.position?) => {
                (comparison.operator(), self.place(&self.value.args[1])?)
            }
            _ => (CompareOp::Eq, self.place(&self.value)?),
        };
        let through = usize::try_from(place).unwrap_or(0);
        let before = through.saturating_sub(1);
        let (skip, take) = match if from_end { operator.swapped() } else { operator } {
            CompareOp::Eq => (before, through.min(1)),
            CompareOp::Lt => (0, before),
            CompareOp::Le => (0, through),
            CompareOp::Gt => (through, usize::MAX),
            CompareOp::Ge => (before, usize::MAX),
            CompareOp::Ne => return None,
        };
        Some(Slice { from_end, skip, take })
    }
}

/// Whether the pattern ends in the `descendant-or-self::node()` that `//` stands for.
fn ends_in_double_slash(pattern: &Pattern) -> bool {
    let last = &pattern.nodes[pattern.output];
    pattern.output + 1 == pattern.nodes.len()
        && last.axis == EdgeAxis::DescendantOrSelf
        && last.test == Test::any()
        && last.values.is_empty()
}

impl Builder<'_> {
    pub fn nodes(&self, op: Op, code: &'static str) -> Op {
        if op.shape.class == Class::Node { op } else { self.unary(Kind::RequireNodes(code), op) }
    }

    pub fn root(&self, nodes: Op, document: bool, span: Span) -> Op {
        let known = nodes.shape.origin == Origin::Initial;
        if known && nodes.is_known() {
            nodes
        } else if known && self.initial.at_most_one && nodes.shape.at_least_one {
            self.initial(span)
        } else {
            self.op(Kind::Root { document }, vec![nodes], span)
        }
    }

    pub fn order(&self, op: Op) -> Op {
        if op.shape.ordered || op.shape.at_most_one || op.shape.class.is_atomic() {
            op
        } else {
            self.unary(Kind::Order, op)
        }
    }

    pub fn step(&self, contexts: Op, axis: Axis, test: Test, span: Span) -> Op {
        let edge = match axis {
            Axis::Child | Axis::Attribute => EdgeAxis::Child,
            Axis::Descendant => EdgeAxis::Descendant,
            Axis::DescendantOrSelf => EdgeAxis::DescendantOrSelf,
            Axis::SelfNode if test == Test::any() => return self.order(contexts),
            Axis::SelfNode => EdgeAxis::SelfNode,
            _ => return self.op(Kind::Step(axis, test), vec![contexts], span),
        };
        let (mut pattern, contexts) = match contexts {
            Op { kind: Kind::Match(pattern), mut args, .. }
                if pattern.nodes.len() < MAX_PATTERN_NODES =>
            {
                (Arc::unwrap_or_clone(pattern), args.swap_remove(0))
            }
            other => (Pattern::context(), other),
        };
        if ends_in_double_slash(&pattern) && matches!(edge, EdgeAxis::Child | EdgeAxis::Descendant)
        {
            let last = &mut pattern.nodes[pattern.output];
            (last.axis, last.test) = (EdgeAxis::Descendant, test);
        } else {
            pattern.step(edge, test);
        }
        self.op(Kind::Match(Arc::new(pattern)), vec![contexts], span)
    }

    /// In `//a[1]` only the parents of an `a` need to be contexts, and an index finds those.
    pub fn useful_contexts(&self, contexts: Op, axis: Axis, test: &Test) -> Op {
        let span = contexts.span;
        match &contexts.kind {
            Kind::Match(pattern) if axis == Axis::Child && ends_in_double_slash(pattern) => {
                let children = self.step(contexts, axis, test.clone(), span);
                self.step(children, Axis::Parent, Test::any(), span)
            }
            _ => contexts,
        }
    }

    /// Binds the length of `input` to `size`, and returns what stands for the input.
    pub fn with_size(&mut self, input: Op, size: Var, clauses: &mut Vec<Clause>) -> Op {
        let (var, span) = (self.value_var(None, &input), input.span);
        clauses.push(Clause::Let { var, value: input });
        clauses
            .push(Clause::Let { var: size, value: self.unary(Kind::Count, self.read(var, span)) });
        self.read(var, span)
    }

    /// A sort whose first tuples fill the slice need not order the rest.
    pub fn slice(&self, mut input: Op, slice: Slice) -> Op {
        if let Kind::Flwor(clauses) = &mut input.kind
            && let Some(Clause::OrderBy { limit, .. }) = clauses
                .iter_mut()
                .rfind(|clause| !matches!(clause, Clause::Let { .. } | Clause::Count(_)))
            && input.args[0].shape.at_least_one
            && !slice.from_end
        {
            *limit = slice.skip.checked_add(slice.take);
        }
        self.unary(Kind::Slice(slice), input)
    }

    /// `input[predicate]`, with positions counted from the end if `reverse`.
    pub fn predicate(&mut self, mut input: Op, predicate: Predicate, reverse: bool) -> Op {
        if !predicate.is_positional() {
            let test = self.truth(predicate.value);
            return self.filter(input, predicate.var, test);
        }
        if let Some(slice) = predicate.as_slice() {
            return self.slice(input, Slice { from_end: slice.from_end != reverse, ..slice });
        }
        let (may_be_number, bounds) = (predicate.may_be_number(), predicate.as_bounds());
        let Predicate { var, mut position, size, value } = predicate;
        let (span, mut clauses) = (value.span, Vec::new());
        if reverse {
            input = self.unary(Kind::Reverse, input);
        }
        if let Some(size) = size {
            input = self.with_size(input, size, &mut clauses);
        }
        let mut kept = if let Some((comparisons, mut args)) = bounds {
            args.insert(0, input);
            self.op(Kind::Pick(comparisons), args, span)
        } else {
            let test = if may_be_number {
                let position =
                    *position.get_or_insert_with(|| self.var(None, Shape::one(Class::Number)));
                self.op(Kind::Selects, vec![self.read(position, span), value], span)
            } else {
                self.truth(value)
            };
            self.op(Kind::Filter { var, position }, vec![input, test], span)
        };
        if !clauses.is_empty() {
            kept = self.op(Kind::Flwor(clauses), vec![kept], span);
        }
        if reverse {
            kept = self.unary(Kind::Reverse, kept);
            kept.shape.ordered = true;
        }
        kept
    }

    /// The items of `input` for which `test` holds with the item in `var`.
    pub fn filter(&mut self, mut input: Op, var: Var, mut test: Op) -> Op {
        if test.boolean() == Some(true) {
            return input;
        }
        if matches!(test.kind, Kind::And) {
            return test.args.into_iter().fold(input, |input, test| self.filter(input, var, test));
        }
        self.effort.spend(test.size as usize);
        let span = input.span;
        let (own, mut args) = match input.kind {
            Kind::Filter { var: own, position: None } => (own, std::mem::take(&mut input.args)),
            _ => (var, vec![input]),
        };
        if own != var {
            test.substitute(var, &self.read(own, test.span));
        }
        if !self.graft(&mut args[0], own, &test) {
            if let Some(union) = self.graft_each(&args[0], own, &test) {
                args[0] = union;
            } else {
                self.graft_implied(&mut args[0], own, &test);
                args.push(test);
            }
        }
        match args.len() {
            1 => args.swap_remove(0),
            _ => self.op(Kind::Filter { var: own, position: None }, args, span),
        }
    }
}
