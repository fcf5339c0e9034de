//! Feeds the builder from the XML parser.

use twigdb_storage::{AttributeType, Error, NameId, Result};
use twigdb_xml::{AttributeKind, Attributes, Handler, Name, NamespaceDecl};

use super::SegmentBuilder;

/// The id here of the name that has some id in the parser.
#[derive(Clone, Copy)]
pub struct KnownName {
    id: NameId,
    /// The document in which the two were last compared. The next may come from another parser.
    document: u32,
}

impl SegmentBuilder {
    #[inline(always)]
    fn name_id(&mut self, name: &Name) -> NameId {
        match self.parsed_names.get(name.id() as usize) {
            Some(known) if u64::from(known.document) == self.document_count() => known.id,
            _ => self.learn_name(name),
        }
    }

    #[inline(never)]
    fn learn_name(&mut self, name: &Name) -> NameId {
        let index = name.id() as usize;
        if index >= self.parsed_names.len() {
            self.parsed_names.resize(index + 1, KnownName { id: NameId(0), document: u32::MAX });
        }
        let mut id = self.parsed_names[index].id;
        if !self.names.is(id, name.uri(), name.qualified()) {
            id = self.names.intern(name.uri(), name.qualified());
        }
        self.parsed_names[index] = KnownName { id, document: self.document_count() as u32 };
        id
    }
}

impl Handler for SegmentBuilder {
    type Error = Error;

    fn start_document(&mut self) -> Result<()> {
        self.open_document()
    }

    #[inline]
    fn start_element(
        &mut self,
        name: &Name,
        declarations: &[NamespaceDecl],
        attributes: Attributes<'_>,
    ) -> Result<()> {
        let name = self.name_id(name);
        self.open_element(name)?;
        for declaration in declarations {
            self.add_declaration(&declaration.prefix, &declaration.uri)?;
        }
        for attribute in attributes {
            let ty = match attribute.kind {
                AttributeKind::Plain => AttributeType::Plain,
                AttributeKind::Id => AttributeType::Id,
                AttributeKind::IdRef => AttributeType::IdRef,
                AttributeKind::IdRefs => AttributeType::IdRefs,
            };
            let name = self.name_id(attribute.name);
            self.add_attribute(name, ty, attribute.value)?;
        }
        Ok(())
    }

    #[inline]
    fn end_element(&mut self) -> Result<()> {
        self.close_element()
    }

    #[inline]
    fn text(&mut self, text: &str) -> Result<()> {
        self.add_text(text)
    }

    fn comment(&mut self, text: &str) -> Result<()> {
        self.add_comment(text)
    }

    fn instruction(&mut self, target: &Name, data: &str) -> Result<()> {
        let target = self.name_id(target);
        self.add_instruction(target, data)
    }

    fn end_document(&mut self, name: &str) -> Result<()> {
        self.close_document(name)
    }

    fn abandon_document(&mut self) -> Result<()> {
        self.abandon()
    }

    fn retract_documents(&mut self, count: u64) -> Result<()> {
        self.retract(count);
        Ok(())
    }
}
