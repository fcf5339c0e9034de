//! Value joins. The source is indexed by its key once; each row's probe then names a range of that index, so a
//! count is a subtraction. A few probes go to the stored value index instead. Whatever the index cannot decide
//! exactly, errors included, is left to a nested loop over the comparison as written.

mod index;
mod lookup;

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use parking_lot::Mutex;
use twigdb_atomic::Result;
use twigdb_nav::Flow;
use twigdb_plan::{Comparison, FarEnd, Join, Op};

use crate::batch::spill::buf;
use crate::batch::{Collector, Column, Rows, Span, Values, ValuesBuilder};
use crate::eval::{Sink, all_rows, rows_where};
use crate::morsels::{Batch, Compute, Loop};
use crate::worker::{Exec, MORE};

pub use index::{Keyed, Matches, by_code};

/// With fewer rows than this for each table, tables cost more than they save.
const ROWS_FOR_A_TABLE: usize = 4;

/// What is of use among each row's matches.
#[derive(Clone, Copy)]
pub enum Wanted {
    Count,
    /// At least this many, in the order of the source.
    First(usize),
}

impl Wanted {
    fn with_items(self) -> Self {
        if let Self::Count = self { Self::First(usize::MAX) } else { self }
    }
}

/// The side of a join that stays the same, for one row of the loop that it depends on.
pub struct JoinSide {
    owner: u32,
    /// Of a join over windows: the sequence that they are cut from.
    whole: Option<Arc<Values>>,
    /// Probes sent to the value index so far.
    looked_up: AtomicUsize,
    source: Mutex<Option<Arc<BuildSide>>>,
}

/// `None` where a key could not be computed.
struct BuildSide(Option<(Column, Keyed)>);

