//! Walking an axis from one node. Stored and constructed trees share one layout (an element, its
//! namespace declarations, its attributes, its children), so one walk serves both.

use std::fmt;

use twigdb_atomic::{Error, Result};
use twigdb_storage::{PathId, Pre};

use super::{Node, Repr, StoredTree, Tree};
use crate::{NodeKind, NodeTest};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Axis {
    Child,
    Descendant,
    DescendantOrSelf,
    Attribute,
    SelfNode,
    FollowingSibling,
    Following,
    /// Only XPath 1.0 expressions can name it.
    Namespace,
    Parent,
    Ancestor,
    AncestorOrSelf,
    PrecedingSibling,
    Preceding,
}

impl Axis {
    /// Whether positions count against document order.
    pub fn is_reverse(self) -> bool {
        use Axis::{Ancestor, AncestorOrSelf, Parent, Preceding, PrecedingSibling};
        matches!(self, Parent | Ancestor | AncestorOrSelf | PrecedingSibling | Preceding)
    }

    /// The kind of node that a name test selects.
    pub fn principal_kind(self) -> NodeKind {
        match self {
            Axis::Attribute => NodeKind::Attribute,
            Axis::Namespace => NodeKind::Namespace,
            _ => NodeKind::Element,
        }
    }
}

impl fmt::Display for Axis {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(match self {
            Axis::Child => "child",
            Axis::Descendant => "descendant",
            Axis::DescendantOrSelf => "descendant-or-self",
            Axis::Attribute => "attribute",
            Axis::SelfNode => "self",
            Axis::FollowingSibling => "following-sibling",
            Axis::Following => "following",
            Axis::Namespace => "namespace",
            Axis::Parent => "parent",
            Axis::Ancestor => "ancestor",
            Axis::AncestorOrSelf => "ancestor-or-self",
            Axis::PrecedingSibling => "preceding-sibling",
            Axis::Preceding => "preceding",
        })
    }
}

/// The nodes of an axis that pass a test, in axis order. It ends after an error.
pub struct AxisNodes<'a> {
    origin: &'a Node,
    tree: Tree<'a>,
    test: &'a NodeTest,
    state: State,
}

/// Each `end` is exclusive.
enum State {
    Start(Axis),
    Siblings { next: u64, end: u64 },
    Attributes { next: u64, end: u64 },
    Forwards { next: u64, end: u64 },
    Ancestors { next: u64 },
    EarlierSiblings { last: u64, parent: u64 },
    Backwards { last: u64, ancestor: u64 },
    Namespaces(std::vec::IntoIter<Node>),
    Done,
}

pub(super) fn is_in_start_tag(kind: NodeKind) -> bool {
    matches!(kind, NodeKind::Attribute | NodeKind::Namespace)
}

