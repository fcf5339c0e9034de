//! Internal to twigdb, with no stable API: tree patterns and the strategies that match them in one
//! segment. [`Matcher`] is the interface to all of them, and [`axes`] has the steps that no pattern
//! expresses.

mod access;
pub mod axes;
mod choose;
mod describe;
mod engine;
mod joins;
mod matcher;
mod nested_list;
mod papers;
mod pattern;
mod strategy;
pub mod sucxent;
mod summary;

pub use choose::diagram::Diagram;
pub use describe::{Counters, Description, Operator, OperatorKind};
pub use engine::Scanning;
pub use matcher::Matcher;
pub use nested_list::NestedList;
pub use pattern::{Comparison, Edge, EdgeAxis, Pattern, PatternNode, Test, ValueTest};
pub use strategy::Strategy;
pub use summary::matching::all_numbers;
pub use summary::path_set::PathSet;
