//! What a document type definition declares.

mod cache;
mod declarations;
mod reader;
mod subset;

use std::path::Path;
use std::sync::Arc;

use foldhash::HashMap;

pub(crate) use self::cache::DtdCache;
use crate::cursor::check_name;
use crate::error::{Error, ErrorKind};

#[derive(Debug, Default)]
pub struct Dtd {
    /// The root element that the DOCTYPE names.
    root: Option<String>,
    elements: Vec<ElementDecl>,
    notations: Vec<Notation>,
    instructions: Vec<(String, String)>,
    entities: HashMap<Box<str>, Entity>,
    attributes: HashMap<Box<str>, AttributeList>,
    /// An external subset that was parsed once for many documents. If it is set, this DTD's own
    /// declarations include no attributes.
    shared: Option<Arc<Dtd>>,
    /// Why a part of the DTD was not read.
    unread: Option<String>,
    /// It has the public identifier of XHTML, or of another DTD with the same entities.
    names_html_entities: bool,
    standalone: bool,
    /// Bytes read from files.
    pub(crate) input_bytes: u64,
}

#[derive(Debug, Clone)]
pub struct ElementDecl {
    pub name: String,
    pub content: ContentModel,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum ContentModel {
    Empty,
    Any,
    /// Text and these elements, in any order and number.
    Mixed(Vec<String>),
    Children(Particle),
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Particle {
    pub term: Term,
    /// Marked `?` or `*`.
    pub optional: bool,
    /// Marked `+` or `*`.
    pub repeats: bool,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Term {
    Element(String),
    Sequence(Vec<Particle>),
    Choice(Vec<Particle>),
}

#[derive(Debug, Clone)]
pub struct Notation {
    pub name: String,
    pub public_id: Option<String>,
    pub system_id: Option<String>,
}

#[derive(Debug, Clone)]
pub(crate) struct Entity {
    /// `&name;` or `%name;`. The allocation is the entity's identity.
    pub reference: Arc<str>,
    pub body: EntityBody,
    /// Declared in the document itself, and not by way of a parameter entity.
    in_document: bool,
}

#[derive(Debug, Clone)]
pub(crate) enum EntityBody {
    /// Needs no parsing in content.
    Text(Arc<str>),
    Markup(Arc<str>),
    External(SystemId),
    Unparsed,
}

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) struct SystemId {
    pub literal: String,
    /// The folder of the file that has the literal.
    pub base: Arc<Path>,
    /// That file is the DTD that the user named, or one of its modules.
    pub trusted: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum AttributeType {
    /// CDATA, or not declared.
    Text,
    Tokens(AttributeKind),
}

#[derive(Debug, Default)]
pub(crate) struct AttributeList {
    /// Each attribute's type, and whether it is `#REQUIRED`.
    declared: HashMap<Box<str>, (AttributeType, bool)>,
    pub defaults: Vec<AttributeDefault>,
    has_tokens: bool,
}

#[derive(Debug)]
pub(crate) struct AttributeDefault {
    pub name: String,
    pub value: String,
    pub declared: AttributeType,
}

impl AttributeList {
    #[inline]
    pub fn type_of(&self, name: &str) -> AttributeType {
        let declared = self.has_tokens.then(|| self.declared.get(name)).flatten();
        declared.map_or(AttributeType::Text, |&(declared, _)| declared)
    }
}

impl Dtd {
    fn layers(&self) -> impl Iterator<Item = &Dtd> {
        std::iter::once(self).chain(self.shared.as_deref())
    }

    pub fn root(&self) -> Option<&str> {
        self.root.as_deref()
    }

    pub fn elements(&self) -> impl Iterator<Item = &ElementDecl> {
        self.layers().flat_map(|dtd| &dtd.elements)
    }

    /// An element's attributes in no order, each with whether it is `#REQUIRED`.
    pub fn declared_attributes(&self, element: &str) -> impl Iterator<Item = (&str, bool)> {
        let list = self.shared.as_deref().unwrap_or(self).attributes.get(element);
        list.into_iter()
            .flat_map(|list| &list.declared)
            .map(|(name, (_, required))| (&**name, *required))
    }

    /// Each element that has default attributes, with their names.
    pub fn defaulted(&self) -> impl Iterator<Item = (&str, impl Iterator<Item = &str>)> {
        let lists = self
            .shared
            .as_deref()
            .unwrap_or(self)
            .attributes
            .iter()
            .filter(|(_, list)| !list.defaults.is_empty());
        lists.map(|(element, list)| {
            (&**element, list.defaults.iter().map(|default| default.name.as_str()))
        })
    }

    pub fn notations(&self) -> impl Iterator<Item = &Notation> {
        self.layers().flat_map(|dtd| &dtd.notations)
    }

    /// The target and data of each processing instruction in the DTD.
    pub fn instructions(&self) -> impl Iterator<Item = &(String, String)> {
        self.layers().flat_map(|dtd| &dtd.instructions)
    }

    /// Why a part of the DTD was not read, if one was not.
    pub fn unread(&self) -> Option<&str> {
        self.layers().find_map(|dtd| dtd.unread.as_deref())
    }

    /// An element's attribute declarations, if they can change what its tags mean.
    #[inline]
    pub(crate) fn attributes_of(&self, element: &str) -> Option<&AttributeList> {
        let lists = &self.shared.as_deref().unwrap_or(self).attributes;
        if lists.is_empty() {
            return None;
        }
        lists.get(element).filter(|list| list.has_tokens || !list.defaults.is_empty())
    }

    #[inline]
    pub(crate) fn entity(&self, name: &str) -> Option<&Entity> {
        let entity = self.layers().find_map(|dtd| dtd.entities.get(name));
        entity.filter(|entity| entity.in_document || !self.standalone)
    }

    /// Whether a part that was not read is known to declare HTML's entities.
    pub(crate) fn implies_html_entities(&self) -> bool {
        !self.standalone
            && self.unread().is_some()
            && self.layers().any(|dtd| dtd.names_html_entities)
    }

    #[cold]
    pub(crate) fn unusable_entity(&self, name: &str) -> Error {
        let declared = self.layers().any(|dtd| dtd.entities.contains_key(name));
        if let Err(error) = check_name(name) {
            return error;
        }
        let why = match self.unread() {
            _ if declared => {
                "is declared outside a document that says standalone=\"yes\"".to_owned()
            }
            Some(unread) => format!("is not declared in what was read of the DTD: {unread}"),
            None => "is not declared; name a DTD that declares it with --dtd FILE".to_owned(),
        };
        Error::new(ErrorKind::Entity, format!("the entity &{name}; {why}"))
    }
}

/// What the DTD, or the name `xml:id`, says of an attribute's value.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Default)]
pub enum AttributeKind {
    #[default]
    Plain,
    Id,
    IdRef,
    IdRefs,
}
