use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use zerocopy::little_endian::{U32, U64};
use zerocopy::transmute;

use super::{FarParent, NEAR_PARENTS, NO_PARENT, PAGE_NODES, PageHeader, SHORT_SIZES};
use crate::bits::{array_at, packed_len, word_at};
use crate::file::{PagedFile, Section};
use crate::values::ValueSlot;
use crate::{Error, PathId, Pre, Result};

/// Finds the node pages of a file.
pub struct NodeColumns {
    directory: Section,
    node_count: u64,
    path_count: u32,
    /// Three words for each page: its offset, which is zero until the page has been verified and
    /// found well-formed, and a copy of its header, which saves a cache miss on turning to it.
    known: Box<[AtomicU64]>,
}

impl NodeColumns {
    pub fn open(
        file: &PagedFile,
        directory: Section,
        node_count: u64,
        path_count: u32,
    ) -> Result<Self> {
        let pages = node_count.div_ceil(PAGE_NODES);
        // Every node but a page's first few takes at least a bit.
        if pages != directory.len.get() || node_count / 8 > file.body_len() {
            return Err(file.corrupt("its count of nodes is wrong"));
        }
        let known = file.zeroed_atomics(3 * pages as usize)?;
        Ok(Self { directory, node_count, path_count, known })
    }

    #[inline]
    pub fn node_count(&self) -> u64 {
        self.node_count
    }

    /// The page that holds `pre`.
    #[inline(always)]
    pub fn page(&self, file: &PagedFile, pre: Pre) -> Result<NodePage> {
        if pre.0 >= self.node_count {
            return Err(no_such_node(file, pre));
        }
        let number = pre.0 / PAGE_NODES;
        let known = self.known(number);
        let offset = match known[0].load(Acquire) {
            0 => self.admit(file, number)?,
            offset => offset,
        };
        let [low, high]: [u32; 2] = transmute!(known[2].load(Relaxed));
        let header = transmute!([known[1].load(Relaxed) as u32, low, high]);
        Ok(self.lay_out(number, offset as usize, &header))
    }

    #[inline(always)]
    fn known(&self, number: u64) -> &[AtomicU64; 3] {
        &self.known.as_chunks().0[number as usize]
    }

    #[inline(always)]
    fn lay_out(&self, number: u64, offset: usize, header: &PageHeader) -> NodePage {
        let first = number * PAGE_NODES;
        let len = PAGE_NODES.min(self.node_count - first);
        let (branches, leaves) = (header.branches.get(), header.leaves.get());
        let codes = u32::from(branches) + u32::from(leaves);
        let hot_bits = u32::from(header.code_bits) + u32::from(header.extent_bits);
        let paths_at = offset + size_of::<PageHeader>();
        let leaves_at = paths_at + 4 * codes as usize;
        let sizes_at = leaves_at + 8 * usize::from(leaves);
        let parents_at = sizes_at + 8 * usize::from(header.long_sizes.get());
        let hot_at = parents_at + size_of::<FarParent>() * usize::from(header.far_parents.get());
        NodePage {
            first,
            len,
            nodes_left: self.node_count - first,
            paths_at,
            leaves_at,
            sizes_at,
            parents_at,
            hot_at,
            cold_at: hot_at + packed_len(len as usize, hot_bits),
            hot_bits,
            code_bits: header.code_bits.into(),
            code_mask: low_bits(header.code_bits),
            extent_mask: low_bits(header.extent_bits),
            parent_bits: header.parent_bits,
            ordinal_bits: header.ordinal_bits,
            branches: branches.into(),
            codes,
        }
    }

    /// Makes sure, once, of all that [`NodePage`] relies on to stay within the page.
    #[cold]
    fn admit(&self, file: &PagedFile, number: u64) -> Result<u64> {
        let offset = file.element::<U64>(self.directory, number)?.get();
        let header: &PageHeader = file.record(offset)?;
        let page = self.lay_out(number, offset as usize, header);
        let end = page.cold_at + packed_len(page.len as usize, page.cold_bits());
        file.bytes(offset, end as u64 - offset)?;
        let widths =
            [header.code_bits, header.extent_bits, header.parent_bits, header.ordinal_bits];
        let paths: &[U32] = file.array(page.paths_at as u64, page.codes.into())?;
        if widths.iter().any(|&width| width > 15)
            || paths.iter().any(|path| path.get() >= self.path_count)
        {
            return Err(file.corrupt(format!("the node page at byte {offset} is malformed")));
        }
        let [widths, low, high]: [u32; 3] = transmute!(*header);
        let known = self.known(number);
        known[1].store(widths.into(), Relaxed);
        known[2].store(transmute!([low, high]), Relaxed);
        known[0].store(offset, Release);
        Ok(offset)
    }
}

#[inline(always)]
fn low_bits(width: u8) -> u32 {
    1u32.wrapping_shl(width.into()) - 1
}

#[cold]
fn no_such_node(file: &PagedFile, pre: Pre) -> Error {
    file.corrupt(format!("node {} is referred to but is not there", pre.0))
}

