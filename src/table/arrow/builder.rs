//! Collecting rows into record batches.

use std::sync::Arc;

use arrow_array::builder::{
    BooleanBuilder, Date32Builder, Decimal128Builder, Float64Builder, Int64Builder, StringBuilder,
    TimestampMicrosecondBuilder,
};
use arrow_array::{ArrayRef, ListArray, RecordBatch};
use arrow_buffer::{NullBufferBuilder, OffsetBufferBuilder};
use arrow_schema::{DataType, Field, FieldRef, Schema, SchemaRef, TimeUnit};
use twigdb_atomic::{DateTime, Decimal, Error, Result};

use super::arrow_failure;
use crate::table::scan::{Sink, Value, out_of_range};
use crate::{Column, ColumnType};

/// A batch ends at whichever of these it reaches first.
pub(super) const BATCH_ROWS: usize = 16 << 10;
pub(super) const BATCH_BYTES: usize = 8 << 20;

/// Spark's default decimal type.
const PRECISION: u8 = 38;
const SCALE: u32 = 18;

pub(super) fn schema(columns: &[Column]) -> SchemaRef {
    let field = |column: &Column| {
        let ty = if column.holds_lists() {
            DataType::List(list_member(column))
        } else {
            data_type(column.value_type())
        };
        Field::new(&column.name, ty, true)
    };
    Arc::new(Schema::new(columns.iter().map(field).collect::<Vec<_>>()))
}

fn list_member(column: &Column) -> FieldRef {
    Arc::new(Field::new_list_field(data_type(column.value_type()), true))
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
    member: FieldRef,
    offsets: OffsetBufferBuilder<i32>,
    nulls: NullBufferBuilder,
}

pub(super) struct Batcher {
    schema: SchemaRef,
    columns: Vec<(Values, Option<Lists>)>,
    rows: usize,
    bytes: usize,
}

impl Batcher {
    pub(super) fn new(columns: &[Column]) -> Self {
        let lists = |column| Lists {
            member: list_member(column),
            offsets: OffsetBufferBuilder::new(0),
            nulls: NullBufferBuilder::new(0),
        };
        let builders = columns.iter().map(|column| {
            (Values::new(column.value_type()), column.holds_lists().then(|| lists(column)))
        });
        Self { schema: schema(columns), columns: builders.collect(), rows: 0, bytes: 0 }
    }
}

impl Sink for Batcher {
    type Part = RecordBatch;

    fn take(&mut self) -> Result<RecordBatch> {
        (self.rows, self.bytes) = (0, 0);
        let finish = |(values, lists): &mut (Values, Option<Lists>)| {
            let values = with_builder!(values, builder => Arc::new(builder.finish()) as ArrayRef);
            let Some(lists) = lists else { return Ok(values) };
            let offsets =
                std::mem::replace(&mut lists.offsets, OffsetBufferBuilder::new(0)).finish();
            ListArray::try_new(lists.member.clone(), offsets, values, lists.nulls.finish())
                .map(|lists| Arc::new(lists) as ArrayRef)
        };
        let arrays =
            self.columns.iter_mut().map(finish).collect::<Result<_, _>>().map_err(arrow_failure)?;
        RecordBatch::try_new(self.schema.clone(), arrays).map_err(arrow_failure)
    }

    fn value(&mut self, column: usize, value: Value) -> Result<()> {
        self.bytes +=
            if let Value::String(text) = value { text.len() } else { 0 } + size_of::<u64>();
        self.columns[column].0.push(value)
    }

    fn end_cell(&mut self, column: usize, count: usize) -> Result<()> {
        match &mut self.columns[column] {
            (_, Some(lists)) => {
                lists.offsets.push_length(count);
                lists.nulls.append(count > 0);
            }
            (values, None) if count == 0 => with_builder!(values, builder => builder.append_null()),
            _ => {}
        }
        self.bytes += size_of::<i32>();
        Ok(())
    }

    fn end_row(&mut self) -> bool {
        self.rows += 1;
        self.rows >= BATCH_ROWS || self.bytes >= BATCH_BYTES
    }
}
