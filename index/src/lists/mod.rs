//! Path and tag lists: the nodes of one path, or of one kind and name, in document order.
//!
//! A block is a width, its least gap (at most 255) and then each gap above that, bit-packed. Its
//! first node is its key in the [directory](crate::directory).
//!
//! Some lists cost less. Nodes that always lie the same distance after their parents are read from
//! the list of those. The blocks of whitespace between elements and the dense blocks of all text,
//! which are most of a document and seldom asked for, are not stored but found by a [`Walk`].

mod cursor;
mod walk;
mod write;

use twigdb_storage::Pre;

pub use cursor::ListCursor;
pub(crate) use walk::Walk;
pub use write::{ListWriter, Walked};

/// The number of sorted `nodes` before `target`; quick when that is `hint` or a little more.
#[inline]
pub fn rank_near(nodes: &[Pre], hint: usize, target: Pre) -> usize {
    if hint > 0 && nodes[hint - 1] >= target {
        return nodes[..hint].partition_point(|&node| node < target);
    }
    let (mut low, mut step) = (hint, 1);
    while low + step <= nodes.len() && nodes[low + step - 1] < target {
        low += step;
        step *= 2;
    }
    low + nodes[low..nodes.len().min(low + step - 1)].partition_point(|&node| node < target)
}
