//! A database in each released format stays readable. Those under `tests/databases/` are never
//! written again: a new format adds one of its own.
//!
//! `format-1` has two segments. One holds `samples/library.xml` and a removed copy of it. The other
//! holds `copies.xml`: 300 `<copy n="..." of="b2">` with that book's title, enough for value indexes.

use twigdb::{Database, Query, Strategy};

use crate::support::{
    Sandbox, answer, document_names, file_names, printed, put, sample_database, workspace_root,
};

fn copy_of_format_1(sandbox: &Sandbox) -> Database {
    let original = workspace_root().join("tests/databases/format-1");
    for name in file_names(&original) {
        sandbox.write(&format!("db/{name}"), std::fs::read(original.join(&name)).unwrap());
    }
    Database::open(sandbox.path("db")).unwrap()
}

#[test]
fn format_1_answers_queries_from_its_nodes_and_its_indexes() {
    let sandbox = Sandbox::new();
    let database = copy_of_format_1(&sandbox);
    let info = database.check().unwrap();
    assert_eq!((info.segments, info.removed_documents), (2, 1));
    assert!(info.parts.iter().any(|(part, bytes)| part == "value_indexes" && *bytes > 0));
    assert_eq!(document_names(&database), ["library.xml", "copies.xml"]);
    assert_eq!(answer(&database, "doc('library.xml')"), answer(&sample_database(), "/"));
    for (query, expected) in [
        ("//book[dc:language = 'fr']/author/text()", "Émile Zola"),
        ("//copy[@n = '217']/title/text()", "Germinal"),
        ("//copy[@n > 298]/@n", "299\n300"),
        ("count(//title)", "305"),
    ] {
        for &strategy in Strategy::ALL {
            let execution = database.query(&Query::compile(query).unwrap()).strategy(strategy);
            assert_eq!(printed(execution).unwrap(), expected, "{query} by {strategy}");
        }
    }
}

#[test]
fn format_1_can_be_added_to_and_compacted() {
    let sandbox = Sandbox::new();
    let database = copy_of_format_1(&sandbox);
    put(&database, "new.xml", "<title/>");
    database.compact().unwrap();
    assert_eq!(database.check().unwrap().segments, 1);
    assert_eq!(answer(&database, "count(//title)"), "306");
}
