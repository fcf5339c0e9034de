//! What every operator needs while it runs.

use std::sync::Arc;

pub(crate) use twigdb_index::rank_near;
use twigdb_index::{Reader, Segment};
use twigdb_storage::{Error, NodeKind, Pre, Result};

use crate::Counters;
use crate::access::node_test::PathFilter;

/// About how many nodes operators hand on at a time.
pub(crate) const BATCH: usize = 1024;

/// Takes a batch of nodes, and says whether it wants more.
pub(crate) type Sink<'a> = dyn FnMut(&mut MatchState, &[Pre]) -> Result<bool> + 'a;

pub(crate) struct MatchState {
    pub segment: Arc<Segment>,
    pub reader: Reader,
    pub counters: Counters,
}

impl MatchState {
    pub fn new(segment: &Arc<Segment>) -> Self {
        let reader = segment.reader();
        Self { segment: Arc::clone(segment), reader, counters: Counters::default() }
    }

    /// The first node after the subtree of `node`.
    #[inline(always)]
    pub fn end(&mut self, node: Pre) -> Result<Pre> {
        Ok(node + self.reader.size(node)? + 1)
    }

    #[inline(always)]
    pub fn parent(&mut self, node: Pre) -> Result<Option<Pre>> {
        self.reader.parent(node)
    }

    #[inline]
    pub fn kind(&mut self, node: Pre) -> Result<NodeKind> {
        self.reader.kind(node)
    }

    /// Whether the node has a parent without being its child.
    #[inline]
    pub fn is_attached(&mut self, node: Pre) -> Result<bool> {
        Ok(matches!(self.kind(node)?, NodeKind::Attribute | NodeKind::Namespace))
    }

    /// Whether the node passes, and the first node after its subtree.
    #[inline(always)]
    pub fn visit(&mut self, filter: &PathFilter, node: Pre) -> Result<(bool, Pre)> {
        let (path, size) = self.reader.path_and_size(node)?;
        Ok((filter.passes(self.segment.summary(), path), node + size + 1))
    }

    #[inline(always)]
    pub fn passes(&mut self, filter: &PathFilter, node: Pre) -> Result<bool> {
        Ok(filter.passes(self.segment.summary(), self.reader.path(node)?))
    }
}

/// Keeps those of `nodes[start..]` for which `keep` holds.
#[inline(always)]
pub(crate) fn retain_from(
    nodes: &mut Vec<Pre>,
    start: usize,
    mut keep: impl FnMut(Pre) -> Result<bool>,
) -> Result<()> {
    let mut kept = start;
    for index in start..nodes.len() {
        let node = nodes[index];
        nodes[kept] = node;
        kept += usize::from(keep(node)?);
    }
    nodes.truncate(kept);
    Ok(())
}

/// Keeps the nodes whose mark is `wanted`.
pub(crate) fn retain_marked(nodes: &mut Vec<Pre>, marks: &[bool], wanted: bool) {
    let mut kept = 0;
    for (index, &mark) in marks.iter().enumerate() {
        nodes[kept] = nodes[index];
        kept += usize::from(mark == wanted);
    }
    nodes.truncate(kept);
}

/// Hands a finished result to `sink` a batch at a time.
pub(crate) fn emit(state: &mut MatchState, nodes: &[Pre], sink: &mut Sink<'_>) -> Result<()> {
    for batch in nodes.chunks(BATCH) {
        if !sink(state, batch)? {
            break;
        }
    }
    Ok(())
}

#[cold]
pub(crate) fn too_many_matches() -> Error {
    Error::other("query", "one batch of a join has more than 2^32 matches")
}