#[cold]
fn malformed(file: &PagedFile, pre: Pre) -> Error {
    file.corrupt(format!("node {} is malformed", pre.0))
}

/// What a node has beside its path.
#[derive(Debug, Clone, Copy)]
pub enum Content {
    /// A document or an element, with the number of nodes below it.
    Branch(u64),
    Leaf(ValueSlot),
}

/// The layout of one verified page. Its methods take the page's file and a node that it holds.
#[derive(Debug, Clone, Copy, Default)]
pub struct NodePage {
    first: u64,
    len: u64,
    /// From `first` to the end of the segment.
    nodes_left: u64,
    paths_at: usize,
    leaves_at: usize,
    sizes_at: usize,
    parents_at: usize,
    hot_at: usize,
    cold_at: usize,
    hot_bits: u32,
    code_bits: u32,
    code_mask: u32,
    extent_mask: u32,
    branches: u32,
    codes: u32,
    parent_bits: u8,
    ordinal_bits: u8,
}

impl NodePage {
    #[inline(always)]
    pub fn holds(&self, pre: Pre) -> bool {
        pre.0.wrapping_sub(self.first) < self.len
    }

    /// The first node after this page.
    #[inline]
    pub fn end(&self) -> Pre {
        Pre(self.first + self.len)
    }

    #[inline(always)]
    pub fn path(&self, file: &PagedFile, pre: Pre) -> Result<PathId> {
        self.path_of(file, pre, self.hot(file, pre).0)
    }

    #[inline(always)]
    pub fn size(&self, file: &PagedFile, pre: Pre) -> Result<u64> {
        let (code, extent) = self.hot(file, pre);
        self.size_of(file, pre, if code < self.branches { extent } else { 0 })
    }

    #[inline(always)]
    pub fn node(&self, file: &PagedFile, pre: Pre) -> Result<(PathId, Content)> {
        let (code, extent) = self.hot(file, pre);
        let path = self.path_of(file, pre, code)?;
        let Some(leaf) = code.checked_sub(self.branches) else {
            return Ok((path, Content::Branch(self.size_of(file, pre, extent)?)));
        };
        let first = array_at(file.unverified(), self.leaves_at + 8 * leaf as usize);
        let slot = ValueSlot(u64::from_le_bytes(first)).later_by(extent);
        Ok((path, Content::Leaf(slot)))
    }

    /// The node's parent and its place, from 1, among all the nodes that have that parent.
    #[inline(always)]
    pub fn lineage(&self, file: &PagedFile, pre: Pre) -> Result<(Option<Pre>, u64)> {
        let bit = 8 * self.cold_at + (pre.0 - self.first) as usize * self.cold_bits() as usize;
        let word = word_at(file.unverified(), bit) as u32;
        let code = word & low_bits(self.parent_bits);
        let mut ordinal = u64::from(word >> self.parent_bits & low_bits(self.ordinal_bits));
        let parent = match code.checked_sub(NEAR_PARENTS.into()) {
            None => pre.0.wrapping_sub(code.into()),
            Some(index) => {
                let at = self.parents_at + size_of::<FarParent>() * index as usize;
                if at >= self.hot_at {
                    return Err(malformed(file, pre));
                }
                let far: FarParent = transmute!(array_at::<16>(file.unverified(), at));
                ordinal = ordinal.wrapping_add(far.first_ordinal.get());
                if far.pre.get() == NO_PARENT {
                    return Ok((None, ordinal));
                }
                far.pre.get()
            }
        };
        if parent < pre.0 { Ok((Some(Pre(parent)), ordinal)) } else { Err(malformed(file, pre)) }
    }

    #[inline(always)]
    fn cold_bits(&self) -> u32 {
        u32::from(self.parent_bits) + u32::from(self.ordinal_bits)
    }

    /// The path code and the extent.
    #[inline(always)]
    fn hot(&self, file: &PagedFile, pre: Pre) -> (u32, u32) {
        debug_assert!(self.holds(pre));
        let bit = 8 * self.hot_at + (pre.0 - self.first) as usize * self.hot_bits as usize;
        let word = word_at(file.unverified(), bit) as u32;
        (word & self.code_mask, word >> self.code_bits & self.extent_mask)
    }

    #[inline(always)]
    fn path_of(&self, file: &PagedFile, pre: Pre, code: u32) -> Result<PathId> {
        if code >= self.codes {
            return Err(malformed(file, pre));
        }
        let at = self.paths_at + 4 * code as usize;
        Ok(PathId(u32::from_le_bytes(array_at(file.unverified(), at))))
    }

    #[inline(always)]
    fn size_of(&self, file: &PagedFile, pre: Pre, extent: u32) -> Result<u64> {
        let Some(index) = extent.checked_sub(SHORT_SIZES.into()) else {
            return Ok(extent.into());
        };
        let at = self.sizes_at + 8 * index as usize;
        if at < self.parents_at {
            let size = u64::from_le_bytes(array_at(file.unverified(), at));
            if size < self.nodes_left {
                return Ok(size);
            }
        }
        Err(malformed(file, pre))
    }
}
