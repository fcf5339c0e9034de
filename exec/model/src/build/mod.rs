//! Constructing nodes by the rules of XQuery 3.1, section 3.9.1.3.

mod flat;
mod start_tag;
mod tree;

use twigdb_atomic::{Error, QName, Result, Str};
use twigdb_index::Reader;
use twigdb_storage::Pre;

use crate::{Annotation, Event, IdKind, Item, Namespace, Node, NodeKind, StoredTree, with_stack};
pub use flat::FlatBuilder;
pub use start_tag::{StartTag, declare_in_copy, has_default_namespace};
pub use tree::TreeBuilder;

/// A module's `declare construction` and `declare copy-namespaces`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Construction {
    pub preserve_types: bool,
    pub preserve_namespaces: bool,
    pub inherit_namespaces: bool,
}

impl Default for Construction {
    fn default() -> Construction {
        Construction { preserve_types: false, preserve_namespaces: true, inherit_namespaces: true }
    }
}

/// Takes constructed nodes as events, once the rules have been applied to them.
pub trait Receiver {
    fn start_document(&mut self);
    fn end_document(&mut self) -> Result<()>;
    /// The tag's bindings are only those that differ from its parent's.
    fn start_element(&mut self, tag: &StartTag) -> Result<()>;
    fn end_element(&mut self) -> Result<()>;
    /// Never empty.
    fn text(&mut self, text: &str) -> Result<()>;
    /// A comment or an instruction.
    fn leaf(&mut self, kind: NodeKind, name: Option<QName>, value: &str) -> Result<()>;

    /// Takes a copy of an element whole, if it has a faster way than events.
    fn copy(&mut self, _element: &Node) -> Result<bool> {
        Ok(false)
    }

    /// An item outside any constructor.
    fn item(&mut self, item: &Item) -> Result<()> {
        Err(Error::new("XPTY0004", format!("{} is outside the tree", item.type_name())))
    }

    /// Whether a node of this kind may arrive as events when it is outside any constructor.
    fn takes_events_of(&self, _root: NodeKind) -> bool {
        true
    }
}

/// Applies the rules for content: adjacent atomic values are parted by spaces, empty text is dropped, attributes come
/// first, and every prefix in use gets declared.
pub struct Builder<R: ?Sized> {
    mode: Construction,
    open: Vec<Open>,
    /// The declarations of the open elements.
    scope: Vec<Namespace>,
    /// The innermost element, while `is_pending`: until its first child or its end.
    tag: Option<StartTag>,
    is_pending: bool,
    pub edges: Edges,
    pub receiver: R,
}

/// Whether the first item of all, and the last of the enclosed expression in hand, are atomic values.
#[derive(Clone, Copy, Default)]
pub struct Edges {
    pub starts_atomic: Option<bool>,
    pub ends_atomic: bool,
}

struct Open {
    is_document: bool,
    outer_scope: usize,
}

impl<R: Receiver> Builder<R> {
    pub fn to(receiver: R, mode: Construction) -> Self {
        Self {
            mode,
            open: Vec::new(),
            scope: Vec::new(),
            tag: None,
            is_pending: false,
            edges: Edges::default(),
            receiver,
        }
    }

    /// Continues the content of an element that was begun elsewhere.
    pub fn within(receiver: R, mode: Construction, scope: Vec<Namespace>) -> Self {
        let open = vec![Open { is_document: false, outer_scope: 0 }];
        Self { open, scope, ..Self::to(receiver, mode) }
    }
}

impl<R: Receiver + ?Sized> Builder<R> {
    /// Whether a node that a module with this mode constructs can be built in place: a copy of it would be no different.
    pub fn can_build_in_place(&self, kind: NodeKind, mode: Construction) -> bool {
        mode == self.mode
            && mode.preserve_namespaces
            && mode.inherit_namespaces
            && (self.is_inside() || self.receiver.takes_events_of(kind))
    }

    #[inline]
    pub fn is_inside(&self) -> bool {
        !self.open.is_empty()
    }

    /// Whether an attribute may still come.
    pub fn is_in_start_tag(&self) -> bool {
        self.is_pending
    }

    pub fn mode(&self) -> Construction {
        self.mode
    }

    pub fn scope(&self) -> &[Namespace] {
        &self.scope
    }

    /// Ends an enclosed expression, so that no space comes before the next atomic value.
    #[inline]
    pub fn separate(&mut self) {
        self.edges.ends_atomic = false;
    }

