//! Shares a loop among threads. Its items are cut into morsels, and a [`Consumer`] takes what each morsel gave, in
//! order. So the result, the first error and the order in which doubles are added are those of one thread.

mod columns;
mod slices;
mod threads;

pub use columns::Compute;

use std::time::{Duration, Instant};

use twigdb_atomic::Result;
use twigdb_nav::Flow;
use twigdb_plan::{Clause, Kind, Op, Var};

use crate::batch::spill::buf;
use crate::batch::{Collector, Column, Rows, Span, Values};
use crate::batching::FULL_BATCH;
use crate::flwor::Held;
use crate::worker::{Exec, MORE, proceed};

/// Starting a thread and warming its caches pays if at least this much work is left.
pub const WORTH_A_THREAD: Duration = Duration::from_micros(1200);
/// A morsel should take about this long: enough to hide the hand-over, and little to hold in memory.
const MORSEL_TIME: Duration = Duration::from_micros(400);
/// How many items of the source are gathered before threads are started on them.
const ROUND: usize = 1 << 17;

/// A `for`, a sort or a grouping with the clauses after it, a predicate, or just each item of a path.
#[derive(Clone, Copy)]
pub struct Loop<'l> {
    source: &'l Op,
    /// A filter on the source, which the threads share too, with its variable.
    filter: Option<(Var, &'l Op)>,
    /// The variable, its position, and the later clauses.
    body: Option<(Var, Option<Var>, &'l [Clause])>,
    /// For a FLWOR that sorts or groups: its clauses through the last that does, and the rest.
    halves: Option<(&'l [Clause], &'l [Clause])>,
    held: Option<&'l Held>,
}

/// Some consecutive items of a loop.
#[derive(Clone, Copy)]
pub struct Morsel<'m> {
    of: Loop<'m>,
    row: &'m Rows<'m>,
    items: &'m Column,
    span: Span,
    /// How many items came before `items`.
    before: usize,
}

/// What a loop gives for some of its items.
pub enum Batch<'b> {
    Tuples(&'b Rows<'b>),
    /// Of a loop with no `for`.
    Items(&'b Column),
}

pub trait Consumer<'a> {
    /// What the threads need to know of the consumer.
    type Place: Sync;
    /// What one thread keeps between morsels.
    type Own: Default;
    type Part: Send;

    /// Runs a morsel on the consumer's own thread.
    fn alone(&mut self, exec: &mut Exec<'_, 'a>, morsel: Morsel<'_>) -> Result<Flow>;
    /// `None` while the consumer cannot take parts yet.
    fn place(&mut self) -> Option<Self::Place>;
    fn work(
        exec: &mut Exec<'_, '_>,
        place: &Self::Place,
        own: &mut Self::Own,
        morsel: Morsel<'_>,
    ) -> Self::Part;
    fn deliver(&mut self, exec: &mut Exec<'_, 'a>, part: Self::Part) -> Result<Flow>;
}

impl<'l> Loop<'l> {
    pub fn of_items(op: &'l Op) -> Option<Self> {
        matches!(op.kind, Kind::Match(_) | Kind::Filter { position: None, .. })
            .then(|| Self::over(op, None))
    }

    pub fn each(var: Var, source: &'l Op) -> Self {
        Self { source, filter: None, body: Some((var, None, &[])), halves: None, held: None }
    }

    pub fn of_clauses(op: &'l Op, clauses: &'l [Clause]) -> Option<Self> {
        if let Some(at) = clauses.iter().rposition(|clause| !clause.is_rowwise()) {
            let halves = Some(clauses.split_at(at + 1));
            return (!matches!(clauses[at], Clause::Count(_))).then_some(Self {
                source: op,
                filter: None,
                body: None,
                halves,
                held: None,
            });
        }
        let [Clause::For { var, at, allowing_empty: false, source }, later @ ..] = clauses else {
            return None;
        };
        Some(Self::over(source, Some((*var, *at, later))))
    }

    fn over(source: &'l Op, body: Option<(Var, Option<Var>, &'l [Clause])>) -> Self {
        match source.kind {
            Kind::Filter { var, position: None } if body.is_none_or(|(_, at, _)| at.is_none()) => {
                Self {
                    source: &source.args[0],
                    filter: Some((var, source)),
                    body,
                    halves: None,
                    held: None,
                }
            }
            _ => Self { source, filter: None, body, halves: None, held: None },
        }
    }
}

