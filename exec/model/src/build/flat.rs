//! Makes a tree of nodes that already obey the rules for content and namespaces.

use twigdb_atomic::{QName, Result, Str};

use crate::node::memory::MemoryTree;
use crate::{IdKind, Node, NodeKind};

pub struct FlatBuilder {
    tree: MemoryTree,
    open: Vec<usize>,
}

impl FlatBuilder {
    pub fn new(base_uri: Option<Str>) -> Self {
        Self { tree: MemoryTree { base_uri, ..MemoryTree::new() }, open: Vec::new() }
    }

    /// Adds the next node in document order; the first has level 0. Adjacent text is joined, and empty
    /// text is kept only as the root.
    pub fn add(
        &mut self,
        level: usize,
        kind: NodeKind,
        name: Option<QName>,
        id_kind: IdKind,
        value: &str,
    ) -> Result<()> {
        self.climb_to(level);
        self.tree.reserve(1, value.len())?;
        let parent = self.open.last().copied();
        self.open.extend(kind.is_branch().then_some(self.tree.nodes.len()));
        match (kind, parent) {
            (NodeKind::Text, Some(_)) if value.is_empty() => {}
            (NodeKind::Text, Some(parent)) => self.tree.push_text(parent, value),
            _ => self.tree.push(kind, name, parent.unwrap_or(0), value).id_kind = id_kind,
        }
        Ok(())
    }

    fn climb_to(&mut self, level: usize) {
        for ended in self.open.drain(level.min(self.open.len())..) {
            self.tree.nodes[ended].end = self.tree.nodes.len();
        }
    }

    /// At least one node has been added.
    pub fn finish(mut self) -> Node {
        self.climb_to(0);
        Node::root_of(self.tree)
    }
}
