//! Passes a parser's events to a segment builder, and now and then asks whether to go on.

use twigdb_xml::{Attributes, Handler, Name, NamespaceDecl};

use super::error::Stop;
use crate::SegmentBuilder;

const ELEMENTS_BETWEEN_CHECKS: u32 = 4096;

pub(super) struct Watched<'a> {
    builder: &'a mut SegmentBuilder,
    keep_going: &'a dyn Fn() -> bool,
    elements: u32,
    name: Option<&'a str>,
}

impl<'a> Watched<'a> {
    pub(super) fn new(builder: &'a mut SegmentBuilder, keep_going: &'a dyn Fn() -> bool) -> Self {
        Self { builder, keep_going, elements: 0, name: None }
    }

    pub(super) fn renaming(self, name: &'a str) -> Self {
        Self { name: Some(name), ..self }
    }

    fn check(&self) -> Result<(), Stop> {
        if (self.keep_going)() { Ok(()) } else { Err(Stop(None)) }
    }
}

impl Handler for Watched<'_> {
    type Error = Stop;

    fn start_document(&mut self) -> Result<(), Stop> {
        Ok(self.builder.start_document()?)
    }

    #[inline]
    fn start_element(
        &mut self,
        name: &Name,
        declarations: &[NamespaceDecl],
        attributes: Attributes<'_>,
    ) -> Result<(), Stop> {
        self.elements = (self.elements + 1) % ELEMENTS_BETWEEN_CHECKS;
        if self.elements == 0 {
            self.check()?;
        }
        Ok(self.builder.start_element(name, declarations, attributes)?)
    }

    #[inline]
    fn end_element(&mut self) -> Result<(), Stop> {
        Ok(self.builder.end_element()?)
    }

    #[inline]
    fn text(&mut self, text: &str) -> Result<(), Stop> {
        Ok(self.builder.text(text)?)
    }

    fn comment(&mut self, text: &str) -> Result<(), Stop> {
        Ok(self.builder.comment(text)?)
    }

    fn instruction(&mut self, target: &Name, data: &str) -> Result<(), Stop> {
        Ok(self.builder.instruction(target, data)?)
    }

    fn end_document(&mut self, name: &str) -> Result<(), Stop> {
        self.builder.end_document(self.name.unwrap_or(name))?;
        self.check()
    }

    fn abandon_document(&mut self) -> Result<(), Stop> {
        Ok(self.builder.abandon_document()?)
    }

    fn retract_documents(&mut self, count: u64) -> Result<(), Stop> {
        Ok(self.builder.retract_documents(count)?)
    }
}
