//! Internal to twigdb, with no stable API: the XQuery 3.1 parser.
//!
//! [`parse`] checks the grammar and nothing else: names stay as they were written.

pub mod ast;
mod parser;
#[cfg(test)]
mod tests;

pub use parser::{Dialect, MAX_NESTING, parse};
