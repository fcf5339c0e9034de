//! Each route gives what its command gives.

use std::io::Write;

use serde_json::{Value, json};

use super::{FLOOD, Reply, Server};
use crate::support::Sandbox;

#[test]
fn replies_are_what_the_commands_print() {
    let server = Server::start(&[]);
    let long = "(1 to 50000) ! <n>é{.}</n>";
    let declared = "declare option output:method 'json'; map { 'a': [1] }";
    let cases: [(&str, Value, &[&str]); 13] = [
        ("query", json!({ "query": "//book" }), &["//book"]),
        ("query", json!({ "query": "//nothing" }), &["//nothing"]),
        ("query", json!({ "query": long }), &[long]),
        ("query", json!({ "query": declared }), &[declared]),
        ("query", json!({ "query": "//note", "format": "text" }), &["//note", "--format=text"]),
        (
            "query",
            json!({ "query": "//note, 1", "format": "jsonl" }),
            &["//note, 1", "--format=jsonl"],
        ),
        ("query", json!({ "query": "<a><b/></a>", "indent": true }), &["<a><b/></a>", "--indent"]),
        (
            "query",
            json!({ "query": "//book[year < $y]/x:language", "variables": { "y": "1900" }, "namespaces": { "x": "http://purl.org/dc/elements/1.1/" } }),
            &["//book[year < 1900]/dc:language"],
        ),
        (
            "explain",
            json!({ "query": "//book[author]", "strategy": "twigstack" }),
            &["//book[author]", "--strategy=twigstack"],
        ),
        ("export", json!({ "rows": "//book" }), &["--rows=//book", "-o-"]),
        (
            "export",
            json!({ "rows": "//book", "column": ["z=@id", "a=author"], "repeated": "join", "separator": "+" }),
            &[
                "--rows=//book",
                "-o-",
                "--repeated=join",
                "--separator=+",
                "--column",
                "z=@id",
                "a=author",
            ],
        ),
        ("search", json!({ "words": "the", "limit": 1 }), &["the", "--limit=1"]),
        (
            "search",
            json!({ "words": "zola", "in": "//book", "format": "jsonl" }),
            &["zola", "--in=//book", "--format=jsonl"],
        ),
    ];
    for (command, body, arguments) in cases {
        let printed = server.sandbox.ok(&[&[command, "db"], arguments].concat());
        assert_eq!(server.post(&format!("/{command}"), body).text(), printed, "{arguments:?}");
    }
    let document = server.sandbox.ok(&["get", "db", "library.xml"]);
    assert_eq!(server.get("/documents/library.xml").text(), document);
    let printed: Value =
        serde_json::from_str(&server.sandbox.ok(&["info", "db", "--json"])).unwrap();
    let info = server.get("/info").json();
    assert!(printed.as_object().unwrap().iter().all(|(key, value)| info[key] == *value), "{info}");
}

#[test]
fn an_export_is_the_file_that_the_command_writes() {
    let server = Server::start(&[]);
    let formats = ["jsonl", "parquet", "arrow"];
    for format in &formats[..if cfg!(feature = "parquet") { 3 } else { 1 }] {
        let file = format!("books.{format}");
        server.sandbox.ok(&["export", "db", "--rows=//book", "--nested", "-o", &file]);
        let reply =
            server.post("/export", json!({ "rows": "//book", "nested": true, "format": format }));
        assert!(reply.body == std::fs::read(server.sandbox.path(&file)).unwrap(), "{format}");
    }
    let ordered = r#"{"rows": "//book", "columns": {"z": "@id", "a": "year"}, "limit": 1}"#;
    assert_eq!(server.ask("POST /export", &[], ordered).text().replace('\r', ""), "z,a\nb1,1818\n");
}

#[test]
fn a_limit_stops_the_query() {
    let server = Server::start(&[]);
    for (limit, expected) in [(0, ""), (3, "1\n2\n3\n")] {
        assert_eq!(
            server.post("/query", json!({ "query": FLOOD, "limit": limit })).text(),
            expected
        );
    }
    let all = server.post("/query", json!({ "query": "//book", "limit": 9 }));
    assert_eq!(all.text(), server.query("//book").text());
}

#[test]
fn variables_keep_their_json_types() {
    let server = Server::start(&[]);
    let variables =
        json!({ "i": i64::MAX, "d": 0.5, "b": true, "s": "007", "l": [1, "a"], "n": null });
    let query = "$i, $i instance of xs:integer, $d * 3, $b instance of xs:boolean, $s, $s + 1, count($l), count($n)";
    let reply = server.post("/query", json!({ "query": query, "variables": variables }));
    assert_eq!(reply.text(), "9223372036854775807\ntrue\n1.5\ntrue\n007\n8\n2\n0\n");
    for value in [json!({}), json!([[1]]), json!(u64::MAX)] {
        let body = json!({ "query": "$v", "variables": { "v": value } });
        server.post("/query", body).refused(400, "bad-request");
    }
}

