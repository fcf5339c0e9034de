//! Predicates. A stream is read only as far as a position can still match, and a predicate that
//! does not depend on the item is evaluated once.

use std::ops::Range;

use twigdb_atomic::{Atomic, CompareOp, Result, compare_values};
use twigdb_compile::{Expr, ExprKind};
use twigdb_functions::{Flags, FocusUse};
use twigdb_model::{Axis, Focus, Item, Node, NodeTest, Sequence};

use crate::analysis::{gives_nodes, is_worth_streaming};
use crate::evaluator::{ENOUGH, MORE};
use crate::{Evaluator, Flow, Frame, Sink};

const ALL_POSITIONS: Range<usize> = 1..usize::MAX;

#[derive(Clone, Copy)]
pub(crate) enum Candidates<'s> {
    Axis(&'s Node, Axis, &'s NodeTest),
    Expr(&'s Expr, &'s Focus),
}

impl<'a> Evaluator<'a> {
    #[inline(never)]
    pub(crate) fn filter(
        &mut self,
        base: &Expr,
        predicate: &Expr,
        frame: &mut Frame,
        focus: &Focus,
    ) -> Result<Sequence> {
        if is_worth_streaming(base) {
            let (source, predicates) =
                (Candidates::Expr(base, focus), std::slice::from_ref(predicate));
            return self.gather(|this, sink| this.filtered(source, predicates, frame, sink));
        }
        let items = self.eval(base, frame, focus)?;
        match self.known_selection(&items, predicate, frame)? {
            Some(selected) => Ok(selected),
            None => self.gather(|this, sink| this.filter_items(&items, predicate, frame, sink)),
        }
    }

    /// Gives `sink` the items of `source` that pass each predicate in turn.
    pub(crate) fn filtered(
        &mut self,
        source: Candidates<'_>,
        predicates: &[Expr],
        frame: &mut Frame,
        sink: &mut Sink<'_, 'a>,
    ) -> Result<Flow> {
        let Some((predicate, earlier)) = predicates.split_last() else {
            return self.descend(|this| this.produce(source, frame, sink));
        };
        let used = predicate.focus_use();
        if used.size {
            let items = self.descend(|this| {
                this.gather(|this, sink| this.filtered(source, earlier, frame, sink))
            })?;
            return self.filter_items(&items, predicate, frame, sink);
        }
        let (mut position, mut known, mut flow) = (0, None, Flow::Continue(()));
        let select: &mut Sink<'_, 'a> = &mut |this, frame, item| {
            position += 1;
            if position == 1 {
                known = this.known_positions(predicate, used, 0, frame)?;
            }
            let passes = match &known {
                Some(positions) => positions.contains(&position),
                None => this.holds(predicate, frame, &Focus::new(item.clone(), position, 0))?,
            };
            if passes {
                flow = this.descend(|this| sink(this, frame, item))?;
            }
            let is_last = known.as_ref().is_some_and(|positions| position + 1 >= positions.end);
            if is_last { ENOUGH } else { Ok(flow) }
        };
        _ = self.descend(|this| this.filtered(source, earlier, frame, select))?;
        Ok(flow)
    }

    fn produce(
        &mut self,
        source: Candidates<'_>,
        frame: &mut Frame,
        sink: &mut Sink<'_, 'a>,
    ) -> Result<Flow> {
        match source {
            Candidates::Expr(expr, focus) => self.each(expr, frame, focus, sink),
            Candidates::Axis(origin, axis, test) => {
                self.each_on_axis(origin, axis, test, frame, sink)
            }
        }
    }

    pub(crate) fn each_on_axis(
        &mut self,
        origin: &Node,
        axis: Axis,
        test: &NodeTest,
        frame: &mut Frame,
        sink: &mut Sink<'_, 'a>,
    ) -> Result<Flow> {
        self.check_cancelled()?;
        for node in origin.axis(axis, test) {
            self.check_cancelled()?;
            if sink(self, frame, node?.into())?.is_break() {
                return ENOUGH;
            }
        }
        MORE
    }

