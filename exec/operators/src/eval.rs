//! The three ways to run an operator over a batch: for its whole value, for its truth, or as a stream.

use std::sync::atomic::Ordering::Relaxed;

use twigdb_atomic::Result;
use twigdb_compile::with_stack;
use twigdb_model::Item;
use twigdb_nav::Flow;
use twigdb_plan::{Comparison, Kind, Op};

use crate::batch::spill::buf;
use crate::batch::{Collector, Column, Rows, Span, Values};
use crate::join::Wanted;
use crate::morsels::Loop;
use crate::worker::{Exec, MORE, proceed};

/// Takes part of a value: row `i` of the column continues the sequence of row `owners[i]`. Owners never decrease.
pub type Sink<'s, 'a> = dyn FnMut(&mut Exec<'_, 'a>, &[u32], &Column) -> Result<Flow> + 's;

/// The rows for which `keep` says `wanted`.
pub fn rows_where(keep: &[bool], wanted: bool) -> Vec<u32> {
    let (mut rows, mut len) = (vec![0; keep.len()], 0);
    for (row, keep) in keep.iter().enumerate() {
        rows[len] = row as u32;
        len += usize::from(*keep == wanted);
    }
    rows.truncate(len);
    rows
}

pub fn all_rows(rows: &Rows<'_>) -> Vec<u32> {
    (0..rows.len() as u32).collect()
}

/// Whether the operator gives its value in parts, for a batch of this many rows.
pub fn streams(op: &Op, rows: usize) -> bool {
    use Kind::*;
    match op.kind {
        Filter { .. } | Flwor(_) => true,
        Match(_) | Step(..) | Sequence | If | Data | Fallback(_) => rows == 1,
        _ => false,
    }
}

fn is_test(op: &Op) -> bool {
    use Kind::*;
    matches!(
        op.kind,
        And | Or
            | Not
            | Exists
            | Truth
            | Selects
            | Speculate(_)
            | Recheck(_)
            | Compare(Comparison::General(_))
    )
}

