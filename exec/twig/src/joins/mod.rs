//! The default plan, and the structural joins that it is made of.

pub(crate) mod chain;
pub(crate) mod filter;
pub(crate) mod grouping;
mod outer;
pub(crate) mod plan;
pub(crate) mod seed;
pub(crate) mod structural;
pub(crate) mod window;
