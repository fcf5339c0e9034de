//! Sequence types and kind tests.

use twigdb_atomic::names::{is_ncname, trim};
use twigdb_atomic::{Error, Result, Str};

use super::Parser;
use crate::ast::{ItemType, KindTest, NameAndType, Occurrence, SequenceType};

pub(super) fn is_kind_keyword(word: &str) -> bool {
    matches!(
        word,
        "node" | "text" | "comment" | "element" | "attribute" | "document-node" | "namespace-node"
    ) || matches!(word, "processing-instruction" | "schema-element" | "schema-attribute")
}

impl<'a> Parser<'a> {
    pub(super) fn type_declaration(&mut self) -> Result<Option<SequenceType<'a>>> {
        self.eat_keyword("as").then(|| self.sequence_type()).transpose()
    }

    /// Reads `keyword(` if it is next.
    fn eat_opening(&mut self, keyword: &str) -> bool {
        let seen = self.word == keyword && self.has(self.after_word(), "(");
        if seen {
            self.advance_to(self.after_word() + 1);
        }
        seen
    }

    pub(super) fn sequence_type(&mut self) -> Result<SequenceType<'a>> {
        if self.eat_opening("empty-sequence") {
            self.expect(")")?;
            return Ok(SequenceType::Empty);
        }
        let item = self.item_type()?;
        let indicators = [
            ("?", Occurrence::Optional),
            ("*", Occurrence::ZeroOrMore),
            ("+", Occurrence::OneOrMore),
        ];
        let occurrence = indicators.into_iter().find(|(symbol, _)| self.eat(symbol));
        Ok(SequenceType::Of(item.into(), occurrence.map_or(Occurrence::One, |found| found.1)))
    }

    /// A level of a type counts as several: matching and printing types do not grow the stack.
    pub(super) fn item_type(&mut self) -> Result<ItemType<'a>> {
        self.nested(|p| {
            let item = p.item_type_body()?;
            (0..7).try_for_each(|_| p.grow())?;
            Ok(item)
        })
    }

    fn item_type_body(&mut self) -> Result<ItemType<'a>> {
        if self.sees_kind_test() {
            return self.kind_test().map(ItemType::Kind);
        }
        if self.sees("%") || (self.word == "function" && self.has(self.after_word(), "(")) {
            return self.function_type();
        }
        let item = if self.eat("(") {
            self.item_type()?
        } else if self.eat_opening("item") {
            ItemType::Item
        } else if self.eat_opening("array") {
            ItemType::Array(self.unless_star(Self::sequence_type)?)
        } else if self.eat_opening("map") {
            ItemType::Map(self.unless_star(|p| {
                let key = p.name()?;
                p.expect(",")?;
                Ok((key, p.sequence_type()?))
            })?)
        } else if self.word.is_empty() {
            return Err(self.expected("a type"));
        } else {
            return self.name().map(ItemType::Atomic);
        };
        self.expect(")")?;
        Ok(item)
    }

    fn unless_star<T>(&mut self, parse: impl FnOnce(&mut Self) -> Result<T>) -> Result<Option<T>> {
        if self.eat("*") { Ok(None) } else { parse(self).map(Some) }
    }

    fn function_type(&mut self) -> Result<ItemType<'a>> {
        let annotations = self.annotations()?;
        self.expect_keyword("function")?;
        if self.sees("(") && self.has(self.after_trivia(self.at + 1), "*") {
            ["(", "*", ")"].into_iter().try_for_each(|symbol| self.expect(symbol))?;
            return Ok(ItemType::Function { annotations, signature: None });
        }
        let params = self.bracketed("(", ")", Self::sequence_type)?;
        self.expect_keyword("as")?;
        Ok(ItemType::Function { annotations, signature: Some((params, self.sequence_type()?)) })
    }

    pub(super) fn kind_test(&mut self) -> Result<KindTest<'a>> {
        let keyword = self.advance_word();
        self.expect("(")?;
        let empty = self.sees(")");
        let test = match keyword {
            "node" => KindTest::Node,
            "text" => KindTest::Text,
            "comment" => KindTest::Comment,
            "namespace-node" => KindTest::Namespace,
            "schema-element" => KindTest::SchemaElement(self.name()?),
            "schema-attribute" => KindTest::SchemaAttribute(self.name()?),
            "element" => KindTest::Element((!empty).then(|| self.name_and_type(true)).transpose()?),
            "attribute" => {
                KindTest::Attribute((!empty).then(|| self.name_and_type(false)).transpose()?)
            }
            "document-node" if empty => KindTest::Document(None),
            "document-node" if matches!(self.word, "element" | "schema-element") => {
                KindTest::Document(Some(self.kind_test()?.into()))
            }
            "document-node" => return Err(self.expected("`element(..)` or `)`")),
            _ => KindTest::Instruction((!empty).then(|| self.instruction_target()).transpose()?),
        };
        self.expect(")")?;
        Ok(test)
    }

    fn name_and_type(&mut self, may_be_nillable: bool) -> Result<Box<NameAndType<'a>>> {
        let name = self.unless_star(Self::name)?;
        let ty = self.eat(",").then(|| self.name()).transpose()?;
        // Without a schema no element is nilled, so the mark changes nothing.
        if ty.is_some() && may_be_nillable {
            self.eat("?");
        }
        Ok(NameAndType { name, ty }.into())
    }

    fn instruction_target(&mut self) -> Result<Str> {
        let start = self.at;
        if !self.sees_string() {
            return self.ncname().map(Str::from);
        }
        let target = self.string()?;
        if !is_ncname(trim(&target)) && !self.xpath1 {
            let message = format!("\"{target}\" cannot be the target of a processing instruction");
            return Err(Error::new("XPTY0004", message).at(self.span_from(start)));
        }
        Ok(trim(&target).into())
    }
}
