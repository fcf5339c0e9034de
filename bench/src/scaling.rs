//! `twigdb-bench scaling`: how time grows with the data, and how it falls with a second thread.

use std::io::sink;
use std::path::PathBuf;
use std::time::Instant;

use anyhow::Result;
use twigdb::{Column, Query, TableFormat, TableOptions};

use crate::everyday::{cases, input};
use crate::measure::{Effort, Failure, Timing};
use crate::subject::Subject;
use crate::table::{Table, figure, milliseconds, verdict};
use crate::workload::Workload;

#[derive(clap::Args)]
pub struct Options {
    #[command(flatten)]
    workload: Workload,
    #[command(flatten)]
    effort: Effort,
    /// The TEI play that some of the everyday queries need
    #[arg(long, value_name = "FILE")]
    hamlet: Option<PathBuf>,
}

/// On the bibliography: a name, a query, and for an export its format.
const SHARED: [(&str, &str, Option<TableFormat>); 10] = [
    ("scan for a word", "count(/*/*[contains(., 'ab')])", None),
    ("scan with a regular expression", "count(//title[matches(., '[aeiou]{3}')])", None),
    ("scan for a sum", "sum(//author ! string-length())", None),
    ("few groups", "for $a in //author group by $k := substring($a, 1, 2) return count($a)", None),
    ("many groups", "for $a in //author group by $k := string($a) return $k || count($a)", None),
    ("sort by a string", "for $p in /*/* order by string($p/title) return string($p/@key)", None),
    (
        "sort by numbers",
        "for $p in /*/* order by count($p/author), number($p/year) return $p",
        None,
    ),
    (
        "hash join",
        "count(for $a in //article, $b in //inproceedings where $a/author = $b/author return 1)",
        None,
    ),
    ("export as CSV", "/*/*", Some(TableFormat::Csv)),
    ("export as JSON Lines", "/*/*", Some(TableFormat::JsonLines)),
];

fn on_threads(
    subject: &Subject,
    query: &str,
    format: Option<TableFormat>,
    threads: usize,
) -> Timing {
    let start = Instant::now();
    let execution = subject.database.query(&Query::compile(query)?).threads(threads);
    if let Some(format) = format {
        let mut options = TableOptions::default();
        options.columns =
            ["@key", "title", "year", "author"].map(|path| Column::new(path, path)).into();
        execution.table(&options)?.write_to(&mut sink(), format, &Default::default())?;
    } else {
        execution.write_to(&mut sink(), &Default::default())?;
    }
    Ok(start.elapsed().as_secs_f64())
}

fn row(
    name: &str,
    [first, second]: [Timing; 2],
    ratio: impl Fn(f64, f64) -> (f64, bool),
) -> [String; 5] {
    let judged =
        first.as_ref().ok().zip(second.as_ref().ok()).map(|(first, second)| ratio(*first, *second));
    let [ratio, met] =
        judged.map_or_else(Default::default, |(ratio, met)| [figure(ratio), verdict(met).into()]);
    [name.into(), milliseconds(&first), milliseconds(&second), ratio, met]
}

pub fn run(Options { workload, effort, hamlet }: &Options) -> Result<()> {
    let mut growth =
        Table::new(["Query", "Small (ms)", "Ten times the data (ms)", "Growth", "At most 15"]);
    let mut threads = Table::new(["Work", "One thread (ms)", "Two (ms)", "Gain", "At least 1.5"]);
    let mut failure = None;
    for (data, cases) in cases(workload)?.into_iter().filter(|(data, _)| data != "none") {
        let (scratch, mut subjects) = ([tempfile::tempdir()?, tempfile::tempdir()?], Vec::new());
        for (scratch, scale) in scratch.iter().zip([workload.factor, 10.0 * workload.factor]) {
            if let Some(input) = input(&data, scale, hamlet.as_deref(), scratch.path())? {
                subjects.push(Subject::load(&input, &scratch.path().join("db"))?);
            }
        }
        let [small, large] = &subjects[..] else {
            eprintln!("note: {} queries are left out without --hamlet", cases.len());
            continue;
        };
        let mut noted = |name: &str, times: [Timing; 2]| {
            if let [Err(Failure::Error(message)), _] | [_, Err(Failure::Error(message))] = &times {
                failure = Some(format!("{name} failed: {message}"));
            }
            times
        };
        for case in &cases {
            let times = [small, large].map(|subject| subject.warm_streaming(&case.text, effort).0);
            growth.row(row(&case.name, noted(&case.name, times), |small, large| {
                (large / small, large <= 15.0 * small)
            }));
        }
        for (name, query, format) in SHARED.into_iter().filter(|_| data == "bibliography") {
            let times = [1, 2].map(|count| effort.best(|| on_threads(large, query, format, count)));
            threads.row(row(name, noted(name, times), |one, two| (one / two, one >= 1.5 * two)));
        }
    }
    print!("{growth}\n{threads}");
    failure.map_or(Ok(()), |failure| Err(anyhow::anyhow!(failure)))
}
