//! Which strategy matches a pattern most cheaply?

pub(crate) mod cost;
pub(crate) mod diagram;
pub(crate) mod estimate;
pub(crate) mod optimizer;
pub(crate) mod rewrite;
