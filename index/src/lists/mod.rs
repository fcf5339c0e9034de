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

pub use cursor::ListCursor;
pub(crate) use walk::Walk;
pub use write::{ListWriter, Walked};
