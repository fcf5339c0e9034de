//! Splitting a table into parts that other threads or processes can read.

use std::fmt;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher, Hash, Hasher};
use std::num::NonZeroU64;
use std::ops::Range;
use std::str::FromStr;
use std::sync::Arc;

use percent_encoding::{NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use twigdb_atomic::Atomic;
use twigdb_compile::{Expr, ExprKind, Program, with_stack};
use twigdb_functions::Flags;
use twigdb_index::{LiveSegment, Snapshot};
use twigdb_nav::Flow;
use twigdb_storage::manifest::{RoaringBitmap, SegmentEntry};

use super::{Rows, Table, invalid};
use crate::{Error, ErrorKind, Result};

/// A run of a table's rows. It travels as the text that `Display` writes and `FromStr` reads.
///
/// It names the stored data that it covers, and so gives the same rows after later loads, or an
/// error if that data has since been updated, removed or replaced. Compacting may also make it an error.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Partition {
    segments: Vec<SegmentState>,
    /// Among the rows of those segments. The last partition of them is open-ended.
    rows: Range<u64>,
}

/// Documents only ever go from live to dead, so the number of dead ones tells the state.
#[derive(Debug, Clone, PartialEq, Eq)]
struct SegmentState {
    id: u64,
    fingerprint: u64,
    dead: u64,
    /// Finds its documents again, if a later load may merge it away.
    contents: Option<Contents>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
struct Contents {
    first_document: String,
    documents: u64,
    digest: u64,
}

impl SegmentState {
    fn all_of(snapshot: &Snapshot) -> twigdb_index::Result<Vec<Self>> {
        let mergeable = twigdb_loader::first_mergeable(snapshot);
        let state = |(place, (entry, live)): (usize, (&SegmentEntry, &LiveSegment))| {
            let contents = live.documents().next().filter(|_| place >= mergeable).map(|first| {
                let first_document = live.segment.document_name(first)?.to_owned();
                digest(live).map(|digest| Contents {
                    first_document,
                    documents: live.document_count(),
                    digest,
                })
            });
            Ok(Self {
                id: entry.id.0,
                fingerprint: fingerprint(entry),
                dead: entry.dead.len(),
                contents: contents.transpose()?,
            })
        };
        snapshot
            .manifest()
            .segments
            .iter()
            .zip(snapshot.segments())
            .enumerate()
            .map(state)
            .collect()
    }

    /// The place of the segment that now holds its documents, and which they are.
    fn find(&self, snapshot: &Snapshot) -> twigdb_index::Result<Option<(usize, RoaringBitmap)>> {
        let is_same = |entry: &SegmentEntry| {
            (entry.id.0, fingerprint(entry), entry.dead.len())
                == (self.id, self.fingerprint, self.dead)
        };
        if let Some(place) = snapshot.manifest().segments.iter().position(is_same) {
            return Ok(Some((place, snapshot.segments()[place].documents().collect())));
        }
        let Some(contents) = &self.contents else { return Ok(None) };
        let Some((place, first)) = snapshot.find(&contents.first_document)? else {
            return Ok(None);
        };
        let own = snapshot.segments()[place].documents().skip_while(|&document| document < first);
        let found = (place, own.take(contents.documents as usize).collect());
        Ok((digest(&snapshot.only(std::slice::from_ref(&found)).segments()[0])? == contents.digest)
            .then_some(found))
    }
}

/// Of a segment and its patch.
fn fingerprint(entry: &SegmentEntry) -> u64 {
    u64::from(entry.fingerprint) | entry.patch.map_or(0, |(_, own)| u64::from(own) << 32)
}

/// The same for the same documents, in whatever segment.
fn digest(live: &LiveSegment) -> twigdb_index::Result<u64> {
    let (segment, summary, mut hasher) =
        (&live.segment, live.segment.summary(), DefaultHasher::new());
    let label = |path| {
        let name = summary
            .name(path)
            .map(|name| (segment.names().uri(name), segment.names().qualified(name)));
        BuildHasherDefault::<DefaultHasher>::new().hash_one((summary.kind(path) as u8, name))
    };
    let (labels, mut reader) = (Vec::from_iter(summary.paths().map(label)), segment.local_reader());
    for document in live.documents() {
        let root = segment.document_root(document)?;
        segment.document_name(document)?.hash(&mut hasher);
        reader.walk(root..root + segment.size(root)? + 1, |node| {
            (labels[node.path.index()] ^ node.size, node.value).hash(&mut hasher);
            twigdb_index::Result::Ok(())
        })?;
    }
    Ok(hasher.finish())
}

impl Table {
    /// Splits the table into partitions of at most `rows` rows, in order. An empty table has none.
    ///
    /// If the rows are a path from the root, and nothing looks beyond a row's own document, each
    /// partition reads one segment. Otherwise each runs the rows query on the whole snapshot.
    pub fn partitions(&self, rows: NonZeroU64) -> Result<Vec<Partition>> {
        let snapshot = self.whole_snapshot()?;
        let states = SegmentState::all_of(snapshot).map_err(Error::from_storage)?;
        let mut partitions = Vec::new();
        for segments in states
            .chunks(if self.splits_by_segment()? { 1 } else { usize::MAX })
            .chain(states.is_empty().then_some(&[][..]))
        {
            let count = self.rows.restricted_to(self.part(segments)?, 0..u64::MAX).count()?;
            for index in 0..count.div_ceil(rows.get()) {
                let start = index * rows.get();
                let end = if count - start > rows.get() { start + rows.get() } else { u64::MAX };
                partitions.push(Partition { segments: segments.to_vec(), rows: start..end });
            }
        }
        Ok(partitions)
    }

