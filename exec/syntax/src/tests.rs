use twigdb_atomic::{Error, ErrorKind};

use crate::ast::{Content, ExprKind, ModuleKind};
use crate::{Dialect, MAX_NESTING, parse};

fn error(query: &str) -> Error {
    parse(query, 0, Dialect::XQuery).map(drop).expect_err(query)
}

fn body(query: &str) -> ExprKind<'_> {
    match parse(query, 0, Dialect::XQuery).unwrap().kind {
        ModuleKind::Main(expr) => expr.kind,
        ModuleKind::Library { .. } => panic!("a library"),
    }
}

#[test]
fn keywords_are_names_where_a_name_fits() {
    for query in [
        "if",
        "for/let/return",
        "div div div",
        "element div 2",
        "declare + import",
        "text",
        "map:get",
        "/ *",
    ] {
        assert!(parse(query, 0, Dialect::XQuery).is_ok(), "{query}");
    }
}

#[test]
fn a_syntax_error_names_what_was_expected_and_points_at_the_token() {
    for (query, message, token) in [
        ("for $x in a retrun $x", "expected `return` or another clause, found `retrun`", "retrun"),
        ("f(1 2)", "expected `,` or `)`, found `2`", "2"),
        ("a[1", "expected `]`, but the query ends here", ""),
        ("1 (: a (: b :)", "this comment is never closed with `:)`", "("),
        ("é/'x", "this string is never closed", "'"),
        ("chlid::a", "there is no axis named `chlid`", "chlid"),
        ("1 = 2 = 3", "this operator needs parentheses around what comes before it", "="),
        ("10div 3", "a number and a name need a space between them", "div"),
        ("<a><b/>", "<a> is never closed", "a"),
    ] {
        let error = error(query);
        let span = error.span().unwrap();
        assert!(error.is("XPST0003"), "{query}");
        assert_eq!(
            (error.message(), &query[span.start as usize..span.end as usize]),
            (message, token)
        );
    }
}

#[test]
fn habits_from_other_languages_get_a_hint() {
    assert_eq!(error("a[b == 1]").hint(), Some("equality is written `=`"));
    assert_eq!(error("a[b && c]").hint(), Some("write `and` for `&&`"));
    assert!(error("1 + delete node //a").hint().unwrap().contains("needs parentheses"));
}

#[test]
fn strings_expand_references_quotes_and_line_ends() {
    let ExprKind::String(text) = body("'a''&lt;&#xE9;\r\n\"&#13;'") else { panic!() };
    assert_eq!(text, "a'<é\n\"\r");
    assert!(error("'&#0;'").is("XQST0090"));
}

#[test]
fn only_literal_whitespace_is_boundary_whitespace() {
    let ExprKind::DirectElement(element) = body("<a> {1}&#32;{2} <![CDATA[]]>{3} x</a>") else {
        panic!()
    };
    let marks = element.content.iter().filter_map(|part| match part {
        Content::Text { boundary, .. } => Some(*boundary),
        Content::Expr(_) | Content::Nested(_) => None,
    });
    assert_eq!(marks.collect::<Vec<_>>(), [true, false, false, false]);
}

#[test]
fn deep_or_chained_queries_are_errors() {
    let n = 20 * MAX_NESTING as usize;
    let stairs = format!("{}1{}", "(".repeat(100), format!("{})", "+1".repeat(100)).repeat(100));
    for query in [
        "(".repeat(n),
        "<a>".repeat(n),
        "if (1) then 1 else ".repeat(n),
        format!("1{}", "+1".repeat(n)),
        format!("a{}", "/a".repeat(n)),
        format!("$a{}", "[1]".repeat(n)),
        format!("1{}", "=>f()".repeat(n)),
        format!("1 instance of {}", "array(".repeat(n)),
        format!("{} return 1", "let $a := 1 ".repeat(n)),
        stairs,
    ] {
        assert_eq!(error(&query).kind(), ErrorKind::Limit, "{}", &query[..30]);
    }
}

#[test]
fn long_flat_lists_are_not_deep() {
    for separator in [",", " or ", " and ", "|", "||"] {
        let query = vec!["a/b"; 20_000].join(separator);
        let (ExprKind::Sequence(members) | ExprKind::Chain(_, members)) = body(&query) else {
            panic!()
        };
        assert_eq!(members.len(), 20_000);
    }
}
