//! Reads a test, however it is spelt, as a comparison between a key of each item and a probe.

use twigdb_atomic::{AtomicType, CompareOp};
use twigdb_functions::{Intrinsic, Namespace};

use super::Placer;
use crate::{Class, Clause, Comparison, Kind, Op, Var};

/// How many `some`s inside each other are looked through for a comparison.
pub const MAX_NESTED_SOMES: usize = 3;

/// A larger operand is not planned twice in order to narrow a join.
pub const MAX_TWICE_PLACED_SIZE: u32 = 40;

/// A test read as `key comparison probe`, where only the key depends on the filter's variable.
pub struct Sides {
    pub key: Op,
    pub comparison: Comparison,
    pub probe: Op,
    /// The test is `starts-with`, which keeps the keys from the probe on for as long as they start with it.
    pub is_prefix: bool,
}

impl Sides {
    fn of(key: Op, comparison: Comparison, probe: Op) -> Self {
        Self { key, comparison, probe, is_prefix: false }
    }
}

impl Placer<'_, '_> {
    fn call(&mut self, name: &str, argument: Op) -> Option<Op> {
        let (builtin, span) =
            (twigdb_functions::lookup(Namespace::Fn.uri(), name, 1)?, argument.span);
        Some(self.build.call(builtin, vec![argument], span))
    }

    fn sides_of_call(&mut self, test: &Op, var: Var) -> Option<Sides> {
        let [key, probe] = &test.args[..] else { return None };
        if !key.uses(var)
            || probe.uses(var)
            || test.args.iter().any(|arg| arg.shape.class != Class::Text)
        {
            return None;
        }
        if test.is_call(Intrinsic::StartsWith) {
            let (key, probe) =
                (self.call("string", key.clone())?, self.call("string", probe.clone())?);
            return Some(Sides {
                is_prefix: true,
                ..Sides::of(key, Comparison::Value(CompareOp::Ge), probe)
            });
        }
        let text = self.build.item_var(None, key);
        let tokens = self.call("tokenize", self.build.read(text, key.span))?;
        let each = Clause::For { var: text, at: None, allowing_empty: false, source: key.clone() };
        let tokens = self.build.op(Kind::Flwor(vec![each]), vec![tokens], key.span);
        let token = self
            .call("exactly-one", probe.clone())
            .and_then(|token| self.call("normalize-space", token))?;
        Some(Sides::of(tokens, Comparison::General(CompareOp::Eq), token))
    }

    pub(super) fn sides(&mut self, test: &Op, var: Var, somes: usize) -> Option<Sides> {
        if !self.may_copy(test) {
            return None;
        }
        self.build.effort.spend(1);
        match &test.kind {
            Kind::Speculate(_) => self.sides(&test.args[0], var, somes),
            Kind::Truth if matches!(test.args[0].kind, Kind::Compare(_)) => {
                self.sides(&test.args[0], var, somes)
            }
            Kind::Compare(comparison) if comparison.operator() != CompareOp::Ne => {
                let (left, right) = (&test.args[0], &test.args[1]);
                match (left.uses(var), right.uses(var)) {
                    (true, false) => Some(Sides::of(left.clone(), *comparison, right.clone())),
                    (false, true) => {
                        Some(Sides::of(right.clone(), comparison.swapped(), left.clone()))
                    }
                    _ => None,
                }
            }
            Kind::Call(builtin)
                if builtin.is(Intrinsic::StartsWith) || builtin.is(Intrinsic::ContainsToken) =>
            {
                self.sides_of_call(test, var)
            }
            Kind::Or => self.sides_of_alternatives(&test.args, var, somes),
            Kind::Exists if somes > 0 => self.sides_of_some(&test.args[0], var, somes - 1),
            _ => None,
        }
    }

