//! What the planner recognises, and that its shortcuts change no answer.

use twigdb::{Database, Query, Strategy};

use super::{answer_by, checked, explained};
use crate::support::{database_of, printed, put};

/// People, orders and goods, a document each.
fn shop() -> Database {
    let each =
        |count: usize, item: &dyn Fn(usize) -> String| (0..count).map(item).collect::<String>();
    let people = each(40, &|n| {
        format!("<p id='p{n}' no='{n}' born='19{:02}-01-01'><name>N{}</name></p>", n + 10, n % 9)
    });
    let orders = each(90, &|n| {
        format!(
            "<o by='p{}' no='{}' good='g{}' tags='p{} p{}' day='19{:02}-01-01'/>",
            n * 7 % 30,
            n % 45,
            n % 11,
            n % 5,
            n % 7,
            n % 30 + 10
        )
    });
    let goods = each(12, &|n| format!("<g id='g{n}'><price>{}.5</price></g>", n * 3));
    database_of(&[
        ("p", &format!("<r>{people}</r>")),
        ("o", &format!("<r>{orders}</r>")),
        ("g", &format!("<r>{goods}</r>")),
    ])
}

#[test]
fn a_join_is_found_however_it_is_written() {
    let database = shop();
    for query in [
        "for $p in //p, $o in //o where $o/@by = $p/@id return $o/@good",
        "for $p in //p, $o in //o where $p/@id eq $o/@by return $o/@good",
        "for $p in doc('p')//p return count(doc('o')//o[@by = $p/@id])",
        "let $o := //o for $p in //p let $id := $p/@id return $o[$id = @by]/@no",
        "for $p in //p for $o in //o let $k := string($o/@by) where $k = $p/@id return ($k, $o/@no)",
        "declare variable $o := //o; //p ! (let $p := . return count($o[@by = $p/@id]))",
        "declare function local:of($id as xs:string) { doc('o')//o[@by eq $id] }; //p/count(local:of(@id))",
        "declare function local:f($p, $n) { if ($n = 0) then count(doc('o')//o[@by = $p/@id]) else local:f($p, $n - 1) }; //p/local:f(., 2)",
        "for $p in //p where some $o in //o satisfies $o/@by = $p/@id return $p/@no",
        "for $p in //p where every $o in //o satisfies not($o/@by = $p/@id) return $p/@no",
        "for $p in //p where empty(//o[@by = $p/@id]) return $p/@no",
        "doc('p')//p[@id = doc('o')//o/@by]/@no",
        "doc('p')//p[not(@id = doc('o')//o/@by)]/@no",
        "for $p in //p, $o in //o return if ($o/@by = $p/@id) then $o/@no else ()",
        "for $p in //p return count(//o[number(@no) = $p/@no + 1])",
        "for $p in //p return count(//o[xs:integer(@no) * 2 eq xs:integer($p/@no)])",
        "for $p in //p return count(//o[xs:decimal(@no) div 2 = xs:decimal($p/@no)])",
        "for $p in //p return count(//o[tokenize(@tags) = $p/@id])",
        "for $p in //p return count(//o[some $t in tokenize(@tags) satisfies $t eq $p/@id])",
        "for $p in //p return count(//o[@by = $p/@id or @tags = $p/@id])",
        "for $p in //p return count(//o[xs:date(@day) > $p/@born])",
        "for $p in //p return //g[price < number($p/@no)]/@id",
        "for $p in //p, $o in //o, $g in //g where $o/@by = $p/@id and $g/@id = $o/@good return $g/price",
        "for $p in //p, $g in //g, $o in //o where $o/@by = $p/@id and $g/@id = $o/@good return ($g/price, $o/@no)",
        "for $p in //p, $o in //o, $b in $o/@by where $b = $p/@id return $o/@no",
    ] {
        let (answer, plan) = checked(&database, query);
        assert!(!answer.is_empty(), "{query}");
        assert!(
            plan.contains("table") || plan.contains("probed the value index"),
            "{query}\n{plan}"
        );
        assert!(!plan.to_lowercase().contains("nested loop"), "{query}\n{plan}");
    }
}

#[test]
fn name_tests_and_alternatives_use_the_indexes_however_they_are_written() {
    for (query, expected, shown) in [
        ("count(//*[local-name() = 'g'])", "12", "//*:g"),
        ("count(//*[not(local-name() = 'g')][local-name() = 'price'])", "12", "//*:price"),
        ("//p[@id = 'p3' or name = 'N8']/@no", "3\n8\n17\n26\n35", "union"),
    ] {
        let (answer, plan) = checked(&shop(), query);
        assert!(answer == expected && plan.contains(shown), "{query}: {answer}\n{plan}");
    }
}

