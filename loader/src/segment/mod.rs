//! Builds one segment from documents that arrive a node at a time, in bounded memory.
//!
//! The caller's thread finds each node's path and fills batches of nodes and pages of values. Any
//! thread packs and writes those, and deals each batch's index entries into runs by path. At the end
//! all threads turn the runs into indexes, a share of the paths each.

mod batch;
mod builder;
mod copy;
mod events;
mod indexer;
mod key_sort;
mod paths;
mod pipeline;
pub(crate) mod runs;
#[cfg(test)]
mod tests;

pub use builder::SegmentBuilder;
pub use copy::{Appender, SegmentCopy};

#[derive(Debug, Clone, Copy)]
pub struct BuildOptions {
    /// The bytes for buffers and sorting. Each distinct name, path and document takes some beside.
    pub memory: usize,
    /// The caller's included. No other starts until there is enough work for it.
    pub threads: usize,
}

impl Default for BuildOptions {
    fn default() -> Self {
        Self { memory: 256 << 20, threads: 2 }
    }
}

/// A segment that is complete and synced.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct BuiltSegment {
    pub bytes: u64,
    pub nodes: u64,
    /// The abandoned ones included.
    pub documents: u32,
    /// The documents that were abandoned part-way. They have empty names, and must be marked dead.
    pub abandoned: Vec<u32>,
    /// What [`Segment::identity`](twigdb_index::Segment::identity) gives.
    pub identity: u32,
}
