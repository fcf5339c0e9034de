//! Stored subtrees as plain XML, straight from a segment's columns.

use std::sync::Arc;

use twigdb_atomic::{Error, Result};
use twigdb_index::{NameId, Names, NodeKind, Pre, Reader, Segment};
use twigdb_model::Namespace;

use crate::escape::{escape_attribute, escape_text};
use crate::leaves::{write_comment, write_declaration, write_instruction};
use crate::{CHUNK, OutputScope};

/// Nodes between looks at the size of the output.
const STRIDE: u64 = 256;

/// Writes nodes of one segment. Keep it for a run of nodes: it holds pages, names and namespaces.
pub struct StoredWriter {
    segment: Arc<Segment>,
    reader: Reader,
    names: NameCache,
    scope: Scope,
    /// The open elements, each with its last node and the mark of `copy` outside it.
    open: Vec<(Pre, NameId, usize)>,
    /// The innermost start tag still lacks its `>`.
    in_start_tag: bool,
    copy: Copying,
}

/// A subtree that is written as the content of a constructor declares what a copy of it would.
#[derive(Default)]
struct Copying {
    /// Whether namespaces need that care in the subtree in hand.
    is_active: bool,
    scope: OutputScope,
    /// Whether an element in no namespace may have to undeclare a default that the constructor set.
    inherits_default: bool,
    /// The declarations of the innermost start tag, if they are still to be written.
    pending: Option<Vec<Namespace>>,
    /// The last root's outer scope and whether it had a namespace; its declarations, and the scope within it.
    last: Option<(OutputScope, bool, Vec<u8>, OutputScope)>,
}

impl StoredWriter {
    pub fn new(segment: &Arc<Segment>) -> Self {
        Self {
            segment: segment.clone(),
            reader: segment.reader(),
            names: NameCache::default(),
            scope: Scope::default(),
            open: Vec::new(),
            in_start_tag: false,
            copy: Copying::default(),
        }
    }

    pub fn segment(&self) -> &Arc<Segment> {
        &self.segment
    }

    /// The writer's own reader, whose pages are those of the nodes last written.
    pub fn reader(&mut self) -> &mut Reader {
        &mut self.reader
    }

    /// Appends the node's markup: as it is stored, or as a copy of it within the scope `outer`. An element
    /// declares all that is in scope for it, text is escaped, and an attribute is ` name="value"`.
    /// `drain` is offered the buffer whenever it has grown large.
    #[inline]
    pub(crate) fn write(
        &mut self,
        root: Pre,
        outer: Option<&OutputScope>,
        out: &mut Vec<u8>,
        mut drain: impl FnMut(&mut Vec<u8>) -> Result<()>,
    ) -> Result<()> {
        let (mut next, end) = self.start(root, outer, out).map_err(Error::storage)?;
        while next < end {
            let stop = end.min(next + STRIDE);
            match self.copy.is_active {
                true => self.write_nodes::<true>(next, stop, out),
                false => self.write_nodes::<false>(next, stop, out),
            }
            .map_err(Error::storage)?;
            next = stop;
            if out.len() >= CHUNK {
                drain(out)?;
            }
        }
        Ok(())
    }

