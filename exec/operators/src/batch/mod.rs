//! What operators exchange: columns of sequences over a batch of variable bindings.

mod collect;
mod column;
mod dictionary;
mod rows;
pub mod spill;
mod values;

pub use collect::{Collector, ValuesBuilder};
pub use column::{Column, Span};
pub use dictionary::Dictionary;
pub use rows::Rows;
pub use values::{Home, NodeId, Nodes, Piece, Strings, Values};
