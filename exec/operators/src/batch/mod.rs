//! What operators exchange: columns of sequences over a batch of variable bindings.

mod collect;
mod column;
mod dictionary;
mod elements;
mod rows;
mod span;
pub mod spill;
mod values;

pub use collect::{Collector, ValuesBuilder};
pub use column::Column;
pub use dictionary::Dictionary;
pub use elements::{Elements, Tags, literal_parts};
pub use rows::Rows;
pub use span::Span;
pub use values::{Home, NodeId, Nodes, Piece, Strings, Values};
