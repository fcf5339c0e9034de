//! Consumers that want only the first items of each row: `exists`, `some`, `head` and `[test][1]`.
//!
//! A batch is first tried as a whole (`rounds`), which reads a little past each row's last wanted item. If that meets
//! an error or a very long range, the rows are streamed one at a time (`lazy`), at last an item at a time. So no
//! error surfaces that the navigational evaluator would not reach.

mod lazy;
mod rounds;

use twigdb_atomic::{Error, ErrorKind, Result};
use twigdb_nav::Flow;
use twigdb_plan::{Kind, Op, Slice};

use crate::batch::{Collector, Column, Rows, Span, Values};
use crate::eval::Sink;
use crate::positions::cut;
use crate::worker::{ENOUGH, Exec, MORE};

/// Going through a longer range is never done ahead of need.
const LONG_RANGE: usize = 1 << 21;
/// Within this many retries a batch is not tried first, or nested consumers would double the work at each level.
const MOST_RETRIES: u8 = 2;

/// The end from which a consumer takes items.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    Forward,
    Backward,
    /// Any items will do, and they may repeat.
    Any,
}

/// What the stream in hand knows of its consumer, which may stop it.
#[derive(Clone, Copy)]
pub struct Demand {
    pub direction: Direction,
    pub by_item: bool,
}

/// Whether the first items of an operator can cost less than all, or come before an error.
fn stops_early(op: &Op) -> bool {
    use Kind::*;
    match op.kind {
        Filter { .. } | Flwor(_) | Match(_) | Step(..) | Sequence | If | Data | Fallback(_) => true,
        Join(_)
        | Invariant { .. }
        | Memo { .. }
        | Slice(_)
        | Pick(_)
        | Order
        | Coerce { .. }
        | RequireNodes(_) => op.shape.fallible,
        _ => false,
    }
}

/// Whether the contexts of a path are better found as they are needed than all at once.
fn is_worth_stopping(contexts: &Op) -> bool {
    match contexts.kind {
        Kind::RequireNodes(_) | Kind::Invariant { .. } => is_worth_stopping(&contexts.args[0]),
        _ => contexts.shape.fallible && !contexts.shape.at_most_one && stops_early(contexts),
    }
}

/// Whether a path may be matched from a few of its contexts at a time.
fn goes_by_context(path: &Op, direction: Direction) -> bool {
    let contexts = &path.args[0];
    let keeps_order = matches!(&path.kind, Kind::Match(pattern)
        if contexts.shape.apart || contexts.shape.ordered && twigdb_plan::finds_at_most_one(pattern));
    is_worth_stopping(contexts)
        && match direction {
            Direction::Forward => keeps_order,
            Direction::Backward => false,
            Direction::Any => matches!(path.kind, Kind::Match(_)),
        }
}

