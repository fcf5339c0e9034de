//! The `twigdb-bench` command line.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use clap::Parser;
use twigdb_bench::generate::{DEFAULT_SEED, Shape, generate};
use twigdb_bench::measure::positive;
use twigdb_bench::{
    compare, papers, planning, polynomial, scaling, search, serve, shapes, spellings, updates,
    xmark,
};

/// Data generators and benchmarks for twigdb. A wrong answer or a failure gives exit status 1; a missed target
/// does not.
#[derive(Parser)]
#[command(version)]
enum Command {
    /// Writes test data, the same for the same seed
    Generate {
        /// The size, where 1 is the size that each shape lists
        #[arg(long, default_value_t = 1.0, value_parser = positive)]
        factor: f64,
        /// The kind of data
        #[arg(long, value_enum, default_value_t = Shape::Xmark)]
        shape: Shape,
        /// Starts the random numbers
        #[arg(long, default_value_t = DEFAULT_SEED)]
        seed: u64,
        /// The file or folder to write; `-` is standard output
        #[arg(short, long)]
        output: PathBuf,
    },
    /// Loads XMark data and times its twenty queries
    Xmark(xmark::Options),
    /// Runs XMark and ten XPath twigs beside the peers that are installed
    Compare(compare::Options),
    /// Times the everyday queries on ten times the data, and scans, groups, sorts and exports on one thread and two
    Scaling(scaling::Options),
    /// Times loads and joins on data that is not like XMark
    Shapes(shapes::Options),
    /// Times small and large updates beside BaseX, and the XMark queries after them
    Updates(updates::Options),
    /// Times full-text queries and the word index beside BaseX
    Search(search::Options),
    /// Times a point query over HTTP, and many clients beside a writer
    Serve(serve::Options),
    /// Times the paths that naive evaluators take exponential time over, at several sizes
    Polynomial(polynomial::Options),
    /// Times the planner on ever deeper nests of ten forms
    Planning(planning::Options),
    /// Reruns the experiments of the GTP, BlossomTree and SUCXENT++ papers under every strategy
    Papers(papers::Options),
    /// Times unlike spellings of the same queries
    Spellings(spellings::Options),
}

fn run(command: Command) -> Result<()> {
    if cfg!(debug_assertions) && !matches!(command, Command::Generate { .. }) {
        eprintln!("note: this is a debug build; use --release for figures that mean something");
    }
    match command {
        Command::Generate { factor, shape, seed, output } => {
            generate(shape, factor, seed, &output).map(drop)
        }
        Command::Xmark(options) => xmark::run(&options),
        Command::Compare(options) => compare::run(&options),
        Command::Scaling(options) => scaling::run(&options),
        Command::Shapes(options) => shapes::run(&options),
        Command::Updates(options) => updates::run(&options),
        Command::Search(options) => search::run(&options),
        Command::Serve(options) => serve::run(&options),
        Command::Polynomial(options) => polynomial::run(&options),
        Command::Planning(options) => planning::run(&options),
        Command::Papers(options) => papers::run(&options),
        Command::Spellings(options) => spellings::run(&options),
    }
}

fn main() -> ExitCode {
    match run(Command::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}
