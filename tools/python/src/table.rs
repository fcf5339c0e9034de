//! A table, read through the Arrow C stream interface.

use std::num::NonZeroU64;
use std::thread::{self, ThreadId};

use arrow_array::ffi_stream::FFI_ArrowArrayStream;
use arrow_array::{RecordBatch, RecordBatchReader};
use arrow_schema::ffi::FFI_ArrowSchema;
use arrow_schema::{ArrowError, SchemaRef};
use pyo3::exceptions::{PyKeyboardInterrupt, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyCapsule;
use twigdb::{CancelToken, Column, ColumnType, Repeated, TableOptions};

use crate::exception;
use crate::waiting::{Interruptible, interruptible};

/// Name, expression, and the type and whether it is a list where those are settled.
pub type ColumnTuple = (String, String, Option<String>, Option<bool>);

const TYPES: [(&str, ColumnType); 7] = [
    ("string", ColumnType::String),
    ("boolean", ColumnType::Boolean),
    ("integer", ColumnType::Integer),
    ("decimal", ColumnType::Decimal),
    ("double", ColumnType::Double),
    ("date", ColumnType::Date),
    ("timestamp", ColumnType::Timestamp),
];

const POLICIES: [(&str, Repeated); 4] = [
    ("list", Repeated::List),
    ("first", Repeated::First),
    ("join", Repeated::Join),
    ("error", Repeated::Error),
];

fn named<T: Copy>(choices: &[(&str, T)], name: &str) -> PyResult<T> {
    choices.iter().find(|(own, _)| *own == name).map(|(_, value)| *value).ok_or_else(|| {
        let names: Vec<_> = choices.iter().map(|(name, _)| *name).collect();
        PyValueError::new_err(format!("{name:?} is not one of {}", names.join(", ")))
    })
}

#[pyclass(module = "twigdb._native", frozen)]
pub struct Table(twigdb::Table);

impl Table {
    pub fn of(
        py: Python<'_>,
        rows: twigdb::Execution,
        columns: Vec<ColumnTuple>,
        repeated: &str,
        separator: String,
    ) -> PyResult<Self> {
        let mut options = TableOptions::default();
        (options.repeated, options.separator) = (named(&POLICIES, repeated)?, separator);
        for (name, expression, ty, is_list) in columns {
            let mut column = Column::new(name, expression);
            (column.data_type, column.is_list) =
                (ty.map(|ty| named(&TYPES, &ty)).transpose()?, is_list);
            options.columns.push(column);
        }
        interruptible(py, move |token| rows.cancel_with(token).table(&options)).map(Self)
    }
}

#[pymethods]
impl Table {
    fn columns(&self) -> Vec<ColumnTuple> {
        let type_name = |column: &Column| {
            TYPES
                .iter()
                .find(|(_, ty)| Some(*ty) == column.data_type)
                .map(|(name, _)| name.to_string())
        };
        let columns = self.0.columns().iter();
        columns
            .map(|column| {
                (column.name.clone(), column.expression.clone(), type_name(column), column.is_list)
            })
            .collect()
    }

    fn partitions(&self, py: Python<'_>, rows: NonZeroU64) -> PyResult<Vec<String>> {
        let table = self.0.clone();
        let partitions = interruptible(py, move |token| table.cancel_with(token).partitions(rows))?;
        Ok(partitions.iter().map(ToString::to_string).collect())
    }

    fn partition(&self, partition: &str) -> PyResult<Self> {
        partition
            .parse()
            .and_then(|partition| self.0.partition(&partition))
            .map(Self)
            .map_err(exception)
    }

    fn schema<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyCapsule>> {
        let schema = FFI_ArrowSchema::try_from(&*self.0.schema())
            .map_err(|cause| PyValueError::new_err(cause.to_string()))?;
        PyCapsule::new_with_value(py, schema, c"arrow_schema")
    }

    fn stream<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyCapsule>> {
        let stream =
            Stream { table: self.0.clone(), batches: None, python_thread: thread::current().id() };
        PyCapsule::new_with_value(
            py,
            FFI_ArrowArrayStream::new(Box::new(stream)),
            c"arrow_array_stream",
        )
    }
}

/// Starts its query at the first batch, since some readers open a stream only to see its schema.
struct Stream {
    table: twigdb::Table,
    batches: Option<Interruptible<Result<RecordBatch, ArrowError>>>,
    python_thread: ThreadId,
}

impl Stream {
    fn batch(&mut self) -> PyResult<Option<Result<RecordBatch, ArrowError>>> {
        let batches = match &mut self.batches {
            Some(batches) => batches,
            unstarted => {
                let token = CancelToken::new();
                match self.table.clone().cancel_with(&token).batches() {
                    Ok(batches) => unstarted.insert(Interruptible::start(batches, 0, token)?),
                    Err(error) => return Ok(Some(Err(ArrowError::ExternalError(error.into())))),
                }
            }
        };
        // A reader's own threads must not wait for the GIL, which the thread that waits for them may hold.
        if thread::current().id() != self.python_thread {
            return batches.wait(|| Ok(()));
        }
        Python::attach(|py| {
            py.check_signals().and_then(|()| batches.next(py)).inspect_err(|error| {
                // The reader passes on only a message, so Python is told of the interrupt again.
                if error.is_instance_of::<PyKeyboardInterrupt>(py) {
                    _ = py
                        .import("_thread")
                        .and_then(|module| module.call_method0("interrupt_main"));
                }
            })
        })
    }
}

impl Iterator for Stream {
    type Item = Result<RecordBatch, ArrowError>;

    fn next(&mut self) -> Option<Self::Item> {
        self.batch().unwrap_or_else(|_| {
            Some(Err(ArrowError::ExternalError("the query was interrupted".into())))
        })
    }
}

impl RecordBatchReader for Stream {
    fn schema(&self) -> SchemaRef {
        self.table.schema()
    }
}
