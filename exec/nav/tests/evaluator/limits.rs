use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use twigdb_atomic::ErrorKind;

use crate::{answer, context, run_in};

#[test]
fn recursion_twenty_thousand_deep_works() {
    let sum = "declare function local:sum($n) { if ($n = 0) then 0 else $n + local:sum($n - 1) };";
    assert_eq!(answer(&format!("{sum} local:sum(20000)")), "200010000");
    let through_items = "let $f := function($f, $n) { if ($n = 0) then 0 else 1 + $f($f, $n - 1) }";
    assert_eq!(answer(&format!("{through_items} return $f($f, 20000)")), "20000");
}

#[test]
fn runaway_recursion_is_an_error_that_try_does_not_hide() {
    for query in [
        "declare function local:f() { try { local:f() } catch * { local:f() } }; local:f()",
        "let $f := function($f) { for-each($f, $f) } return $f($f)",
    ] {
        assert_eq!(run_in(&context(), query).unwrap_err().kind(), ErrorKind::Limit, "{query}");
    }
}

#[test]
fn deeply_nested_values_are_used_and_dropped_without_overflow() {
    let nested =
        |wrap: &str| format!("fold-left(1 to 100000, 7, function($inner, $n) {{ {wrap} }})");
    assert_eq!(answer(&format!("data({})", nested("[$inner]"))), "7");
    assert_eq!(answer(&format!("count({})", nested("map { 1: ($inner, 0) }"))), "1");
    assert_eq!(answer(&format!("count({})", nested("function() { $inner }"))), "1");
}

const ENDLESS: [&str; 6] = [
    "count(for $i in 1 to 1000000000000 where $i < 0 return $i)",
    "(1 to 1000000000000)[. < 0]",
    "some $i in 1 to 1000000000000 satisfies $i < 0",
    "(1 to 1000000000000) = 0.5",
    "try { count((1 to 1000000000000) ! ()) } catch * { 0 }",
    "for tumbling window $w in 1 to 1000000000000 start when false() return 1",
];

#[test]
fn a_deadline_stops_every_kind_of_loop() {
    for query in ENDLESS {
        let mut context = context();
        context.deadline = Some(Instant::now() + Duration::from_millis(20));
        assert_eq!(run_in(&context, query).unwrap_err().kind(), ErrorKind::Cancelled, "{query}");
    }
}

#[test]
fn another_thread_can_cancel() {
    let context = context();
    let outcome = std::thread::scope(|scope| {
        scope.spawn(|| context.cancelled.store(true, Ordering::Relaxed));
        run_in(&context, ENDLESS[0])
    });
    assert_eq!(outcome.unwrap_err().kind(), ErrorKind::Cancelled);
}