    /// `a = $x or b = $x` is `(a, b) = $x`.
    fn sides_of_alternatives(&mut self, tests: &[Op], var: Var, somes: usize) -> Option<Sides> {
        let all: Vec<_> =
            tests.iter().map(|test| self.sides(test, var, somes)).collect::<Option<_>>()?;
        let Sides { comparison: comparison @ Comparison::General(_), probe, .. } = all.first()?
        else {
            return None;
        };
        if !all
            .iter()
            .all(|other| other.comparison == *comparison && same_path(&other.probe, probe))
        {
            return None;
        }
        let (comparison, probe) = (*comparison, probe.clone());
        let key = self.build.sequence(all.into_iter().map(|sides| sides.key).collect(), probe.span);
        Some(Sides::of(key, comparison, probe))
    }

    /// `some $i in E satisfies f($i) = x` is `E ! f(.) = x`.
    fn sides_of_some(&mut self, witnesses: &Op, var: Var, somes: usize) -> Option<Sides> {
        let Kind::Filter { var: own, position: None } = witnesses.kind else { return None };
        (1..witnesses.args.len()).rev().find_map(|pivot| {
            let Sides { key, comparison, probe, is_prefix: false } =
                self.sides(&witnesses.args[pivot], own, somes)?
            else {
                return None;
            };
            let comparison = existential(comparison, &key, &probe)?;
            let mut source = witnesses.args[0].clone();
            for (_, test) in
                witnesses.args.iter().enumerate().skip(1).filter(|(at, _)| *at != pivot)
            {
                source = self.build.filter(source, own, test.clone());
            }
            let span = key.span;
            let clause = Clause::For { var: own, at: None, allowing_empty: false, source };
            let keys = self.build.op(Kind::Flwor(vec![clause]), vec![key], span);
            let general = self.build.op(Kind::Compare(comparison), vec![keys, probe], span);
            self.sides(&general, var, somes)
        })
    }

    /// Equal trees or strings have equal text, which a join can use before `deep-equal` looks closer.
    pub(super) fn implied_equality(&mut self, test: &Op) -> Option<Op> {
        let has_text = test.args.len() == 2
            && test.args.iter().all(|arg| matches!(arg.shape.class, Class::Node | Class::Text));
        if !test.is_call(Intrinsic::DeepEqual)
            || !has_text
            || test.size > MAX_TWICE_PLACED_SIZE
            || !self.may_copy(test)
        {
            return None;
        }
        let texts = test
            .args
            .iter()
            .map(|trees| self.call("string-join", trees.clone()))
            .collect::<Option<_>>()?;
        let equal =
            self.build.op(Kind::Compare(Comparison::General(CompareOp::Eq)), texts, test.span);
        let flag = self.build.new_speculation();
        Some(self.build.unary(Kind::Speculate(flag), equal))
    }
}

/// The general comparison that agrees with `comparison` on these operands whenever that succeeds.
fn existential(comparison: Comparison, left: &Op, right: &Op) -> Option<Comparison> {
    let is_string = |op: &Op| {
        op.is_call(Intrinsic::String)
            || matches!(op.kind, Kind::Cast { target: AtomicType::String, .. })
    };
    let alike = left.shape.class == right.shape.class
        && matches!(left.shape.class, Class::Text | Class::Number);
    match comparison {
        Comparison::General(_) => Some(comparison),
        Comparison::Value(operator) if alike || is_string(left) || is_string(right) => {
            Some(Comparison::General(operator))
        }
        _ => None,
    }
}

/// Whether two operators are plainly the same path from the same variable, converted alike.
pub fn same_path(a: &Op, b: &Op) -> bool {
    match (&a.kind, &b.kind) {
        (Kind::Var(a), Kind::Var(b)) => a == b,
        (Kind::Data, Kind::Data) => same_path(&a.args[0], &b.args[0]),
        (Kind::Call(x), Kind::Call(y)) if x == y && a.args.len() == 1 && b.args.len() == 1 => {
            same_path(&a.args[0], &b.args[0])
        }
        (Kind::Cast { target: x, .. }, Kind::Cast { target: y, .. }) => {
            x == y && same_path(&a.args[0], &b.args[0])
        }
        (Kind::Match(x), Kind::Match(y)) => x == y && same_path(&a.args[0], &b.args[0]),
        _ => false,
    }
}
