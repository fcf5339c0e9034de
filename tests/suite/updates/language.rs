//! What the W3C suite leaves out: the syntax of version 3.0, namespaces, and the reports.

use super::{edited, rewrite};
use crate::support::{answer, database_of, printed, try_answer, try_update, update};

/// The document after the update, or the error's code. A patch, a rewrite and a file must agree.
#[track_caller]
fn outcome(xml: &str, query: &str) -> String {
    let (patched, rewritten) = (database_of(&[("d", xml)]), database_of(&[("d", xml)]));
    let from_file = edited(xml, query).map(|xml| answer(&database_of(&[("d", &xml)]), "/"));
    let all = [
        try_update(&patched, query).map(|_| answer(&patched, "/")),
        rewrite(&rewritten, query).map(|_| answer(&rewritten, "/")),
        from_file,
    ];
    let [first, rest @ ..] = all.map(|one| {
        one.unwrap_or_else(|error| error.code().map_or(error.to_string(), str::to_owned))
    });
    assert_eq!(rest, [first.clone(), first.clone()], "{query}");
    patched.check().unwrap();
    first
}

#[test]
fn updates_stand_in_branches_loops_and_functions() {
    for (query, expected) in [
        ("//a ! (delete node .)", "<r><b/></r>"),
        (
            "switch (1) case 2 return () case 1 return delete node //b default return error()",
            "<r><a/><a/></r>",
        ),
        (
            "try { delete node //b, error() } catch * { rename node //b as 'c' }",
            "<r><a/><c/><a/></r>",
        ),
        (
            "try { rename node //b as 'x', rename node //b as 'y' } catch err:XUDY0015 { delete nodes //a }",
            "<r><b/></r>",
        ),
        (
            "for tumbling window $w in /r/* start at $i when $i mod 2 = 1 return delete node $w[1]",
            "<r><b/></r>",
        ),
        (
            "for $e in /r/* group by $n := name($e) order by $n return insert node count($e) into $e[1]",
            "<r><a>2</a><b>1</b><a/></r>",
        ),
        (
            "declare %updating function local:f($n) { for $c in $n/* return (local:f($c), rename node $c as 'e') }; local:f(/)",
            "<e><e/><e/><e/></e>",
        ),
        (
            "let $f := function($n) { delete node $n } return invoke updating $f(//b)",
            "<r><a/><a/></r>",
        ),
        (
            "let $f := %updating function($n, $v) { insert node $v into $n } let $g := $f(?, 7) return invoke updating $g(//b)",
            "<r><a/><b>7</b><a/></r>",
        ),
        (
            "declare updating function local:do($f as %updating function(node()) as empty-sequence()) { invoke updating $f(//b) }; local:do(function($n) { delete node $n })",
            "<r><a/><a/></r>",
        ),
        (
            "replace node //b with //b transform with { rename node . as 'c', insert node (1, [2], <d/>) into . }",
            "<r><a/><c>1 2<d/></c><a/></r>",
        ),
        ("let $f := function($n) { delete node $n } return $f(//b)", "XUDY0038"),
        (
            "declare function local:call($f) { $f(//b) }; local:call(function($n) { delete node $n })",
            "XUDY0038",
        ),
        ("for-each(//b, function($n) { delete node $n })", "XUDY0038"),
        ("%simple function() { delete node /r }", "XUST0001"),
        ("declare %updating variable $v := 1; ()", "XUST0032"),
        ("declare %updating %simple function local:f() { () }; ()", "XUST0033"),
        ("1 instance of %updating %simple function(*)", "XUST0034"),
        ("//a[delete node .]", "XUST0001"),
        ("count(//a)", "XUST0002"),
        ("put(<!--c-->, 'c')", "FOUP0001"),
        ("copy $c := <c/> modify put($c, 'c') return $c", "XUDY0037"),
        ("copy $c := <c/> modify delete node //b return $c", "XUDY0014"),
    ] {
        assert_eq!(outcome("<r><a/><b/><a/></r>", query), expected, "{query}");
    }
}

