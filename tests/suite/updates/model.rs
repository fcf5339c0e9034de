//! A tree that is updated as `upd:applyUpdates` says, with nothing of twigdb's.

use twigdb::{Node, NodeKind};

#[derive(Clone, Debug, PartialEq)]
pub struct Tree {
    pub kind: NodeKind,
    /// `Q{uri}local`.
    pub name: String,
    pub value: String,
    pub attributes: Vec<Tree>,
    pub children: Vec<Tree>,
}

#[derive(Clone, Debug)]
pub enum Change {
    First(Vec<Tree>),
    Into(Vec<Tree>),
    Last(Vec<Tree>),
    Before(Vec<Tree>),
    After(Vec<Tree>),
    Attribute(Tree),
    Delete,
    Replace(Vec<Tree>),
    Value(String),
    Rename(String),
}

impl Tree {
    pub fn leaf(kind: NodeKind, name: &str, value: &str) -> Self {
        Self {
            kind,
            name: name.into(),
            value: value.into(),
            attributes: Vec::new(),
            children: Vec::new(),
        }
    }

    pub fn of(node: &Node) -> Self {
        let all = |nodes: twigdb::Result<Vec<Node>>| nodes.unwrap().iter().map(Self::of).collect();
        let name = format!(
            "Q{{{}}}{}",
            node.namespace_uri().unwrap_or(""),
            node.local_name().unwrap_or("")
        );
        let value = if matches!(node.kind(), NodeKind::Document | NodeKind::Element) {
            String::new()
        } else {
            node.string_value().unwrap()
        };
        let mut tree = Self {
            kind: node.kind(),
            name,
            value,
            attributes: all(node.attributes()),
            children: all(node.children()),
        };
        tree.attributes.sort_by_key(|attribute| attribute.name.clone());
        tree
    }

    /// Each node in the order in which [`updated`](Self::updated) numbers them, with a path to it.
    pub fn list<'a>(&'a self, path: String, all: &mut Vec<(String, &'a Tree)>) {
        all.push((path.clone(), self));
        self.attributes
            .iter()
            .for_each(|attribute| all.push((format!("{path}/@{}", attribute.name), attribute)));
        (1..)
            .zip(&self.children)
            .for_each(|(place, child)| child.list(format!("{path}/node()[{place}]"), all));
    }

    /// What stands in this node's place after the changes.
    pub fn updated(&self, next: &mut usize, changes: &[(usize, Change)]) -> Vec<Tree> {
        let own: Vec<_> =
            changes.iter().filter(|change| change.0 == *next).map(|change| &change.1).collect();
        *next += 1;
        macro_rules! all {
            ($kind:ident) => {
                own.iter().filter_map(|change| {
                    if let Change::$kind(nodes) = change { Some(nodes.clone()) } else { None }
                })
            };
        }
        let mut tree = self.clone();
        tree.attributes = self
            .attributes
            .iter()
            .flat_map(|attribute| attribute.updated(next, changes))
            .chain(all!(Attribute))
            .collect();
        tree.attributes.sort_by_key(|attribute| attribute.name.clone());
        let children = self.children.iter().flat_map(|child| child.updated(next, changes));
        let mut children: Vec<_> = all!(First)
            .flatten()
            .chain(children)
            .chain(all!(Into).flatten())
            .chain(all!(Last).flatten())
            .collect();
        match all!(Value).next() {
            Some(value) if self.kind == NodeKind::Element => {
                children = vec![Self::leaf(NodeKind::Text, "Q{}", &value)]
            }
            value => tree.value = value.unwrap_or(tree.value),
        }
        tree.name = all!(Rename).next().unwrap_or(tree.name);
        tree.children.clear();
        for child in children
            .into_iter()
            .filter(|child| child.kind != NodeKind::Text || !child.value.is_empty())
        {
            match tree.children.last_mut() {
                Some(last) if (last.kind, child.kind) == (NodeKind::Text, NodeKind::Text) => {
                    last.value += &child.value
                }
                _ => tree.children.push(child),
            }
        }
        let is_deleted = own.iter().any(|change| matches!(change, Change::Delete));
        let itself =
            all!(Replace).next().unwrap_or(if is_deleted { Vec::new() } else { vec![tree] });
        all!(Before).flatten().chain(itself).chain(all!(After).flatten()).collect()
    }
}
