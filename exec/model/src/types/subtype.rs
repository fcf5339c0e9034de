//! The subtype relation of XQuery 3.1, section 2.5.6.

use twigdb_atomic::AtomicType;

use super::{ItemType, Occurrence, SequenceType, Signature};

static ANY: SequenceType = SequenceType::ANY;

impl SequenceType {
    pub fn is_subtype_of(&self, other: &SequenceType) -> bool {
        let lengths_fit = |len| !self.occurrence.allows(len) || other.occurrence.allows(len);
        // No item has the type xs:error.
        if self.item == ItemType::Atomic(AtomicType::Error) || self.occurrence == Occurrence::Zero {
            return lengths_fit(0);
        }
        (0..=2).all(lengths_fit) && self.item.is_subtype_of(&other.item)
    }
}

impl ItemType {
    pub fn is_subtype_of(&self, other: &ItemType) -> bool {
        use ItemType::{Any, Array, Atomic, Function, Map, Node};
        match (self, other) {
            (_, Any)
            | (Function(_) | Map(_) | Array(_), Function(None))
            | (Map(_), Map(None))
            | (Array(_), Array(None)) => true,
            (Atomic(own), Atomic(other)) => own.is_subtype_of(*other),
            (Node(own), Node(other)) => own.is_subtype_of(other),
            (Function(Some(own)), Function(Some(other))) => own.is_subtype_of(other),
            (Map(own), Map(Some((keys, values)))) => {
                own.as_ref().map_or(AtomicType::AnyAtomic, |own| own.0).is_subtype_of(*keys)
                    && own.as_ref().map_or(&ANY, |own| &own.1).is_subtype_of(values)
            }
            (Array(own), Array(Some(members))) => {
                own.as_deref().unwrap_or(&ANY).is_subtype_of(members)
            }
            (Map(own), Function(Some(other))) => {
                let values = own.as_ref().map_or(&ANY, |own| &own.1);
                other.takes_one(AtomicType::AnyAtomic)
                    && other.result.occurrence.allows(0)
                    && values.is_subtype_of(&other.result)
            }
            (Array(own), Function(Some(other))) => {
                other.takes_one(AtomicType::Integer)
                    && own.as_deref().unwrap_or(&ANY).is_subtype_of(&other.result)
            }
            _ => false,
        }
    }
}

impl Signature {
    pub fn is_subtype_of(&self, other: &Signature) -> bool {
        self.params.len() == other.params.len()
            && (other.is_updating || !self.is_updating)
            && self.result.is_subtype_of(&other.result)
            && other.params.iter().zip(&self.params).all(|(other, own)| other.is_subtype_of(own))
    }

    /// Whether the only argument is always one value of type `key`.
    pub(super) fn takes_one(&self, key: AtomicType) -> bool {
        let key = SequenceType::atomic(key, Occurrence::One);
        matches!(&self.params[..], [param] if param.is_subtype_of(&key))
    }
}
