//! The SUCXENT++ tables and their SQL, run in SQLite.

use std::error::Error;

use fastrand::Rng;
use rusqlite::Connection;
use rusqlite::types::Value;
use twigdb_index::LiveSegment;
use twigdb_storage::{NodeKind, Pre};
use twigdb_twig::sucxent::{self, Cell, Refusal, Table};
use twigdb_twig::{Comparison, Edge, EdgeAxis, Pattern, PatternNode, Test, ValueTest};

use crate::model::Model;
use crate::random::{self, Shape};
use crate::{load, seeds};

fn shredded(segments: &[&[String]]) -> (Vec<LiveSegment>, Connection) {
    let segments: Vec<_> = segments
        .iter()
        .map(|documents| LiveSegment { segment: load(documents), dead: Default::default() })
        .collect();
    let connection = Connection::open_in_memory().unwrap();
    Table::ALL
        .iter()
        .for_each(|table| connection.execute_batch(&table.create_statement()).unwrap());
    sucxent::shred::<Box<dyn Error>>(&segments, &mut |table, cells| {
        let values = cells.iter().map(|cell| match *cell {
            Cell::Integer(value) => Value::from(value),
            Cell::Number(value) => value.into(),
            Cell::Text(value) => value.to_owned().into(),
        });
        Ok(connection
            .execute(&table.insert_statement(), rusqlite::params_from_iter(values))
            .map(drop)?)
    })
    .unwrap();
    connection.execute_batch(sucxent::INDEXES).unwrap();
    (segments, connection)
}

fn pairs(connection: &Connection, sql: &str) -> Vec<(i64, i64)> {
    let mut statement = connection.prepare(sql).unwrap_or_else(|error| panic!("{error}: {sql}"));
    statement
        .query_map([], |row| Ok((row.get(0)?, row.get(1)?)))
        .unwrap()
        .map(Result::unwrap)
        .collect()
}

/// The place, among its document's leaf elements, of the first at or under the node's element.
fn leaf_order(model: &Model, root: usize, node: Pre) -> i64 {
    use twigdb_twig::axes::Axis::{AncestorOrSelf, Child, Descendant};
    let elements = |node: usize, axis| model.axis(node, axis, &Test::of_kind(NodeKind::Element));
    let element = *elements(node.0 as usize, AncestorOrSelf).last().unwrap();
    let is_earlier_leaf =
        |other: &Pre| *other < element && elements(other.0 as usize, Child).is_empty();
    elements(root, Descendant).into_iter().filter(is_earlier_leaf).count() as i64 + 1
}

/// The pattern's context becomes the root element.
fn rooted(mut pattern: Pattern) -> Pattern {
    pattern.nodes.iter_mut().for_each(|node| node.parent += 1);
    pattern.nodes[0] = PatternNode::new(0, EdgeAxis::Child, Test::element("a"), Edge::Mandatory);
    pattern.nodes.insert(0, Pattern::context().nodes.remove(0));
    Pattern { output: pattern.output + 1, ..pattern }
}

#[test]
fn the_sql_finds_what_the_model_does() {
    let mut answered = 0;
    for seed in seeds(8) {
        let (rng, shape) =
            (&mut Rng::with_seed(seed), [Shape::Regular, Shape::Recursive][seed as usize % 2]);
        let model = random::documents(rng, shape, 200);
        let documents = model.documents();
        let (segments, connection) = shredded(&documents.chunks(2).collect::<Vec<_>>());
        for _ in 0..300 {
            let pattern = rooted(random::pattern_along(rng, shape, &[EdgeAxis::Child]));
            let Ok(sql) = sucxent::sql(&segments, &pattern) else { continue };
            let mut expected = Vec::new();
            for (document, root) in (1..).zip(model.roots()) {
                expected.extend(
                    model
                        .matches(&pattern, root)
                        .into_iter()
                        .map(|node| (document, leaf_order(&model, root, node))),
                );
            }
            assert_eq!(pairs(&connection, &sql), expected, "seed {seed}: {pattern}\n{sql}");
            answered += usize::from(!expected.is_empty() && sql.contains("EXISTS"));
        }
    }
    assert!(answered > 50, "{answered}");
}

#[test]
fn leaves_have_the_papers_branch_orders_and_sums() {
    let (_, connection) = shredded(&[&["<r><e><x/><x/><y/></e><f/><e><y/></e></r>".to_owned()]]);
    // Three siblings at level 3 span 2, so a step at level 2 weighs 2 * 2 + 1.
    let rows =
        pairs(&connection, "SELECT BranchOrder, DeweyOrderSum FROM PathValue ORDER BY LeafOrder");
    assert_eq!(rows, [(0, 0), (2, 1), (2, 2), (1, 5), (1, 10)]);
    let rows = pairs(&connection, "SELECT LeafOrder, SiblingSum FROM PathValue ORDER BY LeafOrder");
    assert_eq!(rows, [(1, 0), (2, 1), (3, 0), (4, 0), (5, 5)]);
    assert_eq!(
        pairs(&connection, "SELECT Level, RValue FROM DocumentRValue ORDER BY Level"),
        [(1, 3), (2, 1)]
    );
}

#[test]
fn names_and_literals_are_quoted() {
    let text = "'); DROP TABLE Path; --%_é";
    let (segments, connection) =
        shredded(&[&[format!("<é xmlns=\"o'/}}\"><b>{text}</b><b>x</b><B>{text}</B></é>")]]);
    let mut pattern = Pattern::context();
    pattern.step(EdgeAxis::Child, Test { uri: Some("o'/}".into()), ..Test::element("é") });
    assert_eq!(pairs(&connection, &sucxent::sql(&segments, &pattern).unwrap()), [(1, 1)]);
    let leaf = pattern.step(EdgeAxis::Child, Test { uri: None, ..Test::element("b") });
    pattern.nodes[leaf].values.push(ValueTest::String(Comparison::Eq, text.into()));
    assert_eq!(pairs(&connection, &sucxent::sql(&segments, &pattern).unwrap()), [(1, 1)]);
}

#[test]
fn branches_below_the_levels_that_fit_are_refused() {
    let (segments, connection) =
        shredded(&[&[format!("{}{}", "<a><b/><b/><b/>".repeat(40), "</a>".repeat(40))]]);
    let branching_at = |level: usize| {
        let mut pattern = Pattern::context();
        (0..39).for_each(|_| _ = pattern.step(EdgeAxis::Child, Test::element("a")));
        pattern.add(level, EdgeAxis::Child, Test::element("b"), Edge::Mandatory);
        sucxent::sql(&segments, &pattern)
    };
    assert_eq!(pairs(&connection, &branching_at(20).unwrap()), [(1, 3 * 38 + 1)]);
    assert!(
        matches!(branching_at(30), Err(Refusal::Inexpressible(why)) if why.contains("overflows"))
    );
}