#[test]
fn constructed_trees_are_in_the_order_of_their_creation() {
    for query in [
        "(for $o in //o return <a>{$o[@no > 30]/@by}<n>{data($o/@no)}</n></a>)/n",
        "(for $o in //o order by $o/@good return <a>{$o/@by}<n>{data($o/@no)}</n></a>)/n",
        "(for $o in //o return if ($o/@no mod 3 = 0) then <a><n>a</n></a> else <q:b xmlns:q='u'><n>b</n></q:b>)/n",
        "let $all := for $g in //g let $a := <a/> let $b := <b/> return ($b, $a) return reverse($all)/.",
    ] {
        assert!(checked(&shop(), query).0.lines().count() > 20, "{query}");
    }
}

#[test]
fn a_nested_loop_that_remains_is_flagged() {
    for query in [
        "for $p in //p, $g in //g return 1",
        "for $p in //p return count(//o[contains(@tags, $p/@id)])",
    ] {
        assert!(checked(&shop(), query).1.contains("NESTED LOOP"), "{query}");
    }
}

#[test]
fn blossomtree_example_1_is_one_plan() {
    let book = |title: &str, authors: &[&str]| {
        format!(
            "<book><title>{title}</title>{}</book>",
            authors.iter().map(|name| format!("<author>{name}</author>")).collect::<String>()
        )
    };
    let books = [
        book("A", &["x", "y"]),
        book("B", &["xy"]),
        book("C", &["x", "y"]),
        book("A", &["x", "y"]),
        book("D", &[]),
        book("E", &[]),
    ];
    let database = database_of(&[("bib.xml", &format!("<bib>{}</bib>", books.concat()))]);
    let (answer, plan) = checked(
        &database,
        "for $b1 in doc('bib.xml')//book, $b2 in doc('bib.xml')//book let $a1 := $b1/author let $a2 := $b2/author
         where $b1 << $b2 and not($b1/title = $b2/title) and deep-equal($a1, $a2) return $b1/title || $b2/title",
    );
    assert_eq!(answer, "AC\nCA\nDE");
    assert!(
        plan.contains("built a hash table")
            && !plan.contains("NESTED LOOP")
            && !plan.contains("fallback"),
        "{plan}"
    );
    for edge in ["$b1 << $b2", "$b1/title = $b2/title", "$b1/author deep-equal $b2/author"] {
        assert!(plan.contains(edge), "{edge}\n{plan}");
    }
}

#[test]
fn a_test_that_runs_early_raises_only_the_errors_of_its_own_place() {
    let database = database_of(&[(
        "d",
        "<r><a k='1' v='5'/><a k='2' v='bad'/><a k='3' v='7'/><b k='1'/><b k='3'/></r>",
    )]);
    for (query, expected) in [
        ("for $a in //a, $b in //b where $a/@k = $b/@k and $a/@v > 5 return $a/@v", "7"),
        ("for $b in //b return //a[@k = $b/@k][xs:integer(@v) > 5]/@v", "7"),
        ("for $b in //b return //a[contains(@k, $b/@k)][xs:integer(@v) = $b/@k + 4]/@v", "5\n7"),
        ("some $a in //a satisfies $a/@v > 1", "true"),
        ("(//a[@v > 1])[1]/@k", "1"),
        ("for $b in //b return if ($b/@k = 9) then 1 idiv 0 else 0", "0\n0"),
    ] {
        assert_eq!(checked(&database, query).0, expected, "{query}");
    }
    for query in [
        "//a[@v > 5]",
        "for $a in //a, $b in //b where $b/@k and $a/@v > 5 return 1",
        "for $b in //b return //a[@v = $b/@k + 4]",
    ] {
        assert!(
            answer_by(&database, query, Strategy::Auto)
                .unwrap_err()
                .to_string()
                .contains("FORG0001"),
            "{query}"
        );
    }
}

