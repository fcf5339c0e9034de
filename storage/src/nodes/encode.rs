use std::collections::BTreeMap;
use std::mem;

use zerocopy::IntoBytes;
use zerocopy::little_endian::{U32, U64};

use super::{
    FarParent, NEAR_PARENTS, NO_PARENT, ORDINAL_SPAN, PAGE_NODES, PageHeader, SHORT_SIZES,
    SLOT_SPAN,
};
use crate::bits::{pack, width_for};
use crate::file::{PagedWriter, Section};
use crate::values::{ValueSlot, WHITESPACE_PAGE};
use crate::{PageId, PathId, Pre, Result};

/// Marks a leaf's code, which is final only when the page's number of branch codes is known.
const LEAF: u16 = 1 << 15;

#[derive(Clone, Copy)]
struct DraftNode {
    code: u16,
    extent: u16,
    parent: u16,
    ordinal: u16,
}

/// The size of a branch that was still open when its page filled.
struct LateSize {
    page: u64,
    index: u16,
    size: u64,
}

/// A page of nodes that is not yet packed.
#[derive(Default)]
pub struct NodeDraft {
    number: u64,
    nodes: Vec<DraftNode>,
    branch_paths: Vec<U32>,
    leaf_paths: Vec<U32>,
    /// The first slot that each leaf code covers.
    first_values: Vec<U64>,
    long_sizes: Vec<U64>,
    far_parents: Vec<FarParent>,
    /// How many of `long_sizes` a later draft will supply.
    open_branches: usize,
    late_sizes: Vec<LateSize>,
}

impl NodeDraft {
    /// The path of each node in turn.
    pub fn paths(&self) -> impl Iterator<Item = PathId> {
        let paths = [&self.branch_paths[..], &self.leaf_paths[..]].concat();
        self.nodes.iter().map(move |node| PathId(paths[usize::from(self.code(node))].get()))
    }

    #[inline]
    fn code(&self, node: &DraftNode) -> u16 {
        (node.code & !LEAF) + (node.code >> 15) * self.branch_paths.len() as u16
    }

    fn add_long_size(&mut self, branch: Pre, size: u64) -> u16 {
        let index = self.long_sizes.len() as u16;
        self.long_sizes.push(size.into());
        self.nodes[(branch.0 % PAGE_NODES) as usize].extent = SHORT_SIZES + index;
        index
    }

    /// The page, and the offset within it of the long sizes.
    fn pack(&self) -> (Vec<u8>, usize) {
        let all = self.nodes.iter().fold([0; 3], |[extents, parents, ordinals], node| {
            [extents | node.extent, parents | node.parent, ordinals | node.ordinal]
        });
        let [extent_bits, parent_bits, ordinal_bits] = all.map(|bits| width_for(bits.into()));
        let code_bits = width_for((self.branch_paths.len() + self.leaf_paths.len() - 1) as u64);
        let header = PageHeader {
            code_bits: code_bits as u8,
            extent_bits: extent_bits as u8,
            parent_bits: parent_bits as u8,
            ordinal_bits: ordinal_bits as u8,
            branches: (self.branch_paths.len() as u16).into(),
            leaves: (self.leaf_paths.len() as u16).into(),
            long_sizes: (self.long_sizes.len() as u16).into(),
            far_parents: (self.far_parents.len() as u16).into(),
        };
        let mut page = Vec::with_capacity(5 * self.nodes.len());
        page.extend_from_slice(header.as_bytes());
        page.extend_from_slice(self.branch_paths.as_bytes());
        page.extend_from_slice(self.leaf_paths.as_bytes());
        page.extend_from_slice(self.first_values.as_bytes());
        let sizes_at = page.len();
        page.extend_from_slice(self.long_sizes.as_bytes());
        page.extend_from_slice(self.far_parents.as_bytes());
        let hot =
            |node: &DraftNode| u64::from(self.code(node)) | u64::from(node.extent) << code_bits;
        pack(self.nodes.iter().map(hot), code_bits + extent_bits, &mut page);
        let cold =
            |node: &DraftNode| u64::from(node.parent) | u64::from(node.ordinal) << parent_bits;
        pack(self.nodes.iter().map(cold), parent_bits + ordinal_bits, &mut page);
        (page, sizes_at)
    }
}

