//! Update primitives (section 8.1), and the list that holds them until a query ends.

use std::sync::{Arc, LazyLock};

use twigdb_atomic::memory::{self, Charge};
use twigdb_atomic::{Error, QName, Result, Str};
use twigdb_model::{
    Construction, Function, FunctionBody, Item, Node, NodeKind, Sequence, SequenceType, Signature,
};

use crate::memory::edited;
use crate::{Position, Script};

/// Nodes are immutable, so these are copied only when the update is applied.
pub struct Content {
    pub(crate) nodes: Vec<Node>,
    pub(crate) mode: Construction,
}

#[derive(Clone)]
pub(crate) enum Primitive {
    /// Children only.
    Insert(Position, Arc<Content>),
    InsertAttributes(Arc<Content>),
    Delete,
    Replace(Arc<Content>),
    /// Of an element, its content.
    ReplaceValue(Str),
    Rename(QName),
    Put(Str),
}

struct Pending {
    targets: Sequence,
    primitive: Primitive,
}

impl Primitive {
    pub(crate) fn pending_on(self, targets: impl Into<Sequence>) -> Item {
        static SIGNATURE: LazyLock<Arc<Signature>> =
            LazyLock::new(|| Arc::new(Signature::new(Vec::new(), SequenceType::EMPTY)));
        let body =
            FunctionBody::Update(Box::new(Pending { targets: targets.into(), primitive: self }));
        Function::new(None, SIGNATURE.clone(), body).into()
    }
}

/// A call of `fn:put`.
pub struct Put {
    pub name: Str,
    pub node: Node,
    /// The node before the other updates.
    pub source: Node,
}

#[derive(Default)]
pub struct PendingUpdates {
    updates: Vec<(Node, Primitive)>,
    puts: Vec<Put>,
    charge: Charge,
}

impl PendingUpdates {
    pub(crate) fn of(value: &Sequence) -> Result<Self> {
        let mut all = Self::default();
        value.iter().try_for_each(|item| all.add(&item))?;
        Ok(all)
    }

    /// Takes one item of the result of an updating expression.
    pub fn add(&mut self, item: &Item) -> Result<()> {
        let pending = match item {
            Item::Function(function) if let FunctionBody::Update(pending) = function.body() => {
                pending.downcast_ref()
            }
            _ => None,
        };
        let Some(Pending { targets, primitive }) = pending else {
            return Err(Error::new(
                "XUST0002",
                format!("expected updates, found {}", item.type_name()),
            )
            .with_hint("a query either updates or gives a value"));
        };
        memory::reserve(&mut self.updates, targets.len())?;
        self.charge.set(self.updates.capacity() * size_of::<(Node, Primitive)>());
        for target in targets.iter() {
            match (target, primitive) {
                (Item::Node(node), Primitive::Put(name)) => {
                    self.puts.push(Put { name: name.clone(), source: node.clone(), node })
                }
                (Item::Node(node), _) => self.updates.push((node, primitive.clone())),
                _ => {}
            }
        }
        Ok(())
    }

    pub(crate) fn has_puts(&self) -> bool {
        !self.puts.is_empty()
    }

    /// That has no effect, since it has no parent.
    pub fn deletes_a_document(&self) -> bool {
        self.updates.iter().any(|(target, primitive)| {
            target.kind() == NodeKind::Document && matches!(primitive, Primitive::Delete)
        })
    }

    pub(crate) fn targets(&self) -> impl Iterator<Item = &Node> {
        self.updates.iter().map(|(target, _)| target)
    }

    /// The documents to store, in the query's order, each as the other updates leave it.
    pub fn take_puts(&mut self, inherits_namespaces: bool) -> Result<Vec<Put>> {
        let mut names: Vec<&str> = self.puts.iter().map(|put| put.name.as_str()).collect();
        names.sort_unstable();
        if let Some(pair) = names.windows(2).find(|pair| pair[0] == pair[1]) {
            return Err(Error::new("XUDY0031", format!("put() stores \"{}\" twice", pair[0])));
        }
        self.sort();
        let updated = |Put { name, node, source }: Put| {
            let (rest, end) = (
                &self.updates[self.updates.partition_point(|(target, _)| *target < node)..],
                node.extent()?.end,
            );
            let below = &rest[..rest.partition_point(|(target, _)| {
                target.shares_tree_with(&node) && target.number() < end
            })];
            let node = if below.is_empty() {
                node
            } else {
                edited(&node, &Script::of(below, Some(&node), inherits_namespaces)?.edits)?
            };
            Ok(Put { name, node, source })
        };
        std::mem::take(&mut self.puts).into_iter().map(updated).collect()
    }

    /// Drops the updates whose target is not wanted, once they have been checked.
    pub fn retain(
        &mut self,
        mut is_wanted: impl FnMut(&Node) -> Result<bool>,
        inherits_namespaces: bool,
    ) -> Result<()> {
        let mut failure = Ok(());
        let is_dropped = |(target, _): &mut (Node, Primitive)| {
            !is_wanted(target).unwrap_or_else(|error| {
                failure = Err(error);
                true
            })
        };
        let dropped =
            Self { updates: self.updates.extract_if(.., is_dropped).collect(), ..Self::default() };
        failure.and_then(|()| dropped.into_scripts(inherits_namespaces)).map(drop)
    }

    /// One for each tree, in document order. This raises the errors of `upd:applyUpdates`.
    pub fn into_scripts(mut self, inherits_namespaces: bool) -> Result<Vec<Script>> {
        self.sort();
        self.updates
            .chunk_by(|a, b| a.0.shares_tree_with(&b.0))
            .map(|updates| Script::of(updates, None, inherits_namespaces))
            .collect()
    }

    /// The updates of one node stay in the query's order.
    fn sort(&mut self) {
        if !self.updates.is_sorted_by(|a, b| a.0 <= b.0) {
            self.updates.sort_by(|a, b| a.0.cmp(&b.0));
        }
    }
}

/// `upd:compatibilityCheck`. Repeated attributes are no conflict yet, since another update may delete one.
pub fn check_compatible(value: &Sequence) -> Result<()> {
    let mut pending = PendingUpdates::of(value)?;
    match pending.take_puts(true).and_then(|_| pending.into_scripts(true)) {
        Err(error) if !error.is("XUDY0021") => Err(error),
        _ => Ok(()),
    }
}
