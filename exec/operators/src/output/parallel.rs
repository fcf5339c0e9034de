//! Splits the outermost loop of a query across threads. Each turns a stretch of the loop's items into bytes, and
//! the stretches are written in order.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex};
use twigdb_atomic::{Error, Result};
use twigdb_core::ExprKind;
use twigdb_model::Item;
use twigdb_nav::Evaluator;
use twigdb_plan::{Clause, Kind, Op, Var};
use twigdb_serialize::{Format, Serializer, XmlWriter};

use super::stream::{Open, Output, pass_on};
use super::write::{Out, runs};
use crate::batch::spill::buf;
use crate::batch::{Column, Rows, Span, Values};
use crate::batching::FULL_BATCH;
use crate::run::{Exec, MORE, Run};

/// Starting a thread and warming its caches pays if at least this much work is left.
const WORTH_A_THREAD: Duration = Duration::from_micros(1200);
/// A stretch should take about this long: enough to hide the hand-over, and little to hold in memory.
const STRETCH_TIME: Duration = Duration::from_micros(400);
/// How many stretches for each thread may wait to be written.
const AHEAD: usize = 4;

/// The loop, and what follows it.
struct Loop<'l> {
    op: &'l Op,
    var: Var,
    at: Option<Var>,
    source: &'l Op,
    later: &'l [Clause],
    rows: &'l Rows<'l>,
    items: Column,
    /// Whether the result is an element's content, and not lines.
    is_content: bool,
}

#[derive(Default)]
struct Written {
    bytes: Vec<u8>,
    /// Whether the first and the last item are atomic values, if there is any item.
    edges: Option<(bool, bool)>,
    /// What ended the stretch early. The bytes before it still count.
    error: Option<Error>,
}

#[derive(Default)]
struct Queue {
    next: usize,
    written: usize,
    done: BTreeMap<usize, Written>,
}

impl Exec<'_, '_> {
    /// Whether another evaluator would give the same results: globals are built once for each, and traces have order.
    pub(super) fn may_share(&self, op: &Op, clauses: &[Clause]) -> bool {
        let mut is_private = |op: &Op| match &op.kind {
            Kind::Residual(residual) => is_stateful(&residual.expr),
            _ => op.is_call("trace") || op.is_call("generate-id"),
        };
        let first = clauses.iter().find(|clause| !matches!(clause, Clause::Let { .. }));
        self.run.shared.threads > 1
            && self.run.profile.is_none()
            && matches!(first, Some(Clause::For { allowing_empty: false, .. }))
            && clauses.iter().all(Clause::is_rowwise)
            && !op.any(&mut is_private)
    }

    pub(super) fn write_shared(
        &mut self,
        op: &Op,
        clauses: &[Clause],
        rows: &Rows<'_>,
        output: Output<'_, '_>,
        parent: &mut Option<&mut Open>,
    ) -> Result<()> {
        self.after_lets(clauses, rows, |exec, clauses, rows| {
            let [Clause::For { var, at, source, .. }, later @ ..] = clauses else { return Ok(()) };
            let items = exec.eval(source, rows)?;
            let work = Loop {
                op,
                var: *var,
                at: *at,
                source,
                later,
                rows,
                items,
                is_content: parent.is_some(),
            };
            let (all, mut done) = (work.items.span(0).len(), 0);
            let mut fastest = f64::MAX;
            while done < all {
                let (len, start) = (exec.pace(source).min(all - done), Instant::now());
                exec.run_stretch(&work, Span::new(done, len), &mut |exec, part| {
                    exec.write_part(part, output, parent)
                })?;
                // The first batch also builds the tables of joins.
                if done > 0 {
                    fastest = fastest.min(start.elapsed().as_secs_f64() / len as f64);
                }
                done += len;
                let is_started = parent.as_ref().is_none_or(|parent| parent.has_content());
                if is_started
                    && fastest < f64::MAX
                    && fastest * (all - done) as f64 > WORTH_A_THREAD.as_secs_f64()
                {
                    let stretch = ((STRETCH_TIME.as_secs_f64() / fastest) as usize)
                        .max(exec.pace(source).min((all - done) / (2 * exec.run.shared.threads)))
                        .clamp(1, 4 * FULL_BATCH);
                    return exec.write_stretches(
                        &work,
                        Span { start: done, end: all },
                        stretch,
                        output,
                        parent,
                    );
                }
            }
            Ok(())
        })
    }

    /// Runs the loop for the items at `positions`.
    fn run_stretch(
        &mut self,
        work: &Loop<'_>,
        positions: Span,
        write: &mut dyn FnMut(&mut Exec<'_, '_>, &Column) -> Result<()>,
    ) -> Result<()> {
        let span = Span::new(work.items.span(0).start + positions.start, positions.len());
        let mut position = positions.start as i64;
        let flow = self.split(
            work.source,
            &[0],
            &Column::same(span, work.items.values.clone(), 1),
            &mut |exec, owners, items| {
                let mut inner =
                    work.rows.take(owners).anchored(work.var).bind(work.var, items.clone());
                if let Some(at) = work.at {
                    inner = inner.bind(
                        at,
                        Column::dense(Values::Integers(buf((position + 1..).take(owners.len())))),
                    );
                    position += owners.len() as i64;
                }
                exec.pipeline(work.later, &inner, owners, &mut |exec, rows, _| {
                    exec.stream(&work.op.args[0], rows, &mut |exec, _, part| {
                        write(exec, part).and(MORE)
                    })
                })
            },
        );
        flow.map(drop)
    }