    /// Ends the start tag before a child, which the caller may give to the receiver itself.
    #[inline]
    pub fn start_child(&mut self) -> Result<()> {
        self.note_item(false);
        self.end_start_tag()
    }

    pub fn start_document(&mut self) {
        if !self.is_inside() {
            self.receiver.start_document();
        }
        self.note_item(false);
        self.open.push(Open { is_document: true, outer_scope: self.scope.len() });
    }

    pub fn end_document(&mut self) -> Result<()> {
        self.open.pop();
        self.separate();
        if self.is_inside() { Ok(()) } else { self.receiver.end_document() }
    }

    pub fn start_element(&mut self, name: QName, declarations: &[Namespace]) -> Result<()> {
        let Construction { inherit_namespaces, preserve_types, .. } = self.mode;
        self.start_tag(name, declarations, inherit_namespaces, preserve_types)
    }

    pub fn attribute(&mut self, name: QName, value: &str) -> Result<()> {
        self.typed_attribute(name, value.into(), IdKind::Plain)
    }

    pub fn typed_attribute(&mut self, name: QName, value: Str, id_kind: IdKind) -> Result<()> {
        self.pending_tag("an attribute")?.attributes.push((name, value, id_kind));
        Ok(())
    }

    #[inline]
    pub fn text(&mut self, text: &str) -> Result<()> {
        if text.is_empty() {
            return Ok(());
        }
        self.end_start_tag()?;
        self.receiver.text(text)
    }

    /// An atomic value in an enclosed expression, as its string.
    #[inline]
    pub fn atomic(&mut self, text: &str) -> Result<()> {
        if self.note_item(true) {
            self.text(" ")?;
        }
        self.text(text)
    }

    pub fn comment(&mut self, text: &str) -> Result<()> {
        self.start_child()?;
        self.receiver.leaf(NodeKind::Comment, None, text)
    }

    pub fn instruction(&mut self, target: &str, text: &str) -> Result<()> {
        self.start_child()?;
        self.receiver.leaf(NodeKind::Instruction, Some(QName::unqualified(target)), text)
    }

    pub fn end_element(&mut self) -> Result<()> {
        self.end_start_tag()?;
        if let Some(open) = self.open.pop() {
            self.scope.truncate(open.outer_scope);
        }
        self.separate();
        self.receiver.end_element()
    }

    /// Adds one item of an enclosed expression: a node is copied, and an array is flattened.
    pub fn item(&mut self, item: &Item) -> Result<()> {
        match item {
            _ if !self.is_inside() => self.receiver.item(item),
            Item::Atomic(value) => self.atomic(&value.to_str()),
            Item::Node(node) => self.copy(node),
            Item::Array(array) => {
                with_stack(|| array.iter().flatten().try_for_each(|item| self.item(&item)))
            }
            _ => {
                let message = format!("{} cannot be the content of a node", item.type_name());
                Err(Error::new("XQTY0105", message))
            }
        }
    }

    /// Adds a copy of a node; of a document, its children.
    pub fn copy(&mut self, source: &Node) -> Result<()> {
        self.note_item(false);
        match source.kind() {
            NodeKind::Document => {
                return source.children().try_for_each(|child| self.copy(&child?));
            }
            NodeKind::Element => self.end_start_tag()?,
            _ => return self.copy_leaf(source),
        }
        if self.mode.preserve_namespaces
            && self.mode.inherit_namespaces
            && self.receiver.copy(source)?
        {
            return Ok(());
        }
        if let Some((tree, pre)) = source.as_stored() {
            self.copy_start_tag(source, true)?;
            return tree.with_reader(|reader| self.copy_stored_content(tree, pre, reader));
        }
        let outside = self.open.len();
        for event in source.walk() {
            match event? {
                Event::Start(element) => {
                    self.copy_start_tag(&element, self.open.len() == outside)?
                }
                Event::End(_) => self.end_element()?,
                Event::Leaf(node) => self.copy_leaf(&node)?,
            }
        }
        Ok(())
    }

