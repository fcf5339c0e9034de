//! The syntax tree. It borrows names from the query's text.

mod expr;
mod prolog;
pub mod search;
mod types;

use std::fmt;

pub use expr::*;
pub use prolog::*;
use twigdb_atomic::{Span, Str};
pub use types::*;

/// A name as written: `local`, `prefix:local` or `Q{uri}local`.
#[derive(Clone, Debug)]
pub struct Name<'a> {
    pub qualifier: Qualifier<'a>,
    pub local: &'a str,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Qualifier<'a> {
    None,
    Prefix(&'a str),
    Uri(Str),
}

impl fmt::Display for Name<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.qualifier {
            Qualifier::None => f.write_str(self.local),
            Qualifier::Prefix(prefix) => write!(f, "{prefix}:{}", self.local),
            Qualifier::Uri(uri) => write!(f, "Q{{{uri}}}{}", self.local),
        }
    }
}
