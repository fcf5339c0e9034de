//! Expanded names.

use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use crate::Str;

/// A name with its namespace; an absent namespace or prefix is the empty string. Equality, order
/// and hashing ignore the prefix.
#[derive(Clone)]
pub struct QName(Arc<Parts>);

struct Parts {
    uri: Str,
    prefix: Str,
    local: Str,
}

impl QName {
    pub fn new(uri: impl Into<Str>, prefix: impl Into<Str>, local: impl Into<Str>) -> Self {
        Self(Arc::new(Parts { uri: uri.into(), prefix: prefix.into(), local: local.into() }))
    }

    /// A name in no namespace.
    pub fn unqualified(local: impl Into<Str>) -> Self {
        Self::new(Str::default(), Str::default(), local)
    }

    pub fn with_prefix(&self, prefix: impl Into<Str>) -> Self {
        Self::new(self.0.uri.clone(), prefix, self.0.local.clone())
    }

    #[inline]
    pub fn uri(&self) -> &str {
        &self.0.uri
    }

    #[inline]
    pub fn prefix(&self) -> &str {
        &self.0.prefix
    }

    #[inline]
    pub fn local(&self) -> &str {
        &self.0.local
    }

    #[inline]
    pub fn is(&self, uri: &str, local: &str) -> bool {
        self.local() == local && self.uri() == uri
    }

    /// The name as `Q{uri}local`.
    pub fn expanded(&self) -> String {
        format!("Q{{{}}}{}", self.uri(), self.local())
    }
}

impl PartialEq for QName {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0) || self.is(other.uri(), other.local())
    }
}

impl Eq for QName {}

impl Hash for QName {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (self.uri(), self.local()).hash(state);
    }
}

impl Ord for QName {
    fn cmp(&self, other: &Self) -> Ordering {
        (self.uri(), self.local()).cmp(&(other.uri(), other.local()))
    }
}

impl PartialOrd for QName {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// The lexical form, `prefix:local` or `local`.
impl fmt::Display for QName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if !self.prefix().is_empty() {
            write!(f, "{}:", self.prefix())?;
        }
        f.write_str(self.local())
    }
}

impl fmt::Debug for QName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.uri().is_empty() {
            f.write_str(self.local())
        } else {
            f.write_str(&self.expanded())
        }
    }
}
