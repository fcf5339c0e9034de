//! Finds the data and programs that some tests need. Without them a test is skipped with a notice,
//! or fails if `CI` is set.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::Command;

/// A file or folder of the public test data: below `TWIGDB_TEST_DATA`, or in `../shared/data`.
pub fn test_data(relative: &str) -> Option<PathBuf> {
    let beside = || Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../shared/data");
    let path =
        std::env::var_os("TWIGDB_TEST_DATA").map_or_else(beside, PathBuf::from).join(relative);
    if !path.exists() {
        skip(&format!("{} is absent; set TWIGDB_TEST_DATA", path.display()));
        return None;
    }
    Some(path)
}

pub fn has_xmllint() -> bool {
    has_program("xmllint")
}

pub fn has_program(name: &str) -> bool {
    let run = Command::new(name).arg("--version").output();
    run.inspect_err(|error| skip(&format!("{name} cannot be run: {error}"))).is_ok()
}

fn skip(reason: &str) {
    assert!(std::env::var_os("CI").is_none(), "CI skips no test, and {reason}");
    let notice =
        format!("skipped {}: {reason}\n", std::thread::current().name().unwrap_or("a test"));
    // The test harness hides what `eprintln!` prints in a test that passes.
    std::io::stderr().write_all(notice.as_bytes()).unwrap();
}
