//! Internal to twigdb, with no stable API: the bulk build of segments.

mod segment;

pub use segment::{BuildOptions, BuiltSegment, SegmentBuilder};
