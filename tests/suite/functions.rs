//! The general function library, where the standard leaves a choice or an edge is easily missed.

use crate::support::{answer, database_of, try_answer};

#[track_caller]
fn assert_answers(cases: &[(&str, &str)]) {
    let database = database_of(&[]);
    for (query, expected) in cases {
        assert_eq!(answer(&database, query).replace('\n', " "), *expected, "{query}");
    }
}

#[test]
fn sequences_are_cut_at_any_position() {
    assert_answers(&[
        ("subsequence(1 to 5, 1.5, 2.5)", "2 3 4"),
        ("subsequence(1 to 5, -1 div 0e0, 1 div 0e0)", ""),
        ("subsequence(1 to 9000000000000, 8999999999999)", "8999999999999 9000000000000"),
        (
            "insert-before((1, 2), -9223372036854775808, 0), remove((1, 2), 9223372036854775807)",
            "0 1 2 1 2",
        ),
        ("array:subarray([1, 2], 3)?*, array:remove([1, 2, 3], (3, 1, 3))?*", "2"),
    ]);
}

#[test]
fn order_is_kept_where_the_standard_does_not_ask_for_it() {
    assert_answers(&[
        (
            "distinct-values((3, 'a', 3e0, xs:untypedAtomic('a'), 1, 0e0 div 0, xs:float('NaN')))",
            "3 a 1 NaN",
        ),
        ("map:keys(parse-json('{\"z\": 1, \"a\": 2, \"m\": 3}'))", "z a m"),
        ("map:merge((1 to 4) ! map { . mod 2: . }, map { 'duplicates': 'combine' })?*", "1 3 2 4"),
    ]);
}

#[test]
fn extremes_take_the_widest_type() {
    assert_answers(&[
        (
            "max((3, 1e0)) instance of xs:double, min((1, xs:float(2))) instance of xs:float",
            "true true",
        ),
        ("max((xs:anyURI('b'), 'a')) instance of xs:string, max((1, 0e0 div 0, 2))", "true NaN"),
    ]);
}

#[test]
fn liberal_json_allows_what_the_guide_lists() {
    assert_answers(&[(
        "parse-json('[01, {\"a\": \"&#9;\",},]', map { 'liberal': true() }) ! (?1, string-length(?2?a))",
        "1 1",
    )]);
}

#[test]
fn failures_have_their_codes_and_say_where() {
    let cases = [
        ("parse-json('[1,&#10; 2,]')", "FOJS0001", "line 2, column 4"),
        ("remove((1, 2), 'x')", "XPTY0004", "argument 2 of remove()"),
        ("sort((1, 'a', 2))", "XPTY0004", "xs:string"),
        ("sum((1, xs:dayTimeDuration('P1D')))", "FORG0006", "xs:dayTimeDuration"),
        ("transform(map {})", "FOXT0004", "no XSLT processor"),
    ];
    for (query, code, words) in cases {
        let error = try_answer(&database_of(&[]), query).unwrap_err();
        assert!(error.code() == Some(code) && error.message().contains(words), "{query}: {error}");
    }
}
