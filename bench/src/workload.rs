//! The data and the queries of an XMark run.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use crate::generate::{DEFAULT_SEED, Shape, generate};
use crate::measure::positive;

macro_rules! xmark_queries {
    ($($number:literal)*) => { [$(include_str!(concat!("../queries/xmark/q", $number, ".xq"))),*] };
}

const XMARK: [&str; 20] = xmark_queries!("01" "02" "03" "04" "05" "06" "07" "08" "09" "10" "11" "12" "13" "14" "15" "16" "17" "18" "19" "20");

#[derive(Clone, Debug)]
pub struct Case {
    pub name: String,
    pub text: String,
}

impl Case {
    pub fn new(name: impl Into<String>, text: impl Into<String>) -> Self {
        Self { name: name.into(), text: text.into() }
    }

    /// Where [`Case::save`] puts the query, for other processes to read.
    pub fn file(&self, folder: &Path) -> PathBuf {
        folder.join(format!("{}.xq", self.name))
    }

    pub fn save(&self, folder: &Path) -> Result<()> {
        Ok(fs::write(self.file(folder), &self.text)?)
    }
}

/// The twenty queries: our own, or `q01.xq` to `q20.xq` in `folder`.
pub fn xmark_queries(folder: Option<&Path>) -> Result<Vec<Case>> {
    let case = |(number, own): (u32, &str)| {
        let text = match folder.map(|folder| folder.join(format!("q{number:02}.xq"))) {
            Some(file) => fs::read_to_string(&file)
                .with_context(|| format!("cannot read {}", file.display()))?,
            None => own.to_owned(),
        };
        Ok(Case::new(format!("Q{number}"), text))
    };
    (1..).zip(XMARK).map(case).collect()
}

/// Five twigs and five paths with reverse axes, which mean the same in XPath 1.0 and in XQuery.
pub fn twigs() -> Vec<Case> {
    (1..)
        .zip(include_str!("../queries/twigs.xpath").lines())
        .map(|(n, text)| Case::new(format!("T{n}"), text))
        .collect()
}

#[derive(clap::Args)]
pub struct Workload {
    /// Generates XMark data of this size; 1 is 116 MB
    #[arg(long, default_value_t = 1.0, value_parser = positive, conflicts_with = "input")]
    pub factor: f64,
    /// Uses this XMark file instead
    #[arg(long, value_name = "FILE")]
    input: Option<PathBuf>,
    /// Reads the queries from q01.xq to q20.xq in this folder
    #[arg(long, value_name = "DIR")]
    pub queries: Option<PathBuf>,
    /// Runs only these queries, such as Q8,Q9
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    pub only: Vec<String>,
}

impl Workload {
    /// The absolute path of the data, which is generated in `scratch` unless it was given.
    pub fn input(&self, scratch: &Path) -> Result<PathBuf> {
        if let Some(file) = &self.input {
            return file.canonicalize().with_context(|| format!("cannot read {}", file.display()));
        }
        let file = scratch.join("auction.xml");
        generate(Shape::Xmark, self.factor, DEFAULT_SEED, &file)?;
        Ok(file)
    }

    pub fn describe_input(&self) -> String {
        match self.input.as_deref().and_then(Path::file_name) {
            Some(name) => name.to_string_lossy().into_owned(),
            None => format!("generated XMark data at factor {}", self.factor),
        }
    }

    /// The XMark queries and then `more`, less those that were not asked for.
    pub fn cases(&self, more: Vec<Case>) -> Result<Vec<Case>> {
        let mut cases = xmark_queries(self.queries.as_deref())?;
        cases.extend(more);
        if let Some(name) = self
            .only
            .iter()
            .find(|name| !cases.iter().any(|case| case.name.eq_ignore_ascii_case(name)))
        {
            anyhow::bail!("there is no query named {name}");
        }
        cases.retain(|case| {
            self.only.is_empty()
                || self.only.iter().any(|name| case.name.eq_ignore_ascii_case(name))
        });
        Ok(cases)
    }
}
