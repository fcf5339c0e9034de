//! A change to a tree, told in one pass over its nodes in document order.

use twigdb_storage::{AttributeType, NodeKind, Pre};

#[derive(Clone, Copy)]
pub struct NewNode<'a> {
    /// Its parent is the last node before it that is one level up.
    pub level: u32,
    pub kind: NodeKind,
    pub uri: &'a str,
    /// Of a namespace declaration, the prefix.
    pub qualified: &'a str,
    pub attribute_type: AttributeType,
    pub value: &'a str,
}

/// Takes nodes in document order. It joins adjacent text, and drops empty text.
pub trait NodeSink {
    type Error;

    fn add(&mut self, node: NewNode<'_>) -> Result<(), Self::Error>;
}

/// Has a cursor on the old nodes, before which it adds new ones.
pub trait Editor: NodeSink {
    /// Moves to `end`, keeping the nodes on the way.
    fn keep(&mut self, end: Pre) -> Result<(), Self::Error>;

    /// Moves past a node and all below it.
    fn remove(&mut self) -> Result<(), Self::Error>;

    /// Moves past one node, and puts `node` in its place. An element keeps what is below it.
    fn alter(&mut self, node: NewNode<'_>) -> Result<(), Self::Error>;
}
