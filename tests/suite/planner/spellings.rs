//! Unlike spellings of a query have one answer, and plans of one shape.

use std::collections::BTreeMap;

use twigdb::{Database, Strategy};

use super::{answer_by, explained, public_database};
use crate::support::workspace_root;

/// Each line of the file is a spelling; a `#` line names the group, its file, and what all its plans contain.
fn groups(text: &str) -> Vec<(Vec<&str>, Vec<&str>)> {
    let mut groups: Vec<(Vec<&str>, Vec<&str>)> = Vec::new();
    for line in text.lines().filter(|line| !line.is_empty()) {
        match line.strip_prefix("# ") {
            Some(header) => groups.push((header.split(" | ").collect(), Vec::new())),
            None => groups.last_mut().unwrap().1.push(line),
        }
    }
    groups
}

#[test]
fn spellings_share_their_answer_and_their_plans_shape() {
    let text =
        std::fs::read_to_string(workspace_root().join("bench/queries/spellings.txt")).unwrap();
    let mut databases: BTreeMap<&str, Option<Database>> = BTreeMap::new();
    for (header, spellings) in groups(&text) {
        let [name, file, expected @ ..] = &header[..] else { panic!("{header:?}") };
        let file = if *file == "xmark" { super::xmark::AUCTION } else { file };
        let Some(database) = databases.entry(file).or_insert_with(|| public_database(file)) else {
            return;
        };
        let answer = answer_by(database, spellings[0], Strategy::Auto).unwrap();
        assert!(!answer.is_empty() && spellings.len() >= 4, "{name}");
        for spelling in spellings {
            assert!(
                answer_by(database, spelling, Strategy::Auto).unwrap() == answer,
                "{name}: {spelling}"
            );
            let plan = explained(database, spelling, Strategy::Auto, true);
            let is_slow = plan.to_lowercase().contains("nested loop") || plan.contains("navigated");
            assert!(
                !is_slow && expected.iter().all(|part| plan.contains(part)),
                "{name}: {spelling}\n{plan}"
            );
        }
    }
}
