//! The adaptive method, which can show any item.

use twigdb_atomic::{Atomic, Result, ns};
use twigdb_model::{Function, Item, Node, NodeKind, Sequence, with_stack};

use crate::characters::{Characters, Context, Controls};
use crate::markup::Markup;
use crate::parameters::{Method, Parameters};

/// A value as a query would write it, for diagnostics.
pub fn describe(value: &Sequence) -> Result<String> {
    const SHOWN: usize = 1000;
    let mut text = String::new();
    Adaptive::new(&Parameters::default())?.sequence(&value.slice(0..SHOWN), &mut text)?;
    if value.len() > SHOWN {
        text.push_str(&format!(" and {} more items", value.len() - SHOWN));
    }
    Ok(text)
}

pub(crate) struct Adaptive {
    characters: Characters,
    nodes: Markup,
}

impl Adaptive {
    pub(crate) fn new(parameters: &Parameters) -> Result<Self> {
        Ok(Self {
            characters: Characters::new(parameters, Controls::Xml10)?,
            nodes: Markup::new(parameters, Method::Xml)?,
        })
    }

    pub(crate) fn item(&mut self, item: &Item, out: &mut String) -> Result<()> {
        // An item is written whole, and one that shares its parts can be very long.
        twigdb_atomic::memory::check_room(2 * out.len())?;
        match item {
            Item::Atomic(value) => self.atomic(value, out),
            Item::Node(node) => self.node(node, out),
            Item::Function(function) => self.characters.verbatim(&function_name(function), out),
            Item::Array(array) => self.list(["[", "]"], array.iter(), out, Self::sequence),
            Item::Map(map) => {
                self.list(["map{", "}"], map.iter(), out, |adaptive, (key, value), out| {
                    adaptive.atomic(key, out)?;
                    out.push(':');
                    adaptive.sequence(value, out)
                })
            }
        }
    }

    fn sequence(&mut self, value: &Sequence, out: &mut String) -> Result<()> {
        let brackets = if value.len() == 1 { ["", ""] } else { ["(", ")"] };
        with_stack(|| {
            self.list(brackets, value.iter(), out, |adaptive, item, out| adaptive.item(&item, out))
        })
    }

    fn list<T>(
        &mut self,
        [opener, closer]: [&str; 2],
        members: impl Iterator<Item = T>,
        out: &mut String,
        write: impl Fn(&mut Self, T, &mut String) -> Result<()>,
    ) -> Result<()> {
        out.push_str(opener);
        for (index, member) in members.enumerate() {
            if index > 0 {
                out.push(',');
            }
            write(self, member, out)?;
        }
        out.push_str(closer);
        Ok(())
    }

    fn atomic(&self, value: &Atomic, out: &mut String) -> Result<()> {
        let text = match value {
            Atomic::String(text, _) | Atomic::Untyped(text) | Atomic::AnyUri(text) => {
                format!("\"{}\"", text.replace("\"", "\"\""))
            }
            Atomic::Boolean(value) => format!("{value}()"),
            Atomic::Double(number) if number.is_finite() => match format!("{number:e}") {
                text if text.contains('.') => text,
                text => text.replace('e', ".0e"),
            },
            Atomic::Integer(..)
            | Atomic::BigInteger(..)
            | Atomic::Decimal(_)
            | Atomic::Double(_) => value.to_string(),
            Atomic::QName(name) => name.expanded(),
            _ => format!("{}(\"{value}\")", value.atomic_type().primitive()),
        };
        self.characters.write(&text, Context::Raw, out)
    }

    fn node(&mut self, node: &Node, out: &mut String) -> Result<()> {
        let name = match (node.kind(), node.name()) {
            (NodeKind::Attribute, Some(name)) => name.to_string(),
            (NodeKind::Namespace, Some(prefix)) => format!("xmlns:{prefix}"),
            (NodeKind::Namespace, None) => "xmlns".to_owned(),
            _ => {
                self.nodes.start_document(out);
                return self.nodes.node(node, out, |_| Ok(()));
            }
        };
        self.characters.verbatim(&name, out)?;
        out.push_str("=\"");
        self.characters.write(&node.string_value()?, Context::Attribute, out)?;
        out.push('"');
        Ok(())
    }
}

fn function_name(function: &Function) -> String {
    let prefixes = [
        (ns::FN, "fn"),
        (ns::MATH, "math"),
        (ns::MAP, "map"),
        (ns::ARRAY, "array"),
        (ns::XS, "xs"),
    ];
    let name =
        function.name().map(|name| match prefixes.iter().find(|(uri, _)| *uri == name.uri()) {
            Some((_, prefix)) => format!("{prefix}:{}", name.local()),
            None => name.expanded(),
        });
    format!("{}#{}", name.as_deref().unwrap_or("(anonymous-function)"), function.arity())
}
