//! Memory and threads change how a query runs, never what it gives.

use twigdb::{Database, OpenOptions, Query, Strategy};

use super::xmark::{AUCTION, query};
use super::{analyze, figure, public_database};
use crate::support::{answer, database_of, printed};

#[test]
fn a_small_pool_evicts_and_gives_the_same_answers() {
    let Some(roomy) = public_database(AUCTION) else { return };
    let mut options = OpenOptions::default();
    options.memory = 1 << 20;
    let (small, mut evictions) = (Database::open_with(roomy.path(), &options).unwrap(), 0);
    for number in 1..=20 {
        assert!(answer(&small, &query(number)) == answer(&roomy, &query(number)), "Q{number}");
        let plan =
            small.query(&Query::compile(&query(number)).unwrap()).explain(&analyze()).unwrap();
        evictions += figure(&plan, " evictions");
    }
    assert!(evictions > 0);
}

fn rows(count: usize) -> Database {
    let rows: String =
        (0..count).map(|n| format!("<a n='{n}' k='key {}'/>", n * 7919 % count / 2)).collect();
    database_of(&[("d", &format!("<r>{rows}</r>"))])
}

#[test]
fn sorts_joins_and_groups_spill_past_their_memory() {
    let database = rows(40_000);
    for text in [
        "for $a in //a order by $a/@k descending return $a/@n",
        "for $a in //a return count(//a[@k = $a/@k])",
        "for $a in //a group by $k := $a/@k return $k || count($a)",
    ] {
        let query = Query::compile(text).unwrap();
        let tight = || database.query(&query).memory(256 << 10);
        assert!(printed(tight()).unwrap() == answer(&database, text), "{text}");
        assert!(figure(&tight().explain(&analyze()).unwrap(), " bytes") > 0, "{text}");
        assert_eq!(
            figure(&database.query(&query).explain(&analyze()).unwrap(), " bytes"),
            0,
            "{text}"
        );
    }
}

#[test]
fn values_that_outgrow_the_memory_end_the_query_with_an_error() {
    let database = rows(2_000);
    let padding = "declare variable $x := string-join((1 to 2000) ! 'x');";
    for text in [
        "count(reverse(1 to 1500000))",
        "count(reverse((1 to 100000) ! ($x || .)))",
        "string-length(fold-left(1 to 40, 'a', function($s, $i) { $s || $s }))",
        "string-length(string-join((1 to 100000) ! $x))",
        "map:size(fold-left(1 to 100000, map {}, function($m, $i) { map:put($m, $i, $x || $i) }))",
        "array:size(array { 1 to 1500000 })",
        "string-length(serialize(fold-left(1 to 40, $x, function($a, $i) { [$a, $a] }), map { 'method': 'json' }))",
        "count(array:flatten(fold-left(1 to 40, 1, function($a, $i) { [$a, $a] })))",
        "count(<r>{(1 to 1000) ! collection()}</r>//a)",
        "count(reverse((1 to 1000) ! document { collection() })/r)",
        "declare function local:f($s) { string-length(local:f($s || $x) || $s) }; local:f('')",
        "declare function local:f($n) { 1 + local:f(string($n)) }; local:f(0)",
        "try { count(reverse(1 to 1500000)) } catch * { 0 }",
    ] {
        let query = Query::compile(&format!("{padding} {text}")).unwrap();
        for strategy in [Strategy::Auto, Strategy::Nav] {
            let execution = database.query(&query).strategy(strategy).memory(1);
            match execution.explain(&analyze()) {
                Err(error) => {
                    assert!(error.to_string().contains("32 MiB of memory"), "{text}: {error}")
                }
                // A plan holds some of these in columns, which spill.
                Ok(plan) => assert!(
                    strategy == Strategy::Auto && figure(&plan, " bytes") > 0,
                    "{text}: {plan}"
                ),
            }
        }
    }
}

#[test]
fn values_that_are_gone_or_are_the_callers_do_not_count() {
    let text = "let $x := string-join((1 to 20000) ! 'x') for $i in 1 to 3000 return (<a>{$x}</a>, map { $i: $x || $i }, $x || $i)";
    for strategy in [Strategy::Auto, Strategy::Nav] {
        let execution = Query::compile(text).unwrap().eval().strategy(strategy).memory(1);
        assert_eq!(
            execution.run().unwrap().collect::<twigdb::Result<Vec<_>>>().unwrap().len(),
            9000
        );
        execution.write_to(&mut std::io::sink(), &Default::default()).unwrap();
    }
}

#[test]
fn an_element_that_waits_in_a_file_is_indented_as_the_evaluator_would() {
    let text = "let $x := string-join((1 to 5000) ! 'é') return (1, <r>{(1 to 600) ! <a><b>{$x}&#x85;</b>{text {1}[. = 0]}</a>}</r>, <s/>)";
    let indent = "declare namespace o = 'http://www.w3.org/2010/xslt-xquery-serialization'; declare option o:indent 'yes';";
    let execution = Query::compile(&format!("{indent} {text}")).unwrap().eval();
    let planned = printed(execution.clone()).unwrap();
    assert!(
        planned.len() > 6_000_000 && planned == printed(execution.strategy(Strategy::Nav)).unwrap()
    );
}

#[test]
fn threads_keep_order_spacing_and_the_first_error() {
    let database = rows(20_000);
    for text in [
        "for $a at $i in //a return <b i='{$i}'>{data($a/@k)}</b>",
        "<all>{for $a in //a return if ($a/@n mod 700 = 0) then <b/> else xs:integer($a/@n)}{1}</all>",
        "<all>{for $a in //a where $a/@n > 15000 return count(//a[@k = $a/@k])}</all>",
        "for $a in //a return if ($a/@n = (9000, 19000)) then error((), string($a/@n)) else $a",
    ] {
        let query = Query::compile(text).unwrap();
        let [alone, shared] = [1, 4].map(|threads| {
            printed(database.query(&query).threads(threads)).map_err(|error| error.to_string())
        });
        assert!(alone == shared, "{text}");
        assert!(
            alone.is_ok_and(|answer| answer.len() > 9000) || shared.unwrap_err().contains("9000"),
            "{text}"
        );
    }
}

#[test]
fn a_panic_in_the_callers_writer_reaches_the_caller_while_threads_run() {
    struct Panics;
    impl std::io::Write for Panics {
        fn write(&mut self, _: &[u8]) -> std::io::Result<usize> {
            panic!("the writer's own fault")
        }
        fn flush(&mut self) -> std::io::Result<()> {
            Ok(())
        }
    }
    let query = Query::compile("for $a in //a return <b>{$a/@k}</b>").unwrap();
    let execution = rows(20_000).query(&query).threads(4).forced_morsel(16);
    assert!(figure(&execution.explain(&analyze()).unwrap(), " morsels") > 1000);
    let write =
        std::panic::AssertUnwindSafe(|| execution.write_to(&mut Panics, &Default::default()));
    let panic = std::panic::catch_unwind(write).unwrap_err();
    assert_eq!(panic.downcast_ref(), Some(&"the writer's own fault"));
}
