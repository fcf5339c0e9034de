//! Collects nodes in document order into drafts, which any thread can pack, and writes their pages.

use std::mem;

use zerocopy::IntoBytes;
use zerocopy::little_endian::U64;

use super::{LEAF, NO_PARENT, PAGE_NODES};
use crate::file::{PagedWriter, Section};
use crate::values::ValueSlot;
use crate::{PathId, Pre, Result};

#[derive(Clone, Copy)]
pub struct DraftNode {
    pub path: PathId,
    /// The first path that ends in the same kind and name.
    pub tag: PathId,
    /// A leaf's [`ValueSlot`] with [`LEAF`], or a branch's [`Size`] above the flags.
    pub(super) content: u64,
}

impl DraftNode {
    #[inline(always)]
    pub(super) fn is_leaf(&self) -> bool {
        self.content & LEAF != 0
    }

    #[inline(always)]
    pub(super) fn size(&self) -> Size {
        Size(self.content >> 16)
    }
}

/// Twice a size; or, for a branch that outlasts its draft, one more than twice its place in the
/// segment's table of late sizes. Long sizes are stored so too.
#[derive(Clone, Copy)]
pub(super) struct Size(pub u64);

impl Size {
    #[inline(always)]
    pub fn known(self) -> Option<u64> {
        (self.0 & 1 == 0).then_some(self.0 >> 1)
    }
}

/// A parent, and how many children it has had.
#[derive(Clone, Copy)]
pub(super) struct Parent {
    pub pre: u64,
    pub children: u64,
    /// The node after its subtree, if that is known.
    pub end: u64,
}

/// A whole number of pages, unless it is the last.
#[derive(Default)]
pub struct NodeDraft {
    pub(super) first: u64,
    pub(super) nodes: Vec<DraftNode>,
    /// The parents that began before the draft, innermost first, as they were when it began.
    pub(super) outer: Vec<Parent>,
}

impl NodeDraft {
    pub fn first(&self) -> Pre {
        Pre(self.first)
    }

    pub fn nodes(&self) -> &[DraftNode] {
        &self.nodes
    }
}

/// Pages as they are stored.
pub struct PackedPages {
    pub(super) first_page: u64,
    pub(super) bytes: Vec<u8>,
    pub(super) starts: Vec<usize>,
}

#[derive(Clone, Copy)]
struct OpenBranch {
    pre: u64,
    children: u64,
    late_size: usize,
}

impl OpenBranch {
    fn as_outer(&self) -> Parent {
        Parent { pre: self.pre, children: self.children, end: u64::MAX }
    }
}

/// The caller takes each draft as it fills.
pub struct NodeCollector {
    draft: NodeDraft,
    draft_nodes: usize,
    /// The parent of documents, and then the open branches.
    open: Vec<OpenBranch>,
    late_sizes: Vec<U64>,
}

impl NodeCollector {
    pub fn new(draft_pages: usize) -> Self {
        let outer = vec![Parent { pre: NO_PARENT, children: 0, end: u64::MAX }];
        Self {
            draft: NodeDraft { outer, ..NodeDraft::default() },
            draft_nodes: draft_pages * PAGE_NODES as usize,
            open: vec![OpenBranch { pre: NO_PARENT, children: 0, late_size: 0 }],
            late_sizes: Vec::new(),
        }
    }

    /// The `pre` that the next node gets.
    #[inline(always)]
    pub fn next_pre(&self) -> Pre {
        Pre(self.draft.first + self.draft.nodes.len() as u64)
    }

    #[inline(always)]
    pub fn is_full(&self) -> bool {
        self.draft.nodes.len() == self.draft_nodes
    }

    #[inline(always)]
    pub fn open(&mut self, path: PathId, tag: PathId) {
        let pre = self.next_pre().0;
        self.push(DraftNode { path, tag, content: 0 });
        self.open.push(OpenBranch { pre, children: 0, late_size: 0 });
    }

    #[inline(always)]
    pub fn close(&mut self) {
        let (&[.., parent, branch], end) = (&self.open[..], self.next_pre().0) else { return };
        self.open.pop();
        let size = end - branch.pre - 1;
        match branch.pre.checked_sub(self.draft.first) {
            Some(index) => self.draft.nodes[index as usize].content = size << 17,
            None => {
                self.late_sizes[branch.late_size] = size.into();
                self.draft.outer.last_mut().into_iter().for_each(|closed| closed.end = end);
                self.draft.outer.push(parent.as_outer());
            }
        }
    }

    #[inline(always)]
    pub fn leaf(&mut self, path: PathId, tag: PathId, value: ValueSlot) {
        self.push(DraftNode { path, tag, content: value.0 | LEAF });
    }

    #[inline(always)]
    fn push(&mut self, node: DraftNode) {
        self.open.last_mut().into_iter().for_each(|parent| parent.children += 1);
        self.draft.nodes.push(node);
    }

    /// Takes the current draft, which is full or the last.
    pub fn take(&mut self) -> NodeDraft {
        let here = self.draft.first..self.next_pre().0;
        for branch in self.open.iter_mut().rev().take_while(|branch| here.contains(&branch.pre)) {
            branch.late_size = self.late_sizes.len();
            self.late_sizes.push(U64::ZERO);
            self.draft.nodes[(branch.pre - here.start) as usize].content =
                (2 * branch.late_size as u64 + 1) << 16;
        }
        let outer = Vec::from_iter(self.open.last().map(OpenBranch::as_outer));
        let nodes = Vec::with_capacity(self.draft.nodes.len());
        mem::replace(&mut self.draft, NodeDraft { first: here.end, nodes, outer })
    }

    pub fn write_late_sizes(&self, out: &mut PagedWriter) -> Result<Section> {
        out.append_section(&self.late_sizes)
    }
}

/// Writes node pages, in any order.
#[derive(Default)]
pub struct NodePageWriter {
    directory: Vec<U64>,
    bytes: u64,
}

impl NodePageWriter {
    pub fn write(&mut self, out: &mut PagedWriter, pages: &PackedPages) -> Result<()> {
        let (first, offset) = (pages.first_page as usize, out.append(&pages.bytes)?);
        self.directory.resize(self.directory.len().max(first + pages.starts.len()), U64::ZERO);
        for (entry, &start) in self.directory[first..].iter_mut().zip(&pages.starts) {
            *entry = (offset + start as u64).into();
        }
        self.bytes += pages.bytes.len() as u64;
        Ok(())
    }

    /// Returns the directory, and the bytes written with it.
    pub fn finish(&self, out: &mut PagedWriter) -> Result<(Section, u64)> {
        let bytes = self.bytes + self.directory.as_bytes().len() as u64;
        Ok((out.append_section(&self.directory)?, bytes))
    }
}
