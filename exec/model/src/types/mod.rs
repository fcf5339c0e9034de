//! Sequence types: their shape, which values match them, and which are subtypes of which.

mod coerce;
mod display;
mod node_test;
mod subtype;

use std::sync::Arc;

use twigdb_atomic::AtomicType;

pub use node_test::{Annotation, NodeTest};

use crate::{Item, Sequence, with_stack};

#[derive(Clone, Debug, PartialEq)]
pub enum ItemType {
    /// `item()`
    Any,
    Atomic(AtomicType),
    Node(NodeTest),
    /// `None` is `function(*)`, and likewise for maps and arrays.
    Function(Option<Arc<Signature>>),
    Map(Option<(AtomicType, Arc<SequenceType>)>),
    Array(Option<Arc<SequenceType>>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Occurrence {
    /// `empty-sequence()`; the item type is then of no account.
    Zero,
    One,
    ZeroOrOne,
    ZeroOrMore,
    OneOrMore,
}

#[derive(Clone, Debug, PartialEq)]
pub struct SequenceType {
    pub item: ItemType,
    pub occurrence: Occurrence,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Signature {
    pub params: Vec<SequenceType>,
    pub result: SequenceType,
    /// The function's result is pending updates, so only `invoke updating` may call it.
    pub is_updating: bool,
}

impl Signature {
    pub fn new(params: Vec<SequenceType>, result: SequenceType) -> Self {
        Self { params, result, is_updating: false }
    }
}

impl Occurrence {
    #[inline]
    pub fn allows(self, len: usize) -> bool {
        match self {
            Occurrence::Zero => len == 0,
            Occurrence::One => len == 1,
            Occurrence::ZeroOrOne => len <= 1,
            Occurrence::ZeroOrMore => true,
            Occurrence::OneOrMore => len >= 1,
        }
    }
}

impl SequenceType {
    /// `item()*`
    pub const ANY: SequenceType = SequenceType::new(ItemType::Any, Occurrence::ZeroOrMore);
    /// `empty-sequence()`
    pub const EMPTY: SequenceType = SequenceType::new(ItemType::Any, Occurrence::Zero);

    pub const fn new(item: ItemType, occurrence: Occurrence) -> SequenceType {
        SequenceType { item, occurrence }
    }

    pub const fn atomic(item: AtomicType, occurrence: Occurrence) -> SequenceType {
        SequenceType::new(ItemType::Atomic(item), occurrence)
    }

    /// Whether this is `item()*`, which everything matches.
    #[inline]
    pub fn is_any(&self) -> bool {
        matches!((&self.item, self.occurrence), (ItemType::Any, Occurrence::ZeroOrMore))
    }

    /// `instance of`.
    #[inline]
    pub fn matches(&self, value: &Sequence) -> bool {
        self.occurrence.allows(value.len())
            && (matches!(self.item, ItemType::Any) || value.all_match(&self.item))
    }
}

impl ItemType {
    #[inline]
    pub fn matches(&self, item: &Item) -> bool {
        match (self, item) {
            (ItemType::Any, _) => true,
            (ItemType::Atomic(ty), Item::Atomic(value)) => value.atomic_type().is_subtype_of(*ty),
            (ItemType::Node(test), Item::Node(node)) => test.matches(node),
            (ItemType::Function(None), _) => item.arity().is_some(),
            (ItemType::Function(Some(wanted)), Item::Function(function)) => {
                function.signature().is_subtype_of(wanted)
            }
            (ItemType::Function(Some(wanted)), Item::Map(map)) => {
                wanted.takes_one(AtomicType::AnyAtomic)
                    && wanted.result.occurrence.allows(0)
                    && with_stack(|| map.iter().all(|(_, value)| wanted.result.matches(value)))
            }
            (ItemType::Function(Some(wanted)), Item::Array(array)) => {
                wanted.takes_one(AtomicType::Integer)
                    && with_stack(|| array.iter().all(|member| wanted.result.matches(member)))
            }
            (ItemType::Map(None), Item::Map(_)) | (ItemType::Array(None), Item::Array(_)) => true,
            (ItemType::Map(Some(entries)), Item::Map(map)) => map.all_match(entries),
            (ItemType::Array(Some(members)), Item::Array(array)) => array.all_match(members),
            _ => false,
        }
    }
}
