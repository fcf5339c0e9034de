//! Internal to twigdb, with no stable API: results as bytes.
//!
//! [`Serializer`] streams items in a [`Format`]: one of the command line's, or one of the methods of
//! *XSLT and XQuery Serialization 3.1*. [`XmlWriter`] is the fast path for plain XML.

mod adaptive;
mod characters;
mod charset;
mod escape;
mod html;
mod json;
mod leaves;
mod markup;
mod parameter_sources;
mod parameters;
mod plain;
mod restyle;
mod scope;
mod serializer;
mod standard;
mod stored;

pub use adaptive::describe;
pub use escape::{escape_attribute, escape_text, find_byte};
pub use escape::{escape_json_char, is_special_in_json};
pub use markup::new_line;
pub use parameters::{Method, Parameters, PrefixResolver};
pub use plain::XmlWriter;
pub use scope::OutputScope;
pub use serializer::{Format, Serializer, write_failure};
pub use standard::to_string;
pub use stored::StoredWriter;

/// Output is handed to the writer in pieces of about this size.
const CHUNK: usize = 64 << 10;
