//! The path summary: a node for each distinct root-to-node path, with exact counts.

use std::borrow::Cow;
use std::sync::OnceLock;

use twigdb_storage::bits::{read_varint, write_varint};
use twigdb_storage::codec::Codec;
use twigdb_storage::file::{PagedFile, Section};
use twigdb_storage::{AttributeType, NameId, NodeKind, PathId, Result};

use crate::{Constraints, Occurs};

const MOST_ENTRY_BYTES: u64 = 41;

/// What tells a path from the others.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct PathStep {
    /// The document path is its own parent.
    pub parent: PathId,
    /// Ignored for kinds that have none.
    pub name: NameId,
    pub kind: NodeKind,
    pub attribute_type: AttributeType,
}

impl PathStep {
    pub const DOCUMENT: PathStep = PathStep::unnamed(PathId::DOCUMENT, NodeKind::Document);

    pub const fn unnamed(parent: PathId, kind: NodeKind) -> Self {
        Self { parent, name: NameId(0), kind, attribute_type: AttributeType::Plain }
    }

    /// As the step to the path `id`.
    pub(crate) fn write(self, id: u32, out: &mut Vec<u8>) {
        out.push(self.kind as u8 | (self.attribute_type as u8) << 4);
        write_varint((id - self.parent.0).into(), out);
        write_varint(self.name.0.into(), out);
    }
}

/// Paths grouped by a small key, each group in ascending order.
struct Groups {
    starts: Vec<u32>,
    paths: Vec<PathId>,
}

impl Groups {
    fn new(keys: usize, members: impl DoubleEndedIterator<Item = (usize, PathId)> + Clone) -> Self {
        let mut starts = vec![0; keys + 1];
        members.clone().for_each(|(key, _)| starts[key] += 1);
        (1..=keys).for_each(|key| starts[key] += starts[key - 1]);
        let mut paths = vec![PathId::DOCUMENT; starts[keys] as usize];
        for (key, path) in members.rev() {
            starts[key] -= 1;
            paths[starts[key] as usize] = path;
        }
        Self { starts, paths }
    }

    #[inline]
    fn get(&self, key: usize) -> &[PathId] {
        &self.paths[self.starts[key] as usize..self.starts[key + 1] as usize]
    }
}

/// Every path and name id that a segment hands out is in range for its summary.
///
/// One parent can have several child paths with the same expanded name: one for each prefix that
/// the name is spelled with, and for an attribute one for each declared type.
///
/// A path whose nodes a patch has removed keeps its id, but is not among those by parent, name or kind.
#[derive(Default)]
pub struct Summary {
    steps: Vec<PathStep>,
    levels: Vec<u32>,
    counts: Vec<(u64, Occurs)>,
    name_count: usize,
    by_parent: OnceLock<Groups>,
    by_name: OnceLock<Groups>,
    by_kind: OnceLock<Groups>,
}

impl Summary {
    pub(crate) fn open(
        file: &PagedFile,
        section: Section,
        name_count: usize,
        node_count: u64,
    ) -> Result<Self> {
        let stored: &[u8] = file.section(section)?;
        let expand = |mut stored: &[u8]| {
            let (codec, len) =
                (Codec::from_byte(*stored.split_off_first()?)?, read_varint(&mut stored)?);
            // Each path has a record of two bytes or more, so a damaged length cannot ask for much memory.
            (len / MOST_ENTRY_BYTES <= file.body_len() / 2)
                .then(|| codec.expand(&mut stored, len).ok())?
        };
        let bytes = if file.version() == 1 {
            Some(Cow::from(stored))
        } else {
            expand(stored).map(Cow::from)
        };
        bytes
            .and_then(|bytes| Self::parse(&bytes, name_count, node_count))
            .ok_or_else(|| file.corrupt("its path summary is malformed"))
    }

    fn parse(mut bytes: &[u8], name_count: usize, node_count: u64) -> Option<Self> {
        let mut summary = Self { name_count, ..Self::default() };
        let expected = bytes.len() / 6;
        summary.steps.reserve(expected);
        summary.levels.reserve(expected);
        summary.counts.reserve(expected);
        let mut nodes_left = node_count;
        while !bytes.is_empty() {
            summary.read_step(&mut bytes)?;
            let mut next = || read_varint(&mut bytes);
            let (count, occurs) = (next()?, Occurs { least: next()?, most: next()? });
            nodes_left = nodes_left.checked_sub(count)?;
            if occurs.least > occurs.most || occurs.most > count {
                return None;
            }
            *summary.counts.last_mut()? = (count, occurs);
        }
        (nodes_left == 0 && !summary.steps.is_empty()).then_some(summary)
    }

