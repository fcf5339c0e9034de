//! `twigdb-bench xmark`: twigdb alone on the twenty queries.

use anyhow::Result;
use twigdb::Strategy;

use crate::measure::{Effort, Failure, Timing};
use crate::subject::{CommandLine, Subject};
use crate::table::{Table, figure, megabytes, milliseconds};
use crate::workload::Workload;

#[derive(clap::Args)]
pub struct Options {
    #[command(flatten)]
    workload: Workload,
    #[command(flatten)]
    effort: Effort,
    #[command(flatten)]
    command_line: CommandLine,
    /// Forces a strategy, as `twigdb query --strategy` does
    #[arg(long, default_value = "auto")]
    strategy: Strategy,
}

pub fn run(options: &Options) -> Result<()> {
    let scratch = tempfile::tempdir()?;
    let cases = options.workload.cases(Vec::new())?;
    let (input, program) = (options.workload.input(scratch.path())?, options.command_line.find());
    let subject = Subject {
        strategy: options.strategy,
        ..Subject::load(&input, &scratch.path().join("db"))?
    };
    let (bytes, info) = (input.metadata()?.len(), subject.database.info()?);
    println!(
        "Input: {}, {} MB, {} nodes",
        options.workload.describe_input(),
        megabytes(bytes),
        info.nodes
    );
    println!(
        "Load: {} s, {} MB/s",
        figure(subject.load_seconds),
        figure(bytes as f64 / 1e6 / subject.load_seconds)
    );
    println!(
        "Database: {} MB, {:.0}% of the input\n",
        megabytes(info.bytes),
        info.bytes as f64 * 100.0 / bytes as f64
    );

    let mut table = Table::new(["Query", "Warm (ms)", "New process (ms)", "Answer (bytes)"]);
    let (mut warm_times, mut cold_times) = (Vec::new(), Vec::new());
    for case in &cases {
        case.save(scratch.path())?;
        let (warm, length) = subject.warm_streaming(&case.text, &options.effort);
        let cold = program.as_ref().map(|program| {
            subject.new_process(program, &case.file(scratch.path()), &options.effort)
        });
        let cold_cell = cold.as_ref().map_or("-".to_owned(), milliseconds);
        let length = if warm.is_ok() { length.to_string() } else { "-".to_owned() };
        table.row([case.name.clone(), milliseconds(&warm), cold_cell, length]);
        warm_times.push(warm);
        cold_times.extend(cold);
    }
    let total = |times: &[Timing]| {
        if times.is_empty() { "-".to_owned() } else { milliseconds(&times.iter().cloned().sum()) }
    };
    table.row(["Total".to_owned(), total(&warm_times), total(&cold_times)]);
    print!("{table}");

    for (case, timing) in cases.iter().zip(&warm_times).chain(cases.iter().zip(&cold_times)) {
        if let Err(Failure::Error(message)) = timing {
            anyhow::bail!("{} failed: {message}", case.name);
        }
    }
    Ok(())
}
