//! One thread's way into a segment, for runs of nearby nodes.

use std::ops::{ControlFlow, Deref, Range};
use std::sync::Arc;

use twigdb_storage::nodes::{Content, Lineage, NodePage, Stretch};
use twigdb_storage::values::{Pins, ValueSlot};
use twigdb_storage::{Error, NodeKind, PathId, Pre, Result, touch_page};

use crate::Segment;
use crate::patch::Nodes;

/// Everything that serialising a node needs.
#[derive(Debug, Clone, Copy)]
pub struct NodeView<'a> {
    pub pre: Pre,
    pub path: PathId,
    pub size: u64,
    /// Empty for a document or an element.
    pub value: &'a str,
}

/// The nodes that a reader's page serves. Under a patch, only those of one run.
#[derive(Clone, Copy, Default)]
struct Window {
    first: u64,
    len: u64,
    /// What is added to a node, modulo 2^64, to give its number in the page.
    shift: u64,
    /// A parent before this node of the base is not in the run, and is `parent` instead.
    run_start: Pre,
    parent: Option<Pre>,
    /// If `len` is zero, the node of the patch that was last reached.
    added: (PathId, Content),
}

/// Remembers its node page and pins one value page of each container, so that nearby reads take
/// no lock. Any order of access is right; ascending order is quickest.
#[derive(Clone)]
pub struct Reader<S = Arc<Segment>> {
    segment: S,
    page: NodePage,
    window: Window,
    pins: Pins,
    joined: String,
}

impl<S: Deref<Target = Segment>> Reader<S> {
    #[inline]
    pub(crate) fn new(segment: S) -> Self {
        Self {
            segment,
            page: NodePage::default(),
            window: Window::default(),
            pins: Pins::default(),
            joined: String::new(),
        }
    }

    #[inline(always)]
    pub fn segment(&self) -> &S {
        &self.segment
    }

    /// The node's number in the page, unless the patch holds it.
    #[inline(always)]
    fn reach(&mut self, pre: Pre) -> Result<Option<Pre>> {
        if pre.0.wrapping_sub(self.window.first) >= self.window.len {
            turn_page(&self.segment, &mut self.page, &mut self.window, pre)?;
            if self.window.len == 0 {
                return Ok(None);
            }
        }
        Ok(Some(Pre(pre.0.wrapping_add(self.window.shift))))
    }

    #[inline(always)]
    pub fn path(&mut self, pre: Pre) -> Result<PathId> {
        match self.reach(pre)? {
            Some(stored) => self.page.path(&self.segment.file, stored),
            None => Ok(self.window.added.0),
        }
    }

    #[inline(always)]
    pub fn kind(&mut self, pre: Pre) -> Result<NodeKind> {
        let path = self.path(pre)?;
        Ok(self.segment.summary().kind(path))
    }

    #[inline(always)]
    pub fn size(&mut self, pre: Pre) -> Result<u64> {
        match self.reach(pre)? {
            Some(stored) => self.page.size(&self.segment.file, stored),
            None => Ok(self.window.added.1.size()),
        }
    }

    #[inline(always)]
    pub fn path_and_size(&mut self, pre: Pre) -> Result<(PathId, u64)> {
        let (path, content) = self.content(pre)?;
        Ok((path, content.size()))
    }

    #[inline(always)]
    pub fn parent(&mut self, pre: Pre) -> Result<Option<Pre>> {
        let Some(stored) = self.reach(pre)? else { return Ok(self.window.parent) };
        Ok(match self.page.lineage(&self.segment.file, stored)?.parent {
            Some(parent) if parent >= self.window.run_start => {
                Some(Pre(parent.0.wrapping_sub(self.window.shift)))
            }
            _ => self.window.parent,
        })
    }

    /// The node's Dewey component: its place, from 1, among the declarations, attributes and
    /// children of its parent, or for a document among the documents. Knowing that of a `near` node
    /// of the same level may save some steps.
    pub fn ordinal(&mut self, pre: Pre, near: Option<(Pre, u64)>) -> Result<u64> {
        let (sibling, ordinal) = self.known_sibling(pre)?;
        let (mut sibling, mut ordinal) =
            near.filter(|near| (sibling..=pre).contains(&near.0)).unwrap_or((sibling, ordinal));
        while sibling < pre {
            (sibling, ordinal) = (sibling + self.size(sibling)? + 1, ordinal.wrapping_add(1));
        }
        Ok(ordinal)
    }