#[test]
fn general_comparison_stays_existential_and_typed() {
    let database = database_of(&[(
        "d",
        "<r><a><v>1</v><v>2</v></a><a><v>1.0</v></a><a><v>NaN</v></a><a><v>-0</v></a><a/></r>",
    )]);
    for (query, expected) in [
        ("count(//a[v != v])", "1"),
        ("count(//a[v = 1])", "2"),
        ("count(//a[v = '1'])", "1"),
        ("count(//a[v != 1])", "3"),
        ("for $n in (0, 1, 2) return count(//a[v = $n])", "1\n2\n1"),
        ("for $n in (0, 1, 2) return count(//a[v >= $n])", "3\n2\n1"),
        ("for $a in //a return count(//a[v = $a/v])", "1\n1\n1\n1\n0"),
    ] {
        assert_eq!(checked(&database, query).0, expected, "{query}");
    }
}

#[test]
fn a_compiled_query_does_not_rely_on_constraints_that_a_later_document_breaks() {
    let database = database_of(&[("first", "<r><a><n>1</n></a><a><n>2</n></a></r>")]);
    let queries = ["count(//a[n])", "count(//a[n eq '1'])", "count(//a[n > 1])"]
        .map(|text| Query::compile(text).unwrap());
    let answers = |strategy| {
        queries.each_ref().map(|query| printed(database.query(query).strategy(strategy)).ok())
    };
    assert_eq!(answers(Strategy::Schema), ["2", "1", "1"].map(|count| Some(count.to_owned())));
    put(&database, "second", "<r><a/><a><n>x</n><n>1</n></a></r>");
    for &strategy in Strategy::ALL {
        assert_eq!(answers(strategy), [Some("3".to_owned()), None, None], "{strategy}");
    }
}

#[test]
fn explain_shows_invariants_memos_and_the_order_of_tests() {
    let database = shop();
    for (query, shown) in [
        ("for $p in //p return $p/@no + count(//o)", "once"),
        ("//p[count(../p[count(../p) > 1]) > 1]/@no", "MemoX"),
        ("//p[count(following-sibling::p[name = 'N1']) = 2]/@no", "range of shared candidates"),
        ("//p[following::*]/@no", "stopping at the first"),
        ("//p[count(../p[@no mod 2 = 0]) > 1][string-length(name) = 2]/@no", "test early"),
    ] {
        let (answer, plan) = checked(&database, query);
        assert!(!answer.is_empty() && plan.contains(shown), "{query}\n{plan}");
    }
}

#[test]
fn the_pattern_shows_each_kind_of_edge_and_its_groups() {
    let query = "for $p in //p where empty($p/x) and (every $n in $p/name satisfies $n != '') return <a>{$p/@id}{for $o in //o where $o/@by = $p/@id return $o/@no}</a>";
    let plan = explained(&shop(), query, Strategy::Auto, false);
    for line in [
        "/x  (forbidden)",
        "/name  (every)",
        "/@id  (optional, group 1)",
        "(group 2.0)",
        "/@no  (optional, group 2.",
        "$o/@by = $p/@id",
    ] {
        assert!(plan.contains(line), "{line}\n{plan}");
    }
}

#[test]
fn streamed_constructors_follow_the_content_rules() {
    let database = database_of(&[("d", "<r xmlns:q='u'><a k='1' q:z='2'>x</a><a>y&amp;</a></r>")]);
    for (query, expected) in [
        ("<e>{1, 2}{3}{'', ''}</e>", "<e>1 23 </e>"),
        ("<e>{''}{//a/@k}</e>", "<e k=\"1\"/>"),
        ("<e b='&lt;'>{//a/@k, //a/text()}<f/></e>", "<e b=\"&lt;\" k=\"1\">xy&amp;<f/></e>"),
        ("<e>{(//a)[2], [1, [2]], 3}</e>", "<e><a xmlns:q=\"u\">y&amp;</a>1 2 3</e>"),
        ("for $a in //a return <e>{$a/@*:z}{()}</e>", "<e xmlns:q=\"u\" q:z=\"2\"/>\n<e/>"),
        (
            "for $a in //a let $e := <e/> return ($e is $e, <o>{$e}</o>/e is $e)",
            "true\nfalse\ntrue\nfalse",
        ),
    ] {
        assert_eq!(checked(&database, query).0, expected, "{query}");
    }
    for (query, code) in [
        ("<e>x{//@k}</e>", "XQTY0024"),
        ("<e k='2'>{//@k}</e>", "XQDY0025"),
        ("<e>x{map {}}</e>", "XQTY0105"),
    ] {
        assert!(
            answer_by(&database, query, Strategy::Auto).unwrap_err().to_string().contains(code),
            "{query}"
        );
    }
}
