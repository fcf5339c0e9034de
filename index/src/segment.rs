//! An immutable file of documents with all their indexes, perhaps under a patch.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use twigdb_storage::file::PagedFile;
use twigdb_storage::nodes::{Content, NodeColumns, NodePage};
use twigdb_storage::values::{Value, ValuePages};
use twigdb_storage::{BufferPool, Error, NameId, NodeKind, PathId, Pre, Result};

use crate::catalog::Catalog;
use crate::directory::Tree;
use crate::lists::Walk;
use crate::patch::{Patch, PatchedList};
use crate::path_record::PathRecord;
use crate::words::WordIndex;
use crate::{ListCursor, Names, Reader, Sizes, Summary};

/// Opening reads the names and the path summary. Everything else is verified and read on use, so
/// any access can report damage. For runs of nearby nodes a [`Reader`] is quicker.
pub struct Segment {
    pub(crate) file: Arc<PagedFile>,
    pub(crate) catalog: Catalog,
    pub(crate) nodes: Arc<NodeColumns>,
    pub(crate) values: ValuePages,
    pub(crate) summary: Arc<Summary>,
    pub(crate) names: Names,
    pub(crate) has_namespaces: bool,
    pub(crate) node_count: u64,
    /// Under a patch, the file and the nodes above are the base's, and number the nodes as it does.
    pub(crate) patch: Option<Arc<Patch>>,
    /// That of the base too.
    pub(crate) words: Option<Arc<WordIndex>>,
}

impl Segment {
    /// The segment stays readable after its file is unlinked.
    pub fn open(path: &Path, pool: &Arc<BufferPool>) -> Result<Self> {
        let file = Arc::new(PagedFile::open(path)?);
        let catalog = Catalog::read(&file)?;
        let node_count = catalog.node_count.get();
        let names = Names::open(&file, catalog.names)?;
        let summary = Arc::new(Summary::open(&file, catalog.summary, names.len(), node_count)?);
        let nodes = Arc::new(NodeColumns::open(
            &file,
            catalog.node_pages,
            catalog.late_sizes,
            node_count,
            summary.len() as u32,
        )?);
        let values = ValuePages::new(catalog.value_pages, pool);
        let has_namespaces = summary.paths().any(|path| summary.kind(path) == NodeKind::Namespace);
        let segment = Self {
            file,
            catalog,
            nodes,
            values,
            summary,
            names,
            has_namespaces,
            node_count,
            patch: None,
            words: None,
        };
        if u64::from(segment.document_count()) != segment.summary.count(PathId::DOCUMENT) {
            return Err(segment.file.corrupt("its count of documents is wrong"));
        }
        Ok(segment)
    }

    /// The segment without its patch.
    pub fn base(&self) -> &Segment {
        self.patch.as_ref().map_or(self, |patch| &patch.base)
    }

    pub fn shared_base(self: &Arc<Self>) -> &Arc<Segment> {
        self.patch.as_ref().map_or(self, |patch| &patch.base)
    }

    /// As [`identity`](Self::identity), of its patch.
    pub fn patch_identity(&self) -> Option<u32> {
        Some(self.patch.as_ref()?.file.identity())
    }

    #[inline]
    pub fn is_patched(&self) -> bool {
        self.patch.is_some()
    }

    pub fn file_path(&self) -> &Path {
        self.file.path()
    }

    /// A checksum of the whole file, by which a manifest can tell it from any other.
    pub fn identity(&self) -> u32 {
        self.file.identity()
    }

    #[inline]
    pub fn format(&self) -> u32 {
        self.file.version()
    }

    pub fn sizes(&self) -> Sizes {
        let (sizes, patch) = (
            self.catalog.sizes(self.file.file_len()),
            self.patch.as_ref().map_or(0, |patch| patch.file.file_len()),
        );
        let words = self.words.as_ref().map_or(0, |words| words.file.file_len());
        Sizes { patch, words, total: sizes.total + patch + words, ..sizes }
    }

    pub fn pool(&self) -> &Arc<BufferPool> {
        self.values.pool()
    }

    /// The error for an inconsistency that a caller has found in this segment.
    pub fn corrupt(&self, why: impl Into<String>) -> Error {
        match &self.patch {
            Some(patch) => patch.file.corrupt(format!(
                "under it, in {}, {}",
                self.file.path().display(),
                why.into()
            )),
            None => self.file.corrupt(why),
        }
    }

    #[inline]
    pub fn node_count(&self) -> u64 {
        self.node_count
    }

    #[inline(always)]
    pub fn summary(&self) -> &Summary {
        &self.summary
    }

    #[inline(always)]
    pub fn names(&self) -> &Names {
        &self.names
    }

    /// Whether any element declares a namespace.
    #[inline]
    pub fn has_namespaces(&self) -> bool {
        self.has_namespaces
    }

    /// A reader that keeps the segment open. Making one allocates nothing.
    #[inline]
    pub fn reader(self: &Arc<Self>) -> Reader {
        Reader::new(Arc::clone(self))
    }

    /// A reader that borrows the segment.
    #[inline]
    pub fn local_reader(&self) -> Reader<&Self> {
        Reader::new(self)
    }

    #[inline(always)]
    fn page(&self, pre: Pre) -> Result<NodePage> {
        self.nodes.page(&self.file, pre)
    }

    #[inline(never)]
    fn patched_content(&self, pre: Pre) -> Result<(PathId, Content)> {
        self.local_reader().content(pre)
    }

