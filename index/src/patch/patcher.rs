//! Makes a segment's next patch from its present one and some edits, in time linear in both.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use foldhash::HashMap;
use twigdb_storage::{Error, NameId, NodeKind, PathId, Pre};

use super::{Added, Indexed, NODE_BYTES, Nodes, PatchDraft, Piece, Removed, Run, Tables};
use crate::summary::PathStep;
use crate::{Editor, NewNode, NodeSink, Occurs, Reader, Segment};

/// The value of a branch.
const NO_VALUE: u32 = u32::MAX;

pub enum Unpatched {
    /// The segment is better rewritten.
    TooLarge,
    Storage(Error),
}

impl From<Error> for Unpatched {
    fn from(error: Error) -> Self {
        Self::Storage(error)
    }
}

type Result<T = ()> = std::result::Result<T, Unpatched>;

/// An ancestor of what comes next.
struct Open {
    piece: usize,
    path: PathId,
    /// Its nodes in the old segment, unless it is new on its path.
    old: Option<Range<Pre>>,
}

/// A parent whose children change.
struct Touched {
    path: PathId,
    old: Option<Range<Pre>>,
    more: BTreeMap<PathId, i64>,
}

pub struct Patcher<'a> {
    old: &'a Segment,
    reader: Reader<&'a Segment>,
    base: Reader<&'a Segment>,
    /// The cursor, and the index of an old piece that does not come after it.
    next: Pre,
    old_piece: usize,
    /// The ancestors of edits, from the cursor on.
    ancestors: BTreeSet<Pre>,
    /// The nodes before this one lie below a renamed element, and so get new paths.
    renamed_end: Pre,
    /// Whether an edit has been made since a node was last kept.
    is_at_seam: bool,
    open: Vec<Open>,
    /// By piece.
    touched: BTreeMap<usize, Touched>,
    /// The paths that the old summary does not offer: new ones, and those with no nodes.
    unlisted: HashMap<PathStep, PathId>,
    new_names: HashMap<(String, String), NameId>,
    /// How much more weight the edits may add.
    room: u64,
    tables: Tables,
    pieces: Vec<Piece>,
    values: Vec<Cow<'a, str>>,
}

impl<'a> Patcher<'a> {
    /// `parents` are the nodes whose attributes or children will be edited.
    pub fn new(old: &'a Segment, parents: impl ExactSizeIterator<Item = Pre>) -> Result<Self> {
        let (patch, summary) = (old.patch.as_deref(), old.summary());
        let emptied = patch.iter().flat_map(|patch| {
            patch
                .by_path
                .keys()
                .copied()
                .chain((patch.base.summary().len()..summary.len()).map(|id| PathId(id as u32)))
        });
        let mut patcher = Self {
            old,
            reader: old.local_reader(),
            base: old.base().local_reader(),
            next: Pre(0),
            old_piece: 0,
            ancestors: BTreeSet::new(),
            renamed_end: Pre(0),
            is_at_seam: false,
            open: Vec::new(),
            touched: BTreeMap::new(),
            unlisted: emptied
                .filter(|&path| summary.count(path) == 0)
                .map(|path| (summary.step(path), path))
                .collect(),
            new_names: HashMap::default(),
            room: old.patch_limit(),
            tables: patch.map_or_else(Tables::default, |patch| patch.tables.clone()),
            pieces: Vec::with_capacity(patch.map_or(0, |patch| patch.pieces.len() + 64)),
            values: Vec::new(),
        };
        patcher.spend(parents.len() as u64)?;
        for parent in parents {
            let mut next = Some(parent);
            while let Some(node) = next.filter(|&node| patcher.ancestors.insert(node)) {
                next = patcher.reader.parent(node)?;
            }
        }
        Ok(patcher)
    }

    pub fn finish(mut self) -> Result<PatchDraft> {
        self.keep(Pre(self.old.node_count()))?;
        for (piece, parent) in std::mem::take(&mut self.touched) {
            self.widen_bounds(&parent)?;
            self.index_value(piece)?;
        }
        self.tables.removed.sort_by_key(|node| node.pre);
        let text = self.values.iter().map(|value| value.len()).sum();
        self.tables.spent =
            self.tables.spent.saturating_add(self.tables.weight(self.pieces.len(), text));
        Ok(PatchDraft::new(self.old.base(), &self.tables, &self.pieces, &self.values))
    }