    /// Gives the range of nodes that remain to be written.
    fn start(
        &mut self,
        root: Pre,
        outer: Option<&OutputScope>,
        out: &mut Vec<u8>,
    ) -> twigdb_index::Result<(Pre, Pre)> {
        self.open.clear();
        self.in_start_tag = false;
        let (path, size) = self.reader.path_and_size(root)?;
        let (summary, end) = (self.segment.summary(), root + size + 1);
        let copy = &mut self.copy;
        copy.inherits_default = outer.is_some_and(OutputScope::has_default);
        let outer = outer.filter(|_| self.segment.has_namespaces() || copy.inherits_default);
        (copy.is_active, copy.pending) = (outer.is_some(), None);
        let name = summary
            .name(path)
            .filter(|_| self.segment.has_namespaces() && summary.kind(path) == NodeKind::Element);
        let Some(name) = name else {
            outer.inspect(|outer| copy.scope.clone_from(outer));
            return Ok((root, end));
        };
        out.push(b'<');
        let names = self.segment.names();
        self.names.write(names, name, out);
        let next = self.scope.move_to(&mut self.reader, root)?;
        if self.scope.rendered.is_none() {
            copy.last = None;
        }
        let in_force = || in_force(&self.scope.bindings, names);
        let stored = self.scope.rendered.get_or_insert_with(|| {
            let mut rendered = Vec::new();
            in_force()
                .iter()
                .for_each(|(prefix, uri)| write_declaration(prefix, uri, &mut rendered));
            rendered
        });
        if let Some(outer) = outer {
            let has_namespace = !names.get(name).uri.is_empty();
            copy.last.take_if(|last| last.0 != *outer || last.1 != has_namespace);
            let (.., declarations, inner) = copy.last.get_or_insert_with(|| {
                let (mut declarations, mut inner) = (Vec::new(), outer.clone());
                inner.declare(in_force(), has_namespace, &mut declarations);
                (outer.clone(), has_namespace, declarations, inner)
            });
            out.extend_from_slice(declarations);
            if copy.scope != *inner {
                copy.scope.clone_from(inner);
            }
        } else {
            out.extend_from_slice(stored);
        }
        if next >= end {
            out.extend_from_slice(b"/>");
        } else {
            self.open.push((root + size, name, copy.scope.mark()));
            self.in_start_tag = true;
        }
        Ok((next, end))
    }

    fn write_nodes<const IS_COPY: bool>(
        &mut self,
        first: Pre,
        end: Pre,
        out: &mut Vec<u8>,
    ) -> twigdb_index::Result<()> {
        let (summary, names) = (self.segment.summary(), self.segment.names());
        let (mut in_start_tag, copy) = (self.in_start_tag, &mut self.copy);
        self.reader.walk(
            first..end,
            #[inline(always)]
            |node| -> twigdb_index::Result<()> {
                let (pre, kind) = (node.pre, summary.kind(node.path));
                if IS_COPY && copy.pending.is_some() && kind != NodeKind::Namespace {
                    copy.settle(names, self.open.last().map(|open| open.1), out);
                }
                if in_start_tag && !matches!(kind, NodeKind::Attribute | NodeKind::Namespace) {
                    out.push(b'>');
                    in_start_tag = false;
                }
                match (kind, summary.name(node.path)) {
                    (NodeKind::Text, _) => escape_text(node.value, out),
                    (NodeKind::Element, Some(name)) => {
                        out.push(b'<');
                        self.names.write(names, name, out);
                        self.open.push((pre + node.size, name, copy.scope.mark()));
                        if IS_COPY && copy.inherits_default && names.get(name).uri.is_empty() {
                            copy.pending = Some(Vec::new());
                        }
                        in_start_tag = true;
                    }
                    (NodeKind::Attribute, Some(name)) => {
                        out.push(b' ');
                        self.names.write(names, name, out);
                        out.extend_from_slice(b"=\"");
                        escape_attribute(node.value, out);
                        out.push(b'"');
                    }
                    (NodeKind::Namespace, name) => {
                        let prefix = name.map_or("", |name| names.local(name));
                        if IS_COPY {
                            copy.pending
                                .get_or_insert_default()
                                .push((prefix.into(), node.value.into()));
                        } else {
                            write_declaration(prefix, node.value, out);
                        }
                    }
                    (NodeKind::Instruction, Some(name)) => {
                        write_instruction(names.local(name), node.value, out)
                    }
                    (NodeKind::Comment, _) => write_comment(node.value, out),
                    _ => {}
                }
                while let Some((_, name, mark)) = self.open.pop_if(|(last, ..)| *last <= pre) {
                    if IS_COPY {
                        copy.settle(names, Some(name), out);
                        copy.scope.restore(mark);
                    }
                    if std::mem::take(&mut in_start_tag) {
                        out.extend_from_slice(b"/>");
                    } else {
                        out.extend_from_slice(b"</");
                        self.names.write(names, name, out);
                        out.push(b'>');
                    }
                }
                Ok(())
            },
        )?;
        self.in_start_tag = in_start_tag;
        Ok(())
    }
}

