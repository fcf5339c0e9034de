//! Internal to twigdb, with no stable API: the XML 1.0 processor.
//!
//! A [`Parser`] reads the documents that [`Inputs`] names, or a string, and pushes their content to
//! a [`Handler`].

mod error;
mod handler;
mod inputs;
mod options;
mod parser;
mod report;

pub use error::{Error, ErrorKind, Failure, Position};
pub use handler::{Attribute, AttributeKind, Attributes, Handler, Name, NamespaceDecl};
pub use inputs::{Inputs, Progress};
pub use options::{ExternalAccess, Options};
pub use parser::Parser;
pub use report::{Report, Warning};
