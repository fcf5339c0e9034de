//! The first items of many rows at once: a loop takes ever longer stretches of its input, for the rows that still
//! want more.

use twigdb_atomic::Result;
use twigdb_plan::{Clause, Kind, Op, Slice, Var};

use super::{Direction, goes_by_context, stops_early};
use crate::batch::spill::buf;
use crate::batch::{Collector, Column, Rows, Span, Values};
use crate::eval::{all_rows, rows_where};
use crate::join::Wanted;
use crate::positions::cut;
use crate::worker::{Exec, MORE};

const FIRST_STRETCH: usize = 4;
const FAR_INTO_A_RANGE: usize = 1 << 12;
/// An input that can stop early is asked for this many times as much as the round needs.
const READ_AHEAD: usize = 16;

/// What each item of a loop gives. It gets their rows, with the loop's variables bound, and the items.
type Body<'b, 'a> = dyn FnMut(&mut Exec<'_, 'a>, &Rows<'_>, &Column) -> Result<Column> + 'b;

struct Loop<'l> {
    input: &'l Op,
    var: Option<Var>,
    position: Option<Var>,
    wanted: usize,
    direction: Direction,
}

/// Parts of the rows' values, which come in no order of rows.
#[derive(Default)]
struct Parts(Vec<(u32, std::sync::Arc<Values>, Span)>);

impl Parts {
    /// Adds row `i` of the column to row `owners[i]`, and counts it off what that row still wants.
    fn add(&mut self, owners: &[u32], column: &Column, left: &mut [usize], from_end: bool) {
        for (owner, span) in owners.iter().zip(column.spans()) {
            let left = &mut left[*owner as usize];
            if *left > 0 && !span.is_empty() {
                self.0.push((
                    *owner,
                    column.values.clone(),
                    cut(span, Slice { from_end, skip: 0, take: *left }),
                ));
                *left = left.saturating_sub(span.len());
            }
        }
    }

    fn finish(mut self, rows: usize, from_end: bool) -> Column {
        if from_end {
            self.0.reverse();
        }
        self.0.sort_by_key(|(row, ..)| *row);
        let mut all = Collector::default();
        self.0.iter().for_each(|(row, values, span)| all.push(*row as usize, values, *span));
        all.finish(rows)
    }
}

