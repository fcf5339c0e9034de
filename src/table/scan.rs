//! Cutting the composed query's flat result into rows, and handing their values to a sink.

use twigdb_atomic::{Atomic, DateTime, Decimal, Error, Result, cast, cast_str};
use twigdb_model::{Item, Sequence};
use twigdb_nav::Flow;
use twigdb_operators::{MakeParts, Share};
use twigdb_serialize::XmlWriter;

use super::compose::Yield;
use super::{Column, ColumnType, Repeated, Table};
use crate::query::run::Run;

#[derive(Default)]
pub(super) struct Cell {
    pub count: usize,
    /// With arrays flattened. Empty if only the count was asked for.
    pub items: Vec<Item>,
}

pub(super) fn for_each_row(
    share: &mut Share<'_>,
    columns: &[Yield],
    consumer: &mut dyn FnMut(&[Cell]) -> Result<Flow>,
) -> Result<Flow> {
    let mut cells: Vec<Cell> = columns.iter().map(|_| Cell::default()).collect();
    // The items that the current cell still lacks; with none, the next item is a count.
    let (mut column, mut awaited) = (0, 0);
    let mut take = |item: Item| {
        let cell = &mut cells[column];
        if awaited == 0 {
            cell.count = item.as_atomic().and_then(Atomic::as_i64).unwrap_or_default() as usize;
            cell.items.clear();
            awaited = if columns[column] == Yield::Values { cell.count } else { 0 };
        } else {
            match item {
                Item::Array(_) => Sequence::one(item).flatten_into(&mut cell.items)?,
                _ => cell.items.push(item),
            }
            cell.count = cell.items.len();
            awaited -= 1;
        }
        column += usize::from(awaited == 0);
        if column < columns.len() {
            return Ok(Flow::Continue(()));
        }
        column = 0;
        consumer(&cells)
    };
    share(&mut take)
}

/// A value of its column's type.
#[derive(Clone, Copy)]
pub(super) enum Value<'a> {
    String(&'a str),
    Boolean(bool),
    Integer(i64),
    Decimal(Decimal),
    Double(f64),
    Date(DateTime),
    Timestamp(DateTime),
}

/// Gets each cell of a row in turn. A cell with no value is null, and one with several is a list.
pub(super) trait Sink {
    type Part: Send;

    fn value(&mut self, column: usize, value: Value) -> Result<()>;
    fn end_cell(&mut self, column: usize, count: usize) -> Result<()>;
    /// Says whether the rows so far make a part.
    fn end_row(&mut self) -> bool;
    fn take(&mut self) -> Result<Self::Part>;
}

impl Table {
    /// Each thread fills sinks of its own, whose parts `deliver` gets in order. Gives the number of rows.
    pub(super) fn scan<S: Sink>(
        &self,
        run: &Run,
        new_sink: impl Fn() -> S + Sync,
        mut deliver: impl FnMut(S::Part) -> Result<Flow>,
    ) -> crate::Result<u64> {
        let (columns, mut total) = (self.columns(), 0);
        let yields = vec![Yield::Values; columns.len()];
        // Some rows, and their part or else the last one's column and error.
        let make: &MakeParts<'_, (u64, Result<S::Part, (usize, Error)>)> = &|share, emit| {
            let (mut sink, mut values, mut rows) = (new_sink(), Values::default(), 0);
            let flow = for_each_row(share, &yields, &mut |cells| {
                rows += 1;
                for (index, cell) in cells.iter().enumerate() {
                    if let Err(error) = self.write_cell(index, &cell.items, &mut values, &mut sink)
                    {
                        return emit((std::mem::take(&mut rows), Err((index, error))))
                            .map(|_| Flow::Break(()));
                    }
                }
                if sink.end_row() {
                    emit((std::mem::take(&mut rows), Ok(sink.take()?)))
                } else {
                    Ok(Flow::Continue(()))
                }
            })?;
            if rows > 0 { emit((rows, Ok(sink.take()?))) } else { Ok(flow) }
        };
        let made = run.make_parts(make, &mut |(rows, part)| {
            total += rows;
            deliver(part.map_err(|(index, error)| in_cell(error, total, &columns[index]))?)
        });
        made.map(|()| total).map_err(|error| run.public_error(error))
    }

    fn write_cell(
        &self,
        index: usize,
        mut items: &[Item],
        values: &mut Values,
        sink: &mut impl Sink,
    ) -> Result<()> {
        let column = &self.columns()[index];
        if items.len() > 1 && !column.holds_lists() {
            match self.options.repeated {
                Repeated::First => items = &items[..1],
                Repeated::Join if column.value_type() == ColumnType::String => {
                    sink.value(
                        index,
                        Value::String(values.joined(items, &self.options.separator)?),
                    )?;
                    return sink.end_cell(index, 1);
                }
                _ => {
                    return Err(Error::new(
                        "XPTY0004",
                        format!("there are {} values, and the column holds one", items.len()),
                    ));
                }
            }
        }
        for item in items {
            sink.value(index, values.convert(item, column.value_type())?)?;
        }
        sink.end_cell(index, items.len())
    }
}

#[cold]
fn in_cell(error: Error, row: u64, column: &Column) -> Error {
    if !error.is_catchable() {
        return error;
    }
    Error::with_code(
        error.code().clone(),
        format!("row {row}, column \"{}\": {}", column.name, error.message()),
    )
}

/// Turns items into values, with no allocation for stored text.
#[derive(Default)]
struct Values {
    /// For the readers that it keeps, one a segment.
    stored: XmlWriter,
    text: String,
    joined: String,
}

impl Values {
    fn string<'a>(&'a mut self, item: &'a Item) -> Result<&'a str> {
        if let Some((tree, pre)) = item.as_node().and_then(|node| node.as_stored()) {
            return self
                .stored
                .stored(&tree.segment)
                .reader()
                .string_value(pre)
                .map_err(Error::storage);
        }
        if let Some(text) = item.as_atomic().and_then(Atomic::as_str) {
            return Ok(text);
        }
        self.text.clear();
        self.text.push_str(&item.string_value()?);
        Ok(&self.text)
    }

    fn joined(&mut self, items: &[Item], separator: &str) -> Result<&str> {
        let mut joined = std::mem::take(&mut self.joined);
        joined.clear();
        for (index, item) in items.iter().enumerate() {
            joined.extend([if index == 0 { "" } else { separator }, self.string(item)?]);
        }
        self.joined = joined;
        Ok(&self.joined)
    }

    fn convert<'a>(&'a mut self, item: &'a Item, ty: ColumnType) -> Result<Value<'a>> {
        let value = match item {
            _ if ty == ColumnType::String => return self.string(item).map(Value::String),
            // By way of its digits, a float keeps the look that it had: 0.1, not 0.10000000149011612.
            Item::Atomic(value) if !matches!(value, Atomic::Float(_)) => {
                cast(value, ty.atomic_type())?
            }
            _ => cast_str(self.string(item)?, ty.atomic_type())?,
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
}

pub(super) fn out_of_range(value: impl std::fmt::Display, ty: ColumnType) -> Error {
    Error::new("FOAR0002", format!("{value} is out of range for a column of type {ty}"))
}
