use std::sync::Arc;

use twigdb_storage::bits::{PADDING, packed_len, word_at};
use twigdb_storage::file::PagedFile;
use twigdb_storage::{Pre, Result, touch_page};

use super::Walk;
use crate::directory::{BLOCK_LEN, Tree};
use crate::patch::PatchedList;

/// The nodes of a patched list that are merged after a long seek. Reading on doubles that.
const FEWEST_MERGED: usize = 16;

/// A position in a sorted list of nodes: on one of them, at first the first, or at the end.
#[derive(Clone)]
pub struct ListCursor {
    file: Arc<PagedFile>,
    tree: Tree,
    /// What is added to each node of the tree.
    shift: u64,
    walk: Option<Box<Walk>>,
    /// If there is one, it gives the nodes, and the tree is only a length.
    patched: Option<Box<PatchedList>>,
    node_count: u64,
    block: u64,
    /// That of the first of `nodes`.
    first_rank: u64,
    /// Equal to `filled` only at the end of the list.
    at: usize,
    filled: usize,
    /// No node of an earlier block is at or above this.
    floor: Pre,
    nodes: [Pre; BLOCK_LEN + 1],
}

impl ListCursor {
    pub(crate) fn new(
        file: Arc<PagedFile>,
        tree: Tree,
        shift: u64,
        walk: Option<Box<Walk>>,
        node_count: u64,
    ) -> Result<Self> {
        let nodes = [Pre(0); BLOCK_LEN + 1];
        let mut cursor = Self {
            file,
            tree,
            shift,
            walk,
            patched: None,
            node_count,
            block: 0,
            first_rank: 0,
            at: 0,
            filled: 0,
            floor: Pre(0),
            nodes,
        };
        if tree.len > 0 {
            cursor.load(0)?;
        }
        Ok(cursor)
    }

    /// Makes an empty list that of a patched segment.
    pub(crate) fn patched(mut self, list: PatchedList) -> Result<Self> {
        (self.tree.len, self.patched) = (list.len(), Some(Box::new(list)));
        self.refill(None, FEWEST_MERGED).map(|()| self)
    }

    /// The length of the whole list.
    #[inline]
    pub fn len(&self) -> u64 {
        self.tree.len
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.tree.len == 0
    }

    /// Whether a search would find what reading in turn does.
    pub(crate) fn is_searchable(&self) -> Result<bool> {
        Ok(self.patched.is_some() || self.tree.is_searchable(&self.file)?)
    }

    /// How many nodes come before the cursor.
    #[inline]
    pub fn rank(&self) -> u64 {
        self.first_rank + self.at as u64
    }

    #[inline(always)]
    pub fn current(&self) -> Option<Pre> {
        if self.at < self.filled { self.nodes.get(self.at).copied() } else { None }
    }

    /// The nodes from the cursor to the end of its block; empty only at the end of the list.
    #[inline]
    pub fn block(&self) -> &[Pre] {
        &self.nodes[self.at..self.filled]
    }

    /// Moves past `count` nodes of [`block`](Self::block).
    #[inline(always)]
    pub fn consume(&mut self, count: usize) -> Result<()> {
        self.at += count;
        if self.at < self.filled { Ok(()) } else { self.next_block() }
    }

    /// Moves to the next node and returns it.
    #[inline(always)]
    pub fn advance(&mut self) -> Result<Option<Pre>> {
        self.consume(1)?;
        Ok(self.current())
    }

    /// Moves past the whole of [`block`](Self::block).
    pub fn next_block(&mut self) -> Result<()> {
        self.at = self.filled;
        if self.patched.is_some() {
            return self.refill(None, 2 * self.filled);
        }
        if self.block + 1 < self.tree.blocks() {
            let floor = self.nodes[self.filled - 1] + 1;
            self.load(self.block + 1)?;
            if self.nodes[0] < floor {
                return Err(self.malformed());
            }
            self.floor = floor;
        }
        Ok(())
    }

    /// Moves, in either direction, to the first node at or after `target`, and returns it.
    #[inline(always)]
    pub fn seek(&mut self, target: Pre) -> Result<Option<Pre>> {
        let at = self.at;
        let before = if at == 0 { self.floor } else { self.nodes[at - 1] + 1 };
        if target >= before && at < self.filled {
            if target <= self.nodes[at] {
                return Ok(Some(self.nodes[at]));
            }
            if at + 1 < self.filled && target <= self.nodes[at + 1] {
                self.at = at + 1;
                return Ok(Some(self.nodes[at + 1]));
            }
        }
        self.seek_far(target)?;
        Ok(self.current())
    }

    fn seek_far(&mut self, target: Pre) -> Result<()> {
        let last = self.nodes[..self.filled].last().copied();
        if self.patched.is_some() && (target < self.floor || last.is_some_and(|last| target > last))
        {
            let is_near =
                last.is_some_and(|last| target > last && target.0 - last.0 < last.0 - self.floor.0);
            return self.refill(Some(target), if is_near { 2 * self.filled } else { 0 });
        }
        let Some(last) = last else { return Ok(()) };
        if target < self.floor || target > last {
            let key = target.0.saturating_sub(self.shift);
            let through = if target > last {
                self.tree.blocks_through_from(&self.file, key, self.block)?
            } else {
                self.tree.blocks_through(&self.file, key)?
            };
            let block = through.saturating_sub(1);
            if block != self.block {
                self.load(block)?;
            }
        }
        let below = |nodes: &[Pre]| nodes.iter().filter(|&&node| node < target).count();
        self.at = match self.nodes[..self.filled].get(self.at..self.at + 8) {
            Some(near) if near[0] < target && target <= near[7] => self.at + below(near),
            _ => self.nodes[..self.filled].partition_point(|&node| node < target),
        };
        self.consume(0)?;
        match self.current() {
            Some(node) if node < target => Err(self.malformed()),
            _ => Ok(()),
        }
    }

