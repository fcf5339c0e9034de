//! Predicates and positions, and the aggregates that need not see a whole sequence.

use twigdb_atomic::{Atomic, CompareOp, Result, compare_values};
use twigdb_model::Sequence;
use twigdb_nav::Flow;
use twigdb_plan::{Kind, Op, Slice, Var};

use crate::batch::spill::buf;
use crate::batch::{Collector, Column, Rows, Span, Values};
use crate::batching::Positions;
use crate::eval::{Sink, all_rows, rows_where};
use crate::worker::{ENOUGH, Exec, MORE, proceed};

/// Whether the operator does less work for one row if its consumer stops early.
fn stops_early(op: &Op) -> bool {
    use Kind::*;
    matches!(
        op.kind,
        Filter { .. } | Flwor(_) | Match(_) | Step(..) | Sequence | If | Data | Fallback(_)
    )
}

fn cut(span: Span, slice: Slice) -> Span {
    let skip = slice.skip.min(span.len());
    let len = slice.take.min(span.len() - skip);
    Span::new(if slice.from_end { span.end - skip - len } else { span.start + skip }, len)
}

fn as_number(value: &Sequence) -> Option<&Atomic> {
    value.single()?.as_atomic().filter(|value| value.is_numeric())
}

fn is_position(number: &Atomic, position: i64) -> Result<bool> {
    compare_values(CompareOp::Eq, number, &Atomic::integer(position), Default::default(), 0)
}