/// A path's latest code.
#[derive(Clone, Copy, Default)]
struct KnownCode {
    /// One more than the number of the page that the code belongs to.
    stamp: u64,
    values: PageId,
    first_slot: u16,
    code: u16,
}

#[derive(Clone, Copy)]
struct OpenBranch {
    pre: u64,
    children: u64,
    /// One more than the number of the page that `far_code` belongs to.
    far_stamp: u64,
    first_ordinal: u64,
    far_code: u16,
    /// Its entry among its page's long sizes, once that page has filled.
    late_index: u16,
}

impl OpenBranch {
    fn new(pre: u64) -> Self {
        Self { pre, children: 0, far_stamp: 0, first_ordinal: 0, far_code: 0, late_index: 0 }
    }
}

/// Turns nodes in document order into drafts. The caller takes each draft as it fills.
pub struct NodeEncoder {
    draft: NodeDraft,
    /// By path: a code for values in the whitespace dictionary, and one for everything else.
    known: Vec<[KnownCode; 2]>,
    parent: OpenBranch,
    ancestors: Vec<OpenBranch>,
    next: u64,
}

impl Default for NodeEncoder {
    fn default() -> Self {
        let parent = OpenBranch::new(NO_PARENT);
        Self {
            draft: NodeDraft::default(),
            known: Vec::new(),
            parent,
            ancestors: Vec::new(),
            next: 0,
        }
    }
}

impl NodeEncoder {
    /// The `pre` that the next node gets.
    #[inline]
    pub fn next_pre(&self) -> Pre {
        Pre(self.next)
    }

    #[inline]
    pub fn is_full(&self) -> bool {
        self.draft.nodes.len() == PAGE_NODES as usize
    }

    #[inline]
    pub fn open(&mut self, path: PathId) {
        let stamp = self.draft.number + 1;
        let known = &mut known_codes(&mut self.known, path)[0];
        if known.stamp != stamp {
            (known.stamp, known.code) = (stamp, self.draft.branch_paths.len() as u16);
            self.draft.branch_paths.push(path.0.into());
        }
        let (code, branch) = (known.code, OpenBranch::new(self.next));
        self.push(code, 0);
        self.ancestors.push(mem::replace(&mut self.parent, branch));
    }

    #[inline]
    pub fn close(&mut self) {
        let Some(parent) = self.ancestors.pop() else { return };
        let branch = mem::replace(&mut self.parent, parent);
        let size = self.next - branch.pre - 1;
        let page = branch.pre / PAGE_NODES;
        if page != self.draft.number {
            self.draft.late_sizes.push(LateSize { page, index: branch.late_index, size });
        } else if size < SHORT_SIZES.into() {
            self.draft.nodes[(branch.pre % PAGE_NODES) as usize].extent = size as u16;
        } else {
            self.draft.add_long_size(Pre(branch.pre), size);
        }
    }

    #[inline(always)]
    pub fn leaf(&mut self, path: PathId, value: ValueSlot) {
        let stamp = self.draft.number + 1;
        let known =
            &mut known_codes(&mut self.known, path)[usize::from(value.page() == WHITESPACE_PAGE)];
        if known.stamp != stamp
            || known.values != value.page()
            || value.slot().wrapping_sub(known.first_slot) >= SLOT_SPAN
        {
            // Only the whitespace dictionary's slots come out of order, and it fits in one span.
            let first_slot = if value.page() == WHITESPACE_PAGE { 0 } else { value.slot() };
            let code = LEAF | self.draft.leaf_paths.len() as u16;
            *known = KnownCode { stamp, values: value.page(), first_slot, code };
            self.draft.leaf_paths.push(path.0.into());
            self.draft
                .first_values
                .push(ValueSlot::new(value.page(), first_slot, value.container()).0.into());
        }
        let (code, extent) = (known.code, value.slot() - known.first_slot);
        self.push(code, extent);
    }

