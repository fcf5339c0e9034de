use std::hint::select_unpredictable;
use std::ops::Range;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use zerocopy::little_endian::U64;
use zerocopy::transmute;

use super::write::Size;
use super::{
    BESIDE, BLOCK_BYTES, BLOCK_NODES, EXTENDED, FLAGS, LEAF, NO_PARENT, PAGE_NODES, PageHeader,
    SHORT_SIZES, format_1,
};
use crate::bits::{PADDING, array_at, count_ones, packed_len, read_bytes, word_at};
use crate::file::{PagedFile, Section};
use crate::values::ValueSlot;
use crate::{Error, PathId, Pre, Result};

/// Finds the node pages of a file.
pub struct NodeColumns {
    directory: Section,
    late_sizes: Section,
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
        late_sizes: Section,
        node_count: u64,
        path_count: u32,
    ) -> Result<Self> {
        let pages = node_count.div_ceil(PAGE_NODES);
        // Every node but a page's first few takes at least a bit.
        if pages != directory.len.get() || node_count / 8 > file.body_len() {
            return Err(file.corrupt("its count of nodes is wrong"));
        }
        let known = file.zeroed_atomics(3 * pages as usize)?;
        Ok(Self { directory, late_sizes, node_count, path_count, known })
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
        Ok(self.lay_out(
            number,
            offset as usize,
            &transmute!([known[1].load(Relaxed), known[2].load(Relaxed)]),
        ))
    }

    #[inline(always)]
    fn known(&self, number: u64) -> &[AtomicU64; 3] {
        &self.known.as_chunks().0[number as usize]
    }

    #[inline(always)]
    fn lay_out(&self, number: u64, offset: usize, header: &PageHeader) -> NodePage {
        let first = number * PAGE_NODES;
        let len = PAGE_NODES.min(self.node_count - first);
        let member_bytes = usize::from(header.path_bytes) + usize::from(header.content_bytes);
        let numbers =
            usize::from(header.long_sizes.get()) + 3 * usize::from(header.far_parents.get());
        let blocks_at = offset + size_of::<PageHeader>();
        let members_at = blocks_at + BLOCK_BYTES * (len as usize).div_ceil(BLOCK_NODES);
        let numbers_at = members_at + member_bytes * usize::from(header.members.get());
        NodePage {
            first,
            len,
            header: *header,
            path_count: self.path_count,
            blocks_at,
            members_at,
            numbers_at,
            hot_at: numbers_at + usize::from(header.number_bytes) * numbers,
            member_bytes,
            hot_bits: usize::from(header.member_bits)
                + usize::from(header.extent_bits)
                + usize::from(header.path_bits),
            member_mask: low_bits(header.member_bits),
            extent_mask: low_bits(header.extent_bits),
            path_mask: low_bits(header.path_bytes.wrapping_mul(8)),
            content_mask: low_bits(header.content_bytes.wrapping_mul(8)),
            nodes_left: self.node_count - first,
            late_sizes: self.late_sizes,
        }
    }

    /// Makes sure, once, of all that [`NodePage`] relies on to stay within the page. A page of
    /// format 1 gets a header of no units, so that reading it costs format 2 no further test.
    #[cold]
    fn admit(&self, file: &PagedFile, number: u64) -> Result<u64> {
        let offset = file.element::<U64>(self.directory, number)?.get();
        let header =
            if file.version() == 1 { PageHeader::default() } else { *file.record(offset)? };
        let page = self.lay_out(number, offset.min(file.body_len()) as usize, &header);
        let is_sound = if file.version() == 1 {
            format_1::Page::admit(file, offset, page.len as usize)?
        } else {
            let end =
                page.cold_at() + packed_len(header.units.get().into(), header.parent_bits.into());
            file.bytes(offset, end as u64 - offset)?;
            header.units != 0
                && [header.member_bits, header.extent_bits, header.parent_bits]
                    .iter()
                    .all(|&bits| bits < 16)
                && page.hot_bits <= 56
                && header.path_bytes <= 4
                && header.content_bytes < 8
                && header.number_bytes <= 8
        };
        if !is_sound {
            return Err(file.corrupt(format!("the node page at byte {offset} is malformed")));
        }
        let [low, high]: [u64; 2] = transmute!(header);
        let known = self.known(number);
        known[1].store(low, Relaxed);
        known[2].store(high, Relaxed);
        known[0].store(offset, Release);
        Ok(offset)
    }
}

