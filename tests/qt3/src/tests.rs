//! The whole suite, and proof that the runner can tell a wrong answer from a right one.

use std::time::Duration;

use twigdb_atomic::{Error, Result};
use twigdb_model::Sequence;

use crate::{KnownFailures, Report, Selection, Strategy, Verdict, run, schedule, verdicts};

#[test]
fn the_suite_passes_but_for_its_known_failures() {
    passes("qt3", 99.8);
}

#[test]
fn the_update_suite_passes_but_for_its_known_failures() {
    passes("xquts", 99.0);
}

#[test]
fn the_full_text_suite_passes_but_for_its_known_failures() {
    passes("xqftts", 98.0);
}

fn passes(suite: &str, least_rate: f64) {
    let Some(suite) = twigdb_test_needs::test_data(suite) else { return };
    let known = KnownFailures::read().unwrap();
    for report in run(&suite, &Selection::default(), &Strategy::ALL).unwrap() {
        let surprises = known.surprises(&report);
        let surprises: Vec<_> =
            surprises.iter().map(|case| format!("{} {:.300?}", case.name, case.verdict)).collect();
        assert!(
            surprises.is_empty(),
            "{:?} differs from the known failures:\n{}",
            report.strategy,
            surprises.join("\n")
        );
        assert_eq!(known.strangers(&report), Vec::<&String>::new());
        assert!(report.pass_rate() >= least_rate, "{report}");
    }
}

/// Runs a suite of these (query, assertion) cases, named by their numbers.
fn report_on(cases: &[(&str, &str)]) -> Report {
    let case = |(number, (query, assertion)): (usize, &(&str, &str))| {
        format!(
            "<test-case name='{number}'><test><![CDATA[{query}]]></test><result>{assertion}</result></test-case>"
        )
    };
    let cases: String = cases.iter().enumerate().map(case).collect();
    let suite = tempfile::tempdir().unwrap();
    std::fs::write(
        suite.path().join("catalog.xml"),
        "<catalog><test-set name='s' file='s.xml'/></catalog>",
    )
    .unwrap();
    std::fs::write(suite.path().join("s.xml"), format!("<test-set>{cases}</test-set>")).unwrap();
    run(suite.path(), &Selection::default(), &[Strategy::Nav]).unwrap().remove(0)
}

#[test]
fn each_assertion_accepts_the_right_answer_and_refuses_a_near_miss() {
    let assertions = [
        ("<assert-true/>", "true()", "'true'"),
        ("<assert-false/>", "false()", "()"),
        ("<assert-empty/>", "()", "''"),
        ("<assert-count>2</assert-count>", "1, 2", "[1, 2]"),
        ("<assert-eq>1</assert-eq>", "1.0", "'1'"),
        ("<assert-deep-eq>1, 2</assert-deep-eq>", "1 to 2", "2, 1"),
        ("<assert-permutation>1, 1, 2</assert-permutation>", "1, 2, 1", "1, 2, 2"),
        ("<assert-type>xs:integer</assert-type>", "1", "1.0"),
        ("<assert>$result > 1</assert>", "2", "1"),
        ("<assert-string-value>a b</assert-string-value>", "'a', 'b'", "'a  b'"),
        (
            "<assert-xml><![CDATA[<a x='1' y='2'/>]]></assert-xml>",
            "<a y='2' x='1'/>",
            "<a x='1' y='2' xmlns:p='u'/>",
        ),
        (
            "<assert-xml><![CDATA[<p:a xmlns:p='u'/>]]></assert-xml>",
            "<p:a xmlns:p='u'/>",
            "<a xmlns='u'/>",
        ),
        ("<assert-xml><![CDATA[<a><!--c--></a>]]></assert-xml>", "<a><!--c--></a>", "<a/>"),
        ("<error code='FOAR0001'/>", "1 div 0", "1 div 'a'"),
        ("<assert-serialization-error code='SENR0001'/>", "attribute a {1}", "<a/>"),
        ("<serialization-matches>a/</serialization-matches>", "<a/>", "<b/>"),
        ("<not><assert-empty/></not>", "1", "error()"),
        ("<any-of><assert-empty/><assert-true/></any-of>", "true()", "1"),
        ("<all-of><assert-count>1</assert-count><assert-true/></all-of>", "true()", "1"),
    ];
    let cases: Vec<_> = assertions
        .iter()
        .flat_map(|&(assertion, right, wrong)| [(right, assertion), (wrong, assertion)])
        .collect();
    for (number, outcome) in report_on(&cases).outcomes.iter().enumerate() {
        assert_eq!(
            outcome.verdict == Verdict::Passed,
            number % 2 == 0,
            "{:?}: {:?}",
            cases[number],
            outcome.verdict
        );
    }
}

#[test]
fn a_new_failure_and_a_listed_case_that_passes_are_both_surprises() {
    let report =
        report_on(&[("()", "<assert-empty/>"), ("1", "<assert-empty/>"), ("1", "<assert-empty/>")]);
    let known = KnownFailures::parse("s/0 mended since\ns/2 still fails").unwrap();
    let names: Vec<_> =
        known.surprises(&report).iter().map(|outcome| outcome.name.as_str()).collect();
    assert_eq!(names, ["s/0", "s/1"]);
    assert!(KnownFailures::parse("s/0").is_err());
}

#[test]
fn the_writer_must_print_what_the_items_print() {
    let items = |text: &str| Ok(Sequence::from(text));
    let differs = |written: Result<&str>, expected: Result<Sequence>| {
        verdicts::difference(&written.map(Vec::from), &expected, || expected.clone()).is_some()
    };
    let error = |code| Error::new(code, "on purpose");
    assert!(!differs(Ok("a\n"), items("a")));
    assert!(!differs(Err(error("FOAR0001")), Err(error("FOAR0001"))));
    assert!(differs(Ok("a \n"), items("a")));
    assert!(differs(Err(error("FOAR0001")), items("a")));
    assert!(differs(Ok(""), Err(error("FOAR0001"))));
    assert!(differs(Err(error("FOAR0002")), Err(error("FOAR0001"))));
}

#[test]
fn a_panic_or_a_hang_fails_only_its_own_case() {
    let verdicts = schedule::run_all(4, Duration::from_secs(2), |index| match index {
        1 => panic!("on purpose"),
        2 => loop {
            std::thread::park();
        },
        _ => vec![Verdict::Passed],
    });
    let failed = |why: &str| Verdict::Failed(why.into());
    assert_eq!(
        verdicts.concat(),
        [Verdict::Passed, failed("panicked"), failed("hung"), Verdict::Passed]
    );
}
