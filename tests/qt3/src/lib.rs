//! Runs the W3C test suites for XQuery (QT3), XQuery Update and Full Text. `docs/internals/testing.md` says how to use it.

mod catalog;
mod check;
mod engine;
mod full_text;
mod known;
mod report;
mod resources;
mod schedule;
mod scope;
mod session;
mod sources;
#[cfg(test)]
mod tests;
mod updates;
mod verdicts;
mod xml;

use std::path::{Path, PathBuf};

pub use engine::Strategy;
pub use known::KnownFailures;
pub use report::{Outcome, Report, Verdict};

/// Where the suite is: below `TWIGDB_TEST_DATA`, or in `../shared/data` beside the workspace.
pub fn default_suite() -> PathBuf {
    let beside = || Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../shared/data");
    std::env::var_os("TWIGDB_TEST_DATA").map_or_else(beside, PathBuf::from).join("qt3")
}

/// Which cases to run; by default, all.
#[derive(Default)]
pub struct Selection {
    /// Prefixes of the name (`fn-abs`) or the file (`prod/`) of a test set.
    pub sets: Vec<String>,
    /// A prefix of the name of a case.
    pub case: Option<String>,
}

/// Runs each selected case under each strategy.
pub fn run(
    suite: &Path,
    selection: &Selection,
    strategies: &[Strategy],
) -> anyhow::Result<Vec<Report>> {
    let wants_set = |name: &str, file: &str| {
        selection.sets.is_empty()
            || selection.sets.iter().any(|set| name.starts_with(set) || file.starts_with(set))
    };
    let suite = suite.canonicalize()?;
    let mut cases = if suite.join(full_text::CATALOG).exists() {
        full_text::read(&suite, wants_set)?
    } else {
        catalog::read(&suite, wants_set)?
    };
    cases.retain(|case| selection.case.as_ref().is_none_or(|prefix| case.name.starts_with(prefix)));
    let cases: std::sync::Arc<[catalog::Case]> = cases.into();
    let store = std::sync::Arc::new(sources::Store::new()?);
    let (shared, wanted) = (cases.clone(), strategies.to_vec());
    let verdicts = schedule::run_all(cases.len(), 2 * session::TIME_LIMIT, move |index| {
        verdicts::of(&shared[index], &store, &wanted)
    });
    let report = |(place, &strategy): (usize, &Strategy)| {
        let own = verdicts.iter().map(|each| each.get(place).unwrap_or(&each[0]).clone());
        Report::new(strategy, &cases, own.collect())
    };
    Ok(strategies.iter().enumerate().map(report).collect())
}
