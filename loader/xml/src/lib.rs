//! Internal to twigdb, with no stable API: the XML 1.0 processor.
//!
//! A [`Parser`] reads the documents that [`Inputs`] names, or a string, and pushes their content to
//! a [`Handler`]. Bytes pass through `inputs` (folders, archives, compression), `source` (encoding,
//! line ends, characters) and `content` (markup, entities, namespaces), which `document` drives.

mod chars;
mod content;
mod cursor;
mod document;
pub mod dtd;
mod error;
mod expansion;
mod external;
mod faults;
mod handler;
mod include;
mod inputs;
pub mod limits;
mod names;
mod options;
mod parser;
mod report;
mod source;

pub use dtd::AttributeKind;
pub use error::{Error, ErrorKind, Failure, Position};
pub use handler::{Attribute, Attributes, Handler, Name, NamespaceDecl};
pub use inputs::{Inputs, Progress};
pub use options::{ExternalAccess, Options};
pub use parser::Parser;
pub use report::{Report, Warning};
pub use source::splice;