    /// Moves to the node that has `rank` nodes before it, or to the end, and returns it.
    /// The list is not patched.
    #[inline]
    pub(crate) fn seek_rank(&mut self, rank: u64) -> Result<Option<Pre>> {
        let rank = rank.min(self.tree.len);
        let block = rank.min(self.tree.len.saturating_sub(1)) / BLOCK_LEN as u64;
        if block != self.block {
            self.load(block)?;
        }
        self.at = (rank - block * BLOCK_LEN as u64) as usize;
        Ok(self.current())
    }

    /// How many nodes lie in `start..end`. Leaves the cursor at or after `end`.
    #[inline]
    pub fn count_between(&mut self, start: Pre, end: Pre) -> Result<u64> {
        self.seek(start)?;
        let before = self.rank();
        self.seek(end)?;
        Ok(self.rank().saturating_sub(before))
    }

    /// Appends the nodes from the cursor up to, but without, `end`, and moves past them.
    #[inline]
    pub fn append_before(&mut self, end: Pre, out: &mut Vec<Pre>) -> Result<()> {
        while self.block().last().is_some_and(|&last| last < end) {
            out.extend_from_slice(self.block());
            self.next_block()?;
        }
        while let Some(node) = self.current().filter(|&node| node < end) {
            out.push(node);
            self.at += 1;
        }
        Ok(())
    }

    /// Merges about `wanted` nodes of a patched list, from `target` or else after those that it has.
    #[inline(never)]
    fn refill(&mut self, target: Option<Pre>, wanted: usize) -> Result<()> {
        let Some(list) = &mut self.patched else { return Ok(()) };
        let after = self.nodes[..self.filled].last().map_or(self.floor, |&last| last + 1);
        (self.first_rank, self.floor, self.at, self.filled) =
            (self.first_rank + self.filled as u64, target.unwrap_or(after), 0, 0);
        if let Some(target) = target {
            self.first_rank = list.seek(target)?;
        }
        self.filled = list.fill(&mut self.nodes[..wanted.clamp(FEWEST_MERGED, BLOCK_LEN)])?;
        Ok(())
    }

    fn load(&mut self, block: u64) -> Result<()> {
        touch_page();
        let len = self.tree.block_len(block);
        let outcome = self.fill(block, len);
        if !matches!(outcome, Ok(true)) {
            // What is left must still be sorted and in range, for a caller that carries on.
            (self.at, self.filled, self.block, self.first_rank, self.tree.len) = (0, 0, 0, 0, 0);
            return outcome.and_then(|_| Err(self.malformed()));
        }
        (self.block, self.first_rank, self.at, self.filled) =
            (block, block * BLOCK_LEN as u64, 0, len);
        self.floor = if block == 0 { Pre(0) } else { self.nodes[0] };
        Ok(())
    }

    /// Says whether the block is well-formed.
    #[inline(always)]
    fn fill(&mut self, block: u64, len: usize) -> Result<bool> {
        let entry = self.tree.block(&self.file, block)?;
        let first = entry.first_key.saturating_add(self.shift);
        self.nodes[0] = Pre(first);
        if entry.offset == 0 {
            return match &mut self.walk {
                Some(walk) => walk.fill(&self.file, &mut self.nodes[..len]),
                None => Ok(len == 1 && first < self.node_count),
            };
        }
        let &[width, least] = self.file.record::<[u8; 2]>(entry.offset)?;
        // With these bounds the sums below cannot overflow, so a block always ascends.
        if width > 56 || least == 0 || first >= self.node_count {
            return Ok(false);
        }
        let gaps =
            self.file.padded_bytes(entry.offset + 2, packed_len(len - 1, width.into()) as u64)?;
        sum_gaps(gaps, width.into(), least.into(), first, &mut self.nodes[1..len]);
        Ok(self.nodes[len - 1].0 < self.node_count)
    }

    #[cold]
    fn malformed(&self) -> twigdb_storage::Error {
        self.file.corrupt(format!("the node list at byte {} is malformed", self.tree.offset))
    }
}

/// Fills `out` with the running sum, from `first`, of `least` plus each packed gap.
fn sum_gaps(gaps: &[u8], width: u32, least: u64, first: u64, out: &mut [Pre]) {
    macro_rules! with_constant_width {
        ($($constant:literal)*) => {
            match width {
                $($constant => sum_gaps_of_width(gaps, $constant, least, first, out),)*
                _ => sum_gaps_of_width(gaps, width as usize, least, first, out),
            }
        };
    }
    with_constant_width!(0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16);
}

/// Eight gaps take `width` whole bytes, so a constant width makes every shift a constant.
#[inline(always)]
fn sum_gaps_of_width(mut gaps: &[u8], width: usize, least: u64, mut sum: u64, out: &mut [Pre]) {
    let mut fill = |group: &[u8], nodes: &mut [Pre]| {
        for (index, node) in nodes.iter_mut().enumerate() {
            sum += (word_at(group, index * width) & ((1 << width) - 1)) + least;
            *node = Pre(sum);
        }
    };
    let (groups, rest) = out.as_chunks_mut::<8>();
    for nodes in groups {
        fill(&gaps[..width + PADDING], nodes);
        gaps = &gaps[width..];
    }
    fill(gaps, rest);
}