    fn spend(&mut self, weight: u64) -> Result {
        self.room = self.room.checked_sub(weight).ok_or(Unpatched::TooLarge)?;
        Ok(())
    }

    fn step(&self, path: PathId) -> PathStep {
        match path.index().checked_sub(self.old.base().summary().len()) {
            Some(added) => self.tables.paths[added],
            None => self.old.summary().step(path),
        }
    }

    /// The old piece at the cursor, its nodes, and the end of their subtrees.
    fn current(&mut self) -> (Piece, Range<Pre>, Pre) {
        let Some(patch) = &self.old.patch else {
            let (len, siblings) = (self.old.node_count(), self.old.document_count().into());
            return (
                Piece {
                    level: 0,
                    nodes: Nodes::Kept(Run { first: Pre(0), len, ordinal: 1, siblings }),
                },
                Pre(0)..Pre(len),
                Pre(len),
            );
        };
        while patch.pieces.get(self.old_piece + 1).is_some_and(|next| next.start <= self.next) {
            self.old_piece += 1;
        }
        let placed = &patch.pieces[self.old_piece];
        (placed.piece, placed.start..placed.start + placed.piece.len(), placed.end)
    }

    /// Keeps the next piece, or as much of it as comes before `end` and before the next change.
    fn keep_piece(&mut self, end: Pre) -> Result {
        let (piece, nodes, subtree_end) = self.current();
        let run = match piece.nodes {
            Nodes::Kept(run) => run,
            Nodes::Added(added) => {
                let value = (!self.step(added.path).kind.is_branch())
                    .then(|| self.old.values.added(added.value).into());
                self.push(
                    piece.level,
                    added.path,
                    added.indexed,
                    value,
                    Some(nodes.start..subtree_end),
                );
                self.next = nodes.end;
                return Ok(());
            }
        };
        while self.ancestors.first().is_some_and(|&first| first < self.next) {
            self.ancestors.pop_first();
        }
        let end = self.ancestors.first().map_or(end, |&next| next.min(end)).min(nodes.end);
        if (self.next..end) == nodes {
            self.pieces.push(piece);
            self.next = end;
            return Ok(());
        }
        self.spend(1)?;
        let first = run.first + (self.next.0 - nodes.start.0);
        let (path, size) = self.base.path_and_size(first)?;
        let level = self.old.summary().level(path);
        if end == self.next {
            let indexed = self.remove_from_base(first)?;
            self.push(level, path, indexed, None, Some(self.next..self.next + size + 1));
            self.next = self.next + 1;
            return Ok(());
        }
        let parent_end =
            self.parent(level).and_then(|parent| parent.old.as_ref()).map_or(end, |old| old.end);
        let len =
            end.min(parent_end).0.checked_sub(self.next.0 + 1).ok_or_else(|| self.misfit())? + 1;
        let mut last = first + (len - 1);
        while self.old.summary().level(self.base.path(last)?) > level {
            last = self.base.parent(last)?.ok_or_else(|| self.misfit())?;
        }
        let ordinal = self.base.ordinal(first, None)?;
        let siblings =
            self.base.ordinal(last, Some((first, ordinal)))?.wrapping_sub(ordinal).wrapping_add(1);
        self.pieces
            .push(Piece { level, nodes: Nodes::Kept(Run { first, len, ordinal, siblings }) });
        self.next = self.next + len;
        Ok(())
    }

    #[cold]
    fn misfit(&self) -> Error {
        self.old.corrupt(format!("node {} does not fit in its tree", self.next.0))
    }

    fn parent(&self, level: u32) -> Option<&Open> {
        self.open.get((level as usize).checked_sub(1)?)
    }

    /// A leaf has a value, and a branch that was on this path before has its `old` nodes.
    fn push(
        &mut self,
        level: u32,
        path: PathId,
        indexed: Indexed,
        value: Option<Cow<'a, str>>,
        old: Option<Range<Pre>>,
    ) {
        self.open.truncate(level as usize);
        if value.is_none() {
            self.open.push(Open { piece: self.pieces.len(), path, old });
        }
        let place = if value.is_some() { self.values.len() as u32 } else { NO_VALUE };
        self.values.extend(value);
        self.pieces
            .push(Piece { level, nodes: Nodes::Added(Added { path, value: place, indexed }) });
    }

