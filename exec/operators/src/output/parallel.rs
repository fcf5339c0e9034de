//! Splits the outermost loop of a query across threads. Each turns a morsel of the loop's items into bytes, and
//! the morsels are written in order.

use std::io::Write;
use std::time::{Duration, Instant};

use twigdb_atomic::{Error, Result};
use twigdb_compile::ExprKind;
use twigdb_functions::Flags;
use twigdb_model::{Builder, Construction, Edges, Namespace};
use twigdb_plan::{Clause, Kind, Op, Var};
use twigdb_serialize::{Format, OutputScope, Serializer, XmlWriter};

use super::stream::Output;
use crate::batch::spill::buf;
use crate::batch::{Collector, Column, Rows, Span, Values};
use crate::batching::FULL_BATCH;
use crate::worker::{Exec, MORE};

/// Starting a thread and warming its caches pays if at least this much work is left.
const WORTH_A_THREAD: Duration = Duration::from_micros(1200);
/// A morsel should take about this long: enough to hide the hand-over, and little to hold in memory.
const MORSEL_TIME: Duration = Duration::from_micros(400);

/// How many items of the source are gathered before threads are started on them.
const ROUND: usize = 1 << 16;

/// An outermost loop: a `for`, a predicate, or just the writing of each item.
#[derive(Clone, Copy)]
pub struct Loop<'l> {
    source: &'l Op,
    /// The variable and tests of a filter on the source, which the threads share too.
    filter: Option<(Var, &'l [Op])>,
    body: Option<Body<'l>>,
}

#[derive(Clone, Copy)]
struct Body<'l> {
    var: Var,
    at: Option<Var>,
    later: &'l [Clause],
    result: &'l Op,
}

/// Some consecutive items of a loop.
struct Round<'r> {
    of: Loop<'r>,
    rows: &'r Rows<'r>,
    items: Column,
    /// How many items came before them.
    before: usize,
}

impl<'l> Loop<'l> {
    /// The loop that `op` is, after any leading `let`s, which are also returned.
    fn of(op: &'l Op) -> Option<(Self, &'l [Clause])> {
        let (source, body, lets) = match &op.kind {
            Kind::Match(_) | Kind::Filter { position: None, .. } => (op, None, &[][..]),
            Kind::Flwor(clauses) if clauses.iter().all(Clause::is_rowwise) => {
                let (lets, rest) = clauses.split_at(
                    clauses.iter().position(|clause| !matches!(clause, Clause::Let { .. }))?,
                );
                let [Clause::For { var, at, allowing_empty: false, source }, later @ ..] = rest
                else {
                    return None;
                };
                (source, Some(Body { var: *var, at: *at, later, result: &op.args[0] }), lets)
            }
            _ => return None,
        };
        Some(match source.kind {
            Kind::Filter { var, position: None } if body.is_none_or(|body| body.at.is_none()) => (
                Self { source: &source.args[0], filter: Some((var, &source.args[1..])), body },
                lets,
            ),
            _ => (Self { source, filter: None, body }, lets),
        })
    }
}

struct Written {
    bytes: Vec<u8>,
    edges: Edges,
    /// What ended the morsel early. The bytes before it still count.
    error: Option<Error>,
}

