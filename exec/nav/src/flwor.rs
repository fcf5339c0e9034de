//! FLWOR expressions. A tuple is the state of the frame: each clause sets its variables and calls
//! the next, and only `order by` and `group by` hold tuples back.

use std::collections::HashMap;

use twigdb_atomic::memory::{self, Charge};
use twigdb_atomic::{Collation, Result};
use twigdb_compile::{Clause, Expr, ExprKind, OrderKey, VarId};
use twigdb_model::{Focus, Sequence, SequenceType};

use crate::evaluator::{ENOUGH, MORE};
use crate::order::{grouping_key, sorted_rows};
use crate::{Evaluator, Flow, Frame};

/// About what a group takes besides its members.
const GROUP_BYTES: usize = 256;

/// What follows a clause: called once for each tuple.
pub(crate) type Next<'s, 'a> = dyn FnMut(&mut Evaluator<'a>, &mut Frame) -> Result<Flow> + 's;

impl Frame {
    /// Sets a variable, which must match its declared type.
    #[inline]
    pub(crate) fn bind(
        &mut self,
        var: VarId,
        ty: Option<&SequenceType>,
        value: Sequence,
    ) -> Result<()> {
        ty.map_or(Ok(()), |ty| ty.check(&value))?;
        self.set(var, value);
        Ok(())
    }
}

impl<'a> Evaluator<'a> {
    #[inline(never)]
    pub(crate) fn flwor(
        &mut self,
        expr: &Expr,
        frame: &mut Frame,
        focus: &Focus,
    ) -> Result<Sequence> {
        let last = self.last_expression(expr, frame, focus)?;
        let ExprKind::Flwor { clauses, result } = &last.kind else {
            return self.eval(last, frame, focus);
        };
        let mut whole = Sequence::empty();
        _ = self.tuples(clauses, frame, focus, &mut |this, frame| {
            whole.append(this.eval(result, frame, focus)?).and(MORE)
        })?;
        Ok(whole)
    }

    /// Calls `next` with the frame set to each tuple that `clauses` give.
    pub fn tuples(
        &mut self,
        clauses: &[Clause],
        frame: &mut Frame,
        focus: &Focus,
        next: &mut Next<'_, 'a>,
    ) -> Result<Flow> {
        let Some((last, earlier)) = clauses.split_last() else { return next(self, frame) };
        let mut count = 0;
        self.descend(|this| match last {
            Clause::OrderBy(keys) => this.order_by(earlier, keys, frame, focus, next),
            Clause::GroupBy { keys, regrouped } => {
                this.group_by(earlier, keys, regrouped, frame, focus, next)
            }
            _ if earlier.is_empty() => this.apply(last, 1, frame, focus, next),
            _ => this.tuples(earlier, frame, focus, &mut |this, frame| {
                count += 1;
                this.descend(|this| this.apply(last, count, frame, focus, next))
            }),
        })
    }

    /// Applies a clause that holds nothing back to its `count`th tuple.
    fn apply(
        &mut self,
        clause: &Clause,
        count: i64,
        frame: &mut Frame,
        focus: &Focus,
        next: &mut Next<'_, 'a>,
    ) -> Result<Flow> {
        match clause {
            Clause::For { var, at, ty, allowing_empty, source } => {
                let mut bind = |this: &mut Self,
                                frame: &mut Frame,
                                value: Sequence,
                                position: i64| {
                    frame.bind(*var, ty.as_ref(), value).map_err(|error| error.at(source.span))?;
                    at.inspect(|at| frame.set(*at, position.into()));
                    next(this, frame)
                };
                let mut position = 0;
                let flow = self.each(source, frame, focus, &mut |this, frame, item| {
                    position += 1;
                    bind(this, frame, item.into(), position)
                })?;
                let is_padded = *allowing_empty && position == 0;
                return if is_padded { bind(self, frame, Sequence::empty(), 0) } else { Ok(flow) };
            }
            Clause::Let { var, ty, value } => {
                let bound = self.eval(value, frame, focus)?;
                frame.bind(*var, ty.as_ref(), bound).map_err(|error| error.at(value.span))?;
            }
            Clause::Where(condition) if !self.test(condition, frame, focus)? => return MORE,
            Clause::Count(var) => frame.set(*var, count.into()),
            Clause::Window(window) => return self.windows(window, frame, focus, next),
            Clause::Where(_) | Clause::OrderBy(_) | Clause::GroupBy { .. } => {}
        }
        next(self, frame)
    }

    fn order_by(
        &mut self,
        earlier: &[Clause],
        keys: &[OrderKey],
        frame: &mut Frame,
        focus: &Focus,
        next: &mut Next<'_, 'a>,
    ) -> Result<Flow> {
        let variables = bound_variables(earlier);
        let (mut saved, mut key_values) = (Vec::new(), Vec::new());
        _ = self.tuples(earlier, frame, focus, &mut |this, frame| {
            memory::reserve(&mut saved, variables.len())?;
            memory::reserve(&mut key_values, keys.len())?;
            for OrderKey { key, .. } in keys {
                let value = this.eval(key, frame, focus)?.atomize_optional();
                key_values.push(value.map_err(|error| error.at(key.span))?);
            }
            saved.extend(variables.iter().map(|var| frame.get(*var).clone()));
            MORE
        })?;
        for row in sorted_rows(keys, key_values, self.context.timezone)? {
            self.check_cancelled()?;
            for (var, value) in variables.iter().zip(&mut saved[row * variables.len()..]) {
                frame.set(*var, std::mem::take(value));
            }
            if next(self, frame)?.is_break() {
                return ENOUGH;
            }
        }
        MORE
    }

    fn group_by(
        &mut self,
        earlier: &[Clause],
        keys: &[(VarId, Collation)],
        regrouped: &[(VarId, VarId)],
        frame: &mut Frame,
        focus: &Focus,
        next: &mut Next<'_, 'a>,
    ) -> Result<Flow> {
        let timezone = self.context.timezone;
        let (mut numbers, mut charge) = (HashMap::new(), Charge::default());
        let mut groups: Vec<(Vec<Sequence>, Vec<Sequence>)> = Vec::new();
        _ = self.tuples(earlier, frame, focus, &mut |_, frame| {
            let key = keys
                .iter()
                .map(|(var, collation)| grouping_key(frame.get(*var), *collation, timezone));
            let number = *numbers.entry(key.collect::<Result<Vec<_>>>()?).or_insert(groups.len());
            if number == groups.len() {
                charge.set((number + 1) * GROUP_BYTES);
                let key_values = keys.iter().map(|(var, _)| frame.get(*var).clone()).collect();
                groups.push((key_values, regrouped.iter().map(|_| Sequence::empty()).collect()));
            }
            for ((old, _), members) in regrouped.iter().zip(&mut groups[number].1) {
                members.append(frame.get(*old).clone())?;
            }
            MORE
        })?;
        for (key_values, members) in groups {
            self.check_cancelled()?;
            keys.iter().zip(key_values).for_each(|((var, _), value)| frame.set(*var, value));
            regrouped.iter().zip(members).for_each(|((_, new), members)| frame.set(*new, members));
            if next(self, frame)?.is_break() {
                return ENOUGH;
            }
        }
        MORE
    }
}

/// The variables that make up a tuple after these clauses.
fn bound_variables(clauses: &[Clause]) -> Vec<VarId> {
    let mut variables = Vec::new();
    for clause in clauses {
        match clause {
            Clause::For { var, at, .. } => variables.extend([*var].into_iter().chain(*at)),
            Clause::Let { var, .. } | Clause::Count(var) => variables.push(*var),
            Clause::GroupBy { regrouped, .. } => {
                variables.extend(regrouped.iter().map(|(_, new)| *new))
            }
            Clause::Window(window) => {
                variables.push(window.var);
                for condition in window.end.iter().chain([&window.start]) {
                    let named =
                        [condition.current, condition.at, condition.previous, condition.next];
                    variables.extend(named.into_iter().flatten());
                }
            }
            Clause::Where(_) | Clause::OrderBy(_) => {}
        }
    }
    variables
}