impl<'a> Exec<'_, 'a> {
    /// Runs `work` on the account of an operator, or of the serialiser.
    #[inline]
    pub fn charged<T>(&mut self, to: Option<u32>, work: impl FnOnce(&mut Self) -> T) -> T {
        let Some(profile) = &self.worker.profile else { return with_stack(|| work(self)) };
        let outer = profile.borrow_mut().switch(to);
        let result = with_stack(|| work(self));
        profile.borrow_mut().switch(outer);
        result
    }

    pub fn produced(&self, op: &Op, items: impl FnOnce() -> usize) {
        if let Some(profile) = &self.worker.profile {
            let measure = &mut profile.borrow_mut().measures[op.id as usize];
            (measure.items, measure.ran) = (measure.items + items() as u64, true);
        }
    }

    pub fn note(&self, op: &Op, note: &'static str) {
        if let Some(profile) = &self.worker.profile {
            let notes = &mut profile.borrow_mut().measures[op.id as usize].notes;
            if !notes.contains(&note) {
                notes.push(note);
            }
        }
    }

    pub fn eval(&mut self, op: &Op, rows: &Rows<'_>) -> Result<Column> {
        if rows.len() == 0 {
            return Ok(Column::empty(0));
        } else if is_test(op) {
            return self.test(op, rows).map(Column::booleans);
        }
        let column = self
            .charged(Some(op.id), |exec| exec.on_demand(None, |exec| exec.value(op, rows)))
            .map_err(|error| error.at(op.span))?;
        if std::sync::Arc::strong_count(&column.values) == 1 {
            let bytes =
                if let Values::Strings(strings) = &*column.values { strings.byte_len() } else { 0 };
            self.worker
                .volume
                .set(self.worker.volume.get().wrapping_add(column.values.len() + bytes / 4));
        }
        self.produced(op, || column.total());
        Ok(column)
    }

    pub fn eval_all(&mut self, ops: &[Op], rows: &Rows<'_>) -> Result<Vec<Column>> {
        ops.iter().map(|op| self.eval(op, rows)).collect()
    }

    pub fn value(&mut self, op: &Op, rows: &Rows<'_>) -> Result<Column> {
        let args = &op.args[..];
        match &op.kind {
            Kind::Constant(value) => Ok(Column::whole(self.narrowed(value), rows.len())),
            Kind::Var(var) => rows.column(*var),
            Kind::Documents => self.all_documents(rows.len()),
            Kind::Sequence => {
                let (members, mut all) = (self.eval_all(args, rows)?, Collector::default());
                for row in 0..rows.len() {
                    members
                        .iter()
                        .for_each(|member| all.push(row, &member.values, member.span(row)));
                }
                Ok(all.finish(rows.len()))
            }
            Kind::RequireNodes(code) => self.require_nodes(&args[0], rows, code),
            Kind::Root { document } => self.root(&args[0], rows, *document),
            Kind::Match(_) if self.is_scan(op, rows) => self.collected(op, rows),
            Kind::Match(_) | Kind::Step(..) => self.nest(op, rows, usize::MAX),
            Kind::Beside(axis) => self.beside(op, rows, *axis),
            Kind::Order => {
                let input = self.eval(&args[0], rows)?;
                self.in_document_order(input)
            }
            Kind::Reverse => self.reverse(&args[0], rows),
            Kind::Set(operator) => self.set_operation(*operator, args, rows),
            Kind::Filter { .. } => self.filtered(op, rows),
            Kind::Pick(comparisons) => self.pick(op, comparisons, rows),
            Kind::Slice(slice) => self.slice(&args[0], rows, *slice),
            Kind::Join(join) => self.join(op, join, rows, Wanted::First(usize::MAX)),
            Kind::Flwor(clauses) => self.flwor_value(op, clauses, rows),
            Kind::If => self.choose(args, rows),
            Kind::Count => Ok(Column::dense(Values::Integers(buf(self.count(&args[0], rows)?)))),
            Kind::Data => {
                let input = self.eval(&args[0], rows)?;
                self.atomized(&input)
            }
            Kind::Compare(comparison) => {
                let operands = [self.eval(&args[0], rows)?, self.eval(&args[1], rows)?];
                self.compare_singles(op, *comparison, operands)
            }
            Kind::Arithmetic(operator) => self.arithmetic(*operator, args, rows),
            Kind::Call(builtin) => self.call(op, builtin, rows),
            Kind::Cast { target, optional } => self.cast(&args[0], rows, *target, *optional),
            Kind::Coerce { ty, convert } => {
                let input = self.eval(&args[0], rows)?;
                self.coerced(input, ty, *convert)
            }
            Kind::Element(template) => self.element(op, template, rows),
            Kind::AttributeValue => self.attribute_value(args, rows),
            Kind::Fallback(fallback) => self.fallback(fallback, args, rows),
            Kind::Invariant { anchor } => self.invariant(op, *anchor, rows),
            Kind::Memo { var, anchor } => self.memo(op, *var, *anchor, rows),
            Kind::And | Kind::Or | Kind::Not | Kind::Exists | Kind::Truth | Kind::Selects => {
                self.truth(op, rows).map(Column::booleans)
            }
            Kind::Speculate(_) | Kind::Recheck(_) => self.truth(op, rows).map(Column::booleans),
        }
    }

    /// The effective boolean value for each row.
    pub fn test(&mut self, op: &Op, rows: &Rows<'_>) -> Result<Vec<bool>> {
        if rows.len() == 0 {
            return Ok(Vec::new());
        } else if !is_test(op) {
            let value = self.eval(op, rows)?;
            return self.effective_booleans(&value).map_err(|error| error.at(op.span));
        }
        let truths = self
            .charged(Some(op.id), |exec| exec.on_demand(None, |exec| exec.truth(op, rows)))
            .map_err(|error| error.at(op.span))?;
        self.produced(op, || truths.iter().filter(|truth| **truth).count());
        Ok(truths)
    }

    fn truth(&mut self, op: &Op, rows: &Rows<'_>) -> Result<Vec<bool>> {
        let args = &op.args[..];
        match op.kind {
            Kind::And => self.decide(args, rows, false),
            Kind::Or => self.decide(args, rows, true),
            Kind::Not => Ok(self.test(&args[0], rows)?.into_iter().map(|truth| !truth).collect()),
            Kind::Exists => self.exists(&args[0], rows),
            Kind::Selects => self.selects(op, rows),
            Kind::Compare(comparison) => {
                let operands = [self.eval(&args[0], rows)?, self.eval(&args[1], rows)?];
                self.compare_general(op, comparison.operator(), operands)
            }
            Kind::Speculate(flag) => {
                let truths = self.test(&args[0], rows);
                self.speculated(flag, rows.len(), truths)
            }
            Kind::Recheck(_) if self.is_settled(op) => Ok(vec![true; rows.len()]),
            _ => self.test(&args[0], rows),
        }
    }

    /// After an error in a test that ran ahead of its place, its rows pass and its recheck is woken.
    pub fn speculated(
        &self,
        flag: u32,
        rows: usize,
        truths: Result<Vec<bool>>,
    ) -> Result<Vec<bool>> {
        match truths {
            Err(error) if error.is_catchable() => {
                self.worker.shared.failed_speculations[flag as usize].store(true, Relaxed);
                Ok(vec![true; rows])
            }
            truths => truths,
        }
    }

    /// Whether the test is a recheck of a speculation that has met no error.
    pub fn is_settled(&self, test: &Op) -> bool {
        matches!(test.kind, Kind::Recheck(flag) if !self.worker.shared.failed_speculations[flag as usize].load(Relaxed))
    }

    /// Runs each test on the rows for which none before it gave `decisive`.
    pub fn decide(&mut self, tests: &[Op], rows: &Rows<'_>, decisive: bool) -> Result<Vec<bool>> {
        let Some((first, rest)) = tests.split_first() else {
            return Ok(vec![!decisive; rows.len()]);
        };
        let mut truths = self.test(first, rows)?;
        for test in rest {
            let open = rows_where(&truths, !decisive);
            for (row, truth) in open.iter().zip(self.test(test, &rows.take(&open))?) {
                truths[*row as usize] = truth;
            }
        }
        Ok(truths)
    }

    fn choose(&mut self, args: &[Op], rows: &Rows<'_>) -> Result<Column> {
        let truths = self.test(&args[0], rows)?;
        if truths.iter().all(|truth| *truth == truths[0]) {
            return self.eval(&args[if truths[0] { 1 } else { 2 }], rows);
        }
        let then = self.eval(&args[1], &rows.take(&rows_where(&truths, true)))?;
        let otherwise = self.eval(&args[2], &rows.take(&rows_where(&truths, false)))?;
        let (mut merged, mut taken) = (Collector::default(), [0, 0]);
        for (row, truth) in truths.into_iter().enumerate() {
            let (branch, next) =
                (if truth { &then } else { &otherwise }, &mut taken[usize::from(truth)]);
            merged.push(row, &branch.values, branch.span(*next));
            *next += 1;
        }
        Ok(merged.finish(rows.len()))
    }

    /// Gives the value to `sink` in parts, so that it is never whole in memory and the sink can stop the work.
    pub fn stream(&mut self, op: &Op, rows: &Rows<'_>, sink: &mut Sink<'_, 'a>) -> Result<Flow> {
        let demand = self.worker.demand.get();
        if demand.is_some() && rows.len() > 1 && op.shape.fallible && !streams(op, rows.len()) {
            return self.stream_rows_lazily(op, rows, sink);
        }
        let demand = demand.filter(|_| rows.len() == 1);
        if rows.len() == 0 || demand.is_none() && !streams(op, rows.len()) {
            let column = self.eval(op, rows)?;
            return sink(self, &all_rows(rows), &column);
        }
        let consumer = self
            .worker
            .profile
            .as_ref()
            .and_then(|profile| profile.borrow_mut().switch(Some(op.id)));
        let mut counted = |exec: &mut Exec<'_, 'a>, owners: &[u32], column: &Column| {
            exec.produced(op, || column.total());
            exec.charged(consumer, |exec| sink(exec, owners, column))
        };
        let flow = with_stack(|| match demand {
            Some(demand) => self.produce_lazily(op, demand, rows, &mut counted),
            None => self.produce(op, rows, &mut counted),
        });
        if let Some(profile) = &self.worker.profile {
            profile.borrow_mut().switch(consumer);
        }
        flow.map_err(|error| error.at(op.span))
    }

    pub fn produce(&mut self, op: &Op, rows: &Rows<'_>, sink: &mut Sink<'_, 'a>) -> Result<Flow> {
        match &op.kind {
            Kind::Filter { .. }
                if self.may_share_value(op, rows)
                    && let Some(of) = Loop::of_items(op) =>
            {
                self.stream_shared(of, op, rows, sink)
            }
            Kind::Filter { var, position } => {
                self.filter(&op.args[0], *var, *position, &op.args[1..], rows, sink)
            }
            Kind::Flwor(clauses) => self.flwor(op, clauses, rows, sink),
            Kind::Sequence => {
                for member in &op.args {
                    proceed!(self.stream(member, rows, sink));
                }
                MORE
            }
            Kind::If => {
                let branch = if self.test(&op.args[0], rows)?[0] { 1 } else { 2 };
                self.stream(&op.args[branch], rows, sink)
            }
            Kind::Data => self.stream(&op.args[0], rows, &mut |exec, owners, column| {
                let atomized = exec.atomized(column)?;
                sink(exec, owners, &atomized)
            }),
            Kind::Fallback(fallback) => self.stream_fallback(fallback, &op.args, rows, sink),
            _ => self.select(op, rows, sink),
        }
    }

    /// The value that a streaming operator gives.
    pub fn collected(&mut self, op: &Op, rows: &Rows<'_>) -> Result<Column> {
        let mut all = Collector::default();
        let _ = self.produce(op, rows, &mut |_, owners, column| {
            all.push_all(owners, column);
            MORE
        })?;
        Ok(all.finish(rows.len()))
    }

    /// Gives the items of one row's value to `consumer`.
    pub fn each_item(
        &mut self,
        op: &Op,
        rows: &Rows<'_>,
        consumer: &mut dyn FnMut(&mut Exec<'_, 'a>, Item) -> Result<Flow>,
    ) -> Result<Flow> {
        self.stream(op, rows, &mut |exec, _, column| exec.each_of(column, consumer))
    }

    pub fn each_of(
        &mut self,
        column: &Column,
        consumer: &mut dyn FnMut(&mut Exec<'_, 'a>, Item) -> Result<Flow>,
    ) -> Result<Flow> {
        for at in column.spans().flat_map(Span::range) {
            self.nav.check_cancelled()?;
            let item = self.item(&column.values, at)?;
            proceed!(consumer(self, item));
        }
        MORE
    }
}
