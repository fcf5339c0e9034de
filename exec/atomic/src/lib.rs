//! Internal to twigdb: the atomic values of XQuery 3.1 (with the types of XML Schema 1.1), their
//! casts and operators, and the error type of every query stage.

mod datetime;
mod duration;
mod error;
pub mod names;
pub mod ns;
mod operators;
mod qname;
mod types;
mod value;

pub use datetime::{DateTime, Timezone};
pub use duration::Duration;
pub use error::{Error, ErrorKind, Result, Span};
pub use operators::{ArithOp, CompareOp};
pub use qname::QName;
pub use rust_decimal::{self, Decimal};
pub use types::AtomicType;
pub use value::Atomic;

/// An immutable string that clones in O(1) and holds up to 23 bytes without allocating.
pub type Str = smol_str::SmolStr;