    fn remove_from_base(&mut self, pre: Pre) -> Result<Indexed> {
        self.spend(1)?;
        let (path, indexed) = (self.base.path(pre)?, Indexed::of_node(&mut self.base, pre)?);
        self.tables.removed.push(Removed { pre, path, indexed });
        Ok(indexed)
    }

    /// Moves past `len` nodes without keeping them. The first is no longer its parent's child.
    fn pass(&mut self, len: u64) -> Result {
        let path = self.reader.path(self.next)?;
        let level = self.old.summary().level(path);
        if self.parent(level).is_some_and(|parent| parent.old.is_some()) {
            self.count(level, path, -1);
        }
        for _ in 0..len {
            if let (Piece { nodes: Nodes::Kept(run), .. }, nodes, _) = self.current() {
                self.remove_from_base(run.first + (self.next.0 - nodes.start.0))?;
            }
            self.next = self.next + 1;
        }
        self.is_at_seam = true;
        Ok(())
    }

    /// The parent of `level` has `more` children on `path`.
    fn count(&mut self, level: u32, path: PathId, more: i64) {
        if let Some(parent) = self.touch(level) {
            *parent.more.entry(path).or_default() += more;
        }
    }

    fn touch(&mut self, level: u32) -> Option<&mut Touched> {
        let Open { piece, path, old } = self.open.get((level as usize).checked_sub(1)?)?;
        Some(self.touched.entry(*piece).or_insert_with(|| Touched {
            path: *path,
            old: old.clone(),
            more: BTreeMap::new(),
        }))
    }

    /// Puts the node at the cursor into the patch, below what is now its parent.
    fn copy_node(&mut self) -> Result {
        let node = self.reader.node(self.next)?;
        let (summary, path, value) = (self.old.summary(), node.path, node.value.to_owned());
        self.pass(1)?;
        self.add_step(summary.level(path), summary.step(path), &value)
    }

    /// The step's parent is ignored.
    fn add_step(&mut self, level: u32, step: PathStep, value: &str) -> Result {
        self.spend(1 + value.len() as u64 / NODE_BYTES)?;
        let parent = self.parent(level).ok_or_else(|| self.misfit())?.path;
        let path = self.path_of(PathStep { parent, ..step });
        let before = if step.kind == NodeKind::Text { self.take_last_text(level)? } else { None };
        self.count(level, path, before.is_none().into());
        let value = before.unwrap_or_default() + value;
        self.push(
            level,
            path,
            Indexed::of(&value),
            (!step.kind.is_branch()).then_some(value.into()),
            None,
        );
        if step.kind.is_branch() {
            self.touch(level + 1);
        }
        self.is_at_seam = true;
        Ok(())
    }

    fn ends_in_text(&mut self, level: u32) -> Result<bool> {
        let path = match self.pieces.last() {
            Some(&Piece { nodes: Nodes::Added(added), level: own }) if own == level => {
                return Ok(self.step(added.path).kind == NodeKind::Text);
            }
            Some(&Piece { nodes: Nodes::Kept(run), level: own }) if own == level => {
                self.base.path(run.first + (run.len - 1))?
            }
            _ => return Ok(false),
        };
        Ok(self.old.summary().kind(path) == NodeKind::Text
            && self.old.summary().level(path) == level)
    }

    /// Takes off the sibling before the next node, if that is text.
    fn take_last_text(&mut self, level: u32) -> Result<Option<String>> {
        if !self.ends_in_text(level)? {
            return Ok(None);
        }
        let Some(Piece { nodes: Nodes::Kept(run), .. }) = self.pieces.pop() else {
            return Ok(self.values.pop().map(Cow::into_owned));
        };
        let rest = Run { len: run.len - 1, siblings: run.siblings.wrapping_sub(1), ..run };
        self.pieces.extend((rest.len > 0).then_some(Piece { level, nodes: Nodes::Kept(rest) }));
        self.remove_from_base(rest.first + rest.len)?;
        Ok(Some(self.base.value(rest.first + rest.len)?.to_owned()))
    }

    fn name_of(&mut self, uri: &str, qualified: &str) -> NameId {
        let (names, local) =
            (self.old.names(), qualified.split_once(':').map_or(qualified, |(_, local)| local));
        let known =
            names.find(uri, local).iter().copied().find(|&name| names.qualified(name) == qualified);
        known.unwrap_or_else(|| {
            *self.new_names.entry((uri.into(), qualified.into())).or_insert_with_key(|name| {
                self.tables.names.push(name.clone());
                NameId((self.old.base().names().len() + self.tables.names.len() - 1) as u32)
            })
        })
    }

