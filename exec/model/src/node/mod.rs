//! Nodes, whether they lie in a segment or in a tree that a query has constructed.

mod axis;
pub(crate) mod memory;
mod namespaces;
mod stored;
mod tree;
mod walk;

use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::ops::Range;
use std::sync::Arc;

use twigdb_atomic::{Atomic, AtomicType, Error, QName, Result, Str, ns, resolve_uri};
use twigdb_storage::PathId;

pub use axis::{Axis, AxisNodes};
pub use namespaces::Namespace;
pub use stored::StoredTree;
pub use walk::{Event, Walk};

use crate::{Annotation, NodeKind, NodeTest, Pre};
use memory::MemoryTree;
use namespaces::Binding;
use tree::Tree;

static ANY_NODE: NodeTest = NodeTest::ANY;

/// `==` is node identity, and `Ord` is document order.
#[derive(Clone)]
pub struct Node(Repr);

#[derive(Clone)]
enum Repr {
    Stored {
        tree: Arc<StoredTree>,
        pre: Pre,
        path: PathId,
        kind: NodeKind,
    },
    Memory {
        tree: Arc<MemoryTree>,
        index: usize,
    },
    /// A node of the namespace axis, which no tree holds.
    Binding(Arc<Binding>),
}

/// What an attribute is to `fn:id` and `fn:idref`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum IdKind {
    #[default]
    Plain,
    Id,
    /// IDREF or IDREFS.
    Reference,
}

impl Node {
    #[inline]
    pub fn stored(tree: &Arc<StoredTree>, pre: Pre) -> Result<Node> {
        Tree::Stored(tree).node(pre.0)
    }

    /// For a caller that has already read the node's path.
    #[inline]
    pub fn with_path(tree: &Arc<StoredTree>, pre: Pre, path: PathId) -> Node {
        Node(Repr::Stored {
            tree: tree.clone(),
            pre,
            path,
            kind: tree.segment.summary().kind(path),
        })
    }

    #[inline]
    pub fn as_stored(&self) -> Option<(&Arc<StoredTree>, Pre)> {
        match &self.0 {
            Repr::Stored { tree, pre, .. } => Some((tree, *pre)),
            _ => None,
        }
    }

    pub(crate) fn as_memory(&self) -> Option<(&MemoryTree, usize)> {
        if let Repr::Memory { tree, index } = &self.0 { Some((tree, *index)) } else { None }
    }

    pub(crate) fn root_of(tree: MemoryTree) -> Node {
        Node(Repr::Memory { tree: Arc::new(tree), index: 0 })
    }

    /// A node of the namespace axis has the place of its element.
    #[inline]
    fn place(&self) -> (Tree<'_>, u64) {
        match &self.0 {
            Repr::Stored { tree, pre, .. } => (Tree::Stored(tree), pre.0),
            Repr::Memory { tree, index } => (Tree::Memory(tree), *index as u64),
            Repr::Binding(binding) => binding.element.place(),
        }
    }

    #[inline]
    pub fn kind(&self) -> NodeKind {
        match &self.0 {
            Repr::Stored { kind, .. } => *kind,
            Repr::Memory { tree, index } => tree.nodes[*index].kind,
            Repr::Binding(_) => NodeKind::Namespace,
        }
    }

    /// URI, prefix and local name; all are empty for a node without a name.
    #[inline]
    pub(crate) fn name_parts(&self) -> (&str, &str, &str) {
        match &self.0 {
            Repr::Stored { tree, path, .. } => tree.name_parts(*path),
            Repr::Memory { tree, index } => tree.nodes[*index].name_parts(),
            Repr::Binding(binding) => ("", "", &binding.namespace.0),
        }
    }

    /// An instruction is named by its target, and a namespace node by its prefix.
    pub fn name(&self) -> Option<QName> {
        match &self.0 {
            Repr::Stored { tree, path, .. } => tree.name(*path),
            Repr::Memory { tree, index } => tree.nodes[*index].name.clone(),
            Repr::Binding(binding) => Some(QName::unqualified(binding.namespace.0.clone())),
        }
        .filter(|name| !name.local().is_empty())
    }

