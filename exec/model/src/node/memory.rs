//! A constructed tree: a flat vector in the order that a segment uses.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};

use twigdb_atomic::memory::{self, Charge};
use twigdb_atomic::{QName, Result, Str};

use crate::{IdKind, NodeKind};

pub(crate) struct MemoryTree {
    /// Unique in the process; it orders trees.
    pub serial: u64,
    pub nodes: Vec<MemoryNode>,
    /// The values of all nodes.
    pub text: String,
    pub has_namespaces: bool,
    pub base_uri: Option<Str>,
    pub document_uri: Option<Str>,
    pub charge: Charge,
}

pub(crate) struct MemoryNode {
    pub kind: NodeKind,
    pub id_kind: IdKind,
    /// An element made under `declare construction preserve`.
    pub is_any_type: bool,
    pub name: Option<QName>,
    pub parent: usize,
    /// The index after the last node of the subtree.
    pub end: usize,
    pub value: Range<usize>,
}

impl MemoryNode {
    #[inline]
    pub fn name_parts(&self) -> (&str, &str, &str) {
        self.name.as_ref().map_or(("", "", ""), |name| (name.uri(), name.prefix(), name.local()))
    }
}

impl MemoryTree {
    pub fn new() -> MemoryTree {
        static NEXT_SERIAL: AtomicU64 = AtomicU64::new(0);
        MemoryTree {
            serial: NEXT_SERIAL.fetch_add(1, Ordering::Relaxed),
            nodes: Vec::new(),
            text: String::new(),
            has_namespaces: false,
            base_uri: None,
            document_uri: None,
            charge: Charge::default(),
        }
    }

    /// Fails before the tree outgrows its run's memory, which one copy of a large node could do.
    #[inline]
    pub fn reserve(&mut self, nodes: usize, bytes: usize) -> Result<()> {
        if self.nodes.len() + nodes > self.nodes.capacity()
            || self.text.len() + bytes > self.text.capacity()
        {
            let more = (self.nodes.len() / 2 + nodes, self.text.len() / 2 + bytes);
            memory::check_room(more.0 * size_of::<MemoryNode>() + more.1)?;
            if self.nodes.len() + nodes > self.nodes.capacity() {
                self.nodes.reserve_exact(more.0.max(6));
            }
            if self.text.len() + bytes > self.text.capacity() {
                self.text.reserve_exact(more.1.max(24));
            }
        }
        Ok(())
    }

    /// Adds a node with nothing below it.
    pub fn push(
        &mut self,
        kind: NodeKind,
        name: Option<QName>,
        parent: usize,
        value: &str,
    ) -> &mut MemoryNode {
        let start = self.text.len();
        self.text.push_str(value);
        self.has_namespaces |= kind == NodeKind::Namespace;
        let (index, value) = (self.nodes.len(), start..self.text.len());
        let (id_kind, is_any_type, end) = (IdKind::Plain, false, index + 1);
        self.nodes.push(MemoryNode { kind, id_kind, is_any_type, name, parent, end, value });
        self.note_size();
        &mut self.nodes[index]
    }

    #[inline]
    pub fn note_size(&mut self) {
        self.charge.set(
            size_of::<Self>()
                + self.nodes.capacity() * size_of::<MemoryNode>()
                + self.text.capacity(),
        );
    }

    /// Adds text, to the previous sibling if that is text too.
    pub fn push_text(&mut self, parent: usize, value: &str) {
        match self.nodes.last_mut() {
            Some(last) if last.kind == NodeKind::Text && last.parent == parent => {
                self.text.push_str(value);
                last.value.end = self.text.len();
                self.note_size();
            }
            _ => _ = self.push(NodeKind::Text, None, parent, value),
        }
    }

    pub fn string_value(&self, index: usize) -> Str {
        let node = &self.nodes[index];
        if !matches!(node.kind, NodeKind::Element | NodeKind::Document) {
            return self.text[node.value.clone()].into();
        }
        let texts = self.nodes[index..node.end].iter().filter(|node| node.kind == NodeKind::Text);
        texts.map(|text| &self.text[text.value.clone()]).collect()
    }
}