    /// The rows of one partition, which came from a table of the same query, columns and database.
    pub fn partition(&self, partition: &Partition) -> Result<Table> {
        let rows = self.rows.restricted_to(self.part(&partition.segments)?, partition.rows.clone());
        Ok(Table { rows, guarded: Arc::default(), ..self.clone() })
    }

    fn part(&self, segments: &[SegmentState]) -> Result<Snapshot> {
        let (snapshot, mut parts) = (self.whole_snapshot()?, Vec::<(usize, RoaringBitmap)>::new());
        let changed = || {
            Error::new(
                ErrorKind::NotFound,
                "the partition's documents have been removed, replaced or compacted",
            )
        };
        for state in segments {
            let (place, documents) =
                state.find(snapshot).map_err(Error::from_storage)?.ok_or_else(changed)?;
            match parts.last_mut() {
                // Documents that were loaded again unchanged have moved to the end.
                Some((last, held)) if (*last, held.max()) > (place, documents.min()) => {
                    return Err(changed());
                }
                Some((last, held)) if *last == place => *held |= documents,
                _ => parts.push((place, documents)),
            }
        }
        Ok(snapshot.only(&parts))
    }

    fn whole_snapshot(&self) -> Result<&Snapshot> {
        let snapshot = self.rows.snapshot.as_deref().filter(|_| self.rows.range.is_none());
        snapshot.ok_or_else(|| invalid("only a whole table over a database has partitions"))
    }

    fn splits_by_segment(&self) -> Result<bool> {
        let whole = self.rows.program(&self.query()?)?;
        let is_atomic =
            |value: &twigdb_model::Sequence| value.iter().all(|item| item.as_atomic().is_some());
        Ok(is_path_from_root(&self.rows.program(self.rows.composer.rows())?.main.expr)
            && !self.rows.composer.is_numbered
            && whole.context_item.is_none()
            && stays_in_document(&whole.main.expr, &whole)
            && self.start()?.context.variables.iter().all(|(_, value)| is_atomic(value)))
    }
}

impl Rows {
    fn restricted_to(&self, part: Snapshot, range: Range<u64>) -> Self {
        Self { part: Some(Arc::new(part)), range: Some(range), ..self.clone() }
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
        self.segments.iter().try_for_each(|state| {
            write!(f, " {}-{}-{}", state.id, state.fingerprint, state.dead)?;
            state.contents.iter().try_for_each(|Contents { first_document, documents, digest }| {
                write!(
                    f,
                    "/{documents}-{digest}/{}",
                    utf8_percent_encode(first_document, NON_ALPHANUMERIC)
                )
            })
        })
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
            let state = |word: &str| {
                let mut parts = word.split('/');
                let [id, fingerprint, dead] = numbers(parts.next()?)?;
                let contents = match parts.next() {
                    Some(counts) => {
                        let ([documents, digest], name) =
                            (numbers(counts)?, percent_decode_str(parts.next()?));
                        Some(Contents {
                            first_document: name.decode_utf8().ok()?.into(),
                            documents,
                            digest,
                        })
                    }
                    None => None,
                };
                Some(SegmentState { id, fingerprint, dead, contents })
            };
            Some(Self { segments: words.map(state).collect::<Option<_>>()?, rows: start..end })
        };
        parse().ok_or_else(|| invalid(format!("\"{text}\" is not a partition")))
    }
}
