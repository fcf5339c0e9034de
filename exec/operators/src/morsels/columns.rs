//! The consumer of loops that give columns: for aggregates, sorts, groups, tables and the library's results.

use twigdb_atomic::{Error, Result};
use twigdb_nav::Flow;
use twigdb_plan::{Kind, Op};

use super::{Batch, Consumer, Loop, Morsel};
use crate::batch::{Column, Rows, Span};
use crate::eval::Sink;
use crate::worker::{Exec, MORE, proceed};

type Take<'t, 'a, T> = dyn FnMut(&mut Exec<'_, 'a>, T) -> Result<Flow> + 't;
pub type Compute<'c, T> =
    dyn for<'a> Fn(&mut Exec<'_, 'a>, Batch<'_>, &mut Take<'_, 'a, T>) -> Result<Flow> + Sync + 'c;

struct Columns<'c, 'a, T> {
    compute: &'c Compute<'c, T>,
    take: &'c mut Take<'c, 'a, T>,
}

impl<'c, 'a, T: Send> Consumer<'a> for Columns<'c, 'a, T> {
    type Place = &'c Compute<'c, T>;
    type Own = ();
    /// What came before an error still counts.
    type Part = (Vec<T>, Option<Error>);

    fn alone(&mut self, exec: &mut Exec<'_, 'a>, morsel: Morsel<'_>) -> Result<Flow> {
        exec.run_morsel(morsel, &mut |exec, batch| (self.compute)(exec, batch, self.take))
    }

    fn place(&mut self) -> Option<Self::Place> {
        Some(self.compute)
    }

    fn work(
        exec: &mut Exec<'_, '_>,
        compute: &Self::Place,
        (): &mut (),
        morsel: Morsel<'_>,
    ) -> Self::Part {
        let mut parts = Vec::new();
        let ran = exec.run_morsel(morsel, &mut |exec, batch| {
            compute(exec, batch, &mut |_, part| {
                parts.push(part);
                MORE
            })
        });
        (parts, ran.err())
    }

    fn deliver(&mut self, exec: &mut Exec<'_, 'a>, (parts, error): Self::Part) -> Result<Flow> {
        for part in parts {
            proceed!((self.take)(exec, part));
        }
        error.map_or(MORE, Err)
    }
}

impl<'a> Exec<'_, 'a> {
    /// As `may_share`, for a loop whose value the query goes on with. Trees that the evaluator builds on several
    /// threads would stand in an order that varies.
    pub fn may_share_value(&self, op: &Op, rows: &Rows<'_>) -> bool {
        let mut builds_trees = |op: &Op| {
            matches!(op.kind, Kind::Fallback(_) | Kind::Call(_))
                && op.shape.fresh
                && !op.shape.class.is_atomic()
        };
        self.may_share(op, rows) && !(op.shape.fresh && op.any(&mut builds_trees))
    }

    pub fn share_columns<T: Send>(
        &mut self,
        of: Loop<'_>,
        row: &Rows<'_>,
        compute: &Compute<'_, T>,
        take: &mut Take<'_, 'a, T>,
    ) -> Result<Flow> {
        self.share_loop(of, row, &mut Columns { compute, take })
    }

    /// As `share_columns`, over items that are already there, and on this thread alone unless it `shares`.
    pub fn each_of_column<T: Send>(
        &mut self,
        of: Loop<'_>,
        row: &Rows<'_>,
        items: &Column,
        shares: bool,
        compute: &Compute<'_, T>,
        take: &mut Take<'_, 'a, T>,
    ) -> Result<Flow> {
        let (all, mut consumer) = (
            Morsel { of, row, items, span: Span::new(0, items.total()), before: 0 },
            Columns { compute, take },
        );
        if shares {
            self.run_round(all, &mut { f64::MAX }, &mut consumer)
        } else {
            consumer.alone(self, all)
        }
    }

    /// Streams the items of a loop, or for each of its tuples those of `result`.
    pub fn stream_shared(
        &mut self,
        of: Loop<'_>,
        result: &Op,
        row: &Rows<'_>,
        sink: &mut Sink<'_, 'a>,
    ) -> Result<Flow> {
        let compute: &Compute<'_, Column> = &|exec, batch, take| match batch {
            Batch::Items(items) => take(exec, items.clone()),
            Batch::Tuples(rows) => {
                exec.stream(result, rows, &mut |exec, _, part| take(exec, part.clone()))
            }
        };
        self.share_columns(of, row, compute, &mut |exec, part| {
            sink(exec, &vec![0; part.rows()], &part)
        })
    }
}