impl<'a> Exec<'_, 'a> {
    pub fn join(
        &mut self,
        op: &Op,
        join: &Join,
        rows: &Rows<'_>,
        wanted: Wanted,
    ) -> Result<Column> {
        if join.is_windowed {
            return self.join_windows(op, join, rows, wanted);
        }
        let (scope, owners) = match join.anchor {
            Some(anchor) => rows.loop_of(anchor)?,
            None => (&self.worker.shared.top, vec![0; rows.len()].into()),
        };
        let runs: Vec<_> = owners.chunk_by(|a, b| a == b).map(<[u32]>::len).collect();
        if runs.len() > 1 && rows.len() < ROWS_FOR_A_TABLE * runs.len() {
            return self.nested_loop(op, join, rows);
        }
        let (mut all, mut start) = (Collector::default(), 0);
        for len in &runs {
            let owner = owners[start];
            let new = || JoinSide {
                owner,
                whole: None,
                looked_up: AtomicUsize::new(0),
                source: Mutex::default(),
            };
            let side = scope.state().joins.get(op.id).filter(|side| side.owner == owner);
            let side = side.unwrap_or_else(|| scope.state().joins.set(op.id, new()));
            if runs.len() == 1 {
                return self.probe(op, join, &side, rows, wanted, None);
            }
            let picks: Vec<_> = (start as u32..(start + len) as u32).collect();
            all.extend(&self.probe(
                op,
                join,
                &side,
                &rows.take(&picks),
                wanted.with_items(),
                None,
            )?);
            start += len;
        }
        Ok(all.finish(rows.len()))
    }

    /// Indexes the whole sequence once the windows of a batch cover it twice over.
    fn join_windows(
        &mut self,
        op: &Op,
        join: &Join,
        rows: &Rows<'_>,
        wanted: Wanted,
    ) -> Result<Column> {
        let (windows, sides) =
            (self.eval(&op.args[0], rows)?, &self.worker.shared.top.state().joins);
        let side = sides.get(op.id).filter(|side| {
            side.whole.as_ref().is_some_and(|whole| Arc::ptr_eq(whole, &windows.values))
        });
        let side = side.or_else(|| {
            let new = JoinSide {
                owner: 0,
                whole: Some(windows.values.clone()),
                looked_up: 0.into(),
                source: Mutex::default(),
            };
            (windows.total() / 2 > windows.values.len()).then(|| sides.set(op.id, new))
        });
        match side {
            Some(side) => self.probe(op, join, &side, rows, wanted, Some(&windows)),
            None => self.filter_items(op, join, rows, |exec, sink| {
                exec.split(&op.args[0], &all_rows(rows), &windows, sink)
            }),
        }
    }

    fn probe(
        &mut self,
        op: &Op,
        join: &Join,
        side: &JoinSide,
        rows: &Rows<'_>,
        wanted: Wanted,
        windows: Option<&Column>,
    ) -> Result<Column> {
        let mut probes = match self.eval(&op.args[2], rows) {
            Ok(probes) => self.typed(probes)?.trimmed(),
            Err(error) if error.is_catchable() => return self.nested_loop(op, join, rows),
            Err(error) => return Err(error),
        };
        if !matches!(join.comparison, Comparison::General(_)) && probes.longest() > 1 {
            return self.nested_loop(op, join, rows);
        }
        let built = side.source.lock().clone();
        if built.is_none() {
            let asked = side.looked_up.fetch_add(probes.total(), Relaxed) + probes.total();
            // A table that will be needed is built now, by all threads, and not later by each.
            let expected = if asked > 1 {
                asked.saturating_mul(self.worker.still_to_come.get())
            } else {
                asked
            };
            if let Some(found) = self.look_up(op, join, rows, &probes, expected)? {
                self.note(op, "probed the value index");
                return Ok(found);
            }
        }
        let source = match built {
            Some(source) => source,
            None => {
                let source = Arc::new(self.source(op, join, side, &rows.take(&[0]))?);
                side.source.lock().insert(source).clone()
            }
        };
        let Some((items, keyed)) = &source.0 else { return self.nested_loop(op, join, rows) };
        let timezone = self.nav.context().timezone;
        let Some(mut matches) = keyed.matches(self, join.comparison, &probes, timezone)? else {
            return self.nested_loop(op, join, rows);
        };
        self.note(op, matches.index.method());
        if let Some(windows) = windows {
            probes = matches.keep_within(&probes, windows);
        }
        match join.far_end {
            Some(FarEnd::Prefix) if !matches.keep_prefixed(&probes) => {
                return self.nested_loop(op, join, rows);
            }
            Some(FarEnd::Probe(comparison)) if matches.are_ranges() => {
                match self.eval(&op.args[3], rows) {
                    Ok(far) => {
                        let far = self.typed(far)?.trimmed();
                        if let Some(other) = keyed.matches(self, comparison, &far, timezone)?
                            && let Some(closed) = matches.intersect(&probes, &other, &far)
                        {
                            probes = closed;
                        }
                    }
                    Err(error) if !error.is_catchable() => return Err(error),
                    Err(_) => {}
                }
            }
            _ => {}
        }
        let ordered = matches!(wanted, Wanted::First(_));
        if matches.are_ranges() && (!ordered || matches.index.keeps_order()) {
            let spans =
                buf(probes.spans().map(|probe| matches.ranges(probe).next().unwrap_or_default()));
            let values =
                if ordered { matches.index.arranged(items) } else { Arc::new(Values::empty()) };
            return Ok(Column::nested(values, spans));
        }
        let (mut found, mut positions) = (buf([]), Vec::new());
        let mut len = 0;
        let spans = buf(probes.spans().map(|probe| {
            positions.clear();
            let first = matches.ranges(probe).next().unwrap_or_default();
            let wanted = if let Wanted::First(count) = wanted { count } else { usize::MAX };
            if !(matches.are_ranges() && matches.index.scan_for(first, wanted, &mut positions)) {
                positions.clear();
                matches.ranges(probe).for_each(|range| {
                    positions.extend_from_slice(&matches.index.entries[range.range()])
                });
                positions.sort_unstable();
                positions.dedup();
            }
            found.extend_from_slice(if ordered { &positions } else { &[] });
            len += positions.len();
            Span::new(len - positions.len(), positions.len())
        }));
        Ok(Column::nested(items.values.gather(found.iter().map(|at| *at as usize)), spans))
    }

    /// The items of the source, and their keys.
    fn source(
        &mut self,
        op: &Op,
        join: &Join,
        side: &JoinSide,
        row: &Rows<'_>,
    ) -> Result<BuildSide> {
        let (mut items, mut keys) = (ValuesBuilder::default(), Collector::default());
        let mut add = |_: &mut Exec<'_, '_>, [batch, own]: [Column; 2]| {
            batch.spans().for_each(|span| items.append(&batch.values, span));
            keys.extend(&own);
            MORE
        };
        let source = match &side.whole {
            Some(whole) => Column::same(Span::new(0, whole.len()), whole.clone(), 1),
            None => self.eval(&op.args[0], row)?,
        };
        let shares = self.may_share_value(&op.args[1], row);
        let compute: &Compute<'_, [Column; 2]> = &|exec, batch, take| {
            let Batch::Tuples(rows) = batch else { return MORE };
            let columns = [rows.column(join.var)?, exec.eval(&op.args[1], rows)?];
            take(exec, columns)
        };
        let built = self.each_of_column(
            Loop::each(join.var, &op.args[0]),
            row,
            &source,
            shares,
            compute,
            &mut add,
        );
        match built {
            Err(error) if error.is_catchable() => Ok(BuildSide(None)),
            Err(error) => Err(error),
            Ok(_) => {
                let keys = self.typed(keys.finish(items.len()))?;
                let is_single =
                    matches!(join.comparison, Comparison::General(_)) || keys.longest() <= 1;
                Ok(BuildSide(is_single.then(|| (Column::dense(items.finish()), Keyed::new(keys)))))
            }
        }
    }

    /// Whether each item, which belongs to row `owners[i]`, passes the join's test as the query wrote it.
    pub fn join_test(
        &mut self,
        op: &Op,
        join: &Join,
        rows: &Rows<'_>,
        owners: &[u32],
        items: &Column,
    ) -> Result<Vec<bool>> {
        let inner = rows.take(owners).anchored(join.var).bind(join.var, items.clone());
        if let Some(written) = op.args.last().filter(|_| join.is_rewritten) {
            return self.test(written, &inner);
        }
        let mut compare = || {
            let (mut distinct, mut places) = (Vec::new(), Vec::new());
            for owner in owners {
                if distinct.last() != Some(owner) {
                    distinct.push(*owner);
                }
                places.push(distinct.len() as u32 - 1);
            }
            let operands = [
                self.eval(&op.args[1], &inner)?,
                self.eval(&op.args[2], &rows.take(&distinct))?.take(&places),
            ];
            match join.comparison {
                Comparison::General(operator) => self.compare_general(op, operator, operands),
                comparison => {
                    let truths = self.compare_singles(op, comparison, operands)?;
                    self.effective_booleans(&truths)
                }
            }
        };
        match (compare(), join.speculation) {
            (truths, Some(flag)) => self.speculated(flag, owners.len(), truths),
            (truths, None) => truths,
        }
    }

    fn nested_loop(&mut self, op: &Op, join: &Join, rows: &Rows<'_>) -> Result<Column> {
        self.note(op, "fell back on a nested loop");
        self.filter_items(op, join, rows, |exec, sink| exec.item_batches(&op.args[0], rows, sink))
    }

    fn filter_items(
        &mut self,
        op: &Op,
        join: &Join,
        rows: &Rows<'_>,
        items: impl FnOnce(&mut Self, &mut Sink<'_, 'a>) -> Result<Flow>,
    ) -> Result<Column> {
        let mut all = Collector::default();
        let _ = items(self, &mut |exec, owners, items| {
            let keep = exec.join_test(op, join, rows, owners, items)?;
            for row in rows_where(&keep, true).into_iter().map(|row| row as usize) {
                all.push(owners[row] as usize, &items.values, items.span(row));
            }
            MORE
        })?;
        Ok(all.finish(rows.len()))
    }
}
