//! XQuery Update, on databases and on files.

mod commits;
mod files;
mod language;
mod model;
mod random;

use twigdb::{Database, Query, UpdateOptions};

fn has_patch(database: &Database) -> bool {
    database.info().unwrap().parts.iter().any(|(part, _)| part == "patches")
}

fn rewrite(database: &Database, query: &str) -> twigdb::Result<twigdb::UpdateReport> {
    let mut options = UpdateOptions::default();
    options.forced_rewrite = true;
    database.query(&Query::compile(query)?).update(&options)
}

fn edited_with(xml: &[u8], query: &str, options: &UpdateOptions) -> twigdb::Result<Vec<u8>> {
    let (file, mut out) = (tempfile::NamedTempFile::new().unwrap(), Vec::new());
    std::fs::write(&file, xml).unwrap();
    Query::compile(query)?.eval().edit_to(&file, &mut out, options).map(|_| out)
}

fn edited(xml: &str, query: &str) -> twigdb::Result<String> {
    edited_with(xml.as_bytes(), query, &UpdateOptions::default())
        .map(|out| String::from_utf8(out).unwrap())
}
