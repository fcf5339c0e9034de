//! The list of known failures: `known-failures/FOLDER.txt`, a case and its reason on each line.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::{Context, Result};

use crate::{Outcome, Report, Verdict};

pub struct KnownFailures(BTreeMap<String, String>);

impl KnownFailures {
    pub fn read() -> Result<KnownFailures> {
        let mut text = String::new();
        for file in Path::new(env!("CARGO_MANIFEST_DIR")).join("known-failures").read_dir()? {
            text += &std::fs::read_to_string(file?.path())?;
            text.push('\n');
        }
        KnownFailures::parse(&text)
    }

    pub(crate) fn parse(text: &str) -> Result<KnownFailures> {
        let entry = |line: &str| {
            let (name, reason) =
                line.split_once(' ').with_context(|| format!("{line} has no reason"))?;
            Ok((name.into(), reason.trim().into()))
        };
        let lines = text.lines().map(str::trim).filter(|line| !line.is_empty());
        lines.map(entry).collect::<Result<_>>().map(KnownFailures)
    }

    pub fn contains(&self, outcome: &Outcome) -> bool {
        self.0.contains_key(&outcome.name)
    }

    /// The failures that are not listed, and the listed cases that do not fail.
    pub fn surprises<'r>(&self, report: &'r Report) -> Vec<&'r Outcome> {
        let fails = |outcome: &Outcome| matches!(outcome.verdict, Verdict::Failed(_));
        report.outcomes.iter().filter(|outcome| fails(outcome) != self.contains(outcome)).collect()
    }

    /// The listed names that are not in the report at all. Those of the update suite start with `upd-`, and of Full Text with `ft-`.
    pub fn strangers(&self, report: &Report) -> Vec<&String> {
        let suite_of = |name: &str| ["upd-", "ft-"].map(|start| name.starts_with(start));
        self.0
            .keys()
            .filter(|name| {
                report.outcomes.first().is_some_and(|first| suite_of(&first.name) == suite_of(name))
            })
            .filter(|name| report.outcomes.iter().all(|outcome| outcome.name != **name))
            .collect()
    }
}
