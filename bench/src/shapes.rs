//! `twigdb-bench shapes`: loads and joins on data that is not like XMark.

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use clap::ValueEnum;

use crate::generate::{DEFAULT_SEED, Shape, generate};
use crate::measure::{Effort, Failure, Timing, positive};
use crate::peers::xmllint;
use crate::subject::Subject;
use crate::table::{Table, figure, megabytes, milliseconds, verdict};

/// A join is timed at the full size and at this fraction of it.
const SMALLER: f64 = 0.25;
/// Halfway, in the exponent, between linear and quadratic growth.
const MAX_GROWTH: f64 = 8.0;
/// Makes 40 MB, since xmllint holds all of it as a tree.
const BIBLIOGRAPHY_FACTOR: f64 = 0.04;

#[derive(clap::Args)]
pub struct Options {
    /// The size of every shape, as for `generate`, but that the bibliography has 40 MB at 1
    #[arg(long, default_value_t = 1.0, value_parser = positive)]
    factor: f64,
    /// Measures only these
    #[arg(long, value_enum, value_delimiter = ',', value_name = "SHAPES")]
    only: Vec<Shape>,
    /// Also loads this file, as it is; may be repeated
    #[arg(long, value_name = "FILE")]
    input: Vec<PathBuf>,
    /// Takes the best of this many loads
    #[arg(long, default_value_t = 2, value_parser = clap::value_parser!(u32).range(1..))]
    loads: u32,
    #[command(flatten)]
    effort: Effort,
}

/// The most that the database may be of the input, and the load of xmllint's time.
fn targets(shape: Shape) -> [Option<f64>; 2] {
    match shape {
        Shape::Xmark => [Some(0.55), Some(0.6)],
        Shape::Bibliography => [Some(0.45), Some(0.35)],
        Shape::Treebank => [Some(1.1), Some(0.6)],
        Shape::Documents => [Some(0.55), None],
        Shape::Map => [Some(0.7), Some(0.35)],
        Shape::Forum => [None, None],
    }
}

/// Adds the best of some loads to `table`, each in turn with a parse by xmllint, and returns the last.
fn load(
    name: String,
    input: &Path,
    bytes: u64,
    targets: [Option<f64>; 2],
    loads: u32,
    scratch: &Path,
    table: &mut Table,
) -> Result<Subject> {
    let mut parses = Vec::new();
    let mut seconds = f64::INFINITY;
    for _ in 1..loads {
        seconds =
            seconds.min(Subject::load(input, tempfile::tempdir_in(scratch)?.path())?.load_seconds);
        parses.extend(input.is_file().then(|| xmllint::parse(input).ok()).flatten());
    }
    let subject = Subject::load(input, &scratch.join("db"))?;
    parses.extend(input.is_file().then(|| xmllint::parse(input).ok()).flatten());
    seconds = seconds.min(subject.load_seconds);
    let size = subject.database.info()?.bytes as f64 / bytes as f64;
    let share = parses.into_iter().reduce(f64::min).map(|parse| seconds / parse);
    let percent = |share: f64| format!("{:.0}%", 100.0 * share);
    let judged = |found: Option<f64>, target: Option<f64>| {
        found.zip(target).map_or("-".to_owned(), |(found, target)| {
            format!("{}: {}", percent(target), verdict(found <= target))
        })
    };
    table.row([
        name,
        megabytes(bytes),
        percent(size),
        judged(Some(size), targets[0]),
        figure(seconds),
        share.map_or("-".to_owned(), percent),
        judged(share, targets[1]),
    ]);
    Ok(subject)
}

/// Returns the time of the shape's query.
fn measure(shape: Shape, factor: f64, options: &Options, table: &mut Table) -> Result<Timing> {
    eprintln!("{} at factor {factor}", shape.name());
    let scratch = tempfile::tempdir()?;
    let input = scratch.path().join(if shape == Shape::Documents { "input" } else { "input.xml" });
    let generated = generate(shape, factor, DEFAULT_SEED, &input)?;
    let subject = load(
        shape.name(),
        &input,
        generated.bytes,
        targets(shape),
        options.loads,
        scratch.path(),
        table,
    )?;
    let (query, answer) = subject.warm(shape.query(), &options.effort);
    let (answer, expected) = (String::from_utf8_lossy(&answer), generated.answer.to_string());
    match &query {
        Ok(_) => ensure!(
            answer.trim() == expected,
            "{}: the answer is {answer}, not {expected}",
            shape.name()
        ),
        Err(Failure::TimedOut) => {}
        Err(Failure::Error(message)) => anyhow::bail!("{}: {message}", shape.name()),
    }
    Ok(query)
}

pub fn run(options: &Options) -> Result<()> {
    let table = || {
        Table::new(["Input", "MB", "Database", "Target", "Load (s)", "Of xmllint's time", "Target"])
    };
    let (mut loads, mut queries) = (
        table(),
        Table::new(["Query", "Time (ms)", "At a quarter of the size", "Growth", "Linear"]),
    );
    for input in &options.input {
        let (name, scratch) =
            (input.file_name().unwrap_or_default().display().to_string(), tempfile::tempdir()?);
        load(
            name,
            input,
            input.metadata()?.len(),
            [None; 2],
            options.loads,
            scratch.path(),
            &mut loads,
        )?;
    }
    let wanted = |shape: &Shape| options.only.is_empty() || options.only.contains(shape);
    for shape in Shape::value_variants().iter().copied().filter(wanted) {
        let factor =
            options.factor * if shape == Shape::Bibliography { BIBLIOGRAPHY_FACTOR } else { 1.0 };
        let full = measure(shape, factor, options, &mut loads)?;
        let mut row = [shape.name(), milliseconds(&full), "-".into(), "-".into(), "-".into()];
        if matches!(shape, Shape::Map | Shape::Forum) {
            let small = measure(shape, factor * SMALLER, options, &mut table())?;
            let growth =
                full.as_ref().ok().zip(small.as_ref().ok()).map(|(full, small)| full / small);
            row[2] = milliseconds(&small);
            row[3] = growth.map_or("-".to_owned(), |growth| format!("{growth:.1}x"));
            row[4] = verdict(growth.is_some_and(|growth| growth < MAX_GROWTH)).to_owned();
        }
        queries.row(row);
    }
    println!(
        "{loads}\n{queries}\nA join's linear growth is 4x and quadratic 16x; the line is drawn at {MAX_GROWTH}x."
    );
    Ok(())
}
