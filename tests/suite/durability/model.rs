//! Random loads, replacements, removals and compactions, against a list, beside readers.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};

use twigdb::{Database, LoadOptions, Query};

use super::{State, assert_no_leftovers, document, reopen, replace, state_of};
use crate::support::{Sandbox, answer};

/// Every state that the writer has reached or is about to reach, and how many it has reached.
struct History {
    states: Mutex<Vec<State>>,
    committed: AtomicUsize,
    finished: AtomicBool,
}

impl History {
    fn commit(&self, state: &State, change: impl FnOnce()) {
        self.states.lock().unwrap().push(state.clone());
        change();
        self.committed.fetch_add(1, SeqCst);
    }

    /// Reads over and over. Each read must be a whole state, no older than the last commit.
    fn watch(&self, read: impl Fn() -> State) {
        loop {
            let (last_round, oldest) = (self.finished.load(SeqCst), self.committed.load(SeqCst));
            let found = read();
            let known = self.states.lock().unwrap()[oldest..].contains(&found);
            assert!(known, "a reader saw a state that was stale or never committed");
            if last_round {
                break;
            }
            std::thread::sleep(std::time::Duration::from_millis(1));
        }
    }
}

fn write_at_random(seed: u64, sandbox: &Sandbox, database: &Database, history: &History) {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut state = State::new();
    for step in 0..100 {
        match random.u8(..20) {
            0 => history.commit(&state, || database.compact().unwrap()),
            1..=4 if !state.is_empty() => {
                let names: Vec<_> =
                    (0..2).map(|_| random.choice(&state).unwrap().0.clone()).collect();
                state.retain(|(name, _)| !names.contains(name));
                history.commit(&state, || _ = database.remove(&names).unwrap());
            }
            5 => {
                let inputs = [sandbox.write("0.xml", "<a/>"), sandbox.write("bad.xml", "<a>")];
                database.load(inputs, &LoadOptions::default()).unwrap_err();
            }
            _ => {
                let mut inputs = Vec::new();
                for folder in 0..random.u64(1..5) {
                    let name = format!("{}.xml", random.u8(..30));
                    let xml = document(step * 10 + folder, random.u64(..6));
                    inputs.push(sandbox.write(&format!("{folder}/{name}"), &xml));
                    replace(&mut state, &name, &xml);
                }
                let load = || _ = database.load(inputs, &LoadOptions::default()).unwrap();
                history.commit(&state, load);
            }
        }
        assert!(state_of(database).unwrap() == state, "seed {seed}, step {step}");
        // The indexes must leave out removed documents too.
        let count = |text| state.iter().map(|(_, xml)| xml.matches(text).count()).sum::<usize>();
        let expected = format!("{}\n{}", count("<row "), count("<row n=\"2\""));
        assert_eq!(answer(database, "count(//row), count(//row[@n = '2'])"), expected);
    }
    assert_eq!(reopen(database.path()).unwrap(), state);
    assert_no_leftovers(database.path());
}

#[test]
fn random_changes_match_a_list_while_readers_see_only_committed_states() {
    for seed in 0..3 {
        let sandbox = Sandbox::new();
        let database = Database::open_or_create(sandbox.path("db")).unwrap();
        let history = History {
            states: Mutex::new(vec![State::new()]),
            committed: AtomicUsize::new(0),
            finished: AtomicBool::new(false),
        };
        let afresh = || Database::open(sandbox.path("db")).unwrap();
        std::thread::scope(|scope| {
            scope.spawn(|| history.watch(|| state_of(&database).unwrap()));
            scope.spawn(|| history.watch(|| state_of(&afresh()).unwrap()));
            let writer =
                scope.spawn(|| write_at_random(seed, &sandbox, &database, &history)).join();
            history.finished.store(true, SeqCst);
            writer.unwrap();
        });
    }
}

#[test]
fn a_reader_keeps_its_snapshot_while_another_process_deletes_its_files() {
    let sandbox = Sandbox::new();
    sandbox.write("a.xml", document(1, 5000));
    sandbox.ok(&["load", "db", "a.xml"]);
    let database = Database::open(sandbox.path("db")).unwrap();
    let rows = database.query(&Query::compile("//row/@n").unwrap()).run().unwrap();
    let root = database.document("a.xml").unwrap();

    sandbox.write("a.xml", document(2, 1));
    sandbox.ok(&["load", "db", "a.xml", "library.xml"]);
    sandbox.ok(&["compact", "db"]);
    assert_no_leftovers(database.path());

    let numbers = rows.map(|row| row.unwrap().string_value().unwrap());
    assert!(numbers.eq((0..=5000).map(|n| n.to_string())));
    assert_eq!(root.to_xml().unwrap(), document(1, 5000));
    assert_eq!(answer(&database, "count(//row)"), "2");
}
