//! `twigdb-bench updates`: small and large changes to XMark data, and its queries after them.

use std::path::Path;
use std::time::Instant;

use anyhow::{Context, Result, anyhow, ensure};
use twigdb::{Database, LoadOptions, Query, UpdateOptions};

use crate::measure::{Effort, geometric_mean, median};
use crate::peers::basex;
use crate::process;
use crate::subject::{CommandLine, Subject};
use crate::table::{Table, figure, verdict};
use crate::workload::{Case, Workload};

/// The single changes whose median is taken.
const SAMPLES: usize = 41;
const DELETE_DATES: &str = "delete nodes //date";

#[derive(clap::Args)]
pub struct Options {
    #[command(flatten)]
    workload: Workload,
    #[command(flatten)]
    effort: Effort,
    #[command(flatten)]
    command_line: CommandLine,
    /// How many scattered edits to make
    #[arg(long, default_value_t = 10_000)]
    edits: usize,
    /// Leaves BaseX out
    #[arg(long)]
    alone: bool,
}

/// Changes a value, inserts, changes a number and deletes in turn, all over the document. No two
/// change one node.
fn scattered_edits(database: &Database, count: usize) -> Result<Vec<String>> {
    let count_of = |name: &str| -> Result<usize> {
        let query = Query::compile(&format!("count(//{name})"))?;
        Ok(database.query(&query).run()?.next().context("no count")??.string_value()?.parse()?)
    };
    let kinds = [
        ("person", "replace value of node /site/people/person[@id = 'person#']/name with 'Name #'"),
        (
            "open_auction",
            "insert node <bidder><date>01/02/2003</date><increase>4.50</increase></bidder> before /site/open_auctions/open_auction[@id = 'open_auction#']/current",
        ),
        ("item", "replace value of node /site/regions/*/item[@id = 'item#']/quantity with 7"),
        ("item", "delete node /site/regions/*/item[@id = 'item#']/shipping"),
    ];
    let populations = kinds.iter().map(|(name, _)| count_of(name)).collect::<Result<Vec<_>>>()?;
    ensure!(
        populations.iter().all(|&population| count.div_ceil(4) <= population),
        "the data is too small for {count} edits"
    );
    // A prime that is larger than any population goes through each in a scattered order.
    let edit = |index: usize| {
        kinds[index % 4].1.replace(
            '#',
            &((index / 4 + index % 4 * 101) * 2_147_483_647 % populations[index % 4]).to_string(),
        )
    };
    Ok((0..count).map(edit).collect())
}

fn timed<T>(work: impl FnOnce() -> twigdb::Result<T>) -> Result<(f64, T)> {
    let start = Instant::now();
    let outcome = work()?;
    Ok((start.elapsed().as_secs_f64(), outcome))
}

/// Compiles, runs and commits so many `edits`.
fn update(database: &Database, query: &str, edits: usize) -> Result<f64> {
    let (seconds, report) =
        timed(|| database.query(&Query::compile(query)?).update(&UpdateOptions::default()))?;
    ensure!(
        report.inserted + report.deleted + report.changed == edits as u64,
        "{query:.200} gave {report:?}"
    );
    Ok(seconds)
}

fn copy_of(database: &Database, directory: &Path) -> Result<Database> {
    database.backup(directory)?;
    Ok(Database::open(directory)?)
}

/// The ratio of the queries' total times on `edited` and on `loaded`, and the geometric mean of their ratios.
fn slowdown(
    loaded: &Subject,
    edited: Database,
    cases: &[Case],
    effort: &Effort,
) -> Result<[f64; 2]> {
    let (edited, mut totals, mut ratios) =
        (Subject { database: edited, ..*loaded }, [0.0; 2], Vec::new());
    for case in cases {
        let time = |subject: &Subject| {
            subject
                .warm_streaming(&case.text, effort)
                .0
                .map_err(|failure| anyhow!("{}: {failure}", case.name))
        };
        let (before, after) = (time(loaded)?, time(&edited)?);
        let (before, after) = (before.min(time(loaded)?), after.min(time(&edited)?));
        totals = [totals[0] + before, totals[1] + after];
        ratios.push(after / before);
    }
    Ok([totals[1] / totals[0], geometric_mean(&ratios).unwrap_or(f64::NAN)])
}

