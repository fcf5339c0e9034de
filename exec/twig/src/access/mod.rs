//! How are the candidates for a pattern node read from a segment and tested?

pub(crate) mod list;
pub(crate) mod node_test;
pub(crate) mod source;
pub(crate) mod state;
pub(crate) mod values;
mod words;