    /// The node, or a sibling that is not many before it, with its ordinal.
    fn known_sibling(&mut self, pre: Pre) -> Result<(Pre, u64)> {
        let stored = self
            .reach(pre)?
            .map(|stored| self.page.lineage(&self.segment.file, stored))
            .transpose()?;
        let (Window { shift, run_start, .. }, piece) =
            (self.window, self.segment.patch.as_ref().map(|patch| patch.piece(pre)));
        Ok(match (stored, piece) {
            (Some(Lineage { parent, sibling, ordinal }), Some(piece))
                if let Nodes::Kept(run) = piece.piece.nodes
                    && sibling >= run_start =>
            {
                let moved = if parent < Some(run_start) {
                    piece.ordinal.wrapping_sub(run.ordinal)
                } else {
                    0
                };
                (Pre(sibling.0.wrapping_sub(shift)), ordinal.wrapping_add(moved))
            }
            (_, Some(piece)) => (piece.start, piece.ordinal),
            (stored, None) => stored.map_or((pre, 0), |stored| (stored.sibling, stored.ordinal)),
        })
    }

    #[inline(always)]
    pub(crate) fn content(&mut self, pre: Pre) -> Result<(PathId, Content)> {
        match self.reach(pre)? {
            Some(stored) => self.page.node(&self.segment.file, stored),
            None => Ok(self.window.added),
        }
    }

    #[inline(always)]
    fn value_at(&mut self, slot: ValueSlot) -> Result<&str> {
        self.pins.value(&self.segment.values, &self.segment.file, slot)
    }

    /// A leaf's value; empty for a document or an element.
    #[inline]
    pub fn value(&mut self, pre: Pre) -> Result<&str> {
        Ok(self.node(pre)?.value)
    }

