//! Internal to twigdb, with no stable API: the path summary, node lists, value indexes and
//! constraint summaries.

mod axis;
mod catalog;
mod check;
mod constraints;
mod directory;
mod documents;
mod editor;
mod lists;
mod names;
mod patch;
mod path_bits;
mod path_record;
mod reader;
mod segment;
mod snapshot;
mod summary;
mod tags;
mod values;
mod words;

pub use axis::EdgeAxis;
pub use catalog::Sizes;
pub use constraints::{
    Alternatives, Constraints, ElementConstraints, MOST_VISITS, Occurs, constraints_by_name,
};
pub use editor::{Editor, NewNode, NodeSink};
pub use lists::{ListCursor, rank_near};
pub use names::{Name, Names};
pub use path_bits::PathBits;
pub use reader::{NodeView, Reader};
pub use segment::Segment;
pub use snapshot::{LiveSegment, Snapshot};
pub use summary::Summary;
pub use tags::Tag;
pub use twigdb_storage::values::Value;
pub use twigdb_storage::{AttributeType, Error, NameId, NodeKind, PathId, Pre, Result};
pub use values::{PathStatistics, parse_number};
pub use words::{Gatherer, WordEstimate, WordTest, WordTester, has_own_text, read_text};

/// The writing side of each structure, for the loader.
pub mod build {
    pub use crate::catalog::Catalog;
    pub use crate::directory::{Tree, TreeWriter};
    pub use crate::documents::DocumentsWriter;
    pub use crate::lists::{ListWriter, Walked};
    pub use crate::names::NamesWriter;
    pub use crate::patch::{PatchDraft, Patcher, Unpatched};
    pub use crate::path_record::{GROUP, PathRecord, PathRecordSections};
    pub use crate::summary::{PathStep, SummaryWriter};
    pub use crate::values::{SCANNED_NODES, UNCOVERED_KEY, ValueTreeWriter, keys_of, shorten_key};
    pub use crate::words::{WordsWriter, for_each_posting};
}
