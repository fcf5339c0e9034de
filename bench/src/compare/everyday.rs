//! `twigdb-bench compare --everyday`: queries of the kinds that people write, on four kinds of data.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};

use super::Options;
use crate::answer::fingerprint;
use crate::generate::{DEFAULT_SEED, Shape, generate};
use crate::measure::{Failure, geometric_mean};
use crate::peers::{Peer, Worker};
use crate::subject::Subject;
use crate::table::{Table, figure, milliseconds, verdict};
use crate::workload::Case;

const OWN_QUERIES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/queries/everyday");
const PLAYS: usize = 30;

/// A time, and a fingerprint of the answer.
type Outcome = Result<(f64, u64), Failure>;

struct Row {
    name: String,
    own: Outcome,
    peers: BTreeMap<&'static str, Outcome>,
}

/// The queries, by the data that the first line of each names.
fn cases(options: &Options) -> Result<BTreeMap<String, Vec<Case>>> {
    let folder = options.workload.queries.as_deref().unwrap_or(Path::new(OWN_QUERIES));
    let files =
        fs::read_dir(folder).with_context(|| format!("cannot read {}", folder.display()))?;
    let mut cases = BTreeMap::<_, Vec<_>>::new();
    for file in files {
        let file = file?.path();
        let name = file.file_name().and_then(|name| name.to_str()?.strip_suffix(".xq"));
        let only = &options.workload.only;
        if let Some(name) =
            name.filter(|name| only.is_empty() || only.iter().any(|start| name.starts_with(start)))
        {
            let text = fs::read_to_string(&file)?;
            let data = text.strip_prefix("(: data: ").and_then(|rest| rest.split(' ').next());
            let data =
                data.with_context(|| format!("{name} does not start with (: data: NAME :)"))?;
            cases.entry(data.to_owned()).or_default().push(Case::new(name, &text));
        }
    }
    ensure!(!cases.is_empty(), "no query was found");
    Ok(cases)
}

/// Copies of a TEI play under one root, each with its own ids.
fn corpus(play: &Path, copies: usize) -> Result<String> {
    let play =
        fs::read_to_string(play).with_context(|| format!("cannot read {}", play.display()))?;
    let play = &play[play.find("<TEI").context("the play has no TEI element")?..];
    let mut corpus = String::from("<teiCorpus xmlns=\"http://www.tei-c.org/ns/1.0\">");
    for copy in 0..copies {
        let prefixed =
            |text: &str, marker: &str| text.replace(marker, &format!("{marker}c{copy}-"));
        corpus += &["xml:id=\"", "\"#", " #"]
            .iter()
            .fold(play.to_owned(), |text, marker| prefixed(&text, marker));
    }
    Ok(corpus + "</teiCorpus>")
}

/// `None` where the data needs a file that was not given.
fn input(data: &str, options: &Options, scratch: &Path) -> Result<Option<PathBuf>> {
    let (path, scale) = (
        scratch.join(if data == "documents" { "input" } else { "input.xml" }),
        options.workload.factor,
    );
    let generated =
        |shape, factor: f64| generate(shape, factor * scale, DEFAULT_SEED, &path).map(drop);
    match (data, &options.hamlet) {
        ("xmark", _) => generated(Shape::Xmark, 0.1)?,
        ("bibliography", _) => generated(Shape::Bibliography, 0.02)?,
        ("documents", _) => generated(Shape::Documents, 0.5)?,
        ("hamlet", Some(play)) => {
            fs::write(&path, corpus(play, (PLAYS as f64 * scale).ceil() as usize)?)?
        }
        ("hamlet", None) => return Ok(None),
        ("none", _) => fs::write(&path, "<none/>")?,
        _ => bail!("there is no data named {data}"),
    }
    Ok(Some(path))
}

