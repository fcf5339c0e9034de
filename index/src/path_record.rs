//! For each path, where its lists and value indexes are, and the statistics of its values.
//!
//! Most paths of a document with very many are rare, so a record has only its fields that are not
//! zero, and holds the blocks of its smallest trees itself. Records are read one at a time, when needed.

use twigdb_storage::bits::{read_varint, write_varint};
use twigdb_storage::file::{PagedWriter, Section};
use twigdb_storage::{PathId, Pre, Result};
use zerocopy::little_endian::U64;
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

use crate::Segment;
use crate::directory::{Tree, TreeWriter};

/// The records that share one entry of the bounds. Format 1 has an entry for each.
pub const GROUP: u32 = 16;

#[derive(Clone, Copy, Default, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub struct PathRecordSections {
    /// The offset in `records` of each group, and of their end.
    pub(crate) bounds: Section,
    pub(crate) records: Section,
}

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct PathRecord {
    pub list: Tree,
    /// If not zero, the list is that of the path with an id this much less, and `shift` is added.
    pub lender: u64,
    pub shift: u64,
    /// Kept by the first path of each kind and name. If it is empty there, it is the path's list.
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

impl Tree {
    /// Its offset, above the widths of its directory or the mark of an inline block.
    fn place(&self) -> u64 {
        match self.blocks() {
            ..=1 => self.offset << 1 | u64::from(self.is_inline),
            _ => self.offset << 8 | u64::from(self.key_bytes << 4 | self.offset_bytes),
        }
    }

    /// The inverse, for a tree that has the place for an offset, and whose record has blocks at `inline`.
    fn unplace(&mut self, inline: u64) -> Option<()> {
        let place = self.offset;
        if self.blocks() <= 1 {
            self.offset = (place >> 1) + (place & 1) * inline;
        } else {
            (self.offset, self.key_bytes, self.offset_bytes) =
                (place >> 8, place as u8 >> 4, place as u8 & 15);
        }
        (self.key_bytes <= 8 && self.offset_bytes <= 8).then_some(())
    }

    /// Whether a list that is not that of documents has no stored block.
    pub(crate) fn is_walked(&self) -> bool {
        if self.blocks() == 1 { self.first_key == 0 } else { self.offset_bytes == 0 }
    }
}

impl PathRecord {
    fn trees(&mut self) -> [&mut Tree; 4] {
        [&mut self.list, &mut self.tag_list, &mut self.strings, &mut self.numbers]
    }

    /// The commonest first, since a varint marks those that are there.
    fn fields(&mut self) -> [&mut u64; 20] {
        let [least, greatest] = &mut self.number_keys;
        [
            &mut self.list.offset,
            &mut self.list.first_key,
            &mut self.distinct,
            &mut self.lender,
            &mut self.shift,
            &mut self.covered,
            &mut self.empty,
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
            &mut self.tag_list.len,
            &mut self.tag_list.offset,
            &mut self.tag_list.first_key,
        ]
    }

    /// Appends the record after its length, with the blocks that `trees` has kept for it. Paths are
    /// numbered as they appear, so `base`, the first node of the group's first path, is near that of this one.
    pub fn write(mut self, count: u64, base: Pre, trees: &mut TreeWriter<'_>, out: &mut Vec<u8>) {
        let (is_covered, is_next) = (self.covered == count, (self.lender, self.shift) == (1, 1));
        self.list.first_key = (self.list.first_key + 1).saturating_sub(base.0.max(1));
        self.distinct = self.covered - self.distinct;
        self.covered -= if is_covered { count } else { 0 };
        (self.lender, self.shift) = if is_next { (0, 0) } else { (self.lender, self.shift) };
        self.trees().into_iter().for_each(|tree| tree.offset = tree.place());
        let (fields, start) = (self.fields().map(|field| *field), out.len());
        let marks = fields.iter().rev().fold(0, |marks, &field| marks << 1 | u64::from(field != 0));
        write_varint(marks << 2 | u64::from(is_next) << 1 | u64::from(is_covered), out);
        fields.into_iter().filter(|&field| field != 0).for_each(|field| write_varint(field, out));
        out.append(&mut trees.inline);
        let len = out.len() - start;
        write_varint(len as u64, out);
        out[start..].rotate_left(len);
    }

    /// The record at `place` in a group that ends at the offset `end`.
    fn parse(mut group: &[u8], place: u32, end: u64, count: u64) -> Option<Self> {
        let base = read_varint(&mut group)?;
        let mut bytes = (0..=place).try_fold(&[][..], |_, _| take_record(&mut group))?;
        let (mut record, marks) = (Self::default(), read_varint(&mut bytes)?);
        for (bit, field) in record.fields().into_iter().enumerate() {
            if marks >> 2 >> bit & 1 == 1 {
                *field = read_varint(&mut bytes)?;
            }
        }
        (record.lender, record.shift) =
            if marks & 2 == 0 { (record.lender, record.shift) } else { (1, 1) };
        record.covered = if marks & 1 == 0 { record.covered } else { count };
        record.distinct = record.covered.checked_sub(record.distinct)?;
        record.list.len = count;
        if record.list.first_key > 0 {
            record.list.first_key = record.list.first_key.checked_add(base.max(1) - 1)?;
        }
        let inline = end - (group.len() + bytes.len()) as u64;
        record.trees().into_iter().try_for_each(|tree| tree.unplace(inline))?;
        Some(record)
    }

    /// Varints, less any zeroes at the end.
    fn parse_format_1(mut bytes: &[u8]) -> Option<Self> {
        let mut fields = [0; 19];
        for field in &mut fields {
            if !bytes.is_empty() {
                *field = read_varint(&mut bytes)?;
            }
        }
        let tree = |at: usize| Tree {
            len: fields[at],
            offset: fields[at + 1],
            first_key: fields[at + 2],
            key_bytes: 8,
            offset_bytes: 8,
            is_inline: false,
        };
        let [list, tag_list, strings, numbers] = [0, 6, 9, 16].map(tree);
        let [covered, distinct, empty, unlisted_before, number_count] =
            [3, 4, 5, 12, 13].map(|at| fields[at]);
        let number_keys = [fields[14], fields[15]];
        Some(Self {
            list,
            lender: 0,
            shift: 0,
            tag_list,
            covered,
            distinct,
            empty,
            number_count,
            number_keys,
            strings,
            numbers,
            unlisted_before,
        })
    }

    fn fits(&self, path: PathId, count: u64, node_count: u64) -> bool {
        self.list.len == count
            && self.lender <= path.0.into()
            && self.tag_list.len <= node_count
            && self.covered.saturating_add(self.empty) <= count
            && self.strings.len <= count
            && [self.distinct, self.number_count, self.numbers.len]
                .iter()
                .all(|&n| n <= self.covered)
    }
}

/// Takes a record, without its length, off the front of `records`.
fn take_record<'a>(records: &mut &'a [u8]) -> Option<&'a [u8]> {
    let len = read_varint(records)?;
    records.split_off(..usize::try_from(len).ok()?)
}

