//! Constructors of operators that reduce unlike spellings to one form.
//!
//! Predicates, `where`, `some`, `every` and `if (c) then x else ()` all become a `Filter`, whose tests `graft` moves
//! into the tree pattern of its input. A rewrite may skip an error, as XQuery 3.1 (2.3.4) allows, but never adds one.

mod flwor;
mod graft;
mod grouping;
mod logic;
mod path;
mod scalar;

use twigdb_atomic::{Atomic, Span, Str};
use twigdb_model::{Item, NodeKind, Sequence};
use twigdb_twig::Test;

use crate::effort::Effort;
use crate::{Class, Kind, Op, Origin, Setting, Shape, Var};

pub use graft::attach;
pub use logic::is_horizontal;
pub use path::{MAX_PATTERN_NODES, Predicate};

/// A larger test is not copied, in order to move it or to join on it.
pub const MAX_COPIED_SIZE: u32 = 300;

pub struct Builder<'a> {
    pub setting: &'a Setting<'a>,
    vars: Vec<VarInfo>,
    pub speculations: u32,
    pub effort: Effort<'a>,
    /// The shape of the initial focus, which may be long.
    initial: Shape,
}

struct VarInfo {
    name: Option<Str>,
    shape: Shape,
    /// What its nodes are known to pass.
    test: Option<Test>,
}

fn initial_value(setting: &Setting<'_>) -> Kind {
    match setting.focus_is_database && setting.has_many_documents {
        true => Kind::Documents,
        false => Kind::Constant(setting.focus.item.clone()),
    }
}

impl<'a> Builder<'a> {
    pub fn new(setting: &'a Setting<'a>) -> Self {
        let items = &setting.focus.item;
        let shape = Shape::infer(&initial_value(setting), &[]);
        // Only a database gives a focus of several items, and they are its documents in order.
        let is_documents = items
            .first()
            .as_ref()
            .and_then(Item::as_node)
            .is_some_and(|node| node.kind() == NodeKind::Document);
        let origin =
            if shape.origin == Origin::Stored || is_documents && setting.statistics.holds(items) {
                Origin::Initial
            } else {
                Origin::Unknown
            };
        let initial = Shape {
            ordered: shape.class == Class::Node,
            apart: shape.class == Class::Node,
            origin,
            ..shape
        };
        Self {
            setting,
            vars: Vec::new(),
            speculations: 0,
            effort: Effort::new(setting.is_interrupted),
            initial,
        }
    }

    pub fn into_names(self) -> Vec<Option<Str>> {
        self.vars.into_iter().map(|var| var.name).collect()
    }

    pub fn op(&self, kind: Kind, args: Vec<Op>, span: Span) -> Op {
        let shape = Shape::infer(&kind, &args);
        let mut op = Op { kind, args, span, shape, size: 1, id: 0 };
        op.measure();
        self.effort.spend(1 + op.args.len());
        op
    }

    pub fn unary(&self, kind: Kind, arg: Op) -> Op {
        let span = arg.span;
        self.op(kind, vec![arg], span)
    }

    pub fn constant(&self, value: Sequence, span: Span) -> Op {
        self.op(Kind::Constant(value), Vec::new(), span)
    }

    pub fn atom(&self, value: impl Into<Atomic>, span: Span) -> Op {
        self.constant(Sequence::one(value.into()), span)
    }

    pub fn integer(&self, value: i64, span: Span) -> Op {
        self.atom(value, span)
    }

    pub fn initial(&self, span: Span) -> Op {
        let kind = initial_value(self.setting);
        Op { kind, args: Vec::new(), span, shape: self.initial, size: 1, id: 0 }
    }

    pub fn var(&mut self, name: Option<Str>, shape: Shape) -> Var {
        self.vars.push(VarInfo { name, shape, test: None });
        Var(self.vars.len() as u32 - 1)
    }

    /// A variable for each item of `source`.
    pub fn item_var(&mut self, name: Option<Str>, source: &Op) -> Var {
        let var = self.value_var(name, source);
        self.vars[var.0 as usize].shape = source.shape.item();
        var
    }

    /// A variable for the whole of `value`.
    pub fn value_var(&mut self, name: Option<Str>, value: &Op) -> Var {
        let test = self.test_of(value).cloned();
        let var = self.var(name, value.shape.held());
        self.vars[var.0 as usize].test = test;
        var
    }

    pub fn read(&self, var: Var, span: Span) -> Op {
        Op {
            kind: Kind::Var(var),
            args: Vec::new(),
            span,
            shape: self.vars[var.0 as usize].shape,
            size: 1,
            id: 0,
        }
    }

    /// The node test that everything the operator gives has passed.
    fn test_of<'s>(&'s self, op: &'s Op) -> Option<&'s Test> {
        match &op.kind {
            Kind::Match(pattern) => Some(&pattern.nodes[pattern.output].test),
            Kind::Step(_, test) => Some(test),
            Kind::Var(var) => self.vars[var.0 as usize].test.as_ref(),
            Kind::Filter { .. } | Kind::Slice(_) | Kind::Order | Kind::Flwor(_) => {
                self.test_of(&op.args[0])
            }
            _ => None,
        }
    }

    pub fn sequence(&self, mut members: Vec<Op>, span: Span) -> Op {
        members.retain(|member| !member.is_empty_sequence());
        if members.len() == 1 {
            return members.swap_remove(0);
        }
        if members.iter().all(|member| member.constant().is_some_and(|value| value.len() == 1)) {
            return self.constant(
                members.iter().filter_map(|member| member.constant()?.first()).collect(),
                span,
            );
        }
        self.op(Kind::Sequence, members, span)
    }

    /// A test that may run ahead of its place, and what must then stay in its place.
    pub fn ahead(&mut self, test: Op) -> (Op, Option<Op>) {
        if !test.shape.fallible {
            return (test, None);
        }
        let flag = self.new_speculation();
        (
            self.unary(Kind::Speculate(flag), test.clone()),
            Some(self.unary(Kind::Recheck(flag), test)),
        )
    }

    pub fn new_speculation(&mut self) -> u32 {
        self.speculations += 1;
        self.speculations - 1
    }
}
