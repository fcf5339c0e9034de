//! Namespaces without tears: prefixes taken from the data, and hints when a name just misses.

mod hints;
mod roots;

pub(crate) use hints::hints;
pub(crate) use roots::RootPrefixes;
