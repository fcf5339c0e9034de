//! Feeds the builder from another segment, as compaction does.

use std::sync::Arc;

use twigdb_index::{Reader, Segment};
use twigdb_storage::{NameId, NodeKind, Pre, Result};

use super::SegmentBuilder;

/// The segment last copied from.
pub struct CopiedSegment {
    reader: Reader,
    /// For each of its names, the id here once it has been met.
    names: Vec<Option<NameId>>,
}

impl SegmentBuilder {
    /// Adds a copy of one document, under the same name.
    pub fn append_document(&mut self, segment: &Arc<Segment>, document: u32) -> Result<()> {
        let known = self.source.take().filter(|last| Arc::ptr_eq(last.reader.segment(), segment));
        let mut source = known.unwrap_or_else(|| CopiedSegment {
            reader: segment.reader(),
            names: vec![None; segment.names().len()],
        });
        let root = segment.document_root(document)?;
        self.open_document()?;
        self.copy_content(segment, &mut source, root)?;
        self.source = Some(source);
        self.close_document(segment.document_name(document)?)
    }

    fn copy_content(
        &mut self,
        segment: &Segment,
        source: &mut CopiedSegment,
        root: Pre,
    ) -> Result<()> {
        let (summary, names) = (segment.summary(), segment.names());
        // The last node of each open element.
        let mut open = Vec::new();
        let end = root + source.reader.size(root)? + 1;
        source.reader.walk(root + 1..end, |node| {
            let stored_name = summary.name(node.path);
            let mut name = || {
                let name = stored_name.unwrap_or(NameId(0));
                let intern = || self.names.intern(names.uri(name), names.qualified(name));
                *source.names[name.index()].get_or_insert_with(intern)
            };
            match summary.kind(node.path) {
                NodeKind::Element => {
                    let name = name();
                    open.push(node.pre + node.size);
                    self.open_element(name)?;
                }
                NodeKind::Attribute => {
                    let name = name();
                    self.add_attribute(name, summary.attribute_type(node.path), node.value)?;
                }
                NodeKind::Instruction => {
                    let target = name();
                    self.add_instruction(target, node.value)?;
                }
                NodeKind::Namespace => {
                    self.add_declaration(stored_name.map_or("", |n| names.local(n)), node.value)?;
                }
                NodeKind::Text => self.add_text(node.value)?,
                NodeKind::Comment => self.add_comment(node.value)?,
                NodeKind::Document => return Err(segment.corrupt("one document is inside another")),
            }
            while open.pop_if(|last| *last == node.pre).is_some() {
                self.close_element()?;
            }
            Ok(())
        })
    }
}
