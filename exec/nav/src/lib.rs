//! Internal to twigdb: the navigational evaluator. It walks the core language an expression at a
//! time and uses no index. It covers the whole language, runs what the planner leaves over, and
//! is the oracle for every other strategy.

mod analysis;
mod body;
mod branch;
mod call;
mod construct;
mod context;
mod eval;
mod evaluator;
mod filter;
mod flwor;
pub mod leaves;
mod numeric;
pub mod order;
mod path;
mod prolog;
mod search;
mod stream;
mod update;
pub mod values;
mod window;

pub use analysis::is_worth_streaming;
pub use construct::Content;
pub use context::{DynamicContext, Frame};
pub use evaluator::{Evaluator, Flow, PlanRunner, Seed, Sink};
pub use twigdb_model::Focus;
