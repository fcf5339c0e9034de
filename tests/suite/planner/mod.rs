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
