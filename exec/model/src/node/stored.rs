//! Nodes that lie in a segment.

use std::sync::Arc;

use twigdb_atomic::{Error, Result, Str};
use twigdb_index::Segment;
use twigdb_storage::{AttributeType, PathId};

use crate::{IdKind, NodeKind, Pre};

/// A segment as one run sees it.
#[derive(Debug)]
pub struct StoredTree {
    pub segment: Arc<Segment>,
    /// The place in the snapshot, which orders the nodes of different segments.
    pub ordinal: u32,
}

impl StoredTree {
    pub fn new(segment: Arc<Segment>, ordinal: u32) -> Arc<StoredTree> {
        Arc::new(StoredTree { segment, ordinal })
    }

    #[inline]
    pub(super) fn path_and_kind(&self, pre: Pre) -> Result<(PathId, NodeKind)> {
        let path = self.segment.path(pre).map_err(Error::storage)?;
        Ok((path, self.segment.summary().kind(path)))
    }

    #[inline]
    pub(super) fn name_parts(&self, path: PathId) -> (&str, &str, &str) {
        self.segment.summary().name(path).map_or(("", "", ""), |name| {
            let name = self.segment.names().get(name);
            (name.uri, name.prefix, name.local)
        })
    }

    pub(super) fn id_kind(&self, path: PathId) -> IdKind {
        match self.segment.summary().attribute_type(path) {
            AttributeType::Plain => IdKind::Plain,
            AttributeType::Id => IdKind::Id,
            AttributeType::IdRef | AttributeType::IdRefs => IdKind::Reference,
        }
    }

    pub(super) fn string_value(&self, pre: Pre) -> Result<Str> {
        self.segment.local_reader().string_value(pre).map(Str::from).map_err(Error::storage)
    }

    pub(super) fn document_root(&self, pre: Pre) -> Result<Pre> {
        let document = self.segment.document_of(pre);
        document.and_then(|document| self.segment.document_root(document)).map_err(Error::storage)
    }

    pub(super) fn document_name(&self, pre: Pre) -> Result<Str> {
        let document = self.segment.document_of(pre);
        let name = document.and_then(|document| self.segment.document_name(document));
        name.map(Str::from).map_err(Error::storage)
    }
}
