//! `twigdb-bench compare`: the same data and queries through twigdb and each installed peer, one engine at a time.

mod chart;
mod everyday;
mod report;
mod targets;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Duration;

use anyhow::{Context, Result, ensure};

use self::report::{Cell, Engine, Report};
use crate::answer::fingerprint_for;
use crate::measure::{Effort, Timing};
use crate::peers::{Peer, Worker, xmllint};
use crate::process;
use crate::subject::{CommandLine, Subject};
use crate::workload::{self, Case, Workload};

#[derive(clap::Args)]
pub struct Options {
    #[command(flatten)]
    workload: Workload,
    #[command(flatten)]
    effort: Effort,
    #[command(flatten)]
    command_line: CommandLine,
    /// The peers to run, where they are installed
    #[arg(long, value_enum, value_delimiter = ',', default_value = "xmllint,pugixml,basex,saxon")]
    peers: Vec<Peer>,
    /// Runs the everyday queries instead, on about 12 MB of each kind of data at factor 1
    #[arg(long, conflicts_with_all = ["input", "json", "svg"])]
    everyday: bool,
    /// The TEI play that some of the everyday queries need
    #[arg(long, value_name = "FILE", requires = "everyday")]
    hamlet: Option<PathBuf>,
    /// Takes the best of this many loads by twigdb, and as many parses by xmllint
    #[arg(long, default_value_t = 3, value_parser = clap::value_parser!(u32).range(1..))]
    loads: u32,
    /// Also writes the figures to this file as JSON
    #[arg(long, value_name = "FILE")]
    json: Option<PathBuf>,
    /// Also draws the warm times in this file
    #[arg(long, value_name = "FILE")]
    svg: Option<PathBuf>,
}

struct Comparison<'a> {
    options: &'a Options,
    input: &'a Path,
    scratch: &'a Path,
    cases: &'a [Case],
}

fn is_twig(case: &Case) -> bool {
    case.name.starts_with('T')
}

pub fn run(options: &Options) -> Result<()> {
    if options.everyday {
        return everyday::run(options);
    }
    let scratch = tempfile::tempdir()?;
    let cases = options.workload.cases(workload::twigs())?;
    cases.iter().try_for_each(|case| case.save(scratch.path()))?;
    let (input, program) = (options.workload.input(scratch.path())?, options.command_line.find());
    let comparison = Comparison { options, input: &input, scratch: scratch.path(), cases: &cases };

    let mut engines = vec![comparison.twigdb(program.as_deref())?];
    for &peer in &options.peers {
        match comparison.peer(peer)? {
            Some(engine) => engines.push(engine),
            None => eprintln!("note: {} is not installed", peer.name()),
        }
    }
    let report = Report {
        input: options.workload.describe_input(),
        input_bytes: input.metadata()?.len(),
        effort: options.effort,
        limited_load: program
            .filter(|_| cfg!(unix))
            .map(|program| comparison.limited_load(&program)),
        cases,
        engines,
    };
    print!("{report}");
    let save = |file: &Path, text: String| {
        fs::write(file, text).with_context(|| format!("cannot write {}", file.display()))
    };
    options.json.iter().try_for_each(|file| save(file, format!("{:#}\n", report.json())))?;
    options.svg.iter().try_for_each(|file| save(file, chart::draw(&report)))?;
    ensure!(report.is_sound(), "twigdb failed a query, or the answers differ");
    Ok(())
}

impl Comparison<'_> {
    fn twigdb(&self, program: Option<&Path>) -> Result<Engine> {
        eprintln!("running twigdb");
        let effort = &self.options.effort;
        let mut load_seconds = f64::INFINITY;
        for _ in 1..self.options.loads {
            load_seconds = load_seconds.min(
                Subject::load(self.input, tempfile::tempdir_in(self.scratch)?.path())?.load_seconds,
            );
        }
        let subject = Subject::load(self.input, &self.scratch.join("db"))?;
        let cells = self.cases.iter().map(|case| {
            let (warm, answer) = subject.warm(&case.text, effort);
            Cell {
                answer: warm.is_ok().then(|| fingerprint_for(&case.text, &answer)),
                warm: Some(warm),
                new_process: program
                    .map(|program| subject.new_process(program, &case.file(self.scratch), effort)),
            }
        });
        Ok(Engine {
            peer: None,
            version: env!("CARGO_PKG_VERSION").to_owned(),
            load: Ok(load_seconds.min(subject.load_seconds)),
            stored_bytes: Some(subject.database.info()?.bytes),
            cells: cells.collect(),
        })
    }

    /// A load with `--memory 128M` in a process whose data may not exceed 256 MiB.
    fn limited_load(&self, program: &Path) -> Timing {
        let mut shell = Command::new("sh");
        shell
            .args(["-c", "ulimit -d 262144 && exec \"$@\"", "sh"])
            .arg(program)
            .args(["load", "--memory", "128M"]);
        shell.arg(self.scratch.join("limited")).arg(self.input).stdout(Stdio::null());
        process::time(&mut shell, Duration::from_secs(3600))
    }

    fn peer(&self, peer: Peer) -> Result<Option<Engine>> {
        let runs = |case: &Case| peer.has_xquery() || is_twig(case);
        eprintln!("running {}", peer.name());
        if peer == Peer::Xmllint {
            return Ok(xmllint::version().map(|version| self.xmllint(version)));
        }
        let Some(prepared) = peer.prepare(self.input, self.scratch)? else { return Ok(None) };
        let (mut worker, effort) =
            (Worker::new(prepared.worker, self.scratch), &self.options.effort);
        // A new process costs a peer seconds, and about the same for any query, so it is timed once.
        let first = self.cases.iter().position(runs);
        let mut cells = vec![Cell::default(); self.cases.len()];
        for (index, case) in self.cases.iter().enumerate().filter(|(_, case)| runs(case)) {
            let new_process = (Some(index) == first).then(|| worker.first_answer(case, effort));
            let warm = worker.warm(case, effort);
            cells[index] = Cell {
                answer: warm.as_ref().ok().map(|run| run.1),
                warm: Some(warm.map(|run| run.0)),
                new_process,
            };
        }
        let load = prepared.stored.map_or(worker.parse_seconds, |stored| stored.0);
        let stored_bytes = prepared.stored.map(|stored| stored.1);
        Ok(Some(Engine {
            peer: Some(peer),
            version: prepared.version,
            load: Ok(load),
            stored_bytes,
            cells,
        }))
    }

    fn xmllint(&self, version: String) -> Engine {
        let load = (0..self.options.loads)
            .try_fold(f64::INFINITY, |best, _| Ok(best.min(xmllint::parse(self.input)?)));
        let cell = |case: &Case| {
            let run = is_twig(case).then(|| {
                xmllint::query(self.input, &case.text, self.scratch, self.options.effort.limit())
            });
            let answer = run.as_ref().and_then(|run| Some(run.as_ref().ok()?.1));
            Cell { warm: None, answer, new_process: run.map(|run| run.map(|run| run.0)) }
        };
        Engine {
            peer: Some(Peer::Xmllint),
            version,
            load,
            stored_bytes: None,
            cells: self.cases.iter().map(cell).collect(),
        }
    }
}
