//! Name tests and kind tests, which both a step and a sequence type use.

use std::sync::Arc;

use twigdb_atomic::{AtomicType, QName, Str};

use crate::{Axis, Node, NodeKind};

/// Each part that is `None` matches anything, so the default is `node()`. A name test has the
/// principal kind of its axis. The target of an instruction is its local name.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct NodeTest {
    pub kind: Option<NodeKind>,
    /// "" is no namespace.
    pub uri: Option<Str>,
    pub local: Option<Str>,
    /// The type in `element(name, type)` and `attribute(name, type)`.
    pub annotation: Option<Annotation>,
    /// The inner test of `document-node(element(...))`.
    pub document_element: Option<Arc<NodeTest>>,
}

/// A schema type that a kind test can name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Annotation {
    AnyType,
    Untyped,
    AnySimpleType,
    Atomic(AtomicType),
    /// A built-in list type, by the type of its items.
    List(AtomicType),
}

impl Annotation {
    fn derives_from(self, base: Annotation) -> bool {
        match (self, base) {
            (_, Annotation::AnyType) => true,
            (Annotation::Atomic(_) | Annotation::List(_), Annotation::AnySimpleType) => true,
            (Annotation::Atomic(own), Annotation::Atomic(base)) => own.is_subtype_of(base),
            _ => self == base,
        }
    }
}

impl NodeTest {
    /// `node()`
    pub const ANY: NodeTest =
        NodeTest { kind: None, uri: None, local: None, annotation: None, document_element: None };

    pub const fn of_kind(kind: NodeKind) -> NodeTest {
        NodeTest {
            kind: Some(kind),
            uri: None,
            local: None,
            annotation: None,
            document_element: None,
        }
    }

    pub fn named(kind: NodeKind, name: &QName) -> NodeTest {
        let (uri, local) = (Some(name.uri().into()), Some(name.local().into()));
        NodeTest { uri, local, ..NodeTest::of_kind(kind) }
    }

    /// Whether kind and name alone decide the test.
    #[inline]
    pub fn is_plain(&self) -> bool {
        self.annotation.is_none() && self.document_element.is_none()
    }

    #[inline]
    pub fn matches(&self, node: &Node) -> bool {
        self.accepts(node.kind(), || node.local_name(), || node.namespace_uri())
            && self.accepts_content(node)
    }

    /// The test of kind and name.
    #[inline]
    pub fn accepts<'a>(
        &self,
        kind: NodeKind,
        local: impl FnOnce() -> &'a str,
        uri: impl FnOnce() -> &'a str,
    ) -> bool {
        self.kind.is_none_or(|wanted| wanted == kind)
            && self.local.as_deref().is_none_or(|wanted| wanted == local())
            && self.uri.as_deref().is_none_or(|wanted| wanted == uri())
    }

    #[inline]
    pub(crate) fn accepts_content(&self, node: &Node) -> bool {
        self.annotation.is_none_or(|wanted| node.annotation().derives_from(wanted))
            && self.document_element.as_ref().is_none_or(|test| test.is_only_element_of(node))
    }

    fn is_only_element_of(&self, document: &Node) -> bool {
        let any = NodeTest::ANY;
        let mut content = document.axis(Axis::Child, &any).filter(|child| {
            !child
                .as_ref()
                .is_ok_and(|c| matches!(c.kind(), NodeKind::Comment | NodeKind::Instruction))
        });
        matches!((content.next(), content.next()), (Some(Ok(only)), None) if self.matches(&only))
    }

    pub(super) fn is_subtype_of(&self, other: &NodeTest) -> bool {
        let own_annotation = self.annotation.unwrap_or(Annotation::AnyType);
        (other.kind.is_none() || other.kind == self.kind)
            && (other.uri.is_none() || other.uri == self.uri)
            && (other.local.is_none() || other.local == self.local)
            && other.annotation.is_none_or(|base| own_annotation.derives_from(base))
            && other.document_element.as_ref().is_none_or(|other| {
                self.document_element.as_ref().is_some_and(|own| own.is_subtype_of(other))
            })
    }
}