fn measure(data: &str, cases: &[Case], options: &Options) -> Result<Vec<Row>> {
    let (scratch, effort) = (tempfile::tempdir()?, &options.effort);
    let scratch = scratch.path();
    let Some(input) = input(data, options, scratch)? else {
        eprintln!("note: {} queries are left out without --hamlet", cases.len());
        return Ok(Vec::new());
    };
    eprintln!("running twigdb on {data}");
    let subject = Subject::load(&input, &scratch.join("db"))?;
    let row = |case: &Case| {
        let (time, answer) = subject.warm(&case.text, effort);
        Row {
            name: case.name.clone(),
            own: time.map(|time| (time, fingerprint(&answer))),
            peers: BTreeMap::new(),
        }
    };
    let mut rows: Vec<_> = cases.iter().map(row).collect();
    if data == "bibliography" {
        // The peers get it with its entities expanded.
        fs::write(&input, subject.warm("/", &effort.cold()).1)?;
    }
    cases.iter().try_for_each(|case| case.save(scratch))?;
    // Saxon has no database of many documents.
    for peer in options
        .peers
        .iter()
        .filter(|peer| peer.has_xquery() && (input.is_file() || **peer == Peer::Basex))
    {
        let Some(prepared) = peer.prepare(&input, scratch)? else { continue };
        eprintln!("running {} {} on {data}", peer.name(), prepared.version);
        let mut worker = Worker::new(prepared.worker, scratch);
        for (row, case) in rows.iter_mut().zip(cases) {
            row.peers.insert(peer.name(), worker.warm(case, effort));
        }
    }
    Ok(rows)
}

impl Row {
    fn finished(&self) -> impl Iterator<Item = &(f64, u64)> {
        self.peers.values().flatten()
    }

    /// How many times as fast as the better peer. A query that twigdb does not finish counts as the time-out.
    fn ratio(&self, timeout: f64) -> Option<f64> {
        let best = self.finished().map(|run| run.0).reduce(f64::min)?;
        Some(best / self.own.as_ref().map_or(timeout, |run| run.0))
    }

    fn answer(&self) -> &'static str {
        match (&self.own, self.finished().count()) {
            (Err(_), _) => "NONE",
            (_, 0) => "unchecked",
            (Ok(own), _) if self.finished().any(|run| run.1 == own.1) => "same",
            _ => "DIFFERS",
        }
    }
}

pub fn run(options: &Options) -> Result<()> {
    let mut rows = Vec::new();
    for (data, cases) in cases(options)? {
        rows.extend(measure(&data, &cases, options)?);
    }
    rows.sort_by(|a, b| a.name.cmp(&b.name));
    let peers = [Peer::Saxon.name(), Peer::Basex.name()];
    let mut table = Table::new(["Query", "twigdb (ms)", peers[0], peers[1], "Ratio", "Answer"]);
    let time = |outcome: &Outcome| milliseconds(&outcome.clone().map(|run| run.0));
    let mut families = BTreeMap::<_, Vec<_>>::new();
    for row in &rows {
        let ratio = row.ratio(options.effort.timeout);
        let [first, second] = peers.map(|peer| row.peers.get(peer).map_or("-".into(), time));
        table.row([
            row.name.clone(),
            time(&row.own),
            first,
            second,
            ratio.map_or("-".into(), figure),
            row.answer().into(),
        ]);
        families.entry(row.name.split('-').next().unwrap_or_default()).or_default().extend(ratio);
    }
    println!("{table}");

    let all: Vec<_> = families.values().flatten().copied().collect();
    let mut targets =
        Table::new(["Against the better peer", "Queries", "Geometric mean", "Target", ""]);
    for (family, ratios) in families.iter().chain([(&"all", &all)]) {
        let target = match *family {
            "all" => 10.0,
            "func" => 1.5,
            "xform" => 3.0,
            _ => 5.0,
        };
        if let Some(mean) = geometric_mean(ratios) {
            targets.row([
                family.to_string(),
                ratios.len().to_string(),
                figure(mean),
                target.to_string(),
                verdict(mean >= target).into(),
            ]);
        }
    }
    let slow = all.iter().filter(|ratio| **ratio < 1.0 / 1.25).count();
    println!(
        "{targets}\nQueries that take over 1.25 times the better peer's time: {slow} ({})",
        verdict(slow == 0)
    );
    for row in &rows {
        if let Err(Failure::Error(message)) = &row.own {
            eprintln!("{}: {message}", row.name);
        }
    }
    ensure!(
        rows.iter().all(|row| matches!(row.answer(), "same" | "unchecked")),
        "twigdb failed a query, or the answers differ"
    );
    Ok(())
}
