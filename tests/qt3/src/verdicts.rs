//! Runs one case under each strategy, compiling it only once.

use std::cell::{Cell, LazyCell};
use std::sync::Arc;
use std::time::{Duration, Instant};

use twigdb_atomic::Result;
use twigdb_index::Snapshot;
use twigdb_model::Sequence;

use crate::catalog::Case;
use crate::engine::printed;
use crate::session::Session;
use crate::sources::Store;
use crate::{Strategy, Verdict, check, full_text, scope, updates};

/// A few stress tests of maps and folds take most of the suite's time, and have only atomic values
/// to write. A plan of that kind which took this long is not run again for the writer or on threads.
const SLOW: Duration = Duration::from_secs(1);

/// A verdict for each of `strategies`, or one that holds for them all.
pub fn of(case: &Case, store: &Arc<Store>, strategies: &[Strategy]) -> Vec<Verdict> {
    if let Some(reason) = scope::reason_to_leave_out(case) {
        return vec![Verdict::LeftOut(reason)];
    }
    if case.set.starts_with("ft-") {
        return full_text::verdicts(case, store, strategies);
    }
    if case.needs_updates() {
        return strategies
            .iter()
            .map(|&strategy| updates::verdict(case, store, strategy))
            .collect();
    }
    of_query(case, store, strategies, Arc::default())
}

/// Of the case's last query, which changes nothing.
pub fn of_query(
    case: &Case,
    store: &Arc<Store>,
    strategies: &[Strategy],
    snapshot: Arc<Snapshot>,
) -> Vec<Verdict> {
    let session = match Session::new(case, store, snapshot) {
        Ok(session) => session,
        Err(error) => {
            return vec![Verdict::Failed(format!("the environment cannot be set up: {error}"))];
        }
    };
    let query = match session.prepare(case) {
        Ok(query) => query,
        Err(error) => return vec![check::judge(&session, &Err(error), &case.assertion)],
    };
    let judged = |value: Result<Sequence>| {
        let answer = value.clone().map(|value| session.answer(&query.program, value));
        (value, check::judge(&session, &answer, &case.assertion))
    };
    let plan_time = Cell::new(Duration::ZERO);
    let planned = LazyCell::new(|| {
        let start = Instant::now();
        let value = query.planned();
        plan_time.set(start.elapsed());
        judged(value)
    });
    let navigated = LazyCell::new(|| judged(query.navigated()));
    let verdict = |strategy: &Strategy| match strategy {
        Strategy::Auto => planned.1.clone(),
        Strategy::Nav => navigated.1.clone(),
        Strategy::Writer | Strategy::Threads
            if plan_time.get() > SLOW && planned.0.as_ref().is_ok_and(is_atomic) =>
        {
            planned.1.clone()
        }
        Strategy::Threads => judged(query.planned_on_threads()).1,
        Strategy::Writer => {
            // Where `nav` fails a plan may skip the error, so the plan's own items are the model.
            let (items, verdict) = if navigated.0.is_ok() { &*navigated } else { &*planned };
            match difference(&query.written(), items, || query.navigated()) {
                Some(why) => Verdict::Failed(why),
                None => verdict.clone(),
            }
        }
    };
    strategies.iter().map(verdict).collect()
}

fn is_atomic(value: &Sequence) -> bool {
    value.iter().all(|item| item.as_atomic().is_some())
}

/// How the writer's output differs from that of `items`. If another run gives other bytes, as
/// `generate-id()` of a new node does, it is enough that the writer succeeds.
pub(crate) fn difference(
    written: &Result<Vec<u8>>,
    items: &Result<Sequence>,
    run_again: impl FnOnce() -> Result<Sequence>,
) -> Option<String> {
    let expected = items.clone().and_then(|items| printed(&items));
    let agrees = match (written, &expected) {
        (Ok(written), Ok(expected)) => {
            written == expected
                || run_again()
                    .and_then(|items| printed(&items))
                    .is_ok_and(|again| again != *expected)
        }
        (Err(written), Err(expected)) => written.code() == expected.code(),
        _ => false,
    };
    let shown = |outcome: &Result<Vec<u8>>| match outcome {
        Ok(bytes) => format!("{:.200}", String::from_utf8_lossy(bytes)),
        Err(error) => error.to_string(),
    };
    (!agrees).then(|| format!("wrote {}; its items print as {}", shown(written), shown(&expected)))
}
