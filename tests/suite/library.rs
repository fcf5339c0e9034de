//! The `twigdb` crate, as a program uses it.

use std::time::Duration;

use twigdb::{
    CancelToken, CompileOptions, Database, Error, ErrorKind, Item, Node, NodeKind, OpenOptions,
    Query, Results, Strategy,
};

use crate::support::{Sandbox, answer, database_of, printed, sample_database, try_answer};

const ENDLESS: &str = "count((1 to 1000000000000)[string(.) = 'never'])";

fn items(database: &Database, query: &str) -> Vec<Item> {
    database.query(&Query::compile(query).unwrap()).run().unwrap().map(Result::unwrap).collect()
}

#[test]
fn handles_can_be_shared_between_threads() {
    fn shared<T: Send + Sync + 'static>() {}
    shared::<(Database, Query, Item, Node, Error, CancelToken, Results)>();
    let (database, query) = (sample_database(), Query::compile("count(//book)").unwrap());
    std::thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| assert_eq!(printed(database.query(&query)).unwrap(), "5"));
        }
    });
}

#[test]
fn nodes_have_the_labels_of_the_textbook() {
    let database = database_of(&[("first", "<x><y/></x>"), ("d", "<a><b>t</b><c><d/></c></a>")]);
    for _ in ["in its own segment", "after another document"] {
        let labels: Vec<_> = items(&database, "doc('d')/descendant-or-self::node()")
            .iter()
            .map(|item| item.as_node().unwrap().label().unwrap().unwrap())
            .map(|label| (label.pre, label.post, label.level, label.dewey))
            .collect();
        let expected = [
            (0, 5, 0, vec![]),
            (1, 4, 1, vec![1]),
            (2, 1, 2, vec![1, 1]),
            (3, 0, 3, vec![1, 1, 1]),
            (4, 3, 2, vec![1, 2]),
            (5, 2, 3, vec![1, 2, 1]),
        ];
        assert_eq!(labels, expected);
        database.compact().unwrap();
    }
    assert_eq!(items(&database, "<new/>")[0].as_node().unwrap().label().unwrap(), None);
}

#[test]
fn a_node_gives_its_name_value_xml_and_neighbours() {
    let database = sample_database();
    let found = items(&database, "//note");
    let note = found[0].as_node().unwrap();
    assert_eq!((note.kind(), note.name().as_deref()), (NodeKind::Element, Some("note")));
    assert_eq!(note.string_value().unwrap(), "The spine is loose & the cover is stained.");
    assert!(note.to_xml().unwrap().ends_with("<em>loose</em> &amp; the cover is stained.</note>"));
    assert_eq!(note.children().unwrap().len(), 3);
    let book = note.parent().unwrap().unwrap();
    assert_eq!(book.attribute("id").unwrap().as_deref(), Some("b2"));
    assert_eq!(book.attributes().unwrap().len(), 2);
    assert_eq!(book.document_name().unwrap().as_deref(), Some("library.xml"));
}

#[test]
fn atomic_values_maps_and_arrays_come_back_typed() {
    let found = items(&database_of(&[]), "1, 2.5, true(), '7', map { 'k': [1, (2, 3)] }");
    assert_eq!((found[0].as_i64(), found[0].type_name()), (Some(1), "xs:integer".into()));
    assert_eq!((found[1].as_i64(), found[1].as_f64()), (None, Some(2.5)));
    assert_eq!(found[2].as_bool(), Some(true));
    assert_eq!((found[3].as_i64(), found[3].as_f64()), (None, None));
    let entries = found[4].entries().unwrap();
    assert_eq!(entries[0].0.string_value().unwrap(), "k");
    assert_eq!(entries[0].1[0].members().unwrap()[1].len(), 2);
}