    #[inline(always)]
    fn push(&mut self, code: u16, extent: u16) {
        let owner = &mut self.parent;
        owner.children += 1;
        let distance = self.next.wrapping_sub(owner.pre);
        let near = distance < NEAR_PARENTS.into() && owner.children < ORDINAL_SPAN;
        let (parent, ordinal) = if near && owner.pre != NO_PARENT {
            (distance as u16, owner.children as u16)
        } else {
            let stamp = self.draft.number + 1;
            if owner.far_stamp != stamp || owner.children - owner.first_ordinal >= ORDINAL_SPAN {
                (owner.far_stamp, owner.first_ordinal) = (stamp, owner.children);
                owner.far_code = NEAR_PARENTS + self.draft.far_parents.len() as u16;
                let far = FarParent { pre: owner.pre.into(), first_ordinal: owner.children.into() };
                self.draft.far_parents.push(far);
            }
            (owner.far_code, (owner.children - owner.first_ordinal) as u16)
        };
        self.draft.nodes.push(DraftNode { code, extent, parent, ordinal });
        self.next += 1;
    }

    /// Takes the current draft, which is full or the last.
    pub fn take(&mut self) -> NodeDraft {
        let number = self.draft.number;
        let open = [&mut self.parent].into_iter().chain(self.ancestors.iter_mut().rev());
        for branch in open.take_while(|branch| branch.pre / PAGE_NODES == number) {
            branch.late_index = self.draft.add_long_size(Pre(branch.pre), 0);
            self.draft.open_branches += 1;
        }
        let nodes = Vec::with_capacity(self.draft.nodes.len());
        mem::replace(&mut self.draft, NodeDraft { number: number + 1, nodes, ..Default::default() })
    }
}

#[inline(always)]
fn known_codes(known: &mut Vec<[KnownCode; 2]>, path: PathId) -> &mut [KnownCode; 2] {
    if path.index() >= known.len() {
        known.resize(path.index() + 1, Default::default());
    }
    &mut known[path.index()]
}

struct HeldPage {
    bytes: Vec<u8>,
    sizes_at: usize,
    open_branches: usize,
}

/// Packs and writes drafts, in the order they were taken. A page waits in memory until its last
/// branch has closed, so at most one page is held for each level of nesting.
#[derive(Default)]
pub struct NodePageWriter {
    held: BTreeMap<u64, HeldPage>,
    ready: Vec<(u64, Vec<u8>)>,
    directory: Vec<U64>,
    bytes: u64,
}

impl NodePageWriter {
    pub fn pack(&mut self, draft: &NodeDraft) {
        for late in &draft.late_sizes {
            let Some(page) = self.held.get_mut(&late.page) else { continue };
            let at = page.sizes_at + 8 * usize::from(late.index);
            page.bytes[at..at + 8].copy_from_slice(&late.size.to_le_bytes());
            page.open_branches -= 1;
            if page.open_branches == 0 {
                self.ready.extend(self.held.remove(&late.page).map(|page| (late.page, page.bytes)));
            }
        }
        if draft.nodes.is_empty() {
            return;
        }
        self.directory.push(U64::ZERO);
        let (bytes, sizes_at) = draft.pack();
        match draft.open_branches {
            0 => self.ready.push((draft.number, bytes)),
            open_branches => {
                self.held.insert(draft.number, HeldPage { bytes, sizes_at, open_branches });
            }
        }
    }

    /// Writes the pages that are complete.
    pub fn flush(&mut self, out: &mut PagedWriter) -> Result<()> {
        for (number, page) in self.ready.drain(..) {
            self.directory[number as usize] = out.append(&page)?.into();
            self.bytes += page.len() as u64;
        }
        Ok(())
    }

    /// Returns the directory, and the bytes written with it.
    pub fn finish(mut self, out: &mut PagedWriter) -> Result<(Section, u64)> {
        self.flush(out)?;
        let bytes = self.bytes + self.directory.as_bytes().len() as u64;
        Ok((out.append_section(&self.directory)?, bytes))
    }
}
