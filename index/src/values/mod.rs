//! Value indexes: for each path, B+trees from a hash of the string value, and from the number that
//! it spells, to nodes.
//!
//! They cover attributes, and elements whose only child is one text node. Empty values are counted.
//! Any other element is *uncovered*: the string tree lists it under a key of its own, and every
//! look-up examines it, so that no look-up loses a match.

mod key;
mod lookup;
mod tree;

pub(crate) use key::string_key;
pub use key::{UNCOVERED_KEY, keys_of, parse_number, shorten_key};
pub use lookup::PathStatistics;
pub use tree::ValueTreeWriter;
pub(crate) use tree::for_each_entry;
pub use twigdb_double::{key_number, number_key};

/// A path with no more nodes than this has statistics but no trees: reading them is as quick.
pub const SCANNED_NODES: u64 = 8;
