//! Prefixes that need no declaration, and hints about those that do.

use twigdb::{CompileOptions, Database, Query};

use crate::support::{Sandbox, answer, database_of, printed, put, try_answer};

fn hints(database: &Database, query: &str) -> Vec<String> {
    database.query(&Query::compile(query).unwrap()).hints()
}

#[test]
fn a_prefix_of_a_root_element_needs_no_declaration() {
    let database =
        database_of(&[("a", "<r xmlns:p='urn:p'><p:v>1</p:v><q:v xmlns:q='urn:q'/></r>")]);
    assert_eq!(answer(&database, "//p:v/text()"), "1");
    assert_eq!(answer(&database, "declare namespace p = 'urn:q'; name(//p:v)"), "q:v");
    assert_eq!(try_answer(&database, "//q:v").unwrap_err().code(), Some("XPST0081"));
    let query = Query::compile("//p:v").unwrap();
    assert_eq!(printed(query.eval()).unwrap_err().code(), Some("XPST0081"));
}

#[test]
fn a_prefix_that_roots_bind_differently_must_be_declared() {
    let database = database_of(&[("a", "<p:r xmlns:p='urn:a'/>"), ("b", "<p:r xmlns:p='urn:b'/>")]);
    let query = Query::compile("/p:r/namespace-uri()").unwrap();
    let error = printed(database.query(&query)).unwrap_err();
    assert_eq!(error.code(), Some("XPST0081"));
    assert!(error.hint().is_some_and(|hint| hint.contains("urn:a") && hint.contains("urn:b")));

    // The conflict goes with the document, even while that is still in a segment.
    database.compact().unwrap();
    database.remove(["a"]).unwrap();
    assert_eq!(printed(database.query(&query)).unwrap(), "urn:b");
    put(&database, "b", "<p:r xmlns:p='urn:c'/>");
    assert_eq!(printed(database.query(&query)).unwrap(), "urn:c");
}

#[test]
fn the_callers_binding_wins_over_a_roots() {
    let database = database_of(&[("a", "<r xmlns:p='urn:p' xmlns:q='urn:q'><p:v/><q:v/></r>")]);
    let mut options = CompileOptions::default();
    options.namespaces.push(("p".into(), "urn:q".into()));
    let query = Query::compile_with("name(//p:v), name(//q:v)", &options).unwrap();
    assert_eq!(printed(database.query(&query)).unwrap(), "q:v\nq:v");
}

#[test]
fn the_hint_gives_an_option_that_works() {
    let sandbox = Sandbox::new();
    sandbox.write("feed.xml", "<feed xmlns='urn:atom'><entry><title>T</title></entry></feed>");
    let outcome = sandbox.run(&["query", "feed.xml", "//entry/title/text()"]);
    assert_eq!((outcome.status, outcome.stdout.as_str()), (Some(0), ""));
    assert_eq!(outcome.stderr.matches("--ns =urn:atom").count(), 1, "{}", outcome.stderr);
    let outcome = sandbox.run(&["query", "feed.xml", "//entry/title/text()", "--ns", "=urn:atom"]);
    assert_eq!((outcome.stdout.as_str(), outcome.stderr.as_str()), ("T\n", ""));
}

#[test]
fn there_is_a_hint_only_where_another_namespace_would_match() {
    let database = database_of(&[(
        "a",
        "<r xmlns:x='urn:x' xmlns:math='urn:m'><v x:href=''/><x:v/><x:w/><math:mi/><id xmlns='urn:i'/></r>",
    )]);
    for quiet in ["//v", "//nosuch", "//*:w", "//x:w", "//@id", "//href", "<w/>"] {
        assert_eq!(hints(&database, quiet), Vec::<String>::new(), "{quiet}");
    }
    assert!(hints(&database, "//@href")[0].contains("@x:href"));
    assert!(hints(&database, "//w")[0].contains("x:w"));
    assert!(hints(&database, "//x:r")[0].contains("Q{}r"));
    assert!(hints(&database, "//math:mi")[0].contains("--ns math=urn:m"));
    assert_eq!(hints(&database, "declare function local:f($r) { $r/id }; local:f(/r)").len(), 1);
}
