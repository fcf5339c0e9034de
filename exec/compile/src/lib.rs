//! Internal to twigdb, with no stable API: name resolution and the core language.
//!
//! [`compile`] turns a query's text into a [`Program`], and raises every static error.

mod compile;
mod ir;
mod options;
#[cfg(test)]
mod tests;

pub use compile::{compile, suggest_xpath1};
pub use ir::*;
pub use options::{CompileOptions, ModuleResolver, NoModules};
