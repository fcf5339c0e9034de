//! The text of a node as a search reads it: with a space or a paragraph break for the tags that part words.

use twigdb_storage::{NodeKind, Pre, Result};
use twigdb_words::{Gap, Markup, PARAGRAPH_BREAK, is_blank};

use crate::{Reader, Segment};

const PIECE_BYTES: usize = 64 << 10;

/// Joins text nodes into pieces that end between words.
#[derive(Default)]
pub struct Gatherer {
    piece: String,
    passed: usize,
}

impl Gatherer {
    /// Gives the offset of `text` among all the pieces.
    #[inline]
    pub fn add(&mut self, gap: Gap, text: &str, take: &mut dyn FnMut(&str)) -> usize {
        if gap != Gap::None && self.passed + self.piece.len() > 0 {
            self.piece.push(if gap == Gap::Paragraph { PARAGRAPH_BREAK } else { ' ' });
            if self.piece.len() > PIECE_BYTES {
                take(&self.piece);
                self.passed += self.piece.len();
                self.piece.clear();
            }
        }
        self.piece.push_str(text);
        self.passed + self.piece.len() - text.len()
    }

    pub fn finish(self, take: &mut dyn FnMut(&str)) {
        take(&self.piece);
    }
}

/// Whether a branch has a text child that is not blank.
pub fn has_own_text(segment: &Segment, branch: Pre) -> Result<bool> {
    let (summary, mut reader) = (segment.summary(), segment.local_reader());
    let (path, size) = reader.path_and_size(branch)?;
    if summary.children(path).iter().all(|&child| summary.kind(child) != NodeKind::Text) {
        return Ok(false);
    }
    let mut child = branch + 1;
    while child <= branch + size {
        let (path, size) = reader.path_and_size(child)?;
        if summary.kind(path) == NodeKind::Text && !is_blank(reader.value(child)?) {
            return Ok(true);
        }
        child = child + size + 1;
    }
    Ok(false)
}

/// Calls `take` with each text node of whole subtrees, and the gap before it.
#[inline]
pub(super) fn for_each_text<E: From<twigdb_storage::Error>>(
    segment: &Segment,
    reader: &mut Reader<impl std::ops::Deref<Target = Segment>>,
    nodes: std::ops::Range<Pre>,
    mut take: impl FnMut(crate::NodeView<'_>, Gap) -> Result<(), E>,
) -> Result<(), E> {
    let (summary, mut markup) = (segment.summary(), Markup::default());
    let top = summary.level(reader.path(nodes.start)?);
    reader.walk(
        nodes,
        #[inline(always)]
        |node| {
            let depth = summary.level(node.path).saturating_sub(top) as usize;
            match summary.kind(node.path) {
                NodeKind::Text => take(
                    node,
                    markup.text(depth, node.value, |branch| has_own_text(segment, Pre(branch)))?,
                )?,
                kind if kind.is_branch() => markup.branch(
                    depth,
                    node.pre.0,
                    summary.name(node.path).map_or("", |name| segment.names().local(name)),
                ),
                _ => {}
            }
            Ok(())
        },
    )
}

/// Calls `take` with the pieces of any node's text. The reader is one of `segment`.
pub fn read_text(
    segment: &Segment,
    reader: &mut Reader,
    node: Pre,
    take: &mut dyn FnMut(&str),
) -> Result<()> {
    let size = reader.size(node)?;
    if size <= 1 {
        take(reader.string_value(node)?);
        return Ok(());
    }
    let mut gatherer = Gatherer::default();
    for_each_text(segment, reader, node..node + size + 1, |text, gap| {
        gatherer.add(gap, text.value, take);
        Result::Ok(())
    })?;
    gatherer.finish(take);
    Ok(())
}
