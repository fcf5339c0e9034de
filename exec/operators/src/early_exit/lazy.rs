//! One row for a consumer that may stop: operators that otherwise compute their whole value stream too.

use twigdb_atomic::Result;
use twigdb_model::Occurrence;
use twigdb_nav::Flow;
use twigdb_plan::{Kind, Op, Slice};

use super::{Demand, Direction, goes_by_context};
use crate::batch::{Column, Rows, Span};
use crate::eval::{Sink, all_rows, rows_where};
use crate::positions::cut;
use crate::worker::{ENOUGH, Exec, MORE, proceed};

impl<'a> Exec<'_, 'a> {
    /// Backwards, the parts come from the end and hold one item each.
    pub fn produce_lazily(
        &mut self,
        op: &Op,
        demand: Demand,
        row: &Rows<'_>,
        sink: &mut Sink<'_, 'a>,
    ) -> Result<Flow> {
        let (args, Demand { direction, by_item }) = (&op.args[..], demand);
        // The order in which the navigational evaluator meets the nodes of a reverse axis.
        let is_reverse =
            matches!(op.kind, Kind::Step(axis, _) | Kind::Beside(axis) if axis.is_reverse());
        match &op.kind {
            Kind::Filter { position: None, .. } => self.produce(op, row, sink),
            Kind::Invariant { .. } | Kind::Memo { .. } | Kind::Join(_) if op.shape.fallible => {
                match self.attempt(|exec| exec.value(op, row))? {
                    Some(value) => self.give(&value, direction == Direction::Backward, sink),
                    None => self.produce_unshared(op, row, sink),
                }
            }
            Kind::Order if direction == Direction::Any => self.stream(&args[0], row, sink),
            Kind::Match(_) if goes_by_context(op, direction) => {
                self.item_batches(&args[0], row, &mut |exec, _, contexts| {
                    let found = exec.nest_from(op, contexts, usize::MAX)?;
                    sink(exec, &vec![0; found.rows()], &found)
                })
            }
            _ if direction == Direction::Backward
                || direction == Direction::Any && is_reverse && by_item =>
            {
                let value = self.on_demand(None, |exec| exec.value(op, row))?;
                self.give(&value, true, sink)
            }
            _ => self.on_demand(Some(Demand { direction: Direction::Forward, by_item }), |exec| {
                exec.produce_forward(op, row, sink)
            }),
        }
    }

    /// The rows of a loop under such a consumer: all at once, or if that goes too far, one at a time.
    pub fn stream_rows_lazily(
        &mut self,
        op: &Op,
        rows: &Rows<'_>,
        sink: &mut Sink<'_, 'a>,
    ) -> Result<Flow> {
        if let Some(value) = self.attempt(|exec| exec.eval(op, rows))? {
            return sink(self, &all_rows(rows), &value);
        }
        for row in all_rows(rows) {
            proceed!(self.stream(op, &rows.take(&[row]), &mut |exec, owners, part| sink(
                exec,
                &vec![row; owners.len()],
                part
            )));
        }
        MORE
    }

    fn produce_forward(
        &mut self,
        op: &Op,
        row: &Rows<'_>,
        sink: &mut Sink<'_, 'a>,
    ) -> Result<Flow> {
        match &op.kind {
            Kind::Slice(slice) if !slice.from_end => {
                self.stream_slice(&op.args[0], row, *slice, sink)
            }
            Kind::Pick(comparisons) if let Some(slices) = self.slices(op, comparisons, row)? => {
                self.stream_slice(&op.args[0], row, slices[0], sink)
            }
            Kind::Coerce { ty, convert }
                if ty.occurrence == Occurrence::ZeroOrMore && !op.args[0].shape.at_most_one =>
            {
                self.item_batches(&op.args[0], row, &mut |exec, owners, items| {
                    let coerced = exec.coerced(items.clone(), ty, *convert)?;
                    sink(exec, owners, &coerced)
                })
            }
            _ if crate::eval::streams(op, 1) => self.produce(op, row, sink),
            _ => {
                let value = self.on_demand(None, |exec| exec.value(op, row))?;
                sink(self, &[0], &value)
            }
        }
    }

    /// Computes for this row alone what its loop could not share.
    fn produce_unshared(
        &mut self,
        op: &Op,
        row: &Rows<'_>,
        sink: &mut Sink<'_, 'a>,
    ) -> Result<Flow> {
        match &op.kind {
            Kind::Memo { var, .. } => {
                let key = self.eval(&op.args[0], row)?;
                self.stream(&op.args[1], &row.same().anchored(*var).bind(*var, key), sink)
            }
            Kind::Join(join) => self.item_batches(&op.args[0], row, &mut |exec, owners, items| {
                let kept = rows_where(&exec.join_test(op, join, row, owners, items)?, true);
                sink(exec, &owners[..kept.len()], &items.take(&kept))
            }),
            _ => self.stream(&op.args[0], row, sink),
        }
    }

    fn give(&mut self, value: &Column, backwards: bool, sink: &mut Sink<'_, 'a>) -> Result<Flow> {
        if !backwards {
            return sink(self, &[0], value);
        }
        for at in value.span(0).range().rev() {
            proceed!(sink(self, &[0], &Column::window(&value.values, Span::new(at, 1))));
        }
        MORE
    }

    pub(super) fn stream_slice(
        &mut self,
        input: &Op,
        row: &Rows<'_>,
        mut slice: Slice,
        sink: &mut Sink<'_, 'a>,
    ) -> Result<Flow> {
        let mut flow = Flow::Continue(());
        if slice.take > 0 {
            let _ = self.stream(input, row, &mut |exec, owners, part| {
                let part = part.map_spans(|span| {
                    let kept = cut(span, slice);
                    (slice.skip, slice.take) =
                        (slice.skip.saturating_sub(span.len()), slice.take - kept.len());
                    kept
                });
                flow = sink(exec, owners, &part)?;
                if slice.take == 0 { ENOUGH } else { Ok(flow) }
            })?;
        }
        Ok(flow)
    }
}
