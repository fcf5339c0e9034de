//! A node of a stored document, or one that a query built.

use std::fmt;
use std::io::Write;

use twigdb_index::{Pre, Segment};
use twigdb_model as model;
use twigdb_serialize::{Format, Serializer};

use crate::{Error, Result};

/// A node. It stays as it is after its document is updated, removed or replaced. Cloning is cheap, and `==`
/// is identity, as `is` in a query.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Node(pub(crate) model::Node);

/// The seven kinds of node in the XQuery data model.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[allow(missing_docs)]
pub enum NodeKind {
    Document,
    Element,
    Attribute,
    Text,
    Comment,
    ProcessingInstruction,
    Namespace,
}

/// A stored node's place in its document, which only an update of that document changes.
///
/// An element's namespace declarations, and then its attributes, are numbered as if they were its
/// first children. One node is above another exactly when its `pre` is less and its `post` greater.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Label {
    /// Its rank in document order. The document node has 0.
    pub pre: u64,
    /// Its rank, from 0, in the order in which nodes end.
    pub post: u64,
    /// How many ancestors it has.
    pub level: u32,
    /// Its Dewey label: the place among its siblings, from 1, of each node on the way down to it.
    pub dewey: Vec<u64>,
}

impl Node {
    /// What kind of node it is.
    pub fn kind(&self) -> NodeKind {
        match self.0.kind() {
            model::NodeKind::Document => NodeKind::Document,
            model::NodeKind::Element => NodeKind::Element,
            model::NodeKind::Attribute => NodeKind::Attribute,
            model::NodeKind::Text => NodeKind::Text,
            model::NodeKind::Comment => NodeKind::Comment,
            model::NodeKind::Instruction => NodeKind::ProcessingInstruction,
            model::NodeKind::Namespace => NodeKind::Namespace,
        }
    }

    /// The name as the document spells it, prefix included. Documents, text and comments have none.
    pub fn name(&self) -> Option<String> {
        match (self.0.prefix(), self.local_name()?) {
            ("", local) => Some(local.to_owned()),
            (prefix, local) => Some(format!("{prefix}:{local}")),
        }
    }

    /// The name without its prefix.
    pub fn local_name(&self) -> Option<&str> {
        Some(self.0.local_name()).filter(|name| !name.is_empty())
    }

    /// The namespace of the name, if it is in one.
    pub fn namespace_uri(&self) -> Option<&str> {
        Some(self.0.namespace_uri()).filter(|uri| !uri.is_empty())
    }

    /// Its value or, of an element or document, all the text below it.
    pub fn string_value(&self) -> Result<String> {
        self.0.string_value().map(String::from).map_err(Error::from_query)
    }

    /// The node as XML, with no declaration. An attribute or a text node gives its plain value.
    pub fn to_xml(&self) -> Result<String> {
        to_xml(&model::Item::Node(self.0.clone()))
    }

    /// Streams what [`to_xml`](Self::to_xml) gives, and a newline.
    pub fn write_xml(&self, out: &mut dyn Write) -> Result<()> {
        write_line(&model::Item::Node(self.0.clone()), out)
    }

    /// The node above. That of an attribute is its element.
    pub fn parent(&self) -> Result<Option<Node>> {
        Ok(self.0.parent().map_err(Error::from_query)?.map(Node))
    }

    /// Its children, of every kind.
    pub fn children(&self) -> Result<Vec<Node>> {
        collect(self.0.children())
    }

    /// Its attributes.
    pub fn attributes(&self) -> Result<Vec<Node>> {
        collect(self.0.attributes())
    }

    /// The value of the attribute that the document spells `name`.
    pub fn attribute(&self, name: &str) -> Result<Option<String>> {
        let attributes = self.attributes()?;
        let found = attributes.iter().find(|attribute| attribute.name().as_deref() == Some(name));
        found.map(Node::string_value).transpose()
    }

    /// The name of the document that holds it. A node that a query built has none.
    pub fn document_name(&self) -> Result<Option<String>> {
        let name = self.0.root().and_then(|root| root.document_uri());
        Ok(name.map_err(Error::from_query)?.map(String::from))
    }

    /// Its pre, post, level and Dewey labels. A node that a query built has none.
    pub fn label(&self) -> Result<Option<Label>> {
        let label = self.0.as_stored().map(|(tree, pre)| label(&tree.segment, pre));
        label.transpose().map_err(Error::from_storage)
    }
}

fn label(segment: &Segment, pre: Pre) -> twigdb_index::Result<Label> {
    let root = segment.document_root(segment.document_of(pre)?)?;
    Ok(Label {
        pre: pre.0.saturating_sub(root.0),
        post: segment.post(pre)?.saturating_sub(root.0),
        level: segment.level(pre)?,
        dewey: segment.dewey(pre)?.split_off(1),
    })
}

fn collect(nodes: model::AxisNodes<'_>) -> Result<Vec<Node>> {
    nodes.map(|node| node.map(Node).map_err(Error::from_query)).collect()
}

pub(crate) fn to_xml(item: &model::Item) -> Result<String> {
    let mut bytes = Vec::new();
    write_line(item, &mut bytes)?;
    bytes.pop();
    Ok(String::from_utf8(bytes).expect("this format is written in UTF-8"))
}

fn write_line(item: &model::Item, out: &mut dyn Write) -> Result<()> {
    let written =
        Serializer::new(out, &Format::Xml { indent: false }).and_then(|mut serializer| {
            serializer.item(item)?;
            serializer.finish()
        });
    written.map(drop).map_err(Error::from_query)
}

impl fmt::Debug for Node {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
