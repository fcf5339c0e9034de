//! Updates to a segment that is not rewritten. The patched segment numbers its nodes densely, as any does.
//!
//! It is a table of *pieces* in document order. A piece is one node that the patch holds, or a *run* of
//! siblings that lie in the base segment with all that is below them. Every ancestor of a change is
//! copied into the patch, so a node of a run has the size, the value and the index entries that the
//! base gives it, and only its number differs.

mod changes;
mod file;
mod finder;
mod list;
mod patcher;

use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::HashMap;
use parking_lot::Mutex;
use twigdb_storage::file::PagedFile;
use twigdb_storage::nodes::Content;
use twigdb_storage::values::ValueSlot;
use twigdb_storage::{NameId, NodeKind, PathId, Pre, Result};

use crate::summary::PathStep;
use crate::{Occurs, Segment};
pub(crate) use changes::{Changes, Indexed};
pub use file::PatchDraft;
use finder::Finder;
pub(crate) use list::PatchedList;
pub use patcher::{Patcher, Unpatched};

/// The bytes of values that weigh as much as a node.
const NODE_BYTES: u64 = 16;

#[derive(Clone, Copy)]
pub(crate) struct Run {
    /// In the base.
    pub first: Pre,
    pub len: u64,
    /// That of `first`, in the base.
    pub ordinal: u64,
    pub siblings: u64,
}

#[derive(Clone, Copy)]
pub(crate) struct Added {
    pub path: PathId,
    /// Of a leaf, its place among the patch's values.
    pub value: u32,
    pub indexed: Indexed,
}

#[derive(Clone, Copy)]
pub(crate) enum Nodes {
    Kept(Run),
    Added(Added),
}

#[derive(Clone, Copy)]
pub(crate) struct Piece {
    pub level: u32,
    pub nodes: Nodes,
}

/// What follows for a piece from those around it.
#[derive(Clone, Copy)]
pub(crate) struct Placed {
    pub piece: Piece,
    pub start: Pre,
    /// The node after its subtrees.
    pub end: Pre,
    /// The index of a piece; for documents, none that there is.
    parent: u32,
    /// Its index among the runs, or that of the next.
    run: u32,
    pub ordinal: u64,
}

/// A node of the base that no run holds.
#[derive(Clone, Copy)]
struct Removed {
    pre: Pre,
    path: PathId,
    indexed: Indexed,
}

/// Where a run is in the base, and what is added to its nodes, modulo 2^64.
#[derive(Clone, Copy)]
struct Span {
    first: Pre,
    end: Pre,
    shift: u64,
}

/// All of a patch but its pieces and their values.
#[derive(Clone, Default)]
struct Tables {
    /// The weights of this patch and of each that it has replaced.
    spent: u64,
    /// The URI and the qualified name of each name after the base's.
    names: Vec<(String, String)>,
    /// The paths after the base's.
    paths: Vec<PathStep>,
    /// Those that are wider than the base's.
    bounds: BTreeMap<PathId, Occurs>,
    removed: Vec<Removed>,
}

type Tag = (NodeKind, Option<NameId>);

pub(crate) struct Patch {
    pub base: Arc<Segment>,
    pub file: PagedFile,
    pub weight: u64,
    tables: Tables,
    pieces: Vec<Placed>,
    by_start: Finder,
    /// The last is empty, and stands at the end.
    spans: Vec<Span>,
    by_end: Finder,
    by_path: HashMap<PathId, Arc<Changes>>,
    by_tag: Mutex<HashMap<Tag, Arc<Changes>>>,
}

impl Piece {
    fn len(&self) -> u64 {
        if let Nodes::Kept(run) = self.nodes { run.len } else { 1 }
    }
}

impl Placed {
    pub fn content(&self, added: Added, kind: NodeKind) -> Content {
        match kind.is_branch() {
            true => Content::Branch(self.end.0 - self.start.0 - 1),
            false => Content::Leaf(ValueSlot::added(added.value)),
        }
    }
}

