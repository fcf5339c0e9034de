//! Memory and threads change how a query runs, never what it gives.

use twigdb::{Database, OpenOptions, Query};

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
