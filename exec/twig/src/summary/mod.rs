//! What does the path summary alone say about a pattern?

pub(crate) mod counting;
pub(crate) mod matching;
pub(crate) mod path_set;
pub(crate) mod steps;
