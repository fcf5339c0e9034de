//! A query's result as a table: a row for each item, and an expression for each column.
//!
//! Rows and columns become one FLWOR expression, so the planner sees one pattern with an optional
//! edge for each column. Derived columns are instead read by one walk over each row.
//!
//! A column's type and shape must be known before the first row is written:
//! what its expression does not tell, a survey of the same snapshot finds out first.

#[cfg(feature = "arrow")]
mod arrow;
mod cells;
mod column;
mod compose;
mod derive;
mod export;
mod failure;
mod field;
mod infer;
mod layout;
mod partition;
mod record;
mod scan;
mod shape;
mod text;

use std::fmt;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use twigdb_index::Snapshot;

#[cfg(feature = "arrow")]
pub use self::arrow::Batches;
pub use self::column::{Column, ColumnType, Repeated};
use self::compose::{Composer, Yield};
pub use self::export::{ExportOptions, TableFormat};
use self::layout::Layout;
pub use self::partition::Partition;
use crate::query::run::Run;
use crate::{Database, Error, ErrorKind, Execution, ExplainOptions, Query, Result};

/// The columns of a table, and what becomes of a cell with several values.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct TableOptions {
    /// If there are none, they are derived from the attributes and elements that the rows have.
    pub columns: Vec<Column>,
    /// What to do where a row has several values for a column.
    pub repeated: Repeated,
    /// What [`Repeated::Join`] puts between values: `"; "` by default.
    pub separator: String,
    /// Makes an element that has attributes or children a struct of them.
    pub nested: bool,
}

impl Default for TableOptions {
    fn default() -> Self {
        Self {
            columns: Vec::new(),
            repeated: Repeated::default(),
            separator: "; ".into(),
            nested: false,
        }
    }
}

impl TableOptions {
    /// For the Spark source, and no part of the API. Derives one set of columns for the rows of several databases, and gives any warnings.
    #[doc(hidden)]
    pub fn derive_for(&mut self, tables: &[Execution]) -> Result<Vec<String>> {
        let tables: Result<Vec<_>> =
            tables.iter().map(|rows| Rows::new(rows, &self.columns)).collect();
        derive::columns(&tables?, self)
    }
}

/// A table over one snapshot, made by [`Execution::table`]. It holds no rows: each use streams them.
#[derive(Clone)]
pub struct Table {
    rows: Rows,
    /// Every column has its type and shape.
    options: TableOptions,
    layout: Arc<Layout>,
    warnings: Vec<String>,
    /// The cells that the formula guard changed in the latest CSV.
    guarded: Arc<AtomicU64>,
}

/// Where a table's rows come from.
#[derive(Clone)]
struct Rows {
    execution: Execution,
    composer: Composer,
    /// Prefixes are resolved against this, even where only a part of it is read.
    snapshot: Option<Arc<Snapshot>>,
    part: Option<Arc<Snapshot>>,
    range: Option<Range<u64>>,
}

impl Execution {
    /// The result as a table with a row for each item, on the state of the database at this moment.
    ///
    /// Unless each column's type and shape are given or follow from its expression, this passes
    /// over the rows once to find them.
    pub fn table(&self, options: &TableOptions) -> Result<Table> {
        let (rows, mut options) = (Rows::new(self, &options.columns)?, options.clone());
        let warnings = derive::columns(std::slice::from_ref(&rows), &mut options)?;
        check_names(&options.columns)?;
        infer::complete(&rows, &mut options)?;
        let layout = Arc::new(Layout::new(&options.columns)?);
        Ok(Table { rows, options, layout, warnings, guarded: Arc::default() })
    }
}

fn check_names(columns: &[Column]) -> Result<()> {
    let mut seen = std::collections::HashSet::new();
    match columns.iter().find(|column| column.name.is_empty() || !seen.insert(&column.name)) {
        Some(column) if column.name.is_empty() => Err(invalid("a column has no name")),
        Some(column) => Err(invalid(format!("two columns are named \"{}\"", column.name))),
        None => columns.iter().try_for_each(|column| check_names(&column.fields)),
    }
}

