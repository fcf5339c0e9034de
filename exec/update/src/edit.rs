//! The edits of a script, and their replay.

use std::borrow::Cow;
use std::sync::Arc;

use twigdb_atomic::names::collapse_whitespace;
use twigdb_atomic::{Error, QName, Result, Str, ns};
use twigdb_index::{AttributeType, Editor, NewNode, NodeSink, Pre};
use twigdb_model::{Builder, Construction, IdKind, Namespace, Node, NodeKind, Receiver, StartTag};

use crate::pending::Content;

/// What an edit holds on to. Edits between the same two nodes come in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Side {
    Declaration,
    /// It takes the place of the node before it.
    Replacement,
    Attribute,
    First,
    After,
    Before,
    Into,
    Last,
    /// It removes or alters the node after it.
    Node,
}

pub struct Edit {
    /// The number of the node that it comes before or applies to.
    pub at: u64,
    pub parent: u64,
    /// Of the nodes that it adds, removes or alters.
    pub level: u32,
    pub side: Side,
    pub(crate) counts_as: Counted,
    pub action: Action,
}

#[derive(Clone, Copy)]
pub(crate) enum Counted {
    Not,
    Inserted,
    Deleted,
    Changed,
}

pub enum Action {
    Remove,
    /// A new name, a new value or both.
    Alter(Box<(Option<QName>, Option<Str>)>),
    Add(Box<Leaf>),
    /// Under a parent that has these namespaces.
    Copy(Arc<Content>, Arc<[Namespace]>),
}

/// An attribute, a declaration or text.
pub struct Leaf {
    pub kind: NodeKind,
    pub name: Option<QName>,
    pub value: Str,
}

/// Reading what an edit needs has failed, or else the sink has.
pub enum Failure<E> {
    Source(Error),
    Sink(E),
}

impl<E> From<Error> for Failure<E> {
    fn from(error: Error) -> Self {
        Self::Source(error)
    }
}

