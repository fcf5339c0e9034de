//! Any node as plain XML: UTF-8, with no declaration and no added whitespace.

use std::ops::ControlFlow;
use std::sync::Arc;

use twigdb_atomic::{Error, Result};
use twigdb_index::{Pre, Segment};
use twigdb_model::{Event, Node, NodeKind};

use crate::escape::escape_text;
use crate::leaves::{write_comment, write_declaration, write_instruction, write_quoted};
use crate::stored::StoredWriter;
use crate::{CHUNK, OutputScope};

/// Each stored writer pins pages, so only those of a few segments are kept.
const KEPT_WRITERS: usize = 4;

#[derive(Default)]
pub struct XmlWriter {
    /// The most recently used comes last.
    stored: Vec<StoredWriter>,
    /// That of the constructed elements which are open.
    pub scope: OutputScope,
}

impl XmlWriter {
    #[inline]
    pub fn stored(&mut self, segment: &Arc<Segment>) -> &mut StoredWriter {
        if !self.stored.last().is_some_and(|writer| Arc::ptr_eq(writer.segment(), segment)) {
            self.switch_to(segment);
        }
        let last = self.stored.len() - 1;
        &mut self.stored[last]
    }

    #[cold]
    fn switch_to(&mut self, segment: &Arc<Segment>) {
        let kept = self.stored.iter().position(|writer| Arc::ptr_eq(writer.segment(), segment));
        let writer =
            kept.map_or_else(|| StoredWriter::new(segment), |index| self.stored.remove(index));
        if self.stored.len() == KEPT_WRITERS {
            self.stored.remove(0);
        }
        self.stored.push(writer);
    }

    /// Appends a node that is an item of the result. `drain` is offered the buffer whenever it has grown large.
    pub fn write_item(
        &mut self,
        node: &Node,
        out: &mut Vec<u8>,
        drain: impl FnMut(&mut Vec<u8>) -> Result<()>,
    ) -> Result<()> {
        match node.as_stored() {
            Some((tree, pre)) => self.stored(&tree.segment).write(pre, None, out, drain),
            None => write_by_walking(node, &mut self.scope, out, drain),
        }
    }

    #[inline]
    pub fn write_stored_item(
        &mut self,
        segment: &Arc<Segment>,
        pre: Pre,
        out: &mut Vec<u8>,
    ) -> Result<()> {
        self.stored(segment).write(pre, None, out, |_| Ok(()))
    }

    /// Appends a node that is the content of a constructor, and so a copy.
    pub fn write_copy(
        &mut self,
        node: &Node,
        out: &mut Vec<u8>,
        drain: impl FnMut(&mut Vec<u8>) -> Result<()>,
    ) -> Result<()> {
        match node.as_stored() {
            Some((tree, pre)) => self.write_stored_copy(&tree.segment, pre, out, drain),
            None => write_by_walking(node, &mut self.scope, out, drain),
        }
    }

    #[inline]
    pub fn write_stored_copy(
        &mut self,
        segment: &Arc<Segment>,
        pre: Pre,
        out: &mut Vec<u8>,
        drain: impl FnMut(&mut Vec<u8>) -> Result<()>,
    ) -> Result<()> {
        self.stored(segment);
        let last = self.stored.len() - 1;
        self.stored[last].write(pre, Some(&self.scope), out, drain)
    }

    /// Appends the string value, unescaped.
    pub(crate) fn write_string_value(
        &mut self,
        node: &Node,
        out: &mut Vec<u8>,
        mut drain: impl FnMut(&mut Vec<u8>) -> Result<()>,
    ) -> Result<()> {
        let Some((tree, pre)) = node.as_stored() else {
            out.extend_from_slice(node.string_value()?.as_bytes());
            return Ok(());
        };
        let mut drained = Ok(());
        let take = |piece: &str| {
            out.extend_from_slice(piece.as_bytes());
            if out.len() >= CHUNK {
                drained = drain(out);
            }
            if drained.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        };
        let read = self.stored(&tree.segment).reader().string_pieces(pre, take);
        read.map_err(Error::storage).and(drained)
    }
}

fn write_by_walking(
    root: &Node,
    scope: &mut OutputScope,
    out: &mut Vec<u8>,
    mut drain: impl FnMut(&mut Vec<u8>) -> Result<()>,
) -> Result<()> {
    let (mut in_start_tag, mut marks) = (false, Vec::new());
    for event in root.walk() {
        let event = event?;
        let is_empty = std::mem::take(&mut in_start_tag);
        if is_empty && !matches!(event, Event::End(_)) {
            out.push(b'>');
        }
        match event {
            Event::Start(node) | Event::End(node) if node.kind() == NodeKind::Document => {}
            Event::Start(element) => {
                out.push(b'<');
                write_name(&element, out);
                let bindings = if marks.is_empty() {
                    element.in_scope_namespaces()?
                } else {
                    element.declarations()?
                };
                marks.push(scope.mark());
                scope.declare(bindings, !element.namespace_uri().is_empty(), out);
                element.attributes().try_for_each(|attribute| write_leaf(&attribute?, out))?;
                in_start_tag = true;
            }
            Event::End(element) => {
                scope.restore(marks.pop().unwrap_or_default());
                if is_empty {
                    out.extend_from_slice(b"/>");
                } else {
                    out.extend_from_slice(b"</");
                    write_name(&element, out);
                    out.push(b'>');
                }
            }
            Event::Leaf(leaf) => write_leaf(&leaf, out)?,
        }
        if out.len() >= CHUNK {
            drain(out)?;
        }
    }
    Ok(())
}

fn write_name(node: &Node, out: &mut Vec<u8>) {
    if !node.prefix().is_empty() {
        out.extend_from_slice(node.prefix().as_bytes());
        out.push(b':');
    }
    out.extend_from_slice(node.local_name().as_bytes());
}

fn write_leaf(leaf: &Node, out: &mut Vec<u8>) -> Result<()> {
    let value = leaf.string_value()?;
    match leaf.kind() {
        NodeKind::Attribute => {
            out.push(b' ');
            write_name(leaf, out);
            write_quoted(&value, out);
        }
        NodeKind::Namespace => write_declaration(leaf.local_name(), &value, out),
        NodeKind::Comment => write_comment(&value, out),
        NodeKind::Instruction => write_instruction(leaf.local_name(), &value, out),
        _ => escape_text(&value, out),
    }
    Ok(())
}
