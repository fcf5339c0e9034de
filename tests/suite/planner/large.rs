//! The differential test at a size where batches fill, memory spills and threads share the work.

use twigdb::{Database, LoadOptions};

use super::differential::{Way, agreed, hit, seeds};
use super::random::Random;
use super::{analyze, figure};
use crate::support::{Sandbox, document_names, put};

const SMALL: &str = "small";
const SEGMENTS: usize = 3;
const FULL_BATCH: u64 = 1024;

/// Three segments, of `documents` documents of `elements` elements each, from which some are then
/// removed; and a fourth with one small document.
fn database(sandbox: &Sandbox, random: &mut Random, documents: usize, elements: usize) -> Database {
    // A temporary database would not encode its values as others do.
    let database = Database::open_or_create(sandbox.path("db")).unwrap();
    for segment in 0..SEGMENTS {
        let folder = tempfile::tempdir().unwrap();
        for number in 0..documents {
            let file = folder.path().join(format!("{segment}-{number:03}.xml"));
            std::fs::write(file, random.document(elements)).unwrap();
        }
        database.load([folder.path()], &LoadOptions::default()).unwrap();
    }
    put(&database, SMALL, &random.document(9));
    // The last segment stays whole, so that both kinds are read.
    let names = document_names(&database);
    database.remove(names[..2 * documents].iter().step_by(5)).unwrap();
    let info = database.info().unwrap();
    assert!(info.segments == 4 && info.removed_documents > 1 && info.nodes > 10_000, "{info:?}");
    database
}

/// In how many queries each thing happened.
#[derive(Debug, Default)]
struct Reached {
    answers: usize,
    full_batches: usize,
    spills: usize,
    threads: usize,
}

impl Reached {
    fn check(&mut self, database: &Database, seed: u64, query: &str, turn: usize) {
        let threads = Way::Threads([7, 300][turn % 2]);
        let ways = [Way::NoMemory, Way::forced(turn), threads];
        let answer = agreed(database, &format!("seed {seed}"), query, &ways);
        self.answers += hit(&answer);
        if answer.is_some() {
            let [alone, shared] = [Way::NoMemory, threads]
                .map(|way| way.of(database, query).explain(&analyze()).unwrap());
            self.full_batches += usize::from(figure(&alone, " rows at most") >= FULL_BATCH);
            self.spills += usize::from(figure(&alone, " bytes") > 0);
            self.threads += usize::from(figure(&shared, " morsels") > 1);
        }
    }
}

#[test]
fn random_twigs_agree_on_a_few_large_documents() {
    let mut reached = Reached::default();
    for seed in seeds(1) {
        let mut random = Random::new(seed);
        let sandbox = Sandbox::new();
        let database = database(&sandbox, &mut random, 3, 700);
        (0..28).for_each(|turn| reached.check(&database, seed, &(random.twig(2) + "/@i"), turn));
    }
    assert!(reached.answers >= 10 && reached.threads >= 5, "{reached:?}");
}

/// Small documents bound the work that `nav` does for each node on the long axes.
#[test]
fn random_paths_and_loops_agree_on_many_small_documents() {
    let mut reached = Reached::default();
    for seed in seeds(2) {
        let mut random = Random::new(seed);
        random.small_document = Some(SMALL);
        let sandbox = Sandbox::new();
        let database = database(&sandbox, &mut random, 110, 14);
        for turn in 0..35 {
            let path = random.path(1);
            let query = if turn % 5 == 0 { random.identified(&path) } else { random.query(1) };
            reached.check(&database, seed, &query, turn);
        }
    }
    let Reached { answers, full_batches, spills, threads } = reached;
    assert!(answers >= 30 && full_batches >= 10 && spills >= 2 && threads >= 5, "{reached:?}");
}
