//! `upd:applyUpdates` (section 8.2.3), as far as a list of edits in document order.

use std::cmp::Reverse;
use std::collections::HashSet;
use std::sync::Arc;

use twigdb_atomic::{Error, Result, memory};
use twigdb_model::{Node, NodeKind};

use crate::edit::Counted;
use crate::pending::{Content, Primitive};
use crate::start_tags::StartTags;
use crate::{Action, Edit, Leaf, Position, Side};

/// The nodes that edits name. What lies below them is not counted.
#[derive(Clone, Copy, Default)]
pub struct Tally {
    pub inserted: u64,
    pub deleted: u64,
    /// Replaced, renamed or given a new value.
    pub changed: u64,
}

/// What the updates of one tree come to. No edit lies inside a node that another removes.
pub struct Script {
    /// Any node of the tree.
    pub node: Node,
    pub edits: Vec<Edit>,
}

/// The primitives of one node that it can have only one of.
#[derive(Default)]
struct Singles<'u> {
    rename: Option<&'u Primitive>,
    replace: Option<&'u Primitive>,
    value: Option<&'u Primitive>,
    is_deleted: bool,
}

impl<'u> Singles<'u> {
    fn of(updates: &'u [(Node, Primitive)]) -> Result<Self> {
        let mut singles = Self::default();
        for (target, primitive) in updates {
            let (slot, code, what) = match primitive {
                Primitive::Rename(_) => (&mut singles.rename, "XUDY0015", "renamed"),
                Primitive::Replace(_) => (&mut singles.replace, "XUDY0016", "replaced"),
                Primitive::ReplaceValue(_) => (&mut singles.value, "XUDY0017", "given a new value"),
                _ => {
                    singles.is_deleted |= matches!(primitive, Primitive::Delete);
                    continue;
                }
            };
            if slot.replace(primitive).is_some() {
                let node = target
                    .name()
                    .map_or_else(|| "one node".to_owned(), |name| format!("one node {name}"));
                return Err(Error::new(code, format!("{node} is {what} twice")));
            }
        }
        Ok(singles)
    }
}

struct Writer {
    edits: Vec<Edit>,
    tags: StartTags,
    /// The elements whose content is replaced.
    cleared: HashSet<u64>,
}

/// The number after an element's declarations and attributes.
fn first_child(parent: &Node) -> Result<u64> {
    match parent.children().next() {
        Some(child) => Ok(child?.number()),
        None => Ok(parent.extent()?.end),
    }
}

impl Script {
    /// `updates` are in document order, and not empty. A `root` counts as having no parent.
    pub(crate) fn of(
        updates: &[(Node, Primitive)],
        root: Option<&Node>,
        inherits_namespaces: bool,
    ) -> Result<Self> {
        let mut writer =
            Writer { edits: Vec::new(), tags: StartTags::default(), cleared: HashSet::new() };
        memory::reserve(&mut writer.edits, updates.len())?;
        for updates in updates.chunk_by(|a, b| a.0 == b.0) {
            let target = &updates[0].0;
            writer.add_node(
                target,
                if root == Some(target) { None } else { target.parent()? },
                updates,
            )?;
        }
        let (node, mut edits) = (updates[0].0.clone(), writer.edits);
        writer.tags.finish(&node, &mut edits, inherits_namespaces)?;
        let order = |edit: &Edit| (edit.at, Reverse(edit.level), edit.side);
        if !edits.is_sorted_by_key(order) {
            edits.sort_by_key(order);
        }
        let (mut removed, mut failure) = (0..0, Ok(()));
        edits.retain(|edit| {
            let is_kept = !removed.contains(&edit.parent);
            if is_kept && matches!(edit.action, Action::Remove) {
                match node.numbered(edit.at).and_then(|node| node.extent()) {
                    Ok(extent) => removed = extent,
                    Err(error) => failure = Err(error),
                }
            }
            is_kept
        });
        failure.map(|()| Self { node, edits })
    }

    /// The documents that will have text, no element or several directly below them, and so not be XML.
    pub fn malformed_documents(&self) -> Result<Vec<Node>> {
        let outermost: Vec<_> = self.edits.iter().filter(|edit| edit.level == 1).collect();
        let mut found = Vec::new();
        for edits in outermost.chunk_by(|a, b| a.parent == b.parent) {
            let (document, mut kinds) = (self.node.numbered(edits[0].parent)?, Vec::new());
            let removed: HashSet<_> = edits
                .iter()
                .filter(|edit| matches!(edit.action, Action::Remove))
                .map(|edit| edit.at)
                .collect();
            for child in document.children() {
                let child = child?;
                kinds.extend((!removed.contains(&child.number())).then(|| child.kind()));
            }
            for edit in edits {
                if let Action::Copy(content, _) = &edit.action {
                    kinds.extend(content.nodes.iter().map(Node::kind));
                }
            }
            kinds.retain(|kind| matches!(kind, NodeKind::Element | NodeKind::Text));
            found.extend((kinds != [NodeKind::Element]).then_some(document));
        }
        Ok(found)
    }

    pub fn count(&self, tally: &mut Tally) {
        for edit in &self.edits {
            match (edit.counts_as, &edit.action) {
                (Counted::Inserted, Action::Copy(content, _)) => {
                    tally.inserted += content.nodes.len() as u64
                }
                (Counted::Inserted, _) => tally.inserted += 1,
                (Counted::Deleted, _) => tally.deleted += 1,
                (Counted::Changed, _) => tally.changed += 1,
                (Counted::Not, _) => {}
            }
        }
    }
}

