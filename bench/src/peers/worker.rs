//! A peer's process, which holds the data and times its own runs, so that neither start-up nor the pipe is counted.
//!
//! It first prints `ready SECONDS`, with the time that it took to parse the data. For each request `NAME COUNT` it
//! compiles, runs and serialises `NAME.xq` that many times, leaves the answer in `NAME.out`, and prints
//! `best SECONDS` or `error MESSAGE`.

use std::fs::{self, File};
use std::io::{BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use crate::answer::fingerprint_for;
use crate::measure::{Effort, Failure, Timing};
use crate::workload::Case;

const START_LIMIT: Duration = Duration::from_secs(3600);

pub struct Worker {
    command: Command,
    scratch: PathBuf,
    /// `None` after a time-out, which only ending the process can stop.
    running: Option<Running>,
    /// The best time that it took to parse the data.
    pub parse_seconds: f64,
}

struct Running {
    child: Child,
    replies: Receiver<String>,
}

impl Drop for Running {
    fn drop(&mut self) {
        // It may have ended by itself.
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

impl Worker {
    /// The queries are read from `scratch`.
    pub fn new(mut command: Command, scratch: &Path) -> Self {
        command.current_dir(scratch).stdin(Stdio::piped()).stdout(Stdio::piped());
        Self { command, scratch: scratch.to_owned(), running: None, parse_seconds: f64::INFINITY }
    }

    fn start(&mut self) -> Result<(), Failure> {
        let mut child =
            self.command.stderr(File::create(self.scratch.join("worker.log"))?).spawn()?;
        let (pipe, (sender, replies)) = (child.stdout.take(), mpsc::channel());
        let mut lines =
            pipe.into_iter().flat_map(|pipe| BufReader::new(pipe).lines().map_while(Result::ok));
        std::thread::spawn(move || lines.try_for_each(|line| sender.send(line)));
        self.running = Some(Running { child, replies });
        self.parse_seconds = self.parse_seconds.min(self.reply(START_LIMIT)?);
        Ok(())
    }

    fn reply(&mut self, limit: Duration) -> Timing {
        let received =
            self.running.as_ref().map_or(Err(RecvTimeoutError::Disconnected), |running| {
                running.replies.recv_timeout(limit)
            });
        let failure = match received {
            Ok(line) => match line.split_once(' ') {
                Some(("ready" | "best", seconds)) => return Ok(seconds.parse()?),
                Some(("error", message)) => return Err(Failure::Error(message.to_owned())),
                _ => Failure::Error(format!("unexpected output: {line}")),
            },
            Err(RecvTimeoutError::Timeout) => Failure::TimedOut,
            Err(RecvTimeoutError::Disconnected) => Failure::Error(format!(
                "it ended: {}",
                fs::read_to_string(self.scratch.join("worker.log"))?.trim()
            )),
        };
        self.running = None;
        Err(failure)
    }

    fn request(&mut self, case: &Case, runs: u32, limit: Duration) -> Timing {
        if let Some(pipe) = self.running.as_mut().and_then(|running| running.child.stdin.as_mut()) {
            // If the process has ended, the missing reply says why.
            let _ = pipe.write_all(format!("{} {runs}\n", case.name).as_bytes());
        }
        self.reply(limit)
    }

    /// The best time, and the answer.
    pub fn warm(&mut self, case: &Case, effort: &Effort) -> Result<(f64, u64), Failure> {
        if self.running.is_none() {
            self.start()?;
        }
        // Only the first run can time out: one that has finished once is not counted against the peer later.
        let mut limit = effort.limit();
        let best = effort.best_of_batches(|runs| {
            self.request(case, runs, std::mem::replace(&mut limit, START_LIMIT))
        })?;
        let answer = self.scratch.join(format!("{}.out", case.name));
        let fingerprint = fingerprint_for(&case.text, &fs::read(&answer)?);
        fs::remove_file(answer)?;
        Ok((best, fingerprint))
    }

    /// The time from starting a new process to its first answer. The process stays, for the warm runs.
    pub fn first_answer(&mut self, case: &Case, effort: &Effort) -> Timing {
        self.running = None;
        let start = Instant::now();
        self.start()?;
        self.request(case, 1, effort.limit())?;
        Ok(start.elapsed().as_secs_f64())
    }
}