impl Patch {
    /// `pre` is a node of the patched segment.
    #[inline]
    pub fn piece(&self, pre: Pre) -> &Placed {
        &self.pieces[self.by_start.through(pre.0) - 1]
    }

    #[inline]
    pub fn parent(&self, piece: &Placed) -> Option<Pre> {
        Some(self.pieces.get(piece.parent as usize)?.start)
    }

    /// The first run that ends after this node of the base.
    #[inline]
    fn span_from(&self, node: Pre) -> usize {
        self.by_end.through(node.0)
    }

    /// The number that a node of the base has now, unless it is removed or copied.
    #[inline]
    pub fn moved(&self, node: Pre) -> Option<Pre> {
        let span = self.spans.get(self.span_from(node))?;
        (node >= span.first).then_some(Pre(node.0.wrapping_add(span.shift)))
    }

    /// The reverse, unless the patch holds the node.
    #[inline]
    pub fn unmoved(&self, pre: Pre) -> Option<Pre> {
        let placed = self.piece(pre);
        if let Nodes::Kept(run) = placed.piece.nodes {
            Some(run.first + (pre.0 - placed.start.0))
        } else {
            None
        }
    }

    /// The nodes that it holds, by path.
    pub fn added(&self) -> impl Iterator<Item = (PathId, &[Pre])> {
        self.by_path.iter().map(|(&path, changes)| (path, &changes.added[..]))
    }

    /// Documents are only ever copied, so the removed and the added ones are in step.
    pub fn moved_root(&self, root: Pre) -> Option<Pre> {
        let copied = || {
            let changes = self.changes(PathId::DOCUMENT)?;
            changes.added.get(changes.removed.binary_search(&root).ok()?).copied()
        };
        self.moved(root).or_else(copied)
    }

    pub fn changes(&self, path: PathId) -> Option<&Arc<Changes>> {
        self.by_path.get(&path)
    }

    pub fn in_base(&self, path: PathId) -> bool {
        path.index() < self.base.summary().len()
    }

    /// The answer of a value index, from that of the base and the added nodes that `matches`.
    pub fn found(
        &self,
        path: PathId,
        in_base: impl FnOnce(&Segment) -> Result<Vec<Pre>>,
        mut matches: impl FnMut(Pre, Indexed) -> Result<bool>,
    ) -> Result<Vec<Pre>> {
        let found = if self.in_base(path) { in_base(&self.base)? } else { Vec::new() };
        let mut found: Vec<Pre> = found.into_iter().filter_map(|node| self.moved(node)).collect();
        for (pre, indexed) in self.changes(path).into_iter().flat_map(|changes| changes.values()) {
            found.extend(matches(pre, indexed)?.then_some(pre));
        }
        // Two ascending runs, which this sort merges.
        found.sort();
        Ok(found)
    }

    /// As [`found`](Self::found), with no node read and none taken off.
    pub fn about(
        &self,
        path: PathId,
        in_base: impl FnOnce(&Segment) -> Result<u64>,
        may_match: impl Fn(Indexed) -> bool,
    ) -> Result<u64> {
        let added = self
            .changes(path)
            .map_or(0, |changes| changes.values().filter(|value| may_match(value.1)).count());
        Ok(added as u64 + if self.in_base(path) { in_base(&self.base)? } else { 0 })
    }
}

impl Segment {
    /// The most that a patch should weigh: about one for each piece, and for each node that it takes out.
    pub fn patch_limit(&self) -> u64 {
        (self.base().node_count() / 100).clamp(1 << 12, 1 << 20)
    }

    /// Every commit writes the whole patch anew. Once that has cost as much as writing the segment
    /// would, folding the patch into it is at worst twice as dear as the best choice.
    pub fn is_due_for_folding(&self) -> bool {
        self.patch.as_ref().is_some_and(|patch| {
            patch.weight > self.patch_limit() || patch.tables.spent > self.node_count() + (1 << 16)
        })
    }
}
