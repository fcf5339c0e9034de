//! Resolving prefixes.

use twigdb_atomic::{Error, QName, Result, Span, Str, ns};
use twigdb_syntax::ast::{Name, Qualifier};

use super::{Compiler, error};
use crate::Namespaces;

pub(super) fn reserved_binding(span: Span) -> Error {
    error("XQST0070", span, "the prefixes `xml` and `xmlns` and their namespaces are reserved")
}

/// Whether only the standards may put functions and annotations in this namespace.
pub(super) fn is_reserved(uri: &str) -> bool {
    [ns::XML, ns::XS, ns::XSI, ns::FN, ns::MATH, ns::MAP, ns::ARRAY, ns::XQUERY].contains(&uri)
}

fn uri_of<'a>(
    qualifier: &'a Qualifier,
    span: Span,
    default: &'a str,
    bound: impl FnOnce(&str) -> Option<&'a str>,
) -> Result<&'a str> {
    match qualifier {
        Qualifier::None => Ok(default),
        Qualifier::Uri(uri) if uri == ns::XMLNS => Err(reserved_binding(span)),
        Qualifier::Uri(uri) => Ok(uri),
        Qualifier::Prefix(prefix) => bound(prefix).ok_or_else(|| {
            error("XPST0081", span, format!("the prefix `{prefix}` is not bound to a namespace"))
                .with_hint(format!("start the query with `declare namespace {prefix} = \"URI\";`, or use --ns {prefix}=URI"))
        }),
    }
}

pub(super) fn expand<'a>(
    name: &'a Name,
    default: &'a str,
    bound: impl FnOnce(&str) -> Option<&'a str>,
) -> Result<QName> {
    let prefix = if let Qualifier::Prefix(prefix) = name.qualifier { prefix } else { "" };
    Ok(QName::new(uri_of(&name.qualifier, name.span, default, bound)?, prefix, name.local))
}

/// The bindings that no later one hides.
pub(super) fn latest<'a>(
    bindings: impl DoubleEndedIterator<Item = &'a (Str, Str)>,
) -> Vec<(Str, Str)> {
    let mut visible: Vec<(Str, Str)> = Vec::new();
    for binding in bindings.rev() {
        if visible.iter().all(|(prefix, _)| *prefix != binding.0) {
            visible.push(binding.clone());
        }
    }
    visible.reverse();
    visible
}

impl Compiler<'_> {
    fn bound(&self, prefix: &str) -> Option<&str> {
        match self.declared_namespaces.iter().rev().find(|(declared, _)| declared == prefix) {
            Some((_, uri)) => Some(uri),
            None => self.settings().context.namespace(prefix),
        }
    }

    /// The default namespace of elements and types.
    pub(super) fn element_namespace(&self) -> &str {
        self.bound("").unwrap_or("")
    }

    pub(super) fn qualifier_uri<'a>(
        &'a self,
        qualifier: &'a Qualifier,
        span: Span,
        default: &'a str,
    ) -> Result<&'a str> {
        uri_of(qualifier, span, default, |prefix| self.bound(prefix))
    }

    pub(super) fn uri<'a>(&'a self, name: &'a Name, default: &'a str) -> Result<&'a str> {
        self.qualifier_uri(&name.qualifier, name.span, default)
    }

    pub(super) fn qname(&self, name: &Name, default: &str) -> Result<QName> {
        expand(name, default, |prefix| self.bound(prefix))
    }

    /// The statically known namespaces, for names that are resolved as the query runs.
    pub(super) fn known_namespaces(&self) -> Namespaces {
        let xml = [(Str::from("xml"), Str::from(ns::XML))];
        let all =
            self.settings().context.namespaces.iter().chain(&self.declared_namespaces).chain(&xml);
        latest(all).into_iter().filter(|(_, uri)| !uri.is_empty()).collect()
    }
}