fn invalid(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::InvalidArgument, message)
}

impl Table {
    /// The columns, each with its type and shape. Given back in [`TableOptions`], they make the same
    /// table with no pass over the rows.
    pub fn columns(&self) -> &[Column] {
        &self.options.columns
    }

    /// The same table, whose reading `token` can stop.
    pub fn cancel_with(mut self, token: &crate::CancelToken) -> Self {
        self.rows.execution = self.rows.execution.cancel_with(token);
        self
    }

    /// Only these of its rows, counted from 0. The columns stay those of all the rows.
    pub fn slice(&self, rows: Range<u64>) -> Self {
        // A query can count no further.
        let own = self.rows.range.clone().unwrap_or(0..u64::MAX);
        let at = |row: u64| own.start.saturating_add(row).min(own.end).min(1 << 52);
        let range = Some(at(rows.start)..at(rows.end.max(rows.start)));
        Self { rows: Rows { range, ..self.rows.clone() }, guarded: Arc::default(), ..self.clone() }
    }

    /// The pattern and plan of the query that reads the rows.
    pub fn explain(&self, options: &ExplainOptions) -> Result<String> {
        crate::query::explain::explain(&self.start()?, options)
    }

    /// As [`Execution::hints`], for the names in the rows and in the columns.
    pub fn hints(&self) -> Vec<String> {
        let find = || {
            let cells: Vec<_> =
                self.layout.cells.iter().map(|column| format!("({})", column.expression)).collect();
            let program =
                self.rows.program(&self.rows.composer.items(&cells.join(", ")).ok()?).ok()?;
            Some(crate::query::namespaces::hints(&program, self.rows.snapshot.as_ref()?))
        };
        find().unwrap_or_default()
    }

    /// What a user should know of the derived columns, and of what the latest CSV export changed.
    pub fn warnings(&self) -> Vec<String> {
        let guarded = self.guarded.load(Ordering::Relaxed);
        let plural = if guarded == 1 { "" } else { "s" };
        let guard = format!(
            "put ' before {guarded} cell{plural} that a spreadsheet might run; --no-formula-guard turns that off"
        );
        self.warnings.iter().cloned().chain((guarded > 0).then_some(guard)).collect()
    }

    fn start(&self) -> Result<Run> {
        self.rows.start(&self.query()?)
    }

    fn query(&self) -> Result<Query> {
        self.rows.cells(self.layout.cells.iter().map(|column| (column, Yield::Values)))
    }
}

impl Rows {
    fn new(execution: &Execution, columns: &[Column]) -> Result<Self> {
        let snapshot = execution.database.as_ref().map(Database::snapshot).transpose()?;
        let composer = Composer::new(&execution.query, snapshot.as_deref())?;
        let mut rows =
            Self { execution: execution.clone(), composer, snapshot, part: None, range: None };
        for column in columns.iter().filter(|column| column.walked().is_none()) {
            let focus =
                rows.program(&rows.composer.with_body(&column.expression)?)?.main.expr.focus_use();
            rows.composer.is_numbered |= focus.position || focus.size;
        }
        Ok(rows)
    }

    fn cells<'a>(&self, columns: impl Iterator<Item = (&'a Column, Yield)>) -> Result<Query> {
        self.composer.cells(self.range.as_ref(), columns)
    }

    fn program(&self, query: &Query) -> Result<Arc<twigdb_compile::Program>> {
        query.program_for(self.snapshot.as_deref())
    }

    fn start(&self, query: &Query) -> Result<Run> {
        let snapshot = self.part.as_ref().or(self.snapshot.as_ref());
        self.execution.start_on(query, self.program(query)?, snapshot.cloned())
    }
}

impl fmt::Debug for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Table")
            .field("rows", &self.rows.execution)
            .field("options", &self.options)
            .finish()
    }
}
