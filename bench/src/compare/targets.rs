//! twigdb's speed and size targets, judged from a comparison.

use super::is_twig;
use super::report::{Cell, Report};
use crate::measure::{Timing, geometric_mean};
use crate::peers::Peer;
use crate::table::{figure, milliseconds};
use crate::workload::Case;

/// Quadratic or worse in the peers: a ratio on these would say more about the time-out than about twigdb.
const QUADRATIC: [&str; 3] = ["Q9", "Q11", "Q12"];

pub struct Target {
    pub what: &'static str,
    pub goal: &'static str,
    /// What was measured and whether it meets the goal, if the run had all that it takes.
    pub result: Option<(String, bool)>,
}

/// For each chosen case that a chosen peer finished: its index and twigdb's speed-up, which is 0 if twigdb did not
/// finish.
fn speed_ups(
    report: &Report,
    cases: impl Fn(&Case) -> bool,
    peers: fn(Peer) -> bool,
) -> Vec<(usize, f64)> {
    let finished = |case: usize| {
        report.engines.iter().any(|engine| {
            engine.peer.is_some_and(peers) && engine.cells[case].warm_seconds().is_some()
        })
    };
    let chosen =
        (0..report.cases.len()).filter(|&case| cases(&report.cases[case]) && finished(case));
    chosen.map(|case| (case, report.speed_up(case, peers).unwrap_or(0.0))).collect()
}

fn mean_of(speed_ups: &[(usize, f64)], goal: f64) -> Option<(String, bool)> {
    let mean = geometric_mean(&speed_ups.iter().map(|pair| pair.1).collect::<Vec<_>>())?;
    Some((format!("{}x over {}", figure(mean), speed_ups.len()), mean >= goal))
}

fn at_most(timing: Timing, seconds: f64) -> (String, bool) {
    let unit = if timing.is_ok() { " ms" } else { "" };
    (milliseconds(&timing) + unit, timing.is_ok_and(|taken| taken <= seconds))
}

pub fn targets(report: &Report) -> Vec<Target> {
    let own = report.twigdb();
    let xmark = speed_ups(
        report,
        |case| !is_twig(case) && !QUADRATIC.contains(&case.name.as_str()),
        Peer::has_xquery,
    );
    let is_instant =
        |case: usize| own.cells[case].warm_seconds().is_some_and(|seconds| seconds < 1e-4);
    let worst = xmark.iter().filter(|pair| !is_instant(pair.0)).min_by(|a, b| a.1.total_cmp(&b.1));
    let worst = match worst {
        Some(&(case, ratio)) => {
            Some((format!("{}x on {}", figure(ratio), report.cases[case].name), ratio >= 3.0))
        }
        None => (!xmark.is_empty()).then(|| ("all under 0.1 ms".to_owned(), true)),
    };
    let all_twenty = |time: fn(&Cell) -> Option<Timing>, seconds| {
        let cells = report.cases.iter().zip(&own.cells).filter(|(case, _)| !is_twig(case));
        let times: Vec<Timing> = cells.filter_map(|(_, cell)| time(cell)).collect();
        (times.len() == 20).then(|| at_most(times.into_iter().sum(), seconds))
    };
    let q1 = report
        .cases
        .iter()
        .position(|case| case.name == "Q1")
        .and_then(|case| own.cells[case].new_process.clone());
    let xmllint = report.engines.iter().find(|engine| engine.peer == Some(Peer::Xmllint));
    let load =
        xmllint.and_then(|xmllint| Some(own.load.as_ref().ok()? / xmllint.load.as_ref().ok()?));
    let size = own.stored_bytes.map(|bytes| bytes as f64 * 100.0 / report.input_bytes as f64);
    let limited = report.limited_load.as_ref().map(|timing| match timing {
        Ok(_) => ("runs".to_owned(), true),
        Err(failure) => (failure.to_string().replace('\n', " "), false),
    });
    let twigs = speed_ups(report, is_twig, |peer| peer == Peer::Pugixml);
    [
        (
            "XMark less Q9, Q11 and Q12, against the better of BaseX and Saxon",
            "50x in geometric mean",
            mean_of(&xmark, 50.0),
        ),
        ("Each of those queries", "3x, or under 0.1 ms", worst),
        ("All twenty, warm", "250 ms", all_twenty(|cell| cell.warm.clone(), 0.25)),
        (
            "All twenty, each from a new process",
            "2000 ms",
            all_twenty(|cell| cell.new_process.clone(), 2.0),
        ),
        ("The twigs, against pugixml", "10x in geometric mean", mean_of(&twigs, 10.0)),
        ("Q1 from a new process", "5 ms", q1.map(|timing| at_most(timing, 0.005))),
        (
            "Load, against xmllint --noout",
            "0.7 of its time",
            load.map(|ratio| (format!("{ratio:.2}"), ratio <= 0.7)),
        ),
        (
            "Database size",
            "80% of the input",
            size.map(|share| (format!("{share:.1}%"), share <= 80.0)),
        ),
        ("Load with --memory 128M", "runs under ulimit -d 262144", limited),
    ]
    .map(|(what, goal, result)| Target { what, goal, result })
    .into()
}
