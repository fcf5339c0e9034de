//! The part of a build that runs on the caller's thread.

use std::mem;
use std::path::Path;

use twigdb_index::build::{
    Catalog, DocumentsWriter, NamesWriter, PathStep, UNCOVERED_KEY, number_key, string_key,
};
use twigdb_index::parse_number;
use twigdb_storage::file::PagedWriter;
use twigdb_storage::nodes::NodeEncoder;
use twigdb_storage::values::{Containers, Holder, ValueDraft, ValueSlot};
use twigdb_storage::vfs::Vfs;
use twigdb_storage::{AttributeType, Error, NameId, NodeKind, PathId, Pre, Result};

use super::copy::CopiedSegment;
use super::entry_sort::Entry;
use super::events::KnownName;
use super::indexer::NodeBatch;
use super::paths::Paths;
use super::pipeline::Pipeline;
use super::{BuildOptions, BuiltSegment};

/// Leaves room for the paths that one page of nodes can add.
const MOST_PATHS: usize = u32::MAX as usize / 2;

/// A string value as the value indexes see it.
#[derive(Clone, Copy)]
enum Indexed {
    Empty,
    Covered { string: u64, number: Option<f64> },
    Uncovered,
}

impl Indexed {
    #[inline(always)]
    fn of(value: &str) -> Self {
        if value.is_empty() {
            return Self::Empty;
        }
        Self::Covered { string: string_key(value), number: parse_number(value) }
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
    nodes: NodeEncoder,
    containers: Containers,
    /// Comments first; then for each name, its elements and all else that has it.
    holders: Vec<Holder>,
    full_pages: Vec<ValueDraft>,
    paths: Paths,
    strings: Vec<Entry>,
    numbers: Vec<Entry>,
    /// The innermost open node; between documents, a stand-in for their parent.
    top: Frame,
    below: Vec<Frame>,
    documents: DocumentsWriter,
    abandoned: Vec<u32>,
    pub(super) names: NamesWriter,
    pub(super) parsed_names: Vec<KnownName>,
    pub(super) source: Option<CopiedSegment>,
}

impl SegmentBuilder {
    /// Creates the file. Sorting spills to an unnamed file in the same directory.
    pub fn new(vfs: &dyn Vfs, path: &Path, options: BuildOptions) -> Result<Self> {
        Ok(Self {
            pipeline: Pipeline::new(PagedWriter::create(vfs, path)?, options),
            nodes: NodeEncoder::default(),
            containers: Containers::new(options.memory / 8),
            holders: vec![Holder::default()],
            full_pages: Vec::new(),
            paths: Paths::default(),
            strings: Vec::new(),
            numbers: Vec::new(),
            top: Frame {
                pre: Pre(0),
                path: PathId::DOCUMENT,
                holder: 0,
                value: Indexed::Uncovered,
            },
            below: Vec::new(),
            documents: DocumentsWriter::default(),
            abandoned: Vec::new(),
            names: NamesWriter::default(),
            parsed_names: Vec::new(),
            source: None,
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
        self.send_nodes()?;
        self.containers.finish().try_for_each(|page| self.pipeline.send_values(page))?;
        let (summary, paths) = self.paths.finish();
        let (mut output, indexer) = self.pipeline.finish()?;
        let out = &mut output.file;
        let mut catalog = Catalog { node_count: nodes.into(), ..Catalog::default() };
        indexer.finish(out, paths, &mut catalog)?;
        let (value_pages, value_bytes) = output.values.finish(out)?;
        (catalog.value_pages, catalog.value_bytes) = (value_pages, value_bytes.into());
        let documents = self.documents.count() as u32;
        catalog.documents = self.documents.write(out)?;
        catalog.names = self.names.write(out)?;
        catalog.summary = summary.write(out)?;
        out.append_section(&[catalog])?;
        let (bytes, identity) = out.finish()?;
        Ok(BuiltSegment { bytes, nodes, documents, abandoned: self.abandoned, identity })
    }

    pub(super) fn open_document(&mut self) -> Result<()> {
        self.expect_depth(0..=0)?;
        self.open(PathId::DOCUMENT, 0)?;
        self.top.value = Indexed::Uncovered;
        Ok(())
    }

    pub(super) fn close_document(&mut self, name: &str) -> Result<()> {
        self.expect_depth(1..=1)?;
        self.documents.push(self.top.pre, name);
        self.close();
        Ok(())
    }

    /// What has been written stays, as a well-formed document for the manifest to mark dead.
    pub(super) fn retract(&mut self, count: u64) {
        self.abandoned.extend(self.documents.unname_last(count as usize));
    }

    pub(super) fn abandon(&mut self) -> Result<()> {
        if self.below.is_empty() {
            return Ok(());
        }
        while self.below.len() > 1 {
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
        if self.below.len() == 2 {
            self.names.bind_on_root(prefix, uri);
        }
        let name = self.names.intern("", prefix);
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
        self.top.value = match self.top.value {
            Indexed::Empty => Indexed::of(text),
            _ => Indexed::Uncovered,
        };
        let path = self.paths.text_under(self.top.path);
        let slot = match self.containers.whitespace(text) {
            Some(slot) => slot,
            None => self.store(self.top.holder, text)?,
        };
        self.add_leaf(path, slot)
    }

    pub(super) fn add_comment(&mut self, text: &str) -> Result<()> {
        self.expect_depth(1..=usize::MAX)?;
        self.top.value = Indexed::Uncovered;
        let path = self.paths.find(PathStep::unnamed(self.top.path, NodeKind::Comment));
        let slot = self.store(0, text)?;
        self.add_leaf(path, slot)
    }

    pub(super) fn add_instruction(&mut self, target: NameId, data: &str) -> Result<()> {
        self.expect_depth(1..=usize::MAX)?;
        self.top.value = Indexed::Uncovered;
        let path = self.path_to(NodeKind::Instruction, target, AttributeType::Plain);
        self.add_named_leaf(path, target, data)
    }

    #[inline(always)]
    fn expect_depth(&self, allowed: std::ops::RangeInclusive<usize>) -> Result<()> {
        if allowed.contains(&self.below.len()) {
            return Ok(());
        }
        Err(Error::other(self.pipeline.path(), "a document's starts and ends do not match"))
    }

    #[inline(always)]
    fn path_to(&mut self, kind: NodeKind, name: NameId, attribute_type: AttributeType) -> PathId {
        self.paths.find(PathStep { parent: self.top.path, name, kind, attribute_type })
    }

    #[inline(always)]
    fn open(&mut self, path: PathId, holder: usize) -> Result<()> {
        self.paths.counts(path).count_node(self.top.pre);
        let frame = Frame { pre: self.nodes.next_pre(), path, holder, value: Indexed::Empty };
        self.top.value = Indexed::Uncovered;
        self.below.push(mem::replace(&mut self.top, frame));
        self.nodes.open(path);
        self.send_nodes_if_full()
    }

    #[inline(always)]
    fn close(&mut self) {
        if let Some(parent) = self.below.pop() {
            let frame = mem::replace(&mut self.top, parent);
            self.index_value(frame.path, frame.pre, frame.value);
            self.nodes.close();
        }
    }

    #[inline(always)]
    fn add_named_leaf(&mut self, path: PathId, name: NameId, value: &str) -> Result<()> {
        let slot = self.store(2 + 2 * name.index(), value)?;
        self.add_leaf(path, slot)
    }

    #[inline(always)]
    fn add_leaf(&mut self, path: PathId, slot: ValueSlot) -> Result<()> {
        self.paths.counts(path).count_node(self.top.pre);
        self.nodes.leaf(path, slot);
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
            self.pipeline.send_values(page)?;
        }
        Ok(slot)
    }

    /// Most paths with uncovered nodes have no others and get no tree, so uncovered nodes are
    /// listed only once their path has a covered one.
    #[inline(always)]
    fn index_value(&mut self, path: PathId, pre: Pre, value: Indexed) {
        let counts = self.paths.counts(path);
        match value {
            Indexed::Empty => counts.empty += 1,
            Indexed::Uncovered if counts.covered == 0 => counts.unlisted_before = pre + 1,
            Indexed::Uncovered => self.strings.push(Entry { path, key: UNCOVERED_KEY, pre }),
            Indexed::Covered { string, number } => {
                counts.covered += 1;
                self.strings.push(Entry { path, key: string, pre });
                if let Some(number) = number {
                    self.numbers.push(Entry { path, key: number_key(number), pre });
                }
            }
        }
    }

    #[inline(always)]
    fn send_nodes_if_full(&mut self) -> Result<()> {
        if self.nodes.is_full() { self.send_nodes() } else { Ok(()) }
    }

    #[inline(never)]
    fn send_nodes(&mut self) -> Result<()> {
        if self.paths.len() > MOST_PATHS {
            return Err(Error::other(self.pipeline.path(), "too many distinct paths for one load"));
        }
        let take = |entries: &mut Vec<Entry>| {
            let next = Vec::with_capacity(entries.len() + entries.len() / 8);
            mem::replace(entries, next)
        };
        self.pipeline.send_nodes(NodeBatch {
            draft: self.nodes.take(),
            new_paths: self.paths.take_new(),
            strings: take(&mut self.strings),
            numbers: take(&mut self.numbers),
        })
    }
}
