//! FLWOR clauses as a pipeline of batches. Each row remembers its *owner*: the row that the FLWOR is evaluated for.

mod group;
mod keys;
mod sort;
mod table;

pub use table::Held;

use twigdb_atomic::Result;
use twigdb_nav::Flow;
use twigdb_plan::{Clause, Op};

use crate::batch::spill::buf;
use crate::batch::{Column, Rows, Span, Values};
use crate::batching::Positions;
use crate::eval::{Sink, all_rows, rows_where};
use crate::morsels::Loop;
use crate::worker::{Exec, MORE, proceed};

/// Takes a batch of tuples, with their owners.
pub type Tuples<'s, 'a> = dyn FnMut(&mut Exec<'_, 'a>, &Rows<'_>, &[u32]) -> Result<Flow> + 's;

fn through(owners: &[u32], rows: &[u32]) -> Vec<u32> {
    rows.iter().map(|row| owners[*row as usize]).collect()
}

impl<'a> Exec<'_, 'a> {
    /// Binds the `let`s that lead a FLWOR, which stay in scope through sorts and groups.
    pub fn after_lets<T>(
        &mut self,
        clauses: &[Clause],
        rows: &Rows<'_>,
        rest: impl FnOnce(&mut Self, &[Clause], &Rows<'_>) -> Result<T>,
    ) -> Result<T> {
        let (mut scope, mut clauses) = (rows.same(), clauses);
        while let [Clause::Let { var, value }, later @ ..] = clauses {
            let value = self.eval(value, &scope)?;
            (scope, clauses) = (scope.bind(*var, value), later);
        }
        rest(self, clauses, &scope)
    }

    pub fn flwor_value(&mut self, op: &Op, clauses: &[Clause], rows: &Rows<'_>) -> Result<Column> {
        if clauses.iter().all(|clause| matches!(clause, Clause::Let { .. })) {
            return self.after_lets(clauses, rows, |exec, _, rows| exec.eval(&op.args[0], rows));
        }
        self.collected(op, rows)
    }

    pub fn flwor(
        &mut self,
        op: &Op,
        clauses: &[Clause],
        rows: &Rows<'_>,
        sink: &mut Sink<'_, 'a>,
    ) -> Result<Flow> {
        self.after_lets(clauses, rows, |exec, clauses, rows| {
            if exec.may_share_value(op, rows)
                && let Some(of) = Loop::of_clauses(op, clauses)
            {
                return exec.stream_shared(of, &op.args[0], rows, sink);
            }
            exec.tuples(op, clauses, rows, &mut |exec, rows, owners| {
                exec.stream(&op.args[0], rows, &mut |exec, rows, part| {
                    // Rows that a loop has just made are usually passed on whole.
                    let is_all = rows.len() == owners.len() && owners.first() == owners.last();
                    if is_all {
                        sink(exec, owners, part)
                    } else {
                        sink(exec, &through(owners, rows), part)
                    }
                })
            })
        })
    }

    pub fn tuples(
        &mut self,
        op: &Op,
        clauses: &[Clause],
        rows: &Rows<'_>,
        sink: &mut Tuples<'_, 'a>,
    ) -> Result<Flow> {
        let Some(at) = clauses.iter().rposition(|clause| !clause.is_rowwise()) else {
            return self.pipeline(clauses, rows, &all_rows(rows), sink);
        };
        let (earlier, later) = (&clauses[..at], &clauses[at + 1..]);
        let mut rest = |exec: &mut Exec<'_, 'a>, rows: &Rows<'_>, owners: &[u32]| {
            exec.pipeline(later, rows, owners, sink)
        };
        let Clause::Count(var) = &clauses[at] else {
            let held = self.hold(op, &clauses[..=at], rows)?;
            return self.replay(op, rows, &held, &held.order, &mut rest);
        };
        let mut positions = Positions::default();
        self.tuples(op, earlier, rows, &mut |exec, rows, owners| {
            rest(exec, &rows.same().bind(*var, positions.next(owners)), owners)
        })
    }

    /// Runs clauses that treat each row by itself.
    pub fn pipeline(
        &mut self,
        clauses: &[Clause],
        rows: &Rows<'_>,
        owners: &[u32],
        sink: &mut Tuples<'_, 'a>,
    ) -> Result<Flow> {
        match clauses {
            _ if rows.len() == 0 => MORE,
            [Clause::Let { .. }, ..] => self.after_lets(clauses, rows, |exec, later, rows| {
                exec.pipeline(later, rows, owners, sink)
            }),
            [Clause::Where(test), later @ ..] => {
                let kept = rows_where(&self.test(test, rows)?, true);
                twigdb_compile::with_stack(|| {
                    self.pipeline(later, &rows.take(&kept), &through(owners, &kept), sink)
                })
            }
            [Clause::For { var, at, allowing_empty: false, source }, later @ ..] => {
                let mut positions = Positions::default();
                self.item_batches(source, rows, &mut |exec, sources, items| {
                    let mut inner =
                        rows.take(sources).anchored(*var).bind_items(*var, items.clone());
                    if let Some(at) = at {
                        inner = inner.bind(*at, positions.next(sources));
                    }
                    exec.pipeline(later, &inner, &through(owners, sources), sink)
                })
            }
            [Clause::For { var, at, source, .. }, later @ ..] => {
                let (mut positions, mut next) = (Positions::default(), 0);
                let mut pass_on =
                    |exec: &mut Exec<'_, 'a>, sources: &[u32], items: Column, positions: Column| {
                        let inner = rows.take(sources).anchored(*var).bind(*var, items);
                        let inner =
                            if let Some(at) = at { inner.bind(*at, positions) } else { inner };
                        exec.pipeline(later, &inner, &through(owners, sources), sink)
                    };
                // A row that the source passes over gets one tuple, with no item.
                let mut padded = |exec: &mut Exec<'_, 'a>,
                                  given: &[u32],
                                  items: &Column,
                                  end: u32| {
                    let (mut sources, mut spans, mut numbers) = (Vec::new(), buf([]), buf([]));
                    let mut own = items.spans().zip(positions.numbers(given));
                    for row in given.iter().chain([&end]) {
                        for empty in next..*row {
                            sources.push(empty);
                            spans.push(Span::default());
                            numbers.push(0);
                        }
                        next = next.max(*row);
                        if let Some((span, number)) = own.next() {
                            sources.push(*row);
                            spans.push(span);
                            numbers.push(number);
                            next = row + 1;
                        }
                    }
                    let numbers = Column::dense(Values::Integers(numbers));
                    pass_on(exec, &sources, Column::nested(items.values.clone(), spans), numbers)
                };
                proceed!(self.item_batches(source, rows, &mut |exec, given, items| padded(
                    exec, given, items, 0
                )));
                padded(self, &[], &Column::empty(0), rows.len() as u32)
            }
            _ => sink(self, rows, owners),
        }
    }
}
