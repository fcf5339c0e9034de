//! The structure of a segment's live documents, as a stream of tags.

use twigdb_storage::{NameId, NodeKind, PathId, Pre, Result};

use crate::LiveSegment;

#[derive(Debug, Clone, Copy)]
pub enum Tag {
    /// The start of an element, or an attribute.
    Named { kind: NodeKind, pre: Pre, path: PathId, name: NameId },
    /// The end of the innermost open element.
    End,
}

impl LiveSegment {
    /// Visits the elements and attributes in document order. It reads no values.
    pub fn for_each_tag(&self, mut visit: impl FnMut(Tag)) -> Result<()> {
        let (summary, mut reader) = (self.segment.summary(), self.segment.local_reader());
        // The last node of each open element.
        let mut ends = Vec::new();
        for document in self.documents() {
            let root = self.segment.document_root(document)?;
            let last = root.0 + reader.size(root)?;
            for pre in (root.0..=last).map(Pre) {
                let (path, size) = reader.path_and_size(pre)?;
                if let (kind @ (NodeKind::Element | NodeKind::Attribute), Some(name)) =
                    (summary.kind(path), summary.name(path))
                {
                    visit(Tag::Named { kind, pre, path, name });
                    if kind == NodeKind::Element {
                        ends.push((pre.0 + size).min(last));
                    }
                }
                while ends.pop_if(|end| *end <= pre.0).is_some() {
                    visit(Tag::End);
                }
            }
        }
        Ok(())
    }
}