    /// Adds a path with no nodes.
    #[inline]
    pub(crate) fn read_step(&mut self, bytes: &mut &[u8]) -> Option<PathStep> {
        let (code, id) = (*bytes.split_off_first()?, u32::try_from(self.steps.len()).ok()?);
        let step = PathStep {
            kind: *NodeKind::ALL.get(usize::from(code & 15))?,
            attribute_type: *AttributeType::ALL.get(usize::from(code >> 4))?,
            parent: PathId(id.checked_sub(read_varint(bytes)?.try_into().ok()?)?),
            name: NameId(read_varint(bytes)?.try_into().ok()?),
        };
        let level = if id == 0 {
            (step == PathStep::DOCUMENT).then_some(0)?
        } else {
            let fits = self.steps.get(step.parent.index())?.kind.is_branch()
                && step.kind != NodeKind::Document
                && (!step.kind.is_named() || step.name.index() < self.name_count);
            fits.then_some(self.levels[step.parent.index()] + 1)?
        };
        self.steps.push(step);
        self.levels.push(level);
        self.counts.push(Default::default());
        Some(step)
    }

    /// For a patch to change, before anything is asked of it.
    pub(crate) fn copy_with_names(&self, name_count: usize) -> Self {
        Self {
            steps: self.steps.clone(),
            levels: self.levels.clone(),
            counts: self.counts.clone(),
            name_count,
            ..Self::default()
        }
    }

    pub(crate) fn figures(&mut self, path: PathId) -> &mut (u64, Occurs) {
        &mut self.counts[path.index()]
    }

    #[inline]
    pub(crate) fn step(&self, path: PathId) -> PathStep {
        self.steps[path.index()]
    }

    /// At least one: [`PathId::DOCUMENT`] is always there.
    #[inline]
    #[allow(clippy::len_without_is_empty)]
    pub fn len(&self) -> usize {
        self.steps.len()
    }

    /// Every path, parents before their children.
    pub fn paths(
        &self,
    ) -> impl DoubleEndedIterator<Item = PathId> + ExactSizeIterator + Clone + use<> {
        (0..self.len() as u32).map(PathId)
    }

    #[inline(always)]
    pub fn kind(&self, path: PathId) -> NodeKind {
        self.steps[path.index()].kind
    }

    /// `None` for documents, text and comments.
    #[inline(always)]
    pub fn name(&self, path: PathId) -> Option<NameId> {
        let step = &self.steps[path.index()];
        step.kind.is_named().then_some(step.name)
    }

    #[inline]
    pub fn attribute_type(&self, path: PathId) -> AttributeType {
        self.steps[path.index()].attribute_type
    }

    /// Zero for documents.
    #[inline(always)]
    pub fn level(&self, path: PathId) -> u32 {
        self.levels[path.index()]
    }

    #[inline(always)]
    pub fn parent(&self, path: PathId) -> Option<PathId> {
        (path != PathId::DOCUMENT).then(|| self.steps[path.index()].parent)
    }

    /// Nearest first.
    pub fn ancestors(&self, path: PathId) -> impl Iterator<Item = PathId> {
        std::iter::successors(self.parent(path), |&above| self.parent(above))
    }

    pub fn constraints(&self) -> Constraints<'_> {
        Constraints(self)
    }

    /// The nodes on `path`, those of dead documents included.
    #[inline]
    pub fn count(&self, path: PathId) -> u64 {
        self.counts[path.index()].0
    }

    /// The least and the most nodes on `path` that one node on its parent path has.
    #[inline]
    pub fn occurs(&self, path: PathId) -> Occurs {
        self.counts[path.index()].1
    }

    /// The paths one step below `path`, of every kind, in order of first appearance.
    #[inline]
    pub fn children(&self, path: PathId) -> &[PathId] {
        let groups = self.by_parent.get_or_init(|| {
            self.group(self.len(), |step| {
                (step.kind != NodeKind::Document).then_some(step.parent.index())
            })
        });
        groups.get(path.index())
    }

    /// The paths, of every kind, that end in `name`.
    #[inline]
    pub fn paths_named(&self, name: NameId) -> &[PathId] {
        let groups = self.by_name.get_or_init(|| {
            self.group(self.name_count, |step| step.kind.is_named().then_some(step.name.index()))
        });
        groups.get(name.index())
    }

    #[inline]
    pub fn paths_of_kind(&self, kind: NodeKind) -> &[PathId] {
        let by_kind = || self.group(NodeKind::ALL.len(), |step| Some(step.kind as usize));
        self.by_kind.get_or_init(by_kind).get(kind as usize)
    }

    fn group(&self, keys: usize, key: fn(&PathStep) -> Option<usize>) -> Groups {
        let member = |path: PathId| Some((key(&self.steps[path.index()])?, path));
        Groups::new(keys, self.paths().filter(|&path| self.count(path) > 0).filter_map(member))
    }
}

/// Takes the paths in order of id.
#[derive(Default)]
pub struct SummaryWriter {
    bytes: Vec<u8>,
    len: u32,
}

impl SummaryWriter {
    pub fn push(&mut self, step: PathStep, count: u64, occurs: Occurs) {
        step.write(self.len, &mut self.bytes);
        for number in [count, occurs.least, occurs.most] {
            write_varint(number, &mut self.bytes);
        }
        self.len += 1;
    }

    /// The section.
    pub fn compress(self, codec: Codec) -> Vec<u8> {
        let mut stored = vec![codec as u8];
        write_varint(self.bytes.len() as u64, &mut stored);
        codec.compress(&self.bytes, &mut stored);
        stored
    }
}
