//! Prefixes taken from the data, and hints for a name that would match in another namespace.

mod hints;
mod roots;

pub(crate) use hints::hints;
pub(crate) use roots::RootPrefixes;
