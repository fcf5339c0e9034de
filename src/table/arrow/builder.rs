//! Collecting rows into record batches.

use std::sync::Arc;

use arrow_array::builder::{
    BooleanBuilder, Date32Builder, Decimal128Builder, Float64Builder, Int64Builder, StringBuilder,
    TimestampMicrosecondBuilder,
};
use arrow_array::{ArrayRef, ListArray, RecordBatch, StructArray};
use arrow_buffer::{NullBufferBuilder, OffsetBufferBuilder};
use arrow_schema::{ArrowError, DataType, Field, FieldRef, Fields, Schema, SchemaRef, TimeUnit};
use twigdb_atomic::{DateTime, Decimal, Error, Result};

use super::arrow_failure;
use crate::table::cells::{Sink, Value, out_of_range};
use crate::table::layout::Slot;
use crate::{Column, ColumnType};

/// A batch ends at whichever of these it reaches first.
pub(super) const BATCH_ROWS: usize = 16 << 10;
pub(super) const BATCH_BYTES: usize = 8 << 20;

/// Spark's default decimal type.
const PRECISION: u8 = 38;
const SCALE: u32 = 18;

pub(super) fn schema(columns: &[Column]) -> SchemaRef {
    Arc::new(Schema::new(fields(columns)))
}

fn fields(columns: &[Column]) -> Fields {
    let field = |column: &Column| {
        let member = list_member(column);
        Field::new(
            &column.name,
            if column.holds_lists() { DataType::List(member) } else { member.data_type().clone() },
            true,
        )
    };
    columns.iter().map(field).collect()
}

fn list_member(column: &Column) -> FieldRef {
    let ty = if column.fields.is_empty() {
        data_type(column.value_type())
    } else {
        DataType::Struct(fields(&column.fields))
    };
    Arc::new(Field::new_list_field(ty, true))
}

fn data_type(ty: ColumnType) -> DataType {
    match ty {
        ColumnType::String => DataType::Utf8,
        ColumnType::Boolean => DataType::Boolean,
        ColumnType::Integer => DataType::Int64,
        ColumnType::Decimal => DataType::Decimal128(PRECISION, SCALE as i8),
        ColumnType::Double => DataType::Float64,
        ColumnType::Date => DataType::Date32,
        ColumnType::Timestamp => DataType::Timestamp(TimeUnit::Microsecond, Some("UTC".into())),
    }
}

enum Values {
    String(StringBuilder),
    Boolean(BooleanBuilder),
    Integer(Int64Builder),
    Decimal(Decimal128Builder),
    Double(Float64Builder),
    Date(Date32Builder),
    Timestamp(TimestampMicrosecondBuilder),
}

/// Applies one expression to whichever builder there is.
macro_rules! with_builder {
    ($values:expr, $builder:ident => $action:expr) => {
        match $values {
            Values::String($builder) => $action,
            Values::Boolean($builder) => $action,
            Values::Integer($builder) => $action,
            Values::Decimal($builder) => $action,
            Values::Double($builder) => $action,
            Values::Date($builder) => $action,
            Values::Timestamp($builder) => $action,
        }
    };
}

impl Values {
    fn new(ty: ColumnType) -> Self {
        match ty {
            ColumnType::String => Self::String(StringBuilder::new()),
            ColumnType::Boolean => Self::Boolean(BooleanBuilder::new()),
            ColumnType::Integer => Self::Integer(Int64Builder::new()),
            ColumnType::Decimal => {
                Self::Decimal(Decimal128Builder::new().with_data_type(data_type(ty)))
            }
            ColumnType::Double => Self::Double(Float64Builder::new()),
            ColumnType::Date => Self::Date(Date32Builder::new()),
            ColumnType::Timestamp => {
                Self::Timestamp(TimestampMicrosecondBuilder::new().with_data_type(data_type(ty)))
            }
        }
    }

    fn push(&mut self, value: Value) -> Result<()> {
        match (self, value) {
            (Self::String(strings), Value::String(text)) => {
                if i32::try_from(strings.values_slice().len() + text.len()).is_err() {
                    return Err(Error::limit("a cell is too large for an Arrow string"));
                }
                strings.append_value(text);
            }
            (Self::Boolean(booleans), Value::Boolean(value)) => booleans.append_value(value),
            (Self::Integer(integers), Value::Integer(value)) => integers.append_value(value),
            (Self::Decimal(decimals), Value::Decimal(value)) => {
                decimals.append_value(scaled(value)?)
            }
            (Self::Double(doubles), Value::Double(value)) => doubles.append_value(value),
            (Self::Date(dates), Value::Date(date)) => {
                dates.append_value(since_epoch(
                    DateTime { timezone: None, ..date },
                    86_400_000_000_000,
                    ColumnType::Date,
                )?);
            }
            (Self::Timestamp(times), Value::Timestamp(time)) => {
                times.append_value(since_epoch(time, 1000, ColumnType::Timestamp)?)
            }
            _ => unreachable!("a value is converted to its column's type"),
        }
        Ok(())
    }
}

