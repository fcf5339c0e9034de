//! Feeds the builder from another segment, with any edits on the way, as compaction and large updates do.

use std::ops::Range;

use twigdb_index::{Editor, LiveSegment, NewNode, NodeSink, Reader, Segment};
use twigdb_storage::{AttributeType, NameId, NodeKind, Pre};

use super::SegmentBuilder;
use crate::WriteError;

const NODES_BETWEEN_CHECKS: u64 = 1 << 14;

type Result<T = ()> = std::result::Result<T, WriteError>;

/// Adds documents to a segment, a node at a time.
pub struct Appender<'a> {
    builder: &'a mut SegmentBuilder,
    keep_going: &'a dyn Fn() -> bool,
    /// Text that the next node may continue, and its level.
    text: String,
    text_level: u32,
}

impl<'a> Appender<'a> {
    pub fn new(builder: &'a mut SegmentBuilder, keep_going: &'a dyn Fn() -> bool) -> Self {
        Self { builder, keep_going, text: String::new(), text_level: 0 }
    }

    pub fn start_document(&mut self) -> Result {
        Ok(self.builder.open_document()?)
    }

    pub fn end_document(&mut self, name: &str) -> Result {
        self.climb_to(1)?;
        Ok(self.builder.close_document(name)?)
    }

    fn check_cancelled(&self) -> Result {
        if (self.keep_going)() { Ok(()) } else { Err(WriteError::Cancelled) }
    }

    /// Ends what is open, as far as the parent of a node at `level`.
    #[inline(always)]
    fn climb_to(&mut self, level: u32) -> twigdb_storage::Result<()> {
        if !self.text.is_empty() {
            self.builder.add_text(&self.text)?;
            self.text.clear();
        }
        while self.builder.depth() > level as usize {
            self.builder.close_element()?;
        }
        Ok(())
    }

    /// Text is held back if it `may_continue`.
    #[inline(always)]
    fn append(
        &mut self,
        level: u32,
        (kind, name, ty): (NodeKind, NameId, AttributeType),
        value: &str,
        may_continue: bool,
    ) -> twigdb_storage::Result<()> {
        if kind != NodeKind::Text || self.text.is_empty() || self.text_level != level {
            self.climb_to(level)?;
        }
        match kind {
            NodeKind::Text if may_continue || !self.text.is_empty() => {
                self.text.push_str(value);
                self.text_level = level;
                Ok(())
            }
            NodeKind::Text => self.builder.add_text(value),
            NodeKind::Element => self.builder.open_element(name),
            NodeKind::Attribute => self.builder.add_attribute(name, ty, value),
            NodeKind::Instruction => self.builder.add_instruction(name, value),
            NodeKind::Comment => self.builder.add_comment(value),
            NodeKind::Namespace => self.builder.declare(name, value),
            NodeKind::Document => self.builder.open_document(),
        }
    }
}

impl NodeSink for Appender<'_> {
    type Error = WriteError;

    fn add(&mut self, node: NewNode<'_>) -> Result {
        if self.builder.node_count().is_multiple_of(NODES_BETWEEN_CHECKS) {
            self.check_cancelled()?;
        }
        let name = if node.kind.is_named() {
            self.builder.names.intern(node.uri, node.qualified)
        } else {
            NameId(0)
        };
        Ok(self.append(node.level, (node.kind, name, node.attribute_type), node.value, true)?)
    }
}

/// Copies a segment's live documents under their names.
pub struct SegmentCopy<'a> {
    out: Appender<'a>,
    source: &'a LiveSegment,
    reader: Reader<&'a Segment>,
    /// For each of the source's names, the id here once it has been met.
    names: Vec<Option<NameId>>,
    /// From the cursor to the end of the document in hand.
    rest: Range<Pre>,
    next_document: u32,
    open_name: Option<&'a str>,
}

impl<'a> SegmentCopy<'a> {
    pub fn new(out: Appender<'a>, source: &'a LiveSegment) -> Self {
        let (reader, names) =
            (source.segment.local_reader(), vec![None; source.segment.names().len()]);
        Self { out, source, reader, names, rest: Pre(0)..Pre(0), next_document: 0, open_name: None }
    }

    /// Keeps all from the cursor on.
    pub fn finish(mut self) -> Result {
        self.keep(Pre(self.source.segment.node_count()))?;
        self.end_document()
    }

    fn end_document(&mut self) -> Result {
        self.open_name.take().map_or(Ok(()), |name| self.out.end_document(name))
    }

    fn start_document(&mut self) -> Result {
        self.end_document()?;
        let (segment, document) = (&*self.source.segment, self.next_document);
        let root = segment.document_root(document)?;
        let end = root + self.reader.size(root)? + 1;
        (self.rest, self.next_document) = (end..end, document + 1);
        if !self.source.dead.contains(document) {
            self.out.start_document()?;
            (self.rest.start, self.open_name) = (root + 1, Some(segment.document_name(document)?));
        }
        Ok(())
    }

    fn copy(&mut self, nodes: Range<Pre>) -> twigdb_storage::Result<()> {
        let (summary, names, last) =
            (self.source.segment.summary(), self.source.segment.names(), nodes.end - 1);
        self.reader.walk(
            nodes,
            #[inline(always)]
            |node| {
                let name = summary.name(node.path).map_or(NameId(0), |name| {
                    *self.names[name.index()].get_or_insert_with(|| {
                        self.out.builder.names.intern(names.uri(name), names.qualified(name))
                    })
                });
                let step = (summary.kind(node.path), name, summary.attribute_type(node.path));
                self.out.append(summary.level(node.path), step, node.value, node.pre == last)
            },
        )
    }
}

impl NodeSink for SegmentCopy<'_> {
    type Error = WriteError;

    fn add(&mut self, node: NewNode<'_>) -> Result {
        self.out.add(node)
    }
}

impl Editor for SegmentCopy<'_> {
    fn keep(&mut self, end: Pre) -> Result {
        while self.rest.start < end {
            if self.rest.is_empty() {
                self.out.check_cancelled()?;
                self.start_document()?;
                continue;
            }
            let check = Pre((self.rest.start.0 + 1).next_multiple_of(NODES_BETWEEN_CHECKS));
            let stop = end.min(self.rest.end).min(check);
            self.copy(self.rest.start..stop)?;
            self.rest.start = stop;
            if stop == check {
                self.out.check_cancelled()?;
            }
        }
        Ok(())
    }

    fn remove(&mut self) -> Result {
        self.rest.start = self.rest.start + self.reader.size(self.rest.start)? + 1;
        Ok(())
    }

    fn alter(&mut self, node: NewNode<'_>) -> Result {
        self.rest.start = self.rest.start + 1;
        self.add(node)
    }
}