#[test]
fn errors_say_what_and_where() {
    let server = Server::start(&["--writable"]);
    let error = server.query("'é',\n  'é' + nothing(1)").refused(400, "XPST0017");
    assert_eq!((&error["line"], &error["column"]), (&json!(2), &json!(9)));
    let error = server.put("a.xml", "<a>\n<b></a>").refused(400, "bad-document");
    assert_eq!(error["line"], 2);
    server.put("a.xml", "").refused(400, "bad-document");
    server.get("/documents/absent.xml").refused(404, "not-found");
    server.ask("DELETE /documents/absent.xml", &[], "").refused(404, "not-found");
    server.get("/documents/%FF").refused(400, "bad-request");
    server.get("/query").refused(405, "bad-method");
    for body in [
        "",
        "//book",
        "[]",
        "{}",
        r#"{"query": 1}"#,
        r#"{"query": "1", "query": "2"}"#,
        r#"{"query": "1", "format": "yaml"}"#,
        r#"{"query": "1", "limit": -1}"#,
        r#"{"query": "1", "timeout": -1}"#,
    ] {
        server.ask("POST /query", &[], body).refused(400, "bad-request");
    }
}

#[test]
fn hints_and_warnings_come_as_headers() {
    let sandbox = Sandbox::new();
    sandbox.write("a.xml", "<a xmlns='urn:é'><b>=1+1</b></a>");
    let server = Server::start_on(sandbox, "a.xml", &[]);
    let hints: Vec<String> =
        serde_json::from_str(server.query("//b").header("twigdb-hints")).unwrap();
    assert!(hints[0].contains("urn:é"), "{hints:?}");
    let warnings = |body: Value| server.post("/export", body).header("twigdb-warnings").to_owned();
    assert!(warnings(json!({ "rows": "//*:b" })).contains("put ' before 1 cell"));
    assert!(warnings(json!({ "rows": "(1 to 50000) ! '=1+1'" })).contains("no_formula_guard"));
    assert_eq!(warnings(json!({ "rows": "//*:b", "no-formula-guard": true })), "");
    assert_eq!(warnings(json!({ "rows": "'plain'" })), "");
}

#[test]
fn writes_are_commits_that_other_processes_see() {
    let server = Server::start(&["--writable"]);
    let count = || server.sandbox.ok(&["query", "db", "count(//book)"]);
    let delete = "delete nodes //book[year < 1860]";
    server.post("/update", json!({ "query": delete, "dryrun": true })).refused(400, "bad-request");
    server.post("/update", json!({ "query": delete, "limit": 1 })).refused(400, "bad-request");
    assert_eq!(
        server.post("/update", json!({ "query": delete, "dry-run": true })).json()["deleted"],
        2
    );
    assert_eq!(count(), "5\n");
    assert_eq!(server.post("/update", json!({ "query": delete })).json()["deleted"], 2);
    assert_eq!(count(), "3\n");

    let name = "2024/caf%C3%A9%20%231.xml";
    assert_eq!(server.put(name, "<book>1</book>").json()["replaced"], 0);
    assert_eq!(server.put(name, "<book>2</book>").json()["replaced"], 1);
    assert_eq!(server.get("/documents").json(), json!(["library.xml", "2024/café #1.xml"]));
    assert_eq!(
        (server.get(&format!("/documents/{name}")).text(), &*count()),
        ("<book>2</book>\n", "4\n")
    );
    assert_eq!(server.ask(&format!("DELETE /documents/{name}"), &[], "").json()["removed"], 1);
    server.sandbox.ok(&["remove", "db", "library.xml"]);
    assert_eq!(server.get("/documents").json(), json!([]));
}

#[test]
fn an_upload_says_what_it_altered() {
    let server = Server::start(&["--writable"]);
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    gzip.write_all(b"<a/>").unwrap();
    let reply = Reply::of(server.begin("PUT /documents/a.xml.gz", &[], &gzip.finish().unwrap()));
    assert!(reply.json()["warnings"][0].as_str().unwrap().contains("compression suffix"));
    assert!(server.put("b.xml?recover", "<b>R & D</b>").json()["warnings"][0].is_string());
    assert_eq!(server.query("/a, /b").text(), "<a/>\n<b>R &amp; D</b>\n");
}

#[test]
fn paths_come_with_counts_and_samples() {
    let paths = Server::start(&[]).get("/paths?depth=3").json();
    let topic = json!({ "depth": 2, "name": "@topic", "namespace": "", "count": 2, "samples": ["novels", "science"] });
    assert_eq!((&paths[2], paths.as_array().unwrap().len()), (&topic, 7));
}

#[test]
fn the_workbench_gets_pages_of_items_and_of_rows() {
    let server = Server::start(&[]);
    let query = "0, '<a/>', <a/>, //book[1]/@id, <b>{(1 to 40000) ! 'é'}</b>, 5";
    let page = |offset, limit| {
        let body = json!({ "query": query, "offset": offset, "limit": limit, "count": true });
        server.post("/workbench/items", body).lines()
    };
    let lines = page(1, 3);
    assert_eq!(
        lines[0],
        json!({ "type": "xs:string", "name": null, "value": "<a/>", "cut": false })
    );
    assert_eq!(lines[1], json!({ "type": "element", "name": "a", "value": "<a/>", "cut": false }));
    assert_eq!(lines[2], json!({ "type": "attribute", "name": "id", "value": "b1", "cut": false }));
    assert_eq!(lines[4]["total"], 8);
    let cut = &page(6, 1)[0];
    assert!(
        cut["cut"] == true && (32_000..=32_768).contains(&cut["value"].as_str().unwrap().len())
    );

    let rows = |offset: u64| {
        let body = json!({ "query": "//loan", "offset": offset, "limit": 1 });
        server.post("/workbench/rows", body).lines()
    };
    let second = json!({ "book": "b1", "card": "012", "due": "2024-03-15" });
    assert_eq!(rows(1), [json!({ "columns": ["book", "card", "due"] }), second]);
    assert_eq!((rows(3).len(), rows(u64::MAX).len()), (1, 1));
}
