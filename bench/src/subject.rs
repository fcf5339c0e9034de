//! Measuring twigdb itself, through its library and its command line.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use twigdb::{Database, ErrorKind, LoadOptions, OutputOptions, Query, Strategy};

use crate::measure::{Effort, Failure, Timing};
use crate::process;

/// A loaded database.
pub struct Subject {
    pub database: Database,
    pub load_seconds: f64,
    pub strategy: Strategy,
}

impl Subject {
    /// Makes a database in `directory`. The time includes the indexes and the sync to disk.
    pub fn load(input: &Path, directory: &Path) -> Result<Self> {
        let start = Instant::now();
        let database = Database::open_or_create(directory)?;
        database
            .load([input], &LoadOptions::default())
            .with_context(|| format!("cannot load {}", input.display()))?;
        Ok(Self { database, load_seconds: start.elapsed().as_secs_f64(), strategy: Strategy::Auto })
    }

    /// Compiles, runs and serialises once. Only the buffer pool outlives the run.
    pub fn run(&self, query: &str, limit: Duration, out: &mut dyn Write) -> Timing {
        let start = Instant::now();
        let execution =
            self.database.query(&Query::compile(query)?).strategy(self.strategy).timeout(limit);
        match execution.write_to(out, &OutputOptions::default()) {
            Ok(()) => Ok(start.elapsed().as_secs_f64()),
            Err(error) if error.kind() == ErrorKind::TimedOut => Err(Failure::TimedOut),
            Err(error) => Err(error.into()),
        }
    }

    /// The best time, and the answer.
    pub fn warm(&self, query: &str, effort: &Effort) -> (Timing, Vec<u8>) {
        let mut answer = Vec::new();
        let timing = effort.best(|| {
            answer.clear();
            self.run(query, effort.limit(), &mut answer)
        });
        (timing, answer)
    }

    /// The best time, and the answer's length. The answer is not kept, since it may be larger than memory.
    pub fn warm_streaming(&self, query: &str, effort: &Effort) -> (Timing, u64) {
        let mut counter = ByteCounter(0);
        let timing = effort.best(|| {
            counter.0 = 0;
            self.run(query, effort.limit(), &mut counter)
        });
        (timing, counter.0)
    }

    /// The best time of `twigdb query`, from start to exit.
    pub fn new_process(&self, program: &Path, query_file: &Path, effort: &Effort) -> Timing {
        let mut command = Command::new(program);
        command
            .arg("query")
            .arg(self.database.path())
            .arg("-f")
            .arg(query_file)
            .stdout(Stdio::null());
        command.args(["--strategy", self.strategy.name()]);
        effort.cold().best(|| process::time(&mut command, effort.limit()))
    }
}

struct ByteCounter(u64);

impl Write for ByteCounter {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0 += bytes.len() as u64;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[derive(clap::Args)]
pub struct CommandLine {
    /// The twigdb program, for times from a new process [default: the one beside twigdb-bench]
    #[arg(long, value_name = "FILE")]
    twigdb: Option<PathBuf>,
}

impl CommandLine {
    /// Says so if there is none.
    pub fn find(&self) -> Option<PathBuf> {
        let beside = || {
            Some(
                std::env::current_exe()
                    .ok()?
                    .with_file_name(format!("twigdb{}", std::env::consts::EXE_SUFFIX)),
            )
        };
        let found = self.twigdb.clone().or_else(|| beside().filter(|program| program.is_file()));
        if found.is_none() {
            eprintln!(
                "note: no times from a new process without the twigdb program: build twigdb-cli, or give --twigdb"
            );
        }
        found
    }
}
