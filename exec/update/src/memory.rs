//! `copy ... modify` (section 5.6), which makes new trees in memory.

use twigdb_atomic::{Error, QName, Result};
use twigdb_index::{AttributeType, Editor, NewNode, NodeSink, Pre};
use twigdb_model::{
    Construction, FlatBuilder, IdKind, Item, Node, NodeKind, Sequence, TreeBuilder,
};

use crate::{Edit, Failure, PendingUpdates, replay};

/// The value of a variable of the `copy` clause.
pub fn copy(source: &Sequence, mode: Construction) -> Result<Node> {
    let Some(Item::Node(node)) = source.single() else {
        return Err(Error::new(
            "XUTY0013",
            format!("copy needs one node, not {}", source.type_name()),
        ));
    };
    if !node.kind().is_branch() {
        return Ok(TreeBuilder::leaf(node.kind(), node.name(), &node.string_value()?));
    }
    let base_uri = node.parent()?.as_ref().unwrap_or(node).base_uri()?;
    let mut builder = TreeBuilder::new(
        Construction { preserve_types: false, inherit_namespaces: true, ..mode },
        base_uri,
    );
    if node.kind() == NodeKind::Document {
        builder.start_document();
    }
    builder.copy(node)?;
    builder.finish()
}

/// The `copies` as the `updates` leave them.
pub fn modify(updates: &Sequence, copies: &[Sequence], mode: Construction) -> Result<Sequence> {
    let pending = PendingUpdates::of(updates)?;
    let mut copies: Vec<Node> =
        copies.iter().filter_map(|copy| copy.single()?.as_node().cloned()).collect();
    if pending.has_puts() {
        return Err(Error::new("XUDY0037", "put() cannot be called in a modify clause"));
    }
    if pending.targets().any(|target| !copies.iter().any(|copy| copy.shares_tree_with(target))) {
        return Err(Error::new("XUDY0014", "a modify clause can change only the copies"));
    }
    for script in pending.into_scripts(mode.inherit_namespaces)? {
        for copy in copies.iter_mut().filter(|copy| copy.shares_tree_with(&script.node)) {
            *copy = edited(copy, &script.edits)?;
        }
    }
    Ok(copies.into_iter().map(Item::Node).collect())
}

/// A new tree, of `root` and all below it.
pub(crate) fn edited(root: &Node, edits: &[Edit]) -> Result<Node> {
    let base_uri = root.parent()?.as_ref().unwrap_or(root).base_uri()?;
    let mut editor = TreeEditor {
        root,
        top: root.level(),
        next: root.number(),
        open: Vec::new(),
        out: FlatBuilder::new(base_uri),
    };
    replay(root, edits, &mut editor)
        .map_err(|(Failure::Source(error) | Failure::Sink(error))| error)?;
    editor.keep(Pre(root.extent()?.end))?;
    Ok(editor.out.finish())
}

struct TreeEditor<'a> {
    root: &'a Node,
    /// The root's level.
    top: u32,
    next: u64,
    /// The ends of the old nodes above the cursor.
    open: Vec<u64>,
    out: FlatBuilder,
}

impl TreeEditor<'_> {
    /// Moves past the node at the cursor, and gives its level below the root.
    fn pass(&mut self, node: &Node) -> Result<usize> {
        while self.open.pop_if(|end| *end <= self.next).is_some() {}
        self.open.push(node.extent()?.end);
        self.next += 1;
        Ok(self.open.len() - 1)
    }

    /// The root keeps the namespaces that it had from its ancestors.
    fn inherit(&mut self) -> Result<()> {
        if self.next == self.root.number() + 1 && self.top > 0 {
            let own = self.root.declarations()?;
            for (prefix, uri) in self
                .root
                .in_scope_namespaces()?
                .into_iter()
                .filter(|binding| !own.contains(binding))
            {
                self.out.add(
                    1,
                    NodeKind::Namespace,
                    Some(QName::unqualified(prefix)),
                    IdKind::Plain,
                    &uri,
                )?;
            }
        }
        Ok(())
    }
}

impl NodeSink for TreeEditor<'_> {
    type Error = Error;

    fn add(&mut self, node: NewNode<'_>) -> Result<()> {
        let (prefix, local) = node.qualified.split_once(':').unwrap_or(("", node.qualified));
        let id_kind = match node.attribute_type {
            AttributeType::Plain => IdKind::Plain,
            AttributeType::Id => IdKind::Id,
            AttributeType::IdRef | AttributeType::IdRefs => IdKind::Reference,
        };
        let name = node.kind.is_named().then(|| QName::new(node.uri, prefix, local));
        self.out.add((node.level - self.top) as usize, node.kind, name, id_kind, node.value)
    }
}

impl Editor for TreeEditor<'_> {
    fn keep(&mut self, end: Pre) -> Result<()> {
        while self.next < end.0 {
            let node = self.root.numbered(self.next)?;
            let value =
                if node.kind().is_branch() { Default::default() } else { node.string_value()? };
            let level = self.pass(&node)?;
            self.out.add(level, node.kind(), node.name(), node.id_kind(), &value)?;
            self.inherit()?;
        }
        Ok(())
    }

    fn remove(&mut self) -> Result<()> {
        self.next = self.root.numbered(self.next)?.extent()?.end;
        Ok(())
    }

    fn alter(&mut self, node: NewNode<'_>) -> Result<()> {
        self.pass(&self.root.numbered(self.next)?)?;
        self.add(node)?;
        self.inherit()
    }
}
