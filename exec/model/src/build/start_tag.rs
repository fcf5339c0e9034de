//! Namespace fix-up (XQuery 3.1, section 3.9.4): once an element's attributes are known, each
//! prefix that it uses is bound, and is changed where it is already bound to something else.

use std::collections::HashSet;

use twigdb_atomic::{Error, QName, Result, Str, ns};

use crate::{IdKind, Namespace};

/// With more attributes than this, duplicates are found by hashing.
const FEW_ATTRIBUTES: usize = 16;

pub struct StartTag {
    pub name: QName,
    /// What this element binds, whether or not its parent binds the same.
    pub bindings: Vec<Namespace>,
    pub attributes: Vec<(QName, Str, IdKind)>,
    pub inherits_namespaces: bool,
    pub is_any_type: bool,
}

/// The URI of a prefix, where a later binding hides an earlier one.
fn bound<'a>(bindings: &'a [Namespace], prefix: &str) -> Option<&'a str> {
    bindings.iter().rev().find(|(bound, _)| bound == prefix).map(|(_, uri)| uri.as_str())
}

impl StartTag {
    /// Adds a namespace node from the element's content.
    pub(super) fn bind(&mut self, prefix: &str, uri: Str) -> Result<()> {
        let is_taken = bound(&self.bindings, prefix).is_some_and(|bound| bound != uri);
        if is_taken || (prefix.is_empty() && self.name.uri().is_empty()) {
            let message = format!("<{}> cannot bind the prefix \"{prefix}\" to {uri}", self.name);
            return Err(Error::new("XQDY0102", message));
        }
        if prefix != "xml" && bound(&self.bindings, prefix).is_none() {
            self.bindings.push((prefix.into(), uri));
        }
        Ok(())
    }

    pub(super) fn check_attributes(&self) -> Result<()> {
        let mut names = self.attributes.iter().map(|(name, ..)| name).enumerate();
        let repeated = if self.attributes.len() <= FEW_ATTRIBUTES {
            names.find(|(at, name)| self.attributes[..*at].iter().any(|other| other.0 == **name))
        } else {
            let mut seen = HashSet::new();
            names.find(|(_, name)| !seen.insert(*name))
        };
        repeated.map_or(Ok(()), |(_, name)| {
            Err(Error::new("XQDY0025", format!("<{}> has two attributes {name}", self.name)))
        })
    }

    /// Settles the prefixes, and leaves in `bindings` only what differs from the parent's scope.
    pub fn fix_up(&mut self, scope: &[Namespace]) {
        if self.name.uri().is_empty() {
            self.bindings.retain(|(prefix, _)| !prefix.is_empty());
        } else {
            settle(&mut self.name, true, &mut self.bindings);
        }
        for (name, ..) in &mut self.attributes {
            if !name.uri().is_empty() {
                settle(name, false, &mut self.bindings);
            }
        }
        if !self.inherits_namespaces {
            for (prefix, _) in scope {
                if bound(&self.bindings, prefix).is_none() {
                    self.bindings.push((prefix.clone(), Str::default()));
                }
            }
        }
        declare_in_copy(&mut self.bindings, !self.name.uri().is_empty(), scope);
    }
}

pub fn has_default_namespace(scope: &[Namespace]) -> bool {
    bound(scope, "").is_some_and(|uri| !uri.is_empty())
}

/// Turns the bindings of an element into the declarations of its copy, under a parent that has `scope`.
pub fn declare_in_copy(bindings: &mut Vec<Namespace>, has_namespace: bool, scope: &[Namespace]) {
    if !has_namespace {
        bindings.retain(|(prefix, _)| !prefix.is_empty());
        bindings.extend(has_default_namespace(scope).then(Namespace::default));
    }
    bindings.retain(|(prefix, uri)| bound(scope, prefix).unwrap_or("") != uri);
}

/// Gives a name that has a namespace a prefix that is bound to it. The parent's bindings play no part, so that an
/// element comes out the same whether it is built in place or copied.
fn settle(name: &mut QName, may_be_default: bool, own: &mut Vec<Namespace>) {
    if name.uri() == ns::XML {
        if name.prefix() != "xml" {
            *name = name.with_prefix("xml");
        }
        return;
    }
    let is_usable = |prefix: &str, own: &[Namespace]| {
        (may_be_default || !prefix.is_empty())
            && bound(own, prefix).is_none_or(|uri| uri == name.uri())
    };
    if !is_usable(name.prefix(), own) {
        let mut known = own.iter();
        let known = known.find(|(prefix, uri)| uri == name.uri() && is_usable(prefix, own));
        let prefix = known.map_or_else(|| unused_prefix(own), |(prefix, _)| prefix.clone());
        *name = name.with_prefix(prefix);
    }
    if bound(own, name.prefix()).is_none() {
        own.push((name.prefix().into(), name.uri().into()));
    }
}

fn unused_prefix(own: &[Namespace]) -> Str {
    let mut number = 0;
    loop {
        let prefix = format!("ns{number}");
        if bound(own, &prefix).is_none() {
            return prefix.into();
        }
        number += 1;
    }
}
