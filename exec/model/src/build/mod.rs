//! Constructing trees by the rules of XQuery 3.1, section 3.9.1.3.

mod start_tag;

use twigdb_atomic::{Error, QName, Result, Str};

use crate::node::memory::MemoryTree;
use crate::{Annotation, Event, IdKind, Item, Namespace, Node, NodeKind, Sequence};
use start_tag::StartTag;
pub use start_tag::{declare_in_copy, has_default_namespace};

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

/// Builds one tree, whose root is the first document or element that is started. Adjacent text
/// is merged, empty text is dropped, and every prefix in use gets declared.
pub struct TreeBuilder {
    tree: MemoryTree,
    mode: Construction,
    open: Vec<Open>,
    /// The declarations of the open elements.
    scope: Vec<Namespace>,
    /// The innermost element, until its first child or its end.
    pending: Option<StartTag>,
}

struct Open {
    index: usize,
    outer_scope: usize,
}

impl Default for TreeBuilder {
    fn default() -> TreeBuilder {
        TreeBuilder::new(Construction::default(), None)
    }
}

impl TreeBuilder {
    pub fn new(mode: Construction, base_uri: Option<Str>) -> TreeBuilder {
        let tree = MemoryTree { base_uri, ..MemoryTree::new() };
        TreeBuilder { tree, mode, open: Vec::new(), scope: Vec::new(), pending: None }
    }

    /// Whether an element that a module with this mode constructs can be built in place: a copy
    /// of it would be no different.
    pub fn can_build_in_place(&self, mode: Construction) -> bool {
        mode == self.mode && mode.preserve_namespaces && mode.inherit_namespaces
    }

    /// A node without a parent: an attribute, text, a comment, an instruction or a namespace.
    pub fn leaf(kind: NodeKind, name: Option<QName>, value: &str) -> Node {
        let mut tree = MemoryTree::new();
        tree.nodes.reserve_exact(1);
        tree.push(kind, name, 0, value);
        Node::root_of(tree)
    }

    /// Makes the root a document node, which `finish` ends.
    pub fn start_document(&mut self) {
        self.open.push(Open { index: 0, outer_scope: 0 });
        self.tree.push(NodeKind::Document, None, 0, "");
    }

    pub fn set_document_uri(&mut self, uri: Str) {
        self.tree.document_uri = Some(uri);
    }

    pub fn start_element(&mut self, name: QName, declarations: &[Namespace]) -> Result<()> {
        let Construction { inherit_namespaces, preserve_types, .. } = self.mode;
        self.start_tag(name, declarations.to_vec(), inherit_namespaces, preserve_types)
    }

    pub fn attribute(&mut self, name: QName, value: &str) -> Result<()> {
        self.typed_attribute(name, value.into(), IdKind::Plain)
    }

    pub fn typed_attribute(&mut self, name: QName, value: Str, id_kind: IdKind) -> Result<()> {
        self.pending_tag("an attribute")?.attributes.push((name, value, id_kind));
        Ok(())
    }

    pub fn text(&mut self, text: &str) -> Result<()> {
        if !text.is_empty() {
            let parent = self.parent_of_next()?;
            self.tree.push_text(parent, text);
        }
        Ok(())
    }

    pub fn comment(&mut self, text: &str) -> Result<()> {
        self.child(NodeKind::Comment, None, text)
    }

    pub fn instruction(&mut self, target: &str, text: &str) -> Result<()> {
        self.child(NodeKind::Instruction, Some(QName::unqualified(target)), text)
    }

    pub fn end_element(&mut self) -> Result<()> {
        self.parent_of_next()?;
        if let Some(Open { index, outer_scope }) = self.open.pop() {
            self.tree.nodes[index].end = self.tree.nodes.len();
            self.scope.truncate(outer_scope);
        }
        Ok(())
    }

    /// Adds the value of one enclosed expression: nodes are copied, arrays are flattened, and
    /// adjacent atomic values become text with spaces between.
    pub fn content(&mut self, value: &Sequence) -> Result<()> {
        let mut items = value.items()?;
        if items.iter().any(|item| matches!(item, Item::Array(_))) {
            let mut flat = Vec::new();
            value.flatten_into(&mut flat)?;
            items = flat.into();
        }
        let mut follows_atomic = false;
        for item in items.iter() {
            match item {
                Item::Atomic(value) => {
                    self.text(if follows_atomic { " " } else { "" })?;
                    self.text(&value.to_str())?;
                }
                Item::Node(node) => self.copy(node)?,
                _ => {
                    let message = format!("{} cannot be the content of a node", item.type_name());
                    return Err(Error::new("XQTY0105", message));
                }
            }
            follows_atomic = matches!(item, Item::Atomic(_));
        }
        Ok(())
    }

