//! Writes a database's SUCXENT++ tables to a SQLite file.

use std::path::Path;

use rusqlite::Connection;
use rusqlite::types::ValueRef;
use twigdb_index::LiveSegment;
use twigdb_twig::sucxent::{self, Cell, Table};

use crate::{CancelToken, Database, Error, ErrorKind, Result};

enum Failure {
    Storage(twigdb_storage::Error),
    Sqlite(rusqlite::Error),
    Cancelled,
}

impl From<twigdb_storage::Error> for Failure {
    fn from(cause: twigdb_storage::Error) -> Self {
        Self::Storage(cause)
    }
}

impl From<rusqlite::Error> for Failure {
    fn from(cause: rusqlite::Error) -> Self {
        Self::Sqlite(cause)
    }
}

impl Database {
    /// Writes the tables that the SQL of [`ExplainFormat::Sql`](crate::ExplainFormat::Sql) reads to
    /// a SQLite file. It replaces `file` only once it is complete. Needs the `sqlite` feature.
    pub fn shred(&self, file: impl AsRef<Path>, cancel: &CancelToken) -> Result<()> {
        let (file, snapshot) = (file.as_ref(), self.snapshot()?);
        let cannot_write = format!("cannot write {}", file.display());
        let failed = |cause| Error::io(&cannot_write, &cause);
        let draft = crate::temporary::Draft::of(file).map_err(failed)?;
        write_tables(snapshot.segments(), draft.file.path(), cancel).map_err(|failure| {
            match failure {
                Failure::Storage(cause) => Error::from_storage(cause),
                Failure::Sqlite(cause) => {
                    Error::new(ErrorKind::Io, format!("{cannot_write}: {cause}"))
                }
                Failure::Cancelled => Error::new(ErrorKind::Cancelled, "shredding was cancelled"),
            }
        })?;
        // SQLite would replay the old database's log onto the new one.
        for suffix in ["-wal", "-shm", "-journal"] {
            let mut log = draft.target.clone().into_os_string();
            log.push(suffix);
            match std::fs::remove_file(log) {
                Err(cause) if cause.kind() != std::io::ErrorKind::NotFound => {
                    return Err(failed(cause));
                }
                _ => {}
            }
        }
        draft.publish().map_err(failed)
    }
}

fn write_tables(
    segments: &[LiveSegment],
    file: &Path,
    cancel: &CancelToken,
) -> Result<(), Failure> {
    let connection = Connection::open(file)?;
    // A draft that fails is deleted, so it needs no journal.
    connection.execute_batch("PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; BEGIN")?;
    let mut inserts = Vec::new();
    for table in Table::ALL {
        connection.execute_batch(&table.create_statement())?;
        inserts.push(connection.prepare(&table.insert_statement())?);
    }
    sucxent::shred(segments, &mut |table, cells| {
        if cancel.is_cancelled() {
            return Err(Failure::Cancelled);
        }
        let values = cells.iter().map(|cell| match *cell {
            Cell::Integer(value) => ValueRef::Integer(value),
            Cell::Number(value) => value.map_or(ValueRef::Null, ValueRef::Real),
            Cell::Text(value) => ValueRef::Text(value.as_bytes()),
        });
        inserts[table as usize].execute(rusqlite::params_from_iter(values))?;
        Ok(())
    })?;
    connection.execute_batch(sucxent::INDEXES)?;
    Ok(connection.execute_batch("COMMIT")?)
}
