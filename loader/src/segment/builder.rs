//! The part of a build that runs on the caller's thread.

use std::mem;
use std::path::Path;

use twigdb_index::build::{
    Catalog, DocumentsWriter, NamesWriter, PathStep, UNCOVERED_KEY, keys_of,
};
use twigdb_storage::codec::Codec;
use twigdb_storage::file::{FORMAT_VERSION, PagedWriter};
use twigdb_storage::nodes::NodeCollector;
use twigdb_storage::values::{Containers, Holder, ValueDraft, ValueSlot, WHITESPACE_PAGE};
use twigdb_storage::vfs::Vfs;
use twigdb_storage::{AttributeType, Error, NameId, NodeKind, PathId, Pre, Result};

use super::batch::{Batch, Entry, Index, MOST_PAGES};

use super::events::KnownName;
use super::indexer::write_indexes;
use super::paths::{MOST_NAMES, Paths};
use super::pipeline::{Job, Pipeline};
use super::{BuildOptions, BuiltSegment};

/// Leaves room for the paths that one batch of nodes can add.
const MOST_PATHS: usize = u32::MAX as usize / 2;

/// A string value as the value indexes see it.
#[derive(Clone, Copy)]
enum Indexed {
    Empty,
    Covered { string: Option<u64>, number: Option<u64> },
    Uncovered,
}

impl Indexed {
    #[inline(always)]
    fn of(value: &str) -> Self {
        if value.is_empty() {
            return Self::Empty;
        }
        let (string, number) = keys_of(value, FORMAT_VERSION);
        Self::Covered { string, number }
    }
}

/// A document or element that has not ended.
#[derive(Clone, Copy)]
struct Frame {
    pre: Pre,
    path: PathId,
    holder: usize,
    value: Indexed,
}

/// Takes documents as a [`Handler`](twigdb_xml::Handler), or from other segments. After an error
/// it is good only for dropping, which leaves the partial file for the caller to remove.
pub struct SegmentBuilder {
    pipeline: Pipeline,
    options: BuildOptions,
    codec: Codec,
    nodes: NodeCollector,
    containers: Containers,
    /// Comments first; then for each name, its elements and all else that has it.
    holders: Vec<Holder>,
    full_pages: Vec<ValueDraft>,
    paths: Paths,
    entries: Vec<Entry>,
    /// A stand-in for the parent of documents, and then the open nodes.
    open: Vec<Frame>,
    documents: DocumentsWriter,
    abandoned: Vec<u32>,
    pub(super) names: NamesWriter,
    pub(super) parsed_names: Vec<KnownName>,
}

impl SegmentBuilder {
    /// Creates the file. Sorting spills to an unnamed file in the same directory.
    pub fn new(vfs: &dyn Vfs, path: &Path, options: BuildOptions) -> Result<Self> {
        let codec = if vfs.is_private() { Codec::Lz4 } else { Codec::Zstd };
        Ok(Self {
            pipeline: Pipeline::new(PagedWriter::create(vfs, path)?, codec, options),
            options,
            codec,
            nodes: NodeCollector::new((options.memory >> 21).clamp(1, MOST_PAGES)),
            containers: Containers::new(options.memory / 8),
            holders: vec![Holder::default()],
            full_pages: Vec::new(),
            paths: Paths::default(),
            entries: Vec::new(),
            open: vec![Frame {
                pre: Pre(0),
                path: PathId::DOCUMENT,
                holder: 0,
                value: Indexed::Uncovered,
            }],
            documents: DocumentsWriter::default(),
            abandoned: Vec::new(),
            names: NamesWriter::default(),
            parsed_names: Vec::new(),
        })
    }

    /// The documents ended or abandoned so far.
    #[inline]
    pub fn document_count(&self) -> u64 {
        self.documents.count()
    }

    pub fn node_count(&self) -> u64 {
        self.nodes.next_pre().0
    }

