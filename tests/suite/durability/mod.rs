//! Whatever happens to a writer or to the disk, a database is in a committed state or says that it
//! is damaged.

mod damage;
mod disk;
mod faults;
#[cfg(unix)]
mod kills;
mod model;
mod writers;

use std::path::Path;

use twigdb::{Database, Query};
use twigdb_storage::manifest::Manifest;

use crate::support::file_names;

/// The names and XML of a database's documents, in load order.
type State = Vec<(String, String)>;

/// A document that reads back as exactly this text, and differs for each `version`.
fn document(version: u64, rows: u64) -> String {
    let row = |n| format!("<row n=\"{n}\"><v>{}</v>text {n}</row>", version * 7919 % (n + 2));
    format!("<doc version=\"{version}\">{}</doc>", (0..=rows).map(row).collect::<String>())
}

/// The whole state, from one snapshot.
fn state_of(database: &Database) -> twigdb::Result<State> {
    let named = |item: twigdb::Result<twigdb::Item>| {
        let item = item?;
        Ok((item.as_node().unwrap().document_name()?.unwrap(), item.to_xml()?))
    };
    database.query(&Query::compile("collection()")?).run()?.map(named).collect()
}

/// The state that a new process finds, once `check` has passed.
fn reopen(directory: &Path) -> twigdb::Result<State> {
    let database = Database::open(directory)?;
    database.check()?;
    state_of(&database)
}

/// What a load does to the state: the new document goes last, in place of any of its name.
fn replace(state: &mut State, name: &str, xml: &str) {
    state.retain(|(held, _)| held != name);
    state.push((name.to_owned(), xml.to_owned()));
}

/// Whether there is more than the manifest, what it lists and the lock.
fn has_leftovers(directory: &Path) -> bool {
    let listed = Manifest::read(directory)
        .unwrap()
        .segments
        .iter()
        .flat_map(|entry| entry.paths_in(directory))
        .flatten()
        .count();
    file_names(directory).len() != listed + 2
}

#[track_caller]
fn assert_no_leftovers(directory: &Path) {
    assert!(!has_leftovers(directory), "{:?}", file_names(directory));
}
