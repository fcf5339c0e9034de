//! An embedded XML database: load once, then answer XPath and XQuery in milliseconds.
//!
//! ```
//! use twigdb::{Database, LoadOptions, Query};
//!
//! # let scratch = tempfile::tempdir()?;
//! # let directory = scratch.path().join("library.db");
//! let db = Database::open_or_create(directory)?;
//! db.load(["samples/library.xml"], &LoadOptions::default())?;
//!
//! let query = Query::compile("declare variable $id external; //book[@id = $id]/title")?;
//! for item in db.query(&query).bind("id", "b2").run()? {
//!     assert_eq!(item?.string_value()?, "Germinal");
//! }
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! A [`Database`] is a directory. A [`Query`] is compiled once and runs on any database, from any
//! thread. Each [`Execution`] sees one committed state, whatever is loaded, updated or removed meanwhile.
//!
//! A query reads nothing outside its database unless [`CompileOptions`] allows it, and nothing here
//! opens a network connection.

#![warn(missing_docs)]

mod cancel;
mod database;
mod error;
mod item;
mod node;
mod pump;
mod query;
mod search;
mod table;
mod temporary;
mod update;

pub use cancel::CancelToken;
pub use database::constraints::ConstraintReport;
pub use database::info::Info;
pub use database::load::{LoadOptions, LoadProgress, LoadReport};
pub use database::paths::PathInfo;
pub use database::{Database, OpenOptions};
pub use error::{Error, ErrorKind, Place, Result};
pub use item::Item;
pub use node::{Label, Node, NodeKind};
#[doc(hidden)]
pub use pump::Pump;
pub use query::compile::{CompileOptions, Query};
pub use query::execution::Execution;
pub use query::options::{ExplainFormat, ExplainOptions, OutputFormat, OutputOptions, Strategy};
pub use query::results::Results;
pub use search::{Hit, SearchOptions};
#[cfg(feature = "arrow")]
pub use table::Batches;
pub use table::{
    Column, ColumnType, ExportOptions, Partition, Repeated, Table, TableFormat, TableOptions,
};
#[doc(hidden)]
pub use temporary::watch_temporary_paths;
pub use update::{UpdateOptions, UpdateReport};

#[cfg(doctest)]
#[doc = include_str!("../docs/library.md")]
struct LibraryGuide;

#[cfg(doctest)]
#[doc = include_str!("../docs/export.md")]
struct TableGuide;
