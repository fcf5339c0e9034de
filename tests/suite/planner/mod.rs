//! The planner and the vectorized executor, against the navigational evaluator and published answers.

mod constraints;
pub mod differential;
mod large;
pub mod random;
mod resources;
mod spellings;
mod xmark;

use twigdb::{Database, ExplainOptions, LoadOptions, Query, Strategy};

use crate::support::{database_of, printed, test_data};

fn answer_by(database: &Database, query: &str, strategy: Strategy) -> twigdb::Result<String> {
    printed(database.query(&Query::compile(query)?).strategy(strategy))
}

#[track_caller]
fn explained(database: &Database, query: &str, strategy: Strategy, analyze: bool) -> String {
    let mut options = ExplainOptions::default();
    options.analyze = analyze;
    let execution = database.query(&Query::compile(query).unwrap()).strategy(strategy);
    execution.explain(&options).unwrap_or_else(|error| panic!("{query}: {error}"))
}

/// The number before the last `unit` in an analysed plan.
fn figure(plan: &str, unit: &str) -> u64 {
    let (before, _) = plan.rsplit_once(unit).unwrap();
    before.rsplit(' ').next().unwrap().parse().unwrap()
}

fn analyze() -> ExplainOptions {
    let mut options = ExplainOptions::default();
    options.analyze = true;
    options
}

/// A database of one file of the public test data.
fn public_database(file: &str) -> Option<Database> {
    let database = database_of(&[]);
    database.load([test_data(file)?], &LoadOptions::default()).unwrap();
    Some(database)
}

#[test]
fn an_analysed_plan_counts_the_same_rows_on_one_thread_and_on_two() {
    let xml = format!("<r>{}</r>", (1..=40).map(|n| format!("<n>{n}</n>")).collect::<String>());
    let database = database_of(&[("a.xml", &xml)]);
    for (query, operators) in [
        ("//n[. mod 4 = 0]", &["filter"][..]),
        ("for $n in //n[. mod 4 = 0] return <a>{$n}</a>", &["flwor", "filter"]),
        ("for $n in //n where $n mod 4 = 0 order by -$n return string($n)", &["flwor"]),
    ] {
        for threads in [1, 2] {
            let execution = database.query(&Query::compile(query).unwrap()).threads(threads);
            let plan = execution.forced_morsel(3).explain(&analyze()).unwrap();
            for operator in operators {
                let line = plan.lines().find(|line| line.trim_start().starts_with(operator));
                assert!(line.is_some_and(|line| line.contains("actual 10 rows")), "{plan}");
            }
        }
    }
}

#[test]
fn a_line_break_in_a_literal_stays_on_its_operators_line() {
    let plan = explained(&database_of(&[]), "<a>x\ny</a>", Strategy::Auto, false);
    assert!(
        plan.contains(r"x\ny") && plan.lines().skip(1).all(|line| line.starts_with(' ')),
        "{plan}"
    );
}
