//! Prefixes that need no declaration, and hints about those that do.

use twigdb::{CompileOptions, Database, Query};

use crate::support::{Sandbox, answer, database_of, printed, put, try_answer};

fn hints(database: &Database, query: &str) -> Vec<String> {
    database.query(&Query::compile(query).unwrap()).hints()
}

#[test]
fn a_prefix_of_the_documents_needs_no_declaration() {
    let database =
        database_of(&[("a", "<r xmlns:p='urn:p'><p:v>1</p:v><q:v xmlns:q='urn:q'/></r>")]);
    assert_eq!(answer(&database, "//p:v/text()"), "1");
    assert_eq!(answer(&database, "declare namespace p = 'urn:q'; name(//p:v)"), "q:v");
    assert_eq!(answer(&database, "name(//q:v)"), "q:v");
    assert_eq!(try_answer(&database, "//z:v").unwrap_err().code(), Some("XPST0081"));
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
    for quiet in ["//v", "//nosuch", "//*:w", "//x:w", "<w/>"] {
        assert_eq!(hints(&database, quiet), Vec::<String>::new(), "{quiet}");
    }
    assert!(hints(&database, "//@href")[0].contains("@x:href"));
    assert!(hints(&database, "//w")[0].contains("x:w"));
    assert!(hints(&database, "//x:r")[0].contains("Q{}r"));
    assert!(hints(&database, "//math:mi")[0].contains("--ns math=urn:m"));
    assert_eq!(hints(&database, "declare function local:f($r) { $r/id }; local:f(/r)").len(), 1);
}

#[test]
fn a_hint_leaves_out_the_namespace_of_a_removed_document() {
    let sandbox = Sandbox::new();
    sandbox.write("dead.xml", "<r xmlns:d='urn:dead'><x secret='1'><d:q>old</d:q></x></r>");
    sandbox.write("live.xml", "<r xmlns:d='urn:live'><x><d:q>new</d:q></x></r>");
    sandbox.ok(&["load", "db", "dead.xml", "live.xml"]);
    sandbox.ok(&["remove", "db", "dead.xml"]);
    assert_eq!(
        sandbox.run(&["query", "db", "//q"]).stderr,
        "hint: the element q is in the namespace urn:live: add --ns =urn:live, or write d:q\n"
    );
}

#[test]
fn advice_is_that_of_a_database_which_never_held_the_removed_and_replaced_documents() {
    let documents = [
        "<r xmlns:p='urn:a' xmlns:only='urn:only'><p:v p:at=''/><only:w/></r>",
        "<r xmlns:p='urn:b'><p:v/><w at=''/></r>",
        "<s xmlns:p='urn:c'><v/></s>",
        "<r><only:w xmlns:only='urn:only'/></r>",
    ];
    let advice = |database: &Database| {
        let queries = ["//v", "//w", "//@at", "//p:v", "//p:w", "//only:w", "//Q{urn:z}v"];
        let outcomes = queries.map(|query| {
            let outcome = try_answer(database, &format!("count({query})"));
            let outcome =
                outcome.map_err(|error| (error.to_string(), error.hint().map(String::from)));
            (outcome, hints(database, query))
        });
        (outcomes, database.names().unwrap())
    };
    let named: Vec<_> = ["0", "1", "2", "3"].into_iter().zip(documents).collect();
    for gone in 1..15 {
        let is_gone = |name: &str| gone >> name.parse::<u8>().unwrap() & 1 == 1;
        let mut kept: Vec<_> = named.iter().copied().filter(|(name, _)| !is_gone(name)).collect();
        let database = database_of(&named);
        database.compact().unwrap();
        let names = named.iter().map(|(name, _)| *name).filter(|name| is_gone(name));
        if gone % 3 == 0 {
            database.remove(names).unwrap();
        } else {
            kept.push(("new", "<new/>"));
            names.for_each(|name| put(&database, name, "<new/>"));
        }
        assert!(database.info().unwrap().removed_documents > 0);
        let fresh = database_of(&kept);
        fresh.compact().unwrap();
        assert_eq!(advice(&database), advice(&fresh), "{gone:04b}");
    }
}
