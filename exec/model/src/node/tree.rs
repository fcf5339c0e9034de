//! What stored and constructed trees have in common: nodes numbered in document order.

use std::sync::Arc;

use twigdb_atomic::{Error, Result};

use super::axis::is_in_start_tag;
use super::memory::MemoryTree;
use super::{Node, Repr, StoredTree};
use crate::{NodeKind, NodeTest, Pre};

#[derive(Clone, Copy)]
pub(super) enum Tree<'a> {
    Stored(&'a Arc<StoredTree>),
    Memory(&'a Arc<MemoryTree>),
}

impl Tree<'_> {
    /// Identifies the tree and orders it among others: the segments of the database come first.
    #[inline]
    pub fn key(self) -> (u64, u64) {
        match self {
            Tree::Stored(tree) => (tree.ordinal.into(), Arc::as_ptr(&tree.segment) as u64),
            Tree::Memory(tree) => (u64::MAX, tree.serial),
        }
    }

    #[inline]
    pub fn kind(self, pre: u64) -> Result<NodeKind> {
        match self {
            Tree::Stored(tree) => Ok(tree.path_and_kind(Pre(pre))?.1),
            Tree::Memory(tree) => Ok(tree.nodes[pre as usize].kind),
        }
    }

    /// The number after the last node of the subtree.
    #[inline]
    pub fn end(self, pre: u64) -> Result<u64> {
        match self {
            Tree::Stored(tree) => {
                Ok(pre + 1 + tree.segment.size(Pre(pre)).map_err(Error::storage)?)
            }
            Tree::Memory(tree) => Ok(tree.nodes[pre as usize].end as u64),
        }
    }

    #[inline]
    pub fn parent(self, pre: u64) -> Result<Option<u64>> {
        match self {
            Tree::Stored(tree) => {
                Ok(tree.segment.parent(Pre(pre)).map_err(Error::storage)?.map(|parent| parent.0))
            }
            Tree::Memory(tree) => Ok((pre > 0).then(|| tree.nodes[pre as usize].parent as u64)),
        }
    }

    pub fn root(self, pre: u64) -> Result<u64> {
        match self {
            Tree::Stored(tree) => Ok(tree.document_root(Pre(pre))?.0),
            Tree::Memory(_) => Ok(0),
        }
    }

    #[inline]
    pub fn node(self, pre: u64) -> Result<Node> {
        Ok(Node(match self {
            Tree::Stored(tree) => {
                let (path, kind) = tree.path_and_kind(Pre(pre))?;
                Repr::Stored { tree: tree.clone(), pre: Pre(pre), path, kind }
            }
            Tree::Memory(tree) => Repr::Memory { tree: tree.clone(), index: pre as usize },
        }))
    }

    /// The node, if it passes the test.
    #[inline]
    pub fn select(self, pre: u64, test: &NodeTest) -> Result<Option<Node>> {
        self.select_where(pre, test, |_| true)
    }

    /// The node, if it passes the test and is neither an attribute nor a namespace declaration.
    #[inline]
    pub fn select_content(self, pre: u64, test: &NodeTest) -> Result<Option<Node>> {
        self.select_where(pre, test, |kind| !is_in_start_tag(kind))
    }

    #[inline]
    fn select_where(
        self,
        pre: u64,
        test: &NodeTest,
        is_on_axis: impl Fn(NodeKind) -> bool,
    ) -> Result<Option<Node>> {
        let node = match self {
            Tree::Stored(tree) => {
                let (path, kind) = tree.path_and_kind(Pre(pre))?;
                if !(is_on_axis(kind) && test.accepts(kind, || tree.local(path), || tree.uri(path)))
                {
                    return Ok(None);
                }
                Node(Repr::Stored { tree: tree.clone(), pre: Pre(pre), path, kind })
            }
            Tree::Memory(tree) => {
                let node = &tree.nodes[pre as usize];
                if !(is_on_axis(node.kind)
                    && test.accepts(node.kind, || node.name_parts().2, || node.name_parts().0))
                {
                    return Ok(None);
                }
                self.node(pre)?
            }
        };
        Ok(test.accepts_content(&node).then_some(node))
    }

    pub fn has_namespaces(self) -> bool {
        match self {
            Tree::Stored(tree) => tree.segment.has_namespaces(),
            Tree::Memory(tree) => tree.has_namespaces,
        }
    }
}
