//! For each path, where its lists and value indexes are, and the statistics of its values.
//!
//! A record is its fields as varints, less any zeroes at the end, since most paths of a document
//! with very many are rare and have no values. Records are read one at a time, when needed.

use twigdb_storage::bits::{read_varint, write_varint};
use twigdb_storage::file::{PagedWriter, Section};
use twigdb_storage::{PathId, Result};
use zerocopy::little_endian::U64;
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

use crate::Segment;
use crate::directory::Tree;

#[derive(Clone, Copy, Default, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub struct PathRecordSections {
    /// The offset in `records` of each record, and of their end.
    bounds: Section,
    records: Section,
}

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct PathRecord {
    pub list: Tree,
    /// Kept by the first path of each kind and name.
    pub tag_list: Tree,
    pub covered: u64,
    pub distinct: u64,
    pub empty: u64,
    pub number_count: u64,
    /// The keys of the least and the greatest number.
    pub number_keys: [u64; 2],
    pub strings: Tree,
    pub numbers: Tree,
    /// Uncovered nodes before this one are not listed in `strings`.
    pub unlisted_before: u64,
}

impl PathRecord {
    fn fields(&mut self) -> [&mut u64; 19] {
        let [least, greatest] = &mut self.number_keys;
        [
            &mut self.list.len,
            &mut self.list.offset,
            &mut self.list.first_key,
            &mut self.covered,
            &mut self.distinct,
            &mut self.empty,
            &mut self.tag_list.len,
            &mut self.tag_list.offset,
            &mut self.tag_list.first_key,
            &mut self.strings.len,
            &mut self.strings.offset,
            &mut self.strings.first_key,
            &mut self.unlisted_before,
            &mut self.number_count,
            least,
            greatest,
            &mut self.numbers.len,
            &mut self.numbers.offset,
            &mut self.numbers.first_key,
        ]
    }

    fn parse(mut bytes: &[u8]) -> Option<Self> {
        let mut record = Self::default();
        for field in record.fields() {
            if bytes.is_empty() {
                break;
            }
            *field = read_varint(&mut bytes)?;
        }
        Some(record)
    }

    fn fits(&self, count: u64, node_count: u64) -> bool {
        self.list.len == count
            && self.tag_list.len <= node_count
            && self.covered.saturating_add(self.empty) <= count
            && self.strings.len <= count
            && [self.distinct, self.number_count, self.numbers.len]
                .iter()
                .all(|&n| n <= self.covered)
    }
}

impl Segment {
    pub(crate) fn path_record(&self, path: PathId) -> Result<PathRecord> {
        let PathRecordSections { bounds, records } = self.catalog.path_records;
        let start = self.file.element::<U64>(bounds, path.0.into())?.get();
        let end = self.file.element::<U64>(bounds, u64::from(path.0) + 1)?.get();
        let offset = records.offset.get().saturating_add(start);
        PathRecord::parse(self.file.bytes(offset, end.wrapping_sub(start))?)
            .filter(|record| record.fits(self.summary().count(path), self.node_count()))
            .ok_or_else(|| self.file.corrupt(format!("the record of path {} is malformed", path.0)))
    }
}

/// Takes the records in order of path.
#[derive(Default)]
pub struct PathRecordsWriter {
    bounds: Vec<U64>,
    records: Vec<u8>,
}

impl PathRecordsWriter {
    pub fn push(&mut self, mut record: PathRecord) {
        self.bounds.push((self.records.len() as u64).into());
        let fields = record.fields().map(|field| *field);
        let kept = fields.iter().rposition(|&field| field != 0).map_or(0, |last| last + 1);
        fields[..kept].iter().for_each(|&field| write_varint(field, &mut self.records));
    }

    pub fn write(mut self, out: &mut PagedWriter) -> Result<PathRecordSections> {
        self.bounds.push((self.records.len() as u64).into());
        let bounds = out.append_section(&self.bounds)?;
        Ok(PathRecordSections { bounds, records: out.append_section(&self.records)? })
    }
}
