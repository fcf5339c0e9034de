//! The namespaces of an element. A tree holds only where they differ from the parent's.

use std::sync::Arc;

use twigdb_atomic::{Result, Str, ns};

use super::{Node, Repr};
use crate::NodeKind;

/// A prefix and its URI. The empty prefix is the default namespace; the empty URI undeclares.
pub type Namespace = (Str, Str);

pub(super) struct Binding {
    pub element: Node,
    /// From 1, among the element's namespace nodes.
    pub rank: usize,
    pub namespace: Namespace,
}

impl Node {
    /// The declarations on this element itself. A constructed element may undeclare a prefix,
    /// which XML 1.0 cannot write.
    pub fn declarations(&self) -> Result<Vec<Namespace>> {
        let (tree, pre) = self.place();
        let mut declarations = Vec::new();
        if self.kind() == NodeKind::Element && tree.has_namespaces() {
            for below in pre + 1..tree.end(pre)? {
                if tree.kind(below)? != NodeKind::Namespace {
                    break;
                }
                let declaration = tree.node(below)?;
                declarations.push((declaration.local_name().into(), declaration.string_value()?));
            }
        }
        Ok(declarations)
    }

    /// The bindings in force at this element, outermost first, but for that of `xml`.
    pub fn in_scope_namespaces(&self) -> Result<Vec<Namespace>> {
        let mut in_scope: Vec<Namespace> = Vec::new();
        if self.kind() == NodeKind::Element && self.place().0.has_namespaces() {
            for element in self.ancestors_or_self() {
                for declaration in element?.declarations()?.into_iter().rev() {
                    if in_scope.iter().all(|(prefix, _)| *prefix != declaration.0) {
                        in_scope.push(declaration);
                    }
                }
            }
        }
        in_scope.retain(|(prefix, uri)| !uri.is_empty() && prefix != "xml");
        in_scope.reverse();
        Ok(in_scope)
    }

    /// The URI that a prefix has at this element.
    pub fn lookup_namespace(&self, prefix: &str) -> Result<Option<Str>> {
        if prefix == "xml" {
            return Ok(Some(ns::XML.into()));
        }
        let mut in_scope = self.in_scope_namespaces()?.into_iter();
        Ok(in_scope.find(|(bound, _)| bound == prefix).map(|(_, uri)| uri))
    }

    pub(super) fn namespace_nodes(&self) -> Result<Vec<Node>> {
        if self.kind() != NodeKind::Element {
            return Ok(Vec::new());
        }
        let all = [("xml".into(), ns::XML.into())].into_iter().chain(self.in_scope_namespaces()?);
        let binding = |(namespace, rank)| Binding { element: self.clone(), rank, namespace };
        Ok(all.zip(1..).map(|ranked| Node(Repr::Binding(Arc::new(binding(ranked))))).collect())
    }
}
