//! `twigdb-bench papers`: the experiments of the GTP, BlossomTree and SUCXENT++ papers under every
//! strategy, and how often `auto` comes near the best of them.

mod data;
mod queries;

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use twigdb::{ExplainOptions, Query, Strategy};

use crate::generate::{DEFAULT_SEED, Shape, generate};
use crate::measure::{Effort, Failure, Timing, positive};
use crate::subject::Subject;
use crate::table::{Table, figure, milliseconds, verdict};
use crate::workload::{Case, xmark_queries};

const NEAR: f64 = 1.5;
const TARGET_PERCENT: usize = 90;
/// `auto` comes last.
const STRATEGIES: [Strategy; 9] = [
    Strategy::Nav,
    Strategy::Base,
    Strategy::Gtp,
    Strategy::Schema,
    Strategy::TwigStack,
    Strategy::Nok,
    Strategy::Bnl,
    Strategy::Dewey,
    Strategy::Auto,
];

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Experiment {
    /// GTP's Figure 15: XMark queries, Qa, Qb and Qc
    Gtp,
    /// GTP's Figure 16: two queries at five sizes
    Scaling,
    /// BlossomTree's six query classes on recursive and flat data
    BlossomTree,
    /// Twigs whose branches are spread evenly, or lie in different parts of the document
    Holistic,
    /// SUCXENT++'s twigs with K matches
    Sucxent,
}

#[derive(clap::Args)]
#[command(mut_arg("warm_up", |arg| arg.default_value("0.1")), mut_arg("timeout", |arg| arg.default_value("2")))]
pub struct Options {
    /// Scales all the data; 1 is about the papers' sizes
    #[arg(long, default_value_t = 1.0, value_parser = positive)]
    factor: f64,
    /// Uses this XMark file for Figure 15 instead of generated data
    #[arg(long, value_name = "FILE")]
    input: Option<PathBuf>,
    /// Runs only these experiments
    #[arg(long, value_enum, value_delimiter = ',')]
    only: Vec<Experiment>,
    #[command(flatten)]
    effort: Effort,
}

struct Runner<'a> {
    options: &'a Options,
    /// For each query: the time of `auto` over that of the best forced strategy.
    ratios: Vec<f64>,
}

/// A database that lives as long as its folder.
struct Loaded {
    subject: Subject,
    _scratch: tempfile::TempDir,
}

fn load(write: impl FnOnce(&Path) -> Result<PathBuf>) -> Result<Loaded> {
    let scratch = tempfile::tempdir()?;
    let input = write(&scratch.path().join("input.xml"))?;
    Ok(Loaded { subject: Subject::load(&input, &scratch.path().join("db"))?, _scratch: scratch })
}

fn load_text(text: String) -> Result<Loaded> {
    load(|file| Ok(fs::write(file, text).map(|()| file.to_owned())?))
}

fn load_generated(shape: Shape, factor: f64) -> Result<Loaded> {
    load(|file| generate(shape, factor, DEFAULT_SEED, file).map(|_| file.to_owned()))
}

fn strategy_table() -> Table {
    Table::new(["Query"].into_iter().chain(STRATEGIES.map(Strategy::name)).chain(["auto / best"]))
}

