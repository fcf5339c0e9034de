//! The JSON method, and its more lenient use for JSON Lines.

use std::collections::HashSet;

use twigdb_atomic::{Atomic, Error, Result};
use twigdb_model::{Item, Map, Node, NodeKind, Sequence, with_stack};

use crate::characters::{Characters, Context, Controls};
use crate::markup::{Markup, new_line};
use crate::parameters::Parameters;

pub(crate) struct Json {
    characters: Characters,
    nodes: Markup,
    indent: bool,
    allows_duplicates: bool,
    /// Where the standard raises an error: a sequence is an array, and NaN or an attribute a string.
    is_lenient: bool,
}

impl Json {
    pub(crate) fn new(parameters: &Parameters) -> Result<Self> {
        let for_nodes = Parameters { omit_xml_declaration: Some(true), ..Parameters::default() };
        Ok(Self {
            characters: Characters::new(parameters, Controls::Xml10)?,
            nodes: Markup::new(&for_nodes, parameters.json_node_output_method)?,
            indent: parameters.indent,
            allows_duplicates: parameters.allow_duplicate_names,
            is_lenient: false,
        })
    }

    pub(crate) fn lenient() -> Result<Self> {
        Ok(Self { is_lenient: true, ..Self::new(&Parameters::default())? })
    }

    pub(crate) fn too_many_items() -> Error {
        Error::new("SERE0023", "JSON has no form for a sequence of several items")
            .with_hint("put them in an array: array { ... }")
    }

    pub(crate) fn item(&mut self, item: &Item, depth: usize, out: &mut String) -> Result<()> {
        // An item is written whole, and one that shares its parts can be very long.
        twigdb_atomic::memory::check_room(2 * out.len())?;
        match item {
            Item::Atomic(value) => self.atomic(value, out),
            Item::Node(node) => self.node(node, out),
            Item::Map(map) => self.object(map, depth, out),
            Item::Array(array) => {
                self.members(['[', ']'], array.iter(), depth, out, |json, member, out| {
                    json.value(member, depth + 1, out)
                })
            }
            Item::Function(_) => Err(Error::new("SERE0021", "JSON has no form for a function")),
        }
    }

    fn value(&mut self, value: &Sequence, depth: usize, out: &mut String) -> Result<()> {
        match value.single() {
            Some(item) => with_stack(|| self.item(item, depth, out)),
            None if value.is_empty() => self.characters.verbatim("null", out),
            None if self.is_lenient => with_stack(|| {
                self.members(['[', ']'], value.iter(), depth, out, |json, item, out| {
                    json.item(&item, depth + 1, out)
                })
            }),
            None => Err(Self::too_many_items()),
        }
    }

    fn atomic(&self, value: &Atomic, out: &mut String) -> Result<()> {
        let is_finite = value.as_f64().is_some_and(f64::is_finite);
        if is_finite || matches!(value, Atomic::Boolean(_)) {
            value.write_to(out);
            Ok(())
        } else if value.is_numeric() && !self.is_lenient {
            Err(Error::new("SERE0020", format!("JSON has no form for the number {value}")))
        } else {
            self.string(&value.to_str(), out)
        }
    }

    fn node(&mut self, node: &Node, out: &mut String) -> Result<()> {
        if self.is_lenient
            && matches!(node.kind(), NodeKind::Attribute | NodeKind::Text | NodeKind::Namespace)
        {
            return self.string(&node.string_value()?, out);
        }
        let mut markup = String::new();
        self.nodes.start_document(&mut markup);
        self.nodes.node(node, &mut markup, |_| Ok(()))?;
        self.string(&markup, out)
    }

    fn string(&self, text: &str, out: &mut String) -> Result<()> {
        out.push('"');
        self.characters.write(
            text,
            if self.is_lenient { Context::JsonLines } else { Context::Json },
            out,
        )?;
        out.push('"');
        Ok(())
    }

    fn object(&mut self, map: &Map, depth: usize, out: &mut String) -> Result<()> {
        let mut keys = HashSet::new();
        self.members(['{', '}'], map.iter(), depth, out, |json, (key, value), out| {
            let key = key.to_str();
            if !json.allows_duplicates && !keys.insert(json.characters.normalize(&key).into_owned())
            {
                return Err(Error::new(
                    "SERE0022",
                    format!("two keys of a map are both written \"{key}\""),
                ));
            }
            json.string(&key, out)?;
            out.push_str(if json.indent { ": " } else { ":" });
            json.value(value, depth + 1, out)
        })
    }

    fn members<T>(
        &mut self,
        [opener, closer]: [char; 2],
        members: impl Iterator<Item = T>,
        depth: usize,
        out: &mut String,
        mut write: impl FnMut(&mut Self, T, &mut String) -> Result<()>,
    ) -> Result<()> {
        out.push(opener);
        let mut is_empty = true;
        for member in members {
            if !std::mem::replace(&mut is_empty, false) {
                out.push(',');
            }
            if self.indent {
                new_line(depth + 1, out);
            }
            write(self, member, out)?;
        }
        if self.indent && !is_empty {
            new_line(depth, out);
        }
        out.push(closer);
        Ok(())
    }
}
