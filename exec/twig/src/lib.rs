//! Internal to twigdb, with no stable API: tree patterns and the strategies that match them in one
//! segment. [`Matcher`] is the interface to all of them, and [`axes`] has the steps that no pattern
//! expresses.

pub mod axes;
mod cost;
mod counting;
mod describe;
mod diagram;
mod engine;
mod estimate;
mod filter;
mod grouping;
mod join;
mod list;
mod matcher;
mod nested_list;
mod node_test;
mod optimizer;
mod outer_join;
mod papers;
mod path_set;
mod pattern;
mod rewrite;
mod run;
mod seed;
mod source;
mod strategy;
pub mod sucxent;
mod summary_joins;
mod summary_match;
mod summary_plan;
mod summary_steps;
mod values;
mod window;

pub use describe::{Counters, Description, Operator, OperatorKind};
pub use diagram::Diagram;
pub use matcher::Matcher;
pub use nested_list::NestedList;
pub use path_set::PathSet;
pub use pattern::{Comparison, Edge, EdgeAxis, Pattern, PatternNode, Test, ValueTest};
pub use strategy::Strategy;
pub use summary_match::all_numbers;
