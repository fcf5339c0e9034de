//! What the topics share.

mod command;

use std::path::{Path, PathBuf};

use twigdb::{
    Database, Execution, LoadOptions, OpenOptions, OutputOptions, Query, UpdateOptions,
    UpdateReport,
};

pub use command::{Sandbox, twigdb_binary};
pub use twigdb_test_needs::{has_xmllint, test_data};

/// A query that writes "started" to standard error, and then runs for hours.
pub const ENDLESS: &str = "trace(0, 'started') + count((1 to 1000000000000)[string(.) = 'never'])";

pub fn workspace_root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap()
}

pub fn sample() -> PathBuf {
    workspace_root().join("samples/library.xml")
}

/// A temporary database of these (name, XML) documents, a commit each.
pub fn database_of(documents: &[(&str, &str)]) -> Database {
    let database = Database::temporary(&OpenOptions::default()).unwrap();
    for (name, xml) in documents {
        put(&database, name, xml);
    }
    database
}

/// Copies the database of a released format into `directory`, and opens it.
pub fn copy_of_format(version: u32, directory: &Path) -> Database {
    let original = workspace_root().join(format!("tests/databases/format-{version}"));
    std::fs::create_dir_all(directory).unwrap();
    for name in file_names(&original) {
        std::fs::write(directory.join(&name), std::fs::read(original.join(&name)).unwrap())
            .unwrap();
    }
    Database::open(directory).unwrap()
}

pub fn sample_database() -> Database {
    let database = database_of(&[]);
    database.load([sample()], &LoadOptions::default()).unwrap();
    database
}

pub fn put(database: &Database, name: &str, xml: &str) {
    database.load_reader(name, xml.as_bytes(), &LoadOptions::default()).unwrap();
}

pub fn try_update(database: &Database, query: &str) -> twigdb::Result<UpdateReport> {
    database.query(&Query::compile(query)?).update(&UpdateOptions::default())
}

#[track_caller]
pub fn update(database: &Database, query: &str) -> UpdateReport {
    try_update(database, query).unwrap_or_else(|error| panic!("{query}: {error}"))
}

/// What the command line would print, less the last newline.
pub fn printed(execution: Execution) -> twigdb::Result<String> {
    let mut out = Vec::new();
    execution.write_to(&mut out, &OutputOptions::default())?;
    out.pop();
    Ok(String::from_utf8(out).unwrap())
}

pub fn try_answer(database: &Database, query: &str) -> twigdb::Result<String> {
    printed(database.query(&Query::compile(query)?))
}

#[track_caller]
pub fn answer(database: &Database, query: &str) -> String {
    match try_answer(database, query) {
        Ok(answer) => answer,
        Err(error) => panic!("{query}: {error}"),
    }
}

/// Whether to rewrite the expected answers and plans that are kept in files.
pub fn regenerates() -> bool {
    std::env::var_os("TWIGDB_UPDATE_SNAPSHOTS").is_some()
}

/// A plan less its estimates, so that only a change of plan shows.
pub fn without_estimates(plan: &str) -> String {
    let operator = |line: &str| {
        let estimate = line.rsplit_once("  (").filter(|(_, detail)| detail.contains('~'));
        format!("{}\n", estimate.map_or(line, |(operator, _)| operator))
    };
    plan.lines().map(operator).collect()
}

pub fn document_names(database: &Database) -> Vec<String> {
    database.document_names().unwrap().map(Result::unwrap).collect()
}

pub fn file_names(directory: &Path) -> Vec<String> {
    let entries = std::fs::read_dir(directory).unwrap();
    let mut names: Vec<_> =
        entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}