impl Copying {
    fn settle(&mut self, names: &Names, element: Option<NameId>, out: &mut Vec<u8>) {
        if let Some(bindings) = self.pending.take() {
            let has_namespace = element.is_some_and(|name| !names.get(name).uri.is_empty());
            self.scope.declare(bindings, has_namespace, out);
        }
    }
}

/// Short names padded to a fixed size, which copies in two instructions where `memcpy` is a call.
#[derive(Default)]
struct NameCache(Vec<PaddedName>);

/// The name, then padding, then the name's length: 0 for a name that is long or not yet seen.
type PaddedName = [u8; 32];

impl NameCache {
    /// Beyond this many names a segment's tail of rare ones is not worth the memory.
    const CAPACITY: usize = 4096;

    #[inline(always)]
    fn write(&mut self, names: &Names, name: NameId, out: &mut Vec<u8>) {
        match self.0.get(name.0 as usize) {
            Some(padded @ [.., length @ 1..=u8::MAX]) => {
                let end = out.len() + usize::from(*length);
                out.extend_from_slice(padded);
                out.truncate(end);
            }
            _ => self.write_and_remember(names.qualified(name).as_bytes(), name.0 as usize, out),
        }
    }

    #[cold]
    fn write_and_remember(&mut self, name: &[u8], index: usize, out: &mut Vec<u8>) {
        out.extend_from_slice(name);
        if index < Self::CAPACITY && name.len() < size_of::<PaddedName>() {
            self.0.resize(self.0.len().max(index + 1), PaddedName::default());
            let [padded @ .., length] = &mut self.0[index];
            padded[..name.len()].copy_from_slice(name);
            *length = name.len() as u8;
        }
    }
}

/// The namespaces in scope at the element last written. The next one usually shares its ancestors.
#[derive(Default)]
struct Scope {
    /// That element's ancestors and itself, outermost first.
    lineage: Vec<Ancestor>,
    bindings: Vec<(Option<NameId>, String)>,
    /// `bindings` as attributes, unless they have changed since.
    rendered: Option<Vec<u8>>,
    unvisited: Vec<Pre>,
}

struct Ancestor {
    first: Pre,
    last: Pre,
    outer_bindings: usize,
}

impl Scope {
    /// Finds the bindings in scope at `element`, and gives the node after its own declarations.
    fn move_to(&mut self, reader: &mut Reader, element: Pre) -> twigdb_index::Result<Pre> {
        while let Some(left) =
            self.lineage.pop_if(|ancestor| ancestor.first >= element || ancestor.last < element)
        {
            if self.bindings.len() > left.outer_bindings {
                self.bindings.truncate(left.outer_bindings);
                self.rendered = None;
            }
        }
        self.unvisited.clear();
        let known = self.lineage.last().map(|ancestor| ancestor.first);
        let mut next = Some(element);
        while let Some(pre) = next.filter(|_| next > known) {
            self.unvisited.push(pre);
            next = reader.parent(pre)?;
        }
        let mut after_declarations = element + 1;
        while let Some(pre) = self.unvisited.pop() {
            after_declarations = self.enter(reader, pre)?;
        }
        Ok(after_declarations)
    }

    fn enter(&mut self, reader: &mut Reader, first: Pre) -> twigdb_index::Result<Pre> {
        let last = first + reader.size(first)?;
        self.lineage.push(Ancestor { first, last, outer_bindings: self.bindings.len() });
        let mut next = first + 1;
        while next <= last && reader.kind(next)? == NodeKind::Namespace {
            let path = reader.path(next)?;
            self.bindings
                .push((reader.segment().summary().name(path), reader.value(next)?.to_owned()));
            self.rendered = None;
            next = next + 1;
        }
        Ok(next)
    }
}

fn in_force(bindings: &[(Option<NameId>, String)], names: &Names) -> Vec<Namespace> {
    let mut seen = std::collections::HashSet::new();
    let mut in_force: Vec<_> = bindings
        .iter()
        .rev()
        .filter(|(prefix, uri)| seen.insert(*prefix) && !uri.is_empty())
        .map(|(prefix, uri)| (prefix.map_or("", |prefix| names.local(prefix)).into(), uri.into()))
        .collect();
    in_force.reverse();
    in_force
}