    fn path_of(&mut self, step: PathStep) -> PathId {
        let summary = self.old.summary();
        let siblings =
            if step.parent.index() < summary.len() { summary.children(step.parent) } else { &[] };
        siblings.iter().copied().find(|&path| summary.step(path) == step).unwrap_or_else(|| {
            *self.unlisted.entry(step).or_insert_with(|| {
                self.tables.paths.push(step);
                PathId((self.old.base().summary().len() + self.tables.paths.len() - 1) as u32)
            })
        })
    }

    /// Keeps the summary's bounds true of one parent. They never narrow, which would take a scan.
    fn widen_bounds(&mut self, parent: &Touched) -> Result {
        let summary = self.old.summary();
        let is_old = |path: PathId| path.index() < summary.len();
        let lacked = if parent.old.is_none() && is_old(parent.path) {
            summary.children(parent.path)
        } else {
            &[]
        };
        let lacked =
            lacked.iter().filter(|path| !parent.more.contains_key(path)).map(|path| (path, &0));
        for (&path, &more) in parent.more.iter().chain(lacked) {
            let before = match &parent.old {
                Some(_) if more == 0 => continue,
                Some(old) if is_old(path) => {
                    self.old.path_list(path)?.count_between(old.start, old.end)?
                }
                _ => 0,
            };
            let old = if is_old(path) { summary.occurs(path) } else { Occurs::default() };
            let bounds = self.tables.bounds.get(&path).copied().unwrap_or(old);
            let mut wider = bounds.or(Occurs::exactly(before.saturating_add_signed(more)));
            // While a path has no nodes, its bounds are not kept up.
            if is_old(path) && summary.count(path) == 0 {
                wider.least = 0;
            }
            if wider != bounds {
                self.tables.bounds.insert(path, wider);
            }
        }
        Ok(())
    }

    /// Finds the value of the element that is this piece, from the pieces below it.
    fn index_value(&mut self, piece: usize) -> Result {
        let Piece { level: level @ 1.., nodes: Nodes::Added(element) } = self.pieces[piece] else {
            return Ok(());
        };
        let mut indexed = Indexed::Empty;
        for below in self.pieces[piece + 1..].iter().take_while(|below| below.level > level) {
            indexed = match below.nodes {
                _ if indexed == Indexed::Uncovered => break,
                Nodes::Kept(run) => indexed.after_run(&mut self.base, run.first, run.len)?,
                Nodes::Added(added) => {
                    indexed.after(self.step(added.path).kind, || Ok(added.indexed))?
                }
            };
        }
        self.pieces[piece].nodes = Nodes::Added(Added { indexed, ..element });
        Ok(())
    }
}

impl NodeSink for Patcher<'_> {
    type Error = Unpatched;

    fn add(&mut self, node: NewNode<'_>) -> Result {
        if node.kind == NodeKind::Text && node.value.is_empty() {
            return Ok(());
        }
        let name =
            if node.kind.is_named() { self.name_of(node.uri, node.qualified) } else { NameId(0) };
        let step = PathStep {
            parent: PathId::DOCUMENT,
            name,
            kind: node.kind,
            attribute_type: node.attribute_type,
        };
        self.add_step(node.level, step, node.value)
    }
}

impl Editor for Patcher<'_> {
    fn keep(&mut self, end: Pre) -> Result {
        while self.next < end {
            let joins_text = std::mem::take(&mut self.is_at_seam) && {
                let path = self.reader.path(self.next)?;
                self.old.summary().kind(path) == NodeKind::Text
                    && self.ends_in_text(self.old.summary().level(path))?
            };
            if joins_text || self.next < self.renamed_end {
                self.copy_node()?;
            } else {
                self.keep_piece(end)?;
            }
        }
        Ok(())
    }

    fn remove(&mut self) -> Result {
        let len = self.reader.size(self.next)? + 1;
        if len > self.room + self.old.patch.as_ref().map_or(0, |patch| patch.weight) {
            return Err(Unpatched::TooLarge);
        }
        self.pass(len)
    }

    fn alter(&mut self, node: NewNode<'_>) -> Result {
        self.renamed_end = self.renamed_end.max(self.next + self.reader.size(self.next)? + 1);
        self.pass(1)?;
        self.add(node)
    }
}