impl<'a> Exec<'_, 'a> {
    pub fn exists(&mut self, op: &Op, rows: &Rows<'_>) -> Result<Vec<bool>> {
        let found = match op.kind {
            Kind::Match(_) | Kind::Step(..) if !is_worth_stopping(&op.args[0]) => {
                return self.semi(op, rows);
            }
            Kind::Join(_) if let Some(counts) = self.attempt(|exec| exec.count(op, rows))? => {
                return Ok(counts.into_iter().map(|count| count > 0).collect());
            }
            _ => self.first(op, rows, 1, Direction::Any)?,
        };
        Ok(found.spans().map(|span| !span.is_empty()).collect())
    }

    /// At least `wanted` items from one end of each row's value, or all that it has.
    pub fn first(
        &mut self,
        op: &Op,
        rows: &Rows<'_>,
        wanted: usize,
        direction: Direction,
    ) -> Result<Column> {
        self.first_for_each(op, rows, &|_| wanted, direction)
    }

    pub fn first_for_each(
        &mut self,
        op: &Op,
        rows: &Rows<'_>,
        wanted: &dyn Fn(usize) -> usize,
        direction: Direction,
    ) -> Result<Column> {
        if !stops_early(op) || (0..rows.len()).all(|row| wanted(row) == usize::MAX) {
            return self.eval(op, rows);
        }
        let most = (0..rows.len()).map(wanted).max().unwrap_or(0);
        let is_batch = rows.len() > 1
            || matches!(op.kind, Kind::Step(..) | Kind::Join(_))
            || direction == Direction::Backward;
        if is_batch
            && let Some(found) = self.attempt(|exec| exec.in_rounds(op, rows, most, direction))?
        {
            return Ok(found);
        }
        let mut all = Collector::default();
        for row in 0..rows.len() {
            let (picks, mut parts, mut left) = ([row as u32], Vec::new(), wanted(row));
            if left > 0 {
                let _ =
                    self.stream_lazily(op, &rows.take(&picks), direction, &mut |_, _, part| {
                        for span in part.spans().filter(|span| !span.is_empty()) {
                            let from_end = direction == Direction::Backward;
                            parts.push((
                                part.values.clone(),
                                cut(span, Slice { from_end, skip: 0, take: left }),
                            ));
                            left = left.saturating_sub(span.len());
                        }
                        if left == 0 { ENOUGH } else { MORE }
                    })?;
            }
            if direction == Direction::Backward {
                parts.reverse();
            }
            parts.iter().for_each(|(values, span)| all.push(row, values, *span));
        }
        Ok(all.finish(rows.len()))
    }

    /// Streams one row's value, and raises only the errors of the items that `sink` asks for.
    pub fn stream_lazily(
        &mut self,
        op: &Op,
        row: &Rows<'_>,
        direction: Direction,
        sink: &mut Sink<'_, 'a>,
    ) -> Result<Flow> {
        let (mut given, mut is_sinks, was_ahead) =
            (0_usize, false, self.worker.is_ahead_of_need.get());
        if self.may_retry() || !op.shape.fallible {
            let flow = self.on_demand(Some(Demand { direction, by_item: false }), |exec| {
                exec.stream(op, row, &mut |exec, owners, part| {
                    given = given.saturating_add(part.total());
                    exec.ahead_of_need(was_ahead, |exec| sink(exec, owners, part))
                        .inspect_err(|_| is_sinks = true)
                })
            });
            if is_sinks || !flow.as_ref().is_err_and(|error| self.is_retried(error)) {
                return flow;
            }
        }
        let from_end = direction == Direction::Backward;
        self.retry(|exec| {
            exec.on_demand(Some(Demand { direction, by_item: true }), |exec| {
                exec.stream_slice(op, row, Slice { from_end, skip: given, take: usize::MAX }, sink)
            })
        })
    }

    /// Work that the consumer may not need. `None` if it met an error or a long range.
    fn attempt<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<Option<T>> {
        if !self.may_retry() {
            return Ok(None);
        }
        match self.ahead_of_need(true, |exec| exec.on_demand(None, work)) {
            Err(error) if self.is_retried(&error) => Ok(None),
            result => result.map(Some),
        }
    }

    /// A long range is left to the outermost consumer, since only that one knows whether it is needed.
    fn is_retried(&self, error: &Error) -> bool {
        error.is_catchable()
            || error.kind() == ErrorKind::Stop && !self.worker.is_ahead_of_need.get()
    }

    #[inline]
    pub fn ahead_of_need<T>(&mut self, is_ahead: bool, work: impl FnOnce(&mut Self) -> T) -> T {
        let outer = self.worker.is_ahead_of_need.replace(is_ahead);
        let result = work(self);
        self.worker.is_ahead_of_need.set(outer);
        result
    }

    /// Ends work ahead of need that is about to loop over a long range.
    pub fn check_range(&self, column: &Column) -> Result<()> {
        let is_range = |(values, _): (&std::sync::Arc<Values>, Span)| matches!(&**values, Values::Sequence(items) if items.as_range().is_some() && items.len() > LONG_RANGE);
        match self.worker.is_ahead_of_need.get()
            && column.values.len() > LONG_RANGE
            && column.longest() > LONG_RANGE
            && column.values.pieces(Span::new(0, column.values.len())).any(is_range)
        {
            true => Err(Error::stop()),
            false => Ok(()),
        }
    }

    #[inline]
    pub fn on_demand<T>(&mut self, demand: Option<Demand>, work: impl FnOnce(&mut Self) -> T) -> T {
        let outer = self.worker.demand.replace(demand);
        let result = work(self);
        self.worker.demand.set(outer);
        result
    }

    pub fn may_retry(&self) -> bool {
        self.worker.retries.get() < MOST_RETRIES
    }

    pub fn retry<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let outer = self.worker.retries.replace(self.worker.retries.get().saturating_add(1));
        let result = work(self);
        self.worker.retries.set(outer);
        result
    }
}
