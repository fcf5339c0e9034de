//! The identifiers of things within one segment.

use std::ops::{Add, Sub};

/// A node's place in document order. Its subtree is `pre..=pre + size`.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[repr(transparent)]
pub struct Pre(pub u64);

impl Add<u64> for Pre {
    type Output = Pre;

    #[inline]
    fn add(self, nodes: u64) -> Pre {
        Pre(self.0 + nodes)
    }
}

impl Sub<u64> for Pre {
    type Output = Pre;

    #[inline]
    fn sub(self, nodes: u64) -> Pre {
        Pre(self.0 - nodes)
    }
}

/// A distinct root-to-node path. A parent's id is smaller than its children's.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[repr(transparent)]
pub struct PathId(pub u32);

impl PathId {
    /// The path of every document node.
    pub const DOCUMENT: PathId = PathId(0);

    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// A distinct (namespace URI, prefix, local name).
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[repr(transparent)]
pub struct NameId(pub u32);

impl NameId {
    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// A page of values.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[repr(transparent)]
pub struct PageId(pub u32);

/// An element is followed by its namespace declarations, then its attributes, then its children.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[repr(u8)]
pub enum NodeKind {
    Document,
    Element,
    Attribute,
    Text,
    Comment,
    Instruction,
    /// A declaration: the local name is the prefix, and the value is the URI.
    Namespace,
}

impl NodeKind {
    /// In the order of their stored codes.
    pub const ALL: [NodeKind; 7] = [
        Self::Document,
        Self::Element,
        Self::Attribute,
        Self::Text,
        Self::Comment,
        Self::Instruction,
        Self::Namespace,
    ];

    /// Whether nodes of this kind have a subtree in place of a value.
    #[inline]
    pub fn is_branch(self) -> bool {
        matches!(self, Self::Document | Self::Element)
    }

    #[inline]
    pub fn is_named(self) -> bool {
        !matches!(self, Self::Document | Self::Text | Self::Comment)
    }
}

/// What the DTD, or the name `xml:id`, says of an attribute's value.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
#[repr(u8)]
pub enum AttributeType {
    #[default]
    Plain,
    Id,
    IdRef,
    IdRefs,
}

impl AttributeType {
    /// In the order of their stored codes.
    pub const ALL: [AttributeType; 4] = [Self::Plain, Self::Id, Self::IdRef, Self::IdRefs];
}
