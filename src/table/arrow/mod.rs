//! Tables as Arrow record batches, and the two file formats that are written from them.

mod builder;

use std::fmt;
use std::io::{self, Write};

use arrow_array::{RecordBatch, RecordBatchReader};
use arrow_schema::{ArrowError, SchemaRef};
use arrow_select::concat::concat_batches;
use twigdb_nav::Flow;
use twigdb_serialize::write_failure;

use self::builder::{BATCH_BYTES, BATCH_ROWS, Batcher};
use super::Table;
use crate::query::run::Run;
use crate::{Error, Pump, Result};

/// A table's rows as they are asked for. It ends after an error, and dropping it stops the query.
///
/// A failure of the query is an [`ArrowError::ExternalError`] that holds a twigdb [`Error`].
pub struct Batches {
    schema: SchemaRef,
    batches: Pump<RecordBatch>,
}

impl Table {
    /// The columns as Arrow fields, all nullable.
    pub fn schema(&self) -> SchemaRef {
        builder::schema(self.columns())
    }

    /// Starts the query on a thread of its own, which stays a batch or two ahead of the reader.
    pub fn batches(&self) -> Result<Batches> {
        let (table, run) = (self.clone(), self.start()?);
        let batches = Pump::start(1, run.canceller(), move |send| {
            table.for_each_batch(&run, |batch| Ok(send(batch))).map(drop)
        })?;
        Ok(Batches { schema: self.schema(), batches })
    }

    fn for_each_batch(
        &self,
        run: &Run,
        mut emit: impl FnMut(RecordBatch) -> twigdb_atomic::Result<Flow>,
    ) -> Result<u64> {
        // The threads' parts are small, and readers do better with large batches.
        let (schema, mut parts, mut size) = (self.schema(), Vec::new(), (0, 0));
        let mut flush = |parts: &mut Vec<RecordBatch>| match &std::mem::take(parts)[..] {
            [] => Ok(Flow::Continue(())),
            [only] => emit(only.clone()),
            parts => emit(concat_batches(&schema, parts).map_err(arrow_failure)?),
        };
        let rows = self.scan(
            run,
            || Batcher::new(schema.clone(), &self.layout.slots),
            |part| {
                let (own, mut flow) =
                    ((part.num_rows(), part.get_array_memory_size()), Flow::Continue(()));
                size = (size.0 + own.0, size.1 + own.1);
                if size.0 > BATCH_ROWS || size.1 > BATCH_BYTES {
                    (flow, size) = (flush(&mut parts)?, own);
                }
                parts.extend(flow.is_continue().then_some(part));
                Ok(flow)
            },
        )?;
        flush(&mut parts).map(|_| rows).map_err(Error::from_query)
    }

    pub(super) fn write_arrow(&self, run: &Run, out: &mut (dyn Write + Send)) -> Result<u64> {
        let failure = |error| Error::from_query(arrow_failure(error));
        let mut writer = arrow_ipc::writer::FileWriter::try_new_buffered(out, &self.schema())
            .map_err(failure)?;
        let rows = self.for_each_batch(run, |batch| {
            writer.write(&batch).map(Flow::Continue).map_err(arrow_failure)
        })?;
        writer.finish().map_err(failure)?;
        Ok(rows)
    }

    #[cfg(feature = "parquet")]
    pub(super) fn write_parquet(&self, run: &Run, out: &mut (dyn Write + Send)) -> Result<u64> {
        use parquet::arrow::ArrowWriter;
        use parquet::basic::Compression;
        use parquet::file::properties::WriterProperties;

        /// A row group is held in memory until it is complete.
        const ROW_GROUP_BYTES: usize = 64 << 20;

        let unwritten = |error| write_failure(io::Error::other(error));
        let failure = |error| Error::from_query(unwritten(error));
        let properties = WriterProperties::builder()
            .set_compression(Compression::SNAPPY)
            .set_max_row_group_bytes(Some(ROW_GROUP_BYTES));
        let mut writer =
            ArrowWriter::try_new(out, self.schema(), Some(properties.build())).map_err(failure)?;
        let rows = self.for_each_batch(run, |batch| {
            writer.write(&batch).map(Flow::Continue).map_err(unwritten)
        })?;
        writer.close().map_err(failure)?;
        Ok(rows)
    }
}

fn arrow_failure(error: ArrowError) -> twigdb_atomic::Error {
    write_failure(match error {
        ArrowError::IoError(_, cause) => cause,
        other => io::Error::other(other),
    })
}

impl Iterator for Batches {
    type Item = Result<RecordBatch, ArrowError>;

    fn next(&mut self) -> Option<Self::Item> {
        self.batches.wait().map_err(|error| ArrowError::ExternalError(error.into())).transpose()
    }
}

impl RecordBatchReader for Batches {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }
}

impl fmt::Debug for Batches {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Batches").field("schema", &self.schema).finish_non_exhaustive()
    }
}
