//! Prefixes taken from the data, and hints for a name that matches nothing but nearly does.

mod hints;
mod near_misses;
mod prefixes;

pub(crate) use hints::hints;
pub(crate) use prefixes::DataPrefixes;
