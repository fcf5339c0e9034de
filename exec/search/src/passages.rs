//! Where words are, when no query says which nodes to search: in the smallest elements that have them all (Xu and
//! Papakonstantinou, 2005). An element with text of its own is a whole, so that a hit is never a word in italics.

use std::sync::Arc;

use twigdb_atomic::{Error, Result};
use twigdb_index::{LiveSegment, PathId, WordTest, has_own_text};
use twigdb_model::{Node, NodeKind, Pre, StoredTree};

use crate::Context;

/// Words that lie further apart than this, in an element without text of its own, have nothing to do with each other.
const MOST_NODES: u64 = 500;

pub fn for_each_passage(
    live: &LiveSegment,
    tree: &Arc<StoredTree>,
    test: &WordTest,
    cx: &Context<'_>,
    take: &mut dyn FnMut(Node) -> Result<()>,
) -> Result<()> {
    let (segment, summary) = (&live.segment, live.segment.summary());
    let is_element = |path: PathId| summary.kind(path) == NodeKind::Element;
    let candidates =
        test.candidates(segment, is_element).map_err(Error::storage)?.map(|found| found.nodes);
    let worded = segment.worded_paths().map_err(Error::storage)?;
    let (mut reader, mut tester) =
        (segment.reader(), test.tester(segment).map_err(Error::storage)?);

    // Says whether the node has the words, and where the next to try may be.
    let mut visit = |node: Pre| -> twigdb_index::Result<(Option<Pre>, Pre)> {
        let (path, size) = reader.path_and_size(node)?;
        let (inside, end) = (node + 1, node + size + 1);
        if !is_element(path) {
            return Ok((None, inside));
        } else if !live.is_live(node)? {
            return Ok((None, end));
        }
        let is_whole = worded.as_ref().is_none_or(|paths| paths.binary_search(&path).is_ok())
            && has_own_text(segment, node)?;
        Ok(match is_whole || size <= MOST_NODES {
            false => (None, inside),
            true if tester.holds(&mut reader, node)? => {
                (Some(end), if is_whole { end } else { inside })
            }
            true => (None, end),
        })
    };
    let after = |from: Pre| match &candidates {
        Some(nodes) => nodes.get(nodes.partition_point(|&node| node < from)).copied(),
        None => (from.0 < segment.node_count()).then_some(from),
    };
    let (mut from, mut smallest, mut visits) = (Pre(0), None, 0_u32);
    while let Some(node) = after(from) {
        visits = visits.wrapping_add(1);
        if visits.is_multiple_of(256) {
            (cx.check_cancelled)()?;
        }
        let end;
        (end, from) = visit(node).map_err(Error::storage)?;
        if let Some((earlier, _)) =
            end.and_then(|end| smallest.replace((node, end))).filter(|&(_, end)| end <= node)
        {
            take(Node::stored(tree, earlier)?)?;
        }
    }
    smallest.map_or(Ok(()), |(last, _)| take(Node::stored(tree, last)?))
}