fn scaled(value: Decimal) -> Result<i128> {
    let rounded = value.round_dp(SCALE);
    let digits = rounded.mantissa().checked_mul(10_i128.pow(SCALE - rounded.scale()));
    digits
        .filter(|digits| digits.abs() < 10_i128.pow(PRECISION.into()))
        .ok_or_else(|| out_of_range(value, ColumnType::Decimal))
}

fn since_epoch<T: TryFrom<i128>>(
    value: DateTime,
    nanoseconds_a_unit: i128,
    ty: ColumnType,
) -> Result<T> {
    T::try_from(value.instant(0).div_euclid(nanoseconds_a_unit))
        .map_err(|_| out_of_range(format_args!("the year {}", value.year), ty))
}

struct Lists {
    offsets: OffsetBufferBuilder<i32>,
    nulls: NullBufferBuilder,
}

struct Builder {
    /// Unused in a struct.
    values: Values,
    structs: NullBufferBuilder,
    lists: Lists,
}

pub(super) struct Batcher {
    schema: SchemaRef,
    /// By the number of their slot.
    builders: Vec<Builder>,
    rows: usize,
    bytes: usize,
}

impl Batcher {
    pub(super) fn new(schema: SchemaRef, slots: &[Slot]) -> Self {
        let mut batcher = Self { schema, builders: Vec::new(), rows: 0, bytes: 0 };
        batcher.add_builders(slots);
        batcher
    }

    fn add_builders(&mut self, slots: &[Slot]) {
        for slot in slots {
            let lists =
                Lists { offsets: OffsetBufferBuilder::new(0), nulls: NullBufferBuilder::new(0) };
            self.builders.push(Builder {
                values: Values::new(slot.data_type),
                structs: NullBufferBuilder::new(0),
                lists,
            });
            self.add_builders(&slot.fields);
        }
    }

    fn null_value(&mut self, slot: &Slot) {
        let own = &mut self.builders[slot.number];
        if slot.fields.is_empty() {
            return with_builder!(&mut own.values, builder => builder.append_null());
        }
        own.structs.append_null();
        slot.fields.iter().for_each(|field| self.null_cell(field));
    }

    /// `next` is the number of the first slot that `fields` describe.
    fn finish(&mut self, fields: &Fields, next: &mut usize) -> Result<Vec<ArrayRef>, ArrowError> {
        let finish = |field: &FieldRef| {
            let (own, member) = (
                *next,
                if let DataType::List(member) = field.data_type() { Some(member) } else { None },
            );
            *next += 1;
            let values = match member.unwrap_or(field).data_type() {
                DataType::Struct(inner) => Arc::new(StructArray::try_new(
                    inner.clone(),
                    self.finish(inner, next)?,
                    self.builders[own].structs.finish(),
                )?),
                _ => {
                    with_builder!(&mut self.builders[own].values, builder => Arc::new(builder.finish()) as ArrayRef)
                }
            };
            let (Some(member), lists) = (member, &mut self.builders[own].lists) else {
                return Ok(values);
            };
            let offsets =
                std::mem::replace(&mut lists.offsets, OffsetBufferBuilder::new(0)).finish();
            Ok(Arc::new(ListArray::try_new(member.clone(), offsets, values, lists.nulls.finish())?)
                as ArrayRef)
        };
        fields.iter().map(finish).collect()
    }
}

impl Sink for Batcher {
    type Part = RecordBatch;

    fn take(&mut self) -> Result<RecordBatch> {
        (self.rows, self.bytes) = (0, 0);
        let schema = self.schema.clone();
        self.finish(schema.fields(), &mut 0)
            .and_then(|arrays| RecordBatch::try_new(schema, arrays))
            .map_err(arrow_failure)
    }

    fn null_cell(&mut self, slot: &Slot) {
        if !slot.is_list {
            self.null_value(slot);
        }
        self.end_cell(slot, 0);
    }

    fn start_cell(&mut self, _: &Slot) {}

    fn value(&mut self, slot: &Slot, value: Value) -> Result<()> {
        self.bytes +=
            if let Value::String(text) = value { text.len() } else { 0 } + size_of::<u64>();
        if matches!(value, Value::Null) {
            self.null_value(slot);
            return Ok(());
        }
        self.builders[slot.number].values.push(value)
    }

    fn start_struct(&mut self, slot: &Slot) {
        self.builders[slot.number].structs.append_non_null();
    }

    fn end_cell(&mut self, slot: &Slot, count: usize) {
        if slot.is_list {
            let lists = &mut self.builders[slot.number].lists;
            lists.offsets.push_length(count);
            lists.nulls.append(count > 0);
        }
        self.bytes += size_of::<i32>();
    }

    fn end_row(&mut self) -> bool {
        self.rows += 1;
        self.rows >= BATCH_ROWS || self.bytes >= BATCH_BYTES
    }
}
