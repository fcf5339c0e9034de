//! The last record of a segment's body, which says where everything else is.

use twigdb_storage::file::Section;
use zerocopy::little_endian::U64;
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

use crate::documents::DocumentSections;
use crate::names::NameSections;
use crate::path_record::PathRecordSections;

#[derive(Clone, Copy, Default, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub struct Catalog {
    pub node_count: U64,
    pub node_pages: Section,
    pub value_pages: Section,
    pub summary: Section,
    pub path_records: PathRecordSections,
    pub names: NameSections,
    pub documents: DocumentSections,
    pub node_bytes: U64,
    pub value_bytes: U64,
    pub list_bytes: U64,
    pub value_index_bytes: U64,
}

/// A segment's bytes by part.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Sizes {
    pub nodes: u64,
    pub values: u64,
    /// Path and tag lists.
    pub lists: u64,
    pub value_indexes: u64,
    /// The summary, statistics, names, documents and checksums.
    pub metadata: u64,
    pub total: u64,
}

impl Catalog {
    pub(crate) fn sizes(&self, total: u64) -> Sizes {
        let parts = [self.node_bytes, self.value_bytes, self.list_bytes, self.value_index_bytes]
            .map(|bytes| bytes.get().min(total));
        let [nodes, values, lists, value_indexes] = parts;
        let metadata = total.saturating_sub(parts.iter().sum());
        Sizes { nodes, values, lists, value_indexes, metadata, total }
    }
}