#[test]
fn variables_take_values_sequences_and_nodes() {
    let database = sample_database();
    let text = "declare variable $book external; declare variable $ids external;
        declare variable $n as xs:integer external := 0;
        $book is //book[1][@id = 'b1'], count(//book[@id = $ids] | $book), $n + 1";
    let query = Query::compile(text).unwrap();
    let book = items(&database, "//book[@id = 'b1']").remove(0);
    let bound = || database.query(&query).bind("book", book.clone()).bind_all("ids", ["b1", "b4"]);
    assert_eq!(printed(bound()).unwrap(), "true\n2\n1");
    assert_eq!(printed(bound().bind("n", Item::untyped("41"))).unwrap(), "true\n2\n42");
    assert_eq!(printed(bound().bind("n", "41")).unwrap_err().code(), Some("XPTY0004"));
    assert_eq!(printed(bound().bind("typo", 1)).unwrap_err().code(), Some("XPST0008"));
    assert_eq!(printed(database.query(&query)).unwrap_err().code(), Some("XPDY0002"));
}

#[test]
fn a_node_of_another_database_keeps_its_own_identity() {
    let (ours, theirs) = (database_of(&[("a", "<v>1</v>")]), database_of(&[("a", "<v>2</v>")]));
    let query =
        "declare variable $v external; $v is /v, count($v | /v), $v/text(), $v[. = '2']/name()";
    let execution = ours.query(&Query::compile(query).unwrap());
    assert_eq!(
        printed(execution.bind("v", items(&theirs, "/v").remove(0))).unwrap(),
        "false\n2\n2\nv"
    );
}

#[test]
fn an_error_has_its_code_and_place() {
    let error = try_answer(&database_of(&[]), "'é',\n  'é', 1 idiv 0").unwrap_err();
    assert_eq!((error.kind(), error.code()), (ErrorKind::Query, Some("FOAR0001")));
    let place = error.place().unwrap();
    assert_eq!((place.line(), place.column(), &place.text()[place.range()]), (2, 8, "1 idiv 0"));
}

#[test]
fn results_are_lazy_and_end_after_an_error() {
    let endless = Query::compile("for $n in 1 to 1000000000000 return $n * 2").unwrap();
    let first: Vec<_> =
        endless.eval().run().unwrap().take(3).map(|n| n.unwrap().as_i64()).collect();
    assert_eq!(first, [Some(2), Some(4), Some(6)]);

    let failing = Query::compile("for $n in (1, 0, 1) return 1 idiv $n").unwrap();
    let outcomes: Vec<_> = failing.eval().run().unwrap().collect();
    assert_eq!(outcomes.iter().position(Result::is_err), Some(outcomes.len() - 1));
}

#[test]
fn a_timeout_a_token_or_a_drop_stops_an_endless_query() {
    let query = Query::compile(&format!("try {{ {ENDLESS} }} catch * {{ 0 }}")).unwrap();
    let error = printed(query.eval().timeout(Duration::from_millis(20))).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::TimedOut);

    let token = CancelToken::new();
    let mut results = query.eval().cancel_with(&token).run().unwrap();
    token.cancel();
    assert_eq!(results.next().unwrap().unwrap_err().kind(), ErrorKind::Cancelled);

    // Dropping one result must not cancel the others that share its token.
    let token = CancelToken::new();
    drop(query.eval().cancel_with(&token).run().unwrap());
    assert!(!token.is_cancelled());
}

#[test]
fn documents_and_collections_are_selected_by_name() {
    let database =
        database_of(&[("b/2.xml", "<v>1</v>"), ("a b.xml", "<v>2</v>"), ("b/1.xml", "<v>3</v>")]);
    assert_eq!(answer(&database, "collection('b/') ! string()"), "1\n3");
    assert_eq!(
        answer(&database, "doc('a b.xml') is collection()[2], doc-available('c')"),
        "true\nfalse"
    );
    assert_eq!(answer(&database, "uri-collection() ! string(doc(.))"), "1\n2\n3");
    assert_eq!(answer(&database, "every $d in (/) satisfies doc(document-uri($d)) is $d"), "true");
    assert_eq!(try_answer(&database, "collection('c/')").unwrap_err().code(), Some("FODC0002"));
}

