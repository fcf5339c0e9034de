//! Predicates on positions alone, which keep one run of each row's items.

use twigdb_atomic::{Atomic, CompareOp, Result, compare_values, parse_double};
use twigdb_model::{Item, Sequence};
use twigdb_plan::{Comparison, Op, Slice};

use crate::batch::spill::buf;
use crate::batch::{Collector, Column, Rows, Span, Values};
use crate::early_exit::Direction;
use crate::worker::Exec;

const ALL: Span = Span { start: 0, end: usize::MAX };

pub fn cut(span: Span, slice: Slice) -> Span {
    let skip = slice.skip.min(span.len());
    let len = slice.take.min(span.len() - skip);
    Span::new(if slice.from_end { span.end - skip - len } else { span.start + skip }, len)
}

fn as_number(value: &Sequence) -> Option<&Atomic> {
    value.single()?.as_atomic().filter(|value| value.is_numeric())
}

fn compares(operator: CompareOp, position: i64, number: &Atomic) -> Result<bool> {
    compare_values(operator, &Atomic::integer(position), number, Default::default(), 0)
}

/// The indexes, from 0, of the positions that compare with `number` as `operator` asks.
fn indexes(operator: CompareOp, number: &Atomic) -> Result<Span> {
    // The whole number next to the bound, which may itself be on either side of it.
    let near = number.as_i64().unwrap_or_else(|| number.number() as i64).max(0);
    let through = |is_in: bool| (near - i64::from(!is_in)).max(0) as usize;
    Ok(match operator {
        _ if number.number().is_nan() => Span::default(),
        CompareOp::Lt | CompareOp::Le => Span::new(0, through(compares(operator, near, number)?)),
        CompareOp::Gt | CompareOp::Ge => {
            Span { start: through(!compares(operator, near, number)?), ..ALL }
        }
        _ if near > 0 && compares(operator, near, number)? => Span::new(through(false), 1),
        _ => Span::default(),
    })
}

/// The indexes that one value of a `Pick` keeps, unless each position must be compared with it.
fn kept(comparison: Option<Comparison>, value: &Sequence) -> Result<Option<Span>> {
    let operator = comparison.map_or(CompareOp::Eq, Comparison::operator);
    Ok(match (comparison, as_number(value), value.as_range()) {
        (_, Some(number), _) => Some(indexes(operator, number)?),
        (None, ..) => Some(if value.effective_boolean()? { ALL } else { Span::default() }),
        (Some(Comparison::General(CompareOp::Eq)), _, Some((first, last))) => {
            Some(Span { start: first.max(1) as usize - 1, end: last.max(0) as usize })
        }
        (Some(Comparison::General(_)), ..)
            if let Some(Item::Atomic(Atomic::Untyped(text))) = value.single() =>
        {
            parse_double(text).map(|number| indexes(operator, &number.into())).transpose()?
        }
        _ => value.is_empty().then(Span::default),
    })
}

impl Exec<'_, '_> {
    pub fn slice(&mut self, input: &Op, rows: &Rows<'_>, slice: Slice) -> Result<Column> {
        let direction = if slice.from_end { Direction::Backward } else { Direction::Forward };
        let column = self.first(input, rows, slice.skip.saturating_add(slice.take), direction)?;
        Ok(column.map_spans(|span| cut(span, slice)))
    }

    /// The slice that each row of a `Pick` keeps, if its values can be computed and are numbers.
    pub fn slices(
        &mut self,
        op: &Op,
        comparisons: &[Option<Comparison>],
        rows: &Rows<'_>,
    ) -> Result<Option<Vec<Slice>>> {
        let mut runs = vec![ALL; rows.len()];
        let mut narrow = || {
            for (comparison, value) in comparisons.iter().zip(&op.args[1..]) {
                let values = self.eval(value, rows)?;
                for (run, span) in runs.iter_mut().zip(values.spans()) {
                    // The first two items decide a predicate's own value.
                    let span = if comparison.is_some() {
                        span
                    } else {
                        Span::new(span.start, span.len().min(2))
                    };
                    let Some(own) = kept(*comparison, &self.sequence(&values.values, span)?)?
                    else {
                        return Ok(false);
                    };
                    *run = Span { start: run.start.max(own.start), end: run.end.min(own.end) };
                }
            }
            Ok::<_, twigdb_atomic::Error>(true)
        };
        let slice = |run: &Span| Slice {
            from_end: false,
            skip: run.start.min(run.end),
            take: run.end.saturating_sub(run.start),
        };
        match narrow() {
            Err(error) if !error.is_catchable() => Err(error),
            narrowed => Ok(narrowed.unwrap_or(false).then(|| runs.iter().map(slice).collect())),
        }
    }

    pub fn pick(
        &mut self,
        op: &Op,
        comparisons: &[Option<Comparison>],
        rows: &Rows<'_>,
    ) -> Result<Column> {
        let Some(slices) = self.slices(op, comparisons, rows)? else {
            return self.pick_each(op, comparisons, rows);
        };
        let needed = |row: usize| slices[row].skip + slices[row].take;
        let input = self.first_for_each(&op.args[0], rows, &needed, Direction::Forward)?;
        let spans = buf(input.spans().zip(&slices).map(|(span, slice)| cut(span, *slice)));
        Ok(Column::nested(input.values, spans))
    }

    /// Tests every position as the query wrote it.
    fn pick_each(
        &mut self,
        op: &Op,
        comparisons: &[Option<Comparison>],
        rows: &Rows<'_>,
    ) -> Result<Column> {
        let (input, mut picked) = (self.eval(&op.args[0], rows)?, Collector::default());
        for (row, span) in input.spans().enumerate() {
            let mut values = Vec::new();
            'items: for (at, position) in span.range().zip(1_i64..) {
                self.nav.check_cancelled()?;
                for (index, comparison) in comparisons.iter().enumerate() {
                    if index == values.len() {
                        let value = self.eval(&op.args[1 + index], &rows.take(&[row as u32]))?;
                        values.push(self.sequence(&value.values, value.span(0))?);
                    }
                    if !self.keeps(*comparison, position, &values[index], op)? {
                        continue 'items;
                    }
                }
                picked.push(row, &input.values, Span::new(at, 1));
            }
        }
        Ok(picked.finish(rows.len()))
    }

    fn keeps(
        &mut self,
        comparison: Option<Comparison>,
        position: i64,
        value: &Sequence,
        op: &Op,
    ) -> Result<bool> {
        match (comparison, as_number(value)) {
            (None, Some(number)) => compares(CompareOp::Eq, position, number),
            (None, None) => value.effective_boolean(),
            (Some(Comparison::General(operator)), _) => {
                self.nav.general_compare(operator, &position.into(), value, op.span)
            }
            (Some(comparison), _) => Ok(self.nav.comparer(op.span).value(
                comparison.operator(),
                &position.into(),
                value,
            )? == Some(true)),
        }
    }

    /// The truth of a predicate that reads the item, and whose value may be a number.
    pub fn selects(&mut self, op: &Op, rows: &Rows<'_>) -> Result<Vec<bool>> {
        let inputs = self.eval_all(&op.args, rows)?;
        if matches!(*inputs[1].values, Values::Nodes(_) | Values::Booleans(_) | Values::Strings(_))
        {
            return self.effective_booleans(&inputs[1]);
        }
        let truths = self.rowwise(&inputs, rows.len(), |exec, inputs| {
            let position = as_number(&inputs[0]).and_then(Atomic::as_i64).unwrap_or_default();
            exec.keeps(None, position, &inputs[1], op).map(Sequence::from)
        })?;
        self.effective_booleans(&truths)
    }
}