impl Writer {
    fn push(&mut self, at: u64, parent: u64, level: u32, side: Side, action: Action) {
        let counts_as = match (side, &action) {
            (Side::Replacement, _) => Counted::Not,
            (_, Action::Remove) => Counted::Deleted,
            (_, Action::Alter(_)) => Counted::Changed,
            _ => Counted::Inserted,
        };
        self.edits.push(Edit { at, parent, level, side, counts_as, action });
    }

    /// Counts the edits from `first` on as one change.
    fn count_as_one(&mut self, first: usize) {
        self.edits[first..].iter_mut().for_each(|edit| edit.counts_as = Counted::Not);
        self.edits.get_mut(first).into_iter().for_each(|edit| edit.counts_as = Counted::Changed);
    }

    fn push_attributes(
        &mut self,
        at: u64,
        element: &Node,
        side: Side,
        attributes: &Content,
    ) -> Result<()> {
        for attribute in &attributes.nodes {
            let name =
                attribute.name().map(|name| self.tags.add_attribute(element, name)).transpose()?;
            let leaf = Leaf { kind: NodeKind::Attribute, name, value: attribute.string_value()? };
            self.push(at, element.number(), element.level() + 1, side, Action::Add(Box::new(leaf)));
        }
        Ok(())
    }

    /// Updates that others make void are still checked, as the specification asks.
    fn add_node(
        &mut self,
        target: &Node,
        parent: Option<Node>,
        updates: &[(Node, Primitive)],
    ) -> Result<()> {
        let (singles, extent, level, kind) =
            (Singles::of(updates)?, target.extent()?, target.level(), target.kind());
        let parent_number = parent.as_ref().map_or(u64::MAX, Node::number);
        let is_cleared = kind != NodeKind::Attribute
            && !self.cleared.is_empty()
            && self.cleared.contains(&parent_number);
        let is_gone =
            is_cleared || parent.is_some() && (singles.is_deleted || singles.replace.is_some());
        let has_place = parent.is_some() && !is_cleared;
        let has_content = kind == NodeKind::Element && singles.value.is_some();
        let has_room =
            |position: Position| if position.is_beside() { has_place } else { !has_content };
        let copies = |content: &Arc<Content>| Action::Copy(content.clone(), Arc::default());
        let goes_first = |(_, own): &(Node, Primitive)| {
            matches!(own, Primitive::Insert(Position::First, _) | Primitive::InsertAttributes(_))
        };
        let first_child =
            if updates.iter().any(goes_first) { first_child(target)? } else { extent.end };
        for (_, primitive) in updates {
            match primitive {
                Primitive::Insert(position, content) if has_room(*position) => {
                    let (at, side) = match position {
                        Position::First => (first_child, Side::First),
                        Position::Into => (extent.end, Side::Into),
                        Position::Last => (extent.end, Side::Last),
                        Position::Before => (extent.start, Side::Before),
                        Position::After => (extent.end, Side::After),
                    };
                    let (parent, level) = if position.is_beside() {
                        (parent_number, level)
                    } else {
                        (extent.start, level + 1)
                    };
                    self.push(at, parent, level, side, copies(content));
                }
                Primitive::InsertAttributes(attributes) => {
                    self.push_attributes(first_child, target, Side::Attribute, attributes)?;
                }
                Primitive::Replace(content) if has_place => {
                    match parent.as_ref().filter(|_| kind == NodeKind::Attribute) {
                        Some(element) => {
                            self.push_attributes(extent.end, element, Side::Replacement, content)?
                        }
                        None => self.push(
                            extent.end,
                            parent_number,
                            level,
                            Side::Replacement,
                            copies(content),
                        ),
                    }
                }
                _ => {}
            }
        }
        let name = match (singles.rename, &parent) {
            (Some(Primitive::Rename(name)), _) if kind == NodeKind::Element => {
                Some(self.tags.rename_element(target, name)?)
            }
            (Some(Primitive::Rename(name)), Some(element)) if kind == NodeKind::Attribute => {
                Some(self.tags.rename_attribute(element, name.clone(), !is_gone)?)
            }
            (Some(Primitive::Rename(name)), _) => Some(name.clone()),
            _ => None,
        };
        if kind == NodeKind::Attribute && (is_gone || name.is_some()) {
            self.tags.forget_attribute(target);
        }
        let mut value = if let Some(Primitive::ReplaceValue(value)) = singles.value {
            Some(value.clone())
        } else {
            None
        };
        let first = self.edits.len();
        if !is_gone {
            if let Some(text) = value.take_if(|_| has_content) {
                self.replace_content(
                    target,
                    Leaf { kind: NodeKind::Text, name: None, value: text },
                )?;
            }
            if name.is_some() || value.is_some() {
                self.push(
                    extent.start,
                    parent_number,
                    level,
                    Side::Node,
                    Action::Alter(Box::new((name, value))),
                );
            }
        } else if has_place {
            self.push(extent.start, parent_number, level, Side::Node, Action::Remove);
        }
        if !is_gone || singles.replace.is_some() {
            self.count_as_one(first);
        }
        Ok(())
    }

    fn replace_content(&mut self, element: &Node, text: Leaf) -> Result<()> {
        let (number, level) = (element.number(), element.level() + 1);
        self.cleared.insert(number);
        for child in element.children() {
            self.push(child?.number(), number, level, Side::Node, Action::Remove);
        }
        if !text.value.is_empty() {
            self.push(
                element.extent()?.end,
                number,
                level,
                Side::Last,
                Action::Add(Box::new(text)),
            );
        }
        Ok(())
    }
}