    #[inline]
    pub fn namespace_uri(&self) -> &str {
        match &self.0 {
            Repr::Stored { tree, path, .. } => tree.uri(*path),
            _ => self.name_parts().0,
        }
    }

    #[inline]
    pub fn prefix(&self) -> &str {
        self.name_parts().1
    }

    #[inline]
    pub fn local_name(&self) -> &str {
        match &self.0 {
            Repr::Stored { tree, path, .. } => tree.local(*path),
            _ => self.name_parts().2,
        }
    }

    /// Lends the value of a node that has no children.
    #[inline]
    pub(crate) fn with_value<T>(&self, take: impl FnOnce(&str) -> Result<T>) -> Result<T> {
        match &self.0 {
            Repr::Stored { tree, pre, .. } => {
                tree.with_reader(|reader| take(reader.value(*pre).map_err(Error::storage)?))
            }
            Repr::Memory { tree, index } => take(&tree.text[tree.nodes[*index].value.clone()]),
            Repr::Binding(binding) => take(&binding.namespace.1),
        }
    }

    pub(crate) fn release(&self) {
        if let Tree::Memory(tree) = self.place().0 {
            tree.charge.release();
        }
    }

    pub fn string_value(&self) -> Result<Str> {
        match &self.0 {
            Repr::Stored { tree, pre, .. } => tree.string_value(*pre),
            Repr::Memory { tree, index } => Ok(tree.string_value(*index)),
            Repr::Binding(binding) => Ok(binding.namespace.1.clone()),
        }
    }

    pub fn typed_value(&self) -> Result<Atomic> {
        let text = self.string_value()?;
        Ok(match self.kind() {
            NodeKind::Comment | NodeKind::Instruction | NodeKind::Namespace => Atomic::string(text),
            _ => Atomic::Untyped(text),
        })
    }

    pub fn annotation(&self) -> Annotation {
        match &self.0 {
            Repr::Memory { tree, index } if tree.nodes[*index].is_any_type => Annotation::AnyType,
            _ if self.kind() == NodeKind::Element => Annotation::Untyped,
            _ => Annotation::Atomic(AtomicType::Untyped),
        }
    }

    pub fn id_kind(&self) -> IdKind {
        match &self.0 {
            _ if self.kind() != NodeKind::Attribute => IdKind::Plain,
            _ if self.local_name() == "id" && self.namespace_uri() == ns::XML => IdKind::Id,
            Repr::Stored { tree, path, .. } => tree.id_kind(*path),
            Repr::Memory { tree, index } => tree.nodes[*index].id_kind,
            Repr::Binding(_) => IdKind::Plain,
        }
    }

    /// The nodes of an axis that pass a test, nearest first on a reverse axis.
    #[inline]
    pub fn axis<'a>(&'a self, axis: Axis, test: &'a NodeTest) -> AxisNodes<'a> {
        AxisNodes::new(self, axis, test)
    }

