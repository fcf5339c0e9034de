//! The end of a segment's body, which says where everything else is.
//!
//! It is a directory of tagged sections. A reader passes over a tag that it does not know if the
//! tag starts with a small letter, and otherwise refuses the segment.

use twigdb_storage::file::{PagedFile, PagedWriter, Section};
use twigdb_storage::{Error, Result};
use zerocopy::little_endian::{U32, U64};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

use crate::documents::DocumentSections;
use crate::names::NameSections;
use crate::path_record::PathRecordSections;

/// Format 1 ends in these very bytes, less the last field.
#[derive(Clone, Copy, Default, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub struct Catalog {
    pub node_count: U64,
    pub node_pages: Section,
    pub value_pages: Section,
    pub summary: Section,
    pub path_records: PathRecordSections,
    pub names: NameSections,
    pub documents: DocumentSections,
    pub node_bytes: U64,
    pub value_bytes: U64,
    pub list_bytes: U64,
    pub value_index_bytes: U64,
    pub late_sizes: Section,
}

#[derive(FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
struct TaggedSection {
    tag: [u8; 4],
    section: Section,
}

const FIGURES: [u8; 4] = *b"FIGS";

/// A segment's bytes by part.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Sizes {
    pub nodes: u64,
    pub values: u64,
    /// Path and tag lists.
    pub lists: u64,
    pub value_indexes: u64,
    /// The summary, statistics, names, documents and checksums.
    pub metadata: u64,
    pub patch: u64,
    pub words: u64,
    pub total: u64,
}

impl Catalog {
    fn sections(&mut self) -> [([u8; 4], &mut Section); 12] {
        [
            (*b"NODE", &mut self.node_pages),
            (*b"LATE", &mut self.late_sizes),
            (*b"VALS", &mut self.value_pages),
            (*b"PATH", &mut self.summary),
            (*b"RECS", &mut self.path_records.records),
            (*b"RECB", &mut self.path_records.bounds),
            (*b"NAMT", &mut self.names.text),
            (*b"NAMS", &mut self.names.shape),
            (*b"NAMO", &mut self.names.order),
            (*b"DOCS", &mut self.documents.entries),
            (*b"DOCT", &mut self.documents.text),
            (*b"DOCO", &mut self.documents.order),
        ]
    }

    fn figures(&mut self) -> [&mut U64; 5] {
        [
            &mut self.node_count,
            &mut self.node_bytes,
            &mut self.value_bytes,
            &mut self.list_bytes,
            &mut self.value_index_bytes,
        ]
    }

    pub(crate) fn read(file: &PagedFile) -> Result<Self> {
        let mut catalog = Self::default();
        let last = |len: u64| file.body_len().saturating_sub(len);
        if file.version() == 1 {
            let len = size_of::<Self>() - size_of::<Section>();
            catalog.as_mut_bytes()[..len]
                .copy_from_slice(file.bytes(last(len as u64), len as u64)?);
            return Ok(catalog);
        }
        let count = u64::from(file.record::<U32>(last(4))?.get());
        let listed: &[TaggedSection] =
            file.array(last(4 + count * size_of::<TaggedSection>() as u64), count)?;
        let mut figures = Section::default();
        let mut known = Vec::from(catalog.sections());
        known.push((FIGURES, &mut figures));
        for &TaggedSection { tag, section } in listed {
            match known.iter().position(|(known, _)| *known == tag) {
                Some(place) => *known.swap_remove(place).1 = section,
                None if tag[0].is_ascii_lowercase() => {}
                None => return Err(Error::newer_section(file.path(), tag)),
            }
        }
        if let Some((tag, _)) = known.first() {
            return Err(file.corrupt(format!("it has no section {}", tag.escape_ascii())));
        }
        for (place, figure) in (0..).zip(catalog.figures()) {
            *figure = *file.element(figures, place)?;
        }
        Ok(catalog)
    }

    pub fn write(mut self, out: &mut PagedWriter) -> Result<()> {
        let figures = out.append_section(&self.figures().map(|figure| *figure))?;
        let mut listed = vec![TaggedSection { tag: FIGURES, section: figures }];
        listed.extend(self.sections().map(|(tag, &mut section)| TaggedSection { tag, section }));
        out.append_section(&listed)?;
        out.append(&(listed.len() as u32).to_le_bytes()).map(drop)
    }

    pub(crate) fn sizes(&self, total: u64) -> Sizes {
        let parts = [self.node_bytes, self.value_bytes, self.list_bytes, self.value_index_bytes]
            .map(|bytes| bytes.get().min(total));
        let [nodes, values, lists, value_indexes] = parts;
        let metadata = total.saturating_sub(parts.iter().sum());
        Sizes { nodes, values, lists, value_indexes, metadata, patch: 0, words: 0, total }
    }
}
