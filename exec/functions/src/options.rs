//! The options map that some functions take, read by the "option parameter conventions".

use twigdb_atomic::{Atomic, AtomicType, Error, Result};
use twigdb_model::{Item, ItemType, Map, Occurrence, Sequence, SequenceType};

use crate::arguments::Arguments;

pub(crate) struct Options<'a>(Option<&'a Map>);

impl<'a> Options<'a> {
    pub(crate) fn of(args: &'a [Sequence], index: usize) -> Self {
        Self(args.optional_item(index).and_then(Item::as_map))
    }

    /// The option's value converted to exactly one item of the given type.
    pub(crate) fn item(&self, name: &str, ty: ItemType) -> Result<Option<Item>> {
        let Some(value) = self.0.and_then(|map| map.get(&Atomic::string(name))) else {
            return Ok(None);
        };
        match SequenceType::new(ty, Occurrence::One).coerce(value.clone()) {
            Err(error) if error.is("XPTY0004") => {
                Err(Error::new("XPTY0004", format!("option \"{name}\": {}", error.message())))
            }
            converted => Ok(converted?.first()),
        }
    }

    /// False unless the map says otherwise.
    pub(crate) fn flag(&self, name: &str) -> Result<bool> {
        let value = self.item(name, ItemType::Atomic(AtomicType::Boolean))?;
        Ok(matches!(value, Some(Item::Atomic(Atomic::Boolean(true)))))
    }

    /// What the option's value stands for, among `choices`.
    pub(crate) fn choice<T: Copy>(&self, name: &str, choices: &[(&str, T)]) -> Result<Option<T>> {
        let Some(value) = self.item(name, ItemType::Atomic(AtomicType::String))? else {
            return Ok(None);
        };
        let value = value.string_value()?;
        match choices.iter().find(|(spelling, _)| *spelling == value) {
            Some((_, choice)) => Ok(Some(*choice)),
            None => {
                let allowed =
                    choices.iter().map(|(spelling, _)| *spelling).collect::<Vec<_>>().join(", ");
                Err(Error::new(
                    "FOJS0005",
                    format!("option \"{name}\" is \"{value}\", not one of {allowed}"),
                ))
            }
        }
    }
}