impl<'a> Exec<'_, 'a> {
    /// Whether threads may share a loop of `op` for these rows. One that may stop early is left alone.
    pub fn may_share(&self, op: &Op, rows: &Rows<'_>) -> bool {
        let worker = self.worker;
        rows.len() == 1
            && worker.shared.threads > 1
            && !worker.has_morsels.get()
            && worker.demand.get().is_none()
            && !worker.shared.plan.is_serial
            && !worker.shared.plan.has_turns[op.id as usize]
    }

    pub fn share_loop<C: Consumer<'a>>(
        &mut self,
        of: Loop<'_>,
        row: &Rows<'_>,
        consumer: &mut C,
    ) -> Result<Flow> {
        let (mut before, mut fastest) = (0, f64::MAX);
        if let Some((clauses, _)) = of.halves {
            let held = self.hold(of.source, clauses, row)?;
            let (of, span) = (Loop { held: Some(&held), ..of }, Span::new(0, held.order.len()));
            return self.run_round(
                Morsel { of, row, items: &Column::empty(1), span, before },
                &mut fastest,
                consumer,
            );
        }
        let mut run = |exec: &mut Exec<'_, 'a>, items: &Column| {
            let round = Morsel { of, row, items, span: Span::new(0, items.total()), before };
            before += items.total();
            exec.run_round(round, &mut fastest, consumer)
        };
        // The first items go on at once, in case the reader wants no more.
        let (mut pending, mut len, mut wanted, mut has_ended) = (Collector::default(), 0, 1, false);
        let streamed = self.stream(of.source, row, &mut |exec, owners, part| {
            let flow = if len == 0 && part.rows() == 1 && part.total() >= wanted {
                run(exec, part)
            } else {
                pending.push_all(owners, part);
                len += part.total();
                if len < wanted {
                    return MORE;
                }
                run(exec, &std::mem::take(&mut pending).finish(1))
            };
            (len, wanted, has_ended) = (0, ROUND, !matches!(flow, Ok(Flow::Continue(()))));
            flow
        });
        if !has_ended && len > 0 {
            proceed!(run(self, &pending.finish(1)));
        }
        streamed
    }

    /// Works alone until it knows that the rest is worth sharing. `fastest` is the least time that an item took.
    fn run_round<C: Consumer<'a>>(
        &mut self,
        round: Morsel<'_>,
        fastest: &mut f64,
        consumer: &mut C,
    ) -> Result<Flow> {
        self.check_range(round.items)?;
        let mut left = round.span;
        while !left.is_empty() {
            let pace = self.pace(round.of.source);
            if let Some(rows) = self.morsel_rows(left.len(), pace, *fastest)
                && let Some(place) = consumer.place()
            {
                let work = |exec: &mut Exec<'_, '_>, own: &mut C::Own, index: usize| {
                    let start = left.start + index * rows;
                    C::work(
                        exec,
                        &place,
                        own,
                        Morsel { span: Span { start, end: left.end.min(start + rows) }, ..round },
                    )
                };
                return self.run_morsels(left.len().div_ceil(rows), &work, &mut |exec, part| {
                    consumer.deliver(exec, part)
                });
            }
            let (span, start) = (Span::new(left.start, pace.min(left.len())), Instant::now());
            let outer = self
                .worker
                .still_to_come
                .replace((round.before + left.end) / (round.before + span.end));
            let flow = consumer.alone(self, Morsel { span, ..round });
            self.worker.still_to_come.set(outer);
            proceed!(flow);
            // The first batch also builds the tables of joins.
            if round.before + span.start > 0 {
                *fastest = fastest.min(start.elapsed().as_secs_f64() / span.len() as f64);
            }
            left.start = span.end;
        }
        MORE
    }

    /// The size of a morsel, if `left` items that take `each` seconds are worth sharing.
    fn morsel_rows(&self, left: usize, pace: usize, each: f64) -> Option<usize> {
        let is_worth_it = each < f64::MAX && each * left as f64 > WORTH_A_THREAD.as_secs_f64();
        self.worker.shared.forced_morsel.or(is_worth_it.then(|| {
            let share = left / (2 * self.worker.shared.threads);
            let timed = (MORSEL_TIME.as_secs_f64() / each) as usize;
            timed.max(pace.min(share)).clamp(1, 4 * FULL_BATCH)
        }))
    }

    pub fn run_morsel(
        &mut self,
        morsel: Morsel<'_>,
        each: &mut dyn FnMut(&mut Exec<'_, 'a>, Batch<'_>) -> Result<Flow>,
    ) -> Result<Flow> {
        let Morsel { of, row, items, span, before } = morsel;
        if let (Some((_, later)), Some(held)) = (of.halves, of.held) {
            return self.replay(
                of.source,
                row,
                held,
                &held.order[span.range()],
                &mut |exec, rows, owners| {
                    exec.pipeline(later, rows, owners, &mut |exec, rows, _| {
                        each(exec, Batch::Tuples(rows))
                    })
                },
            );
        }
        let mut position = (before + span.start) as i64;
        let mut passed = |exec: &mut Exec<'_, 'a>, owners: &[u32], items: &Column| {
            let Some((var, at, later)) = of.body else { return each(exec, Batch::Items(items)) };
            of.filter.inspect(|(_, filter)| exec.produced(filter, || owners.len()));
            let mut inner = row.take(owners).anchored(var).bind_items(var, items.clone());
            if let Some(at) = at {
                inner = inner.bind(
                    at,
                    Column::dense(Values::Integers(buf((position + 1..).take(owners.len())))),
                );
                position += owners.len() as i64;
            }
            exec.pipeline(later, &inner, owners, &mut |exec, rows, _| {
                each(exec, Batch::Tuples(rows))
            })
        };
        let items = Column::same(
            Span::new(items.span(0).start + span.start, span.len()),
            items.values.clone(),
            1,
        );
        self.split(of.source, &[0], &items, &mut |exec, owners, items| match of.filter {
            Some((var, filter)) => {
                let rows = row.take(owners).anchored(var).bind(var, items.clone());
                exec.pass_on(&filter.args[1..], &rows, owners, items, &mut passed)
            }
            None => passed(exec, owners, items),
        })
    }
}
