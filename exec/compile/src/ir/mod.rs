//! The core language: a query with every name resolved and most shorthand expanded.
//!
//! The evaluator runs this form and the planner rewrites it. Every kind means what it means in XQuery 3.1.

mod display;
mod expr;
mod flwor;
mod focus;
mod program;
mod walk;

pub use display::Shown;
pub use expr::*;
pub use flwor::*;
pub use program::*;
pub use twigdb_model::with_stack;
pub use walk::Focus;
