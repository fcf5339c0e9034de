//! Internal to twigdb: the atomic values of XQuery 3.1 (with the types of XML Schema 1.1), their
//! casts and operators, and the error type of every query stage.

mod arithmetic;
mod calendar_text;
mod cast;
mod collation;
mod compare;
mod datetime;
mod decimal;
mod decimal_format;
mod display;
mod double;
mod duration;
mod error;
mod keys;
pub mod memory;
pub mod names;
pub mod ns;
mod operators;
mod qname;
mod scanner;
mod string;
mod types;
mod uca;
mod uri;
mod value;

pub use arithmetic::{arithmetic, unary};
pub use cast::{cast, cast_str, cast_with};
pub use collation::{Collation, Part};
pub use compare::{compare_general, compare_order, compare_values, deep_equal};
pub use datetime::{DateTime, Timezone, days_in_month};
pub use decimal_format::DecimalFormat;
pub use double::{parse_double, shortest_digits, write_double};
pub use duration::Duration;
pub use error::{Error, ErrorKind, Result, Span};
pub use keys::{GroupKey, MapKey};
pub use operators::{ArithOp, CompareOp};
pub use qname::QName;
pub use rust_decimal::{self, Decimal};
pub use string::Str;
pub use types::AtomicType;
pub use uri::{is_absolute_uri, is_uri_reference, resolve_uri};
pub use value::Atomic;