impl Segment {
    pub(crate) fn path_record(&self, path: PathId) -> Result<PathRecord> {
        let PathRecordSections { bounds, records } = self.catalog.path_records;
        let group = u64::from(if self.format() == 1 { path.0 } else { path.0 / GROUP });
        let start = self.file.element::<U64>(bounds, group)?.get();
        let len = self.file.element::<U64>(bounds, group + 1)?.get().wrapping_sub(start);
        let (offset, count) =
            (records.offset.get().saturating_add(start), self.summary().count(path));
        let bytes = self.file.bytes(offset, len)?;
        let record = match self.format() {
            1 => PathRecord::parse_format_1(bytes),
            _ => PathRecord::parse(bytes, path.0 % GROUP, offset + len, count),
        };
        record
            .filter(|record| record.fits(path, count, self.node_count()))
            .ok_or_else(|| self.file.corrupt(format!("the record of path {} is malformed", path.0)))
    }
}

impl PathRecordSections {
    /// Writes the records, which have been dealt to `parts` in turn.
    pub fn write(mut parts: Vec<&[u8]>, bases: &[Pre], out: &mut PagedWriter) -> Result<Self> {
        let (start, mut bounds) = (out.position(), Vec::new());
        for (path, part) in (0..).zip((0..parts.len()).cycle()) {
            let before = parts[part];
            if take_record(&mut parts[part]).is_none() {
                break;
            }
            if path % GROUP == 0 {
                let mut base = Vec::new();
                write_varint(bases[(path / GROUP) as usize].0, &mut base);
                bounds.push(U64::new(out.append(&base)? - start));
            }
            out.append(&before[..before.len() - parts[part].len()])?;
        }
        let records = Section { offset: start.into(), len: (out.position() - start).into() };
        bounds.push(records.len);
        Ok(Self { bounds: out.append_section(&bounds)?, records })
    }
}
