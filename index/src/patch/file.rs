//! Writes a patch, and opens a segment under one. `docs/internals/format.md` gives the bytes.

use std::borrow::Cow;
use std::path::Path;
use std::sync::Arc;

use foldhash::HashMap;
use twigdb_storage::bits::{read_varint, write_varint};
use twigdb_storage::file::{HEADER_BYTES, PagedFile, PagedWriter};
use twigdb_storage::vfs::Vfs;
use twigdb_storage::{NodeKind, PathId, Pre, Result};

use super::{
    Added, Changes, Finder, Indexed, NODE_BYTES, Nodes, Patch, Piece, Placed, Removed, Run, Span,
    Tables,
};
use crate::summary::PathStep;
use crate::{Occurs, Segment, Summary};

/// A patch that is yet to be written.
pub struct PatchDraft(Vec<u8>);

struct Out(Vec<u8>);

impl Out {
    fn numbers<const N: usize>(&mut self, numbers: [u64; N]) {
        numbers.into_iter().for_each(|number| write_varint(number, &mut self.0));
    }

    fn text(&mut self, text: &str) {
        self.numbers([text.len() as u64]);
        self.0.extend(text.as_bytes());
    }
}

struct In<'a>(&'a [u8]);

impl<'a> In<'a> {
    #[inline]
    fn number(&mut self) -> Option<u64> {
        read_varint(&mut self.0)
    }

    /// Of things that take a byte or more each.
    fn count(&mut self) -> Option<usize> {
        usize::try_from(self.number()?).ok().filter(|&count| count <= self.0.len())
    }

    fn text(&mut self) -> Option<&'a str> {
        let len = self.count()?;
        str::from_utf8(self.0.split_off(..len)?).ok()
    }

    fn path(number: u64, summary: &Summary) -> Option<PathId> {
        (number < summary.len() as u64).then_some(PathId(number as u32))
    }
}

impl PatchDraft {
    pub(super) fn new(
        base: &Segment,
        tables: &Tables,
        pieces: &[Piece],
        values: &[Cow<'_, str>],
    ) -> Self {
        let mut out = Out(Vec::with_capacity(12 * pieces.len()));
        out.numbers([base.identity().into(), tables.spent, tables.names.len() as u64]);
        tables
            .names
            .iter()
            .flat_map(|(uri, qualified)| [uri, qualified])
            .for_each(|text| out.text(text));
        out.numbers([tables.paths.len() as u64]);
        (base.summary().len() as u32..)
            .zip(&tables.paths)
            .for_each(|(id, step)| step.write(id, &mut out.0));
        out.numbers([tables.bounds.len() as u64]);
        tables
            .bounds
            .iter()
            .for_each(|(path, bounds)| out.numbers([path.0.into(), bounds.least, bounds.most]));
        out.numbers([pieces.len() as u64]);
        let mut passed = Pre(0);
        for piece in pieces {
            match piece.nodes {
                Nodes::Kept(run) => {
                    out.numbers([
                        u64::from(piece.level) << 1,
                        run.first.0 - passed.0,
                        run.len,
                        run.ordinal,
                        run.siblings,
                    ]);
                    passed = run.first + run.len;
                }
                Nodes::Added(Added { path, value, indexed }) => {
                    out.numbers([u64::from(path.0) << 3 | (indexed.class() as u64) << 1 | 1]);
                    if let Indexed::String(key) | Indexed::Number(key) = indexed {
                        out.0.extend(key.to_le_bytes());
                    }
                    values.get(value as usize).inspect(|value| out.text(value));
                }
            }
        }
        tables.removed.iter().for_each(|node| {
            out.numbers([u64::from(node.path.0) << 2 | node.indexed.class() as u64])
        });
        Self(out.0)
    }

    /// Creates the file, and syncs it.
    pub fn write(&self, vfs: &dyn Vfs, path: &Path) -> Result<()> {
        let mut file = PagedWriter::create(vfs, path)?;
        file.append(&self.0)?;
        file.finish().map(drop)
    }
}

/// A patch as it is read.
#[derive(Default)]
struct Parsed<'a> {
    tables: Tables,
    summary: Summary,
    pieces: Vec<Placed>,
    spans: Vec<Span>,
    values: Vec<&'a str>,
    by_path: HashMap<PathId, Changes>,
    node_count: u64,
}

impl<'a> Parsed<'a> {
    fn read(mut bytes: In<'a>, base: &Segment) -> Option<Self> {
        let mut parsed = Self::default();
        (bytes.number()? == u64::from(base.identity())).then_some(())?;
        parsed.tables.spent = bytes.number()?;
        for _ in 0..bytes.count()? {
            parsed.tables.names.push((bytes.text()?.into(), bytes.text()?.into()));
        }
        parsed.summary =
            base.summary().copy_with_names(base.names().len() + parsed.tables.names.len());
        for _ in 0..bytes.count()? {
            parsed.tables.paths.push(parsed.summary.read_step(&mut bytes.0)?);
        }
        for _ in 0..bytes.count()? {
            let (path, bounds) = (
                In::path(bytes.number()?, &parsed.summary)?,
                Occurs { least: bytes.number()?, most: bytes.number()? },
            );
            (bounds.least <= bounds.most && bounds.most < 1 << 47).then_some(())?;
            parsed.tables.bounds.insert(path, bounds);
            parsed.summary.figures(path).1 = bounds;
        }
        parsed.read_pieces(&mut bytes, base.node_count())?;
        let mut passed = 0;
        for span in &parsed.spans {
            for pre in (passed..span.first.0).map(Pre) {
                let code = bytes.number()?;
                let (path, indexed) =
                    (In::path(code >> 2, base.summary())?, Indexed::of_class(code, 0));
                parsed.tables.removed.push(Removed { pre, path, indexed });
                parsed.by_path.entry(path).or_default().remove(pre, indexed);
            }
            passed = span.end.0;
        }
        for (&path, changes) in &parsed.by_path {
            let count = &mut parsed.summary.figures(path).0;
            *count = count.checked_sub(changes.removed.len() as u64)? + changes.added.len() as u64;
        }
        (bytes.0.is_empty()
            && parsed.summary.count(PathId::DOCUMENT) == u64::from(base.document_count()))
        .then_some(parsed)
    }

