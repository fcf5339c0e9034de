//! Runs the W3C test suite for XQuery (QT3). `docs/conformance.md` says how to use it.

mod catalog;
mod check;
mod engine;
mod known;
mod report;
mod resources;
mod schedule;
mod scope;
mod session;
mod sources;
#[cfg(test)]
mod tests;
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
    let mut cases = catalog::read(&suite.canonicalize()?, wants_set)?;
    cases.retain(|case| selection.case.as_ref().is_none_or(|prefix| case.name.starts_with(prefix)));
    let cases: std::sync::Arc<[catalog::Case]> = cases.into();
    let store = std::sync::Arc::new(sources::Store::new()?);
    let report = |&strategy: &Strategy| {
        let (shared, store) = (cases.clone(), store.clone());
        let verdicts = schedule::run_all(cases.len(), 2 * session::TIME_LIMIT, move |index| {
            verdict(&shared[index], &store, strategy)
        });
        Report::new(strategy, &cases, verdicts)
    };
    Ok(strategies.iter().map(report).collect())
}

fn verdict(
    case: &catalog::Case,
    store: &std::sync::Arc<sources::Store>,
    strategy: Strategy,
) -> Verdict {
    if let Some(reason) = scope::reason_to_leave_out(case) {
        return Verdict::LeftOut(reason);
    }
    match session::Session::new(case, store) {
        Ok(session) => check::judge(&session, &session.run(case, strategy), &case.assertion),
        Err(error) => Verdict::Failed(format!("the environment cannot be set up: {error}")),
    }
}
