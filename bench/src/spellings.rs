//! `twigdb-bench spellings`: unlike spellings of one query should take about the same time.

use std::collections::BTreeMap;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};

use crate::measure::Effort;
use crate::subject::Subject;
use crate::table::{Table, figure, verdict};

const MAX_RATIO: f64 = 3.0;

#[derive(clap::Args)]
pub struct Options {
    /// An XMark file
    #[arg(long, value_name = "FILE")]
    input: PathBuf,
    /// The folder of the public test data, for the queries on real files
    #[arg(long, value_name = "DIR", default_value = "../shared/data")]
    data: PathBuf,
    #[command(flatten)]
    effort: Effort,
}

pub fn run(options: &Options) -> Result<()> {
    let (scratch, mut subjects) = (tempfile::tempdir()?, BTreeMap::new());
    let mut table = Table::new(["Query", "Each spelling (ms)", "Worst to best", "Within 3x"]);
    for group in include_str!("../queries/spellings.txt").split("\n\n") {
        let mut lines = group.lines();
        let mut header = lines.next().unwrap_or_default().trim_start_matches("# ").split(" | ");
        let (name, file) = header.next().zip(header.next()).context("a group has no heading")?;
        if !subjects.contains_key(file) {
            let input =
                if file == "xmark" { options.input.clone() } else { options.data.join(file) };
            let directory = scratch.path().join(subjects.len().to_string());
            subjects.insert(file, Subject::load(&input, &directory)?);
        }
        let (mut times, mut first) = (Vec::new(), None);
        for spelling in lines {
            let (timing, answer) = subjects[file].warm(spelling, &options.effort);
            times.push(
                timing.ok().with_context(|| format!("{spelling} failed or timed out"))? * 1e3,
            );
            ensure!(*first.get_or_insert_with(|| answer.clone()) == answer, "{spelling} differs");
        }
        let ratio = times.iter().copied().fold(0.0, f64::max)
            / times.iter().copied().fold(f64::MAX, f64::min);
        let each: Vec<_> = times.into_iter().map(figure).collect();
        table.row([name, &each.join(", "), &format!("{ratio:.1}x"), verdict(ratio <= MAX_RATIO)]);
    }
    print!("{table}");
    Ok(())
}
