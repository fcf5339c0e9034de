//! Cuts a draft's pages into units, and packs them.

use foldhash::HashMap;
use zerocopy::IntoBytes;

use super::write::{DraftNode, NodeDraft, PackedPages, Parent};
use super::{
    BESIDE, BLOCK_BYTES, BLOCK_NODES, EXTENDED, LEAF, NO_PARENT, PAGE_NODES, PageHeader,
    SHORT_SIZES, UNIT_NODES,
};
use crate::bits::{bytes_for, pack, width_for, write_bytes};
use crate::values::{ValueSlot, WHITESPACE_PAGE};

/// The slots that one member covers, which keeps extents to eight bits.
const SLOT_SPAN: u64 = 256;
/// A parent at least this far back is in the table of far parents.
const NEAR_PARENTS: u64 = 160;
/// The children that one far parent covers, which bounds the steps that find an ordinal.
const ORDINAL_SPAN: u64 = 128;
/// Marks a unit's parent as an index of the far parents, until their number is known.
const FAR: u16 = 1 << 15;
/// With more distinct paths than about this, a page is smaller if its units have the paths.
const MANY_PATHS: usize = 600;
const SLOT_BITS: u64 = LEAF - 1;

#[derive(Clone, Copy, PartialEq)]
struct Member {
    path: u32,
    content: u64,
}

impl Member {
    /// What all the members that can stand for one node have in common.
    #[inline(always)]
    fn key(self) -> u64 {
        let fixed =
            if self.content & EXTENDED == 0 { self.content } else { self.content & !SLOT_BITS };
        fixed ^ u64::from(self.path).wrapping_mul(0x9e37_79b9_7f4a_7c15)
    }

    /// Whether it stands for the node that `wanted` describes, given the unit's extent if it has one yet.
    #[inline(always)]
    fn stands_for(self, wanted: Member, extent: &mut Option<u64>) -> bool {
        let step = wanted.content.wrapping_sub(self.content);
        self.path == wanted.path
            && if wanted.content & (LEAF | EXTENDED) == LEAF | EXTENDED {
                step < SLOT_SPAN && step == *extent.get_or_insert(step)
            } else {
                step == 0
            }
    }
}

struct Unit {
    member: u16,
    extent: u16,
    path: u32,
    parent: u16,
}

struct Open {
    parent: Parent,
    path: u32,
    /// Its entry among the far parents, and the first node of the page that has that entry.
    far: Option<(u16, u64)>,
}

#[derive(Default)]
struct Page {
    first: u64,
    has_unit_paths: bool,
    heads: Vec<u32>,
    units: Vec<Unit>,
    members: Vec<Member>,
    /// By key: a member that can be a head, and the end of the members that follow it.
    known: HashMap<u64, (u16, u16)>,
    long_sizes: Vec<u64>,
    /// One more than a parent's `pre`; the ordinal of one of its children, and that child's index in the page.
    far_parents: Vec<[u64; 3]>,
}

impl NodeDraft {
    /// `paths` is how many the segment has so far.
    pub fn pack(&self, paths: usize) -> PackedPages {
        let mut packed = PackedPages {
            first_page: self.first / PAGE_NODES,
            bytes: Vec::new(),
            starts: Vec::new(),
        };
        let mut open: Vec<_> =
            self.outer.iter().rev().map(|&parent| Open { parent, path: 0, far: None }).collect();
        let mut page = Page::default();
        for (first, nodes) in
            (self.first..).step_by(PAGE_NODES as usize).zip(self.nodes.chunks(PAGE_NODES as usize))
        {
            page.start(
                first,
                nodes.len(),
                paths > MANY_PATHS && about_distinct_paths(nodes) > MANY_PATHS,
            );
            let mut index = 0;
            while index < nodes.len() {
                index += page.add_unit(nodes, index, &mut open);
            }
            packed.starts.push(packed.bytes.len());
            page.write(&mut packed.bytes);
        }
        packed
    }
}

impl Page {
    fn start(&mut self, first: u64, len: usize, has_unit_paths: bool) {
        (self.first, self.has_unit_paths) = (first, has_unit_paths);
        self.heads = vec![0; len.div_ceil(BLOCK_NODES)];
        self.units.clear();
        self.members.clear();
        self.known.clear();
        self.long_sizes.clear();
        self.far_parents.clear();
    }

