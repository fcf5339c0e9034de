use std::collections::HashSet;
use std::process::{Command, Output};

use twigdb_bench::answer::fingerprint;
use twigdb_bench::generate::{Shape, generate};
use twigdb_bench::measure::{Effort, Failure};

fn bench(arguments: &str) -> Output {
    Command::new(env!("CARGO_BIN_EXE_twigdb-bench")).args(arguments.split(' ')).output().unwrap()
}

/// The rows of the tables that a command prints, which must succeed.
fn rows(arguments: &str) -> Vec<Vec<String>> {
    let output = bench(&format!("{arguments} --runs 1 --warm-up 0 --timeout 60"));
    let text = String::from_utf8(output.stdout).unwrap();
    assert!(output.status.success(), "{text}{}", String::from_utf8_lossy(&output.stderr));
    let lines = text.lines().filter_map(|line| line.strip_prefix("| "));
    lines
        .map(|line| line.split_terminator('|').map(|cell| cell.trim().to_owned()).collect())
        .collect()
}

fn xmark(factor: f64, seed: u64) -> String {
    let file = tempfile::NamedTempFile::new().unwrap();
    generate(Shape::Xmark, factor, seed, file.path()).unwrap();
    std::fs::read_to_string(file.path()).unwrap()
}

#[test]
fn the_seed_decides_the_data() {
    assert!(xmark(0.001, 7) == xmark(0.001, 7));
    assert!(xmark(0.001, 7) != xmark(0.001, 8));
}

/// The expected figures are counted in xmlgen's output at factor 1.
#[test]
fn generated_xmark_is_within_a_tenth_of_the_real_one() {
    let (factor, text) = (0.1, xmark(0.1, 1));
    let count = |markup: &str| text.matches(markup).count();
    let distinct = |markup: &str| {
        text.lines().filter(|line| line.starts_with(markup)).collect::<HashSet<_>>().len()
    };
    for (what, measured, real) in [
        ("bytes", text.len(), 116_517_344),
        ("items", count("<item "), 21_750),
        ("bids", count("<bidder>"), 59_486),
        ("list items", count("<listitem>"), 60_481),
        ("keywords", count("<keyword>"), 69_969),
        ("mails", count("<mail>"), 20_946),
        ("interests", count("<interest "), 37_689),
        ("people who buy", distinct("<buyer "), 5826),
        ("people who bid", distinct("<personref "), 21_261),
        ("items on sale", distinct("<itemref "), 21_750),
    ] {
        let ratio = measured as f64 / factor / f64::from(real);
        assert!((0.9..1.1).contains(&ratio), "{what}: {ratio}");
    }
}

#[test]
fn answers_are_compared_whatever_their_style() {
    let same = |a: &str, b: &str| fingerprint(a.as_bytes()) == fingerprint(b.as_bytes());
    assert!(same(
        "<?xml version='1.0'?><a x='1' y='&#34;'/><b>&gt;</b>",
        "<a y=\"&quot;\" x=\"1\"></a>\n<b>></b>\n"
    ));
    assert!(same("1 2", "1\n2\n"));
    for (a, b) in [
        ("<a> </a>", "<a/>"),
        ("<a/><b/>", "<b/><a/>"),
        ("<a/><b/>", "<a><b/></a>"),
        ("1 2", "12"),
        ("<a x='1'/>", "<a x='2'/>"),
        ("a < b", "a < c"),
    ] {
        assert!(!same(a, b), "{a} and {b}");
    }
}

#[test]
fn the_best_of_the_runs_asked_for_is_taken() {
    let effort = Effort { runs: 5, warm_up: 0.0, timeout: 1e6 };
    let mut times = [4.0, 3.0, 5.0, 2.0, 6.0, 1.0].into_iter();
    assert_eq!(effort.best(|| Ok(times.next().unwrap())), Ok(2.0));
    assert_eq!(effort.best(|| Err(Failure::TimedOut)), Err(Failure::TimedOut));
}

#[test]
fn xmark_times_all_twenty_queries() {
    let rows = rows("xmark --factor 0.002");
    let timed = rows.iter().filter(|row| row[0].starts_with('Q') && row[1].parse::<f64>().is_ok());
    assert_eq!(timed.count(), 20);
}

/// These commands fail if an answer is not the one worked out from the data.
#[test]
fn every_shape_and_every_hard_path_gets_its_answer() {
    let shapes = rows("shapes --factor 0.0005 --loads 1");
    let timed = |row: &&Vec<String>| row.len() == 5 && row[1].parse::<f64>().is_ok();
    assert_eq!(shapes.iter().filter(timed).count(), 6);
    let paths = rows("polynomial --sizes 20,112");
    assert_eq!(paths.iter().filter(|row| row[2].parse::<f64>().is_ok()).count(), 6);
}

#[test]
fn compare_checks_answers_and_writes_its_files() {
    if !twigdb_test_needs::has_xmllint() {
        return;
    }
    let scratch = tempfile::tempdir().unwrap();
    let [json, svg] = ["report.json", "chart.svg"].map(|name| scratch.path().join(name));
    let rows = rows(&format!(
        "compare --factor 0.002 --peers xmllint --json {} --svg {}",
        json.display(),
        svg.display()
    ));
    assert_eq!(rows.iter().filter(|row| row.last().unwrap() == "agree").count(), 10);
    let report: serde_json::Value = serde_json::from_slice(&std::fs::read(json).unwrap()).unwrap();
    assert_eq!(report["engines"][0]["queries"].as_array().unwrap().len(), 30);
    assert!(report["targets"][0]["met"].is_null(), "no XQuery peer ran");
    assert!(Command::new("xmllint").arg("--noout").arg(svg).status().unwrap().success());
}

#[test]
fn scaling_times_two_sizes_and_two_thread_counts() {
    let rows = rows("scaling --factor 0.002 --only agg-group,seq-rank");
    for name in ["agg-group-year", "seq-rank", "many groups", "export as CSV"] {
        assert!(rows.iter().any(|row| row[0] == name && row[3].parse::<f64>().is_ok()), "{rows:?}");
    }
}

/// The command itself fails if two strategies disagree, or if a twig has other than K matches.
#[test]
fn the_papers_experiments_run_under_every_strategy() {
    let rows = rows("papers --factor 0.002");
    assert_eq!(
        rows.iter().filter(|row| row.len() == 11 && row[0] != "Query").count(),
        9 + 24 + 24 + 6
    );
    assert!(rows.iter().flatten().all(|cell| cell != "time-out"));
}

#[test]
fn wrong_usage_is_refused() {
    assert_eq!(bench("generate --factor 0 -o -").status.code(), Some(2));
    let output = bench("xmark --only Q21");
    assert!(String::from_utf8(output.stderr).unwrap().contains("there is no query named Q21"));
}

#[test]
fn updates_are_timed_and_so_are_the_queries_after_them() {
    let rows = rows("updates --factor 0.002 --edits 12 --alone");
    let after: Vec<_> =
        rows.iter().filter(|row| row[0].contains("commit") && row[4].starts_with("1.5")).collect();
    assert!(after.len() == 2 && rows.iter().any(|row| row[0] == "Change one node"), "{rows:?}");
}

#[test]
fn searches_find_the_same_with_the_index_and_without() {
    let rows = rows("search --factor 0.002");
    assert!(rows.iter().any(|row| row[0] == "phrase-rare" && row[1] != "0"), "{rows:?}");
}
