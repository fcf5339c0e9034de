use twigdb_atomic::{Error, QName, Result, Str};
use twigdb_syntax::MAX_NESTING;

use crate::*;

/// Modules by location.
struct Files(&'static [(&'static str, &'static str)]);

impl ModuleResolver for Files {
    fn resolve(&self, _: &str, locations: &[Str], _: Option<&str>) -> Result<Vec<ModuleSource>> {
        let found =
            self.0.iter().filter(|(location, _)| locations.iter().any(|wanted| wanted == location));
        Ok(found
            .map(|&(location, text)| ModuleSource { location: location.into(), text: text.into() })
            .collect())
    }
}

fn shown_with(query: &str, options: &CompileOptions) -> String {
    let program = compile(query, options, &NoModules).unwrap();
    program.main.expr.shown(&program, &program.main.variables).to_string()
}

fn program(query: &str) -> Program {
    compile(query, &CompileOptions::default(), &NoModules).unwrap()
}

fn error(query: &str) -> Error {
    compile(query, &CompileOptions::default(), &NoModules).map(drop).expect_err(query)
}

#[test]
fn shorthand_is_expanded() {
    for (query, core) in [
        ("//a[@b = 'c']/..", "//a[@b = \"c\"]/.."),
        ("a => count()", "count(a)"),
        ("name()", "name(.)"),
        ("'1' cast as xs:integer?", "xs:integer(\"1\")"),
        ("(1 + 2) * --3 - (4 - 5)", "(1 + 2) * 3 - (4 - 5)"),
        ("a or b and c | d intersect e", "a or b and c | d intersect e"),
        ("(a | b)[1]/(c/d)", "(a | b)[1]/(c/d)"),
        (
            "some $a in 1, $b in $a satisfies $b",
            "some $a in 1 satisfies some $b in $a satisfies $b",
        ),
        ("<a b='c{1}'> {2} d</a>", "element a {attribute b {\"c\", 1}, 2, text {\" d\"}}"),
        ("?a?*", ".?(\"a\")?*"),
        ("remove(?, 1)", "remove#2(?, 1)"),
    ] {
        assert_eq!(shown_with(query, &CompileOptions::default()), core);
    }
}

#[test]
fn every_binding_has_its_own_slot() {
    assert_eq!(
        program("for $a in 1 let $a := $a return $a").main.expr.to_string(),
        "for $0 in 1 let $1 := $0 return $1"
    );
}

#[test]
fn a_closure_captures_through_every_enclosing_function() {
    let program = program("let $x := 0, $y := 1 return function($p) { function() { $y, $y } }");
    let ExprKind::Flwor { result, .. } = &program.main.expr.kind else { panic!() };
    let ExprKind::InlineFunction { function, captures } = &result.kind else { panic!() };
    assert_eq!(captures, &[(VarId(1), VarId(1))]);
    let ExprKind::InlineFunction { captures, .. } = &function.body.expr.kind else { panic!() };
    assert_eq!(captures, &[(VarId(1), VarId(0))]);
}

#[test]
fn grouping_rebinds_only_what_is_read() {
    let program = program("for $a in 1, $b in 2 group by $k := $a return $b");
    let ExprKind::Flwor { clauses, .. } = &program.main.expr.kind else { panic!() };
    let [.., Clause::GroupBy { regrouped, .. }] = &clauses[..] else { panic!() };
    assert_eq!(regrouped, &[(VarId(1), VarId(4))]);
    assert_eq!(
        program.main.expr.to_string(),
        "for $0 in 1 for $1 in 2 let $2 := data($0) group by $2 return $4"
    );
}

#[test]
fn unknown_names_suggest_the_nearest() {
    for (query, code, hint) in [
        ("conut(1)", "XPST0017", "did you mean count?"),
        ("distinctValues(1)", "XPST0017", "did you mean distinct-values?"),
        ("keys(1)", "XPST0017", "did you mean map:keys?"),
        ("declare function local:total() { 1 }; total()", "XPST0017", "did you mean local:total?"),
        ("declare function local:f() { 1 }; local:f(1)", "XPST0017", "it takes 0"),
        ("let $price := 1 return $prise", "XPST0008", "did you mean $price?"),
        ("1 instance of xs:interger", "XPST0051", "did you mean xs:integer?"),
    ] {
        let error = error(query);
        assert_eq!((error.code().local(), error.hint()), (code, Some(hint)), "{query}");
    }
    assert_eq!(error("zzzzzzzz()").hint(), None);
}

#[test]
fn the_prolog_hides_the_callers_prefixes_which_hide_the_documents() {
    let bind = |prefixes: &[&str], uri: &str| {
        prefixes.iter().map(|&prefix| (prefix.into(), uri.into())).collect()
    };
    let options = CompileOptions {
        namespaces: bind(&["", "a", "b"], "caller"),
        fallback_namespaces: bind(&["a", "b", "c", "fn"], "document"),
        ..CompileOptions::default()
    };
    assert_eq!(
        shown_with("declare namespace a = 'prolog'; fn:count(a:x/b:x/c:x/x/@x)", &options),
        "count(Q{prolog}x/Q{caller}x/Q{document}x/Q{caller}x/@x)"
    );
}

#[test]
fn the_callers_variables_need_no_declaration() {
    let variables = ["a", "b", "unused"].map(QName::unqualified).into();
    let options = CompileOptions { variables, ..CompileOptions::default() };
    let program = compile("declare variable $b := $a; $a, $b", &options, &NoModules).unwrap();
    let globals: Vec<_> =
        program.globals.iter().map(|global| (global.name.local(), global.external)).collect();
    assert_eq!(globals, [("b", false), ("a", true)]);
    assert_eq!(program.main.expr.to_string(), "($global1, $global0)");
}

#[test]
fn modules_may_import_each_other_and_keep_private_names() {
    let files = Files(&[
        (
            "a.xq",
            "module namespace a = 'a'; import module namespace b = 'b' at 'b.xq'; declare function a:f() { b:g() };",
        ),
        (
            "b.xq",
            "module namespace b = 'b'; import module namespace a = 'a' at 'a.xq'; declare function b:g() { a:f() }; declare %private variable $b:v := 1;",
        ),
        ("c.xq", "module namespace c = 'c';\ndeclare variable $c:v := $nowhere;"),
    ]);
    let run = |query| compile(query, &CompileOptions::default(), &files);
    assert_eq!(run("import module namespace a = 'a' at 'a.xq'; a:f()").unwrap().modules.len(), 3);
    assert!(run("import module namespace b = 'b' at 'b.xq'; $b:v").unwrap_err().is("XPST0008"));
    assert!(run("import module 'a' at 'a.xq'; Q{b}g()").unwrap_err().is("XPST0017"));
    assert!(run("import module 'b' at 'a.xq'; 1").unwrap_err().is("XQST0059"));
    assert_eq!(
        run("import module 'c' at 'c.xq'; 1").unwrap_err().hint(),
        Some("in c.xq, line 2, column 26")
    );
}

#[test]
fn xpath1_converts_only_where_the_languages_differ() {
    let options = CompileOptions { xpath1: true, ..CompileOptions::default() };
    for (query, core) in [
        ("//a[@b = 'x&y'][last() - 1]", "//a[@b = \"x&y\"][last() - 1]"),
        ("a > 1", "xpath1-numbers(a) > 1"),
        ("name(a)", "name((a)[1])"),
        ("-a | b", "-xpath1-number((a | b)[1])"),
        ("1 = 2 < 3", "xpath1-compare(1, \"=\", 2 < 3)"),
    ] {
        assert_eq!(shown_with(query, &options), core);
    }
}

#[test]
fn xpath1_is_suggested_only_for_its_own_expressions() {
    let hinted =
        |query| suggest_xpath1(Error::new("XPTY0004", "two items"), query).hint().is_some();
    assert!(hinted("//a[contains(b, 'c')]"));
    assert!(!hinted("//a[ends-with(b, 'c')]"));
    assert!(!hinted("for $a in //a return name($a/b)"));
}

#[test]
fn the_deepest_queries_allowed_fit_a_small_stack() {
    let n = MAX_NESTING as usize - 10;
    let queries = [
        format!("{}1{}", "[".repeat(n), "]".repeat(n)),
        format!("{}{}", "<a>".repeat(n), "</a>".repeat(n)),
        format!("{}1{}", "function(){".repeat(n), "}".repeat(n)),
        format!("a{}", "/a".repeat(n)),
        format!("1 instance of {}item(){}", "array(".repeat(n / 9), ")".repeat(n / 9)),
        vec!["a"; 50_000].join(" or "),
    ];
    let check = move || {
        for query in queries {
            let program = program(&query).clone();
            assert!(program.main.expr.to_string().len() >= query.len() / 2);
            assert!(format!("{program:?}").len() > query.len() / 2);
        }
    };
    std::thread::Builder::new().stack_size(1 << 20).spawn(check).unwrap().join().unwrap();
}