/// Lends a node in the form that sinks take.
fn with_node<T>(
    level: u32,
    kind: NodeKind,
    name: Option<&QName>,
    attribute_type: AttributeType,
    value: &str,
    take: impl FnOnce(NewNode<'_>) -> T,
) -> T {
    let is_id = kind == NodeKind::Attribute && name.is_some_and(|name| name.is(ns::XML, "id"));
    let (attribute_type, value) = if is_id {
        (AttributeType::Id, collapse_whitespace(value))
    } else {
        (attribute_type, value.into())
    };
    let qualified = name.map_or(Cow::from(""), |name| {
        if name.prefix().is_empty() { name.local().into() } else { name.to_string().into() }
    });
    take(NewNode {
        level,
        kind,
        uri: name.map_or("", QName::uri),
        qualified: &qualified,
        attribute_type,
        value: &value,
    })
}

fn type_of(kind: IdKind) -> AttributeType {
    match kind {
        IdKind::Plain => AttributeType::Plain,
        IdKind::Id => AttributeType::Id,
        IdKind::Reference => AttributeType::IdRefs,
    }
}

fn attribute_type(node: &Node) -> Result<AttributeType> {
    let Some((tree, pre)) = node.as_stored() else { return Ok(type_of(node.id_kind())) };
    Ok(tree.segment.summary().attribute_type(tree.segment.path(pre).map_err(Error::storage)?))
}

/// Makes the edits to the tree that has `node`, and stops after the last.
pub fn replay<E: Editor>(
    node: &Node,
    edits: &[Edit],
    editor: &mut E,
) -> Result<(), Failure<E::Error>> {
    for edit in edits {
        editor.keep(Pre(edit.at)).map_err(Failure::Sink)?;
        match &edit.action {
            Action::Remove => editor.remove().map_err(Failure::Sink)?,
            Action::Alter(change) => {
                let (old, (name, value)) = (node.numbered(edit.at)?, &**change);
                // A declared type goes with the name.
                let ty = if name.is_some() { AttributeType::Plain } else { attribute_type(&old)? };
                let value = match value {
                    None if !old.kind().is_branch() => old.string_value()?,
                    given => given.clone().unwrap_or_default(),
                };
                with_node(
                    edit.level,
                    old.kind(),
                    name.clone().or_else(|| old.name()).as_ref(),
                    ty,
                    &value,
                    |new| editor.alter(new),
                )
                .map_err(Failure::Sink)?;
            }
            Action::Add(_) | Action::Copy(..) => edit.write_new_nodes(editor)?,
        }
    }
    Ok(())
}

impl Edit {
    pub fn write_new_nodes<S: NodeSink>(&self, sink: &mut S) -> Result<(), Failure<S::Error>> {
        match &self.action {
            Action::Add(leaf) => with_node(
                self.level,
                leaf.kind,
                leaf.name.as_ref(),
                AttributeType::Plain,
                &leaf.value,
                |new| sink.add(new),
            )
            .map_err(Failure::Sink),
            Action::Copy(content, scope) => write_copies(
                &content.nodes,
                Construction { preserve_types: false, ..content.mode },
                scope,
                self.level,
                sink,
            ),
            Action::Remove | Action::Alter(_) => Ok(()),
        }
    }
}

/// Gives the nodes below a new document that is, or holds, a copy of `node`.
pub fn write_document<S: NodeSink>(node: &Node, sink: &mut S) -> Result<(), Failure<S::Error>> {
    write_copies(
        std::slice::from_ref(node),
        Construction { preserve_types: true, ..Construction::default() },
        &[],
        1,
        sink,
    )
}

fn write_copies<S: NodeSink>(
    nodes: &[Node],
    mode: Construction,
    scope: &[Namespace],
    level: u32,
    sink: &mut S,
) -> Result<(), Failure<S::Error>> {
    let mut builder =
        Builder::within(Levelled { sink, level, failure: None }, mode, scope.to_vec());
    let copied = nodes.iter().try_for_each(|node| builder.copy(node));
    builder
        .receiver
        .failure
        .map_or(copied.map_err(Failure::Source), |failure| Err(Failure::Sink(failure)))
}

/// Turns events into nodes with levels.
struct Levelled<'s, S: NodeSink> {
    sink: &'s mut S,
    level: u32,
    failure: Option<S::Error>,
}

impl<S: NodeSink> Levelled<'_, S> {
    fn add(&mut self, kind: NodeKind, name: Option<&QName>, value: &str) -> Result<()> {
        self.add_typed(kind, name, IdKind::Plain, value)
    }

    fn add_typed(
        &mut self,
        kind: NodeKind,
        name: Option<&QName>,
        id_kind: IdKind,
        value: &str,
    ) -> Result<()> {
        with_node(self.level, kind, name, type_of(id_kind), value, |new| self.sink.add(new))
            .map_err(|failure| {
                self.failure = Some(failure);
                Error::stop()
            })
    }
}

impl<S: NodeSink> Receiver for Levelled<'_, S> {
    fn start_document(&mut self) {}

    fn end_document(&mut self) -> Result<()> {
        Ok(())
    }

    fn start_element(&mut self, tag: &StartTag) -> Result<()> {
        self.add(NodeKind::Element, Some(&tag.name), "")?;
        self.level += 1;
        for (prefix, uri) in &tag.bindings {
            self.add(NodeKind::Namespace, Some(&QName::unqualified(prefix)), uri)?;
        }
        tag.attributes.iter().try_for_each(|(name, value, id_kind)| {
            self.add_typed(NodeKind::Attribute, Some(name), *id_kind, value)
        })
    }

    fn end_element(&mut self) -> Result<()> {
        self.level -= 1;
        Ok(())
    }

    fn text(&mut self, text: &str) -> Result<()> {
        self.add(NodeKind::Text, None, text)
    }

    fn leaf(&mut self, kind: NodeKind, name: Option<QName>, value: &str) -> Result<()> {
        self.add(kind, name.as_ref(), value)
    }
}
