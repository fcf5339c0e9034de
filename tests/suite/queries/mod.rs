//! The query tests in `tests/queries/*.test`. `docs/internals/testing.md` gives their format.

mod file;
mod runner;

use crate::support::{file_names, regenerates, workspace_root};

#[test]
fn every_file_passes() {
    let folder = workspace_root().join("tests/queries");
    let wanted = std::env::var("TWIGDB_TEST_FILES").unwrap_or_default();
    let mut names = file_names(&folder);
    names.retain(|name| name.ends_with(".test") && name.contains(&wanted));
    assert!(!names.is_empty(), "no file's name contains \"{wanted}\"");
    let run_file = |name: &String| {
        let path = folder.join(name);
        let mut records = file::parse(&std::fs::read_to_string(&path).unwrap());
        let failures = runner::run(&mut records, regenerates());
        if regenerates() {
            std::fs::write(&path, file::print(&records)).unwrap();
        }
        failures.iter().map(|why| format!("tests/queries/{name}:{why}\n\n")).collect::<String>()
    };
    let failures: String = std::thread::scope(|scope| {
        let runs: Vec<_> = names.iter().map(|name| scope.spawn(|| run_file(name))).collect();
        runs.into_iter().map(|run| run.join().unwrap()).collect()
    });
    assert!(failures.is_empty(), "\n{failures}");
}

#[test]
fn the_runner_accepts_the_right_expectation_and_refuses_a_near_miss() {
    for (command, right, wrong) in [
        ("query\n1, ''", "\n1\n\\", "\n1"),
        ("query\n1, 2", "2 lines", "3 lines"),
        ("queries\n<a/>, <a/>\n//a", "2 lines", "2 lines\n---- plan lacks\nmatch"),
        ("query\n1 div 0", "error FOAR0001", "error FOAR0002"),
        ("query\nerror((), 'why')", "error FOER0000\nwhy", "error FOER0000\nwho"),
        ("query\n//a", "2 lines\n---- plan has\nsort OR match", "2 lines\n---- plan has\nsort"),
        ("query\n//a", "2 lines", "2 lines\n---- plan\nmatch"),
        ("query\n//a", "2 lines", "2 lines\n---- plan hass\nmatch"),
        ("query\ncount(//a[. + 1 > 0][b])", "error FORG0001\n---- or\n0", "error FORG0001"),
    ] {
        for (expected, count) in [(right, 0), (wrong, 1)] {
            let text = format!("document d\n<r><a/><a/></r>\n\n{command}\n---- {expected}");
            let failures = runner::run(&mut file::parse(&text), false);
            assert_eq!(failures.len(), count, "{text}\n{failures:?}");
        }
    }
}

#[test]
fn regenerating_rewrites_the_expectations_and_nothing_else() {
    let stale =
        "# Kept.\nquery\n'', '----'\n\nquery\n1 div 0\n----\n1\n\nquery\n1, 2\n---- 9 lines\n";
    let fresh = "# Kept.\nquery\n'', '----'\n----\n\\\n\\----\n\n\
                 query\n1 div 0\n---- error FOAR0001\n\nquery\n1, 2\n---- 2 lines\n";
    let mut records = file::parse(stale);
    assert_eq!(runner::run(&mut records, true), [""; 0]);
    assert_eq!(file::print(&records), fresh);
}
