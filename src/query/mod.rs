//! From a query's text to its result: `compile` makes a `Query`, `execution` gathers the caller's
//! settings, and `run` fixes them against one snapshot and starts the engine.

pub(crate) mod compile;
pub(crate) mod execution;
pub(crate) mod explain;
pub(crate) mod namespaces;
pub(crate) mod options;
pub(crate) mod resources;
pub(crate) mod results;
pub(crate) mod run;