impl<'a> Exec<'_, 'a> {
    pub fn filter(
        &mut self,
        input: &Op,
        var: Var,
        position: Option<Var>,
        tests: &[Op],
        rows: &Rows<'_>,
        sink: &mut Sink<'_, 'a>,
    ) -> Result<Flow> {
        let mut positions = Positions::default();
        self.item_batches(input, rows, &mut |exec, owners, items| {
            let mut inner = rows.take(owners).anchored(var).bind(var, items.clone());
            if let Some(position) = position {
                inner = inner.bind(position, positions.next(owners));
            }
            exec.pass_on(tests, &inner, owners, items, sink)
        })
    }

    /// Gives `sink` the items that pass. The items before one that fails to be tested are still given, since the
    /// sink may want no more.
    pub fn pass_on(
        &mut self,
        tests: &[Op],
        rows: &Rows<'_>,
        owners: &[u32],
        items: &Column,
        sink: &mut Sink<'_, 'a>,
    ) -> Result<Flow> {
        match self.decide(tests, rows, false) {
            Ok(keep) if keep.iter().all(|keep| *keep) => sink(self, owners, items),
            Ok(keep) => {
                let kept = rows_where(&keep, true);
                let owners: Vec<_> = kept.iter().map(|row| owners[*row as usize]).collect();
                if kept.is_empty() { MORE } else { sink(self, &owners, &items.take(&kept)) }
            }
            Err(error) if error.is_catchable() && rows.len() > 1 && !self.worker.retrying.get() => {
                for row in 0..rows.len() as u32 {
                    if self.retry(|exec| exec.decide(tests, &rows.take(&[row]), false))?[0] {
                        proceed!(sink(self, &[owners[row as usize]], &items.take(&[row])));
                    }
                }
                MORE
            }
            Err(error) => Err(error),
        }
    }

    fn retry<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let outer = self.worker.retrying.replace(true);
        let result = work(self);
        self.worker.retrying.set(outer);
        result
    }

    pub fn filtered(&mut self, op: &Op, rows: &Rows<'_>) -> Result<Column> {
        let tests = &op.args[1..];
        if tests.iter().all(|test| self.is_settled(test)) {
            let input = self.eval(&op.args[0], rows)?;
            if tests.iter().all(|test| self.is_settled(test)) {
                return Ok(input);
            }
        }
        self.collected(op, rows)
    }

    pub fn exists(&mut self, op: &Op, rows: &Rows<'_>) -> Result<Vec<bool>> {
        match &op.kind {
            Kind::Match(_) | Kind::Step(..) => self.semi(op, rows),
            _ if rows.len() == 1 && stops_early(op) => {
                let mut stop_at_first = |_: &mut Exec<'_, 'a>, _: &[u32], part: &Column| {
                    if part.total() > 0 { ENOUGH } else { MORE }
                };
                Ok(vec![self.stream(op, rows, &mut stop_at_first)?.is_break()])
            }
            Kind::Filter { var, position: None } => match self
                .charged(Some(op.id), |exec| exec.witnessed(op, *var, rows))
            {
                // An error after a row's first witness does not count.
                Err(error) if error.is_catchable() && !self.worker.retrying.get() => all_rows(rows)
                    .into_iter()
                    .map(|row| Ok(self.exists(op, &rows.take(&[row]))?[0]))
                    .collect(),
                found => found,
            },
            _ => Ok(self.count(op, rows)?.into_iter().map(|count| count > 0).collect()),
        }
    }

    /// Tests ever longer stretches of the rows that have no witness yet.
    fn witnessed(&mut self, op: &Op, var: Var, rows: &Rows<'_>) -> Result<Vec<bool>> {
        let (input, tests) = (self.eval(&op.args[0], rows)?, &op.args[1..]);
        if tests.iter().all(|test| self.is_settled(test)) {
            return Ok(input.spans().map(|span| !span.is_empty()).collect());
        }
        let (mut found, mut open) = (vec![false; rows.len()], all_rows(rows));
        let mut stretch = Slice { from_end: false, skip: 0, take: 4 };
        while !open.is_empty() {
            let part = Column::nested(
                input.values.clone(),
                buf(open.iter().map(|row| cut(input.span(*row as usize), stretch))),
            );
            let _ = self.split(&op.args[0], &open, &part, &mut |exec, owners, items| {
                let keep = exec.decide(
                    tests,
                    &rows.take(owners).anchored(var).bind(var, items.clone()),
                    false,
                )?;
                owners.iter().zip(keep).for_each(|(owner, keep)| found[*owner as usize] |= keep);
                MORE
            })?;
            (stretch.skip, stretch.take) = (stretch.skip + stretch.take, stretch.take * 4);
            open.retain(|row| {
                !found[*row as usize] && input.span(*row as usize).len() > stretch.skip
            });
        }
        self.produced(op, || found.iter().filter(|found| **found).count());
        Ok(found)
    }

    pub fn count(&mut self, op: &Op, rows: &Rows<'_>) -> Result<Vec<i64>> {
        let lengths = |column: Column| column.spans().map(|span| span.len() as i64).collect();
        match &op.kind {
            Kind::Match(_) | Kind::Step(..) => self.count_matches(op, rows),
            Kind::Join(join) => {
                let matches = self.charged(Some(op.id), |exec| exec.join(op, join, rows, false))?;
                self.produced(op, || matches.total());
                Ok(lengths(matches))
            }
            Kind::Filter { .. } if op.args[1..].iter().all(|test| self.is_settled(test)) => {
                let counts = self.count(&op.args[0], rows)?;
                if op.args[1..].iter().all(|test| self.is_settled(test)) {
                    Ok(counts)
                } else {
                    self.count(op, rows)
                }
            }
            _ => {
                let mut counts = vec![0; rows.len()];
                let _ = self.stream(op, rows, &mut |_, owners, part| {
                    owners
                        .iter()
                        .zip(part.spans())
                        .for_each(|(row, span)| counts[*row as usize] += span.len() as i64);
                    MORE
                })?;
                Ok(counts)
            }
        }
    }

    pub fn slice(&mut self, input: &Op, rows: &Rows<'_>, slice: Slice) -> Result<Column> {
        let needed = slice.skip.saturating_add(slice.take);
        let from_near_end = match input.kind {
            Kind::Match(_) => !slice.from_end && rows.len() > 1,
            Kind::Step(axis, _) => slice.from_end == axis.is_reverse(),
            _ => false,
        };
        let column = if from_near_end {
            self.charged(Some(input.id), |exec| exec.nest(input, rows, needed))?
        } else if rows.len() == 1 && !slice.from_end && stops_early(input) {
            let (mut first, mut seen) = (Collector::default(), 0);
            let _ = self.stream(input, rows, &mut |_, owners, part| {
                let part = if owners.len() == 1 {
                    &part.map_spans(|span| cut(span, Slice { skip: 0, take: needed, ..slice }))
                } else {
                    part
                };
                first.push_all(owners, part);
                seen += part.total();
                if seen >= needed { ENOUGH } else { MORE }
            })?;
            first.finish(1)
        } else {
            self.eval(input, rows)?
        };
        Ok(column.map_spans(|span| cut(span, slice)))
    }

    pub fn pick(&mut self, args: &[Op], rows: &Rows<'_>) -> Result<Column> {
        let input = self.eval(&args[0], rows)?;
        let asked = rows_where(&input.spans().map(Span::is_empty).collect::<Vec<_>>(), false);
        let values = self.eval(&args[1], &rows.take(&asked))?;
        let mut spans = buf(input.spans());
        for (row, value) in asked.iter().zip(values.spans()) {
            let value =
                self.sequence(&values.values, Span::new(value.start, value.len().min(2)))?;
            let span = &mut spans[*row as usize];
            *span = match as_number(&value) {
                Some(number) => {
                    let position = number.as_i64().unwrap_or_else(|| number.number() as i64);
                    let take = usize::from(position > 0 && is_position(number, position)?);
                    cut(*span, Slice { from_end: false, skip: position.max(1) as usize - 1, take })
                }
                None if value.effective_boolean()? => *span,
                None => Span::default(),
            };
        }
        Ok(Column::nested(input.values, spans))
    }

    pub fn selects(&mut self, args: &[Op], rows: &Rows<'_>) -> Result<Vec<bool>> {
        let inputs = self.eval_all(args, rows)?;
        if matches!(*inputs[1].values, Values::Nodes(_) | Values::Booleans(_) | Values::Strings(_))
        {
            return self.effective_booleans(&inputs[1]);
        }
        let truths = self.rowwise(&inputs, rows.len(), |_, inputs| {
            Ok(Sequence::from(
                match (as_number(&inputs[1]), as_number(&inputs[0]).and_then(Atomic::as_i64)) {
                    (Some(number), Some(position)) => is_position(number, position)?,
                    _ => inputs[1].effective_boolean()?,
                },
            ))
        })?;
        self.effective_booleans(&truths)
    }

    pub fn reverse(&mut self, input: &Op, rows: &Rows<'_>) -> Result<Column> {
        let input = self.eval(input, rows)?.trimmed();
        let len = input.values.len();
        let mirrored =
            input.map_spans(|span| Span { start: len - span.end, end: len - span.start });
        Ok(mirrored.with_values(input.values.gather((0..len).rev())))
    }
}
