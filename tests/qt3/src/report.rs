//! What became of each case, and the totals.

use std::collections::BTreeMap;
use std::fmt;

use crate::Strategy;
use crate::catalog::Case;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Verdict {
    Passed,
    Failed(String),
    LeftOut(String),
}

pub struct Outcome {
    /// The folder of the suite, such as `prod`.
    pub folder: String,
    /// `set/case`: the name of a case alone is not unique.
    pub name: String,
    pub query: String,
    pub verdict: Verdict,
}

pub struct Report {
    pub strategy: Strategy,
    pub outcomes: Vec<Outcome>,
}

impl Report {
    pub(crate) fn new(strategy: Strategy, cases: &[Case], verdicts: Vec<Verdict>) -> Report {
        let outcome = |(case, verdict): (&Case, Verdict)| Outcome {
            folder: case.set_file.split('/').next().unwrap_or_default().into(),
            name: format!("{}/{}", case.set, case.name),
            query: case.query.clone(),
            verdict,
        };
        Report { strategy, outcomes: cases.iter().zip(verdicts).map(outcome).collect() }
    }

    /// The share of the cases that apply which pass, in percent.
    pub fn pass_rate(&self) -> f64 {
        Counts::of(self.outcomes.iter()).pass_rate()
    }
}

#[derive(Default)]
struct Counts {
    passed: usize,
    failed: usize,
    left_out: usize,
}

impl Counts {
    fn of<'a>(outcomes: impl Iterator<Item = &'a Outcome>) -> Counts {
        let mut counts = Counts::default();
        for outcome in outcomes {
            match outcome.verdict {
                Verdict::Passed => counts.passed += 1,
                Verdict::Failed(_) => counts.failed += 1,
                Verdict::LeftOut(_) => counts.left_out += 1,
            }
        }
        counts
    }

    fn pass_rate(&self) -> f64 {
        100.0 * self.passed as f64 / (self.passed + self.failed).max(1) as f64
    }
}

impl fmt::Display for Counts {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            out,
            "{} | {} | {} | {:.2}%",
            self.passed,
            self.failed,
            self.left_out,
            self.pass_rate()
        )
    }
}

/// The two tables of `docs/conformance.md`.
impl fmt::Display for Report {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut folders: BTreeMap<&str, Vec<&Outcome>> = BTreeMap::new();
        let mut reasons: BTreeMap<&str, usize> = BTreeMap::new();
        for outcome in &self.outcomes {
            folders.entry(&outcome.folder).or_default().push(outcome);
            if let Verdict::LeftOut(reason) = &outcome.verdict {
                *reasons.entry(reason).or_default() += 1;
            }
        }
        writeln!(
            out,
            "| Folder | Passed | Failed | Left out | Pass rate |\n|---|--:|--:|--:|--:|"
        )?;
        for (folder, outcomes) in folders {
            writeln!(out, "| `{folder}` | {} |", Counts::of(outcomes.into_iter()))?;
        }
        writeln!(out, "| All | {} |", Counts::of(self.outcomes.iter()))?;
        let mut reasons: Vec<_> = reasons.into_iter().collect();
        reasons.sort_by_key(|(_, count)| std::cmp::Reverse(*count));
        writeln!(out, "\n| Left out for | Cases |\n|---|--:|")?;
        reasons.iter().try_for_each(|(reason, count)| writeln!(out, "| {reason} | {count} |"))
    }
}
