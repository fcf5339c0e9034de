//! The function conversion rules of XQuery 3.1, section 3.1.5.2.

use std::sync::Arc;

use twigdb_atomic::{Atomic, AtomicType, Error, Result, cast};

use super::{ItemType, SequenceType, Signature};
use crate::{Function, FunctionBody, Item, Sequence};

impl SequenceType {
    /// Atomizes, casts untyped values, promotes numbers and URIs and wraps functions, as far as
    /// this type asks for it, then checks the result.
    #[inline]
    pub fn coerce(&self, value: Sequence) -> Result<Sequence> {
        if self.accepts_unchanged(&value) { Ok(value) } else { self.convert(value) }
    }

    /// Whether `coerce` would give the value back as it is.
    #[inline]
    pub fn accepts_unchanged(&self, value: &Sequence) -> bool {
        !matches!(self.item, ItemType::Function(Some(_))) && self.matches(value)
    }

    /// Raises XPTY0004 unless the value matches as it is.
    pub fn check(&self, value: &Sequence) -> Result<()> {
        if self.matches(value) { Ok(()) } else { Err(self.mismatch("XPTY0004", value)) }
    }

    pub fn mismatch(&self, code: &'static str, value: &Sequence) -> Error {
        let culprit = match value.as_slice() {
            Some(items) if self.occurrence.allows(items.len()) => {
                items.iter().find(|item| !self.item.matches(item))
            }
            _ => None,
        };
        let found = culprit.map_or_else(|| value.type_name(), Item::type_name);
        Error::new(code, format!("expected {self}, found {found}"))
    }

    fn convert(&self, value: Sequence) -> Result<Sequence> {
        let converted = match (&self.item, value.single()) {
            (ItemType::Atomic(target), Some(Item::Node(node))) => {
                convert_atomic(node.typed_value()?, *target)?.into()
            }
            (ItemType::Atomic(target), Some(Item::Atomic(value))) => {
                convert_atomic(value.clone(), *target)?.into()
            }
            (ItemType::Atomic(target), _) => {
                let values = value.atomize()?;
                if !self.occurrence.allows(values.len()) {
                    return Err(self.mismatch("XPTY0004", &values));
                }
                let values = values.atomics()?.into_iter();
                values.map(|value| convert_atomic(value, *target)).collect::<Result<_>>()?
            }
            (ItemType::Function(Some(signature)), _) if value.as_range().is_none() => {
                value.iter().map(|item| coerce_function(item, signature)).collect()
            }
            _ => value,
        };
        self.check(&converted)?;
        Ok(converted)
    }
}

/// A value that cannot be converted is left for the final check to report.
fn convert_atomic(value: Atomic, target: AtomicType) -> Result<Atomic> {
    use AtomicType::{AnyUri, Decimal, Double, Float, Notation, Numeric, QName, String};
    let own = value.atomic_type();
    if own.is_subtype_of(target) {
        return Ok(value);
    }
    match (&value, target) {
        (Atomic::Untyped(_), QName | Notation) => {
            Err(Error::new("XPTY0117", format!("an untyped value cannot become an {target}")))
        }
        (Atomic::Untyped(_), Numeric) => cast(&value, Double),
        (Atomic::Untyped(_), _) => cast(&value, target),
        (_, Double) if own.is_subtype_of(Decimal) || own == Float => cast(&value, Double),
        (_, Float) if own.is_subtype_of(Decimal) => cast(&value, Float),
        (_, String) if own == AnyUri => cast(&value, String),
        _ => Ok(value),
    }
}

fn coerce_function(item: Item, wanted: &Arc<Signature>) -> Item {
    let name = match &item {
        _ if item.arity() != Some(wanted.params.len()) => return item,
        Item::Function(function) if function.signature() == wanted => return item,
        Item::Function(function) => function.name().cloned(),
        _ => None,
    };
    Function::new(name, wanted.clone(), FunctionBody::Coerced(item)).into()
}
