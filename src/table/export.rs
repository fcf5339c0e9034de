//! Writing a table to a file or a stream.

use std::io::Write;
use std::ops::ControlFlow;
use std::path::Path;
use std::sync::atomic::Ordering;

use twigdb_serialize::write_failure;

use super::text::{Csv, JsonLines};
use super::{Table, invalid};
use crate::temporary::Draft;
use crate::{Error, Result};

/// A file format for tables.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum TableFormat {
    /// Comma-separated values with a heading. A list or a struct is JSON.
    Csv,
    /// A JSON object a line.
    JsonLines,
    /// An Arrow IPC file. It needs the cargo feature `arrow`.
    Arrow,
    /// Parquet, compressed with Snappy. It needs the cargo feature `parquet`.
    Parquet,
}

impl TableFormat {
    /// The format that the extension names: `.csv`, `.jsonl`, `.arrow` or `.parquet`.
    pub fn of_file(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let format = match path.extension().unwrap_or_default().to_ascii_lowercase().to_str() {
            Some("csv") => Self::Csv,
            Some("jsonl" | "ndjson") => Self::JsonLines,
            Some("arrow" | "feather") => Self::Arrow,
            Some("parquet") => Self::Parquet,
            _ => {
                return Err(invalid(format!(
                    "{}: the name must end in .csv, .jsonl, .parquet or .arrow",
                    path.display()
                )));
            }
        };
        Ok(format)
    }
}

/// How a table is written.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct ExportOptions {
    /// In CSV, puts `'` before text that a spreadsheet would run as a formula. On by default.
    pub guard_formulas: bool,
}

impl Default for ExportOptions {
    fn default() -> Self {
        Self { guard_formulas: true }
    }
}

impl Table {
    /// Writes the table in the format that the file's extension names, and gives the number of rows.
    /// The file appears, or replaces the one there, only once it is complete.
    pub fn export(&self, path: impl AsRef<Path>, options: &ExportOptions) -> Result<u64> {
        let path = path.as_ref();
        let format = TableFormat::of_file(path)?;
        let failure = |cause: std::io::Error| {
            Error::io(format_args!("cannot write {}", path.display()), &cause)
        };
        // A pipe or a device cannot be replaced.
        if path.metadata().is_ok_and(|found| !found.is_file()) {
            return self.write_to(
                &mut std::fs::File::create(path).map_err(failure)?,
                format,
                options,
            );
        }
        let mut draft = Draft::of(path).map_err(failure)?;
        let rows = self.write_to(draft.file.as_file_mut(), format, options)?;
        draft.publish().map_err(failure)?;
        Ok(rows)
    }

    /// Streams the table to `out`, which needs no buffer, and gives the number of rows.
    pub fn write_to(
        &self,
        out: &mut (dyn Write + Send),
        format: TableFormat,
        options: &ExportOptions,
    ) -> Result<u64> {
        let run = self.start()?;
        let mut write = |text: String| {
            out.write_all(text.as_bytes()).map(ControlFlow::Continue).map_err(write_failure)
        };
        let rows = match format {
            TableFormat::Csv => {
                let csv = || Csv::new(options.guard_formulas);
                // A query that fails at once writes nothing.
                let (mut heading, mut guarded) = csv().heading(self.columns());
                let rows = self.scan(&run, csv, |(lines, own)| {
                    guarded += own;
                    write(std::mem::take(&mut heading)).and_then(|_| write(lines))
                })?;
                self.guarded.store(guarded, Ordering::Relaxed);
                write(heading).map(|_| rows).map_err(Error::from_query)?
            }
            TableFormat::JsonLines => self.scan(&run, JsonLines::default, write)?,
            #[cfg(feature = "arrow")]
            TableFormat::Arrow => self.write_arrow(&run, out)?,
            #[cfg(not(feature = "arrow"))]
            TableFormat::Arrow => {
                return Err(invalid("this twigdb was built without the feature \"arrow\""));
            }
            #[cfg(feature = "parquet")]
            TableFormat::Parquet => self.write_parquet(&run, out)?,
            #[cfg(not(feature = "parquet"))]
            TableFormat::Parquet => {
                return Err(invalid("this twigdb was built without the feature \"parquet\""));
            }
        };
        out.flush().map_err(|cause| Error::from_query(write_failure(cause)))?;
        Ok(rows)
    }
}