impl<'a> Exec<'_, 'a> {
    /// The loop that threads could share. Another evaluator would build globals again, and traces have an order.
    pub(super) fn shared_loop<'l>(
        &self,
        op: &'l Op,
        output: &Output<'_, '_>,
    ) -> Option<(Loop<'l>, &'l [Clause])> {
        let mut is_private = |op: &Op| match &op.kind {
            Kind::Fallback(fallback) => is_stateful(&fallback.expr),
            _ => self.goes_in_turn(op) || op.calls(Flags::SERIAL),
        };
        Loop::of(op).filter(|_| {
            self.worker.shared.threads > 1
                && !self.worker.has_morsels.get()
                && (output.is_inside() || output.receiver.line_format().is_some())
                && !op.any(&mut is_private)
        })
    }

    pub(super) fn write_shared(
        &mut self,
        of: Loop<'_>,
        rows: &Rows<'_>,
        output: &mut Output<'_, '_>,
    ) -> Result<()> {
        let (mut before, mut fastest) = (0, f64::MAX);
        let mut write = |exec: &mut Exec<'_, 'a>, items: Collector| {
            let round = Round { of, rows, items: items.finish(1), before };
            before += round.items.total();
            exec.write_round(&round, &mut fastest, output)
        };
        // The first items go out at once, in case the reader wants no more.
        let (mut pending, mut len, mut wanted, mut failed) = (Collector::default(), 0, 1, false);
        let streamed = self.stream(of.source, rows, &mut |exec, owners, part| {
            pending.push_all(owners, part);
            len += part.total();
            if len >= wanted {
                (len, wanted) = (0, ROUND);
                write(exec, std::mem::take(&mut pending)).inspect_err(|_| failed = true)?;
            }
            MORE
        });
        if !failed {
            write(self, pending)?;
        }
        streamed.map(drop)
    }

    /// Works alone until it knows that the rest is worth sharing. `fastest` is the least time that an item took.
    fn write_round(
        &mut self,
        round: &Round<'_>,
        fastest: &mut f64,
        output: &mut Output<'_, '_>,
    ) -> Result<()> {
        let (all, mut done) = (round.items.total(), 0);
        while done < all {
            let pace = self.pace(round.of.source);
            let is_started = !output.is_in_start_tag() && output.receiver.has_content();
            let left = Span { start: done, end: all };
            if is_started && let Some(morsel) = self.morsel_rows(left.len(), pace, *fastest) {
                return self.write_morsels(round, left, morsel, output);
            }
            let (len, start) = (pace.min(all - done), Instant::now());
            self.run_morsel(round, Span::new(done, len), output)?;
            // The first batch also builds the tables of joins.
            if round.before + done > 0 {
                *fastest = fastest.min(start.elapsed().as_secs_f64() / len as f64);
            }
            done += len;
        }
        Ok(())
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

    /// Runs the loop for the items at `positions` of the round.
    fn run_morsel(
        &mut self,
        round: &Round<'_>,
        positions: Span,
        output: &mut Output<'_, '_>,
    ) -> Result<()> {
        let mut position = (round.before + positions.start) as i64;
        let mut passed = |exec: &mut Exec<'_, 'a>, owners: &[u32], items: &Column| {
            let Some(body) = round.of.body else { return exec.write_part(items, output).and(MORE) };
            let mut inner =
                round.rows.take(owners).anchored(body.var).bind_items(body.var, items.clone());
            if let Some(at) = body.at {
                inner = inner.bind(
                    at,
                    Column::dense(Values::Integers(buf((position + 1..).take(owners.len())))),
                );
                position += owners.len() as i64;
            }
            exec.pipeline(body.later, &inner, owners, &mut |exec, rows, _| {
                exec.write_rows(body.result, rows, output).and(MORE)
            })
        };
        let span = Span::new(round.items.span(0).start + positions.start, positions.len());
        let items = Column::same(span, round.items.values.clone(), 1);
        let flow =
            self.split(round.of.source, &[0], &items, &mut |exec, owners, items| match round
                .of
                .filter
            {
                Some((var, tests)) => {
                    let rows = round.rows.take(owners).anchored(var).bind(var, items.clone());
                    exec.pass_on(tests, &rows, owners, items, &mut passed)
                }
                None => passed(exec, owners, items),
            });
        flow.map(drop)
    }

    fn render(
        &mut self,
        work: &Round<'_>,
        positions: Span,
        place: &Place,
        xml: &mut XmlWriter,
    ) -> Written {
        let (mut bytes, mut edges) = (Vec::new(), Edges::default());
        let mut write = || {
            let mut serializer = Serializer::new(&mut bytes as &mut dyn Write, &place.format)?;
            xml.scope.clone_from(&place.written_scope);
            serializer.continue_with(std::mem::take(xml), place.scope.is_some());
            let mut output = match &place.scope {
                Some(scope) => Builder::within(&mut serializer, place.mode, scope.clone()),
                None => Builder::to(&mut serializer, place.mode),
            };
            let ran = self.run_morsel(work, positions, &mut output);
            edges = output.edges;
            *xml = std::mem::take(serializer.plain_xml().0);
            serializer.flush().and(ran)
        };
        let error = write().err();
        Written { bytes, edges, error }
    }

    fn write_morsels(
        &mut self,
        work: &Round<'_>,
        positions: Span,
        morsel: usize,
        output: &mut Output<'_, '_>,
    ) -> Result<()> {
        let lines = output.receiver.line_format().filter(|_| !output.is_inside());
        let place = Place {
            format: lines.cloned().unwrap_or(Format::Xml { indent: false }),
            mode: output.mode(),
            scope: output.is_inside().then(|| output.scope().to_vec()),
            written_scope: output.receiver.plain_xml().0.scope.clone(),
        };
        let render = |exec: &mut Exec<'_, 'a>, xml: &mut XmlWriter, index: usize| {
            let start = positions.start + index * morsel;
            exec.render(work, Span { start, end: positions.end.min(start + morsel) }, &place, xml)
        };
        let count = positions.len().div_ceil(morsel);
        self.run_morsels(count, &render, &mut |_, written| deliver(written, output).and(MORE))
            .map(drop)
    }
}

/// Where in the output a loop stands, for the serialisers of its morsels.
struct Place {
    format: Format,
    mode: Construction,
    /// That of the open element, if there is one.
    scope: Option<Vec<Namespace>>,
    written_scope: OutputScope,
}

fn deliver(written: Written, output: &mut Output<'_, '_>) -> Result<()> {
    let is_inside = output.is_inside();
    if let Some(starts_atomic) = written.edges.starts_atomic.filter(|_| is_inside) {
        if starts_atomic {
            output.atomic("")?
        } else {
            output.start_child()?
        }
        output.edges.ends_atomic = written.edges.ends_atomic;
    }
    output.receiver.plain_xml().1.extend_from_slice(&written.bytes);
    if is_inside {
        output.receiver.drain()?
    } else {
        output.receiver.drain_lines()?
    }
    written.error.map_or(Ok(()), Err)
}

fn is_stateful(expr: &twigdb_compile::Expr) -> bool {
    let mut stateful = match &expr.kind {
        ExprKind::Call(builtin, _) => builtin.has(Flags::SERIAL),
        ExprKind::Global(_)
        | ExprKind::UserCall(..)
        | ExprKind::Planned(_)
        | ExprKind::DynamicCall(..) => true,
        ExprKind::InlineFunction { .. } | ExprKind::FunctionRef { .. } => true,
        _ => false,
    };
    expr.children(|child, _| stateful = stateful || is_stateful(child));
    stateful
}