    /// The children and the end of an element, with no `Node` made for any.
    fn copy_stored_content(
        &mut self,
        tree: &StoredTree,
        root: Pre,
        reader: &mut Reader,
    ) -> Result<()> {
        let Construction { preserve_types, preserve_namespaces, inherit_namespaces } = self.mode;
        let (mut pre, mut ends) =
            (root + 1, vec![root + 1 + reader.size(root).map_err(Error::storage)?]);
        while let Some(&end) = ends.last() {
            if pre >= end {
                ends.pop();
                self.end_element()?;
                continue;
            }
            let node = reader.node(pre).map_err(Error::storage)?;
            let name = || tree.name(node.path).unwrap_or_else(|| QName::unqualified(""));
            pre = pre + 1;
            match tree.segment.summary().kind(node.path) {
                NodeKind::Text => self.text(node.value)?,
                NodeKind::Attribute | NodeKind::Namespace if ends.len() == 1 => {}
                NodeKind::Attribute => {
                    let id_kind =
                        if preserve_types { tree.id_kind(node.path) } else { IdKind::Plain };
                    self.typed_attribute(name(), node.value.into(), id_kind)?
                }
                NodeKind::Namespace if preserve_namespaces => self
                    .pending_tag("a namespace")?
                    .bindings
                    .push((name().local().into(), node.value.into())),
                NodeKind::Namespace | NodeKind::Document => {}
                NodeKind::Element => {
                    self.start_tag(name(), &[], inherit_namespaces || preserve_namespaces, false)?;
                    ends.push(pre + node.size);
                }
                NodeKind::Comment => self.comment(node.value)?,
                NodeKind::Instruction => self.instruction(name().local(), node.value)?,
            }
        }
        Ok(())
    }

    /// Says whether the item before was an atomic value.
    #[inline]
    fn note_item(&mut self, is_atomic: bool) -> bool {
        self.edges.starts_atomic.get_or_insert(is_atomic);
        std::mem::replace(&mut self.edges.ends_atomic, is_atomic)
    }

    fn copy_start_tag(&mut self, element: &Node, is_top: bool) -> Result<()> {
        let bindings = match (self.mode.preserve_namespaces, is_top) {
            (true, true) => element.in_scope_namespaces()?,
            (true, false) => element.declarations()?,
            (false, _) => Vec::new(),
        };
        let inherits = self.mode.inherit_namespaces || (self.mode.preserve_namespaces && !is_top);
        let is_any_type = self.mode.preserve_types && element.annotation() == Annotation::AnyType;
        self.start_tag(name_of(element), &bindings, inherits, is_any_type)?;
        element.attributes().try_for_each(|attribute| self.copy_leaf(&attribute?))
    }

    fn copy_leaf(&mut self, node: &Node) -> Result<()> {
        if node.kind() == NodeKind::Text {
            return node.with_value(|value| self.text(value));
        }
        let value = node.string_value()?;
        match node.kind() {
            NodeKind::Attribute => {
                let id_kind = if self.mode.preserve_types { node.id_kind() } else { IdKind::Plain };
                self.typed_attribute(name_of(node), value, id_kind)
            }
            NodeKind::Namespace => self.pending_tag("a namespace")?.bind(node.local_name(), value),
            kind => self.start_child().and_then(|()| self.receiver.leaf(kind, node.name(), &value)),
        }
    }

    fn start_tag(
        &mut self,
        name: QName,
        bindings: &[Namespace],
        inherits_namespaces: bool,
        is_any_type: bool,
    ) -> Result<()> {
        self.start_child()?;
        self.open.push(Open { is_document: false, outer_scope: self.scope.len() });
        // The vectors of the last tag serve again.
        let (mut own, mut attributes) =
            self.tag.take().map_or_else(Default::default, |last| (last.bindings, last.attributes));
        own.extend_from_slice(bindings);
        attributes.clear();
        self.tag =
            Some(StartTag { name, bindings: own, attributes, inherits_namespaces, is_any_type });
        self.is_pending = true;
        Ok(())
    }

    fn pending_tag(&mut self, what: &str) -> Result<&mut StartTag> {
        if self.open.last().is_none_or(|open| open.is_document) {
            return Err(Error::new("XPTY0004", format!("a document cannot contain {what}")));
        }
        self.tag.as_mut().filter(|_| self.is_pending).ok_or_else(|| {
            Error::new("XQTY0024", format!("{what} comes after other content of its element"))
        })
    }

    #[inline]
    fn end_start_tag(&mut self) -> Result<()> {
        let Some(tag) = self.tag.as_mut().filter(|_| self.is_pending) else { return Ok(()) };
        self.is_pending = false;
        tag.check_attributes()?;
        tag.fix_up(&self.scope);
        self.receiver.start_element(tag)?;
        self.scope.append(&mut tag.bindings);
        Ok(())
    }
}

fn name_of(node: &Node) -> QName {
    node.name().unwrap_or_else(|| QName::unqualified(""))
}
