//! One thread's way into a segment, for runs of nearby nodes.

use std::ops::{ControlFlow, Deref, Range};
use std::sync::Arc;

use twigdb_storage::nodes::{Content, Lineage, NodePage, Stretch};
use twigdb_storage::values::{Pins, ValueSlot};
use twigdb_storage::{Error, NodeKind, PathId, Pre, Result, touch_page};

use crate::Segment;

/// Everything that serialising a node needs.
#[derive(Debug, Clone, Copy)]
pub struct NodeView<'a> {
    pub pre: Pre,
    pub path: PathId,
    pub size: u64,
    /// Empty for a document or an element.
    pub value: &'a str,
}

/// Remembers its node page and pins one value page of each container, so that nearby reads take
/// no lock. Any order of access is right; ascending order is quickest.
#[derive(Clone)]
pub struct Reader<S = Arc<Segment>> {
    segment: S,
    page: NodePage,
    pins: Pins,
    joined: String,
}

impl<S: Deref<Target = Segment>> Reader<S> {
    #[inline]
    pub(crate) fn new(segment: S) -> Self {
        Self { segment, page: NodePage::default(), pins: Pins::default(), joined: String::new() }
    }

    #[inline(always)]
    pub fn segment(&self) -> &S {
        &self.segment
    }

    #[inline(always)]
    fn reach(&mut self, pre: Pre) -> Result<()> {
        if self.page.holds(pre) { Ok(()) } else { turn_page(&self.segment, &mut self.page, pre) }
    }

    #[inline(always)]
    pub fn path(&mut self, pre: Pre) -> Result<PathId> {
        self.reach(pre)?;
        self.page.path(&self.segment.file, pre)
    }

    #[inline(always)]
    pub fn kind(&mut self, pre: Pre) -> Result<NodeKind> {
        let path = self.path(pre)?;
        Ok(self.segment.summary().kind(path))
    }

    #[inline(always)]
    pub fn size(&mut self, pre: Pre) -> Result<u64> {
        self.reach(pre)?;
        self.page.size(&self.segment.file, pre)
    }

    #[inline(always)]
    pub fn path_and_size(&mut self, pre: Pre) -> Result<(PathId, u64)> {
        let (path, content) = self.content(pre)?;
        Ok((path, content.size()))
    }

    #[inline(always)]
    pub fn parent(&mut self, pre: Pre) -> Result<Option<Pre>> {
        self.reach(pre)?;
        Ok(self.page.lineage(&self.segment.file, pre)?.parent)
    }

    /// The node's Dewey component: its place, from 1, among the declarations, attributes and
    /// children of its parent, or for a document among the documents. Knowing that of a `near` node
    /// of the same level may save some steps.
    pub fn ordinal(&mut self, pre: Pre, near: Option<(Pre, u64)>) -> Result<u64> {
        self.reach(pre)?;
        let Lineage { sibling, ordinal, .. } = self.page.lineage(&self.segment.file, pre)?;
        let (mut sibling, mut ordinal) =
            near.filter(|near| (sibling..=pre).contains(&near.0)).unwrap_or((sibling, ordinal));
        while sibling < pre {
            (sibling, ordinal) = (sibling + self.size(sibling)? + 1, ordinal.wrapping_add(1));
        }
        Ok(ordinal)
    }

    #[inline(always)]
    pub(crate) fn content(&mut self, pre: Pre) -> Result<(PathId, Content)> {
        self.reach(pre)?;
        self.page.node(&self.segment.file, pre)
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
            self.reach(range.start)?;
            let len = self.page.decode(&self.segment.file, range.start, range.end, &mut stretch)?;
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
fn turn_page(segment: &Segment, page: &mut NodePage, pre: Pre) -> Result<()> {
    touch_page();
    *page = segment.nodes.page(&segment.file, pre)?;
    Ok(())
}

#[inline(never)]
fn long_size(segment: &Segment, pre: Pre) -> Result<u64> {
    segment.size(pre)
}
