//! The receiver that makes a tree in memory.

use twigdb_atomic::{QName, Result, Str};

use super::{Builder, Construction, Receiver, StartTag};
use crate::IdKind;
use crate::node::memory::{MemoryNode, MemoryTree};
use crate::{Node, NodeKind};

/// Builds one tree, whose root is the first document or element that is started. Adjacent text is merged.
pub type TreeBuilder = Builder<GrowingTree>;

pub struct GrowingTree {
    tree: MemoryTree,
    /// The innermost open node.
    parent: usize,
}

impl Default for TreeBuilder {
    fn default() -> TreeBuilder {
        TreeBuilder::new(Construction::default(), None)
    }
}

impl TreeBuilder {
    pub fn new(mode: Construction, base_uri: Option<Str>) -> TreeBuilder {
        Builder::to(
            GrowingTree { tree: MemoryTree { base_uri, ..MemoryTree::new() }, parent: 0 },
            mode,
        )
    }

    /// A node without a parent: an attribute, text, a comment, an instruction or a namespace.
    pub fn leaf(kind: NodeKind, name: Option<QName>, value: &str) -> Node {
        let mut tree = MemoryTree::new();
        tree.nodes.reserve_exact(1);
        tree.push(kind, name, 0, value);
        Node::root_of(tree)
    }

    pub fn set_document_uri(&mut self, uri: Str) {
        self.receiver.tree.document_uri = Some(uri);
    }

    /// Ends whatever is open and gives the root; of a builder that got nothing, an empty document.
    pub fn finish(mut self) -> Result<Node> {
        if self.receiver.tree.nodes.is_empty() && !self.is_inside() {
            self.start_document();
        }
        while let Some(open) = self.open.last() {
            if open.is_document { self.end_document()? } else { self.end_element()? }
        }
        Ok(Node::root_of(self.receiver.tree))
    }
}

impl Receiver for GrowingTree {
    fn start_document(&mut self) {
        self.tree.push(NodeKind::Document, None, 0, "");
    }

    fn end_document(&mut self) -> Result<()> {
        self.end_element()
    }

    fn start_element(&mut self, tag: &StartTag) -> Result<()> {
        let (index, tree) = (self.tree.nodes.len(), &mut self.tree);
        tree.reserve(1 + tag.bindings.len() + tag.attributes.len(), 0)?;
        tree.push(NodeKind::Element, Some(tag.name.clone()), self.parent, "").is_any_type =
            tag.is_any_type;
        for (prefix, uri) in &tag.bindings {
            tree.push(NodeKind::Namespace, Some(QName::unqualified(prefix)), index, uri);
        }
        for (name, value, id_kind) in &tag.attributes {
            tree.push(NodeKind::Attribute, Some(name.clone()), index, value).id_kind = *id_kind;
        }
        self.parent = index;
        Ok(())
    }

    fn end_element(&mut self) -> Result<()> {
        self.tree.nodes[self.parent].end = self.tree.nodes.len();
        self.parent = self.tree.nodes[self.parent].parent;
        Ok(())
    }

    fn text(&mut self, text: &str) -> Result<()> {
        self.tree.reserve(1, text.len())?;
        self.tree.push_text(self.parent, text);
        Ok(())
    }

    fn copy(&mut self, element: &Node) -> Result<bool> {
        let Some((source, top)) = element.as_memory() else { return Ok(false) };
        let (nodes, tree) = (&source.nodes[top..source.nodes[top].end], &mut self.tree);
        // These would need the rules for namespaces and types.
        if source.has_namespaces
            || tree.has_namespaces
            || nodes.iter().any(|node| node.is_any_type || node.id_kind != IdKind::Plain)
        {
            return Ok(false);
        }
        let (first, text) =
            (tree.nodes.len(), nodes[0].value.start..nodes[nodes.len() - 1].value.end);
        tree.reserve(nodes.len(), text.len())?;
        let moved = |at: usize| at - text.start + tree.text.len();
        let copies = nodes.iter().enumerate().map(|(at, node)| MemoryNode {
            name: node.name.clone(),
            parent: if at == 0 { self.parent } else { node.parent - top + first },
            end: node.end - top + first,
            value: moved(node.value.start)..moved(node.value.end),
            ..*node
        });
        tree.nodes.extend(copies);
        tree.text.push_str(&source.text[text]);
        tree.note_size();
        Ok(true)
    }

    fn leaf(&mut self, kind: NodeKind, name: Option<QName>, value: &str) -> Result<()> {
        self.tree.push(kind, name, self.parent, value);
        Ok(())
    }
}
