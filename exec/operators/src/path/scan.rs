//! Patterns from whole documents. These are ranges of their segments, so they need no list of the documents, and
//! threads can share them.

use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, Instant};

use twigdb_atomic::Result;
use twigdb_model::{Item, NodeKind, Pre};
use twigdb_nav::Flow;
use twigdb_plan::{Kind, Op};
use twigdb_twig::{Matcher, PathSet, Scanning};

use super::{Method, Prepared};
use crate::batch::spill::buf;
use crate::batch::{Column, Home, NodeId, Nodes, Rows, Values};
use crate::eval::Sink;
use crate::morsels::WORTH_A_THREAD;
use crate::worker::{Exec, MORE, OrStorage, proceed};

/// The nodes of one morsel.
const PIECE: u64 = 1 << 15;
/// A plan that is estimated at fewer nanoseconds is not cut up.
const WORTH_CUTTING: f64 = 3e5;

/// Some documents of one segment.
#[derive(Clone, Copy)]
struct Target<'t> {
    op: &'t Op,
    tree: usize,
    documents: usize,
}

impl<'a> Exec<'_, 'a> {
    /// The stored document that is the operator's value.
    fn only_document(&self, op: &Op) -> Option<NodeId> {
        let node = op.constant()?.single().and_then(Item::as_node);
        self.worker.shared.trees.id(node.filter(|node| node.kind() == NodeKind::Document)?)
    }

    pub fn is_scan(&self, op: &Op, rows: &Rows<'_>) -> bool {
        let contexts = op.args[0].unhoisted();
        rows.len() == 1
            && matches!(op.kind, Kind::Match(_))
            && (matches!(contexts.kind, Kind::Documents) || self.only_document(contexts).is_some())
    }

    fn roots(&self, runs: &[(usize, Range<u32>)]) -> impl Iterator<Item = Result<NodeId>> {
        let trees = self.worker.shared.trees;
        let documents =
            runs.iter().flat_map(|(tree, run)| run.clone().map(|document| (*tree, document)));
        documents.map(|(tree, document)| {
            Ok(NodeId::new(tree, trees[tree].segment.document_root(document).or_storage()?))
        })
    }

    pub fn all_documents(&self, rows: usize) -> Result<Column> {
        let (runs, mut ids) = (self.worker.shared.documents, buf([]));
        self.roots(runs).try_for_each(|root| root.map(|root| ids.push(root)))?;
        let home = runs.first().filter(|first| runs.iter().all(|run| run.0 == first.0));
        Ok(Column::whole(
            Values::Nodes(Nodes { ids, home: home.map(|run| Home::of_documents(run.0)) }),
            rows,
        ))
    }

    /// Streams the matches. If they are only to be counted, those that need no reading go into `counted` instead.
    pub(super) fn scan(
        &mut self,
        op: &Op,
        row: &Rows<'_>,
        mut counted: Option<&mut u64>,
        sink: &mut Sink<'_, 'a>,
    ) -> Result<Flow> {
        let (trees, mut only) = (self.worker.shared.trees, None);
        if let Some(id) = self.only_document(op.args[0].unhoisted()) {
            let document = trees[id.tree()].segment.document_of(id.pre()).or_storage()?;
            only = Some([(id.tree(), document..document + 1)]);
        }
        for runs in only
            .as_ref()
            .map_or(self.worker.shared.documents, |only| only)
            .chunk_by(|a, b| a.0 == b.0)
        {
            let target = Target {
                op,
                tree: runs[0].0,
                documents: runs.iter().map(|(_, run)| run.len()).sum(),
            };
            let (scanning, cost) = self
                .with_matcher(target, |_, matcher, _| Ok((matcher.scanning(), matcher.cost())))?;
            if scanning == Scanning::Unable {
                let roots: Vec<_> =
                    self.roots(runs).map(|root| root.map(NodeId::pre)).collect::<Result<_>>()?;
                proceed!(self.with_matcher(target, |exec, matcher, home| {
                    let Some(counted) = &mut counted else {
                        return exec
                            .stream_nodes(home, sink, |found| matcher.select(&roots, found));
                    };
                    let mut counts = Vec::new();
                    matcher.count(&roots, &mut counts).or_storage()?;
                    **counted += counts.iter().sum::<u64>();
                    MORE
                }));
                continue;
            }
            let segment = &trees[target.tree].segment;
            let start = |document: u32| match document < segment.document_count() {
                true => segment.document_root(document).or_storage(),
                false => Ok(Pre(segment.node_count())),
            };
            for (_, run) in runs {
                let range = start(run.start)?..start(run.end)?;
                if let Some(counted) = &mut counted
                    && let Some(count) = self.with_matcher(target, |_, matcher, _| {
                        matcher.count_within(range.clone()).or_storage()
                    })?
                {
                    **counted += count;
                } else if scanning == Scanning::AnyRange
                    && (cost > WORTH_CUTTING || self.worker.shared.forced_morsel.is_some())
                    && self.may_share(op, row)
                {
                    proceed!(self.share_scan(target, range, sink));
                } else {
                    proceed!(self.scan_range(target, range, sink));
                }
            }
        }
        MORE
    }

    fn with_matcher<T>(
        &mut self,
        target: Target<'_>,
        work: impl FnOnce(&mut Self, &mut Matcher, &Home) -> Result<T>,
    ) -> Result<T> {
        let Target { op, tree, documents } = target;
        let mut prepared = match self.take_kept(op, tree) {
            Some(kept) => kept,
            None => self.prepare(op, tree, Arc::new(PathSet::documents()), documents, documents)?,
        };
        let Prepared { method: Method::Pattern(matcher), output, .. } = &mut prepared else {
            return Err(twigdb_atomic::Error::limit("internal error: a scan has no pattern"));
        };
        let result = work(self, matcher, output);
        self.worker.matchers.borrow_mut()[op.id as usize].push(prepared);
        result
    }

    fn scan_range(
        &mut self,
        target: Target<'_>,
        range: Range<Pre>,
        sink: &mut Sink<'_, 'a>,
    ) -> Result<Flow> {
        self.with_matcher(target, |exec, matcher, home| {
            exec.stream_nodes(home, sink, |found| matcher.scan(range, found))
        })
    }

    /// Works alone until matching has taken as long as is worth a thread, since matches may lie in a few pieces.
    fn share_scan(
        &mut self,
        target: Target<'_>,
        mut range: Range<Pre>,
        sink: &mut Sink<'_, 'a>,
    ) -> Result<Flow> {
        let (forced, end) = (self.worker.shared.forced_morsel, range.end);
        let size = forced.map_or(PIECE, |rows| (rows as u64).saturating_mul(16));
        let piece = |exec: &mut Exec<'_, '_>, start: Pre| {
            let mut parts = Vec::new();
            let mut keep = |_: &mut Exec<'_, '_>, _: &[u32], part: &Column| {
                parts.push(part.clone());
                MORE
            };
            let piece = start..end.min(Pre(start.0.saturating_add(size)));
            exec.charged(Some(target.op.id), |exec| exec.scan_range(target, piece, &mut keep))
                .map(|_| parts)
        };
        let mut deliver = |exec: &mut Exec<'_, 'a>, parts: Result<Vec<Column>>| {
            for part in parts? {
                proceed!(sink(exec, &[0], &part));
            }
            exec.nav.check_cancelled().and(MORE)
        };
        let mut spent = Duration::ZERO;
        while range.start < end && forced.is_none() && spent < WORTH_A_THREAD / 2 {
            let (start, parts) = (Instant::now(), piece(self, range.start));
            (spent, range.start) = (spent + start.elapsed(), range.start + size);
            proceed!(deliver(self, parts));
        }
        let count = end.0.saturating_sub(range.start.0).div_ceil(size) as usize;
        self.run_morsels(
            count,
            &|exec, (): &mut (), index| piece(exec, range.start + index as u64 * size),
            &mut deliver,
        )
    }
}