#[test]
fn no_name_changes_its_namespace_unless_it_is_renamed() {
    for (xml, query, expected) in [
        (
            "<r xmlns='u'><a/></r>",
            "insert node <b/> into /*",
            r#"<r xmlns="u"><a/><b xmlns=""/></r>"#,
        ),
        (
            "<r xmlns='u'><a/></r>",
            "insert node <b xmlns='u'/> into /*",
            r#"<r xmlns="u"><a/><b/></r>"#,
        ),
        ("<r xmlns='u'><a/></r>", "rename node /*/* as 'b'", "XUDY0023"),
        (
            "<r><a><b/></a></r>",
            "rename node /r as QName('u', 'r')",
            r#"<r xmlns="u"><a xmlns=""><b/></a></r>"#,
        ),
        (
            "<r><a><b/></a></r>",
            "//* ! (rename node . as QName('u', name()))",
            r#"<r xmlns="u"><a><b/></a></r>"#,
        ),
        (
            "<r><a/></r>",
            "rename node /r as QName('u', 'r'), insert node <c/> into /r",
            r#"<r xmlns="u"><a xmlns=""/><c xmlns=""/></r>"#,
        ),
        (
            "<r xmlns='u'><a xmlns=''><b/></a></r>",
            "rename node //a as QName('v', 'a')",
            r#"<r xmlns="u"><a xmlns="v"><b xmlns=""/></a></r>"#,
        ),
        ("<r k='1'/>", "rename node /r/@k as QName('u', 'k')", r#"<r xmlns:ns0="u" ns0:k="1"/>"#),
        (
            "<r xmlns:ns0='v'/>",
            "insert node attribute {QName('u', 'k')} {1} into /r",
            r#"<r xmlns:ns0="v" xmlns:ns1="u" ns1:k="1"/>"#,
        ),
        (
            "<r xmlns:p='u' k='1'/>",
            "rename node /r/@k as QName('u', 'k')",
            r#"<r xmlns:p="u" p:k="1"/>"#,
        ),
        (
            "<r><a xmlns:p='u'><p:b/></a></r>",
            "insert node //*:b after //a",
            r#"<r><a xmlns:p="u"><p:b/></a><p:b xmlns:p="u"/></r>"#,
        ),
    ] {
        assert_eq!(outcome(xml, query), expected, "{query}");
    }
}

#[test]
fn a_copy_is_modified_in_any_query_and_changes_nothing_stored() {
    let database = database_of(&[("d", "<r><a n='1'>x</a><a n='2'/></r>")]);
    let query = "for $a in //a return copy $c := $a, $n := $a/@n modify (delete node $c/@n, replace value of node $n with $n * 2) return ($c, $n, $c is $a)";
    assert_eq!(answer(&database, query), "<a>x</a>\n2\nfalse\n<a/>\n4\nfalse");
    assert_eq!(answer(&database, "count(//@n)"), "2");
    let query = twigdb::Query::compile("delete nodes //a").unwrap();
    let table = database.query(&query).table(&Default::default()).map(drop);
    for error in
        [printed(database.query(&query)).map(drop), database.query(&query).run().map(drop), table]
            .map(Result::unwrap_err)
    {
        assert!(error.to_string().contains("`update`"), "{error}");
    }
    assert_eq!(
        answer(&database, "let $copy := 1 return (//insert, //delete/node(), $copy, //transform)"),
        "1"
    );
}

#[test]
fn ids_and_prefixes_follow_an_update() {
    let database =
        database_of(&[("d", "<!DOCTYPE r [<!ATTLIST a k ID #IMPLIED>]><r><a k='one'/><b/></r>")]);
    update(
        &database,
        "replace value of node //@k with 'two', insert node attribute xml:id {' three '} into //b, rename node /r as QName('u', 'p:r')",
    );
    assert_eq!(
        answer(&database, "('one', 'two', 'three') ! name(id(., doc('d'))), count(/p:r)"),
        "\na\nb\n1"
    );
    update(&database, "put(/, 'e')");
    assert_eq!(answer(&database, "name(id('two', doc('e')))"), "a");
}

#[test]
fn a_report_counts_what_took_effect() {
    let database = database_of(&[
        ("d", "<r><a><b/><b/></a><c>x<d/></c></r>"),
        ("e", "<r k='1'/>"),
        ("f", "<f/>"),
    ]);
    let report = update(
        &database,
        "delete nodes (//a, //b, //d), insert node <n/> into //a, insert nodes (<n/>, <n/>) after //a, replace value of node //c with 1, rename node //@k as 'j'",
    );
    assert_eq!(
        (report.inserted, report.deleted, report.changed, report.documents, report.warnings.len()),
        (2, 1, 2, 2, 0)
    );
    for (query, warning) in [
        ("delete node doc('f')", "`remove`"),
        ("insert node <b/> into <a/>, put(<g/>, 'g')", "copy ... modify"),
        ("delete //a", "`node`"),
        ("insert node <b/> into /f, put(<f/>, 'f')", "replaces it"),
    ] {
        let report = update(&database, query);
        assert!(report.documents == 0 && report.warnings[0].contains(warning), "{report:?}");
    }
    assert!(
        update(&database, "insert node <f/> after /f").warnings[0]
            .contains("does not print as XML")
    );
}

#[test]
fn put_stores_a_node_as_the_other_updates_leave_it() {
    let database = database_of(&[("d", "<r xmlns:p='u'><a><p:b/>x</a></r>"), ("e", "<e/>")]);
    let report = update(
        &database,
        "put(//a, 'a'), put(<new/>, 'e'), insert node <c/> into //a, delete node //a, insert node <lost/> into /e",
    );
    assert_eq!((report.stored, report.documents), (2, 1));
    assert_eq!(
        answer(&database, "collection() ! (document-uri(.), .)"),
        "d\n<r xmlns:p=\"u\"/>\na\n<a xmlns:p=\"u\"><p:b/>x<c/></a>\ne\n<new/>"
    );
    assert_eq!(try_answer(&database, "put(<a/>, 'a')").unwrap_err().code(), Some("XUST0001"));
    database.check().unwrap();
}
