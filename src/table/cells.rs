//! Turns one row's nodes and items into values of their columns' types, for a sink.

use twigdb_atomic::{Atomic, DateTime, Decimal, Error, Result, cast, cast_str};
use twigdb_model::{Item, Sequence};
use twigdb_serialize::Parameters;

use super::field::Take;
use super::layout::{Layout, Slot, Source};
use super::record::{Readers, Record};
use super::scan::Cell;
use super::shape::own_text;
use super::{ColumnType, Repeated, TableOptions};

/// A value of its column's type.
#[derive(Clone, Copy)]
pub(super) enum Value<'a> {
    /// Within a list.
    Null,
    String(&'a str),
    Boolean(bool),
    Integer(i64),
    Decimal(Decimal),
    Double(f64),
    Date(DateTime),
    Timestamp(DateTime),
}

/// Gets each cell of a row in turn: a null, or its values between a start and an end. A struct is
/// a value that holds cells.
pub(super) trait Sink {
    type Part: Send;

    fn null_cell(&mut self, slot: &Slot);
    fn start_cell(&mut self, slot: &Slot);
    fn value(&mut self, slot: &Slot, value: Value) -> Result<()>;
    fn start_struct(&mut self, slot: &Slot);
    fn end_struct(&mut self) {}
    fn end_cell(&mut self, slot: &Slot, count: usize);
    /// Says whether the rows so far make a part.
    fn end_row(&mut self) -> bool;
    fn take(&mut self) -> Result<Self::Part>;
}

/// One value of a cell, not yet read.
#[derive(Clone)]
enum Entry {
    Null,
    /// Among the nodes at the slot's place.
    Found(usize),
    Item(Item),
}

pub(super) struct CellWriter<'a, S> {
    pub sink: S,
    layout: &'a Layout,
    options: &'a TableOptions,
    /// Those not in use.
    records: Vec<Record>,
    /// Those of the cells being written, outermost first.
    entries: Vec<Entry>,
    readers: Readers,
    text: String,
}

impl<'a, S: Sink> CellWriter<'a, S> {
    pub fn new(layout: &'a Layout, options: &'a TableOptions, sink: S) -> Self {
        let (records, entries, readers, text) = Default::default();
        Self { sink, layout, options, records, entries, readers, text }
    }

    /// Says whether the rows so far make a part. An error comes with its column.
    pub fn row(&mut self, cells: &[Cell]) -> Result<bool, (usize, Error)> {
        let record = match (self.layout.row, cells.last()) {
            (Some(place), Some(row)) => self
                .load(place, row.items.first().and_then(Option::as_ref))
                .map_err(|error| (0, error))?,
            _ => self.records.pop().unwrap_or_default(),
        };
        for (column, slot) in self.layout.slots.iter().enumerate() {
            self.cell(slot, cells, &record, 0).map_err(|error| (column, error))?;
        }
        self.records.push(record);
        Ok(self.sink.end_row())
    }

    fn load(&mut self, place: usize, item: Option<&Item>) -> Result<Record> {
        let node = item
            .and_then(Item::as_node)
            .ok_or_else(|| Error::new("XPTY0020", "a path needs a node to start from"))?;
        let mut record = self.records.pop().unwrap_or_default();
        record.load(&self.layout.places, place, node, &mut self.readers).map(|()| record)
    }

    /// The paths of `slot` start at the node `index` of their place.
    fn cell(&mut self, slot: &Slot, cells: &[Cell], record: &Record, index: usize) -> Result<()> {
        let start = self.entries.len();
        match &slot.source {
            Source::Query { cell } => self.entries.extend(
                cells[*cell].items.iter().map(|item| item.clone().map_or(Entry::Null, Entry::Item)),
            ),
            // Most cells of a wide table end here.
            Source::Walk { take, each, .. }
                if *take != Take::Presence && record.at(slot.place).is_empty() =>
            {
                if !each.is_empty() {
                    self.entries.extend(record.below(index, each, false).map(|_| Entry::Null));
                }
            }
            Source::Walk { each, path, firsts, .. } => {
                for parent in record.below(index, each, false) {
                    let before = self.entries.len();
                    self.gather(slot, record, record.below(parent, path, *firsts))?;
                    if !each.is_empty() && self.entries.len() == before {
                        self.entries.push(Entry::Null);
                    }
                }
            }
        }
        if self.entries.len() == start {
            self.sink.null_cell(slot);
            return Ok(());
        }
        let written = self.write(slot, record, start);
        self.entries.truncate(start);
        written
    }

    #[inline]
    fn gather(
        &mut self,
        slot: &Slot,
        record: &Record,
        found: std::ops::Range<usize>,
    ) -> Result<()> {
        let Source::Walk { take, nil, .. } = slot.source else { return Ok(()) };
        if take == Take::Text {
            self.entries.extend(found.map(Entry::Found));
            return Ok(());
        } else if take == Take::Presence {
            self.entries.push(Entry::Item(Atomic::from(!found.is_empty()).into()));
            return Ok(());
        }
        for index in found {
            let node = || record.node(slot.place, index);
            let text = match (take, nil) {
                (Take::OwnText, _) => Some(own_text(&node()?)?).filter(|text| !text.is_empty()),
                (Take::Name, _) => {
                    Some(node()?.name().map(|name| name.to_string()).unwrap_or_default())
                }
                (Take::Xml, _) => Some(twigdb_serialize::to_string(
                    &Sequence::one(Item::Node(node()?)),
                    &Parameters::default(),
                )?),
                (_, Some(nil))
                    if let Some(at) = record.below(index, &[nil], true).next()
                        && matches!(
                            record.text(nil, at, &mut self.readers, &mut self.text)?,
                            "true" | "1"
                        ) =>
                {
                    None
                }
                _ => {
                    self.entries.push(Entry::Found(index));
                    continue;
                }
            };
            self.entries.extend(text.map(|text| Entry::Item(Atomic::string(text).into())));
        }
        Ok(())
    }