    #[inline(always)]
    pub fn node(&mut self, pre: Pre) -> Result<NodeView<'_>> {
        let (path, content) = self.content(pre)?;
        self.view(pre, path, content)
    }

    #[inline(always)]
    fn view(&mut self, pre: Pre, path: PathId, content: Content) -> Result<NodeView<'_>> {
        let (size, value) = match content {
            Content::Branch(size) => (size, ""),
            Content::Leaf(slot) => (0, self.value_at(slot)?),
        };
        Ok(NodeView { pre, path, size, value })
    }

    /// Calls `visit` on each node of `range` in document order.
    #[inline]
    pub fn walk<E: From<Error>>(
        &mut self,
        range: Range<Pre>,
        mut visit: impl FnMut(NodeView<'_>) -> Result<(), E>,
    ) -> Result<(), E> {
        self.scan(
            range,
            #[inline(always)]
            |reader, pre, path, content| {
                visit(reader.view(pre, path, content)?).map(ControlFlow::Continue)
            },
        )
        .map(|_| ())
    }

    #[inline(always)]
    fn scan<E: From<Error>>(
        &mut self,
        mut range: Range<Pre>,
        mut visit: impl FnMut(&mut Self, Pre, PathId, Content) -> Result<ControlFlow<()>, E>,
    ) -> Result<ControlFlow<()>, E> {
        let mut stretch = Stretch::default();
        while range.start < range.end {
            let len = match self.reach(range.start)? {
                Some(stored) => {
                    let len = range.end.0.min(self.window.first + self.window.len) - range.start.0;
                    self.page.decode(&self.segment.file, stored, stored + len, &mut stretch)?
                }
                None => stretch.hold(self.window.added),
            };
            for index in 0..len {
                let pre = range.start + index as u64;
                let content = match stretch.content(index) {
                    Some(content) => content,
                    None => Content::Branch(long_size(&self.segment, pre)?),
                };
                if visit(self, pre, stretch.path(index), content)?.is_break() {
                    return Ok(ControlFlow::Break(()));
                }
            }
            range.start = range.start + len as u64;
        }
        Ok(ControlFlow::Continue(()))
    }

    /// The string value of any node. It is copied only if it is in several text nodes.
    #[inline]
    pub fn string_value(&mut self, pre: Pre) -> Result<&str> {
        let slot = match self.content(pre)?.1 {
            Content::Leaf(slot) => slot,
            Content::Branch(0) => return Ok(""),
            Content::Branch(size) => match self.only_text(pre, size)? {
                Some(slot) => slot,
                None => return self.join(pre),
            },
        };
        self.value_at(slot)
    }

    /// The branch's last node, if that is text and all before it are attributes.
    #[inline(always)]
    fn only_text(&mut self, pre: Pre, size: u64) -> Result<Option<ValueSlot>> {
        for inner in 1..size {
            if self.kind(pre + inner)? != NodeKind::Attribute {
                return Ok(None);
            }
        }
        Ok(match self.content(pre + size)? {
            (path, Content::Leaf(slot)) if self.is_text(path) => Some(slot),
            _ => None,
        })
    }

    #[inline(always)]
    fn is_text(&self, path: PathId) -> bool {
        self.segment.summary().kind(path) == NodeKind::Text
    }

    fn join(&mut self, pre: Pre) -> Result<&str> {
        let mut joined = std::mem::take(&mut self.joined);
        joined.clear();
        self.append_string_value(pre, &mut joined)?;
        self.joined = joined;
        Ok(&self.joined)
    }

    pub fn append_string_value(&mut self, pre: Pre, out: &mut String) -> Result<()> {
        let append = |piece: &str| {
            out.push_str(piece);
            ControlFlow::Continue(())
        };
        self.string_pieces(pre, append).map(|_| ())
    }

    /// Compares without joining, and stops at the first difference.
    pub fn string_value_is(&mut self, pre: Pre, expected: &str) -> Result<bool> {
        let mut rest = expected;
        let flow = self.string_pieces(pre, |piece| {
            let Some(after) = rest.strip_prefix(piece) else { return ControlFlow::Break(()) };
            rest = after;
            ControlFlow::Continue(())
        })?;
        Ok(flow.is_continue() && rest.is_empty())
    }

    /// Calls `take` on the pieces of the node's string value in order, until it breaks.
    #[inline]
    pub fn string_pieces(
        &mut self,
        pre: Pre,
        mut take: impl FnMut(&str) -> ControlFlow<()>,
    ) -> Result<ControlFlow<()>> {
        let size = match self.content(pre)?.1 {
            Content::Leaf(slot) => return Ok(take(self.value_at(slot)?)),
            Content::Branch(size) => size,
        };
        let mut visit = |reader: &mut Self, _, path, content| match content {
            Content::Leaf(slot) if reader.is_text(path) => Ok(take(reader.value_at(slot)?)),
            _ => Ok(ControlFlow::Continue(())),
        };
        if size == 1 {
            let (path, content) = self.content(pre + 1)?;
            return visit(self, pre + 1, path, content);
        }
        self.scan(pre + 1..pre + size + 1, visit)
    }
}

#[inline(never)]
fn turn_page(segment: &Segment, page: &mut NodePage, window: &mut Window, pre: Pre) -> Result<()> {
    let Some(patch) = segment.patch.as_ref().filter(|_| pre.0 < segment.node_count()) else {
        touch_page();
        // A node that a patched segment lacks is not in its base either.
        *page = segment
            .nodes
            .page(&segment.file, if segment.is_patched() { Pre(u64::MAX) } else { pre })?;
        (window.first, window.len) = (page.nodes().start, page.nodes().end - page.nodes().start);
        return Ok(());
    };
    let placed = patch.piece(pre);
    (window.len, window.parent) = (0, patch.parent(placed));
    match placed.piece.nodes {
        Nodes::Added(added) => {
            window.added = (added.path, placed.content(added, segment.summary().kind(added.path)))
        }
        Nodes::Kept(run) => {
            let stored = run.first + (pre.0 - placed.start.0);
            if !page.holds(stored) {
                touch_page();
                *page = segment.nodes.page(&segment.file, stored)?;
            }
            let (first, end) =
                (page.nodes().start.max(run.first.0), page.nodes().end.min(run.first.0 + run.len));
            (window.shift, window.run_start) = (stored.0.wrapping_sub(pre.0), run.first);
            (window.first, window.len) = (first.wrapping_sub(window.shift), end - first);
        }
    }
    Ok(())
}

#[inline(never)]
fn long_size(segment: &Segment, pre: Pre) -> Result<u64> {
    segment.size(pre)
}