#[inline(always)]
fn low_bits(width: u8) -> u64 {
    1u64.wrapping_shl(width.into()) - 1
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

impl Default for Content {
    fn default() -> Self {
        Self::Branch(0)
    }
}

impl Content {
    #[inline(always)]
    pub fn size(self) -> u64 {
        if let Self::Branch(size) = self { size } else { 0 }
    }
}

/// Where a node is among its parent's children.
#[derive(Clone, Copy)]
pub struct Lineage {
    pub parent: Option<Pre>,
    /// The node itself, or a sibling that is not many before it, and the ordinal of that one.
    pub sibling: Pre,
    pub ordinal: u64,
}

/// The layout of one verified page. Its methods take the page's file and a node that it holds.
#[derive(Clone, Copy, Default)]
pub struct NodePage {
    first: u64,
    len: u64,
    header: PageHeader,
    path_count: u32,
    blocks_at: usize,
    members_at: usize,
    numbers_at: usize,
    hot_at: usize,
    member_bytes: usize,
    hot_bits: usize,
    member_mask: u64,
    extent_mask: u64,
    path_mask: u64,
    content_mask: u64,
    /// From `first` to the end of the segment.
    nodes_left: u64,
    late_sizes: Section,
}

/// Some nodes in a row. Decoding them together is quicker than one by one between other work.
#[derive(Default)]
pub struct Stretch {
    paths: [PathId; BLOCK_NODES],
    /// A member's content, with its unit's extent added.
    contents: [u64; BLOCK_NODES],
}

impl Stretch {
    /// Makes it one node that is not in a page, and returns its length.
    #[inline]
    pub fn hold(&mut self, node: (PathId, Content)) -> usize {
        self.set(0, node);
        1
    }

    #[inline]
    fn set(&mut self, index: usize, (path, content): (PathId, Content)) {
        self.paths[index] = path;
        self.contents[index] = match content {
            Content::Branch(size) => size.min(SHORT_SIZES),
            Content::Leaf(slot) => slot.0 | LEAF,
        };
    }

    #[inline(always)]
    pub fn path(&self, index: usize) -> PathId {
        self.paths[index % BLOCK_NODES]
    }

    /// `None` for a branch whose size has to be asked of the page.
    #[inline(always)]
    pub fn content(&self, index: usize) -> Option<Content> {
        let content = self.contents[index % BLOCK_NODES];
        match content & !FLAGS {
            slot if content & LEAF != 0 => Some(Content::Leaf(ValueSlot(slot))),
            size => (size < SHORT_SIZES).then_some(Content::Branch(size)),
        }
    }
}

/// A node's place in its page.
#[derive(Clone, Copy)]
struct Place {
    unit: usize,
    /// From the unit's head.
    distance: usize,
    /// The unit's member, extent and path, and more bits above them.
    hot: u64,
    member_at: usize,
}

impl NodePage {
    #[inline(always)]
    pub fn nodes(&self) -> Range<u64> {
        self.first..self.first + self.len
    }

    #[inline(always)]
    pub fn holds(&self, pre: Pre) -> bool {
        pre.0.wrapping_sub(self.first) < self.len
    }

    #[inline(always)]
    pub fn path(&self, file: &PagedFile, pre: Pre) -> Result<PathId> {
        match self.place(file, pre) {
            Some(place) => self.path_at(file, pre, place),
            None => Ok(self.node_of_format_1(file, pre)?.0),
        }
    }

    #[inline(always)]
    pub fn size(&self, file: &PagedFile, pre: Pre) -> Result<u64> {
        let content = match self.place(file, pre) {
            Some(place) => self.content_at(file, pre, place)?,
            None => self.node_of_format_1(file, pre)?.1,
        };
        Ok(content.size())
    }

    #[inline(always)]
    pub fn node(&self, file: &PagedFile, pre: Pre) -> Result<(PathId, Content)> {
        match self.place(file, pre) {
            Some(place) => {
                Ok((self.path_at(file, pre, place)?, self.content_at(file, pre, place)?))
            }
            None => self.node_of_format_1(file, pre),
        }
    }

    /// Decodes at least one of the nodes in `first..end`, and says how many.
    pub fn decode(
        &self,
        file: &PagedFile,
        first: Pre,
        end: Pre,
        out: &mut Stretch,
    ) -> Result<usize> {
        let within = first.0 as usize % BLOCK_NODES;
        let len = (end.0.min(self.first + self.len) - first.0).min((BLOCK_NODES - within) as u64)
            as usize;
        let is_plain = self.header.path_bits == 0 && self.member_bytes <= 8;
        if is_plain
            && self
                .place(file, first)
                .and_then(|place| self.decode_plain(file, first, place, len, out))
                .is_some()
        {
            return Ok(len);
        }
        for index in 0..len {
            out.set(index, self.node(file, first + index as u64)?);
        }
        Ok(len)
    }

    /// Has no branch that depends on the nodes, unless one is malformed.
    #[inline(always)]
    fn decode_plain(
        &self,
        file: &PagedFile,
        first: Pre,
        place: Place,
        len: usize,
        out: &mut Stretch,
    ) -> Option<()> {
        let (bytes, index) = (file.unverified(), (first.0 % PAGE_NODES) as usize);
        let word = |part: &[u8], at: usize| {
            Some(u64::from_le_bytes(*part.get(at..at + 8)?.first_chunk()?))
        };
        let mut heads = word(bytes, self.blocks_at + index / BLOCK_NODES * BLOCK_BYTES)?
            >> (index % BLOCK_NODES);
        let (units, members) = (
            &bytes[self.hot_at..self.cold_at() + PADDING],
            &bytes[self.members_at..self.numbers_at + PADDING],
        );
        let (mut bit, mut distance) = (place.unit * self.hot_bits, place.distance);
        // Two passes, so that each has few enough variables for the registers.
        let len = len.min(BLOCK_NODES);
        for (extent, member) in out.paths[..len].iter_mut().zip(&mut out.contents) {
            let hot = word(units, bit / 8)? >> (bit % 8);
            *extent = PathId(hot as u32);
            *member =
                word(members, ((hot & self.member_mask) as usize + distance) * self.member_bytes)?;
            heads >>= 1;
            (bit, distance) =
                select_unpredictable(heads & 1 == 1, (bit + self.hot_bits, 0), (bit, distance + 1));
        }
        let mut most = 0;
        for (path, member) in out.paths[..len].iter_mut().zip(&mut out.contents) {
            let extent = u64::from(path.0) >> self.header.member_bits & self.extent_mask;
            *path = PathId((*member & self.path_mask) as u32);
            let content = *member >> (8 * self.header.path_bytes) & self.content_mask;
            *member = content + (extent & ((content / EXTENDED) & 1).wrapping_neg());
            most = path.0.max(most);
        }
        (most < self.path_count).then_some(())
    }

    #[inline(always)]
    pub fn lineage(&self, file: &PagedFile, pre: Pre) -> Result<Lineage> {
        let found = match self.place(file, pre) {
            Some(place) => self.lineage_at(file, pre, place),
            None => lineage_of_format_1(file, self.blocks_at, self.len, pre)
                .map(|(parent, ordinal)| [parent, pre.0, ordinal]),
        };
        match found {
            Some([parent, sibling, ordinal]) if parent < pre.0 || parent == NO_PARENT => {
                Ok(Lineage {
                    parent: (parent < pre.0).then_some(Pre(parent)),
                    sibling: Pre(sibling),
                    ordinal,
                })
            }
            _ => Err(malformed(file, pre)),
        }
    }

    /// `None` in a page of format 1, and for a malformed node.
    #[inline(always)]
    fn place(&self, file: &PagedFile, pre: Pre) -> Option<Place> {
        debug_assert!(self.holds(pre));
        let (bytes, index) = (file.unverified(), (pre.0 % PAGE_NODES) as usize);
        let block =
            bytes.get(self.blocks_at + index / BLOCK_NODES * BLOCK_BYTES..)?.first_chunk()?;
        let (block, within) = (u64::from_le_bytes(*block), index % BLOCK_NODES);
        // The heads after the block's first node and up to this one, which is the top bit.
        let heads = (block as u32 & !1) << (BLOCK_NODES - 1 - within);
        let unit = (block >> 32 & 0xfff) as usize + count_ones(heads) as usize;
        let distance = if heads == 0 {
            within + (block >> 44 & 15) as usize
        } else {
            heads.leading_zeros() as usize
        };
        if unit >= self.header.units.get().into() {
            return None;
        }
        let hot = word_at(bytes, 8 * self.hot_at + unit * self.hot_bits);
        let member_at =
            self.members_at + ((hot & self.member_mask) as usize + distance) * self.member_bytes;
        (member_at <= self.numbers_at).then_some(Place { unit, distance, hot, member_at })
    }

    #[inline(always)]
    fn member_content(&self, file: &PagedFile, member_at: usize) -> u64 {
        let at = member_at + usize::from(self.header.path_bytes);
        u64::from_le_bytes(array_at(file.unverified(), at)) & self.content_mask
    }

    #[inline(always)]
    fn path_at(&self, file: &PagedFile, pre: Pre, place: Place) -> Result<PathId> {
        let mut path =
            u64::from_le_bytes(array_at(file.unverified(), place.member_at)) & self.path_mask;
        if self.header.path_bits > 0 {
            let is_beside = self.member_content(file, place.member_at) & BESIDE != 0;
            let base = if is_beside { self.parent_place(file, pre, place) } else { Some(place) };
            let hot = base.ok_or_else(|| malformed(file, pre))?.hot;
            path += hot >> self.header.member_bits >> self.header.extent_bits
                & low_bits(self.header.path_bits);
        }
        if path < self.path_count.into() {
            Ok(PathId(path as u32))
        } else {
            Err(malformed(file, pre))
        }
    }

    /// It takes a copy, so that a page that is laid out for one read can stay in registers.
    #[inline(never)]
    fn parent_place(self, file: &PagedFile, pre: Pre, place: Place) -> Option<Place> {
        let parent = Pre(self.lineage_at(file, pre, place)?[0]);
        if self.holds(parent) { self.place(file, parent) } else { None }
    }

    #[inline(always)]
    fn content_at(&self, file: &PagedFile, pre: Pre, place: Place) -> Result<Content> {
        let member = self.member_content(file, place.member_at);
        let extent = place.hot >> self.header.member_bits & self.extent_mask;
        let content = (member & !FLAGS) + if member & EXTENDED == 0 { 0 } else { extent };
        if member & LEAF != 0 {
            return Ok(Content::Leaf(ValueSlot(content)));
        }
        let Some(long) = content.checked_sub(SHORT_SIZES) else {
            return Ok(Content::Branch(content));
        };
        if long >= self.header.long_sizes.get().into() {
            return Err(malformed(file, pre));
        }
        let size = Size(self.number(file, long as usize));
        let size = match size.known() {
            Some(size) => size,
            None => late_size(file, self.late_sizes, size)?,
        };
        if size < self.nodes_left { Ok(Content::Branch(size)) } else { Err(malformed(file, pre)) }
    }

    /// A [`Lineage`] that has yet to be checked, with [`NO_PARENT`] for none.
    #[inline(always)]
    fn lineage_at(&self, file: &PagedFile, pre: Pre, place: Place) -> Option<[u64; 3]> {
        let (distance, head) = (place.distance as u64, pre.0.checked_sub(place.distance as u64)?);
        if distance > 0 {
            let content =
                self.member_content(file, place.member_at - place.distance * self.member_bytes);
            // A size that is not in the member is flagged, and so counts as large.
            if content & LEAF == 0 && distance <= content {
                return Some([head, pre.0, distance]);
            }
        }
        let bits = self.header.parent_bits;
        let code = word_at(file.unverified(), 8 * self.cold_at() + place.unit * usize::from(bits))
            & low_bits(bits);
        if let Some(back) = code.checked_sub(self.header.far_parents.get().into()) {
            return Some([head.checked_sub(back + 1)?, head - back, 1]);
        }
        let far = |field: usize| {
            self.number(file, usize::from(self.header.long_sizes.get()) + 3 * code as usize + field)
        };
        Some([far(0).wrapping_sub(1), self.first.wrapping_add(far(2)), far(1)])
    }

    #[inline(always)]
    fn number(&self, file: &PagedFile, index: usize) -> u64 {
        let len = self.header.number_bytes;
        read_bytes(file.unverified(), self.numbers_at + index * usize::from(len), len)
    }

    #[inline(always)]
    fn cold_at(&self) -> usize {
        self.hot_at + packed_len(self.header.units.get().into(), self.hot_bits as u32)
    }

    #[inline(always)]
    fn node_of_format_1(&self, file: &PagedFile, pre: Pre) -> Result<(PathId, Content)> {
        node_of_format_1(file, self.blocks_at, self.nodes_left, self.path_count, pre)
    }
}

#[inline(never)]
fn late_size(file: &PagedFile, late_sizes: Section, size: Size) -> Result<u64> {
    Ok(file.element::<U64>(late_sizes, size.0 >> 1)?.get())
}

#[inline(always)]
fn page_of_format_1(file: &PagedFile, blocks_at: usize, len: u64) -> Option<format_1::Page<'_>> {
    let offset = blocks_at - size_of::<PageHeader>();
    (file.version() == 1).then(|| format_1::Page::at(file, offset, len.min(PAGE_NODES) as usize))
}

#[inline(never)]
fn node_of_format_1(
    file: &PagedFile,
    blocks_at: usize,
    nodes_left: u64,
    path_count: u32,
    pre: Pre,
) -> Result<(PathId, Content)> {
    let page = page_of_format_1(file, blocks_at, nodes_left);
    match page.and_then(|page| page.node((pre.0 % PAGE_NODES) as usize)) {
        Some((_, Content::Branch(size))) if size >= nodes_left => Err(malformed(file, pre)),
        Some((path, content)) if path < path_count.into() => Ok((PathId(path as u32), content)),
        _ => Err(malformed(file, pre)),
    }
}

#[inline(never)]
fn lineage_of_format_1(
    file: &PagedFile,
    blocks_at: usize,
    len: u64,
    pre: Pre,
) -> Option<(u64, u64)> {
    page_of_format_1(file, blocks_at, len)?.lineage((pre.0 % PAGE_NODES) as usize, pre.0)
}
