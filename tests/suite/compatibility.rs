//! A database in each released format stays readable. Those under `tests/databases/` are never
//! written again: a new format adds one of its own.
//!
//! `format-1` has two segments. One holds `samples/library.xml` and a removed copy of it. The other
//! holds `copies.xml`: 300 `<copy n="..." of="b2">` with that book's title, enough for value indexes.
//!
//! `format-2` has two segments with word indexes. One holds the `copies.xml` of `copies`, under a
//! patch, and a removed document. The other holds `samples/library.xml`.

use twigdb::{Query, Strategy};

use crate::support::{
    Sandbox, answer, copy_of_format, document_names, file_names, printed, put, sample_database,
    update,
};

#[test]
fn format_1_answers_queries_from_its_nodes_and_its_indexes() {
    let sandbox = Sandbox::new();
    let database = copy_of_format(1, &sandbox.path("db"));
    let files = || {
        file_names(database.path())
            .into_iter()
            .map(|name| std::fs::read(database.path().join(name)).unwrap())
            .collect::<Vec<_>>()
    };
    let (before, info) = (files(), database.check().unwrap());
    assert_eq!((info.format_version, info.segments, info.removed_documents), (1, 2, 1));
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
    assert_eq!(database.backup(sandbox.path("copy")).unwrap(), info);
    assert!(files() == before, "reading changed it");
}

#[test]
fn format_1_can_be_added_to_and_compacted() {
    let sandbox = Sandbox::new();
    let database = copy_of_format(1, &sandbox.path("db"));
    put(&database, "new.xml", "<copy n='217'><title/></copy>");
    let query = "count(//title), count(//copy[@n = '217']), count(//copy[@n >= 217])";
    let info = database.check().unwrap();
    assert_eq!(
        (info.format_version, info.segments, &*answer(&database, query)),
        (2, 3, "306\n2\n85")
    );
    let all = answer(&database, "collection()");
    database.compact().unwrap();
    assert_eq!((database.check().unwrap().segments, &*answer(&database, query)), (1, "306\n2\n85"));
    assert_eq!(answer(&database, "collection()"), all);
}

#[test]
fn compaction_rewrites_even_a_lone_segment_of_format_1() {
    let sandbox = Sandbox::new();
    let database = copy_of_format(1, &sandbox.path("db"));
    database.remove(["library.xml"]).unwrap();
    let format =
        || std::fs::read(database.path().join(&file_names(database.path())[0])).unwrap()[8];
    assert_eq!((database.info().unwrap().segments, format()), (1, 1));
    database.compact().unwrap();
    assert_eq!((format(), &*answer(&database, "count(//copy)")), (2, "300"));
}

/// As it was loaded, and then updated.
fn copies() -> String {
    let words = ["spine", "cover", "page", "Émile"];
    let copy = |n: usize| {
        let (name, number) = (if n == 8 { "lost" } else { "copy" }, if n == 9 { 9000 } else { n });
        let (month, first, second) = (n % 12 + 1, words[n % 4], words[n % 3]);
        let note = if n == 10 { "<note>mended</note>" } else { "" };
        format!(
            r#"<{name} n="{number}" id="c{n}" due="2024-{month:02}-01"><state>{first} {second} is <em>loose</em></state><shelf>{second}</shelf>{note}</{name}>"#
        )
    };
    format!("<copies>{}</copies>", (1..=1500).filter(|&n| n != 7).map(copy).collect::<String>())
}

#[test]
fn format_2_answers_from_its_nodes_indexes_and_patch_also_after_more_commits() {
    let sandbox = Sandbox::new();
    let database = copy_of_format(2, &sandbox.path("db"));
    let info = database.check().unwrap();
    assert_eq!((info.format_version, info.segments, info.removed_documents), (2, 2, 1));
    for wanted in ["value_indexes", "word_index", "patches"] {
        assert!(info.parts.iter().any(|(part, bytes)| part == wanted && *bytes > 0), "{wanted}");
    }
    let verify = || {
        assert_eq!(document_names(&database)[..2], ["copies.xml", "library.xml"]);
        assert!(answer(&database, "doc('copies.xml')") == copies());
        assert_eq!(answer(&database, "doc('library.xml')"), answer(&sample_database(), "/"));
        for (query, expected) in [
            ("//copy[@id = 'c1217']/@n", "1217"),
            ("//copy[@n > 1499]/@id", "c9\nc1500"),
            ("count(//copy), //lost/@n", "1498\n8"),
            ("count(//state[. contains text 'emile spine is loose'])", "125"),
            ("//copy[. contains text 'mended']/@n", "10"),
        ] {
            for &strategy in Strategy::ALL {
                let execution = database.query(&Query::compile(query).unwrap()).strategy(strategy);
                assert_eq!(printed(execution).unwrap(), expected, "{query} by {strategy}");
            }
        }
        database.check().unwrap();
    };
    verify();
    put(&database, "new.xml", "<new/>");
    update(&database, "insert node <a/> into /copies");
    update(&database, "delete node /copies/a");
    verify();
    database.compact().unwrap();
    verify();
}