impl<'a> Exec<'_, 'a> {
    pub(super) fn in_rounds(
        &mut self,
        op: &Op,
        rows: &Rows<'_>,
        wanted: usize,
        direction: Direction,
    ) -> Result<Column> {
        let (args, from_end) = (&op.args[..], direction == Direction::Backward);
        let over = |var, position| Loop { input: &args[0], var, position, wanted, direction };
        let found = self.charged(Some(op.id), |exec| match &op.kind {
            _ if rows.len() == 0 => Ok(None),
            Kind::Match(_) if goes_by_context(op, direction) => exec
                .rounds(over(None, None), rows, &mut |exec, _, contexts| {
                    exec.nest_from(op, contexts, wanted)
                })
                .map(Some),
            Kind::Match(_) if !from_end => exec.nest(op, rows, wanted).map(Some),
            Kind::Step(axis, _) if from_end == axis.is_reverse() => {
                exec.nest(op, rows, wanted).map(Some)
            }
            Kind::Filter { var, position } if position.is_none() || !from_end => {
                if args[1..].iter().all(|test| exec.is_settled(test)) {
                    let input = exec.in_rounds(&args[0], rows, wanted, direction)?;
                    if args[1..].iter().all(|test| exec.is_settled(test)) {
                        return Ok(Some(input));
                    }
                }
                let mut test = |exec: &mut Exec<'_, 'a>, rows: &Rows<'_>, items: &Column| {
                    let mut keep = exec.decide(&args[1..], rows, false)?.into_iter();
                    Ok(items.map_spans(|span| {
                        Span::new(span.start, usize::from(keep.next() == Some(true)))
                    }))
                };
                exec.rounds(over(Some(*var), *position), rows, &mut test).map(Some)
            }
            _ if from_end => Ok(None),
            Kind::Join(join) => exec.join(op, join, rows, Wanted::First(wanted)).map(Some),
            Kind::Flwor(clauses) if clauses.iter().all(is_plain) && !exec.goes_in_turn(op) => {
                exec.clauses_in_rounds(clauses, &args[0], rows, wanted).map(Some)
            }
            Kind::Sequence => {
                let (mut parts, mut left, mut open) =
                    (Parts::default(), vec![wanted; rows.len()], all_rows(rows));
                for member in args {
                    let found = exec.in_rounds(member, &rows.take(&open), wanted, direction)?;
                    parts.add(&open, &found, &mut left, false);
                    open.retain(|row| left[*row as usize] > 0);
                }
                Ok(Some(parts.finish(rows.len(), false)))
            }
            Kind::If => {
                let (mut parts, mut left) = (Parts::default(), vec![wanted; rows.len()]);
                let truths = exec.test(&args[0], rows)?;
                for (branch, truth) in args[1..].iter().zip([true, false]) {
                    let own = rows_where(&truths, truth);
                    let found = exec.in_rounds(branch, &rows.take(&own), wanted, direction)?;
                    parts.add(&own, &found, &mut left, false);
                }
                Ok(Some(parts.finish(rows.len(), false)))
            }
            Kind::Data if args[0].shape.class == twigdb_plan::Class::Node => {
                let nodes = exec.in_rounds(&args[0], rows, wanted, Direction::Forward)?;
                let slice = Slice { from_end, skip: 0, take: wanted };
                exec.atomized(&nodes.map_spans(|span| cut(span, slice))).map(Some)
            }
            _ => Ok(None),
        });
        match found.map_err(|error| error.at(op.span))? {
            Some(found) => {
                self.produced(op, || found.total());
                Ok(found)
            }
            None => self.eval(op, rows),
        }
    }

    fn clauses_in_rounds(
        &mut self,
        clauses: &[Clause],
        result: &Op,
        rows: &Rows<'_>,
        wanted: usize,
    ) -> Result<Column> {
        let direction = Direction::Forward;
        self.after_lets(clauses, rows, |exec, clauses, rows| match clauses {
            [Clause::For { var, at, source, .. }, later @ ..] => {
                let over =
                    Loop { input: source, var: Some(*var), position: *at, wanted, direction };
                exec.rounds(over, rows, &mut |exec, rows, _| {
                    exec.clauses_in_rounds(later, result, rows, wanted)
                })
            }
            [Clause::Where(test), later @ ..] => {
                let (kept, mut all) =
                    (rows_where(&exec.test(test, rows)?, true), Collector::default());
                let found = twigdb_compile::with_stack(|| {
                    exec.clauses_in_rounds(later, result, &rows.take(&kept), wanted)
                })?;
                kept.iter()
                    .zip(found.spans())
                    .for_each(|(row, span)| all.push(*row as usize, &found.values, span));
                Ok(all.finish(rows.len()))
            }
            _ => exec.in_rounds(result, rows, wanted, direction),
        })
    }

    fn rounds(
        &mut self,
        over: Loop<'_>,
        rows: &Rows<'_>,
        body: &mut Body<'_, 'a>,
    ) -> Result<Column> {
        let Loop { input, var, position, wanted, direction } = over;
        let from_end = direction == Direction::Backward;
        let (mut parts, mut left) = (Parts::default(), vec![wanted; rows.len()]);
        let mut stretch = Slice { from_end, skip: 0, take: wanted.max(FIRST_STRETCH) };
        // The input of the open rows, as far as `known` items.
        let (mut open, mut items, mut known) = (all_rows(rows), Column::empty(rows.len()), 0);
        while !open.is_empty() {
            let end = stretch.skip.saturating_add(stretch.take);
            if known < end && items.longest() >= known {
                // A longer prefix is computed afresh, which must give the same items again.
                let is_partial = stops_early(input)
                    && !input.shape.fresh
                    && !matches!(input.kind, Kind::Invariant { .. } | Kind::Fallback(_));
                known = if is_partial { end.saturating_mul(READ_AHEAD) } else { usize::MAX };
                let own = if from_end { direction } else { Direction::Forward };
                items = match known {
                    usize::MAX => self.eval(input, &rows.take(&open))?,
                    _ => self.in_rounds(input, &rows.take(&open), known, own)?,
                };
            }
            if stretch.skip > FAR_INTO_A_RANGE {
                self.check_range(&items)?;
            }
            let part = items.map_spans(|span| cut(span, stretch));
            let (mut found, mut last) = (Vec::new(), (u32::MAX, 0));
            let _ = self.split(input, &open, &part, &mut |exec, owners, items| {
                let mut inner = rows.take(owners);
                if let Some(var) = var {
                    inner = inner.anchored(var).bind(var, items.clone());
                }
                if let Some(position) = position {
                    let positions = buf(owners.iter().map(|owner| {
                        last = (
                            *owner,
                            if *owner == last.0 { last.1 } else { stretch.skip as i64 } + 1,
                        );
                        last.1
                    }));
                    inner = inner.bind(position, Column::dense(Values::Integers(positions)));
                }
                let given = body(exec, &inner, items)?;
                if from_end {
                    found.push((owners.to_vec(), given));
                } else {
                    parts.add(owners, &given, &mut left, false);
                }
                MORE
            })?;
            for (mut owners, given) in found.into_iter().rev() {
                owners.reverse();
                let backwards: Vec<_> = (0..owners.len() as u32).rev().collect();
                parts.add(&owners, &given.take(&backwards), &mut left, true);
            }
            let is_open = |at: &u32| {
                let len = items.span(*at as usize).len();
                left[open[*at as usize] as usize] > 0 && (len > end || len >= known)
            };
            let still: Vec<_> = (0..open.len() as u32).filter(is_open).collect();
            (open, items) =
                (still.iter().map(|at| open[*at as usize]).collect(), items.take(&still));
            (stretch.skip, stretch.take) = (end, stretch.take.saturating_mul(3).min(1 << 20));
        }
        Ok(parts.finish(rows.len(), from_end))
    }
}

fn is_plain(clause: &Clause) -> bool {
    clause.is_rowwise() && !matches!(clause, Clause::For { allowing_empty: true, .. })
}
