//! `twigdb-bench compare --everyday`: queries of the kinds that people write, on four kinds of data.

use std::collections::BTreeMap;
use std::fs;

use anyhow::{Result, ensure};

use super::Options;
use crate::answer::fingerprint_for;
use crate::everyday::{cases, input};
use crate::measure::{Failure, geometric_mean};
use crate::peers::{Peer, Worker};
use crate::subject::Subject;
use crate::table::{Table, figure, milliseconds, verdict};
use crate::workload::Case;

/// A time, and a fingerprint of the answer.
type Outcome = Result<(f64, u64), Failure>;

struct Row {
    name: String,
    own: Outcome,
    peers: BTreeMap<&'static str, Outcome>,
}

fn measure(data: &str, cases: &[Case], options: &Options) -> Result<Vec<Row>> {
    let (scratch, effort) = (tempfile::tempdir()?, &options.effort);
    let scratch = scratch.path();
    let Some(input) = input(data, options.workload.factor, options.hamlet.as_deref(), scratch)?
    else {
        eprintln!("note: {} queries are left out without --hamlet", cases.len());
        return Ok(Vec::new());
    };
    eprintln!("running twigdb on {data}");
    let subject = Subject::load(&input, &scratch.join("db"))?;
    let row = |case: &Case| {
        let (time, answer) = subject.warm(&case.text, effort);
        Row {
            name: case.name.clone(),
            own: time.map(|time| (time, fingerprint_for(&case.text, &answer))),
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
    for (data, cases) in cases(&options.workload)? {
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