    /// Adds the unit whose head is `nodes[index]`, and returns its length.
    #[inline(always)]
    fn add_unit(&mut self, nodes: &[DraftNode], index: usize, open: &mut Vec<Open>) -> usize {
        let (pre, head) = (self.first + index as u64, nodes[index]);
        while open.pop_if(|top| top.parent.end <= pre).is_some() {}
        let top = open.last_mut().expect("the parent of documents never ends");
        let parent = self.parent_code(top, pre);
        let room = (top.parent.end - pre).min(UNIT_NODES as u64) as usize;
        let leaves = &nodes[index + 1..nodes.len().min(index + room)];
        let leaves = &leaves[..leaves.iter().take_while(|node| node.is_leaf()).count()];
        let size = if head.is_leaf() { Some(0) } else { head.size().known() };
        let fixed_size = size.filter(|&size| size <= leaves.len() as u64);

        // A sibling's path counts from the parent's, which a reader must find in this page.
        let has_parent_here = (self.first..pre).contains(&top.parent.pre);
        let [base, base_beside] = match self.has_unit_paths {
            false => [0; 2],
            true if head.is_leaf() => [top.path; 2],
            true => [head.path.0, top.path],
        };
        let mut wanted = [Member { path: 0, content: 0 }; UNIT_NODES];
        wanted[0] = match fixed_size {
            _ if head.is_leaf() => leaf_member(head, base, 0),
            size => Member { path: head.path.0 - base, content: size.unwrap_or(EXTENDED) },
        };
        let mut len = 1;
        for &leaf in leaves {
            let is_beside = !head.is_leaf() && fixed_size.is_some_and(|size| len as u64 > size);
            let member = if is_beside {
                leaf_member(leaf, base_beside, BESIDE)
            } else {
                leaf_member(leaf, base, 0)
            };
            if is_beside && self.has_unit_paths && !has_parent_here
                || fixed_size.is_none() && member.content & EXTENDED != 0
            {
                break;
            }
            wanted[len] = member;
            len += 1;
        }
        let (member, len, mut extent) =
            self.find_members(&wanted[..len], fixed_size.unwrap_or(0) as usize);
        if fixed_size.is_none() {
            extent = size.filter(|&size| size < SHORT_SIZES).unwrap_or_else(|| {
                self.long_sizes.push(head.size().0);
                SHORT_SIZES + self.long_sizes.len() as u64 - 1
            });
        }
        self.heads[index / BLOCK_NODES] |= 1 << (index % BLOCK_NODES);
        self.units.push(Unit { member, extent: extent as u16, path: base, parent });
        match size.filter(|&size| size < len as u64) {
            Some(size) => top.parent.children += len as u64 - 1 - size,
            None => {
                let end = size.map_or(u64::MAX, |size| pre + size + 1);
                let parent = Parent { pre, children: len as u64 - 1, end };
                open.push(Open { parent, path: head.path.0, far: None });
            }
        }
        len
    }

    /// The first of some members that stand for a start of `wanted`, their number, and the extent.
    #[inline(always)]
    fn find_members(&mut self, wanted: &[Member], size: usize) -> (u16, usize, u64) {
        let mut key = wanted[0].key();
        let mut needed = 1;
        if wanted[0].content & LEAF == 0 && wanted.len() > 1 {
            // An element is worth new members for its first leaf, and for other whitespace after it.
            let after = wanted.get(size + 1).filter(|after| after.content & EXTENDED == 0);
            key ^= wanted[1].key().rotate_left(21)
                ^ after.map_or(0, |after| after.key().rotate_left(42));
            needed = 2;
        }
        if let Some(&(start, end)) = self.known.get(&key) {
            let (members, mut extent) = (&self.members[start.into()..end.into()], None);
            let pairs = members.iter().zip(wanted);
            let len = pairs
                .take_while(|(member, wanted)| member.stands_for(**wanted, &mut extent))
                .count();
            if len >= needed {
                return (start, len, extent.unwrap_or(0));
            }
        }
        let (start, end) = (self.members.len() as u16, (self.members.len() + wanted.len()) as u16);
        self.members.extend_from_slice(wanted);
        for (member, place) in
            wanted.iter().zip(start..).skip(1).filter(|(member, _)| member.content & BESIDE == 0)
        {
            self.known.insert(member.key(), (place, end));
        }
        self.known.insert(key, (start, end));
        (start, wanted.len(), 0)
    }

