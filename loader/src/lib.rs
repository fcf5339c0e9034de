//! Internal to twigdb, with no stable API: the bulk build of segments, and the writer that commits,
//! updates and merges them.

mod compact;
mod load;
mod segment;
mod update;
mod words;

pub use compact::first_mergeable;
pub use load::{Job, LoadInput, Loaded, WriteError, Writer, load_detached};
pub use segment::{Appender, BuildOptions, BuiltSegment, SegmentBuilder, SegmentCopy};
pub use update::Update;
