//! Atomisation, comparisons, arithmetic, casts and calls, folded where their operands are constants.

use twigdb_atomic::{ArithOp, Atomic, AtomicType, CompareOp, Span};
use twigdb_functions::{Builtin, Intrinsic};
use twigdb_model::{ItemType, NodeKind, Occurrence, SequenceType};

use super::Builder;
use crate::{Class, Comparison, Kind, Op, Origin, Slice};

/// Whether the values are those of a horizontal step from one node, or of a path below it.
fn is_read_from_beside(op: &Op) -> bool {
    let (Kind::Data, [nodes]) = (&op.kind, &op.args[..]) else { return false };
    let step = if matches!(nodes.kind, Kind::Match(_)) { &nodes.args[0] } else { nodes };
    matches!(step.kind, Kind::Step(axis, _) if super::is_horizontal(axis))
        && step.args[0].shape.at_most_one
}

impl Builder<'_> {
    pub fn data(&self, op: Op) -> Op {
        if op.shape.class.is_atomic() || op.is_empty_sequence() {
            op
        } else if matches!(op.kind, Kind::Sequence) && op.shape.class == Class::Any {
            // Each member is atomised as a flat column, where the mixture would be item by item.
            let members = op.args.into_iter().map(|member| self.data(member)).collect();
            self.op(Kind::Sequence, members, op.span)
        } else {
            self.unary(Kind::Data, op)
        }
    }

    /// A constant goes on the right.
    pub fn compare(&mut self, comparison: Comparison, left: Op, right: Op, span: Span) -> Op {
        if left.constant().is_some() && right.constant().is_none() {
            return self.compare(comparison.swapped(), right, left, span);
        }
        if let (Kind::Count, Some(Atomic::Integer(limit, _))) = (&left.kind, right.atomic()) {
            match (comparison.operator(), limit) {
                (CompareOp::Gt | CompareOp::Ne, 0) | (CompareOp::Ge, 1) => {
                    return self.exists(left.into_first());
                }
                (CompareOp::Eq | CompareOp::Le, 0) | (CompareOp::Lt, 1) => {
                    let exists = self.exists(left.into_first());
                    return self.not(exists);
                }
                _ => {}
            }
        }
        if comparison == Comparison::General(CompareOp::Eq) && right.constant().is_none() {
            if is_read_from_beside(&right) && !left.shape.fresh {
                return self.some_beside(right, left, span);
            } else if is_read_from_beside(&left) && !right.shape.fresh {
                return self.some_beside(left, right, span);
            }
        }
        self.op(Kind::Compare(comparison), vec![left, right], span)
    }

    /// `preceding::a/b = $v` as `preceding::a[b = $v]`, which in a loop is a join.
    fn some_beside(&mut self, mut key: Op, other: Op, span: Span) -> Op {
        let place = if matches!(key.args[0].kind, Kind::Match(_)) {
            &mut key.args[0].args[0]
        } else {
            &mut key.args[0]
        };
        let var = self.item_var(None, place);
        let step = std::mem::replace(place, self.read(var, span));
        let test =
            self.op(Kind::Compare(Comparison::General(CompareOp::Eq)), vec![key, other], span);
        let witnesses = self.filter(step, var, test);
        self.exists(witnesses)
    }

    pub fn arithmetic(&self, operator: ArithOp, left: Op, right: Op, span: Span) -> Op {
        if let (Some(a), Some(b)) = (left.atomic(), right.atomic())
            && a.is_numeric()
            && b.is_numeric()
            && let Ok(value) = twigdb_atomic::arithmetic(operator, a, b, Default::default())
        {
            return self.atom(value, span);
        }
        self.op(Kind::Arithmetic(operator), vec![left, right], span)
    }

    pub fn cast(&self, operand: Op, target: AtomicType, optional: bool, span: Span) -> Op {
        match operand.atomic().map(|value| twigdb_atomic::cast(value, target)) {
            Some(Ok(value)) => self.atom(value, span),
            _ => self.op(Kind::Cast { target, optional }, vec![operand], span),
        }
    }

    /// Checks a value against a declared type, unless it is known to match.
    pub fn coerce(&self, op: Op, ty: Option<&SequenceType>, convert: bool) -> Op {
        let Some(ty) = ty else { return op };
        if let Some(value) = op.constant() {
            if ty.accepts_unchanged(value) {
                return op;
            } else if convert && let Ok(value) = ty.coerce(value.clone()) {
                return self.constant(value, op.span);
            }
        }
        let counted = match ty.occurrence {
            Occurrence::Zero => false,
            Occurrence::One => op.shape.is_one(),
            Occurrence::ZeroOrOne => op.shape.at_most_one,
            Occurrence::ZeroOrMore => true,
            Occurrence::OneOrMore => op.shape.at_least_one,
        };
        if counted && self.has_item_type(&op, &ty.item) {
            return op;
        }
        let op = if convert && matches!(ty.item, ItemType::Atomic(_)) { self.data(op) } else { op };
        self.unary(Kind::Coerce { ty: ty.clone(), convert }, op)
    }

    fn has_item_type(&self, op: &Op, ty: &ItemType) -> bool {
        match ty {
            ItemType::Any => true,
            ItemType::Atomic(AtomicType::Boolean) => op.shape.class == Class::Boolean,
            ItemType::Atomic(AtomicType::Integer) => matches!(op.kind, Kind::Count),
            ItemType::Node(wanted) if wanted.is_plain() && op.shape.class == Class::Node => {
                let is_document = op.is_known() && op.shape.origin >= Origin::Stored;
                let known = self.test_of(op);
                let kind = if is_document {
                    Some(NodeKind::Document)
                } else {
                    known.and_then(|test| test.kind)
                };
                let (uri, local) =
                    known.map_or((None, None), |test| (test.uri.as_deref(), test.local.as_deref()));
                (wanted.kind.is_none() || wanted.kind == kind)
                    && (wanted.uri.is_none() || wanted.uri.as_deref() == uri)
                    && (wanted.local.is_none() || wanted.local.as_deref() == local)
            }
            _ => false,
        }
    }

    pub fn call(&mut self, builtin: &'static Builtin, mut args: Vec<Op>, span: Span) -> Op {
        let name = builtin.intrinsic();
        let first = |args: &mut Vec<Op>| args.swap_remove(0);
        let position = |op: &Op| {
            op.atomic().and_then(Atomic::as_i64).and_then(|value| usize::try_from(value).ok())
        };
        match (name, &args[..]) {
            (Some(Intrinsic::True | Intrinsic::False), []) => {
                return self.atom(builtin.is(Intrinsic::True), span);
            }
            (Some(Intrinsic::Boolean), [_]) => return self.truth(first(&mut args)),
            (Some(Intrinsic::Exists), [_]) => return self.exists(first(&mut args)),
            (Some(Intrinsic::Not | Intrinsic::Empty), [_]) => {
                let op = first(&mut args);
                let test =
                    if builtin.is(Intrinsic::Not) { self.truth(op) } else { self.exists(op) };
                return self.not(test);
            }
            (Some(Intrinsic::Count), [_]) => {
                return self.op(Kind::Count, vec![self.as_one_path(first(&mut args), false)], span);
            }
            (Some(Intrinsic::Data), [_]) => return self.data(first(&mut args)),
            (Some(Intrinsic::Reverse), [_]) => return self.op(Kind::Reverse, args, span),
            (Some(Intrinsic::Unordered), [_]) => return first(&mut args),
            (Some(Intrinsic::ZeroOrOne), [op]) if op.shape.at_most_one => return first(&mut args),
            (Some(Intrinsic::ExactlyOne), [op]) if op.shape.is_one() => return first(&mut args),
            (Some(Intrinsic::Root), [op])
                if op.shape.class == Class::Node && op.shape.at_most_one =>
            {
                return self.root(first(&mut args), false, span);
            }
            (Some(Intrinsic::String), [op]) if op.shape.class == Class::Node => {
                args[0] = self.data(args[0].take())
            }
            (Some(Intrinsic::Collection), []) if self.setting.has_many_documents => {
                return self.op(Kind::Documents, args, span);
            }
            (Some(Intrinsic::Doc | Intrinsic::Collection), _) => {
                let arguments: Option<Vec<_>> =
                    args.iter().map(|arg| arg.constant().cloned()).collect();
                let found = arguments.and_then(|arguments| {
                    self.setting.statistics.documents(builtin, &arguments, span)
                });
                if let Some(documents) = found {
                    let mut op = self.constant(documents, span);
                    op.shape.origin = Origin::Stored;
                    return op;
                }
            }
            (Some(Intrinsic::Head), [_]) => {
                return self.slice(first(&mut args), Slice { from_end: false, skip: 0, take: 1 });
            }
            (Some(Intrinsic::Subsequence), [_, start, rest @ ..]) => {
                let take = rest.first().map_or(Some(usize::MAX), position);
                if let (Some(start @ 1..), Some(take)) = (position(start), take) {
                    let slice = Slice { from_end: false, skip: start - 1, take };
                    return self.slice(first(&mut args), slice);
                }
            }
            _ => {}
        }
        for (index, arg) in args.iter_mut().enumerate() {
            if matches!(builtin.parameter(index).item, ItemType::Atomic(_)) {
                *arg = self.data(arg.take());
            }
        }
        self.op(Kind::Call(builtin), args, span)
    }
}
