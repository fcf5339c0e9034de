//! Writes James Clark's canonical XML, in the second form, which lists notations.

use std::collections::HashMap;
use std::fmt::{Error, Write};

use twigdb_xml::dtd::Dtd;
use twigdb_xml::{Attribute, AttributeKind, Attributes, Handler, Name, NamespaceDecl};

#[derive(Default)]
pub struct Canonical {
    pub documents: Vec<(String, String)>,
    /// `{uri}local` of each element, and with `@` of each attribute.
    pub expanded_names: Vec<String>,
    pub attribute_kinds: Vec<AttributeKind>,
    pub comments: Vec<String>,
    ids: HashMap<u32, (String, String)>,
    text: String,
    open: Vec<String>,
    after_text: bool,
}

impl Canonical {
    fn escape(&mut self, text: &str) -> Result<(), Error> {
        for c in text.chars() {
            match c {
                '&' => self.text += "&amp;",
                '<' => self.text += "&lt;",
                '>' => self.text += "&gt;",
                '"' => self.text += "&quot;",
                '\t' | '\n' | '\r' => write!(self.text, "&#{};", u32::from(c))?,
                _ => self.text.push(c),
            }
        }
        Ok(())
    }

    fn note_name(&mut self, sign: &str, name: &Name) {
        let meaning = (name.uri().to_owned(), name.qualified().to_owned());
        assert_eq!(*self.ids.entry(name.id()).or_insert(meaning.clone()), meaning);
        self.expanded_names.push(format!("{sign}{{{}}}{}", name.uri(), name.local()));
    }
}

impl Handler for Canonical {
    type Error = Error;

    fn start_document(&mut self) -> Result<(), Error> {
        assert!(self.text.is_empty() && self.open.is_empty());
        self.after_text = false;
        Ok(())
    }

    fn doctype(&mut self, dtd: &Dtd) -> Result<(), Error> {
        for (target, data) in dtd.instructions() {
            write!(self.text, "<?{target} {data}?>")?;
        }
        let mut notations: Vec<_> = dtd.notations().collect();
        if notations.is_empty() {
            return Ok(());
        }
        notations.sort_by_key(|notation| &notation.name);
        writeln!(self.text, "<!DOCTYPE {} [", dtd.root().unwrap())?;
        for notation in notations {
            let keyword = if notation.public_id.is_some() { "PUBLIC" } else { "SYSTEM" };
            write!(self.text, "<!NOTATION {} {keyword}", notation.name)?;
            for id in notation.public_id.iter().chain(&notation.system_id) {
                write!(self.text, " '{id}'")?;
            }
            writeln!(self.text, ">")?;
        }
        writeln!(self.text, "]>")
    }

    fn start_element(
        &mut self,
        name: &Name,
        declarations: &[NamespaceDecl],
        attributes: Attributes<'_>,
    ) -> Result<(), Error> {
        self.after_text = false;
        self.note_name("", name);
        let mut pairs = Vec::new();
        for Attribute { name, value, kind } in attributes {
            self.note_name("@", name);
            self.attribute_kinds.push(kind);
            pairs.push((name.qualified().to_owned(), value));
        }
        for NamespaceDecl { prefix, uri } in declarations {
            let colon = if prefix.is_empty() { "" } else { ":" };
            pairs.push((format!("xmlns{colon}{prefix}"), uri));
        }
        pairs.sort();
        write!(self.text, "<{}", name.qualified())?;
        for (name, value) in pairs {
            write!(self.text, " {name}=\"")?;
            self.escape(value)?;
            self.text.push('"');
        }
        self.open.push(name.qualified().to_owned());
        write!(self.text, ">")
    }

    fn end_element(&mut self) -> Result<(), Error> {
        self.after_text = false;
        write!(self.text, "</{}>", self.open.pop().unwrap())
    }

    fn text(&mut self, text: &str) -> Result<(), Error> {
        assert!(!text.is_empty() && !self.after_text, "a text node arrives whole");
        self.after_text = true;
        self.escape(text)
    }

    fn comment(&mut self, text: &str) -> Result<(), Error> {
        self.after_text = false;
        self.comments.push(text.to_owned());
        Ok(())
    }

    fn instruction(&mut self, target: &Name, data: &str) -> Result<(), Error> {
        self.after_text = false;
        assert_eq!(target.uri(), "");
        write!(self.text, "<?{} {data}?>", target.local())
    }

    fn end_document(&mut self, name: &str) -> Result<(), Error> {
        assert!(self.open.is_empty());
        self.documents.push((name.to_owned(), std::mem::take(&mut self.text)));
        Ok(())
    }

    fn retract_documents(&mut self, count: u64) -> Result<(), Error> {
        self.documents.truncate(self.documents.len() - count as usize);
        Ok(())
    }

    fn abandon_document(&mut self) -> Result<(), Error> {
        self.text.clear();
        self.open.clear();
        Ok(())
    }
}
