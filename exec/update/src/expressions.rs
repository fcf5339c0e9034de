//! The updating expressions (section 5) and `fn:put`: each checks its operands, and gives its pending updates.

use std::sync::Arc;

use twigdb_atomic::names::is_whitespace;
use twigdb_atomic::{Error, QName, Result};
use twigdb_model::{Construction, Item, Node, NodeKind, Sequence, TreeBuilder};

use crate::pending::{Content, Primitive};
use crate::start_tags::MADE_UP_PREFIX;
use NodeKind::{Attribute, Comment, Document, Element, Instruction, Text};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Position {
    First,
    Into,
    Last,
    Before,
    After,
}

impl Position {
    pub fn keywords(self) -> &'static str {
        match self {
            Self::First => "as first into",
            Self::Into => "into",
            Self::Last => "as last into",
            Self::Before => "before",
            Self::After => "after",
        }
    }

    pub(crate) fn is_beside(self) -> bool {
        matches!(self, Self::Before | Self::After)
    }
}

fn one_target<'a>(
    value: &'a Sequence,
    kinds: &[NodeKind],
    code: &str,
    what: &str,
) -> Result<&'a Node> {
    match value.single() {
        Some(Item::Node(node)) if kinds.contains(&node.kind()) => Ok(node),
        Some(other) => {
            Err(Error::new(code, format!("the target of {what} cannot be {}", other.type_name())))
        }
        None if value.is_empty() => {
            Err(Error::new("XUDY0027", format!("the target of {what} is empty"))
                .with_hint("to allow for none, write: for $x in ... return"))
        }
        None => Err(Error::new(
            code,
            format!("the target of {what} is {} items, not one node", value.len()),
        )
        .with_hint("to change each, write: for $x in ... return")),
    }
}

/// The nodes that the value would add to an element's content.
fn content_nodes(value: &Sequence) -> Result<Vec<Node>> {
    let (mut items, mut nodes) = (Vec::new(), Vec::new());
    value.flatten_into(&mut items)?;
    for run in items.chunk_by(|a, b| a.as_atomic().is_some() && b.as_atomic().is_some()) {
        match &run[0] {
            Item::Atomic(_) => {
                let text = run
                    .iter()
                    .filter_map(Item::as_atomic)
                    .map(|value| value.to_str())
                    .collect::<Vec<_>>()
                    .join(" ");
                nodes.extend((!text.is_empty()).then(|| TreeBuilder::leaf(Text, None, &text)));
            }
            Item::Node(node) => match node.kind() {
                Document => {
                    node.children().try_for_each(|child| child.map(|child| nodes.push(child)))?
                }
                NodeKind::Namespace => {
                    return Err(Error::new("XUTY0004", "an update cannot insert a namespace node"));
                }
                Text if node.string_value()?.is_empty() => {}
                _ => nodes.push(node.clone()),
            },
            other => {
                return Err(Error::new(
                    "XQTY0105",
                    format!("{} cannot be the content of a node", other.type_name()),
                ));
            }
        }
    }
    Ok(nodes)
}

/// Refuses a name whose prefix means something else at `element`.
fn check_binding(name: &QName, kind: NodeKind, element: &Node) -> Result<()> {
    if kind == Attribute && ["", MADE_UP_PREFIX].contains(&name.prefix()) {
        return Ok(());
    }
    let Some(bound) = element.lookup_namespace(name.prefix())?.filter(|bound| bound != name.uri())
    else {
        return Ok(());
    };
    let error = Error::new(
        "XUDY0023",
        format!("the name {name} is in \"{}\", but there it would be in \"{bound}\"", name.uri()),
    );
    Err(error.with_hint(format!("to stay in that namespace, write QName(\"{bound}\", \"{name}\")")))
}

fn check_attributes(attributes: &[Node], element: &Node) -> Result<()> {
    attributes
        .iter()
        .filter_map(Node::name)
        .try_for_each(|name| check_binding(&name, Attribute, element))
}

