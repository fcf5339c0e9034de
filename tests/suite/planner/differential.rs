//! Random queries over random recursive trees give one answer under every strategy.

use twigdb::{Database, Execution, Query, Strategy};

use super::explained;
use super::random::Random;
use crate::support::{database_of, printed};

/// `TWIGDB_TEST_SEEDS=from..to` runs other or more seeds.
pub fn seeds(default: u64) -> std::ops::Range<u64> {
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

/// A way to run a query.
#[derive(Clone, Copy, Debug)]
pub enum Way {
    Strategy(Strategy),
    /// Every large block spills.
    NoMemory,
    /// Threads share every loop that they can, in morsels of this many rows.
    Threads(usize),
}

impl Way {
    pub const AUTO: Way = Way::Strategy(Strategy::Auto);

    pub fn planned() -> Vec<Way> {
        let planned = Strategy::ALL.iter().filter(|strategy| **strategy != Strategy::Nav);
        planned.copied().map(Way::Strategy).collect()
    }

    /// The forced strategies in rotation.
    pub fn forced(turn: usize) -> Way {
        let forced = &Way::planned()[1..];
        forced[turn % forced.len()]
    }

    pub fn of(self, database: &Database, query: &str) -> Execution {
        let query = Query::compile(query).unwrap_or_else(|error| panic!("{query}: {error}"));
        let execution = database.query(&query).threads(1);
        match self {
            Way::Strategy(strategy) => execution.strategy(strategy),
            Way::NoMemory => execution.memory(1),
            Way::Threads(rows) => execution.threads(3).forced_morsel(rows),
        }
    }
}

/// What the navigational evaluator gives, once each of `ways` is seen to give the same. A plan may
/// skip an error, but never add one. `data` says how to make the database again.
pub fn agreed(database: &Database, data: &str, query: &str, ways: &[Way]) -> Option<String> {
    let expected = printed(Way::Strategy(Strategy::Nav).of(database, query));
    for way in ways {
        match (printed(way.of(database, query)), &expected) {
            (Ok(found), Ok(expected)) if found == *expected => {}
            (Ok(_), Err(_)) => {}
            (Err(found), Err(_))
                if found.code().is_some() && !found.message().contains("internal") => {}
            (found, _) => {
                let [found, expected] = [&found, &expected].map(|outcome| format!("{outcome:?}"));
                let same = found.chars().zip(expected.chars()).take_while(|(a, b)| a == b).count();
                let [found, expected] = [found, expected].map(|text| {
                    text.chars().skip(same.saturating_sub(100)).take(400).collect::<String>()
                });
                panic!("{query}\n{way:?} gave {found}\nnav gave {expected}\non {data}");
            }
        }
    }
    expected.ok()
}

/// 1 if there is an answer and it is not empty.
pub fn hit(answer: &Option<String>) -> usize {
    usize::from(answer.as_ref().is_some_and(|answer| !answer.is_empty()))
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
            let query = format!("{twig} ! generate-id()");
            found += hit(&agreed(&database, &documents, &query, &Way::planned()));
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
            let query = format!("({}) ! generate-id()", random.path(3));
            found += hit(&agreed(&database, &documents, &query, &[Way::AUTO, Way::forced(index)]));
        }
    }
    assert!(found > 150, "only {found} paths matched");
}

#[test]
fn random_flwors_with_joins_quantifiers_sorts_and_groups_agree() {
    let (mut found, mut errors, mut joins) = (0, 0, 0);
    for seed in seeds(12) {
        let mut random = Random::new(seed);
        let (database, documents) = database(&mut random, seed, 24);
        for index in 0..80 {
            let (query, ways) = (random.query(2), [Way::AUTO, Way::forced(index), Way::Threads(2)]);
            let answer = agreed(&database, &documents, &query, &ways);
            found += hit(&answer);
            errors += usize::from(answer.is_none());
            joins += usize::from(
                explained(&database, &query, Strategy::Auto, false).contains("value join"),
            );
        }
    }
    assert!(
        found > 300 && errors > 10 && joins > 50,
        "only {found} answers, {errors} errors, {joins} joins"
    );
}
