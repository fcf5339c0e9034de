//! The tuples at a clause that must see them all. Where few of them can matter, as under running aggregates or in a
//! sort for the first rows, the table is reduced as it fills, and so holds states in place of rows.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use twigdb_atomic::{Error, Result};
use twigdb_nav::Flow;
use twigdb_plan::{Clause, Op, Var};

use super::{Tuples, through};
use crate::batch::spill::{Add, Buf, buf};
use crate::batch::{Collector, Column, Rows};
use crate::morsels::{Batch, Loop};
use crate::worker::{Exec, MORE, proceed};

/// A table is first reduced at this many values, and then whenever it has grown fourfold.
const FIRST_REDUCTION: usize = 1 << 17;
/// Smaller batches say nothing of whether reducing each by itself pays.
const TELLING_BATCH: usize = 256;

/// The keys, and then the other variables.
pub(super) struct Table {
    pub owners: Buf<u32>,
    pub columns: Vec<Column>,
}

impl Table {
    pub fn take(&self, rows: &[u32]) -> Self {
        let columns = self.columns.iter().map(|column| column.take(rows).trimmed()).collect();
        Self { owners: buf(rows.iter().map(|row| self.owners[*row as usize])), columns }
    }

    fn weight(&self) -> usize {
        self.columns.iter().map(Column::total).fold(self.owners.len(), usize::max)
    }
}

struct Filling {
    owners: Buf<u32>,
    columns: Vec<Collector>,
    weight: usize,
}

impl Filling {
    fn new(width: usize) -> Self {
        Self {
            owners: buf([]),
            columns: (0..width).map(|_| Collector::default()).collect(),
            weight: 0,
        }
    }

    fn add(&mut self, part: &Table) -> Result<()> {
        self.owners.add_slice(&part.owners);
        if u32::try_from(self.owners.len()).is_err() {
            return Err(Error::limit("more than 2^32 rows cannot be sorted or grouped"));
        }
        self.columns.iter_mut().zip(&part.columns).for_each(|(all, column)| all.extend(column));
        self.weight = self.weight.saturating_add(part.weight());
        Ok(())
    }

    fn take(&mut self) -> Table {
        let Self { owners, columns, .. } = std::mem::replace(self, Self::new(self.columns.len()));
        Table {
            columns: columns.into_iter().map(|column| column.finish(owners.len())).collect(),
            owners,
        }
    }
}

/// The tuples that come out of a sort or a grouping.
pub struct Held {
    anchor: Var,
    vars: Vec<Var>,
    table: Table,
    pub order: Buf<u32>,
}