    pub fn children(&self) -> AxisNodes<'_> {
        self.axis(Axis::Child, &ANY_NODE)
    }

    pub fn attributes(&self) -> AxisNodes<'_> {
        self.axis(Axis::Attribute, &ANY_NODE)
    }

    /// The value of the attribute with this name; `uri` is "" for no namespace.
    pub fn attribute(&self, uri: &str, local: &str) -> Result<Option<Str>> {
        for attribute in self.attributes() {
            let attribute = attribute?;
            if attribute.local_name() == local && attribute.namespace_uri() == uri {
                return attribute.string_value().map(Some);
            }
        }
        Ok(None)
    }

    /// The node itself, then its ancestors from the nearest.
    pub fn ancestors_or_self(&self) -> AxisNodes<'_> {
        self.axis(Axis::AncestorOrSelf, &ANY_NODE)
    }

    pub fn parent(&self) -> Result<Option<Node>> {
        self.axis(Axis::Parent, &ANY_NODE).next().transpose()
    }

    pub fn root(&self) -> Result<Node> {
        let (tree, pre) = self.place();
        tree.node(tree.root(pre)?)
    }

    /// The numbers that it and all below it have in its tree, where an element's declarations and
    /// attributes come before its children.
    pub fn extent(&self) -> Result<Range<u64>> {
        let (tree, pre) = self.place();
        Ok(pre..tree.end(pre)?)
    }

    /// Its own number in its tree.
    pub fn number(&self) -> u64 {
        self.place().1
    }

    /// The node of the same tree that has this number.
    pub fn numbered(&self, number: u64) -> Result<Node> {
        self.place().0.node(number)
    }

    /// All the documents of a segment are one tree.
    pub fn shares_tree_with(&self, other: &Node) -> bool {
        self.place().0.key() == other.place().0.key()
    }

    /// How many ancestors it has.
    pub fn level(&self) -> u32 {
        match &self.0 {
            Repr::Stored { tree, path, .. } => tree.segment.summary().level(*path),
            _ => self.ancestors_or_self().count() as u32 - 1,
        }
    }

    /// Whether `other` lies below this node: as a descendant, an attribute or a namespace.
    pub fn is_ancestor_of(&self, other: &Node) -> Result<bool> {
        let ((tree, pre), (other_tree, other_pre)) = (self.place(), other.place());
        Ok(matches!(self.kind(), NodeKind::Element | NodeKind::Document)
            && tree.key() == other_tree.key()
            && self < other
            && other_pre < tree.end(pre)?)
    }

    /// This node and everything below it, as events in document order.
    pub fn walk(&self) -> Walk<'_> {
        Walk::new(self)
    }

    /// Of a stored document, its name.
    pub fn document_uri(&self) -> Result<Option<Str>> {
        match &self.0 {
            _ if self.kind() != NodeKind::Document => Ok(None),
            Repr::Stored { tree, pre, .. } => tree.document_name(*pre).map(Some),
            Repr::Memory { tree, .. } => Ok(tree.document_uri.clone()),
            Repr::Binding(_) => Ok(None),
        }
    }

    pub fn base_uri(&self) -> Result<Option<Str>> {
        let mut base = match &self.0 {
            Repr::Stored { tree, pre, .. } => Some(tree.document_name(*pre)?),
            Repr::Memory { tree, .. } => tree.base_uri.clone(),
            Repr::Binding(_) => return Ok(None),
        };
        let mut references = Vec::new();
        for node in self.ancestors_or_self() {
            references.extend(node?.attribute(ns::XML, "base")?);
        }
        for reference in references.into_iter().rev() {
            let resolved = base.and_then(|base| resolve_uri(&reference, &base).ok());
            base = Some(resolved.map_or(reference, Str::from));
        }
        Ok(base)
    }

    /// `fn:generate-id`: an ASCII name that no other node alive has.
    pub fn generate_id(&self) -> String {
        let (tree, pre) = self.place();
        match self.binding_rank() {
            0 => format!("t{}n{pre}", tree.key().1),
            rank => format!("t{}n{pre}s{rank}", tree.key().1),
        }
    }

    #[inline]
    fn binding_rank(&self) -> usize {
        if let Repr::Binding(binding) = &self.0 { binding.rank } else { 0 }
    }

    #[inline]
    fn order_key(&self) -> ((u64, u64), u64, usize) {
        let (tree, pre) = self.place();
        (tree.key(), pre, self.binding_rank())
    }
}

impl PartialEq for Node {
    #[inline]
    fn eq(&self, other: &Node) -> bool {
        self.order_key() == other.order_key()
    }
}

impl Eq for Node {}

impl Ord for Node {
    #[inline]
    fn cmp(&self, other: &Node) -> Ordering {
        self.order_key().cmp(&other.order_key())
    }
}

impl PartialOrd for Node {
    #[inline]
    fn partial_cmp(&self, other: &Node) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Hash for Node {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.order_key().hash(state);
    }
}

impl fmt::Debug for Node {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{:?}({})@{}", self.kind(), self.local_name(), self.place().1)
    }
}
