//! Predicates, and the aggregates that need not hold a whole sequence.

use twigdb_atomic::Result;
use twigdb_nav::Flow;
use twigdb_plan::{Kind, Op, Var};

use crate::batch::{Column, Rows, Span};
use crate::batching::Positions;
use crate::eval::{Sink, rows_where};
use crate::join::Wanted;
use crate::worker::{Exec, MORE, proceed};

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
            Err(error) if error.is_catchable() && rows.len() > 1 && self.may_retry() => {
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

    pub fn count(&mut self, op: &Op, rows: &Rows<'_>) -> Result<Vec<i64>> {
        let lengths = |column: Column| column.spans().map(|span| span.len() as i64).collect();
        match &op.kind {
            Kind::Match(_) | Kind::Step(..) => self.count_matches(op, rows),
            Kind::Join(join) => {
                let matches =
                    self.charged(Some(op.id), |exec| exec.join(op, join, rows, Wanted::Count))?;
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

    pub fn reverse(&mut self, input: &Op, rows: &Rows<'_>) -> Result<Column> {
        let input = self.eval(input, rows)?.trimmed();
        let len = input.values.len();
        let mirrored =
            input.map_spans(|span| Span { start: len - span.end, end: len - span.start });
        Ok(mirrored.with_values(input.values.gather((0..len).rev())))
    }
}
