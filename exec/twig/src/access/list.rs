//! A path list or a tag list, opened when first needed and read by range.

use std::fmt;

use twigdb_index::{ListCursor, Segment};
use twigdb_storage::{NameId, NodeKind, PathId, Pre, Result};

#[derive(Clone, Copy)]
pub(crate) enum ListKey {
    Path(PathId),
    Tag(NodeKind, Option<NameId>),
}

impl fmt::Display for ListKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if matches!(self, Self::Path(_)) { "path" } else { "tag" })
    }
}

/// Reads as empty until it is opened.
pub(crate) struct List {
    pub key: ListKey,
    cursor: Option<Box<ListCursor>>,
}

impl List {
    /// After every node.
    pub const END: Pre = Pre(u64::MAX);

    pub fn new(key: ListKey) -> Self {
        Self { key, cursor: None }
    }

    pub fn open(&mut self, segment: &Segment) -> Result<()> {
        if self.cursor.is_none() {
            self.cursor = Some(Box::new(match self.key {
                ListKey::Path(path) => segment.path_list(path)?,
                ListKey::Tag(kind, name) => segment.tag_list(kind, name)?,
            }));
        }
        Ok(())
    }

    #[inline(always)]
    fn with<T>(
        &mut self,
        unopened: T,
        read: impl FnOnce(&mut ListCursor) -> Result<T>,
    ) -> Result<T> {
        match &mut self.cursor {
            Some(cursor) => read(cursor),
            None => Ok(unopened),
        }
    }

    /// The first node at or after `from`, or `END`.
    #[inline(always)]
    pub fn head(&mut self, from: Pre) -> Result<Pre> {
        self.with(
            Self::END,
            #[inline(always)]
            |cursor| Ok(cursor.seek(from)?.unwrap_or(Self::END)),
        )
    }

    /// Appends at most `limit` nodes of `from..to`, and returns where to go on from.
    #[inline(always)]
    pub fn append(
        &mut self,
        from: Pre,
        to: Pre,
        mut limit: usize,
        out: &mut Vec<Pre>,
    ) -> Result<Pre> {
        self.with(
            to,
            #[inline(always)]
            |cursor| {
                let mut next = cursor.seek(from)?;
                while let Some(node) = next.filter(|&node| node < to) {
                    let block = cursor.block();
                    if limit == 0 {
                        return Ok(node);
                    } else if block.len() <= limit && block[block.len() - 1] < to {
                        limit -= block.len();
                        out.extend_from_slice(block);
                        cursor.next_block()?;
                        next = cursor.current();
                    } else {
                        limit -= 1;
                        out.push(node);
                        next = cursor.advance()?;
                    }
                }
                Ok(to)
            },
        )
    }

    #[inline(always)]
    pub fn count(&mut self, from: Pre, to: Pre) -> Result<u64> {
        self.with(
            0,
            #[inline(always)]
            |cursor| cursor.count_between(from, to),
        )
    }
}
