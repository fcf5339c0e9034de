//! `twigdb-bench shapes`: loads and joins on data that is not like XMark.

use anyhow::{Result, ensure};
use clap::ValueEnum;

use crate::generate::{DEFAULT_SEED, Shape, generate};
use crate::measure::{Effort, Failure, Timing, positive};
use crate::subject::Subject;
use crate::table::{Table, figure, megabytes, milliseconds, verdict};

/// A join is timed at the full size and at this fraction of it.
const SMALLER: f64 = 0.25;
/// Halfway, in the exponent, between linear and quadratic growth.
const MAX_GROWTH: f64 = 8.0;

#[derive(clap::Args)]
pub struct Options {
    /// The size of every shape, as for `generate`
    #[arg(long, default_value_t = 1.0, value_parser = positive)]
    factor: f64,
    /// Measures only these, beside XMark
    #[arg(long, value_enum, value_delimiter = ',', value_name = "SHAPES")]
    only: Vec<Shape>,
    /// Takes the best of this many loads
    #[arg(long, default_value_t = 2, value_parser = clap::value_parser!(u32).range(1..))]
    loads: u32,
    #[command(flatten)]
    effort: Effort,
}

struct Measured {
    input_bytes: u64,
    database_bytes: u64,
    load_seconds: f64,
    query: Timing,
}

impl Measured {
    fn load_rate(&self) -> f64 {
        self.input_bytes as f64 / 1e6 / self.load_seconds
    }
}

fn measure(shape: Shape, factor: f64, options: &Options) -> Result<Measured> {
    eprintln!("{} at factor {factor}", shape.name());
    let scratch = tempfile::tempdir()?;
    let input = scratch.path().join(if shape == Shape::Documents { "input" } else { "input.xml" });
    let generated = generate(shape, factor, DEFAULT_SEED, &input)?;
    let mut load_seconds = f64::INFINITY;
    for _ in 1..options.loads {
        load_seconds = load_seconds
            .min(Subject::load(&input, tempfile::tempdir_in(&scratch)?.path())?.load_seconds);
    }
    let subject = Subject::load(&input, &scratch.path().join("db"))?;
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
    Ok(Measured {
        input_bytes: generated.bytes,
        database_bytes: subject.database.info()?.bytes,
        load_seconds: load_seconds.min(subject.load_seconds),
        query,
    })
}

pub fn run(options: &Options) -> Result<()> {
    let mut loads = Table::new([
        "Shape",
        "Input (MB)",
        "Load (s)",
        "MB/s",
        "Of XMark's",
        "At least half",
        "Database",
        "Query (ms)",
    ]);
    let mut joins =
        Table::new(["Join", "A quarter of the size (ms)", "Full size (ms)", "Growth", "Linear"]);
    let (mut xmark_rate, mut has_joins) = (None, false);
    let wanted = |shape: &Shape| {
        *shape == Shape::Xmark || options.only.is_empty() || options.only.contains(shape)
    };
    for shape in Shape::value_variants().iter().copied().filter(wanted) {
        let full = measure(shape, options.factor, options)?;
        let share = full.load_rate() / *xmark_rate.get_or_insert(full.load_rate());
        loads.row([
            shape.name(),
            megabytes(full.input_bytes),
            figure(full.load_seconds),
            figure(full.load_rate()),
            format!("{share:.2}"),
            if shape == Shape::Xmark { "-" } else { verdict(share >= 0.5) }.to_owned(),
            format!("{:.0}%", full.database_bytes as f64 * 100.0 / full.input_bytes as f64),
            milliseconds(&full.query),
        ]);
        if matches!(shape, Shape::Map | Shape::Forum) {
            let small = measure(shape, options.factor * SMALLER, options)?;
            let growth = full
                .query
                .as_ref()
                .ok()
                .zip(small.query.as_ref().ok())
                .map(|(full, small)| full / small);
            joins.row([
                shape.name(),
                milliseconds(&small.query),
                milliseconds(&full.query),
                growth.map_or("-".to_owned(), |growth| format!("{growth:.1}x")),
                verdict(growth.is_some_and(|growth| growth < MAX_GROWTH)).to_owned(),
            ]);
            has_joins = true;
        }
    }
    print!("{loads}");
    if has_joins {
        println!(
            "\n{joins}\nLinear growth is 4x and quadratic 16x; the line is drawn at {MAX_GROWTH}x."
        );
    }
    Ok(())
}
