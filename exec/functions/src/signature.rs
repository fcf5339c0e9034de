//! Reads the types out of a declared signature.
//!
//! The text is part of this crate's source, and a test parses all of it, so a fault here is a bug.

use std::sync::Arc;

use twigdb_atomic::{AtomicType, names, ns};
use twigdb_model::{ItemType, NodeKind, NodeTest, Occurrence, SequenceType, Signature};

pub(crate) fn parse(text: &'static str) -> Signature {
    let mut cursor = Cursor(text);
    let mut params = Vec::new();
    while cursor.0.contains('$') {
        cursor.skip_past("$");
        cursor.skip_past(" as ");
        params.push(cursor.sequence_type());
    }
    cursor.skip_past(") as ");
    let result = cursor.sequence_type();
    assert!(cursor.0.is_empty(), "unexpected text after the signature {text}");
    Signature::new(params, result)
}

struct Cursor(&'static str);

impl Cursor {
    fn skip_past(&mut self, marker: &str) {
        self.0 =
            self.0.split_once(marker).unwrap_or_else(|| panic!("no `{marker}` in `{}`", self.0)).1;
    }

    fn eat(&mut self, token: &str) -> bool {
        self.0.strip_prefix(token).inspect(|rest| self.0 = rest).is_some()
    }

    fn name(&mut self) -> &'static str {
        let end = self.0.find(|c| !names::is_ncname_char(c) && c != ':').unwrap_or(self.0.len());
        let (name, rest) = self.0.split_at(end);
        self.0 = rest;
        name
    }

    fn sequence_type(&mut self) -> SequenceType {
        if self.eat("empty-sequence()") {
            return SequenceType::EMPTY;
        }
        let item = self.item_type();
        let indicators = [
            ("?", Occurrence::ZeroOrOne),
            ("*", Occurrence::ZeroOrMore),
            ("+", Occurrence::OneOrMore),
        ];
        let indicator = indicators.into_iter().find(|(symbol, _)| self.eat(symbol));
        SequenceType::new(item, indicator.map_or(Occurrence::One, |(_, occurrence)| occurrence))
    }

    fn item_type(&mut self) -> ItemType {
        let name = self.name();
        if !self.eat("(") {
            return ItemType::Atomic(atomic_type(name));
        }
        let is_generic = self.eat("*");
        let item = match name {
            "function" if !is_generic => {
                return ItemType::Function(Some(Arc::new(self.function_signature())));
            }
            "function" => ItemType::Function(None),
            "map" => ItemType::Map((!is_generic).then(|| {
                let key = atomic_type(self.name());
                self.skip_past(", ");
                (key, Arc::new(self.sequence_type()))
            })),
            "array" => ItemType::Array((!is_generic).then(|| Arc::new(self.sequence_type()))),
            "item" => ItemType::Any,
            "node" => ItemType::Node(NodeTest::ANY),
            "element" => {
                let local = self.name().strip_prefix("fn:");
                let uri = local.map(|_| ns::FN.into());
                ItemType::Node(NodeTest {
                    uri,
                    local: local.map(Into::into),
                    ..NodeTest::of_kind(NodeKind::Element)
                })
            }
            "document-node" => {
                let document_element =
                    self.eat("element(*)").then(|| Arc::new(NodeTest::of_kind(NodeKind::Element)));
                ItemType::Node(NodeTest {
                    document_element,
                    ..NodeTest::of_kind(NodeKind::Document)
                })
            }
            _ => panic!("unknown item type {name}"),
        };
        self.skip_past(")");
        item
    }

    fn function_signature(&mut self) -> Signature {
        let mut params = Vec::new();
        while !self.eat(") as ") {
            self.eat(", ");
            params.push(self.sequence_type());
        }
        Signature::new(params, self.sequence_type())
    }
}

fn atomic_type(name: &str) -> AtomicType {
    name.strip_prefix("xs:")
        .and_then(AtomicType::from_name)
        .unwrap_or_else(|| panic!("unknown type {name}"))
}