    #[inline(never)]
    fn patched_parent(&self, pre: Pre) -> Result<Option<Pre>> {
        self.local_reader().parent(pre)
    }

    #[inline]
    pub fn path(&self, pre: Pre) -> Result<PathId> {
        if self.is_patched() {
            return Ok(self.patched_content(pre)?.0);
        }
        self.page(pre)?.path(&self.file, pre)
    }

    #[inline]
    pub fn kind(&self, pre: Pre) -> Result<NodeKind> {
        Ok(self.summary.kind(self.path(pre)?))
    }

    /// The nodes below `pre`, declarations and attributes included.
    #[inline]
    pub fn size(&self, pre: Pre) -> Result<u64> {
        if self.is_patched() {
            return Ok(self.patched_content(pre)?.1.size());
        }
        self.page(pre)?.size(&self.file, pre)
    }

    #[inline]
    pub fn parent(&self, pre: Pre) -> Result<Option<Pre>> {
        if self.is_patched() {
            return self.patched_parent(pre);
        }
        Ok(self.page(pre)?.lineage(&self.file, pre)?.parent)
    }

    #[inline]
    pub fn level(&self, pre: Pre) -> Result<u32> {
        Ok(self.summary.level(self.path(pre)?))
    }

    /// The node's rank in post-order.
    #[inline]
    pub fn post(&self, pre: Pre) -> Result<u64> {
        Ok((pre.0 + self.size(pre)?).saturating_sub(self.level(pre)?.into()))
    }

    /// The ordinals from the node's document down to itself: `level + 1` of them.
    pub fn dewey(&self, pre: Pre) -> Result<Vec<u64>> {
        let (mut label, mut next) = (Vec::new(), Some(pre));
        while let Some(node) = next {
            label.push(self.local_reader().ordinal(node, None)?);
            next = self.parent(node)?;
        }
        label.reverse();
        Ok(label)
    }

    /// A leaf's value; empty for a document or an element.
    pub fn value(&self, pre: Pre) -> Result<Value> {
        match self.local_reader().content(pre)?.1 {
            Content::Branch(_) => Ok(Value::default()),
            Content::Leaf(slot) => self.values.value(&self.file, slot),
        }
    }

    /// The nodes on `path`.
    pub fn path_list(&self, path: PathId) -> Result<ListCursor> {
        let Some(patch) = &self.patch else { return self.list_of(path, self.path_record(path)?) };
        let base =
            if patch.in_base(path) { patch.base.path_list(path)? } else { self.empty_list()? };
        self.patched_list(PatchedList::new(
            patch,
            patch.changes(path).cloned().unwrap_or_default(),
            base,
        ))
    }

    fn empty_list(&self) -> Result<ListCursor> {
        self.cursor(Tree::default(), 0, None)
    }

    fn patched_list(&self, list: PatchedList) -> Result<ListCursor> {
        self.empty_list()?.patched(list)
    }

    pub(crate) fn list_of(&self, path: PathId, record: PathRecord) -> Result<ListCursor> {
        let walk = match self
            .summary
            .parent(path)
            .filter(|_| record.lender == 0 && record.list.is_walked())
        {
            Some(parent) => {
                self.walk(Some((path, self.stored_list(parent, self.path_record(parent)?, None)?)))
            }
            None => None,
        };
        self.stored_list(path, record, walk)
    }

    fn walk(&self, path: Option<(PathId, ListCursor)>) -> Option<Box<Walk>> {
        Some(Box::new(Walk {
            nodes: Arc::clone(&self.nodes),
            summary: Arc::clone(&self.summary),
            path,
        }))
    }

    fn stored_list(
        &self,
        path: PathId,
        record: PathRecord,
        walk: Option<Box<Walk>>,
    ) -> Result<ListCursor> {
        let list = match record.lender {
            0 => record.list,
            back => self.path_record(PathId(path.0 - back as u32))?.list,
        };
        self.cursor(list, record.shift, walk)
    }

    /// The nodes of one kind and name, on whatever path. Documents, text and comments have `None`
    /// for a name; there is no list of all elements, or of all of any other named kind.
    pub fn tag_list(&self, kind: NodeKind, name: impl Into<Option<NameId>>) -> Result<ListCursor> {
        let name = name.into();
        if let Some(patch) = &self.patch {
            let is_new = name.is_some_and(|name| name.index() >= patch.base.names().len());
            let base = if is_new { self.empty_list()? } else { patch.base.tag_list(kind, name)? };
            return self.patched_list(PatchedList::new(
                patch,
                patch.changes_of_tag(&self.summary, (kind, name)),
                base,
            ));
        }
        let paths = match name {
            Some(name) => self.summary.paths_named(name),
            None if !kind.is_named() => self.summary.paths_of_kind(kind),
            None => return Err(Error::other(self.file.path(), "a tag list needs a name")),
        };
        match paths.iter().find(|&&path| self.summary.kind(path) == kind) {
            Some(&first) => match self.path_record(first)?.tag_list {
                Tree { len: 0, .. } => self.path_list(first),
                list => self.cursor(
                    list,
                    0,
                    if kind == NodeKind::Text { self.walk(None) } else { None },
                ),
            },
            None => self.empty_list(),
        }
    }

    fn cursor(&self, list: Tree, shift: u64, walk: Option<Box<Walk>>) -> Result<ListCursor> {
        ListCursor::new(Arc::clone(&self.file), list, shift, walk, self.node_count())
    }
}

impl fmt::Debug for Segment {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Segment").field(&self.file.path()).finish()
    }
}
