//! `ft:mark`: a copy in which the hits are elements. One that crosses tags is marked on each side of them.

use std::ops::Range;

use twigdb_atomic::names::is_ncname;
use twigdb_atomic::{Error, QName, Result};
use twigdb_model::{Event, Item, Node, NodeKind, Sequence, TreeBuilder};
use twigdb_words::is_blank;

use crate::text;

/// Anything but a document or an element gives the text nodes and the marks of its string.
pub(crate) fn marked(
    item: &Item,
    ignored: &[Node],
    marks: &[Range<usize>],
    name: &Sequence,
) -> Result<Vec<Item>> {
    let name = name.atomize_optional()?.map_or("mark".into(), |name| name.to_str());
    if !is_ncname(&name) {
        return Err(Error::new("FOCA0002", format!("\"{name}\" cannot be the name of an element")));
    }
    let (name, mut out) = (QName::unqualified(name.as_str()), TreeBuilder::default());
    let root = item.as_node().cloned().map_or_else(
        || item.string_value().map(|text| TreeBuilder::leaf(NodeKind::Text, None, &text)),
        Ok,
    )?;
    if root.kind() != NodeKind::Element {
        out.start_document();
    }
    text::walk(&root, ignored, &mut |_| (), &mut |event, offset| match (event, offset) {
        (Event::Start(node), _) if let Some(own) = node.name() => {
            out.start_element(
                own,
                &if *node == root { node.in_scope_namespaces()? } else { node.declarations()? },
            )?;
            node.attributes().try_for_each(|attribute| out.copy(&attribute?))
        }
        (Event::End(node), _) if node.kind() == NodeKind::Element => out.end_element(),
        (Event::Start(_) | Event::End(_), _) => Ok(()),
        (Event::Leaf(node), Some(offset)) => {
            write_marked(&node.string_value()?, offset, marks, &name, &mut out)
        }
        (Event::Leaf(node), None) if *node == root => out.text(&node.string_value()?),
        (Event::Leaf(node), None) => out.copy(node),
    })?;
    if root.kind() != NodeKind::Element {
        out.end_document()?;
    }
    let copy = out.finish()?;
    if root.kind().is_branch() {
        Ok(vec![copy.into()])
    } else {
        copy.children().map(|child| child.map(Item::from)).collect()
    }
}

/// `text` lies at `offset` among the bytes that the marks count.
pub(crate) fn write_marked(
    text: &str,
    offset: usize,
    marks: &[Range<usize>],
    name: &QName,
    out: &mut TreeBuilder,
) -> Result<()> {
    let (later, mut written) = (&marks[marks.partition_point(|mark| mark.end <= offset)..], 0);
    for mark in later.iter().take_while(|mark| mark.start < offset + text.len()) {
        let (start, end) = (mark.start.saturating_sub(offset), text.len().min(mark.end - offset));
        if let Some(hit) = text.get(start..end).filter(|hit| !is_blank(hit)) {
            out.text(&text[written..start])?;
            out.start_element(name.clone(), &[])?;
            out.text(hit)?;
            out.end_element()?;
            written = end;
        }
    }
    out.text(&text[written..])
}