    /// Writes the entries from `start` on, of which there are some.
    fn write(&mut self, slot: &Slot, record: &Record, start: usize) -> Result<()> {
        let mut count = self.entries.len() - start;
        if !slot.is_list {
            count = if self.options.repeated == Repeated::First { 1 } else { count };
            if self.entries[start..start + count].iter().all(|entry| matches!(entry, Entry::Null)) {
                self.sink.null_cell(slot);
                return Ok(());
            } else if count > 1 {
                return self.write_joined(slot, record, start);
            }
        }
        self.sink.start_cell(slot);
        for at in start..start + count {
            if slot.fields.is_empty() || matches!(self.entries[at], Entry::Null) {
                let value =
                    convert(&self.entries[at], slot, record, &mut self.readers, &mut self.text)?;
                self.sink.value(slot, value)?;
                continue;
            }
            let (own, index) = match self.entries[at].clone() {
                Entry::Item(item) => (Some(self.load(slot.place, Some(&item))?), 0),
                Entry::Found(index) => (None, index),
                Entry::Null => continue,
            };
            self.sink.start_struct(slot);
            slot.fields.iter().try_for_each(|field| {
                self.cell(field, &[], own.as_ref().unwrap_or(record), index)
            })?;
            self.sink.end_struct();
            self.records.extend(own);
        }
        self.sink.end_cell(slot, count);
        Ok(())
    }

    fn write_joined(&mut self, slot: &Slot, record: &Record, start: usize) -> Result<()> {
        let entries = &self.entries[start..];
        if self.options.repeated != Repeated::Join
            || slot.data_type != ColumnType::String
            || !slot.fields.is_empty()
        {
            return Err(Error::new(
                "XPTY0004",
                format!("there are {} values, and the column holds one", entries.len()),
            ));
        }
        let mut joined = String::new();
        for (index, entry) in entries.iter().enumerate() {
            joined.extend([
                if index == 0 { "" } else { &self.options.separator },
                string(entry, slot, record, &mut self.readers, &mut self.text)?,
            ]);
        }
        self.sink.start_cell(slot);
        self.sink.value(slot, Value::String(&joined))?;
        self.sink.end_cell(slot, 1);
        Ok(())
    }
}

/// With no allocation for stored text.
#[inline]
fn string<'a>(
    entry: &'a Entry,
    slot: &Slot,
    record: &Record,
    readers: &'a mut Readers,
    scratch: &'a mut String,
) -> Result<&'a str> {
    let item = match entry {
        Entry::Null => return Ok(""),
        Entry::Found(index) => return record.text(slot.place, *index, readers, scratch),
        Entry::Item(item) => item,
    };
    if let Some((tree, pre)) = item.as_node().and_then(|node| node.as_stored()) {
        return readers.of(&tree.segment).string_value(pre).map_err(Error::storage);
    }
    if let Some(text) = item.as_atomic().and_then(Atomic::as_str) {
        return Ok(text);
    }
    scratch.clear();
    scratch.push_str(&item.string_value()?);
    Ok(scratch)
}

#[inline]
fn convert<'a>(
    entry: &'a Entry,
    slot: &Slot,
    record: &Record,
    readers: &'a mut Readers,
    scratch: &'a mut String,
) -> Result<Value<'a>> {
    let ty = slot.data_type;
    let value = match entry {
        Entry::Null => return Ok(Value::Null),
        _ if ty == ColumnType::String => {
            return string(entry, slot, record, readers, scratch).map(Value::String);
        }
        // By way of its digits, a float keeps the look that it had: 0.1, not 0.10000000149011612.
        Entry::Item(Item::Atomic(value)) if !matches!(value, Atomic::Float(_)) => {
            cast(value, ty.atomic_type())?
        }
        _ => cast_str(string(entry, slot, record, readers, scratch)?, ty.atomic_type())?,
    };
    Ok(match value {
        Atomic::Boolean(value) => Value::Boolean(value),
        Atomic::Integer(value, _) => Value::Integer(value),
        Atomic::Decimal(value) => Value::Decimal(value),
        Atomic::Double(value) => Value::Double(value),
        Atomic::DateTime(value, _) if ty == ColumnType::Date => Value::Date(value),
        Atomic::DateTime(value, _) => Value::Timestamp(value),
        other => return Err(out_of_range(other, ty)),
    })
}

pub(super) fn out_of_range(value: impl std::fmt::Display, ty: ColumnType) -> Error {
    Error::new("FOAR0002", format!("{value} is out of range for a column of type {ty}"))
}