    fn render(&mut self, work: &Loop<'_>, positions: Span, xml: &mut XmlWriter) -> Written {
        let (mut written, mut after_atomic) = (Written::default(), false);
        let Written { bytes, edges, .. } = &mut written;
        let mut out = Out { xml, bytes, scratch: String::new() };
        let ran = self.run_stretch(work, positions, &mut |exec, part| {
            if !work.is_content {
                for (values, span) in runs(part) {
                    for at in span.range() {
                        if !exec.write_line(values, at, &mut out)? {
                            let mut line =
                                Serializer::new(&mut *out.bytes, &Format::Xml { indent: false })?;
                            line.item(&exec.item(values, at)?)?;
                            line.finish()?;
                        }
                    }
                }
                return Ok(());
            }
            let part =
                if exec.is_plain_content(part)? { part } else { &exec.checked_content(part)? };
            for (values, span) in runs(part).filter(|(_, span)| !span.is_empty()) {
                let starts_atomic = match (*edges, &**values) {
                    (Some((first, _)), _) => first,
                    (None, Values::Nodes(_) | Values::Elements(_)) => false,
                    (None, _) => matches!(exec.item(values, span.start)?, Item::Atomic(_)),
                };
                exec.write_content(values, span, &mut after_atomic, &mut out)?;
                *edges = Some((starts_atomic, after_atomic));
            }
            Ok(())
        });
        written.error = ran.err();
        written
    }

    fn write_stretches(
        &mut self,
        work: &Loop<'_>,
        positions: Span,
        stretch: usize,
        output: Output<'_, '_>,
        parent: &mut Option<&mut Open>,
    ) -> Result<()> {
        let (shared, program, context) = (self.run.shared, self.nav.program(), self.nav.context());
        let count = positions.len().div_ceil(stretch);
        let threads = shared.threads.min(count);
        let of = |index: usize| {
            let start = positions.start + index * stretch;
            Span { start, end: positions.end.min(start + stretch) }
        };
        let (queue, changed, stopped) =
            (Mutex::new(Queue::default()), Condvar::new(), AtomicBool::new(false));
        let may_take =
            |queue: &Queue| queue.next < count && queue.next < queue.written + AHEAD * threads;
        let help = || {
            let (_charging, run) = (shared.budget.charge(), Run::new(shared, false));
            let (mut nav, mut xml) = (Evaluator::new(program, context), XmlWriter::default());
            let mut exec = Exec { run: &run, nav: &mut nav };
            let mut own = queue.lock();
            while own.next < count && !stopped.load(Relaxed) {
                if !may_take(&own) {
                    changed.wait(&mut own);
                    continue;
                }
                let index = own.next;
                own.next += 1;
                let written = parking_lot::MutexGuard::unlocked(&mut own, || {
                    exec.render(work, of(index), &mut xml)
                });
                own.done.insert(index, written);
                changed.notify_all();
            }
        };
        std::thread::scope(|scope| {
            // A thread that cannot start leaves its share to the others.
            (1..threads).for_each(|_| drop(std::thread::Builder::new().spawn_scoped(scope, help)));
            let mut xml = XmlWriter::default();
            let mut own = queue.lock();
            let mut result = Ok(());
            while own.written < count && result.is_ok() {
                let wanted = own.written;
                if let Some(written) = own.done.remove(&wanted) {
                    result = parking_lot::MutexGuard::unlocked(&mut own, || {
                        deliver(written, output, parent)
                    });
                    own.written += 1;
                    changed.notify_all();
                } else if may_take(&own) {
                    let index = own.next;
                    own.next += 1;
                    let written = parking_lot::MutexGuard::unlocked(&mut own, || {
                        self.render(work, of(index), &mut xml)
                    });
                    own.done.insert(index, written);
                } else {
                    changed.wait(&mut own);
                }
            }
            stopped.store(true, Relaxed);
            changed.notify_all();
            result
        })
    }
}

fn deliver(written: Written, output: Output<'_, '_>, parent: &mut Option<&mut Open>) -> Result<()> {
    if let (Some(parent), Some((starts_atomic, ends_atomic))) = (parent, written.edges)
        && std::mem::replace(&mut parent.after_atomic, ends_atomic)
        && starts_atomic
    {
        pass_on(output, b" ")?;
    }
    pass_on(output, &written.bytes)?;
    written.error.map_or(Ok(()), Err)
}

fn is_stateful(expr: &twigdb_core::Expr) -> bool {
    let mut stateful = match &expr.kind {
        ExprKind::Call(builtin, _) => {
            ["trace", "generate-id", "function-lookup"].iter().any(|name| builtin.is(name))
        }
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
