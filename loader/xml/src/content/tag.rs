//! Start and end tags: attributes, their defaults, and namespace scopes.

use super::{Content, Step};
use crate::chars::may_be_in_name;
use crate::cursor::Cursor;
use crate::dtd::AttributeKind;
use crate::dtd::{AttributeList, AttributeType, Dtd};
use crate::error::{Error, ErrorKind, Failure, Result};
use crate::expansion::collapse_spaces;
use crate::faults::{Fault, Note};
use crate::handler::{AttributeSlot, Attributes, Handler, Name, NamespaceDecl};
use crate::limits;
use crate::names::{Role, Spelling};

pub(super) struct OpenElement {
    pub spelling: Spelling,
    pub preserves_space: bool,
    scope: usize,
}

/// The start tag being read. Its buffers serve every tag of a document.
#[derive(Default)]
pub(super) struct Tag {
    /// For each slot, the name to resolve once all of the tag's declarations are known.
    spellings: Vec<Spelling>,
    slots: Vec<AttributeSlot>,
    values: String,
    pub declarations: Vec<NamespaceDecl>,
    preserves_space: bool,
}

impl<H: Handler> Content<'_, H> {
    #[inline]
    pub(super) fn start_tag(&mut self, cursor: &mut Cursor<'_>, dtd: &Dtd) -> Step<(), H> {
        self.flush_text()?;
        let start = cursor.at;
        cursor.at += 1;
        let Some(spelling) = self.names.read(cursor)? else {
            let error = cursor.expected("a name after '<'");
            return Err(error.note("write '&lt;' for a less-than sign").into());
        };
        let name = &cursor.text[start + 1..cursor.at];
        if self.open.is_empty() || self.open.len() == limits::DEPTH {
            self.check_level(name, start)?;
        }
        let scope = self.names.scope();
        self.tag.slots.clear();
        self.tag.declarations.clear();
        self.tag.preserves_space = self.open.last().is_some_and(|parent| parent.preserves_space);
        let declared = dtd.attributes_of(name);
        let empty = if declared.is_none() && cursor.eat(">") {
            false
        } else {
            self.attributes(cursor, start, declared, dtd)?
        };
        let id = self
            .names
            .resolve(spelling, true)
            .or_else(|error| self.declare_missing(spelling, error.at(start + 1), dtd))?;
        let names = self.names.resolved();
        if names[id as usize].is_inclusion && !self.externals.options().xinclude {
            self.expansion.note(Note::one(Fault::Inclusion, start, ""));
        }
        let attributes =
            Attributes { slots: self.tag.slots.iter(), names, values: &self.tag.values };
        self.handler
            .start_element(&names[id as usize], &self.tag.declarations, attributes)
            .map_err(Failure::Handler)?;
        if empty {
            self.names.leave_scope(scope);
            return self.handler.end_element().map_err(Failure::Handler);
        }
        self.open.push(OpenElement { spelling, preserves_space: self.tag.preserves_space, scope });
        Ok(())
    }

    #[cold]
    fn check_level(&mut self, name: &str, start: usize) -> Step<(), H> {
        if !self.open.is_empty() {
            let cause = format!("elements nest deeper than the limit of {}", limits::DEPTH);
            return Err(Error::new(ErrorKind::Limit, cause).at(start).into());
        }
        if std::mem::replace(&mut self.root_seen, true) && !self.fragment {
            return self.second_root(name, start);
        }
        Ok(())
    }

    /// Reads the rest of the tag that began at `start`, and says whether it ends in `/>`.
    fn attributes(
        &mut self,
        cursor: &mut Cursor<'_>,
        start: usize,
        declared: Option<&AttributeList>,
        dtd: &Dtd,
    ) -> Result<bool> {
        self.names.begin_tag();
        self.tag.spellings.clear();
        self.tag.values.clear();
        let empty = loop {
            let spaced = cursor.skip_space();
            let at = cursor.at;
            match cursor.peek() {
                Some(byte)
                    if spaced
                        && may_be_in_name(byte)
                        && let Some(spelling) = self.names.read(cursor)? =>
                {
                    self.attribute(cursor, at, spelling, declared, dtd)?
                }
                _ if cursor.eat(">") => break false,
                _ if cursor.eat("/>") => break true,
                _ if spaced => return Err(cursor.expected("an attribute, '>' or '/>'")),
                _ => return Err(cursor.expected("a space, '>' or '/>'")),
            }
        };
        if let Some(declared) = declared {
            self.add_defaults(declared).map_err(|error| error.at(start))?;
        }
        self.resolve_attributes(start, dtd).map_err(|error| error.at(start))?;
        Ok(empty)
    }

    /// Reads the rest of the attribute whose name began at `start`.
    #[inline]
    fn attribute(
        &mut self,
        cursor: &mut Cursor<'_>,
        start: usize,
        spelling: Spelling,
        declared: Option<&AttributeList>,
        dtd: &Dtd,
    ) -> Result<()> {
        let name = &cursor.text[start..cursor.at];
        let is_repeated = !self.names.claim_attribute(spelling);
        if is_repeated {
            let refusal = Error::malformed(start, format!("the attribute '{name}' is given twice"));
            self.expansion.tolerate(Fault::RepeatedAttribute, &format!("'{name}'"), refusal)?;
        }
        cursor.skip_space();
        if !cursor.eat("=") {
            return Err(cursor.expected(&format!("'=' and a value for the attribute '{name}'")));
        }
        cursor.skip_space();
        let quote @ Some(b'"' | b'\'') = cursor.peek() else {
            return Err(cursor.expected(&format!("the value of '{name}' in quotes")));
        };
        cursor.at += 1;
        let value_start = self.tag.values.len();
        self.expansion.attribute_value(cursor, quote, dtd, &mut self.tag.values)?;
        if is_repeated {
            return Ok(());
        }
        let declared = declared.map_or(AttributeType::Text, |list| list.type_of(name));
        self.add_attribute(spelling, value_start, declared).map_err(|error| error.at(start))
    }

    fn add_defaults(&mut self, declared: &AttributeList) -> Result<()> {
        for default in &declared.defaults {
            let spelling = self.names.spelling(&default.name)?;
            if self.names.claim_attribute(spelling) {
                self.expansion.charge(default.value.len())?;
                let value_start = self.tag.values.len();
                self.tag.values.push_str(&default.value);
                self.add_attribute(spelling, value_start, default.declared)?;
            }
        }
        Ok(())
    }

    /// Takes in the attribute whose value is the end of `self.tag.values`.
    #[inline]
    fn add_attribute(
        &mut self,
        spelling: Spelling,
        value_start: usize,
        declared: AttributeType,
    ) -> Result<()> {
        let role = self.names.role(spelling);
        let kind = match declared {
            _ if role == Role::XmlId => Some(AttributeKind::Id),
            AttributeType::Tokens(kind) => Some(kind),
            AttributeType::Text => None,
        };
        if kind.is_some() {
            collapse_spaces(&mut self.tag.values, value_start);
        }
        let value = value_start..self.tag.values.len();
        match role {
            Role::Declaration => {
                self.tag
                    .declarations
                    .extend(self.names.declare(spelling, &self.tag.values[value])?);
                return Ok(());
            }
            Role::XmlSpace => {
                self.tag.preserves_space = &self.tag.values[value.clone()] == "preserve"
            }
            Role::Ordinary | Role::XmlId => {}
        }
        self.tag.spellings.push(spelling);
        self.tag.slots.push(AttributeSlot { name: 0, value, kind: kind.unwrap_or_default() });
        Ok(())
    }

    fn resolve_attributes(&mut self, start: usize, dtd: &Dtd) -> Result<()> {
        let mut prefixed = 0;
        for at in 0..self.tag.slots.len() {
            let spelling = self.tag.spellings[at];
            let name = self
                .names
                .resolve(spelling, false)
                .or_else(|error| self.declare_missing(spelling, error.at(start), dtd))?;
            self.tag.slots[at].name = name;
            prefixed += usize::from(self.names.resolved()[name as usize].local_start > 0);
        }
        if prefixed < 2 {
            return Ok(());
        }
        // Two prefixes may stand for one namespace.
        let names = self.tag.slots.iter().map(|slot| &self.names.resolved()[slot.name as usize]);
        let mut names: Vec<(&Name, usize)> =
            names.zip(0..).filter(|(name, _)| name.local_start > 0).collect();
        names.sort_unstable_by_key(|(name, at)| (name.local(), name.uri(), *at));
        let mut repeated = Vec::new();
        for pair in names.windows(2) {
            let ((a, _), (b, at)) = (pair[0], pair[1]);
            if a.local() == b.local() && a.uri() == b.uri() {
                let (a, b) = (a.qualified(), b.qualified());
                let refusal =
                    Error::malformed(start, format!("'{a}' and '{b}' are the same attribute"));
                self.expansion.tolerate(Fault::RepeatedAttribute, &format!("'{b}'"), refusal)?;
                repeated.push(at);
            }
        }
        repeated.sort_unstable();
        for at in repeated.into_iter().rev() {
            self.tag.slots.remove(at);
        }
        Ok(())
    }

    #[inline]
    pub(super) fn end_tag(&mut self, cursor: &mut Cursor<'_>) -> Step<(), H> {
        self.flush_text()?;
        let start = cursor.at;
        cursor.at += "</".len();
        let Some(element) = self.open[self.floor..].last() else {
            return Err(self.mismatch(cursor, start).into());
        };
        if !self.names.read_end(element.spelling, cursor) {
            return Err(self.mismatch(cursor, start).into());
        }
        if !cursor.eat(">") {
            cursor.skip_space();
            cursor.expect(">")?;
        }
        self.names.leave_scope(element.scope);
        self.open.pop();
        self.handler.end_element().map_err(Failure::Handler)
    }

    #[cold]
    fn mismatch(&self, cursor: &mut Cursor<'_>, start: usize) -> Error {
        cursor.at = start + "</".len();
        let found = cursor.word();
        let cause = match self.open[self.floor..].last() {
            Some(element) => {
                format!("expected </{}>, found </{found:.200}>", self.names.text(element.spelling))
            }
            None => format!("</{found:.200}> has no start tag"),
        };
        Error::malformed(start, cause)
    }
}
