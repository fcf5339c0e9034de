//! Splitting a table into parts that other threads or processes can read.

use std::fmt;
use std::num::NonZeroU64;
use std::ops::Range;
use std::str::FromStr;
use std::sync::Arc;

use twigdb_atomic::Atomic;
use twigdb_compile::{Expr, ExprKind, Program, with_stack};
use twigdb_functions::Flags;
use twigdb_index::Snapshot;
use twigdb_nav::Flow;

use super::{Rows, Table, invalid};
use crate::{Error, ErrorKind, Result};

/// A run of a table's rows. It travels as the text that `Display` writes and `FromStr` reads.
///
/// It names the stored data that it covers, and so gives the same rows after later loads, or an
/// error if that data has since been removed, replaced or compacted.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Partition {
    segments: Vec<SegmentState>,
    /// Among the rows of those segments. The last partition of them is open-ended.
    rows: Range<u64>,
}

/// Documents only ever go from live to dead, so the number of dead ones tells the state.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
struct SegmentState {
    id: u64,
    fingerprint: u64,
    dead: u64,
}

fn segment_states(snapshot: &Snapshot) -> impl Iterator<Item = SegmentState> {
    let entries = snapshot.manifest().segments.iter();
    entries.map(|entry| SegmentState {
        id: entry.id.0,
        fingerprint: entry.fingerprint.into(),
        dead: entry.dead.len(),
    })
}

impl Table {
    /// Splits the table into partitions of at most `rows` rows, in order. An empty table has none.
    ///
    /// If the rows are a path from the root, and nothing looks beyond a row's own document, each
    /// partition reads one segment. Otherwise each runs the rows query on the whole snapshot.
    pub fn partitions(&self, rows: NonZeroU64) -> Result<Vec<Partition>> {
        let snapshot = self.whole_snapshot()?;
        let places: Vec<usize> = (0..snapshot.segments().len()).collect();
        let groups: Vec<&[usize]> =
            if self.splits_by_segment()? { places.chunks(1).collect() } else { vec![&places] };
        let mut partitions = Vec::new();
        for group in groups {
            let part = snapshot.only(group);
            let segments: Vec<_> = segment_states(&part).collect();
            let count = self.rows.restricted_to(part, 0..u64::MAX).count()?;
            for index in 0..count.div_ceil(rows.get()) {
                let start = index * rows.get();
                let end = if count - start > rows.get() { start + rows.get() } else { u64::MAX };
                partitions.push(Partition { segments: segments.clone(), rows: start..end });
            }
        }
        Ok(partitions)
    }

    /// The rows of one partition, which came from a table of the same query, columns and database.
    pub fn partition(&self, partition: &Partition) -> Result<Table> {
        let snapshot = self.whole_snapshot()?;
        let place = |state: &SegmentState| segment_states(snapshot).position(|held| held == *state);
        let places: Option<Vec<usize>> = partition.segments.iter().map(place).collect();
        let changed = || {
            Error::new(
                ErrorKind::NotFound,
                "the partition's documents have been removed, replaced or compacted",
            )
        };
        let rows = self
            .rows
            .restricted_to(snapshot.only(&places.ok_or_else(changed)?), partition.rows.clone());
        Ok(Table { rows, options: self.options.clone() })
    }

    fn whole_snapshot(&self) -> Result<&Snapshot> {
        let snapshot = self.rows.snapshot.as_deref().filter(|_| self.rows.part.is_none());
        snapshot.ok_or_else(|| invalid("only a whole table over a database has partitions"))
    }

    fn splits_by_segment(&self) -> Result<bool> {
        let whole = self.rows.program(&self.query()?)?;
        let is_atomic =
            |value: &twigdb_model::Sequence| value.iter().all(|item| item.as_atomic().is_some());
        Ok(is_path_from_root(&self.rows.program(self.rows.composer.rows())?.main.expr)
            && whole.context_item.is_none()
            && stays_in_document(&whole.main.expr, &whole)
            && self.start()?.context.variables.iter().all(|(_, value)| is_atomic(value)))
    }
}

impl Rows {
    fn restricted_to(&self, part: Snapshot, range: Range<u64>) -> Self {
        Self { part: Some((Arc::new(part), range)), ..self.clone() }
    }

    fn count(&self) -> Result<u64> {
        let (run, mut count) = (self.start(&self.composer.row_count()?)?, 0);
        let outcome = run.for_each(&mut |item| {
            count = item.as_atomic().and_then(Atomic::as_i64).unwrap_or_default() as u64;
            Ok(Flow::Continue(()))
        });
        outcome.map(|()| count).map_err(|error| run.public_error(error))
    }
}

/// Whether the value for several documents is the values for each, end to end.
fn is_path_from_root(expr: &Expr) -> bool {
    with_stack(|| match &expr.kind {
        ExprKind::Root => true,
        ExprKind::Path(left, right) => is_path_from_root(left) && is_steps(right),
        ExprKind::SetOp(_, left, right) => is_path_from_root(left) && is_path_from_root(right),
        _ => false,
    })
}

fn is_steps(expr: &Expr) -> bool {
    with_stack(|| match &expr.kind {
        ExprKind::Step { .. } => true,
        ExprKind::Path(left, right) | ExprKind::SetOp(_, left, right) => {
            is_steps(left) && is_steps(right)
        }
        _ => false,
    })
}

/// Whether nothing in the expression can tell which other documents there are.
fn stays_in_document(expr: &Expr, program: &Program) -> bool {
    let mut stays = match &expr.kind {
        ExprKind::Call(builtin, _) => !builtin.has(Flags::SEES_DATABASE),
        ExprKind::Global(id) => program.globals[id.index()].init.is_none(),
        ExprKind::UserCall(..) | ExprKind::InlineFunction { .. } | ExprKind::FunctionRef { .. } => {
            false
        }
        _ => true,
    };
    expr.children(|child, _| stays = stays && stays_in_document(child, program));
    stays
}

impl fmt::Display for Partition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}-{}", self.rows.start, self.rows.end)?;
        self.segments
            .iter()
            .try_for_each(|state| write!(f, " {}-{}-{}", state.id, state.fingerprint, state.dead))
    }
}

impl FromStr for Partition {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        fn numbers<const N: usize>(word: &str) -> Option<[u64; N]> {
            word.split('-')
                .map(|number| number.parse().ok())
                .collect::<Option<Vec<_>>>()?
                .try_into()
                .ok()
        }
        let parse = || {
            let mut words = text.split(' ');
            let [start, end] = numbers(words.next()?).filter(|[start, end]| start < end)?;
            let state = |word| {
                numbers(word).map(|[id, fingerprint, dead]| SegmentState { id, fingerprint, dead })
            };
            Some(Self { segments: words.map(state).collect::<Option<_>>()?, rows: start..end })
        };
        parse().ok_or_else(|| invalid(format!("\"{text}\" is not a partition")))
    }
}
