//! A subtree as a flat run of events, for copying, comparing and serialising without recursion.

use twigdb_atomic::Result;

use super::axis::is_in_start_tag;
use super::{Node, Tree};
use crate::NodeKind;

#[derive(Clone, Debug)]
pub enum Event {
    /// A document or an element. Ask it for its attributes and namespaces.
    Start(Node),
    End(Node),
    /// Any other node. An attribute or a namespace appears only when the walk starts from it.
    Leaf(Node),
}

/// It ends after an error.
pub struct Walk<'a> {
    tree: Tree<'a>,
    origin: Option<&'a Node>,
    next: u64,
    /// The nodes that have started, each with the position after its subtree.
    open: Vec<(Node, u64)>,
}

impl<'a> Walk<'a> {
    pub(super) fn new(origin: &'a Node) -> Walk<'a> {
        let (tree, pre) = origin.place();
        Walk { tree, origin: Some(origin), next: pre + 1, open: Vec::new() }
    }

    fn enter(&mut self, node: Node) -> Result<Option<Event>> {
        if !matches!(node.kind(), NodeKind::Element | NodeKind::Document) {
            return Ok(Some(Event::Leaf(node)));
        }
        self.open.push((node.clone(), self.tree.end(self.next - 1)?));
        Ok(Some(Event::Start(node)))
    }

    fn advance(&mut self) -> Result<Option<Event>> {
        if let Some(origin) = self.origin.take() {
            return self.enter(origin.clone());
        }
        while self.open.last().is_some_and(|(_, end)| self.next < *end) {
            let node = self.tree.node(self.next)?;
            self.next += 1;
            if !is_in_start_tag(node.kind()) {
                return self.enter(node);
            }
        }
        Ok(self.open.pop().map(|(node, _)| Event::End(node)))
    }
}

impl Iterator for Walk<'_> {
    type Item = Result<Event>;

    fn next(&mut self) -> Option<Result<Event>> {
        self.advance().inspect_err(|_| self.open.clear()).transpose()
    }
}
