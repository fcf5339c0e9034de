//! The plans chosen for patterns whose best plan is clear.

use std::sync::Arc;

use twigdb_index::Segment;
use twigdb_storage::Pre;
use twigdb_twig::Edge::{Forbidden, Mandatory, Optional};
use twigdb_twig::EdgeAxis::{Child, Descendant};
use twigdb_twig::{
    Comparison, Matcher, OperatorKind, PathSet, Pattern, Strategy, Test, ValueTest, all_numbers,
};

use crate::load;

fn library() -> Arc<Segment> {
    let book = |n: usize| {
        let note = if n.is_multiple_of(10) { "<note>n</note>" } else { "" };
        format!(
            "<book id='b{n}'><title>t{n}</title><price>{}</price><by><name>n{}</name></by>{note}</book>",
            n % 100,
            n % 7
        )
    };
    load(&[format!(
        "<library><name>city</name><shelf>{}</shelf></library>",
        (0..2000).map(book).collect::<String>()
    )])
}

fn path(names: &[&str]) -> Pattern {
    let mut pattern = Pattern::context();
    for name in names {
        match name.strip_prefix('/') {
            Some(name) => pattern.step(Descendant, Test::element(name)),
            None => pattern.step(Child, Test::element(name)),
        };
    }
    pattern
}

fn run(segment: &Arc<Segment>, pattern: &Pattern, strategy: Strategy) -> (Matcher, u64) {
    let mut matcher =
        Matcher::prepare(segment, pattern, &PathSet::documents(), strategy, 1.0).unwrap();
    let mut counts = Vec::new();
    matcher.count(&[Pre(0)], &mut counts).unwrap();
    (matcher, counts[0])
}

#[test]
fn a_selective_value_drives_the_twig_from_its_end() {
    let mut pattern = path(&["library", "shelf", "book", "title"]);
    let id = pattern.add(3, Child, Test::attribute("id"), Mandatory);
    pattern.nodes[id].values.push(ValueTest::String(Comparison::Eq, "b77".into()));
    let (matcher, count) = run(&library(), &pattern, Strategy::Auto);
    let counters = matcher.counters();
    assert_eq!(
        (count, counters.rows(OperatorKind::ValueIndex), counters.rows(OperatorKind::Climb)),
        (1, 1, 1)
    );
    assert_eq!(counters.rows(OperatorKind::SummaryJoin), 2);
}

#[test]
fn counts_come_from_the_summary_and_the_value_index() {
    let (segment, mut pattern) = (library(), path(&["/price"]));
    let (matcher, count) = run(&segment, &pattern, Strategy::Auto);
    assert_eq!((count, matcher.counters().to_string().as_str()), (2000, "summary count 1"));
    pattern.nodes[1].values.push(ValueTest::Number(Comparison::Ge, 90.0));
    let (matcher, count) = run(&segment, &pattern, Strategy::Auto);
    assert_eq!((count, matcher.counters().to_string().as_str()), (200, "summary count 1"));
}

#[test]
fn counts_pass_through_steps_that_are_one_to_one() {
    let segment = library();
    let mut in_range = path(&["/book", "by", "name"]);
    for (comparison, bound) in [(Comparison::Ge, 10.0), (Comparison::Lt, 25.0)] {
        let price = in_range.add(1, Child, Test::element("price"), Mandatory);
        in_range.nodes[price].values.push(ValueTest::Number(comparison, bound));
    }
    let mut without_note = path(&["/book"]);
    without_note.add(1, Child, Test::element("note"), Forbidden);
    for (pattern, expected) in [(in_range, 300), (without_note, 1800)] {
        let (matcher, count) = run(&segment, &pattern, Strategy::Auto);
        assert_eq!((count, matcher.counters().to_string().as_str()), (expected, "summary count 1"));
    }
}

#[test]
fn a_path_that_the_summary_lacks_is_empty() {
    let (matcher, count) = run(&library(), &path(&["/title", "name"]), Strategy::Auto);
    assert!(matcher.is_empty() && count == 0);
}

#[test]
fn numbers_are_promised_only_where_every_value_is_one() {
    let segment = library();
    let promised = |name| all_numbers(&segment, &path(&[name]), 1, &PathSet::documents()).unwrap();
    assert!(promised("/price") && !promised("/title"));
}

#[test]
fn pruning_names_each_rewrite_and_its_constraint() {
    let mut pattern = path(&["/book", "by", "name"]);
    pattern.add(1, Child, Test::element("title"), Mandatory);
    for (comparison, bound) in [(Comparison::Ge, 10.0), (Comparison::Lt, 20.0)] {
        let price = pattern.add(1, Child, Test::element("price"), Mandatory);
        pattern.nodes[price].values.push(ValueTest::Number(comparison, bound));
    }
    let (matcher, count) = run(&library(), &pattern, Strategy::Schema);
    assert_eq!(count, 200);
    assert_eq!(
        matcher.describe().rewrites,
        [
            "unified two price nodes: book has at most one child price",
            "dropped leaf title: book always has a child title",
            "dropped internal by: by avoidance, every path from book to name passes through by",
            "no duplicate elimination of name: no book here lies inside another",
            "no sort before grouping: no context lies inside another",
        ]
    );
}

#[test]
fn unifying_never_makes_an_optional_edge_mandatory() {
    let mut pattern = path(&["/book"]);
    pattern.add(1, Child, Test::element("note"), Mandatory);
    let optional = pattern.add(1, Child, Test::element("note"), Optional);
    pattern.nodes[optional].values.push(ValueTest::String(Comparison::Eq, "absent".into()));
    assert_eq!(run(&library(), &pattern, Strategy::Schema).1, 200);
}

#[test]
fn the_pipelined_join_gives_way_on_recursive_data() {
    let segment = load(&["<a><b/><a><b/></a><b/></a>".to_owned()]);
    let (matcher, count) = run(&segment, &path(&["/a", "/b"]), Strategy::Nok);
    assert_eq!(count, 3);
    assert!(matcher.describe().fallback.unwrap().contains("non-recursive"));
}

#[test]
fn dewey_order_sums_that_would_overflow_give_way() {
    let segment = load(&[format!("{}{}", "<a><b/><b/><b/>".repeat(40), "</a>".repeat(40))]);
    let (matcher, count) = run(&segment, &path(&["a"; 12]), Strategy::Dewey);
    assert!(count == 1 && matcher.counters().ran(OperatorKind::DeweyJoin));
    let (matcher, count) = run(&segment, &path(&["a"; 40]), Strategy::Dewey);
    assert!(count == 1 && matcher.describe().fallback.unwrap().contains("overflow"));
}