    pub(crate) fn filter_items(
        &mut self,
        items: &Sequence,
        predicate: &Expr,
        frame: &mut Frame,
        sink: &mut Sink<'_, 'a>,
    ) -> Result<Flow> {
        if let Some(selected) = self.known_selection(items, predicate, frame)? {
            return self.feed(&selected, frame, sink);
        }
        let mut position = 0;
        self.feed(items, frame, &mut |this, frame, item| {
            position += 1;
            let focus = Focus::new(item.clone(), position, items.len());
            if this.holds(predicate, frame, &focus)? { sink(this, frame, item) } else { MORE }
        })
    }

    /// Whether a predicate keeps the context item.
    pub fn holds(&mut self, predicate: &Expr, frame: &mut Frame, focus: &Focus) -> Result<bool> {
        if gives_nodes(predicate) {
            return self.exists(predicate, frame, focus);
        }
        let value = self.eval(predicate, frame, focus)?;
        let positions = selected_positions(&value).map_err(|error| error.at(predicate.span))?;
        Ok(positions == ALL_POSITIONS || positions.contains(&focus.position))
    }

    fn known_selection(
        &mut self,
        items: &Sequence,
        predicate: &Expr,
        frame: &mut Frame,
    ) -> Result<Option<Sequence>> {
        if items.is_empty() {
            return Ok(Some(Sequence::empty()));
        }
        let known = self.known_positions(predicate, predicate.focus_use(), items.len(), frame)?;
        Ok(known.map(|positions| items.slice(positions.start - 1..positions.end - 1)))
    }

    /// The positions that a predicate keeps, if one evaluation tells. Both bounds are at least 1.
    fn known_positions(
        &mut self,
        predicate: &Expr,
        used: FocusUse,
        size: usize,
        frame: &mut Frame,
    ) -> Result<Option<Range<usize>>> {
        if used.item {
            return Ok(None);
        }
        // The item is not read; it only makes the focus present.
        let focus = Focus::new(true, 1, size);
        if !used.position {
            let value = self.eval(predicate, frame, &focus)?;
            return selected_positions(&value).map(Some).map_err(|error| error.at(predicate.span));
        }
        let (ExprKind::GeneralCompare(op, left, bound) | ExprKind::ValueCompare(op, left, bound)) =
            &predicate.kind
        else {
            return Ok(None);
        };
        let is_position = matches!(left.kind, ExprKind::Call(builtin, ref arguments) if arguments.is_empty() && builtin.has(Flags::POSITION));
        if !is_position || bound.focus_use().position {
            return Ok(None);
        }
        Ok(match self.eval(bound, frame, &focus)?.single() {
            Some(Item::Atomic(Atomic::Integer(bound, _))) => compared_positions(*op, *bound),
            _ => None,
        })
    }
}

/// The positions `p` for which `p op bound` holds, if they are one run.
fn compared_positions(op: CompareOp, bound: i64) -> Option<Range<usize>> {
    let bound = usize::try_from(bound).unwrap_or(0);
    let (at, after) = (bound.max(1), bound + 1);
    match op {
        CompareOp::Eq => Some(at..after),
        CompareOp::Lt => Some(1..at),
        CompareOp::Le => Some(1..after),
        CompareOp::Gt => Some(after..usize::MAX),
        CompareOp::Ge => Some(at..usize::MAX),
        CompareOp::Ne => None,
    }
}

/// A number selects the position equal to it; any other value selects all or none.
fn selected_positions(value: &Sequence) -> Result<Range<usize>> {
    match value.single() {
        Some(Item::Atomic(number)) if number.is_numeric() => {
            let position = number.as_i64().unwrap_or_else(|| number.number() as i64);
            let is_whole =
                compare_values(CompareOp::Eq, number, &position.into(), Default::default(), 0)?;
            Ok(compared_positions(CompareOp::Eq, position).filter(|_| is_whole).unwrap_or(1..1))
        }
        _ => Ok(if value.effective_boolean()? { ALL_POSITIONS } else { 1..1 }),
    }
}