    /// Adds a copy of a node; of a document, its children.
    pub fn copy(&mut self, source: &Node) -> Result<()> {
        let mut depth = 0_usize;
        for event in source.walk() {
            match event? {
                Event::Start(node) if node.kind() == NodeKind::Element => {
                    self.copy_start_tag(&node, depth == 0)?;
                    depth += 1;
                }
                Event::End(node) if node.kind() == NodeKind::Element => {
                    self.end_element()?;
                    depth -= 1;
                }
                Event::Leaf(node) => self.copy_leaf(&node)?,
                Event::Start(_) | Event::End(_) => {}
            }
        }
        Ok(())
    }

    /// Ends whatever is open and gives the root; of a builder that got nothing, an empty document.
    pub fn finish(mut self) -> Result<Node> {
        if self.tree.nodes.is_empty() && self.pending.is_none() {
            self.start_document();
        }
        while self.pending.is_some() || !self.open.is_empty() {
            self.end_element()?;
        }
        Ok(Node::root_of(self.tree))
    }

    fn copy_start_tag(&mut self, element: &Node, is_top: bool) -> Result<()> {
        let bindings = match (self.mode.preserve_namespaces, is_top) {
            (true, true) => element.in_scope_namespaces()?,
            (true, false) => element.declarations()?,
            (false, _) => Vec::new(),
        };
        let inherits = self.mode.inherit_namespaces || (self.mode.preserve_namespaces && !is_top);
        let is_any_type = self.mode.preserve_types && element.annotation() == Annotation::AnyType;
        self.start_tag(name_of(element), bindings, inherits, is_any_type)?;
        element.attributes().try_for_each(|attribute| self.copy_leaf(&attribute?))
    }

    fn copy_leaf(&mut self, node: &Node) -> Result<()> {
        let value = node.string_value()?;
        match node.kind() {
            NodeKind::Text => self.text(&value),
            NodeKind::Attribute => {
                let id_kind = if self.mode.preserve_types { node.id_kind() } else { IdKind::Plain };
                self.typed_attribute(name_of(node), value, id_kind)
            }
            NodeKind::Namespace => self.pending_tag("a namespace")?.bind(node.local_name(), value),
            kind => self.child(kind, node.name(), &value),
        }
    }

    fn start_tag(
        &mut self,
        name: QName,
        bindings: Vec<Namespace>,
        inherits_namespaces: bool,
        is_any_type: bool,
    ) -> Result<()> {
        self.parent_of_next()?;
        let attributes = Vec::new();
        self.pending =
            Some(StartTag { name, bindings, attributes, inherits_namespaces, is_any_type });
        Ok(())
    }

    fn pending_tag(&mut self, what: &str) -> Result<&mut StartTag> {
        let parent = self.open.last().map(|open| self.tree.nodes[open.index].kind);
        self.pending.as_mut().ok_or_else(|| match parent {
            Some(NodeKind::Element) => {
                Error::new("XQTY0024", format!("{what} comes after other content of its element"))
            }
            _ => Error::new("XPTY0004", format!("a document cannot contain {what}")),
        })
    }

    fn child(&mut self, kind: NodeKind, name: Option<QName>, value: &str) -> Result<()> {
        let parent = self.parent_of_next()?;
        self.tree.push(kind, name, parent, value);
        Ok(())
    }

    /// Writes the pending start tag out, and gives the innermost open node.
    fn parent_of_next(&mut self) -> Result<usize> {
        let parent = self.open.last().map_or(0, |open| open.index);
        let Some(mut tag) = self.pending.take() else { return Ok(parent) };
        tag.check_attributes()?;
        tag.fix_up(&self.scope);
        let index = self.tree.nodes.len();
        self.open.push(Open { index, outer_scope: self.scope.len() });
        self.tree.push(NodeKind::Element, Some(tag.name), parent, "").is_any_type = tag.is_any_type;
        for (prefix, uri) in tag.bindings {
            self.tree.push(
                NodeKind::Namespace,
                Some(QName::unqualified(prefix.clone())),
                index,
                &uri,
            );
            self.scope.push((prefix, uri));
        }
        for (name, value, id_kind) in tag.attributes {
            self.tree.push(NodeKind::Attribute, Some(name), index, &value).id_kind = id_kind;
        }
        Ok(index)
    }
}

fn name_of(node: &Node) -> QName {
    node.name().unwrap_or_else(|| QName::unqualified(""))
}
