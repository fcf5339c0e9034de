//! FLWORs: nested ones are flattened, and each condition moves up to the `for` whose variable it tests.

use twigdb_atomic::Span;

use twigdb_twig::Pattern;

use super::graft::attach;
use super::path::MAX_PATTERN_NODES;
use super::{Builder, MAX_COPIED_SIZE};
use crate::effort::Effort;
use crate::shape::stays_level;
use crate::{Clause, Kind, Op};

impl Builder<'_> {
    pub fn flwor(&mut self, written: Vec<Clause>, mut result: Op, span: Span) -> Op {
        let mut clauses = Vec::with_capacity(written.len());
        written.into_iter().for_each(|clause| self.push_clause(&mut clauses, clause));
        while !clauses.is_empty() {
            match &mut result.kind {
                Kind::Flwor(inner)
                    if inner.iter().all(Clause::is_rowwise)
                        || clauses.iter().all(|clause| matches!(clause, Clause::Let { .. })) =>
                {
                    std::mem::take(inner)
                        .into_iter()
                        .for_each(|clause| self.push_clause(&mut clauses, clause));
                    result = result.into_first();
                }
                Kind::If if result.args[2].is_empty_sequence() => {
                    self.push_where(&mut clauses, result.args[0].take());
                    result = result.args[1].take();
                }
                Kind::Filter { var, position: None }
                    if matches!(result.args[0].kind, Kind::Var(_))
                        && result.args[0].shape.is_one() =>
                {
                    let var = *var;
                    for mut test in result.args.split_off(1) {
                        test.substitute(var, &result.args[0]);
                        self.push_where(&mut clauses, test);
                    }
                    result = result.into_first();
                }
                _ => break,
            }
        }
        if let Some(Clause::For { var, at: None, allowing_empty: false, source }) =
            clauses.last_mut()
            && result.is_var(*var)
        {
            result = source.take();
            clauses.pop();
        }
        if clauses.is_empty() {
            result
        } else {
            self.as_one_path(self.op(Kind::Flwor(clauses), vec![result], span), true)
        }
    }

    /// `for $x in a return $x/b/c` has the nodes of `a/b/c`, and their order too unless one `a` holds another.
    pub(super) fn as_one_path(&self, op: Op, keep_order: bool) -> Op {
        let (Kind::Flwor(clauses), Some(result)) = (&op.kind, op.args.first()) else { return op };
        let [Clause::For { var, at: None, allowing_empty: false, source }] = &clauses[..] else {
            return op;
        };
        let (Kind::Match(first), Kind::Match(second)) = (&source.kind, &result.kind) else {
            return op;
        };
        let from = &source.args[0];
        let fits = first.nodes.len() + second.nodes.len() <= MAX_PATTERN_NODES
            && self.setting.reuse_matches;
        if !(fits
            && result.args[0].is_var(*var)
            && stays_level(second)
            && (!keep_order || source.shape.apart))
        {
            return op;
        }
        let mut pattern = Pattern::clone(first);
        pattern.output = attach(&mut pattern, first.output, second);
        self.op(Kind::Match(pattern.into()), vec![from.clone()], op.span)
    }

    fn push_clause(&mut self, clauses: &mut Vec<Clause>, clause: Clause) {
        match clause {
            Clause::Where(test) => self.push_where(clauses, test),
            other => clauses.push(other),
        }
    }

    fn push_where(&mut self, clauses: &mut Vec<Clause>, test: Op) {
        if matches!(test.kind, Kind::And) {
            return test.args.into_iter().for_each(|test| self.push_where(clauses, test));
        }
        if test.boolean() == Some(true) {
            return;
        }
        let Some((at, rewritten, overtakes)) = destination(clauses, &test, &self.effort) else {
            return clauses.push(Clause::Where(test));
        };
        let moved = rewritten.unwrap_or(test);
        let (moved, left) = if overtakes { self.ahead(moved) } else { (moved, None) };
        let Clause::For { var, source, .. } = &mut clauses[at] else { return };
        *source = self.filter(source.take(), *var, moved);
        // A test that went into the pattern cannot fail, and leaves nothing behind.
        if let Some(left) = left
            && let Kind::Recheck(flag) = left.kind
            && source.any(&mut |op| matches!(op.kind, Kind::Speculate(own) if own == flag))
        {
            clauses.push(Clause::Where(left));
        }
    }
}

/// The `for` that can take the test, the test as it reads there if that differs, and whether it overtakes a clause that drops rows.
fn destination(
    clauses: &[Clause],
    test: &Op,
    effort: &Effort<'_>,
) -> Option<(usize, Option<Op>, bool)> {
    if effort.is_spent() || test.shape.fresh || matches!(test.kind, Kind::Recheck(_)) {
        return None;
    }
    let mut rewritten: Option<Op> = None;
    let mut overtakes = false;
    for (at, clause) in clauses.iter().enumerate().rev() {
        let moved = rewritten.as_ref().unwrap_or(test);
        effort.spend(moved.size as usize);
        match clause {
            Clause::For { var, at: None, allowing_empty: false, .. } if moved.uses(*var) => {
                return (!overtakes || moved.size < MAX_COPIED_SIZE)
                    .then_some((at, rewritten, overtakes));
            }
            Clause::For { .. } if clause.binds().iter().any(|var| moved.uses(*var)) => return None,
            Clause::For { .. } | Clause::Where(_) => overtakes = true,
            // Computing a small key twice is the price of seeing the join that it is part of.
            Clause::Let { var, value } if moved.uses(*var) => {
                let is_key =
                    value.size < 12 && !value.any(&mut |op| matches!(op.kind, Kind::Filter { .. }));
                if value.shape.fresh || !is_key || moved.size > MAX_COPIED_SIZE {
                    return None;
                }
                rewritten.get_or_insert_with(|| test.clone()).substitute(*var, value);
            }
            Clause::Let { .. } => {}
            Clause::Count(_) | Clause::OrderBy { .. } | Clause::GroupBy { .. } => return None,
        }
    }
    None
}
