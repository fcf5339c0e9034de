//! A plan gives the answer of the navigational evaluator. It may skip an error, but never add one.

use std::time::Duration;

use twigdb::{CompileOptions, Database, ErrorKind, Execution, Query, Strategy};
use twigdb_compile::{Expr, ExprKind, Program};

use crate::program::contains;
use crate::random::Random;

/// A query that takes `nav` longer is dropped.
const NAV_TIME: Duration = Duration::from_millis(100);
/// A plan that takes this long for what `nav` did in time is a fault.
const PLAN_TIME: Duration = Duration::from_secs(20);
/// A longer answer fails to be written, and its query is dropped.
const MOST_BYTES: usize = 128 << 10;

thread_local! {
    /// Unlike a static, this is dropped at exit, which deletes its files.
    static DATABASE: Database = database();
}

/// Two segments, one of which holds a removed document.
fn database() -> Database {
    let (database, mut random) =
        (Database::temporary(&Default::default()).unwrap(), Random::new(1));
    let mut put = |name: &str| {
        database.load_reader(name, random.document(8).as_bytes(), &Default::default()).unwrap();
    };
    ["d0", "d1", "d2"].into_iter().for_each(&mut put);
    database.compact().unwrap();
    put("d3");
    database.remove(["d1"]).unwrap();
    database
}

fn printed(execution: Execution) -> twigdb::Result<String> {
    let mut buffer = vec![0; MOST_BYTES];
    let mut free = &mut buffer[..];
    execution.write_to(&mut free, &Default::default())?;
    let written = MOST_BYTES - free.len();
    Ok(String::from_utf8_lossy(&buffer[..written]).into())
}

/// A long range can fill the memory between two looks at the clock.
fn may_be_a_long_range(kind: &ExprKind) -> bool {
    let is_small =
        |end: &Expr| matches!(&end.kind, ExprKind::Literal(value) if value.to_string().len() <= 3);
    matches!(kind, ExprKind::Range(from, to) if !is_small(from) || !is_small(to))
}

pub fn compare(text: &str, program: &Program) {
    if contains(program, may_be_a_long_range) {
        return;
    }
    let mut options = CompileOptions::default();
    options.xpath1 = program.xpath1;
    let query = Query::compile_with(text, &options).expect("it has compiled before");
    let auto = DATABASE.with(|database| database.query(&query)).threads(1);
    let navigate = || printed(auto.clone().strategy(Strategy::Nav).timeout(NAV_TIME));
    let expected = navigate();
    if expected.as_ref().is_err_and(|error| error.kind() != ErrorKind::Query) {
        return;
    }
    // One other way for each input, which must be the same when the input is run again.
    let (name, other) = match Strategy::ALL[text.len() % Strategy::ALL.len()] {
        Strategy::Auto | Strategy::Nav => ("threads", auto.clone().threads(2).forced_morsel(2)),
        forced => (forced.name(), auto.clone().strategy(forced)),
    };
    for (name, execution) in [("auto", auto.clone()), (name, other)] {
        let found = printed(execution.timeout(if expected.is_ok() { PLAN_TIME } else { NAV_TIME }));
        let is_right = match (&found, &expected) {
            (Ok(found), Ok(expected)) if found == expected => true,
            (Ok(_), Err(_)) => true,
            (Err(error), Err(_)) => {
                error.kind() != ErrorKind::Damaged && !error.message().starts_with("internal error")
            }
            // Within `try`, a skipped error is another answer. The clock, random numbers and the IDs
            // of new nodes change from run to run.
            (_, Ok(expected)) => {
                contains(program, |kind| matches!(kind, ExprKind::Try { .. }))
                    || navigate().ok().as_ref() != Some(expected)
            }
        };
        let dialect = if program.xpath1 { " (XPath 1.0)" } else { "" };
        assert!(is_right, "{text}{dialect}\n{name} gave {found:?}\nnav gave {expected:?}");
    }
}
