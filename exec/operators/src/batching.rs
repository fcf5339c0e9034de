//! Turns sequences into batches of single items: the loop behind `for`, `!` and predicates.

use twigdb_atomic::{Result, memory};
use twigdb_nav::Flow;
use twigdb_plan::{Clause, Kind, Op};

use crate::batch::spill::{Buf, buf};
use crate::batch::{Column, Rows, Span, Values, ValuesBuilder};
use crate::eval::Sink;
use crate::worker::{Exec, MORE, proceed};

/// Small, since the consumer may want one item, and each row may turn out to make millions.
pub const FIRST_BATCH: usize = 16;
pub const FULL_BATCH: usize = 1024;
/// Nodes out of order are read in order within a batch, which works the better the more there are.
const SCATTERED_BATCH: usize = 16 * FULL_BATCH;
/// How many items the rows of one batch may make between them.
const BATCH_VOLUME: usize = 1 << 19;

/// Numbers the items of each owner from 1, across batches.
#[derive(Default)]
pub struct Positions {
    owner: u32,
    seen: i64,
}

impl Positions {
    pub fn next(&mut self, owners: &[u32]) -> Column {
        Column::dense(Values::Integers(self.numbers(owners)))
    }

    pub fn numbers(&mut self, owners: &[u32]) -> Buf<i64> {
        buf(owners.iter().map(|owner| {
            self.seen = if *owner == self.owner { self.seen + 1 } else { 1 };
            self.owner = *owner;
            self.seen
        }))
    }
}

impl<'a> Exec<'_, 'a> {
    /// How many rows the loop of operator `pacer` should take next.
    pub fn pace(&self, pacer: &Op) -> usize {
        if self.goes_in_turn(pacer) || self.goes_by_item() {
            1
        } else {
            self.worker.paces[pacer.id as usize].get()
        }
    }

    pub fn goes_by_item(&self) -> bool {
        self.worker.demand.get().is_some_and(|demand| demand.by_item)
    }

    /// Whether the operator must create trees in the order that the query gives.
    pub fn goes_in_turn(&self, op: &Op) -> bool {
        self.worker.shared.plan.in_turn[op.id as usize]
    }

    /// Runs one batch of `len` rows, and sizes the loop's next by how much this one made.
    pub fn paced(
        &mut self,
        pacer: &Op,
        len: usize,
        work: impl FnOnce(&mut Self) -> Result<Flow>,
    ) -> Result<Flow> {
        self.nav.context().check_cancelled()?;
        self.worker.shared.budget.check()?;
        if let Some(profile) = &self.worker.profile {
            let largest = &mut profile.borrow_mut().largest_batch;
            *largest = len.max(*largest);
        }
        let (before, charged) = (self.worker.volume.get(), memory::charged());
        // A consumer that may stop at the first row of a batch does not need the others.
        let is_ahead =
            self.worker.is_ahead_of_need.get() || len > 1 && self.worker.demand.get().is_some();
        let flow = twigdb_compile::with_stack(|| self.ahead_of_need(is_ahead, work));
        let made = 1
            + self.worker.volume.get().wrapping_sub(before)
            + memory::charged().wrapping_sub(charged) / 16;
        let pace = &self.worker.paces[pacer.id as usize];
        let scatters = match &pacer.kind {
            Kind::Flwor(clauses) => !clauses.iter().all(Clause::is_rowwise),
            kind => matches!(kind, Kind::Join(_)),
        };
        let most = if scatters { SCATTERED_BATCH } else { FULL_BATCH };
        // A consumer that stopped this loop is likely to stop the next one as soon.
        let most = if matches!(flow, Ok(Flow::Break(()))) {
            (len / 4).max(FIRST_BATCH)
        } else {
            most.min(pace.get().max(len * 8))
        };
        pace.set((len.saturating_mul(BATCH_VOLUME) / made).clamp(1, most));
        flow
    }

    /// Gives the items of `source` to `sink` in columns of one item a row.
    pub fn item_batches(
        &mut self,
        source: &Op,
        rows: &Rows<'_>,
        sink: &mut Sink<'_, 'a>,
    ) -> Result<Flow> {
        self.stream(source, rows, &mut |exec, owners, column| {
            exec.split(source, owners, column, sink)
        })
    }

    pub fn split(
        &mut self,
        pacer: &Op,
        owners: &[u32],
        column: &Column,
        sink: &mut Sink<'_, 'a>,
    ) -> Result<Flow> {
        self.check_range(column)?;
        let (mut row, mut done) = (0, 0);
        let (mut own, mut spans) = (Vec::new(), Vec::<Span>::new());
        while row < owners.len() {
            let pace = self.pace(pacer);
            own.clear();
            spans.clear();
            if let Some(window) = column.as_window() {
                let len = pace.min(owners.len() - row);
                own.extend_from_slice(&owners[row..row + len]);
                spans.push(Span::new(window.start + row, len));
                row += len;
            }
            while row < owners.len() && own.len() < pace {
                let whole = column.span(row);
                let part =
                    Span::new(whole.start + done, (whole.len() - done).min(pace - own.len()));
                own.resize(own.len() + part.len(), owners[row]);
                match spans.last_mut() {
                    _ if part.is_empty() => {}
                    Some(last) if last.end == part.start => last.end = part.end,
                    _ => spans.push(part),
                }
                (row, done) =
                    if part.end == whole.end { (row + 1, 0) } else { (row, done + part.len()) };
            }
            let items = match spans[..] {
                [] => continue,
                [span] => Column::window(&column.values, span),
                _ => {
                    let mut values = ValuesBuilder::default();
                    spans.iter().for_each(|span| values.append(&column.values, *span));
                    Column::dense(values.finish())
                }
            };
            let items = self.typed(items)?;
            proceed!(self.paced(pacer, own.len(), |exec| sink(exec, &own, &items)));
        }
        MORE
    }
}
