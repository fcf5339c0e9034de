//! `twigdb-bench search`: full-text queries and the cost of the word index, beside BaseX with its own.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::{Context, Result, anyhow, ensure};
use twigdb::{Database, LoadOptions, Query, Strategy};

use crate::answer::fingerprint_for;
use crate::generate::{DEFAULT_SEED, Shape, generate};
use crate::measure::{Effort, geometric_mean};
use crate::peers::{Worker, basex};
use crate::subject::{CommandLine, Subject};
use crate::table::{Table, figure, verdict};
use crate::workload::{Case, Workload};
use crate::{everyday, process};

#[derive(clap::Args)]
pub struct Options {
    #[command(flatten)]
    workload: Workload,
    #[command(flatten)]
    effort: Effort,
    #[command(flatten)]
    command_line: CommandLine,
    /// Also searches thirty copies of this TEI play
    #[arg(long, value_name = "FILE")]
    hamlet: Option<PathBuf>,
    /// Also indexes ten times the XMark data in 512 MiB, and looks up a rare word in both
    #[arg(long)]
    scale: bool,
}

fn strings(database: &Database, query: &str) -> Result<Vec<String>> {
    Ok(database
        .query(&Query::compile(query)?)
        .run()?
        .map(|item| item?.string_value())
        .collect::<twigdb::Result<_>>()?)
}

/// Each kind of query with common words and with rare ones, taken from the data. They test text nodes, which are all
/// that BaseX's index holds.
fn cases(database: &Database) -> Result<Vec<Case>> {
    let texts =
        strings(database, "(//text()[string-length(normalize-space()) > 30])[position() <= 3000]")?;
    let (mut counts, mut uses) =
        (HashMap::<[&str; 2], usize>::new(), HashMap::<&str, usize>::new());
    for text in &texts {
        let words = Vec::from_iter(text.split_whitespace());
        words.iter().for_each(|word| *uses.entry(word).or_default() += 1);
        let is_plain =
            |word: &&str| word.len() > 2 && word.bytes().all(|byte| byte.is_ascii_lowercase());
        words
            .array_windows()
            .filter(|[a, b]| a != b && is_plain(a) && is_plain(b))
            .for_each(|pair| *counts.entry(*pair).or_default() += 1);
    }
    let mut pairs = Vec::from_iter(counts);
    pairs.sort_by_key(|&(pair, count)| {
        (std::cmp::Reverse((count, uses[pair[0]] + uses[pair[1]])), pair)
    });
    let mut cases = Vec::new();
    for (frequency, pair) in [("common", pairs.first()), ("rare", pairs.last())] {
        let [a, b] = pair.context("the data has no prose")?.0;
        let selections = [
            ("word", format!("'{b}'")),
            ("phrase", format!("'{a} {b}'")),
            ("conjunction", format!("'{a}' ftand '{b}'")),
            ("prefix", format!("'{}.*' using wildcards", &b[..b.len().min(4)])),
            ("distance", format!("'{a}' ftand '{b}' distance at most 3 words")),
        ];
        cases.extend(selections.map(|(kind, selection)| {
            Case::new(
                format!("{kind}-{frequency}"),
                format!("count(//text()[. contains text {selection}])"),
            )
        }));
        cases.push(Case::new(
            format!("parents-{frequency}"),
            format!("count(//*[text() contains text '{a}'])"),
        ));
    }
    Ok(cases)
}

fn indexed(input: &Path, directory: &Path) -> Result<Subject> {
    let (start, mut options) = (Instant::now(), LoadOptions::default());
    options.full_text = true;
    let database = Database::open_or_create(directory)?;
    database.load([input], &options)?;
    Ok(Subject { database, load_seconds: start.elapsed().as_secs_f64(), strategy: Strategy::Auto })
}

fn warm(subject: &Subject, query: &str, effort: &Effort) -> Result<(f64, Vec<u8>)> {
    let (time, answer) = subject.warm(query, effort);
    Ok((time.map_err(|failure| anyhow!("{query}: {failure}"))?, answer))
}