impl<'a> AxisNodes<'a> {
    pub(super) fn new(origin: &'a Node, axis: Axis, test: &'a NodeTest) -> AxisNodes<'a> {
        AxisNodes { origin, tree: origin.place().0, test, state: State::Start(axis) }
    }

    /// Sets the walk up, and gives the node that comes before it, if there is one.
    fn start(&mut self, axis: Axis) -> Result<Option<Node>> {
        let (tree, pre) = self.origin.place();
        let kind = self.origin.kind();
        let is_binding = matches!(self.origin.0, Repr::Binding(_));
        let parent = || if is_binding { Ok(Some(pre)) } else { tree.parent(pre) };
        let (next, has_content) = (pre + 1, matches!(kind, NodeKind::Element | NodeKind::Document));
        self.state = match axis {
            Axis::Child if has_content => State::Siblings { next, end: tree.end(pre)? },
            Axis::Attribute if has_content => State::Attributes { next, end: tree.end(pre)? },
            Axis::Descendant | Axis::DescendantOrSelf if has_content => {
                State::Forwards { next, end: tree.end(pre)? }
            }
            Axis::Namespace => State::Namespaces(self.origin.namespace_nodes()?.into_iter()),
            Axis::Parent => {
                self.state = State::Done;
                return parent()?.map_or(Ok(None), |parent| tree.select(parent, self.test));
            }
            Axis::Ancestor | Axis::AncestorOrSelf => {
                parent()?.map_or(State::Done, |next| State::Ancestors { next })
            }
            Axis::FollowingSibling if !is_in_start_tag(kind) => match parent()? {
                Some(parent) => State::Siblings { next: tree.end(pre)?, end: tree.end(parent)? },
                None => State::Done,
            },
            Axis::PrecedingSibling if !is_in_start_tag(kind) => {
                parent()?.map_or(State::Done, |parent| State::EarlierSiblings { last: pre, parent })
            }
            Axis::Following => {
                let next = if has_content { tree.end(pre)? } else { next };
                State::Forwards { next, end: tree.end(tree.root(pre)?)? }
            }
            Axis::Preceding => {
                let ancestor = tree.parent(pre)?;
                ancestor.map_or(State::Done, |ancestor| State::Backwards { last: pre, ancestor })
            }
            _ => State::Done,
        };
        let has_self =
            matches!(axis, Axis::SelfNode | Axis::DescendantOrSelf | Axis::AncestorOrSelf);
        Ok((has_self && self.test.matches(self.origin)).then(|| self.origin.clone()))
    }

    /// The commonest steps read each node once, and make no `Node` of those that they pass over.
    fn next_stored(&mut self, tree: &StoredTree) -> twigdb_storage::Result<Option<(Pre, PathId)>> {
        let (mut reader, summary) = (tree.segment.local_reader(), tree.segment.summary());
        if let State::Start(axis) = self.state {
            let next = self.origin.place().1 + 1;
            let has_content = matches!(self.origin.kind(), NodeKind::Element | NodeKind::Document);
            let end = next + if has_content { reader.size(Pre(next - 1))? } else { 0 };
            self.state = if axis == Axis::Child {
                State::Siblings { next, end }
            } else {
                State::Attributes { next, end }
            };
        }
        let wants_attributes = matches!(self.state, State::Attributes { .. });
        while let State::Siblings { next, end } | State::Attributes { next, end } = &mut self.state
            && *next < *end
        {
            let pre = Pre(*next);
            let (path, size) = reader.path_and_size(pre)?;
            let kind = summary.kind(path);
            *next =
                if wants_attributes && !is_in_start_tag(kind) { *end } else { pre.0 + size + 1 };
            let is_on_axis =
                if wants_attributes { kind == NodeKind::Attribute } else { !is_in_start_tag(kind) };
            if is_on_axis && self.test.accepts(kind, || tree.local(path), || tree.uri(path)) {
                return Ok(Some((pre, path)));
            }
        }
        Ok(None)
    }

    fn advance(&mut self) -> Result<Option<Node>> {
        let (tree, test) = (self.tree, self.test);
        loop {
            let found = match &mut self.state {
                State::Start(axis) => {
                    let axis = *axis;
                    self.start(axis)?
                }
                State::Siblings { next, end } if *next < *end => {
                    let pre = std::mem::replace(next, tree.end(*next)?);
                    tree.select_content(pre, test)?
                }
                State::Forwards { next, end } if *next < *end => {
                    *next += 1;
                    tree.select_content(*next - 1, test)?
                }
                State::Attributes { next, end } if *next < *end => {
                    *next += 1;
                    match tree.kind(*next - 1)? {
                        NodeKind::Attribute => tree.select(*next - 1, test)?,
                        NodeKind::Namespace => None,
                        _ => return Ok(None),
                    }
                }
                State::Ancestors { next } => {
                    let pre = *next;
                    self.state =
                        tree.parent(pre)?.map_or(State::Done, |next| State::Ancestors { next });
                    tree.select(pre, test)?
                }
                State::EarlierSiblings { last, parent } if *last > *parent + 1 => {
                    *last -= 1;
                    while let Some(above) = tree.parent(*last)?.filter(|above| above > parent) {
                        *last = above;
                    }
                    tree.select_content(*last, test)?
                }
                State::Backwards { last, ancestor } if *last > *ancestor + 1 => {
                    *last -= 1;
                    tree.select_content(*last, test)?
                }
                State::Backwards { last, ancestor } => match tree.parent(*ancestor)? {
                    Some(above) => {
                        *last = std::mem::replace(ancestor, above);
                        None
                    }
                    None => return Ok(None),
                },
                State::Namespaces(nodes) => return Ok(nodes.find(|node| test.matches(node))),
                _ => return Ok(None),
            };
            if found.is_some() {
                return Ok(found);
            }
        }
    }
}

impl Iterator for AxisNodes<'_> {
    type Item = Result<Node>;

    #[inline]
    fn next(&mut self) -> Option<Result<Node>> {
        if let Tree::Stored(tree) = self.tree
            && matches!(
                self.state,
                State::Start(Axis::Child | Axis::Attribute)
                    | State::Siblings { .. }
                    | State::Attributes { .. }
            )
            && self.test.is_plain()
        {
            return match self.next_stored(tree) {
                Ok(found) => found.map(|(pre, path)| Ok(Node::with_path(tree, pre, path))),
                Err(error) => {
                    self.state = State::Done;
                    Some(Err(Error::storage(error)))
                }
            };
        }
        let step = self.advance();
        if !matches!(step, Ok(Some(_))) {
            self.state = State::Done;
        }
        step.transpose()
    }
}
