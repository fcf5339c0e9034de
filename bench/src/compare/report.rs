//! What a comparison measured, as tables and as JSON.

use std::fmt;

use serde_json::{Value, json};

use super::targets::targets;
use crate::measure::{Effort, Failure, Timing};
use crate::peers::Peer;
use crate::table::{Table, figure, megabytes, milliseconds, verdict};
use crate::workload::Case;

pub struct Report {
    pub input: String,
    pub input_bytes: u64,
    pub effort: Effort,
    pub cases: Vec<Case>,
    /// twigdb is first.
    pub engines: Vec<Engine>,
    pub limited_load: Option<Timing>,
}

pub struct Engine {
    /// `None` for twigdb.
    pub peer: Option<Peer>,
    pub version: String,
    /// To build its database, or to parse into memory. Infinite if it never started.
    pub load: Timing,
    pub stored_bytes: Option<u64>,
    /// One for each case.
    pub cells: Vec<Cell>,
}

/// `None` is what was not run.
#[derive(Clone, Default)]
pub struct Cell {
    pub warm: Option<Timing>,
    pub new_process: Option<Timing>,
    pub answer: Option<u64>,
}

impl Cell {
    pub fn warm_seconds(&self) -> Option<f64> {
        self.warm.clone()?.ok()
    }

    fn errors(&self) -> impl Iterator<Item = &String> {
        self.warm.iter().chain(&self.new_process).filter_map(|timing| match timing {
            Err(Failure::Error(message)) => Some(message),
            _ => None,
        })
    }
}

impl Engine {
    pub fn name(&self) -> &'static str {
        self.peer.map_or("twigdb", Peer::name)
    }
}

impl Report {
    pub fn twigdb(&self) -> &Engine {
        &self.engines[0]
    }

    /// The peers whose answer to a case is not twigdb's, if any has one to compare.
    fn dissenters(&self, case: usize) -> Option<Vec<&'static str>> {
        let own = self.twigdb().cells[case].answer?;
        let answers: Vec<_> = self.engines[1..]
            .iter()
            .filter_map(|peer| Some((peer.name(), peer.cells[case].answer?)))
            .collect();
        (!answers.is_empty()).then(|| {
            answers.into_iter().filter(|answer| answer.1 != own).map(|answer| answer.0).collect()
        })
    }

    pub fn is_sound(&self) -> bool {
        self.twigdb().cells.iter().all(|cell| cell.errors().next().is_none())
            && (0..self.cases.len())
                .filter_map(|case| self.dissenters(case))
                .all(|names| names.is_empty())
    }

    /// How many times faster twigdb is than the best of the chosen peers that finished.
    pub fn speed_up(&self, case: usize, chosen: impl Fn(Peer) -> bool) -> Option<f64> {
        let peers = self.engines.iter().filter(|engine| engine.peer.is_some_and(&chosen));
        let best =
            peers.filter_map(|peer| peer.cells[case].warm_seconds()).min_by(f64::total_cmp)?;
        Some(best / self.twigdb().cells[case].warm_seconds()?)
    }

    /// A column for each engine that has any such time; `more` gives the cells after them.
    fn times(
        &self,
        time: fn(&Cell) -> &Option<Timing>,
        headings: &[&str],
        more: impl Fn(usize) -> Vec<String>,
    ) -> Table {
        let engines: Vec<_> = self
            .engines
            .iter()
            .filter(|engine| engine.cells.iter().any(|cell| time(cell).is_some()))
            .collect();
        let names = engines.iter().map(|engine| engine.name());
        let mut table =
            Table::new(["Query"].into_iter().chain(names).chain(headings.iter().copied()));
        for (index, case) in self.cases.iter().enumerate() {
            let cells = engines.iter().map(|engine| {
                time(&engine.cells[index]).as_ref().map_or("-".to_owned(), milliseconds)
            });
            table.row([case.name.clone()].into_iter().chain(cells).chain(more(index)));
        }
        table
    }

    pub fn json(&self) -> Value {
        let time = |timing: Option<&Timing>| match timing {
            Some(Ok(seconds)) => json!(seconds * 1e3),
            Some(Err(failure)) => json!(failure.to_string()),
            None => Value::Null,
        };
        let engine = |engine: &Engine| {
            let query = |(case, cell): (&Case, &Cell)| {
                let answer = cell.answer.map(|hash| format!("{hash:016x}"));
                let (warm, new_process) =
                    (time(cell.warm.as_ref()), time(cell.new_process.as_ref()));
                json!({ "name": case.name, "warm_ms": warm, "new_process_ms": new_process, "answer": answer })
            };
            json!({
                "name": engine.name(),
                "version": engine.version,
                "load_ms": time(Some(&engine.load)),
                "database_bytes": engine.stored_bytes,
                "queries": self.cases.iter().zip(&engine.cells).map(query).collect::<Value>(),
            })
        };
        let targets = targets(self).into_iter().map(|target| {
            let (measured, met) = target.result.unzip();
            json!({ "what": target.what, "target": target.goal, "measured": measured, "met": met })
        });
        json!({
            "input": { "name": self.input, "bytes": self.input_bytes },
            "settings": { "runs": self.effort.runs, "warm_up_s": self.effort.warm_up, "timeout_s": self.effort.timeout },
            "engines": self.engines.iter().map(engine).collect::<Value>(),
            "sound": self.is_sound(),
            "targets": targets.collect::<Value>(),
        })
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(
            f,
            "Input: {}, {} MB. Time-out: {} s.\n",
            self.input,
            megabytes(self.input_bytes),
            self.effort.timeout
        )?;
        let mut loads =
            Table::new(["Engine", "Version", "Load or parse (ms)", "Database, of the input"]);
        for engine in &self.engines {
            let share = engine
                .stored_bytes
                .map(|bytes| format!("{:.0}%", bytes as f64 * 100.0 / self.input_bytes as f64));
            let load = if engine.load == Ok(f64::INFINITY) {
                "-".to_owned()
            } else {
                milliseconds(&engine.load)
            };
            loads.row([engine.name(), &engine.version, &load, share.as_deref().unwrap_or("-")]);
        }
        let warm = self.times(
            |cell| &cell.warm,
            &["Against the best", "Answers"],
            |case| {
                let answers = match self.dissenters(case).as_deref() {
                    None => "unchecked".to_owned(),
                    Some([]) => "agree".to_owned(),
                    Some(names) => format!("DIFFER: {}", names.join(", ")),
                };
                vec![
                    self.speed_up(case, |_| true)
                        .map_or("-".to_owned(), |ratio| figure(ratio) + "x"),
                    answers,
                ]
            },
        );
        let new_process = self.times(|cell| &cell.new_process, &[], |_| Vec::new());
        let mut verdicts = Table::new(["What", "Target", "Measured", "Verdict"]);
        for target in targets(self) {
            let (measured, verdict) = target
                .result
                .as_ref()
                .map_or(("-", "not measured"), |(text, met)| (text, verdict(*met)));
            verdicts.row([target.what, target.goal, measured, verdict]);
        }
        writeln!(f, "{loads}\nWarm, in ms, to compile, run and serialise:\n\n{warm}")?;
        writeln!(f, "From a new process, in ms:\n\n{new_process}")?;
        write!(f, "Targets, which are set for the real XMark file at factor 1:\n\n{verdicts}")?;
        for engine in &self.engines {
            for (case, cell) in self.cases.iter().zip(&engine.cells) {
                cell.errors().take(1).try_for_each(|message| {
                    writeln!(f, "\n{} failed {}: {message}", engine.name(), case.name)
                })?;
            }
        }
        Ok(())
    }
}
