//! The W3C XML conformance suite. `known_failures.tsv` gives a reason for each case that fails.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use twigdb_test_needs::test_data;
use twigdb_xml::{ExternalAccess, Options};

use crate::load_path;

/// What is wrong with the outcome of a case, if anything.
fn fault(suite: &Path, expect: &str, input: &str, output: &str) -> Option<String> {
    let options = Options { external: ExternalAccess::LocalFiles, ..Options::default() };
    assert!(suite.join(input).is_file(), "{input} is missing");
    match (load_path(suite.join(input), options), expect) {
        (Err(error), "reject") => {
            error.position().is_none().then(|| format!("no position: {error}"))
        }
        (Err(error), _) => Some(format!("rejected: {error}")),
        (Ok(_), "reject") => Some("accepted".to_owned()),
        (Ok(_), _) if output.is_empty() => None,
        (Ok(loaded), _) => {
            let expected = fs::read_to_string(suite.join(output)).unwrap();
            (loaded.texts() != [&expected])
                .then(|| format!("{:?} for {expected:?}", loaded.texts()))
        }
    }
}

#[test]
fn the_w3c_suite_passes_but_for_the_known_failures() {
    let Some(suite) = test_data("xmlconf") else { return };
    let cases = fs::read_to_string(suite.join("cases.tsv")).unwrap();
    let mut total = 0;
    let mut faults = BTreeMap::new();
    for line in cases.lines().skip(1) {
        let [id, expect, _, input, output] = line.split('\t').collect::<Vec<_>>()[..] else {
            panic!("{line}")
        };
        total += 1;
        faults.extend(
            fault(&suite, expect, input, output).map(|fault| (id, format!("{input}: {fault}"))),
        );
    }
    let passed = total - faults.len();
    println!("{passed} of {total} cases pass");
    for line in include_str!("known_failures.tsv").lines().skip(1) {
        let (id, reason) = line.split_once('\t').unwrap();
        assert!(!reason.is_empty() && faults.remove(id).is_some(), "{id} no longer fails");
    }
    assert!(faults.is_empty(), "{faults:#?}");
    assert!(total > 1400 && passed * 1000 >= total * 995, "{passed} of {total}");
}
