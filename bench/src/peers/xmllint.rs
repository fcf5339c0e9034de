//! xmllint, which parses the file again for every question.

use std::fs::{self, File};
use std::path::Path;
use std::process::Command;
use std::time::Duration;

use crate::answer::fingerprint;
use crate::measure::{Failure, Timing};
use crate::process;

/// `None` if it is not installed.
pub fn version() -> Option<String> {
    let (_, banner) = process::output(Command::new("xmllint").arg("--version"))?;
    let number: u32 = banner
        .split_once("version ")?
        .1
        .split(|c: char| !c.is_ascii_digit())
        .next()?
        .parse()
        .ok()?;
    Some(format!("{}.{}.{}", number / 10_000, number / 100 % 100, number % 100))
}

pub fn parse(input: &Path) -> Timing {
    process::time(
        Command::new("xmllint").args(["--huge", "--noout"]).arg(input),
        Duration::from_secs(3600),
    )
}

/// The time of one whole process, and its answer.
pub fn query(
    input: &Path,
    xpath: &str,
    scratch: &Path,
    limit: Duration,
) -> Result<(f64, u64), Failure> {
    let output = scratch.join("xmllint.out");

    let mut command = Command::new("xmllint");
    command.arg("--xpath").arg(xpath).arg(input).stdout(File::create(&output)?);
    // It reports an empty answer as a failure.
    let seconds = process::time_allowing(&mut command, limit, Some("XPath set is empty"))?;
    Ok((seconds, fingerprint(&fs::read(output)?)))
}
