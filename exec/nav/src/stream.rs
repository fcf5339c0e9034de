//! Evaluation that hands items over one at a time, so that a consumer can stop it early.

use twigdb_atomic::Result;
use twigdb_compile::{Expr, ExprKind};
use twigdb_model::{Focus, Sequence};

use crate::analysis::is_worth_streaming;
use crate::evaluator::{ENOUGH, MORE};
use crate::filter::Candidates;
use crate::path::{direct_step, is_found_in_order};
use crate::{Evaluator, Flow, Frame, Sink};

impl<'a> Evaluator<'a> {
    /// Gives the items of an expression's value to `sink`, in order, until it has enough.
    pub fn each(
        &mut self,
        expr: &Expr,
        frame: &mut Frame,
        focus: &Focus,
        sink: &mut Sink<'_, 'a>,
    ) -> Result<Flow> {
        if let Some((context, axis, test)) = direct_step(expr, frame, focus) {
            return self
                .each_on_axis(&context.clone(), axis, test, frame, sink)
                .map_err(|error| error.at(expr.span));
        }
        let flow = self.descend(|this| match &expr.kind {
            ExprKind::Sequence(members) => {
                for member in members {
                    if this.each(member, frame, focus, sink)?.is_break() {
                        return ENOUGH;
                    }
                }
                MORE
            }
            ExprKind::Step { .. } | ExprKind::Path(..) if is_found_in_order(expr) => {
                this.each_unordered(expr, frame, focus, sink)
            }
            ExprKind::Filter(base, predicate) if is_worth_streaming(base) => {
                let predicates = std::slice::from_ref(&**predicate);
                this.filtered(Candidates::Expr(base, focus), predicates, frame, sink)
            }
            ExprKind::Filter(base, predicate) => {
                let items = this.eval(base, frame, focus)?;
                this.filter_items(&items, predicate, frame, sink)
            }
            ExprKind::Map(source, body) => {
                this.each_focus(source, body, frame, focus, &mut |this, frame, focus| {
                    this.each(body, frame, focus, sink)
                })
            }
            ExprKind::Flwor { clauses, result } => {
                this.tuples(clauses, frame, focus, &mut |this, frame| {
                    this.each(result, frame, focus, sink)
                })
            }
            ExprKind::If(..) | ExprKind::Switch { .. } | ExprKind::Typeswitch { .. } => {
                let branch = this.choose(expr, frame, focus)?;
                this.each(branch, frame, focus, sink)
            }
            ExprKind::Planned(plan) => this.runner()?.each(*plan, this, frame, focus, sink),
            _ => {
                let value = this.eval(expr, frame, focus)?;
                this.feed(&value, frame, sink)
            }
        });
        flow.map_err(|error| error.at(expr.span))
    }

    /// Gives the items of a value to `sink`, until it has enough.
    pub fn feed(
        &mut self,
        value: &Sequence,
        frame: &mut Frame,
        sink: &mut Sink<'_, 'a>,
    ) -> Result<Flow> {
        for item in value {
            self.check_cancelled()?;
            if sink(self, frame, item)?.is_break() {
                return ENOUGH;
            }
        }
        MORE
    }

    #[inline(never)]
    pub(crate) fn collect(
        &mut self,
        expr: &Expr,
        frame: &mut Frame,
        focus: &Focus,
    ) -> Result<Sequence> {
        self.gather(|this, sink| this.each(expr, frame, focus, sink))
    }

    /// Everything that `produce` gives to its sink.
    pub(crate) fn gather(
        &mut self,
        produce: impl FnOnce(&mut Self, &mut Sink<'_, 'a>) -> Result<Flow>,
    ) -> Result<Sequence> {
        // One item needs no vector.
        let (mut first, mut all) = (None, Vec::new());
        _ = produce(self, &mut |_, _, item| {
            if first.is_none() && all.is_empty() {
                first = Some(item);
            } else {
                twigdb_atomic::memory::reserve(&mut all, 2)?;
                all.extend(first.take());
                all.push(item);
            }
            MORE
        })?;
        Ok(first.map_or_else(|| all.into(), Sequence::one))
    }

    /// Calls `next` with each focus that `source ! body` gives its body.
    pub(crate) fn each_focus(
        &mut self,
        source: &Expr,
        body: &Expr,
        frame: &mut Frame,
        focus: &Focus,
        next: &mut dyn FnMut(&mut Self, &mut Frame, &Focus) -> Result<Flow>,
    ) -> Result<Flow> {
        let needs_size = body.focus_use().size;
        let items = needs_size.then(|| self.eval(source, frame, focus)).transpose()?;
        let (mut position, size) = (0, items.as_ref().map_or(0, Sequence::len));
        let apply: &mut Sink<'_, 'a> = &mut |this, frame, item| {
            position += 1;
            next(this, frame, &Focus::new(item, position, size))
        };
        match &items {
            Some(items) => self.feed(items, frame, apply),
            None => self.each(source, frame, focus, apply),
        }
    }
}
