//! The command that runs the suite, or a part of it.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Result, bail};
use twigdb_qt3::{KnownFailures, Outcome, Selection, Strategy, Verdict};

const USAGE: &str = "\
Usage: twigdb-qt3 [OPTIONS] [SET...]

Runs the test sets whose name (fn-abs) or file (prod/) starts with a SET, or all of them. Prints
each failure that is not a known one, and each known one that now passes; exits with 1 if any.

  --case PREFIX   only the cases whose name starts with PREFIX
  --strategy S    auto, nav, writer or threads; by default all
  --known         print the known failures too
  --queries       print the query of each failure
  --totals        print the totals by folder, and what is left out
  --suite DIR     the folder that holds catalog.xml";

fn main() -> ExitCode {
    run().unwrap_or_else(|error| {
        eprintln!("twigdb-qt3: {error:#}");
        ExitCode::from(2)
    })
}

fn run() -> Result<ExitCode> {
    let mut arguments = pico_args::Arguments::from_env();
    if arguments.contains(["-h", "--help"]) {
        println!("{USAGE}");
        return Ok(ExitCode::SUCCESS);
    }
    let [shows_known, shows_queries, shows_totals] =
        ["--known", "--queries", "--totals"].map(|flag| arguments.contains(flag));
    let suite: Option<PathBuf> = arguments.opt_value_from_str("--suite")?;
    let strategy: Option<Strategy> = arguments.opt_value_from_str("--strategy")?;
    let case = arguments.opt_value_from_str("--case")?;
    let sets: Vec<String> =
        arguments.finish().iter().map(|set| set.to_string_lossy().into()).collect();
    if let Some(option) = sets.iter().find(|set| set.starts_with('-')) {
        bail!("unknown option {option}\n\n{USAGE}");
    }

    let known = KnownFailures::read()?;
    let strategies = strategy.map_or(Strategy::ALL.to_vec(), |strategy| vec![strategy]);
    let suite = suite.unwrap_or_else(twigdb_qt3::default_suite);
    let mut status = ExitCode::SUCCESS;
    for report in twigdb_qt3::run(&suite, &Selection { sets, case }, &strategies)? {
        if report.outcomes.is_empty() {
            bail!("no case is selected");
        }
        let surprises = known.surprises(&report);
        let listed =
            report.outcomes.iter().filter(|outcome| shows_known && known.contains(outcome));
        listed.chain(surprises.iter().copied()).for_each(|outcome| print(outcome, shows_queries));
        if shows_totals {
            println!("\n{report}");
        }
        let (strategy, rate) = (report.strategy, report.pass_rate());
        println!(
            "{strategy:?}: {rate:.2}% pass; {} differ from the known failures",
            surprises.len()
        );
        if !surprises.is_empty() {
            status = ExitCode::FAILURE;
        }
    }
    Ok(status)
}

fn print(outcome: &Outcome, shows_query: bool) {
    let Verdict::Failed(why) = &outcome.verdict else {
        return println!("{} no longer fails: take it off the list", outcome.name);
    };
    println!("{} {}", outcome.name, one_line(why, 400));
    if shows_query {
        println!("    {}", one_line(&outcome.query, 600));
    }
}

fn one_line(text: &str, longest: usize) -> String {
    text.split_whitespace().collect::<Vec<_>>().join(" ").chars().take(longest).collect()
}
