//! Keeps paths inside loops polynomial, after Natix (Brantner et al., section 4): where many contexts lead to the
//! same node, what follows is computed once for that node.

use twigdb_model::Axis;
use twigdb_twig::{EdgeAxis, Test};

use super::Placer;
use crate::normalize::is_horizontal;
use crate::{Class, Kind, Op, Shape, Var};

fn is_upward(op: &Op) -> bool {
    matches!(
        op.kind,
        Kind::Root { .. } | Kind::Step(Axis::Parent | Axis::Ancestor | Axis::AncestorOrSelf, _)
    )
}

/// Whether the operator continues the path that is its first argument.
fn continues_path(op: &Op) -> bool {
    use Kind::*;
    matches!(
        op.kind,
        Match(_) | Step(..) | Root { .. } | Filter { .. } | Slice(_) | Data | Count | Exists
    )
}

/// How many first arguments down lies the last of the upward steps with which a path leaves a single node, if the
/// path fans out again above it.
fn turning_point(op: &Op) -> Option<usize> {
    let mut chain = vec![op];
    while let Some(last) = chain.last().filter(|last| continues_path(last)) {
        chain.push(&last.args[0]);
    }
    let is_narrow = |op: &Op| op.shape.at_most_one && op.shape.class == Class::Node;
    let turn = (1..chain.len() - 1)
        .find(|&at| is_upward(chain[at]) && chain[at + 1..].iter().all(|op| is_narrow(op)))?;
    let fans_out = |op: &&Op| {
        matches!(op.kind, Kind::Match(_) | Kind::Step(..)) && !is_upward(op) && !is_narrow(op)
    };
    chain[..turn].iter().any(fans_out).then_some(turn)
}

/// Whether two rows can reach the same node.
fn may_repeat(path: &Op) -> bool {
    match &path.kind {
        Kind::Match(pattern) => {
            pattern.spine().iter().any(|node| {
                !matches!(pattern.nodes[*node].axis, EdgeAxis::Child | EdgeAxis::SelfNode)
            }) || may_repeat(&path.args[0])
        }
        Kind::Var(_) => !path.shape.at_most_one,
        _ => true,
    }
}

impl Placer<'_, '_> {
    /// Puts a memo on the part of a path that follows its climb, or gives the operator back.
    #[expect(clippy::result_large_err, reason = "both outcomes are the same operator")]
    pub(super) fn remember_path(&mut self, mut op: Op) -> Result<Op, Op> {
        let Some(turn) =
            (self.current > 0 && continues_path(&op)).then(|| turning_point(&op)).flatten()
        else {
            return Err(op);
        };
        let slot = |op: &mut Op, value: Op| {
            std::mem::replace((0..turn).fold(op, |op, _| &mut op.args[0]), value)
        };
        let span = op.span;
        let key = slot(&mut op, self.build.integer(0, span));
        let level = self.level(&op);
        if level >= self.current {
            slot(&mut op, key);
            return Err(op);
        }
        let var = self.build.value_var(None, &key);
        slot(&mut op, self.build.read(var, span));
        let key = self.place(key);
        let value = self.in_loop(var, &[var], |placer| placer.place(op));
        Ok(self.build.op(Kind::Memo { var, anchor: self.anchor(level) }, vec![key, value], span))
    }

    /// Whether a filter's test should be remembered for each node: it is costly, and nodes may come round again.
    pub(super) fn is_worth_remembering(&self, input: &Op, test: &Op) -> bool {
        let mut loops =
            |op: &Op| matches!(op.kind, Kind::Filter { .. } | Kind::Flwor(_) | Kind::Step(..));
        input.shape.class == Class::Node
            && self.level(test) < self.current
            && !matches!(test.kind, Kind::Speculate(_) | Kind::Recheck(_))
            && may_repeat(input)
            && test.any(&mut loops)
    }

    /// Places a test under a memo. Called inside the filter's loop, with the test's level outside it.
    pub(super) fn remember_test(&mut self, var: Var, mut test: Op, level: usize) -> Op {
        let (key, span) = (self.build.read(var, test.span), test.span);
        let own = self.build.var(None, Shape { fresh: false, ..key.shape });
        test.substitute(var, &self.build.read(own, span));
        let value = self.in_loop(own, &[own], |placer| placer.place(test));
        self.build.op(Kind::Memo { var: own, anchor: self.anchor(level) }, vec![key, value], span)
    }

    /// Whether the operator counts, tests or cuts short a step from a context that varies.
    pub(super) fn consumes_step(&self, op: &Op) -> bool {
        let Kind::Step(axis, _) = op.args[0].kind else { return false };
        is_horizontal(axis)
            && match op.kind {
                Kind::Slice(slice) => {
                    slice.from_end == axis.is_reverse()
                        && slice.skip.saturating_add(slice.take) <= 64
                }
                _ => true,
            }
    }

    /// In a loop, a horizontal step with its tests becomes a range of candidates that all contexts share.
    pub(super) fn share_axis(&mut self, mut op: Op) -> Op {
        let filter = match op.kind {
            Kind::Filter { var, position: None } => Some(var),
            _ => None,
        };
        let step = if filter.is_some() { &op.args[0] } else { &op };
        let Kind::Step(axis, test) = &step.kind else { return op };
        let (axis, context, span) = (*axis, &step.args[0], step.span);
        let single = context.shape.at_most_one && context.size < 8 && !context.shape.fresh;
        if self.current == 0 || !is_horizontal(axis) || !single {
            return op;
        }
        let (context, test) = (context.clone(), test.clone());
        let mut candidates = if matches!(axis, Axis::Following | Axis::Preceding) {
            self.build.step(
                self.build.root(context.clone(), false, span),
                Axis::Descendant,
                test,
                span,
            )
        } else {
            let parent = self.build.step(context.clone(), Axis::Parent, Test::any(), span);
            self.build.step(parent, Axis::Child, test, span)
        };
        // A test is run on all the candidates only if many contexts share the outcome.
        let is_short =
            self.anchor(self.current).is_some_and(|anchor| self.short_loops.contains(&anchor));
        let (mut later, varying) = (Vec::new(), self.current - usize::from(is_short));
        if let Some(var) = filter {
            for test in op.args.split_off(1) {
                if self.level(&test) >= varying || !self.may_move(&test) {
                    later.push(test);
                    continue;
                }
                let (early, left) = self.ahead(test);
                candidates = self.build.filter(candidates, var, early);
                later.extend(left);
            }
        }
        let beside = self.build.op(Kind::Beside(axis), vec![context, candidates], span);
        match filter {
            Some(var) if !later.is_empty() => {
                later.insert(0, beside);
                self.build.op(Kind::Filter { var, position: None }, later, span)
            }
            _ => beside,
        }
    }
}