impl<'a> Exec<'_, 'a> {
    /// Runs `clauses`, the last of which sorts or groups.
    pub fn hold(&mut self, op: &Op, clauses: &[Clause], rows: &Rows<'_>) -> Result<Held> {
        // However few tuples the consumer wants, these are all needed.
        self.on_demand(None, |exec| match &clauses[clauses.len() - 1] {
            Clause::OrderBy { anchor, keys, carried, limit } => {
                let mut table = exec.table(
                    op,
                    clauses,
                    rows,
                    keys.len() + carried.len(),
                    |exec, rows, index| match keys.get(index) {
                        Some(key) => exec.eval(&key.key, rows),
                        None => rows.column(carried[index - keys.len()]),
                    },
                )?;
                if let Some(limit) = limit {
                    table = exec.first_rows(keys, table, *limit)?;
                }
                let order = exec.sorted(keys, &table)?;
                table.columns.drain(..keys.len());
                Ok(Held { anchor: *anchor, vars: carried.clone(), table, order })
            }
            Clause::GroupBy { anchor, keys, regrouped } => {
                let (vars, ops): (Vec<_>, Vec<_>) = keys
                    .iter()
                    .map(|key| (key.0, &key.1))
                    .chain(regrouped.iter().map(|own| (own.0, &own.1)))
                    .unzip();
                let table = exec.table(op, clauses, rows, ops.len(), |exec, rows, index| {
                    exec.eval(ops[index], rows)
                })?;
                let table = exec.grouped(keys, regrouped, &table, true)?;
                Ok(Held { anchor: *anchor, vars, order: buf(0..table.owners.len() as u32), table })
            }
            _ => Err(Error::limit("internal error: the clause holds no tuples")),
        })
    }

    /// A table that `clause` treats as it would this one. `is_first` says that no rows come before it.
    fn reduced(&mut self, clause: &Clause, table: Table, is_first: bool) -> Result<Table> {
        match clause {
            Clause::OrderBy { keys, limit: Some(limit), .. } => {
                self.first_rows(keys, table, *limit)
            }
            Clause::GroupBy { keys, regrouped, .. } => {
                self.grouped(keys, regrouped, &table, is_first)
            }
            _ => Ok(table),
        }
    }

    /// Collects `width` columns of the tuples that reach the last of `clauses`.
    fn table(
        &mut self,
        op: &Op,
        clauses: &[Clause],
        rows: &Rows<'_>,
        width: usize,
        column: impl Fn(&mut Exec<'_, '_>, &Rows<'_>, usize) -> Result<Column> + Sync,
    ) -> Result<Table> {
        let (earlier, last) = (&clauses[..clauses.len() - 1], &clauses[clauses.len() - 1]);
        let reduces = match last {
            Clause::GroupBy { regrouped, .. } => {
                regrouped.iter().all(|(_, _, fold)| fold.is_some())
            }
            _ => matches!(last, Clause::OrderBy { limit: Some(_), .. }),
        };
        let reduces_batches = AtomicBool::new(reduces);
        let of_batch = |exec: &mut Exec<'_, '_>, rows: &Rows<'_>, owners: Buf<u32>| {
            let columns =
                (0..width).map(|index| column(exec, rows, index)).collect::<Result<_>>()?;
            let mut part = Table { owners, columns };
            if rows.len() >= TELLING_BATCH && reduces_batches.load(Relaxed) {
                part = exec.reduced(last, part, false)?;
                reduces_batches.fetch_and(2 * part.owners.len() <= rows.len(), Relaxed);
            }
            Ok::<_, Error>(part)
        };
        let first_reduction = self.worker.shared.forced_morsel.unwrap_or(FIRST_REDUCTION);
        let (mut all, mut next_reduction) =
            (Filling::new(width), if reduces { first_reduction } else { usize::MAX });
        let mut add = |exec: &mut Exec<'_, 'a>, part: Table| {
            all.add(&part)?;
            if all.weight > next_reduction {
                let reduced = exec.reduced(last, all.take(), true)?;
                all.add(&reduced)?;
                next_reduction = all.weight.saturating_mul(4).max(first_reduction);
            }
            MORE
        };
        let _ = match Loop::of_clauses(op, earlier).filter(|_| self.may_share_value(op, rows)) {
            Some(of) => self.share_columns::<Table>(
                of,
                rows,
                &|exec, batch, take| {
                    let Batch::Tuples(rows) = batch else { return MORE };
                    let part = of_batch(exec, rows, buf(std::iter::repeat_n(0, rows.len())))?;
                    take(exec, part)
                },
                &mut add,
            ),
            None => self.tuples(op, earlier, rows, &mut |exec, rows, owners| {
                let part = of_batch(exec, rows, buf(owners.iter().copied()))?;
                add(exec, part)
            }),
        }?;
        Ok(all.take())
    }

    /// Sends the rows of a table that `order` names on, in batches.
    pub fn replay(
        &mut self,
        op: &Op,
        rows: &Rows<'_>,
        held: &Held,
        mut order: &[u32],
        sink: &mut Tuples<'_, 'a>,
    ) -> Result<Flow> {
        while !order.is_empty() {
            let picks;
            (picks, order) = order.split_at(self.pace(op).min(order.len()));
            let owners = through(&held.table.owners, picks);
            let batch = rows.take(&owners).anchored(held.anchor);
            let columns = held.vars.iter().zip(&held.table.columns);
            let batch = columns
                .fold(batch, |batch, (var, column)| batch.bind_items(*var, column.take(picks)));
            proceed!(self.paced(op, picks.len(), |exec| sink(exec, &batch, &owners)));
        }
        MORE
    }
}
