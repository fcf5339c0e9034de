//! Serialisation parameters from an `output:serialization-parameters` element or an options map.

use std::collections::BTreeSet;

use twigdb_atomic::{Atomic, AtomicType, Error, Result, Str, names, ns};
use twigdb_model::{Item, ItemType, Map, Node, NodeKind, Occurrence, Sequence, SequenceType};

use crate::parameters::{Parameters, ValueType};

impl Parameters {
    pub fn is_parameter_element(node: &Node) -> bool {
        is_output_element(node, "serialization-parameters")
    }

    /// Reads an `output:serialization-parameters` element, or a document that holds one.
    pub fn from_element(node: &Node) -> Result<Self> {
        let root = match node.kind() {
            NodeKind::Document => child_elements(node)?.pop(),
            _ => Some(node.clone()),
        };
        let root = root
            .filter(Self::is_parameter_element)
            .ok_or_else(|| invalid("there is no output:serialization-parameters element"))?;
        attribute_values(&root, [])?;
        let (mut parameters, mut seen) = (Self::default(), BTreeSet::new());
        for element in child_elements(&root)? {
            let name = element.local_name();
            if !seen.insert(element.name()) {
                return Err(Error::new(
                    "SEPM0019",
                    format!("the serialisation parameter {name} is set twice"),
                ));
            }
            match element.namespace_uri() {
                ns::OUTPUT if name == "use-character-maps" => {
                    parameters.read_character_maps(&element)?
                }
                ns::OUTPUT => {
                    let [value] = attribute_values(&element, ["value"])?;
                    let prefixes = |prefix: &str| element.lookup_namespace(prefix).ok().flatten();
                    parameters
                        .set(name, &value, &prefixes)
                        .map_err(|error| error.recode("SEPM0017"))?;
                }
                "" => return Err(invalid(format_args!("<{name}> is in no namespace"))),
                // Another product's extension.
                _ => {}
            }
        }
        Ok(parameters)
    }

    fn read_character_maps(&mut self, maps: &Node) -> Result<()> {
        attribute_values(maps, [])?;
        for entry in child_elements(maps)? {
            if !is_output_element(&entry, "character-map") {
                return Err(invalid(format_args!(
                    "<{}> is not an output:character-map",
                    entry.local_name()
                )));
            }
            let [character, replacement] = attribute_values(&entry, ["character", "map-string"])?;
            let character = one_character(&character).map_err(|error| error.recode("SEPM0017"))?;
            if self.character_map.insert(character, replacement.into()).is_some() {
                return Err(Error::new(
                    "SEPM0018",
                    format!("the character {character} is mapped twice"),
                ));
            }
        }
        Ok(())
    }

    /// Reads the options map of `fn:serialize`. Entries that name no parameter are ignored.
    pub fn from_map(options: &Map) -> Result<Self> {
        let mut parameters = Self { omit_xml_declaration: Some(true), ..Self::default() };
        for (key, value) in options.iter().filter(|(_, value)| !value.is_empty()) {
            let Some((name, ty)) =
                key.as_str().and_then(|name| Some((name, Self::value_type(name)?)))
            else {
                continue;
            };
            parameters.read_option(name, ty, value).map_err(|error| {
                match error.is("XPTY0004") {
                    true => Error::new(
                        "XPTY0004",
                        format!("serialisation parameter {name}: {}", error.message()),
                    ),
                    false => error,
                }
            })?;
        }
        Ok(parameters)
    }

    fn read_option(&mut self, name: &str, ty: ValueType, value: &Sequence) -> Result<()> {
        let (item, occurrence) = match ty {
            ValueType::CharacterMap => return self.read_character_map(value),
            ValueType::Boolean => (AtomicType::Boolean, Occurrence::One),
            ValueType::Decimal => (AtomicType::Decimal, Occurrence::One),
            ValueType::Names => (AtomicType::QName, Occurrence::ZeroOrMore),
            ValueType::Method if matches!(value.single(), Some(Item::Atomic(Atomic::QName(_)))) => {
                (AtomicType::QName, Occurrence::One)
            }
            ValueType::Method | ValueType::String => (AtomicType::String, Occurrence::One),
        };
        let values = SequenceType::atomic(item, occurrence).coerce(value.clone())?.atomics()?;
        let lexical = values.iter().map(|value| match value {
            Atomic::QName(name) => name.expanded(),
            other => other.to_string(),
        });
        self.set(name, &lexical.collect::<Vec<_>>().join(" "), &|_| None)
    }

    fn read_character_map(&mut self, value: &Sequence) -> Result<()> {
        let string = SequenceType::atomic(AtomicType::String, Occurrence::One);
        SequenceType::new(
            ItemType::Map(Some((AtomicType::String, string.into()))),
            Occurrence::One,
        )
        .check(value)?;
        for (character, replacement) in
            value.single().and_then(Item::as_map).into_iter().flat_map(Map::iter)
        {
            let replacement = replacement.atomics()?.iter().map(Atomic::to_string).collect();
            self.character_map.insert(one_character(&character.to_str())?, replacement);
        }
        Ok(())
    }
}

fn invalid(reason: impl std::fmt::Display) -> Error {
    Error::new("SEPM0017", format!("invalid serialisation parameters: {reason}"))
}

fn one_character(text: &str) -> Result<char> {
    text.parse().map_err(|_| {
        Error::new(
            "SEPM0016",
            format!("a character map has \"{text}\", which is not one character"),
        )
    })
}

fn is_output_element(node: &Node, local: &str) -> bool {
    node.kind() == NodeKind::Element
        && node.namespace_uri() == ns::OUTPUT
        && node.local_name() == local
}

fn child_elements(parent: &Node) -> Result<Vec<Node>> {
    let mut elements = Vec::new();
    for child in parent.children() {
        let child = child?;
        match child.kind() {
            NodeKind::Element => elements.push(child),
            NodeKind::Text if !names::trim(&child.string_value()?).is_empty() => {
                return Err(invalid("there is stray text"));
            }
            _ => {}
        }
    }
    Ok(elements)
}

/// The values of the attributes that an element must have; it may have no others in no namespace.
fn attribute_values<const N: usize>(element: &Node, wanted: [&str; N]) -> Result<[Str; N]> {
    for attribute in element.attributes() {
        let attribute = attribute?;
        if matches!(attribute.namespace_uri(), "" | ns::OUTPUT)
            && !wanted.contains(&attribute.local_name())
        {
            return Err(invalid(format_args!(
                "<{}> has the attribute {}",
                element.local_name(),
                attribute.local_name()
            )));
        }
    }
    let mut values = wanted.map(|_| Str::default());
    for (value, name) in values.iter_mut().zip(wanted) {
        let missing =
            || invalid(format_args!("<{}> lacks the attribute {name}", element.local_name()));
        *value = element.attribute("", name)?.ok_or_else(missing)?;
    }
    Ok(values)
}
