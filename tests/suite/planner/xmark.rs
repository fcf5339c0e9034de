//! The twenty XMark queries as the W3C suite spells them, on its small auction.

use twigdb::{Database, Strategy};

use super::{answer_by, explained, public_database};
use crate::support::{
    answer, database_of, regenerates, test_data, without_estimates, workspace_root,
};

pub const AUCTION: &str = "qt3/app/XMark/XMarkAuction.xml";

pub fn query(number: usize) -> String {
    std::fs::read_to_string(test_data(&format!("xmark/queries/q{number:02}.xq")).unwrap()).unwrap()
}

/// The published answer, written as twigdb writes XML.
fn published(number: usize) -> String {
    let xml =
        std::fs::read_to_string(test_data(&format!("qt3/app/XMark/XMark-Q{number}.xml")).unwrap())
            .unwrap();
    answer(&database_of(&[("answer", &xml)]), "/*")
}

/// The published answers give attributes in another order, which XML does not count.
fn same_xml(found: &str, expected: &str) -> bool {
    found == expected
        || answer(
            &database_of(&[("found", found), ("expected", expected)]),
            "deep-equal(doc('found'), doc('expected'))",
        ) == "true"
}

#[test]
fn every_planned_strategy_gives_the_published_answers() {
    let Some(database) = public_database(AUCTION) else { return };
    for number in 1..=20 {
        let expected = published(number);
        let found = answer(&database, &query(number));
        assert!(same_xml(&found, &expected), "Q{number}");
        for &strategy in Strategy::ALL.iter().filter(|strategy| **strategy != Strategy::Nav) {
            assert!(
                answer_by(&database, &query(number), strategy).unwrap() == found,
                "Q{number} by {strategy}"
            );
        }
    }
}

fn plans(database: &Database) -> String {
    let mut plans = String::new();
    for number in 1..=20 {
        let plan = explained(database, &query(number), Strategy::Auto, false);
        assert!(!plan.contains("fallback") && !plan.contains("NESTED LOOP"), "Q{number}:\n{plan}");
        assert_eq!(plan.contains("value join"), matches!(number, 4 | 8..=12), "Q{number}:\n{plan}");
        plans += &format!("# Q{number}\n{}", without_estimates(&plan));
    }
    plans
}

#[test]
fn the_plans_are_set_at_a_time_and_match_their_snapshot() {
    let Some(database) = public_database(AUCTION) else { return };
    let (plans, path) =
        (plans(&database), workspace_root().join("tests/suite/planner/xmark.plans"));
    if regenerates() {
        std::fs::write(&path, &plans).unwrap();
    }
    let snapshot = std::fs::read_to_string(&path).unwrap();
    let difference =
        plans.lines().zip(snapshot.lines()).enumerate().find(|(_, (found, kept))| found != kept);
    assert!(
        plans == snapshot,
        "{difference:?}; set TWIGDB_UPDATE_SNAPSHOTS to accept a change of plan"
    );
}
