//! Columns and their types.

use std::fmt;
use std::str::FromStr;

use twigdb_atomic::AtomicType;

use super::invalid;
use crate::Error;

/// One column of a table.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Column {
    /// Its heading.
    pub name: String,
    /// XQuery, evaluated with the row as its context item. No result is null, as is an empty member of an array.
    pub expression: String,
    /// Values are cast to this type. `None` takes the type of the values.
    pub data_type: Option<ColumnType>,
    /// Whether every cell is a list. `None` leaves it to [`Repeated`] and the data.
    pub is_list: Option<bool>,
    /// If there are any, each value is a struct of them, and has no `data_type`. Only
    /// [`TableOptions::nested`](crate::TableOptions::nested) makes fields.
    pub fields: Vec<Column>,
}

impl Column {
    /// A column whose type and shape come from its values.
    pub fn new(name: impl Into<String>, expression: impl Into<String>) -> Self {
        Self {
            name: name.into(),
            expression: expression.into(),
            data_type: None,
            is_list: None,
            fields: Vec::new(),
        }
    }

    pub(super) fn value_type(&self) -> ColumnType {
        self.data_type.unwrap_or(ColumnType::String)
    }

    pub(super) fn holds_lists(&self) -> bool {
        self.is_list == Some(true)
    }
}

/// What to do where a row has several values for a column.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Repeated {
    /// The column is a list in every row.
    #[default]
    List,
    /// Keep the first.
    First,
    /// Join them into one string.
    Join,
    /// Fail.
    Error,
}

/// The type of a column's values.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ColumnType {
    /// Nodes, strings, and every type that is not listed here.
    String,
    /// `xs:boolean`.
    Boolean,
    /// `xs:integer`, in 64 bits.
    Integer,
    /// `xs:decimal`; in Arrow and Parquet, 20 digits before the point and 18 after it.
    Decimal,
    /// `xs:double` and `xs:float`.
    Double,
    /// `xs:date`; in Arrow and Parquet, without its timezone.
    Date,
    /// `xs:dateTime`; in Arrow and Parquet, microseconds in UTC, which a value with no timezone is taken for.
    Timestamp,
}

impl ColumnType {
    pub(super) fn of(ty: AtomicType) -> Self {
        match ty {
            AtomicType::Boolean => Self::Boolean,
            AtomicType::Decimal | AtomicType::UnsignedLong => Self::Decimal,
            AtomicType::Double | AtomicType::Float => Self::Double,
            AtomicType::Date => Self::Date,
            AtomicType::DateTime | AtomicType::DateTimeStamp => Self::Timestamp,
            _ if ty.is_integer() => Self::Integer,
            _ => Self::String,
        }
    }

    pub(super) fn atomic_type(self) -> AtomicType {
        match self {
            Self::String => AtomicType::String,
            Self::Boolean => AtomicType::Boolean,
            Self::Integer => AtomicType::Integer,
            Self::Decimal => AtomicType::Decimal,
            Self::Double => AtomicType::Double,
            Self::Date => AtomicType::Date,
            Self::Timestamp => AtomicType::DateTime,
        }
    }

    /// The narrowest type that holds the values of both.
    pub(super) fn union(self, other: Self) -> Self {
        use ColumnType::{Decimal, Double, Integer};
        match (self, other) {
            _ if self == other => self,
            (Integer | Decimal, Integer | Decimal) => Decimal,
            (Integer | Decimal | Double, Integer | Decimal | Double) => Double,
            _ => Self::String,
        }
    }
}

/// Gives an enum the lower-case names that `Display` writes and `FromStr` reads.
macro_rules! named {
    ($type:ident, $what:literal, $($variant:ident = $name:literal),*) => {
        impl fmt::Display for $type {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str(match self { $(Self::$variant => $name),* })
            }
        }

        impl FromStr for $type {
            type Err = Error;

            fn from_str(name: &str) -> Result<Self, Error> {
                match name {
                    $($name => Ok(Self::$variant),)*
                    _ => Err(invalid(format!("\"{name}\" is not {}: use {}", $what, [$($name),*].join(", ")))),
                }
            }
        }
    };
}

named!(
    Repeated,
    "a way to treat repeated values",
    List = "list",
    First = "first",
    Join = "join",
    Error = "error"
);
named!(
    ColumnType,
    "a column type",
    String = "string",
    Boolean = "boolean",
    Integer = "integer",
    Decimal = "decimal",
    Double = "double",
    Date = "date",
    Timestamp = "timestamp"
);