fn compare(input: &Path, effort: &Effort) -> Result<()> {
    let scratch = tempfile::tempdir()?;
    let subject = indexed(input, &scratch.path().join("indexed"))?;
    let plain = Subject::load(input, &scratch.path().join("plain"))?;
    let prepared = basex::prepare(input, scratch.path(), "SET FTINDEX true")?;
    let added = (subject.database.info()?.bytes - plain.database.info()?.bytes) as f64
        / input.metadata()?.len() as f64;
    println!(
        "The index adds {}% of the input (35: {}).",
        figure(100.0 * added),
        verdict(added <= 0.35)
    );
    print!(
        "A load takes {} s with it, and {} s without",
        figure(subject.load_seconds),
        figure(plain.load_seconds)
    );
    if let Some((seconds, _)) = prepared.as_ref().and_then(|prepared| prepared.stored) {
        print!(
            "; BaseX takes {} s (a third: {})",
            figure(seconds),
            verdict(3.0 * subject.load_seconds <= seconds)
        );
    }
    println!(".\n");

    let (mut peer, mut ratios) =
        (prepared.map(|prepared| Worker::new(prepared.worker, scratch.path())), Vec::new());
    let mut table = Table::new([
        "Query",
        "Found",
        "twigdb (ms)",
        "No index (ms)",
        "BaseX (ms)",
        "Ratio",
        "BaseX's answer",
    ]);
    for case in cases(&plain.database)? {
        let ((time, answer), (unindexed, expected)) =
            (warm(&subject, &case.text, effort)?, warm(&plain, &case.text, &effort.cold())?);
        ensure!(answer == expected, "the index changes the answer to {}", case.text);
        case.save(scratch.path())?;
        let other = peer
            .as_mut()
            .map(|peer| peer.warm(&case, effort))
            .transpose()
            .map_err(|failure| anyhow!("BaseX on {}: {failure}", case.text))?;
        ratios.extend(other.map(|(seconds, _)| seconds / time));
        let [peer_time, ratio, agreement] =
            other.map_or_else(Default::default, |(seconds, fingerprint)| {
                [
                    figure(seconds * 1e3),
                    figure(seconds / time),
                    if fingerprint == fingerprint_for(&case.text, &answer) {
                        "agrees"
                    } else {
                        "differs"
                    }
                    .into(),
                ]
            });
        table.row([
            case.name,
            String::from_utf8_lossy(&answer).trim().into(),
            figure(time * 1e3),
            figure(unindexed * 1e3),
            peer_time,
            ratio,
            agreement,
        ]);
    }
    println!("{table}");
    if let Some(mean) = geometric_mean(&ratios) {
        let least = ratios.into_iter().fold(f64::INFINITY, f64::min);
        println!(
            "The geometric mean is {} (3: {}), and the least ratio {} (1: {}).\n",
            figure(mean),
            verdict(mean >= 3.0),
            figure(least),
            verdict(least >= 1.0)
        );
    }
    Ok(())
}

/// The digits of a telephone number are a word that is as rare at any size.
fn scale(program: &Path, factor: f64, effort: &Effort) -> Result<()> {
    let (mut table, mut times) =
        (Table::new(["Factor", "Load in 512 MiB (s)", "Found", "A rare word (ms)"]), Vec::new());
    for factor in [factor, 10.0 * factor] {
        let scratch = tempfile::tempdir()?;
        let (input, directory) =
            (scratch.path().join("auction.xml"), scratch.path().join("indexed"));
        generate(Shape::Xmark, factor, DEFAULT_SEED, &input)?;
        let load_seconds = process::limited(
            program,
            &["load".as_ref(), directory.as_ref(), input.as_ref(), "--full-text".as_ref()],
        )?;
        let subject = Subject {
            database: Database::open(directory)?,
            load_seconds,
            strategy: Strategy::Auto,
        };
        let word = strings(&subject.database, "tokenize((//phone)[1])[last()]")?.concat();
        let (time, answer) =
            warm(&subject, &format!("count(//text()[. contains text '{word}'])"), effort)?;
        table.row([
            factor.to_string(),
            figure(load_seconds),
            String::from_utf8_lossy(&answer).trim().into(),
            figure(time * 1e3),
        ]);
        times.push(time);
    }
    println!(
        "{table}\nThe rare word takes {} times as long (2: {}).",
        figure(times[1] / times[0]),
        verdict(times[1] <= 2.0 * times[0])
    );
    Ok(())
}

pub fn run(options: &Options) -> Result<()> {
    let scratch = tempfile::tempdir()?;
    println!("Input: {}\n", options.workload.describe_input());
    compare(&options.workload.input(scratch.path())?, &options.effort)?;
    if let Some(corpus) = everyday::input("hamlet", 1.0, options.hamlet.as_deref(), scratch.path())?
    {
        println!("Input: thirty copies of a play\n");
        compare(&corpus, &options.effort)?;
    }
    let program = options.scale.then(|| options.command_line.find()).flatten();
    program.map_or(Ok(()), |program| scale(&program, options.workload.factor, &options.effort))
}
