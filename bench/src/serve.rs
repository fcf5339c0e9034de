//! `twigdb-bench serve`: what HTTP adds to a point query, and many clients beside a writer.

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::time::Instant;

use anyhow::{Context, Result, anyhow, ensure};
use serde_json::json;
use ureq::Agent;

use crate::measure::{Effort, median};
use crate::subject::{CommandLine, Subject};
use crate::table::{Table, figure, megabytes};
use crate::workload::Workload;

const PEOPLE: usize = 200;
const POINT_SAMPLES: usize = 2000;
/// The writer keeps these two equal, so a reader that sees them differ has seen half a commit.
const PAIR: &str =
    "/site/open_auctions/open_auction[@id = ('open_auction0', 'open_auction1')]/quantity";

#[derive(clap::Args)]
pub struct Options {
    #[command(flatten)]
    workload: Workload,
    #[command(flatten)]
    effort: Effort,
    #[command(flatten)]
    command_line: CommandLine,
    #[arg(long, default_value_t = 32)]
    clients: usize,
    /// The requests of each round
    #[arg(long, default_value_t = 10_000)]
    requests: usize,
    #[arg(long, default_value_t = 5)]
    rounds: usize,
}

struct Server {
    child: Child,
    url: String,
    token: String,
}

impl Server {
    fn start(program: &Path, database: &Path) -> Result<Self> {
        let mut command = Command::new(program);
        command.arg("serve").arg(database).args(["--port", "0", "--writable"]);
        let mut child = command.env_remove("TWIGDB_TOKEN").stderr(Stdio::piped()).spawn()?;
        let mut line = String::new();
        BufReader::new(child.stderr.as_mut().context("no pipe")?).read_line(&mut line)?;
        let address = line.split_whitespace().last().and_then(|url| url.split_once("#token="));
        let (url, token) = address.with_context(|| format!("the server said: {line}"))?;
        Ok(Self { child, url: url.into(), token: token.into() })
    }

    fn post(&self, agent: &Agent, route: &str, query: &str) -> Result<String> {
        let request = agent.post(format!("{}{route}", self.url));
        let request = request.header("authorization", format!("Bearer {}", self.token));
        Ok(request.send(json!({ "query": query }).to_string())?.body_mut().read_to_string()?)
    }

    /// Resident and not mapped from a file, in bytes. Only Linux tells.
    fn memory(&self) -> Option<u64> {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.child.id())).ok()?;
        let line = status.lines().find_map(|line| line.strip_prefix("RssAnon:"))?;
        Some(line.split_whitespace().next()?.parse::<u64>().ok()? << 10)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        _ = self.child.kill().and_then(|()| self.child.wait());
    }
}

/// It keeps one connection open.
fn client() -> Agent {
    Agent::config_builder().proxy(None).build().into()
}

fn person(index: usize) -> String {
    format!("/site/people/person[@id = 'person{}']/name/text()", index % PEOPLE)
}

pub fn run(options: &Options) -> Result<()> {
    let scratch = tempfile::tempdir()?;
    let program = options.command_line.find().context("this needs the twigdb program")?;
    let input = options.workload.input(scratch.path())?;
    let subject = Subject::load(&input, &scratch.path().join("db"))?;
    let answer = |query: &str| -> Result<(f64, String)> {
        let mut out = Vec::new();
        let timing = subject.run(query, options.effort.limit(), &mut out);
        Ok((timing.map_err(|failure| anyhow!("{query}: {failure}"))?, String::from_utf8(out)?))
    };
    let (server, agent) = (Server::start(&program, subject.database.path())?, client());

    let (mut inside, mut outside) = (Vec::new(), Vec::new());
    for query in (0..POINT_SAMPLES).map(person) {
        let ((seconds, expected), start) = (answer(&query)?, Instant::now());
        ensure!(server.post(&agent, "query", &query)? == expected, "a wrong answer to {query}");
        outside.push(start.elapsed().as_secs_f64() * 1e3);
        inside.push(seconds * 1e3);
    }
    let (inside, outside) = (figure(median(inside)), figure(median(outside)));
    println!("A point query, median: {inside} ms in the library, {outside} ms over HTTP.\n");

    // Look-ups, and now and then a join, a sort with a long reply and a look at the writer's pair.
    let others = [
        "count(for $p in //person[position() le 100] return //closed_auction[buyer/@person = $p/@id])".into(),
        "for $i in /site/regions/australia/item order by $i/name return $i/location".into(),
        format!("count(distinct-values({PAIR}))"),
    ];
    server.post(&agent, "update", &set_pair(0))?;
    ensure!(answer(&format!("count({PAIR})"))?.1 == "2\n", "the data is not XMark's");
    let queries = (0..PEOPLE).map(|index| others.get(index % 20).cloned().unwrap_or(person(index)));
    let cases: Vec<_> =
        queries.map(|query| answer(&query).map(|found| (query, found.1))).collect::<Result<_>>()?;
    let mut table = Table::new(["Round", "Requests a second", "Commits", "Memory (MB)"]);
    for number in 1..=options.rounds {
        let start = Instant::now();
        let commits = round(&server, &cases, options)?;
        let rate = figure(options.requests as f64 / start.elapsed().as_secs_f64());
        let memory = server.memory().map_or("-".into(), megabytes);
        table.row([number.to_string(), rate, commits.to_string(), memory]);
    }
    println!("{} clients beside a writer. Every answer was right.\n\n{table}", options.clients);
    Ok(())
}

fn set_pair(value: usize) -> String {
    format!("for $q in {PAIR} return replace value of node $q with {value}")
}

/// Gives the number of commits that were made meanwhile.
fn round(server: &Server, cases: &[(String, String)], options: &Options) -> Result<usize> {
    let (next, is_over) = (AtomicUsize::new(0), AtomicBool::new(false));
    let read = || {
        let (agent, mine) = (client(), std::iter::repeat_with(|| next.fetch_add(1, Relaxed)));
        mine.take_while(|&index| index < options.requests).try_for_each(|index| {
            let (query, expected) = &cases[index % cases.len()];
            ensure!(server.post(&agent, "query", query)? == *expected, "a wrong answer to {query}");
            Ok(())
        })
    };
    let write = || {
        let (agent, mut values) = (client(), (1..).take_while(|_| !is_over.load(Relaxed)));
        values
            .try_fold(0, |_, value| server.post(&agent, "update", &set_pair(value)).map(|_| value))
    };
    std::thread::scope(|scope| {
        let writer = scope.spawn(write);
        let readers: Vec<_> = (0..options.clients).map(|_| scope.spawn(read)).collect();
        let outcomes: Vec<_> = readers.into_iter().map(|reader| reader.join()).collect();
        is_over.store(true, Relaxed);
        let panicked = |_| anyhow!("a client panicked");
        outcomes.into_iter().try_for_each(|outcome| outcome.map_err(panicked)?)?;
        writer.join().map_err(panicked)?
    })
}
