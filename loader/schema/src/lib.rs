//! Internal to twigdb, with no stable API: the structural constraints that a schema declares.
//!
//! A DTD (`dtd`) or XML Schema (`xsd`) becomes a regular tree grammar (`grammar`), from which
//! `infer` derives [`Constraints`], in the form that the index gives for the data. A [`Check`]
//! finds where documents break those of a [`Schema`].

mod check;
mod constraints;
mod dtd;
mod grammar;
mod infer;
mod labels;
mod tally;
mod xsd;

use std::path::Path;

use foldhash::HashMap;
use twigdb_index::Occurs;
use twigdb_xml::{Error, ErrorKind};

pub use check::{Breach, Check};
pub use constraints::Constraints;
pub use labels::{Label, Labels};

use crate::grammar::Wildcard;

type Result<T> = std::result::Result<T, Error>;

/// What a DTD or an XML Schema declares.
pub struct Schema {
    pub constraints: Constraints,
    /// For each element, what it may hold beyond the names that its constraints list.
    wildcards: HashMap<Label, Vec<Wildcard>>,
}

impl Schema {
    /// Reads an XML Schema if the name ends in `.xsd`, and a DTD otherwise.
    pub fn read(path: &Path) -> Result<Self> {
        let is_xsd = path.extension().is_some_and(|suffix| suffix.eq_ignore_ascii_case("xsd"));
        let grammar = if is_xsd { xsd::read(path) } else { dtd::read(path) };
        grammar.and_then(infer::infer).map_err(|error| error.in_file(&path.to_string_lossy()))
    }
}

fn unusable(cause: impl Into<String>) -> Error {
    Error::new(ErrorKind::Malformed, cause)
}
