//! The items of a result, and the values of variables.

use std::fmt;

use twigdb_atomic::Atomic;
use twigdb_model::{self as model, Sequence};

use crate::{Error, Node, Result};

/// A node, an atomic value, a map, an array or a function. Cloning is cheap.
#[derive(Clone)]
pub struct Item(Repr);

/// Nodes are kept in their public form so that they can be lent.
#[derive(Clone)]
enum Repr {
    Node(Node),
    Other(model::Item),
}

impl Item {
    /// An `xs:untypedAtomic`: like text in a document, it becomes whatever type its use needs.
    pub fn untyped(text: &str) -> Self {
        Self::atomic(Atomic::untyped(text))
    }

    fn atomic(value: impl Into<Atomic>) -> Self {
        Self(Repr::Other(model::Item::Atomic(value.into())))
    }

    pub(crate) fn from_model(item: model::Item) -> Self {
        match item {
            model::Item::Node(node) => Self(Repr::Node(Node(node))),
            other => Self(Repr::Other(other)),
        }
    }

    pub(crate) fn to_model(&self) -> model::Item {
        match &self.0 {
            Repr::Node(node) => model::Item::Node(node.0.clone()),
            Repr::Other(other) => other.clone(),
        }
    }

    fn other(&self) -> Option<&model::Item> {
        match &self.0 {
            Repr::Node(_) => None,
            Repr::Other(other) => Some(other),
        }
    }

    /// What `fn:string` gives. Maps, arrays and functions have none.
    pub fn string_value(&self) -> Result<String> {
        match &self.0 {
            Repr::Node(node) => node.string_value(),
            Repr::Other(other) => other.string_value().map(String::from).map_err(Error::from_query),
        }
    }

    /// The item as [`OutputFormat::Xml`](crate::OutputFormat::Xml) prints it, with no newline.
    pub fn to_xml(&self) -> Result<String> {
        crate::node::to_xml(&self.to_model())
    }

    /// Its type as XQuery writes it, such as `xs:integer` or `xs:date`.
    pub fn type_name(&self) -> String {
        self.to_model().type_name()
    }

    /// The node, if this is one.
    pub fn as_node(&self) -> Option<&Node> {
        match &self.0 {
            Repr::Node(node) => Some(node),
            Repr::Other(_) => None,
        }
    }

    /// The value of an `xs:boolean`.
    pub fn as_bool(&self) -> Option<bool> {
        match self.other()?.as_atomic()? {
            Atomic::Boolean(value) => Some(*value),
            _ => None,
        }
    }

    /// The value of an `xs:integer`, or of a type derived from it, that fits.
    pub fn as_i64(&self) -> Option<i64> {
        match self.other()?.as_atomic()? {
            Atomic::Integer(value, _) => Some(*value),
            _ => None,
        }
    }

    /// The nearest `f64` to a number of any type. Text is not converted.
    pub fn as_f64(&self) -> Option<f64> {
        match self.other()?.as_atomic()? {
            Atomic::Double(value) => Some(*value),
            Atomic::Float(value) => Some(f64::from(*value)),
            Atomic::Integer(value, _) => Some(*value as f64),
            other => other.as_decimal()?.to_string().parse().ok(),
        }
    }

    /// The keys and values of a map.
    pub fn entries(&self) -> Option<Vec<(Item, Vec<Item>)>> {
        let entries = self.other()?.as_map()?.iter();
        Some(entries.map(|(key, value)| (Self::atomic(key.clone()), items(value))).collect())
    }

    /// The members of an array.
    pub fn members(&self) -> Option<Vec<Vec<Item>>> {
        Some(self.other()?.as_array()?.iter().map(items).collect())
    }
}

fn items(sequence: &Sequence) -> Vec<Item> {
    sequence.iter().map(Item::from_model).collect()
}

impl fmt::Debug for Item {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.to_model().fmt(f)
    }
}

impl From<Node> for Item {
    fn from(node: Node) -> Self {
        Self(Repr::Node(node))
    }
}

macro_rules! from_values {
    ($($source:ty => $through:ty),*) => {$(
        impl From<$source> for Item {
            fn from(value: $source) -> Self {
                Self::atomic(Into::<$through>::into(value))
            }
        }
    )*};
}

from_values!(bool => bool, i32 => i64, u32 => i64, i64 => i64, f64 => f64, &str => &str, String => String);
