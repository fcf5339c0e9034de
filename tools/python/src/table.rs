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
use twigdb::{CancelToken, Column, TableFormat, TableOptions};

use crate::exception;
use crate::waiting::{INHERITED, Interruptible, interruptible};

/// Name, expression, the type and whether it is a list where those are settled, and fields.
#[derive(FromPyObject, IntoPyObject)]
pub struct ColumnTuple(String, String, Option<String>, Option<bool>, Vec<ColumnTuple>);

impl ColumnTuple {
    pub fn all(columns: &[Column]) -> Vec<Self> {
        let tuple = |own: &Column| {
            Self(
                own.name.clone(),
                own.expression.clone(),
                own.data_type.map(|ty| ty.to_string()),
                own.is_list,
                Self::all(&own.fields),
            )
        };
        columns.iter().map(tuple).collect()
    }

    fn column(self) -> PyResult<Column> {
        let mut column = Column::new(self.0, self.1);
        (column.data_type, column.is_list) = (self.2.as_deref().map(named).transpose()?, self.3);
        column.fields = self.4.into_iter().map(Self::column).collect::<PyResult<_>>()?;
        Ok(column)
    }
}

fn named<T: std::str::FromStr<Err = twigdb::Error>>(name: &str) -> PyResult<T> {
    name.parse().map_err(|error: twigdb::Error| PyValueError::new_err(error.to_string()))
}

/// The columns, what to do with repeated values, their separator, and whether to nest.
#[derive(FromPyObject)]
pub struct Shaping(Vec<ColumnTuple>, String, String, bool);

impl Shaping {
    pub fn options(self) -> PyResult<TableOptions> {
        let mut options = TableOptions::default();
        options.columns = self.0.into_iter().map(ColumnTuple::column).collect::<PyResult<_>>()?;
        (options.repeated, options.separator, options.nested) = (named(&self.1)?, self.2, self.3);
        Ok(options)
    }
}

#[pyclass(module = "twigdb._native", frozen)]
pub struct Table(pub twigdb::Table);

#[pymethods]
impl Table {
    fn columns(&self) -> Vec<ColumnTuple> {
        ColumnTuple::all(self.0.columns())
    }

    fn warnings(&self) -> Vec<String> {
        [self.0.warnings(), self.0.hints()].concat()
    }

    /// The first rows, as JSON Lines.
    fn head(&self, py: Python<'_>, rows: u64) -> PyResult<Vec<u8>> {
        let table = self.0.slice(0..rows);
        interruptible(py, move |token| {
            let (table, mut lines) = (table.cancel_with(token), Vec::new());
            table.write_to(&mut lines, TableFormat::JsonLines, &Default::default()).map(|_| lines)
        })
    }

    fn partitions(&self, py: Python<'_>, rows: NonZeroU64) -> PyResult<Vec<String>> {
        let table = self.0.clone();
        let partitions = interruptible(py, move |token| table.cancel_with(token).partitions(rows))?;
        Ok(partitions.iter().map(ToString::to_string).collect())
    }

    fn partition(&self, py: Python<'_>, partition: &str) -> PyResult<Self> {
        partition
            .parse()
            .and_then(|partition| py.detach(|| self.0.partition(&partition)))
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
        // The message becomes a C string, and a NUL in it would abort the process.
        let failure =
            |message: String| ArrowError::ExternalError(message.replace('\0', "\u{FFFD}").into());
        match self.batch() {
            Ok(Some(Err(error))) if error.to_string().contains('\0') => {
                Some(Err(failure(error.to_string())))
            }
            Ok(batch) => batch,
            Err(_) if self.batches.as_ref().is_some_and(Interruptible::is_inherited) => {
                Some(Err(failure(INHERITED.into())))
            }
            Err(_) => Some(Err(failure("the query was interrupted".into()))),
        }
    }
}

impl RecordBatchReader for Stream {
    fn schema(&self) -> SchemaRef {
        self.table.schema()
    }
}