    /// Counts a child of `top`, and returns its parent as a unit holds it.
    #[inline(always)]
    fn parent_code(&mut self, top: &mut Open, pre: u64) -> u16 {
        top.parent.children += 1;
        let Parent { pre: parent, children, .. } = top.parent;
        if parent != NO_PARENT && pre - parent < NEAR_PARENTS {
            return (pre - parent - 1) as u16;
        }
        let first_ordinal = |entry: u16| self.far_parents[usize::from(entry)][1];
        match top.far.filter(|&(entry, page)| {
            page == self.first && children - first_ordinal(entry) < ORDINAL_SPAN
        }) {
            Some((entry, _)) => FAR | entry,
            None => {
                let entry = self.far_parents.len() as u16;
                top.far = Some((entry, self.first));
                self.far_parents.push([parent.wrapping_add(1), children, pre - self.first]);
                FAR | entry
            }
        }
    }

    fn write(&self, out: &mut Vec<u8>) {
        let Self { units, members, .. } = self;
        let far_parents = self.far_parents.len() as u16;
        let parent = |unit: &Unit| {
            if unit.parent & FAR == 0 { unit.parent + far_parents } else { unit.parent & !FAR }
        };
        let all = units.iter().fold([0; 3], |[extents, paths, parents], unit| {
            [extents | u32::from(unit.extent), paths | unit.path, parents | u32::from(parent(unit))]
        });
        let [extent_bits, path_bits, parent_bits] = all.map(|bits| width_for(bits.into()));
        let member_bits = width_for(members.len() as u64 - 1);
        let numbers = || self.long_sizes.iter().chain(self.far_parents.as_flattened());
        let header = PageHeader {
            member_bits: member_bits as u8,
            extent_bits: extent_bits as u8,
            path_bits: path_bits.max(self.has_unit_paths.into()) as u8,
            parent_bits: parent_bits as u8,
            unused: 0,
            path_bytes: bytes_for(
                members.iter().fold(0, |bits, member| bits | u64::from(member.path)),
            ),
            content_bytes: bytes_for(members.iter().fold(0, |bits, member| bits | member.content)),
            number_bytes: bytes_for(numbers().fold(0, |bits, number| bits | number)),
            units: (units.len() as u16).into(),
            members: (members.len() as u16).into(),
            long_sizes: (self.long_sizes.len() as u16).into(),
            far_parents: far_parents.into(),
        };
        out.extend_from_slice(header.as_bytes());
        // The heads so far, and the nodes since the last of them.
        let (mut heads_before, mut since_head) = (0, 0);
        for &heads in &self.heads {
            let first =
                if heads & 1 == 1 { heads_before } else { (heads_before - 1) | since_head << 12 };
            write_bytes(u64::from(heads) | u64::from(first) << 32, BLOCK_BYTES as u8, out);
            (heads_before, since_head) =
                (heads_before + heads.count_ones(), heads.leading_zeros() + 1);
        }
        for member in members {
            write_bytes(member.path.into(), header.path_bytes, out);
            write_bytes(member.content, header.content_bytes, out);
        }
        numbers().for_each(|&number| write_bytes(number, header.number_bytes, out));
        let hot = |unit: &Unit| {
            u64::from(unit.member)
                | (u64::from(unit.extent) | u64::from(unit.path) << extent_bits) << member_bits
        };
        pack(units.iter().map(hot), member_bits + extent_bits + u32::from(header.path_bits), out);
        pack(units.iter().map(|unit| parent(unit).into()), parent_bits, out);
    }
}

#[inline(always)]
fn leaf_member(leaf: DraftNode, base: u32, flags: u64) -> Member {
    // Only the whitespace dictionary's slots come back again and again.
    let moves = ValueSlot(leaf.content).page() != WHITESPACE_PAGE;
    Member {
        path: leaf.path.0 - base,
        content: leaf.content | flags | if moves { EXTENDED } else { 0 },
    }
}

fn about_distinct_paths(nodes: &[DraftNode]) -> usize {
    let mut seen = [false; 4096];
    nodes.iter().for_each(|node| seen[node.path.index() % seen.len()] = true);
    seen.iter().map(|&seen| u16::from(seen)).sum::<u16>().into()
}
