//! One member of a sequence.

use twigdb_atomic::{Atomic, Error, QName, Result, Str};

use crate::{Array, Function, Map, Node, with_stack};

#[derive(Clone, Debug)]
pub enum Item {
    Atomic(Atomic),
    Node(Node),
    Map(Map),
    Array(Array),
    Function(Function),
}

impl Item {
    pub fn as_atomic(&self) -> Option<&Atomic> {
        if let Item::Atomic(value) = self { Some(value) } else { None }
    }

    pub fn as_node(&self) -> Option<&Node> {
        if let Item::Node(node) = self { Some(node) } else { None }
    }

    pub fn as_map(&self) -> Option<&Map> {
        if let Item::Map(map) = self { Some(map) } else { None }
    }

    pub fn as_array(&self) -> Option<&Array> {
        if let Item::Array(array) = self { Some(array) } else { None }
    }

    /// The number of arguments, if the item can be called. Maps and arrays take one.
    pub fn arity(&self) -> Option<usize> {
        match self {
            Item::Function(function) => Some(function.arity()),
            Item::Map(_) | Item::Array(_) => Some(1),
            Item::Atomic(_) | Item::Node(_) => None,
        }
    }

    /// What `fn:string` gives.
    pub fn string_value(&self) -> Result<Str> {
        match self {
            Item::Atomic(value) => Ok(value.to_str()),
            Item::Node(node) => node.string_value(),
            _ => Err(Error::new("FOTY0014", format!("{} has no string value", self.type_name()))),
        }
    }

    /// Appends the typed value: one value, or any number for an array.
    pub fn atomize_into(&self, out: &mut Vec<Atomic>) -> Result<()> {
        match self {
            Item::Atomic(value) => out.push(value.clone()),
            Item::Node(node) => out.push(node.typed_value()?),
            Item::Array(array) => {
                for member in array.iter() {
                    with_stack(|| member.atomize_into(out))?;
                }
            }
            Item::Map(_) | Item::Function(_) => {
                let message = format!("{} cannot be atomized", self.type_name());
                return Err(Error::new("FOTY0013", message));
            }
        }
        Ok(())
    }

    /// Takes a result off its run's account, since the caller may keep as many as it likes.
    pub fn release(&self) {
        match self {
            Item::Atomic(value) => value.release(),
            Item::Node(node) => node.release(),
            Item::Map(map) => with_stack(|| map.release()),
            Item::Array(array) => with_stack(|| array.release()),
            Item::Function(_) => {}
        }
    }

    /// The item's type as an error message names it.
    pub fn type_name(&self) -> String {
        match self {
            Item::Atomic(value) => value.atomic_type().to_string(),
            Item::Node(node) => crate::NodeTest::of_kind(node.kind()).to_string(),
            Item::Map(_) => "map(*)".into(),
            Item::Array(_) => "array(*)".into(),
            Item::Function(function) => function.signature().to_string(),
        }
    }
}

macro_rules! item_from {
    ($($source:ty => $variant:ident),*) => {$(
        impl From<$source> for Item {
            #[inline]
            fn from(value: $source) -> Item {
                Item::$variant(value.into())
            }
        }
    )*};
}
item_from!(Atomic => Atomic, Node => Node, Map => Map, Array => Array, Function => Function);
item_from!(bool => Atomic, i64 => Atomic, f64 => Atomic, QName => Atomic);
item_from!(Str => Atomic, &str => Atomic, String => Atomic);
