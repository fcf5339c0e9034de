//! Internal to twigdb, with no stable API: the bulk build of segments, and the writer that commits
//! and merges them.

mod compact;
mod load;
mod segment;

pub use compact::first_mergeable;
pub use load::{Job, LoadInput, Loaded, WriteError, Writer, load_detached};
pub use segment::{BuildOptions, BuiltSegment, SegmentBuilder};