    /// Writes the indexes and syncs the file.
    pub fn finish(mut self) -> Result<BuiltSegment> {
        self.expect_depth(0..=0)?;
        let nodes = self.node_count();
        let last = [Job::Nodes(self.take_batch()?)]
            .into_iter()
            .chain(self.containers.finish().map(Job::Values));
        let (mut output, store) = self.pipeline.finish(last)?;
        let summary = self.paths.finish();
        let out = &mut output.file;
        let mut catalog = Catalog { node_count: nodes.into(), ..Catalog::default() };
        write_indexes(output.shares, &store, &self.paths, self.options, out, &mut catalog)?;
        let (node_pages, node_bytes) = output.nodes.finish(out)?;
        (catalog.node_pages, catalog.node_bytes) = (node_pages, node_bytes.into());
        catalog.late_sizes = self.nodes.write_late_sizes(out)?;
        let (value_pages, value_bytes) = output.values.finish(out)?;
        (catalog.value_pages, catalog.value_bytes) = (value_pages, value_bytes.into());
        let documents = self.documents.count() as u32;
        catalog.documents = self.documents.write(out)?;
        catalog.names = self.names.write(out)?;
        catalog.summary = out.append_section(&summary.compress(self.codec))?;
        catalog.write(out)?;
        let (bytes, identity) = out.finish()?;
        Ok(BuiltSegment { bytes, nodes, documents, abandoned: self.abandoned, identity })
    }

    pub(super) fn open_document(&mut self) -> Result<()> {
        self.expect_depth(0..=0)?;
        self.open(PathId::DOCUMENT, 0)?;
        self.top().value = Indexed::Uncovered;
        Ok(())
    }

    pub(super) fn close_document(&mut self, name: &str) -> Result<()> {
        self.expect_depth(1..=1)?;
        let root = self.top().pre;
        self.documents.push(root, name);
        self.close();
        Ok(())
    }

    /// What has been written stays, as a well-formed document for the manifest to mark dead.
    pub(super) fn retract(&mut self, count: u64) {
        self.abandoned.extend(self.documents.unname_last(count as usize));
    }

    pub(super) fn abandon(&mut self) -> Result<()> {
        if self.depth() == 0 {
            return Ok(());
        }
        while self.depth() > 1 {
            self.close();
        }
        self.abandoned.push(self.documents.count() as u32);
        self.close_document("")
    }

    #[inline]
    pub(super) fn open_element(&mut self, name: NameId) -> Result<()> {
        self.expect_depth(1..=usize::MAX)?;
        let path = self.path_to(NodeKind::Element, name, AttributeType::Plain);
        self.open(path, 1 + 2 * name.index())
    }

    #[inline]
    pub(super) fn close_element(&mut self) -> Result<()> {
        self.expect_depth(2..=usize::MAX)?;
        self.close();
        Ok(())
    }

    pub(super) fn add_declaration(&mut self, prefix: &str, uri: &str) -> Result<()> {
        let name = self.names.intern("", prefix);
        self.declare(name, uri)
    }

    pub(super) fn declare(&mut self, name: NameId, uri: &str) -> Result<()> {
        if self.depth() == 2 {
            self.names.bind_on_root(name, uri);
        }
        let path = self.path_to(NodeKind::Namespace, name, AttributeType::Plain);
        self.add_named_leaf(path, name, uri)
    }

    #[inline]
    pub(super) fn add_attribute(
        &mut self,
        name: NameId,
        ty: AttributeType,
        value: &str,
    ) -> Result<()> {
        let (path, pre) = (self.path_to(NodeKind::Attribute, name, ty), self.nodes.next_pre());
        self.add_named_leaf(path, name, value)?;
        self.index_value(path, pre, Indexed::of(value));
        Ok(())
    }

    #[inline]
    pub(super) fn add_text(&mut self, text: &str) -> Result<()> {
        self.expect_depth(1..=usize::MAX)?;
        if text.is_empty() {
            return Ok(());
        }
        let top = self.top();
        top.value = match top.value {
            Indexed::Empty => Indexed::of(text),
            _ => Indexed::Uncovered,
        };
        let Frame { path, holder, .. } = *top;
        let path = self.paths.text_under(path, self.nodes.next_pre());
        let slot = match self.containers.whitespace(text) {
            Some(slot) => slot,
            None => self.store(holder, text)?,
        };
        self.add_leaf(path, slot)
    }

    pub(super) fn add_comment(&mut self, text: &str) -> Result<()> {
        self.expect_depth(1..=usize::MAX)?;
        self.top().value = Indexed::Uncovered;
        let path = self.path_to(NodeKind::Comment, NameId(0), AttributeType::Plain);
        let slot = self.store(0, text)?;
        self.add_leaf(path, slot)
    }

    pub(super) fn add_instruction(&mut self, target: NameId, data: &str) -> Result<()> {
        self.expect_depth(1..=usize::MAX)?;
        self.top().value = Indexed::Uncovered;
        let path = self.path_to(NodeKind::Instruction, target, AttributeType::Plain);
        self.add_named_leaf(path, target, data)
    }

    #[inline(always)]
    pub(super) fn depth(&self) -> usize {
        self.open.len() - 1
    }