    fn read_pieces(&mut self, bytes: &mut In<'a>, base_nodes: u64) -> Option<()> {
        let count = bytes.count().filter(|count| (1..u32::MAX as usize).contains(count))?;
        self.pieces.reserve_exact(count);
        // The parent of documents and then each open branch, with the children that it has had.
        let (mut open, mut next, mut passed) = (vec![(u32::MAX, 0_u64)], Pre(0), 0_u64);
        for index in 0..count as u32 {
            let code = bytes.number()?;
            let (piece, siblings, is_branch) = if code & 1 == 0 {
                let (first, len) = (passed.checked_add(bytes.number()?)?, bytes.number()?);
                let run = Run {
                    first: Pre(first),
                    len,
                    ordinal: bytes.number()?,
                    siblings: bytes.number()?,
                };
                passed = first
                    .checked_add(len)
                    .filter(|&end| end <= base_nodes && (1..=len).contains(&run.siblings))?;
                (
                    Piece { level: u32::try_from(code >> 1).ok()?, nodes: Nodes::Kept(run) },
                    run.siblings,
                    false,
                )
            } else {
                let path = In::path(code >> 3, &self.summary)?;
                let key = if code & 4 == 0 {
                    0
                } else {
                    u64::from_le_bytes(*bytes.0.split_off(..8)?.first_chunk()?)
                };
                let added = Added {
                    path,
                    value: self.values.len() as u32,
                    indexed: Indexed::of_class(code >> 1, key),
                };
                let is_branch = self.summary.kind(path).is_branch();
                if !is_branch {
                    self.values.push(bytes.text()?);
                }
                self.by_path.entry(path).or_default().add(next, added.indexed);
                (
                    Piece { level: self.summary.level(path), nodes: Nodes::Added(added) },
                    1,
                    is_branch,
                )
            };
            for (ended, _) in open.drain(open.len().min(piece.level as usize + 1)..) {
                self.pieces[ended as usize].end = next;
            }
            let (parent, children) = open.get_mut(piece.level as usize)?;
            let (start, run) = (next, self.spans.len() as u32);
            next = next + piece.len();
            self.pieces.push(Placed {
                piece,
                start,
                end: next,
                parent: *parent,
                run,
                ordinal: *children + 1,
            });
            *children += siblings;
            open.extend(is_branch.then_some((index, 0)));
            if let Nodes::Kept(Run { first, len, .. }) = piece.nodes {
                self.spans.push(Span {
                    first,
                    end: first + len,
                    shift: start.0.wrapping_sub(first.0),
                });
            }
        }
        open[1..].iter().for_each(|&(ended, _)| self.pieces[ended as usize].end = next);
        self.spans.push(Span {
            first: Pre(base_nodes),
            end: Pre(base_nodes),
            shift: next.0.wrapping_sub(base_nodes),
        });
        self.node_count = next.0;
        Some(())
    }
}

impl Segment {
    /// The segment as the patch at `path` makes it. That is read whole.
    pub fn open_patched(base: &Arc<Segment>, path: &Path) -> Result<Self> {
        let file = PagedFile::open(path)?;
        let bytes = file.bytes(HEADER_BYTES, file.body_len().saturating_sub(HEADER_BYTES))?;
        let parsed = Parsed::read(In(bytes), base).filter(|_| u32::try_from(bytes.len()).is_ok());
        let Parsed { tables, summary, pieces, spans, values, by_path, node_count } = parsed
            .ok_or_else(|| file.corrupt("it is malformed, or the patch of another segment"))?;
        let is_root_binding =
            |path: PathId| summary.kind(path) == NodeKind::Namespace && summary.level(path) == 2;
        let bindings = pieces.iter().filter_map(|placed| match placed.piece.nodes {
            Nodes::Added(added) if is_root_binding(added.path) => {
                Some((summary.name(added.path)?, values[added.value as usize]))
            }
            _ => None,
        });
        let names = base.names().extended(&tables.names, bindings);
        let text: usize = values.iter().map(|value| value.len()).sum();
        let values = base.values.with_added(&values);
        let patch = Patch {
            base: Arc::clone(base),
            weight: tables.weight(pieces.len(), text),
            by_start: Finder::new(pieces.iter().map(|piece| piece.start.0).collect()),
            by_end: Finder::new(spans.iter().map(|span| span.end.0).collect()),
            by_path: by_path.into_iter().map(|(path, changes)| (path, Arc::new(changes))).collect(),
            by_tag: Default::default(),
            file,
            tables,
            pieces,
            spans,
        };
        Ok(Self {
            file: Arc::clone(&base.file),
            catalog: base.catalog,
            nodes: Arc::clone(&base.nodes),
            values,
            node_count,
            has_namespaces: base.has_namespaces()
                || patch
                    .tables
                    .paths
                    .iter()
                    .any(|step: &PathStep| step.kind == NodeKind::Namespace),
            summary: Arc::new(summary),
            names,
            patch: Some(Arc::new(patch)),
            words: base.words.clone(),
        })
    }
}

impl Tables {
    pub(super) fn weight(&self, pieces: usize, text: usize) -> u64 {
        (pieces + self.removed.len() + self.paths.len()) as u64 + text as u64 / NODE_BYTES
    }
}