#[test]
fn a_query_reads_nothing_outside_its_database_unless_allowed() {
    let sandbox = Sandbox::new();
    sandbox.write("note.txt", "hello");
    sandbox.write("m.xq", "module namespace m = 'urn:m'; declare function m:f() { 42 };");
    let run = |text: &str, allowed: bool| {
        let mut options = CompileOptions::default();
        options.file = Some(sandbox.path("main.xq"));
        (options.allow_files, options.allow_environment) = (allowed, allowed);
        printed(Query::compile_with(text, &options)?.eval())
    };
    for (text, expected, code) in [
        ("count(doc('library.xml')//book | doc('./library.xml')//book)", "5", "FODC0002"),
        ("unparsed-text('note.txt')", "hello", "FOUT1170"),
        ("import module namespace m = 'urn:m' at 'm.xq'; m:f()", "42", "XQST0059"),
    ] {
        assert_eq!(run(text, true).unwrap(), expected);
        assert_eq!(run(text, false).unwrap_err().code(), Some(code), "{text}");
    }
    let environment =
        "exists(environment-variable('PATH')), exists(available-environment-variables())";
    assert_eq!(run(environment, true).unwrap(), "true\ntrue");
    assert_eq!(run(environment, false).unwrap(), "false\nfalse");

    let entity = format!(
        "<!DOCTYPE a [<!ENTITY e SYSTEM \"{}\">]><a>&amp;e;</a>",
        sandbox.path("note.txt").display()
    );
    assert_eq!(run(&format!("parse-xml('{entity}')"), true).unwrap_err().code(), Some("FODC0006"));
}

#[test]
fn a_file_of_any_size_is_one_document_that_knows_its_uri() {
    let sandbox = Sandbox::new();
    for rows in [10, 40_000] {
        sandbox.write("in/a b.xml", format!("<r>{}</r>", "<v>text</v>".repeat(rows)));
        let query = "let $d := doc('in/a b.xml') return \
            (count($d//v), $d is collection('in/'), $d is doc(document-uri($d)))";
        assert_eq!(sandbox.ok(&["eval", query]), format!("{rows}\ntrue\ntrue\n"));
        sandbox.write("in/a b.xml", format!("<r>{}", "<v>text</v>".repeat(rows)));
        assert!(sandbox.fails(&["eval", query]).contains("a b.xml:1:"));
    }
}

#[test]
fn a_url_is_never_fetched() {
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    listener.set_nonblocking(true).unwrap();
    let url = format!("http://{}/a.xml", listener.local_addr().unwrap());
    for function in ["doc", "unparsed-text", "json-doc", "collection"] {
        let message = Sandbox::new().fails(&["eval", &format!("{function}('{url}')")]);
        assert!(message.contains("network"), "{message}");
    }
    assert!(listener.accept().is_err());
}

#[test]
fn every_strategy_gives_the_same_answer() {
    let database = sample_database();
    let query = Query::compile("//shelf[.//author = 'Bertrand Russell']//book[year]/@id").unwrap();
    for &strategy in Strategy::ALL {
        assert_eq!(strategy.name().parse::<Strategy>().unwrap(), strategy);
        assert_eq!(printed(database.query(&query).strategy(strategy)).unwrap(), "b4\nb5");
    }
}

#[test]
fn opening_creates_nothing_and_a_temporary_database_leaves_nothing() {
    let sandbox = Sandbox::new();
    assert_eq!(Database::open(sandbox.path("db")).unwrap_err().kind(), ErrorKind::NotADatabase);
    assert!(!sandbox.path("db").exists());
    let database = Database::temporary(&OpenOptions::default()).unwrap();
    let path = database.path().to_owned();
    assert!(path.exists());
    drop(database);
    assert!(!path.exists());
}
