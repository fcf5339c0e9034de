//! The everyday queries, and the four kinds of data that they run on.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};

use crate::generate::{DEFAULT_SEED, Shape, generate};
use crate::workload::{Case, Workload};

const OWN_QUERIES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/queries/everyday");
const PLAYS: usize = 30;

/// The queries, by the data that the first line of each names.
pub fn cases(workload: &Workload) -> Result<BTreeMap<String, Vec<Case>>> {
    let folder = workload.queries.as_deref().unwrap_or(Path::new(OWN_QUERIES));
    let files =
        fs::read_dir(folder).with_context(|| format!("cannot read {}", folder.display()))?;
    let mut cases = BTreeMap::<_, Vec<_>>::new();
    for file in files {
        let file = file?.path();
        let name = file.file_name().and_then(|name| name.to_str()?.strip_suffix(".xq"));
        let only = &workload.only;
        if let Some(name) =
            name.filter(|name| only.is_empty() || only.iter().any(|start| name.starts_with(start)))
        {
            let text = fs::read_to_string(&file)?;
            let data = text.strip_prefix("(: data: ").and_then(|rest| rest.split(' ').next());
            let data =
                data.with_context(|| format!("{name} does not start with (: data: NAME :)"))?;
            cases.entry(data.to_owned()).or_default().push(Case::new(name, &text));
        }
    }
    ensure!(!cases.is_empty(), "no query was found");
    Ok(cases)
}

/// Copies of a TEI play under one root, each with its own ids.
fn corpus(play: &Path, copies: usize) -> Result<String> {
    let play =
        fs::read_to_string(play).with_context(|| format!("cannot read {}", play.display()))?;
    let play = &play[play.find("<TEI").context("the play has no TEI element")?..];
    let mut corpus = String::from("<teiCorpus xmlns=\"http://www.tei-c.org/ns/1.0\">");
    for copy in 0..copies {
        let prefixed =
            |text: &str, marker: &str| text.replace(marker, &format!("{marker}c{copy}-"));
        corpus += &["xml:id=\"", "\"#", " #"]
            .iter()
            .fold(play.to_owned(), |text, marker| prefixed(&text, marker));
    }
    Ok(corpus + "</teiCorpus>")
}

/// `None` where the data needs a file that was not given.
pub fn input(
    data: &str,
    scale: f64,
    hamlet: Option<&Path>,
    scratch: &Path,
) -> Result<Option<PathBuf>> {
    let path = scratch.join(if data == "documents" { "input" } else { "input.xml" });
    let generated =
        |shape, factor: f64| generate(shape, factor * scale, DEFAULT_SEED, &path).map(drop);
    match (data, hamlet) {
        ("xmark", _) => generated(Shape::Xmark, 0.1)?,
        ("bibliography", _) => generated(Shape::Bibliography, 0.02)?,
        ("documents", _) => generated(Shape::Documents, 0.5)?,
        ("hamlet", Some(play)) => {
            fs::write(&path, corpus(play, (PLAYS as f64 * scale).ceil() as usize)?)?
        }
        ("hamlet", None) => return Ok(None),
        ("none", _) => fs::write(&path, "<none/>")?,
        _ => bail!("there is no data named {data}"),
    }
    Ok(Some(path))
}
