//! The DOCTYPE and its two subsets: runs of declarations, conditional sections and entities.

use std::path::PathBuf;
use std::sync::Arc;

use super::SystemId;
use super::reader::{Frame, Reader};
use crate::content::Pause;
use crate::cursor::Cursor;
use crate::error::{Error, ErrorKind, Result};
use crate::external::Purpose;

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum ExternalSubset {
    /// By the user.
    Named(PathBuf),
    /// By the DOCTYPE.
    Declared(SystemId),
}

impl Reader<'_> {
    /// Reads a DOCTYPE with its internal subset, and gives the external subset that it names.
    pub fn doctype(&mut self, text: &str) -> Result<Option<SystemId>> {
        self.frame = Frame::internal(text.into(), Arc::clone(&self.frame.base));
        self.expansion.input += text.len() as u64;
        self.doctype_parts().map_err(|error| self.locate(error))
    }

    fn doctype_parts(&mut self) -> Result<Option<SystemId>> {
        if !self.eat("<!DOCTYPE") {
            return Err(Error::malformed(0, "XML writes '<!DOCTYPE' in capitals (is this HTML?)"));
        }
        self.require_space()?;
        self.dtd.root = Some(self.name("the name of the root element")?);
        let named = self.skip_space()? && !matches!(self.peek(), Some(b'[' | b'>'));
        let external = if named { Some(self.system_id()?) } else { None };
        self.skip_space()?;
        if self.eat("[") {
            self.declarations()?;
            self.expect("]")?;
            self.skip_space()?;
        }
        self.expect(">")?;
        Ok(external)
    }

    /// Whether nothing read so far can change what the external subset means.
    pub fn can_share_external_subset(&self) -> bool {
        self.parameters.is_empty() && self.dtd.attributes.is_empty() && self.dtd.unread.is_none()
    }

    pub fn external_subset(&mut self, subset: &ExternalSubset) -> Result<()> {
        let file = match subset {
            ExternalSubset::Named(path) => {
                // The user's DTD stands in for whatever the document names and lacks.
                self.dtd.unread = None;
                self.externals.load_file(path, self.context)?
            }
            ExternalSubset::Declared(id) => {
                match self.externals.load(id, Purpose::Dtd, self.context)? {
                    Ok(file) => file,
                    Err(unread) => {
                        if unread.refused {
                            let message = format!("the DTD is not read: {}", unread.explanation);
                            self.externals.report.warn("", None, message);
                        }
                        self.dtd.unread.get_or_insert(unread.explanation);
                        return Ok(());
                    }
                }
            }
        };
        self.frame = self.count_file(file);
        self.declarations().map_err(|error| self.locate(error))
    }

    /// Reads to the end of the current text, or of the internal subset.
    fn declarations(&mut self) -> Result<()> {
        let depth = self.depth();
        let outer_floor = std::mem::replace(&mut self.floor, depth);
        let outcome = match self.declarations_at(depth) {
            // With a module missing, the entities in the rest may expand to nonsense.
            Err(error)
                if self.frame.external
                    && self.dtd.unread.is_some()
                    && error.kind() == ErrorKind::Malformed =>
            {
                while self.depth() > depth {
                    self.close_entity();
                }
                Ok(())
            }
            outcome => outcome,
        };
        self.floor = outer_floor;
        outcome
    }

    fn declarations_at(&mut self, depth: usize) -> Result<()> {
        let mut open_sections = 0usize;
        loop {
            self.scan(|cursor| cursor.skip_space());
            let start = self.frame.at;
            match self.frame.text.as_bytes()[start..] {
                [] if self.depth() > depth => self.close_entity(),
                [] if open_sections > 0 => return Err(self.expected("']]>'")),
                [] => return Ok(()),
                [b']', b']', b'>', ..] if open_sections > 0 => {
                    self.frame.at += "]]>".len();
                    open_sections -= 1;
                }
                [b']', ..] if self.depth() == 0 && !self.frame.external => return Ok(()),
                [b'%', ..] => {
                    self.open_entity()?;
                    self.declarations()?;
                    self.close_entity();
                }
                [b'<', b'!', b'[', ..] => open_sections += usize::from(self.conditional_section()?),
                [b'<', b'!', b'-', b'-', ..] => {
                    let closed = self.scan(|cursor| cursor.comment().map(|text| text.is_some()))?;
                    if !closed {
                        return Err(Pause::never_closed("comment", start));
                    }
                }
                [b'<', b'?', ..] => {
                    let owned = |(target, data): (&str, &str)| (target.to_owned(), data.to_owned());
                    let instruction = self
                        .scan(|cursor| cursor.instruction().map(|parts| parts.map(owned)))?
                        .ok_or_else(|| Pause::never_closed("processing instruction", start))?;
                    self.dtd.instructions.push(instruction);
                }
                _ => self.declaration()?,
            }
        }
    }

    /// Opens an INCLUDE section and gives true, or passes over the whole of an IGNORE section.
    fn conditional_section(&mut self) -> Result<bool> {
        if !self.frame.external {
            let cause = "the internal subset cannot hold a conditional or CDATA section";
            return Err(Error::malformed(self.frame.at, cause));
        }
        self.expect("<![")?;
        self.skip_space()?;
        let include = self.eat("INCLUDE");
        if !include && !self.eat("IGNORE") {
            return Err(self.expected("INCLUDE or IGNORE"));
        }
        self.skip_space()?;
        self.expect("[")?;
        let mut open = usize::from(!include);
        while open > 0 {
            self.scan(|cursor| skip_ignored(cursor, &mut open));
            if open > 0 && self.depth() == self.floor {
                return Err(self.expected("']]>'"));
            } else if open > 0 {
                self.close_entity();
            }
        }
        Ok(include)
    }
}

/// Moves on until `open` sections have closed, or to the end of the text.
fn skip_ignored(cursor: &mut Cursor<'_>, open: &mut usize) {
    while *open > 0 && cursor.peek().is_some() {
        if cursor.eat("<![") {
            *open += 1;
        } else if cursor.eat("]]>") {
            *open -= 1;
        } else {
            cursor.at += 1;
        }
    }
}