pub fn insert(
    source: &Sequence,
    position: Position,
    target: &Sequence,
    mode: Construction,
) -> Result<Sequence> {
    let mut attributes = content_nodes(source)?;
    let children =
        attributes.split_off(attributes.iter().take_while(|node| node.kind() == Attribute).count());
    if children.iter().any(|node| node.kind() == Attribute) {
        return Err(Error::new(
            "XUTY0004",
            "the attributes to insert must come before the other nodes",
        ));
    }
    let (target, parent, in_document) = if position.is_beside() {
        let target = one_target(
            target,
            &[Element, Text, Comment, Instruction],
            "XUTY0006",
            "an insert before or after",
        )?;
        (
            target,
            target.parent()?.ok_or_else(|| {
                Error::new("XUDY0029", "nothing can be inserted beside a node with no parent")
            })?,
            "XUDY0030",
        )
    } else {
        let target = one_target(target, &[Element, Document], "XUTY0005", "an insert into")?;
        (target, target.clone(), "XUTY0022")
    };
    let mut pending = Vec::new();
    if !attributes.is_empty() {
        if parent.kind() != Element {
            return Err(Error::new(in_document, "a document node cannot have attributes"));
        }
        check_attributes(&attributes, &parent)?;
        pending.push(
            Primitive::InsertAttributes(Arc::new(Content { nodes: attributes, mode }))
                .pending_on(parent),
        );
    }
    if !children.is_empty() {
        pending.push(
            Primitive::Insert(position, Arc::new(Content { nodes: children, mode }))
                .pending_on(target.clone()),
        );
    }
    Ok(pending.into())
}

pub fn delete(targets: &Sequence) -> Result<Sequence> {
    match targets
        .iter()
        .find(|item| item.as_node().is_none_or(|node| node.kind() == NodeKind::Namespace))
    {
        Some(other) => {
            Err(Error::new("XUTY0007", format!("{} cannot be deleted", other.type_name())))
        }
        None if targets.is_empty() => Ok(Sequence::empty()),
        None => Ok(Sequence::one(Primitive::Delete.pending_on(targets.clone()))),
    }
}

const REPLACEABLE: [NodeKind; 5] = [Element, Attribute, Text, Comment, Instruction];

pub fn replace(target: &Sequence, replacement: &Sequence, mode: Construction) -> Result<Sequence> {
    let (nodes, target) =
        (content_nodes(replacement)?, one_target(target, &REPLACEABLE, "XUTY0008", "a replace")?);
    let parent = target
        .parent()?
        .ok_or_else(|| Error::new("XUDY0009", "a node with no parent cannot be replaced"))?;
    if target.kind() == Attribute {
        if nodes.iter().any(|node| node.kind() != Attribute) {
            return Err(Error::new("XUTY0011", "an attribute can be replaced only by attributes")
                .with_hint("'replace value of node' changes its value"));
        }
        check_attributes(&nodes, &parent)?;
    } else if nodes.iter().any(|node| node.kind() == Attribute) {
        return Err(Error::new("XUTY0010", "only an attribute can be replaced by attributes"));
    }
    Ok(Sequence::one(
        Primitive::Replace(Arc::new(Content { nodes, mode })).pending_on(target.clone()),
    ))
}

pub fn replace_value(target: &Sequence, value: &str) -> Result<Sequence> {
    let target = one_target(target, &REPLACEABLE, "XUTY0008", "a replace")?;
    let value = match target.kind() {
        Comment if value.contains("--") || value.ends_with('-') => {
            return Err(Error::new("XQDY0072", "a comment cannot contain \"--\" or end in \"-\""));
        }
        Instruction if value.contains("?>") => {
            return Err(Error::new("XQDY0026", "a processing instruction cannot contain \"?>\""));
        }
        Instruction => value.trim_start_matches(is_whitespace),
        _ => value,
    };
    Ok(Sequence::one(Primitive::ReplaceValue(value.into()).pending_on(target.clone())))
}

/// `name_for` gives the new name, as a constructor of that kind of node would read it.
pub fn rename(
    target: &Sequence,
    name_for: impl FnOnce(NodeKind) -> Result<QName>,
) -> Result<Sequence> {
    let target = one_target(target, &[Element, Attribute, Instruction], "XUTY0012", "a rename")?;
    let name = name_for(target.kind())?;
    let element = match target.kind() {
        Element => Some(target.clone()),
        Attribute => target.parent()?,
        _ => None,
    };
    element.map_or(Ok(()), |element| check_binding(&name, target.kind(), &element))?;
    Ok(Sequence::one(Primitive::Rename(name).pending_on(target.clone())))
}

pub fn put(node: &Node, name: &str) -> Result<Sequence> {
    if !node.kind().is_branch() {
        return Err(Error::new("FOUP0001", "put() stores only documents and elements"));
    }
    if name.is_empty() || name.contains(|c: char| c.is_control() || "\\<>\"".contains(c)) {
        return Err(Error::new("FOUP0002", format!("\"{name}\" cannot be the name of a document")));
    }
    Ok(Sequence::one(Primitive::Put(name.into()).pending_on(node.clone())))
}
