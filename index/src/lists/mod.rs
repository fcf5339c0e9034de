//! Path and tag lists: the nodes of one path, or of one kind and name, in document order.
//!
//! A block is a width, its least gap (at most 255) and then each gap above that, bit-packed. Its
//! first node is its key in the [directory](crate::directory).

mod cursor;
mod write;

pub use cursor::ListCursor;
pub use write::ListWriter;
