//! Element, attribute-list, entity and notation declarations.

use std::sync::Arc;

use super::reader::Reader;
use super::{
    AttributeDefault, AttributeType, ContentModel, ElementDecl, Entity, EntityBody, Notation,
    Particle, SystemId, Term,
};
use crate::chars::{describe, is_public_id_char};
use crate::cursor::{Cursor, Reference, check_name};
use crate::dtd::AttributeKind;
use crate::error::{Error, ErrorKind, Result};
use crate::expansion::check_length;
use crate::limits;

impl Reader<'_> {
    pub fn declaration(&mut self) -> Result<()> {
        let in_document = self.depth() == 0 && !self.frame.external;
        let base = Arc::clone(&self.frame.base);
        if self.eat("<!ELEMENT") {
            self.element()?;
        } else if self.eat("<!ATTLIST") {
            self.attribute_list()?;
        } else if self.eat("<!ENTITY") {
            self.entity(in_document, base)?;
        } else if self.eat("<!NOTATION") {
            self.notation()?;
        } else {
            return Err(self.expected("a declaration such as <!ELEMENT, <!ATTLIST or <!ENTITY"));
        }
        self.skip_space()?;
        self.expect(">")
    }

    fn element(&mut self) -> Result<()> {
        self.require_space()?;
        let name = self.name("an element name")?;
        self.require_space()?;
        let content = if self.eat("EMPTY") {
            ContentModel::Empty
        } else if self.eat("ANY") {
            ContentModel::Any
        } else if self.eat("(") {
            self.skip_space()?;
            if self.eat("#PCDATA") { self.mixed()? } else { ContentModel::Children(self.group(1)?) }
        } else {
            return Err(self.expected("EMPTY, ANY or '('"));
        };
        self.dtd.elements.push(ElementDecl { name, content });
        Ok(())
    }

    fn mixed(&mut self) -> Result<ContentModel> {
        let mut names = Vec::new();
        self.skip_space()?;
        while self.eat("|") {
            self.skip_space()?;
            names.push(self.name("an element name")?);
            self.skip_space()?;
        }
        if !(self.eat(")*") || names.is_empty() && self.eat(")")) {
            return Err(self.expected("'|' or ')*'"));
        }
        Ok(ContentModel::Mixed(names))
    }

    /// A sequence or choice, from just after its `(`.
    fn group(&mut self, nesting: usize) -> Result<Particle> {
        if nesting > limits::NESTING {
            let cause =
                format!("a content model nests deeper than the limit of {}", limits::NESTING);
            return Err(Error::new(ErrorKind::Limit, cause).at(self.frame.at));
        }
        let mut members = Vec::new();
        let mut separator = None;
        loop {
            self.skip_space()?;
            members.push(if self.eat("(") {
                self.group(nesting + 1)?
            } else {
                let name = self.name("an element name or '('")?;
                self.particle(Term::Element(name))
            });
            self.skip_space()?;
            match self.peek() {
                Some(b')') => break,
                Some(next @ (b',' | b'|')) if *separator.get_or_insert(next) == next => {}
                _ => return Err(self.expected("')' or the group's one separator, ',' or '|'")),
            }
            self.frame.at += 1;
        }
        self.frame.at += 1;
        let term = if separator == Some(b'|') { Term::Choice } else { Term::Sequence };
        Ok(self.particle(term(members)))
    }

    fn particle(&mut self, term: Term) -> Particle {
        let mark = ["?", "*", "+"].into_iter().find(|mark| self.eat(mark));
        let (optional, repeats) =
            (matches!(mark, Some("?" | "*")), matches!(mark, Some("*" | "+")));
        Particle { term, optional, repeats }
    }

    fn attribute_list(&mut self) -> Result<()> {
        self.require_space()?;
        let element = self.name("an element name")?;
        while self.skip_space()? && self.peek() != Some(b'>') {
            let name = self.name("an attribute name or '>'")?;
            self.require_space()?;
            let declared = self.attribute_type()?;
            self.require_space()?;
            let required = self.eat("#REQUIRED");
            let value =
                if required || self.eat("#IMPLIED") { None } else { Some(self.default_value()?) };
            if !self.is_declaring() {
                continue;
            }
            let list = self.dtd.attributes.entry(element.as_str().into()).or_default();
            // The first declaration of an attribute is the one that counts.
            if !list.declared.contains_key(&*name) {
                list.declared.insert(name.as_str().into(), (declared, required));
                list.has_tokens |= declared != AttributeType::Text;
                list.defaults.extend(value.map(|value| AttributeDefault { name, value, declared }));
            }
        }
        Ok(())
    }

    fn attribute_type(&mut self) -> Result<AttributeType> {
        let start = self.frame.at;
        let kind = match &*self.scan(|cursor| cursor.word().to_owned()) {
            "CDATA" => return Ok(AttributeType::Text),
            "ID" => AttributeKind::Id,
            "IDREF" => AttributeKind::IdRef,
            "IDREFS" => AttributeKind::IdRefs,
            "ENTITY" | "ENTITIES" | "NMTOKEN" | "NMTOKENS" => AttributeKind::Plain,
            "NOTATION" => {
                self.require_space()?;
                self.alternatives(|cursor| cursor.name("a notation name").map(drop))?;
                AttributeKind::Plain
            }
            "" if self.peek() == Some(b'(') => {
                self.alternatives(|cursor| cursor.name_token().map(drop))?;
                AttributeKind::Plain
            }
            _ => {
                self.frame.at = start;
                return Err(self.expected("an attribute type such as CDATA"));
            }
        };
        Ok(AttributeType::Tokens(kind))
    }

    fn alternatives(&mut self, alternative: fn(&mut Cursor<'_>) -> Result<()>) -> Result<()> {
        self.expect("(")?;
        loop {
            self.skip_space()?;
            self.scan(alternative)?;
            self.skip_space()?;
            if !self.eat("|") {
                return self.expect(")");
            }
        }
    }

    fn default_value(&mut self) -> Result<String> {
        if self.eat("#FIXED") {
            self.require_space()?;
        }
        let start = self.frame.at;
        let what = "#REQUIRED, #IMPLIED or a default value";
        self.defaults_use_entities |= self.scan(|cursor| {
            cursor.quoted(what).map(|value| value.replace("&#", "").contains('&'))
        })?;
        let mut cursor = Cursor::new(&self.frame.text, start + 1);
        let quote = Some(self.frame.text.as_bytes()[start]);
        let mut value = String::new();
        match self.expansion.attribute_value(&mut cursor, quote, &self.dtd, &mut value) {
            Err(error) if self.is_declaring() || error.kind() != ErrorKind::Entity => Err(error),
            _ => Ok(value),
        }
    }

    fn entity(&mut self, in_document: bool, base: Arc<std::path::Path>) -> Result<()> {
        self.require_space()?;
        let parameter = self.eat("%");
        if parameter {
            self.require_space()?;
        }
        let name: Box<str> =
            self.scan(|cursor| cursor.name_without_colon("an entity's name").map(Box::from))?;
        self.require_space()?;
        let body = if let Some(quote @ (b'"' | b'\'')) = self.peek() {
            let text = self.entity_value(quote)?;
            let parsed = text.contains(['<', '&']) || text.contains("]]>");
            if parsed { EntityBody::Markup(text.into()) } else { EntityBody::Text(text.into()) }
        } else {
            let id = SystemId { base, ..self.system_id()? };
            if self.skip_space()? && !parameter && self.eat("NDATA") {
                self.require_space()?;
                self.name("a notation name")?;
                EntityBody::Unparsed
            } else {
                EntityBody::External(id)
            }
        };
        if self.is_declaring() {
            let (sign, entities) =
                if parameter { ('%', &mut self.parameters) } else { ('&', &mut self.dtd.entities) };
            let reference = format!("{sign}{name};").into();
            entities.entry(name).or_insert(Entity { reference, body, in_document });
        }
        Ok(())
    }

    /// Builds replacement text (XML 1.0, 4.5): general entities stay as they are written.
    fn entity_value(&mut self, quote: u8) -> Result<String> {
        let (depth, opening) = (self.depth(), self.frame.at);
        self.frame.at += 1;
        let mut value = String::new();
        loop {
            let text = Arc::clone(&self.frame.text);
            let mut cursor = Cursor::new(&text, self.frame.at);
            let rest = cursor.rest();
            cursor.at += memchr::memchr3(quote, b'%', b'&', rest).unwrap_or(rest.len());
            value.push_str(&text[self.frame.at..cursor.at]);
            let start = cursor.at;
            self.frame.at = start;
            check_length(&value).map_err(|error| error.at(start))?;
            match cursor.peek() {
                None if self.depth() > depth => self.close_entity(),
                None => return Err(Error::malformed(opening, "this entity value is never closed")),
                Some(b'%') => self.open_entity_in_declaration()?,
                Some(b'&') => {
                    match cursor.reference()? {
                        Reference::Character(c) => value.push(c),
                        Reference::Forbidden(code) => {
                            value.push(self.expansion.forbidden(code, &mut cursor, start)?);
                        }
                        Reference::Entity(name) => {
                            check_name(name).map_err(|error| error.at(start))?;
                            value.push_str(&text[start..cursor.at]);
                        }
                    }
                    self.frame.at = cursor.at;
                }
                Some(_) => {
                    self.frame.at += 1;
                    if self.depth() == depth {
                        return Ok(value);
                    }
                    value.push(char::from(quote));
                }
            }
        }
    }

    fn notation(&mut self) -> Result<()> {
        self.require_space()?;
        let name =
            self.scan(|cursor| cursor.name_without_colon("a notation's name").map(str::to_owned))?;
        self.require_space()?;
        let public_id = self.public_id()?;
        let has_system_id = self.skip_space()? && self.peek() != Some(b'>');
        let system_id = if has_system_id {
            Some(self.system_literal()?)
        } else if public_id.is_none() {
            return Err(self.expected("a space and a system identifier"));
        } else {
            None
        };
        self.dtd.notations.push(Notation { name, public_id, system_id });
        Ok(())
    }

    /// Reads an external identifier. Its public part is checked, but names no file.
    pub fn system_id(&mut self) -> Result<SystemId> {
        const WITH_HTML_ENTITIES: [&str; 6] = [
            "-//W3C//DTD XHTML",
            "-//W3C//DTD MathML",
            "-//W3C//ENTITIES",
            "-//WAPFORUM//DTD XHTML",
            "-//Netscape Communications//DTD RSS",
            "+//ISBN 0-9673008-1-9//DTD OEB",
        ];
        let public = self.public_id()?.unwrap_or_default();
        self.dtd.names_html_entities |=
            WITH_HTML_ENTITIES.iter().any(|start| public.starts_with(start));
        self.require_space()?;
        let (base, trusted) = (Arc::clone(&self.frame.base), self.frame.trusted);
        Ok(SystemId { literal: self.system_literal()?, base, trusted })
    }

    fn system_literal(&mut self) -> Result<String> {
        self.scan(|cursor| cursor.quoted("a system identifier").map(str::to_owned))
    }

    /// Reads `SYSTEM`, or `PUBLIC` and its literal.
    fn public_id(&mut self) -> Result<Option<String>> {
        if self.eat("SYSTEM") {
            return Ok(None);
        }
        if !self.eat("PUBLIC") {
            return Err(self.expected("SYSTEM or PUBLIC"));
        }
        self.require_space()?;
        let start = self.frame.at;
        let id = self.scan(|cursor| cursor.quoted("a public identifier").map(str::to_owned))?;
        if let Some(c) = id.chars().find(|&c| !is_public_id_char(c)) {
            let cause = format!("a public identifier cannot contain {}", describe(c));
            return Err(Error::malformed(start, cause));
        }
        Ok(Some(id.split_ascii_whitespace().collect::<Vec<_>>().join(" ")))
    }
}
