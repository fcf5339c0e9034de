//! What the parser tells its caller.

use std::sync::Arc;

use crate::dtd::{AttributeKind, Dtd};

/// Receives documents in document order.
///
/// Every check has been made on what a call carries, but a later error can still reject the
/// document. Adjacent text, CDATA sections and references arrive as one call, never an empty one.
pub trait Handler {
    type Error;

    fn start_document(&mut self) -> Result<(), Self::Error>;

    /// The DTD, whose entities and defaults the parser applies itself.
    fn doctype(&mut self, _dtd: &Dtd) -> Result<(), Self::Error> {
        Ok(())
    }

    /// `declarations` are the element's own `xmlns` attributes, which `attributes` leaves out.
    fn start_element(
        &mut self,
        name: &Name,
        declarations: &[NamespaceDecl],
        attributes: Attributes<'_>,
    ) -> Result<(), Self::Error>;

    fn end_element(&mut self) -> Result<(), Self::Error>;

    fn text(&mut self, text: &str) -> Result<(), Self::Error>;

    fn comment(&mut self, text: &str) -> Result<(), Self::Error>;

    /// The target is a name in no namespace.
    fn instruction(&mut self, target: &Name, data: &str) -> Result<(), Self::Error>;

    /// The parser enters, or else leaves, the text of an entity that may hold markup.
    fn entity_boundary(&mut self, _enters: bool) {}

    /// The name comes last because only now is it known whether the file holds one document
    /// (`file.xml`) or several (`file.xml/1`, `file.xml/2`).
    fn end_document(&mut self, name: &str) -> Result<(), Self::Error>;

    /// Forgets everything since `start_document`. Called in place of `end_document`, and only under
    /// [`Options::skip_bad`](crate::Options::skip_bad).
    fn abandon_document(&mut self) -> Result<(), Self::Error> {
        Ok(())
    }

    /// Forgets the last `count` documents that ended, whose stream has since failed its checksum.
    /// Also called only under `skip_bad`.
    fn retract_documents(&mut self, _count: u64) -> Result<(), Self::Error> {
        Ok(())
    }
}

/// A resolved name. An absent namespace or prefix is the empty string.
#[derive(Debug, Clone)]
pub struct Name {
    pub(crate) id: u32,
    pub(crate) uri: Arc<str>,
    pub(crate) qualified: Arc<str>,
    pub(crate) local_start: usize,
    /// It is `xi:include`.
    pub(crate) is_inclusion: bool,
}

impl Name {
    /// A small number for this (uri, prefix, local), the same in every document that one
    /// [`Parser`](crate::Parser) reads.
    #[inline]
    pub fn id(&self) -> u32 {
        self.id
    }

    #[inline]
    pub fn uri(&self) -> &str {
        &self.uri
    }

    #[inline]
    pub fn prefix(&self) -> &str {
        &self.qualified[..self.local_start.saturating_sub(1)]
    }

    #[inline]
    pub fn local(&self) -> &str {
        &self.qualified[self.local_start..]
    }

    /// The name as the document spells it.
    #[inline]
    pub fn qualified(&self) -> &str {
        &self.qualified
    }
}

/// An `xmlns` attribute. The prefix is empty for the default namespace; the URI, for `xmlns=""`.
#[derive(Debug, Clone)]
pub struct NamespaceDecl {
    pub prefix: Arc<str>,
    pub uri: Arc<str>,
}

/// An attribute with its normalised value.
#[derive(Debug, Clone, Copy)]
pub struct Attribute<'a> {
    pub name: &'a Name,
    pub value: &'a str,
    pub kind: AttributeKind,
}

/// An attribute as the parser keeps it, so that a tag needs no allocation.
#[derive(Debug, Clone)]
pub(crate) struct AttributeSlot {
    pub name: u32,
    pub value: std::ops::Range<usize>,
    pub kind: AttributeKind,
}

/// An element's attributes: those written, in order, then the DTD's defaults.
#[derive(Debug, Clone)]
pub struct Attributes<'a> {
    pub(crate) slots: std::slice::Iter<'a, AttributeSlot>,
    pub(crate) names: &'a [Name],
    pub(crate) values: &'a str,
}

impl<'a> Iterator for Attributes<'a> {
    type Item = Attribute<'a>;

    #[inline]
    fn next(&mut self) -> Option<Attribute<'a>> {
        let slot = self.slots.next()?;
        Some(Attribute {
            name: &self.names[slot.name as usize],
            value: &self.values[slot.value.clone()],
            kind: slot.kind,
        })
    }

    #[inline]
    fn size_hint(&self) -> (usize, Option<usize>) {
        self.slots.size_hint()
    }
}

impl ExactSizeIterator for Attributes<'_> {}
