//! Types as a query writes them.

use std::fmt::{Display, Formatter, Result};

use super::{Annotation, ItemType, NodeTest, Occurrence, SequenceType, Signature};
use crate::NodeKind;

impl Display for SequenceType {
    fn fmt(&self, out: &mut Formatter<'_>) -> Result {
        let indicator = match self.occurrence {
            Occurrence::Zero => return out.write_str("empty-sequence()"),
            Occurrence::One => return self.item.fmt(out),
            Occurrence::ZeroOrOne => '?',
            Occurrence::ZeroOrMore => '*',
            Occurrence::OneOrMore => '+',
        };
        match &self.item {
            ItemType::Function(Some(signature)) => write!(out, "({signature}){indicator}"),
            item => write!(out, "{item}{indicator}"),
        }
    }
}

impl Display for ItemType {
    fn fmt(&self, out: &mut Formatter<'_>) -> Result {
        match self {
            ItemType::Any => out.write_str("item()"),
            ItemType::Atomic(ty) => ty.fmt(out),
            ItemType::Node(test) => test.fmt(out),
            ItemType::Function(None) => out.write_str("function(*)"),
            ItemType::Function(Some(signature)) => signature.fmt(out),
            ItemType::Map(None) => out.write_str("map(*)"),
            ItemType::Map(Some((keys, values))) => write!(out, "map({keys}, {values})"),
            ItemType::Array(None) => out.write_str("array(*)"),
            ItemType::Array(Some(members)) => write!(out, "array({members})"),
        }
    }
}

impl Display for Signature {
    fn fmt(&self, out: &mut Formatter<'_>) -> Result {
        let params: Vec<String> = self.params.iter().map(SequenceType::to_string).collect();
        write!(out, "function({}) as {}", params.join(", "), self.result)
    }
}

impl NodeTest {
    /// The name as a name test writes it: `a`, `*`, `*:a`, `Q{uri}a` or `Q{uri}*`.
    pub fn name_text(&self) -> String {
        match (self.uri.as_deref(), self.local.as_deref()) {
            (None, None) => "*".into(),
            (None, Some(local)) if self.kind == Some(NodeKind::Instruction) => local.into(),
            (None, Some(local)) => format!("*:{local}"),
            (Some(""), Some(local)) => local.into(),
            (Some(uri), local) => format!("Q{{{uri}}}{}", local.unwrap_or("*")),
        }
    }
}

impl Display for NodeTest {
    fn fmt(&self, out: &mut Formatter<'_>) -> Result {
        let keyword = match self.kind {
            None => "node",
            Some(NodeKind::Document) => "document-node",
            Some(NodeKind::Element) => "element",
            Some(NodeKind::Attribute) => "attribute",
            Some(NodeKind::Text) => "text",
            Some(NodeKind::Comment) => "comment",
            Some(NodeKind::Instruction) => "processing-instruction",
            Some(NodeKind::Namespace) => "namespace-node",
        };
        match (&self.document_element, self.annotation) {
            (Some(element), _) => write!(out, "{keyword}({element})"),
            (_, Some(annotation)) => write!(out, "{keyword}({}, {annotation})", self.name_text()),
            _ if self.uri.is_none() && self.local.is_none() => write!(out, "{keyword}()"),
            _ => write!(out, "{keyword}({})", self.name_text()),
        }
    }
}

impl Display for Annotation {
    fn fmt(&self, out: &mut Formatter<'_>) -> Result {
        match self {
            Annotation::AnyType => out.write_str("xs:anyType"),
            Annotation::Untyped => out.write_str("xs:untyped"),
            Annotation::AnySimpleType => out.write_str("xs:anySimpleType"),
            Annotation::Atomic(ty) => ty.fmt(out),
            Annotation::List(ty) => write!(out, "list of {ty}"),
        }
    }
}