pub fn run(options: &Options) -> Result<()> {
    let scratch = tempfile::tempdir()?;
    let (input, folder) =
        (options.workload.input(scratch.path())?, |name| scratch.path().join(name));
    let (loaded, cases) =
        (Subject::load(&input, &folder("loaded"))?, options.workload.cases(Vec::new())?);
    let edits = scattered_edits(&loaded.database, options.edits)?;
    let (first, rest) = edits.split_at(SAMPLES.min(edits.len()));
    println!("Input: {}\n", options.workload.describe_input());

    let (tiny, one_by_one) = (
        Database::open_or_create(folder("tiny"))?,
        copy_of(&loaded.database, &folder("one by one"))?,
    );
    let (mut tiny_times, mut times) = (Vec::new(), Vec::new());
    for (number, edit) in first.iter().enumerate() {
        tiny_times.push(
            timed(|| {
                tiny.load_reader(&number.to_string(), &b"<a>1</a>"[..], &LoadOptions::default())
            })?
            .0,
        );
        times.push(update(&one_by_one, edit, 1)?);
    }
    let (tiny_commit, one_node) = (median(tiny_times), median(times.clone()));
    for edit in rest {
        times.push(update(&one_by_one, edit, 1)?);
    }
    let at_once = copy_of(&loaded.database, &folder("at once"))?;
    let all_at_once = update(&at_once, &edits.join(",\n"), edits.len())?;
    let mut deleting = None;
    if let Some(program) = options.command_line.find() {
        let load = process::limited(
            &program,
            &["load".as_ref(), folder("limited").as_ref(), input.as_ref()],
        )?;
        deleting = Some((
            process::limited(
                &program,
                &["update".as_ref(), folder("limited").as_ref(), DELETE_DATES.as_ref()],
            )?,
            load,
        ));
    }
    let peer = |keeps_indexes, queries: &[&str]| {
        if options.alone {
            Ok(None)
        } else {
            basex::time_updates(&input, scratch.path(), keeps_indexes, queries)
                .map(|times| (!times.is_empty()).then(|| median(times)))
        }
    };
    let peer_one_node = peer(true, &Vec::from_iter(first.iter().map(String::as_str)))?;
    // With its indexes kept up, BaseX had not deleted those of factor 1 after nine minutes.
    let peer_deleting = peer(false, &[DELETE_DATES])?;

    let milliseconds =
        |seconds: Option<f64>| seconds.map_or("-".to_owned(), |seconds| figure(seconds * 1e3));
    let mut table = Table::new(["Change", "twigdb (ms)", "BaseX (ms)", "Ratio", "Target"]);
    let mut row =
        |name: &str, seconds: f64, peer: Option<f64>, target: Option<(f64, f64, &str)>| {
            let (ratio, target) = target.map_or_else(Default::default, |(unit, most, what)| {
                (
                    format!("{} of {what}", figure(seconds / unit)),
                    format!("{most}: {}", verdict(seconds / unit <= most)),
                )
            });
            table.row([
                name.to_owned(),
                milliseconds(Some(seconds)),
                milliseconds(peer),
                ratio,
                target,
            ]);
        };
    row("Commit a tiny document", tiny_commit, None, None);
    row("Change one node", one_node, peer_one_node, Some((tiny_commit, 3.0, "that")));
    row(
        &format!("Mean of {} such commits, with folding", times.len()),
        times.iter().sum::<f64>() / times.len() as f64,
        None,
        None,
    );
    row("The slowest of those", times.iter().copied().fold(0.0, f64::max), None, None);
    row("The same edits in one commit", all_at_once, None, None);
    deleting.inspect(|&(seconds, load)| {
        row("Delete every date, in 512 MiB", seconds, peer_deleting, Some((load, 1.5, "a load")))
    });
    println!("{table}");

    let mut table = Table::new([
        "The twenty queries after",
        "Patch (KB)",
        "Total, of before",
        "Geometric mean",
        "Target",
    ]);
    for (name, database) in [("A commit for each edit", one_by_one), ("One commit", at_once)] {
        let patch = database
            .check()?
            .parts
            .iter()
            .find(|(part, _)| part == "patches")
            .map_or(0, |part| part.1);
        let [total, mean] = slowdown(&loaded, database, &cases, &options.effort)?;
        table.row([
            name.to_owned(),
            (patch / 1000).to_string(),
            figure(total),
            figure(mean),
            format!("1.5: {}", verdict(total <= 1.5)),
        ]);
    }
    print!("{table}");
    Ok(())
}