impl Runner<'_> {
    fn scaled(&self, count: u64) -> u64 {
        (count as f64 * self.options.factor).ceil() as u64
    }

    /// Adds the case's row, and returns the answer that all the strategies gave.
    fn race(&mut self, loaded: &mut Loaded, case: &Case, table: &mut Table) -> Result<Vec<u8>> {
        let (subject, query) = (&mut loaded.subject, Query::compile(&case.text)?);
        let (mut cells, mut agreed) = (vec![case.name.clone()], None);
        let (mut best, mut auto) = (f64::INFINITY, f64::INFINITY);
        for strategy in STRATEGIES {
            subject.strategy = strategy;
            let (timing, answer) = subject.warm(&case.text, &self.options.effort);
            let plan = subject
                .database
                .query(&query)
                .strategy(strategy)
                .explain(&ExplainOptions::default())?;
            let gave_way = plan.contains("cannot match");
            cells.push(milliseconds(&timing) + if gave_way { "*" } else { "" });
            let Some(seconds) =
                finished(&timing).with_context(|| format!("{} under {strategy}", case.name))?
            else {
                continue;
            };
            ensure!(
                *agreed.get_or_insert_with(|| answer.clone()) == answer,
                "{} has another answer under {strategy}",
                case.name
            );
            match strategy {
                Strategy::Auto => auto = seconds,
                _ if !gave_way => best = best.min(seconds),
                _ => {}
            }
        }
        self.ratios.push(auto / best);
        cells.push(figure(auto / best));
        table.row(cells);
        agreed.with_context(|| format!("{} timed out under every strategy", case.name))
    }

    fn gtp(&mut self) -> Result<()> {
        let mut loaded = match &self.options.input {
            Some(input) => load(|_| Ok(input.clone()))?,
            None => load_generated(Shape::Xmark, self.options.factor)?,
        };
        let (xmark, mut table) = (xmark_queries(None)?, strategy_table());
        let xm = |number: usize| Case::new(format!("XM{number}"), &xmark[number - 1].text);
        let [qa, qb, qc] = [("Qa", queries::QA), ("Qb", queries::QB), ("Qc", queries::QC)]
            .map(|(name, text)| Case::new(name, text));
        for case in [xm(5), qa, xm(20), qb, qc, xm(13), xm(19), xm(8), xm(9)] {
            self.race(&mut loaded, &case, &mut table)?;
        }
        println!("GTP, Figure 15: milliseconds\n\n{table}");
        Ok(())
    }

    fn scaling(&self) -> Result<()> {
        let (xmark, mut table) = (xmark_queries(None)?, Table::new(["Factor", "XM13", "XM8"]));
        for factor in [0.05, 0.1, 0.5, 1.0, 5.0].map(|factor| factor * self.options.factor) {
            let mut loaded = load_generated(Shape::Xmark, factor)?;
            loaded.subject.strategy = Strategy::Gtp;
            let timings = [13, 8].map(|number| {
                loaded.subject.warm_streaming(&xmark[number - 1].text, &self.options.effort).0
            });
            timings.iter().try_for_each(|timing| finished(timing).map(drop))?;
            table.row([figure(factor), milliseconds(&timings[0]), milliseconds(&timings[1])]);
        }
        println!("GTP, Figure 16: milliseconds under gtp\n\n{table}");
        Ok(())
    }

    fn blossom_tree(&mut self) -> Result<()> {
        let mut table = strategy_table();
        let mut classes = |this: &mut Self, name: &str, mut loaded: Loaded, paths: [&str; 6]| {
            queries::CLASSES.iter().zip(paths).try_for_each(|(class, path)| {
                this.race(
                    &mut loaded,
                    &Case::new(format!("{name} {class}"), format!("count({path})")),
                    &mut table,
                )
                .map(drop)
            })
        };
        classes(
            self,
            "recursive",
            load_text(data::recursive(self.scaled(12_000)))?,
            queries::RECURSIVE,
        )?;
        classes(
            self,
            "addresses",
            load_text(data::addresses(self.scaled(80_000)))?,
            queries::ADDRESSES,
        )?;
        classes(
            self,
            "catalog",
            load_text(data::catalog(self.scaled(15_000), 0))?,
            queries::CATALOG,
        )?;
        classes(
            self,
            "treebank",
            load_generated(Shape::Treebank, self.options.factor)?,
            queries::TREEBANK,
        )?;
        println!("BlossomTree, Table 3: milliseconds to count the matches\n\n{table}");
        Ok(())
    }

    fn holistic(&mut self) -> Result<()> {
        let mut table = strategy_table();
        for (name, is_clustered) in [("even", false), ("clustered", true)] {
            let mut loaded = load_text(data::sections(self.scaled(20_000), is_clustered))?;
            for path in queries::HOLISTIC {
                self.race(
                    &mut loaded,
                    &Case::new(format!("{name} {path}"), format!("count({path})")),
                    &mut table,
                )?;
            }
        }
        println!("Holistic twig joins: milliseconds\n\n{table}");
        Ok(())
    }

    fn sucxent(&mut self) -> Result<()> {
        let (items, mut table) = (self.scaled(25_000).max(250), strategy_table());
        for matches in [0, 10, 20, 50, 100, 250] {
            let mut loaded = load_text(data::catalog(items, matches))?;
            for (number, path) in (1..).zip(queries::SELECTIVE) {
                let case = Case::new(format!("Q{number}, K = {matches}"), path);
                let found = self
                    .race(&mut loaded, &case, &mut table)?
                    .iter()
                    .filter(|&&byte| byte == b'\n')
                    .count();
                ensure!(found as u64 == matches, "{} has {found} matches", case.name);
            }
        }
        println!("SUCXENT++, Figure 6: milliseconds\n\n{table}");
        Ok(())
    }
}

/// The seconds, unless the run timed out. Any other failure is an error.
fn finished(timing: &Timing) -> Result<Option<f64>> {
    match timing {
        Err(Failure::Error(message)) => bail!("{message}"),
        _ => Ok(timing.as_ref().ok().copied()),
    }
}

pub fn run(options: &Options) -> Result<()> {
    let mut runner = Runner { options, ratios: Vec::new() };
    for &experiment in <Experiment as clap::ValueEnum>::value_variants() {
        match experiment {
            _ if !options.only.is_empty() && !options.only.contains(&experiment) => {}
            Experiment::Gtp => runner.gtp()?,
            Experiment::Scaling => runner.scaling()?,
            Experiment::BlossomTree => runner.blossom_tree()?,
            Experiment::Holistic => runner.holistic()?,
            Experiment::Sucxent => runner.sucxent()?,
        }
    }
    let (all, near) =
        (runner.ratios.len(), runner.ratios.iter().filter(|&&ratio| ratio <= NEAR).count());
    if let Some(percent) = (100 * near).checked_div(all) {
        println!(
            "* The strategy cannot match some pattern of the query and gives way, so it does not count as the best."
        );
        println!(
            "auto is within {NEAR}x of the best forced strategy on {near} of {all} queries ({percent}%). Target {TARGET_PERCENT}%: {}",
            verdict(percent >= TARGET_PERCENT)
        );
    }
    Ok(())
}
