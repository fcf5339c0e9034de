//! BaseX, on a database with its text and attribute indexes and with whitespace kept.

use std::fs;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, ensure};

use super::Prepared;
use crate::process;

/// Keeps BaseX's databases and settings in `scratch`, away from the user's own.
fn basex(scratch: &Path) -> Command {
    let mut command = Command::new("basex");
    let inherited = std::env::var("JAVA_TOOL_OPTIONS").unwrap_or_default();
    command.env(
        "JAVA_TOOL_OPTIONS",
        format!("{inherited} '-Dorg.basex.path={}'", scratch.join("basex").display()),
    );
    command
}

/// The word after `marker`.
fn word_after<'a>(text: &'a str, marker: &str) -> Option<&'a str> {
    text.split_once(marker)?.1.split_whitespace().next()
}

/// Runs the `commands` on a new database that has these `settings` too. Gives BaseX's version and
/// all that it reports, unless it is not installed.
fn create(
    input: &Path,
    scratch: &Path,
    settings: &str,
    commands: &str,
) -> Result<Option<(String, String)>> {
    let Some((_, help)) = process::output(basex(scratch).arg("-h")) else { return Ok(None) };
    let version = word_after(&help, "BaseX ")
        .with_context(|| format!("basex does not start: {help}"))?
        .to_owned();
    let major: u32 =
        version.split('.').next().and_then(|major| major.parse().ok()).unwrap_or_default();
    let keep_whitespace = if major < 10 { "SET CHOP false" } else { "SET STRIPWS false" };
    let script = scratch.join("create.bxs");
    let settings = format!("{keep_whitespace}\nSET TEXTINDEX true\nSET ATTRINDEX true\n{settings}");
    fs::write(&script, format!("{settings}\nCREATE DB auction {}\n{commands}", input.display()))?;

    let (_, report) =
        process::output(basex(scratch).arg("-v").arg("-c").arg(&script)).unwrap_or_default();
    Ok(Some((version, report)))
}

/// The seconds that it reports for each query, on a new database. None if it is not installed.
pub fn time_updates(
    input: &Path,
    scratch: &Path,
    keeps_indexes: bool,
    queries: &[&str],
) -> Result<Vec<f64>> {
    let commands: String = queries.iter().map(|query| format!("XQUERY {query}\n")).collect();
    let Some((_, report)) =
        create(input, scratch, &format!("SET UPDINDEX {keeps_indexes}"), &commands)?
    else {
        return Ok(Vec::new());
    };
    let times: Vec<f64> =
        report.lines().filter_map(|line| word_after(line, "executed in ")?.parse().ok()).collect();
    ensure!(times.len() == queries.len(), "BaseX did not run the updates: {report}");
    Ok(times.into_iter().map(|milliseconds| milliseconds / 1e3).collect())
}

pub fn prepare(input: &Path, scratch: &Path, settings: &str) -> Result<Option<Prepared>> {
    let Some((version, report)) = create(input, scratch, settings, "")? else { return Ok(None) };
    // Its own figure, which leaves out the start of the JVM.
    let milliseconds =
        word_after(&report, "created in ").and_then(|figure| figure.parse::<f64>().ok());
    let milliseconds =
        milliseconds.with_context(|| format!("BaseX did not load the input: {report}"))?;
    let files =
        fs::read_dir(scratch.join("basex/data/auction")).context("cannot find BaseX's database")?;
    let bytes = files.map(|file| Ok(file?.metadata()?.len())).sum::<Result<u64>>()?;

    let script = scratch.join("basex.xq");
    fs::write(&script, include_str!("../../peers/basex.xq"))?;
    let mut worker = basex(scratch);
    worker.args(["-i", "auction"]).arg(script);
    Ok(Some(Prepared { version, worker, stored: Some((milliseconds / 1e3, bytes)) }))
}
