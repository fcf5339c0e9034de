//! The documents of a segment, numbered from zero in load order.

use twigdb_storage::file::{PagedWriter, Section};
use twigdb_storage::{Error, Pre, Result};
use zerocopy::little_endian::{U32, U64};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

use crate::Segment;

#[derive(Clone, Copy, Default, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub struct DocumentSections {
    pub(crate) entries: Section,
    /// The names, end to end.
    pub(crate) text: Section,
    /// Every document's number, ordered by name and then by number.
    pub(crate) order: Section,
}

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
struct DocumentEntry {
    root: U64,
    name_start: U64,
    name_len: U32,
}

impl Segment {
    #[inline]
    pub fn document_count(&self) -> u32 {
        self.catalog.documents.entries.len.get() as u32
    }

    #[inline]
    pub fn document_root(&self, document: u32) -> Result<Pre> {
        let root = Some(Pre(self.document_entry(document)?.root.get()))
            .filter(|root| root.0 < self.nodes.node_count());
        let root = match &self.patch {
            Some(patch) => root.and_then(|root| patch.moved_root(root)),
            None => root,
        };
        root.ok_or_else(|| self.corrupt(format!("document {document} has no root")))
    }

    pub fn document_name(&self, document: u32) -> Result<&str> {
        let entry = self.document_entry(document)?;
        let offset =
            self.catalog.documents.text.offset.get().saturating_add(entry.name_start.get());
        str::from_utf8(self.file.bytes(offset, entry.name_len.get().into())?)
            .map_err(|_| self.file.corrupt(format!("the name of document {document} is not UTF-8")))
    }

    /// The document that holds `pre`.
    #[inline]
    pub fn document_of(&self, pre: Pre) -> Result<u32> {
        if self.document_count() == 1 {
            return Ok(0);
        }
        let through =
            self.partition_documents(|document| Ok(self.document_root(document)? <= pre))?;
        Ok(through.saturating_sub(1))
    }

    /// The last document with this name.
    pub fn find_document(&self, name: &str) -> Result<Option<u32>> {
        let through = self.partition_documents(|rank| {
            Ok(self.document_name(self.document_by_name(rank)?)? <= name)
        })?;
        let Some(rank) = through.checked_sub(1) else { return Ok(None) };
        let document = self.document_by_name(rank)?;
        Ok((self.document_name(document)? == name).then_some(document))
    }

    /// The document at `rank` in order of name, and then of loading.
    pub fn document_by_name(&self, rank: u32) -> Result<u32> {
        Ok(self.file.element::<U32>(self.catalog.documents.order, rank.into())?.get())
    }

    #[inline]
    fn document_entry(&self, document: u32) -> Result<&DocumentEntry> {
        self.file.element(self.catalog.documents.entries, document.into())
    }

    fn partition_documents(&self, is_before: impl Fn(u32) -> Result<bool>) -> Result<u32> {
        let (mut low, mut high) = (0, self.document_count());
        while low < high {
            let middle = low.midpoint(high);
            if is_before(middle)? { low = middle + 1 } else { high = middle }
        }
        Ok(low)
    }
}

#[derive(Default)]
pub struct DocumentsWriter {
    entries: Vec<DocumentEntry>,
    text: String,
}

impl DocumentsWriter {
    pub fn push(&mut self, root: Pre, name: &str) {
        self.entries.push(DocumentEntry {
            root: root.0.into(),
            name_start: (self.text.len() as u64).into(),
            name_len: (name.len() as u32).into(),
        });
        self.text.push_str(name);
    }

    /// Takes away the names of the last `count` documents that have one, and gives their numbers.
    pub fn unname_last(&mut self, count: usize) -> impl Iterator<Item = u32> {
        let named =
            self.entries.iter_mut().enumerate().rev().filter(|(_, entry)| entry.name_len.get() > 0);
        named.take(count).map(|(number, entry)| {
            entry.name_len = 0.into();
            number as u32
        })
    }

    pub fn count(&self) -> u64 {
        self.entries.len() as u64
    }

    pub fn write(self, out: &mut PagedWriter) -> Result<DocumentSections> {
        let count = u32::try_from(self.entries.len())
            .map_err(|_| Error::other(out.path(), "too many documents for one load"))?;
        let mut order: Vec<U32> = (0..count).map(U32::new).collect();
        order.sort_by_key(|document| {
            let entry = &self.entries[document.get() as usize];
            &self.text[entry.name_start.get() as usize..][..entry.name_len.get() as usize]
        });
        Ok(DocumentSections {
            entries: out.append_section(&self.entries)?,
            text: out.append_section(self.text.as_bytes())?,
            order: out.append_section(&order)?,
        })
    }
}