    #[inline(always)]
    fn top(&mut self) -> &mut Frame {
        self.open.last_mut().expect("the stand-in is never closed")
    }

    #[inline(always)]
    fn expect_depth(&self, allowed: std::ops::RangeInclusive<usize>) -> Result<()> {
        if allowed.contains(&self.depth()) {
            return Ok(());
        }
        Err(Error::other(self.pipeline.path(), "a document's starts and ends do not match"))
    }

    #[inline(always)]
    fn path_to(&mut self, kind: NodeKind, name: NameId, attribute_type: AttributeType) -> PathId {
        let parent = self.top().path;
        self.paths.find(PathStep { parent, name, kind, attribute_type }, self.nodes.next_pre())
    }

    #[inline(always)]
    fn open(&mut self, path: PathId, holder: usize) -> Result<()> {
        let (parent, pre) = (self.top().pre, self.nodes.next_pre());
        self.top().value = Indexed::Uncovered;
        self.open.push(Frame { pre, path, holder, value: Indexed::Empty });
        let counts = self.paths.counts(path);
        counts.count_node(parent, pre);
        self.nodes.open(path, counts.tag);
        self.send_nodes_if_full()
    }

    #[inline(always)]
    fn close(&mut self) {
        let Frame { path, pre, value, .. } = *self.top();
        self.index_value(path, pre, value);
        self.nodes.close();
        self.open.pop();
    }

    #[inline(always)]
    fn add_named_leaf(&mut self, path: PathId, name: NameId, value: &str) -> Result<()> {
        let slot = self.store(2 + 2 * name.index(), value)?;
        self.add_leaf(path, slot)
    }

    #[inline(always)]
    fn add_leaf(&mut self, path: PathId, slot: ValueSlot) -> Result<()> {
        let (parent, counts) = (self.top().pre, self.paths.counts(path));
        counts.count_node(parent, self.nodes.next_pre());
        counts.is_blank &= slot.page() == WHITESPACE_PAGE;
        self.nodes.leaf(path, counts.tag, slot);
        self.send_nodes_if_full()
    }

    #[inline(always)]
    fn store(&mut self, holder: usize, value: &str) -> Result<ValueSlot> {
        if holder >= self.holders.len() {
            self.holders.resize(holder + 1, Holder::default());
        }
        let holder = &mut self.holders[holder];
        if Containers::is_large(value) {
            let slot = self.containers.add_large(holder);
            self.pipeline.write_large_value(slot.page(), value)?;
            return Ok(slot);
        }
        let slot = self.containers.add(holder, value, &mut self.full_pages);
        if let Some(page) = self.full_pages.pop() {
            self.pipeline.send(Job::Values(page))?;
        }
        Ok(slot)
    }

    /// Most paths with uncovered nodes have no others and get no tree, so uncovered nodes are
    /// listed only once their path has a covered one.
    #[inline(always)]
    fn index_value(&mut self, path: PathId, pre: Pre, value: Indexed) {
        let counts = self.paths.counts(path);
        // The nodes on one path never nest, so this one is the last that was counted.
        let rank = counts.count - 1;
        let mut add =
            |index: Index, key| self.entries.push(Entry { group: index.of(path), key, rank });
        match value {
            Indexed::Empty => counts.empty += 1,
            Indexed::Uncovered if counts.covered == 0 => counts.unlisted_before = pre + 1,
            Indexed::Uncovered => add(Index::Strings, UNCOVERED_KEY),
            Indexed::Covered { string, number } => {
                counts.covered += 1;
                string.into_iter().for_each(|key| add(Index::Strings, key));
                number.into_iter().for_each(|key| add(Index::Numbers, key));
            }
        }
    }

    #[inline(always)]
    fn send_nodes_if_full(&mut self) -> Result<()> {
        if self.nodes.is_full() { self.send_nodes() } else { Ok(()) }
    }

    #[inline(never)]
    fn send_nodes(&mut self) -> Result<()> {
        let batch = self.take_batch()?;
        self.pipeline.send(Job::Nodes(batch))
    }

    fn take_batch(&mut self) -> Result<Batch> {
        if self.paths.len() > MOST_PATHS || self.names.count() > MOST_NAMES {
            return Err(Error::other(
                self.pipeline.path(),
                "too many distinct paths or names for one load",
            ));
        }
        let next = Vec::with_capacity(self.entries.len() + self.entries.len() / 8);
        Ok(Batch {
            draft: self.nodes.take(),
            entries: mem::replace(&mut self.entries, next),
            paths: self.paths.len(),
        })
    }
}
