//! Random queries over random recursive trees give one answer under every strategy.

use twigdb::{Database, Strategy};

use super::random::Random;
use super::{answer_by, explained};
use crate::support::database_of;

/// `TWIGDB_TEST_SEEDS=from..to` runs other or more seeds.
fn seeds(default: u64) -> std::ops::Range<u64> {
    let Ok(given) = std::env::var("TWIGDB_TEST_SEEDS") else { return 0..default };
    let (from, to) = given.split_once("..").unwrap();
    from.parse().unwrap()..to.parse().unwrap()
}

/// One document, or three in a segment each of which one is then removed or not.
fn database(random: &mut Random, seed: u64, elements: usize) -> (Database, String) {
    let count = if seed.is_multiple_of(2) { 1 } else { 3 };
    let documents: Vec<_> =
        (0..count).map(|index| (format!("d{index}"), random.document(elements / count))).collect();
    let database =
        database_of(&documents.iter().map(|(name, xml)| (&name[..], &xml[..])).collect::<Vec<_>>());
    if seed % 4 == 3 {
        database.remove(["d1"]).unwrap();
    }
    (database, format!("{documents:?}"))
}

/// Whether the navigational evaluator found something. A plan may skip an error, but never add one.
fn agrees(database: &Database, documents: &str, query: &str, strategies: &[Strategy]) -> bool {
    let expected = answer_by(database, query, Strategy::Nav);
    assert!(
        !expected.as_ref().is_err_and(|error| error.to_string().contains("XPST")),
        "{query}: {expected:?}"
    );
    for &strategy in strategies {
        let found = answer_by(database, query, strategy).map_err(|error| error.to_string());
        match &expected {
            Ok(expected) => {
                assert_eq!(found.as_ref(), Ok(expected), "{strategy}: {query}\n{documents}")
            }
            Err(_) => assert!(
                !found.is_err_and(|error| error.contains("internal")),
                "{strategy}: {query}"
            ),
        }
    }
    expected.is_ok_and(|answer| !answer.is_empty())
}

fn planned_strategies() -> Vec<Strategy> {
    Strategy::ALL.iter().copied().filter(|strategy| *strategy != Strategy::Nav).collect()
}

#[test]
fn random_twigs_agree_and_the_forced_operator_runs() {
    let forced = [
        (Strategy::Base, "structural join"),
        (Strategy::Gtp, "structural semi-join"),
        (Strategy::Schema, "structural semi-join"),
        (Strategy::TwigStack, "twigstack"),
        (Strategy::Nok, "nok scan"),
        (Strategy::Bnl, "bounded nested loop"),
        (Strategy::Dewey, "dewey join"),
    ];
    let (mut ran, mut found) = ([0; 7], 0);
    for seed in seeds(8) {
        let mut random = Random::new(seed);
        let (database, documents) = database(&mut random, seed, 90);
        let rooted = ["/r/a[b]/c", "/r/b[a][c]", "/r/c[a/b]/@k"].map(String::from);
        for twig in (0..20).map(|_| random.twig(2)).chain(rooted) {
            found += usize::from(agrees(
                &database,
                &documents,
                &format!("{twig} ! generate-id()"),
                &planned_strategies(),
            ));
            for ((strategy, operator), ran) in forced.iter().zip(&mut ran) {
                let plan = explained(&database, &twig, *strategy, true);
                *ran += usize::from(plan.lines().any(|line| {
                    line.split_once("; ran ").is_some_and(|(_, ran)| ran.contains(operator))
                }));
            }
        }
    }
    assert!(found > 40, "only {found} twigs matched");
    assert!(ran.iter().all(|ran| *ran >= 5), "{forced:?} ran {ran:?} times");
}

#[test]
fn random_paths_over_all_axes_agree() {
    let mut found = 0;
    for seed in seeds(8) {
        let mut random = Random::new(seed);
        let (database, documents) = database(&mut random, seed, 36);
        for index in 0..60 {
            let (query, forced) = (
                format!("({}) ! generate-id()", random.path(3)),
                planned_strategies()[1 + index % 7],
            );
            found += usize::from(agrees(&database, &documents, &query, &[Strategy::Auto, forced]));
        }
    }
    assert!(found > 150, "only {found} paths matched");
}

#[test]
fn random_flwors_with_joins_quantifiers_sorts_and_groups_agree() {
    let (mut found, mut joins) = (0, 0);
    for seed in seeds(8) {
        let mut random = Random::new(seed);
        let (database, documents) = database(&mut random, seed, 24);
        for index in 0..80 {
            let (query, forced) = (random.wrapped(2), planned_strategies()[1 + index % 7]);
            found += usize::from(agrees(&database, &documents, &query, &[Strategy::Auto, forced]));
            joins += usize::from(
                explained(&database, &query, Strategy::Auto, false).contains("value join"),
            );
        }
    }
    assert!(found > 200 && joins > 20, "only {found} queries had a result, and {joins} a join");
}
