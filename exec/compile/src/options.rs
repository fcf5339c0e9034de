//! What the caller adds to a query's static context.

use twigdb_atomic::{Collation, DecimalFormat, Error, QName, Result, Str};

use crate::ModuleSource;

/// The query's own prolog overrides all of these.
#[derive(Clone, Debug, Default)]
pub struct CompileOptions {
    /// (prefix, URI). The empty prefix sets the default element namespace.
    pub namespaces: Vec<(Str, Str)>,
    /// Used for a prefix that nothing else binds: the prefixes that the documents declare.
    pub fallback_namespaces: Vec<(Str, Str)>,
    /// External variables that the main module may use without declaring them.
    pub variables: Vec<QName>,
    pub base_uri: Option<Str>,
    pub default_collation: Collation,
    /// The format without a name is the default one.
    pub decimal_formats: Vec<(Option<QName>, DecimalFormat)>,
    /// Read and evaluate the query as XPath 1.0 does.
    pub xpath1: bool,
}

pub trait ModuleResolver {
    /// The library modules of `namespace`. `locations` are the import's hints as written, and `base` is the
    /// importing module's base URI. A module's location becomes its own base URI.
    fn resolve(
        &self,
        namespace: &str,
        locations: &[Str],
        base: Option<&str>,
    ) -> Result<Vec<ModuleSource>>;
}

/// For a query that may read no files.
pub struct NoModules;

impl ModuleResolver for NoModules {
    fn resolve(&self, namespace: &str, _: &[Str], _: Option<&str>) -> Result<Vec<ModuleSource>> {
        Err(Error::new(
            "XQST0059",
            format!("the module \"{namespace}\" cannot be imported: files are not allowed"),
        ))
    }
}
