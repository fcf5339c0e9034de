//! Runs the `console` blocks of the pages under `docs/`, a page at a time in one directory.
//!
//! A line that starts with `$ ` goes to `sh`. The lines after it are its output and error streams
//! together, where `...` stands for any text.

use std::os::unix::fs::symlink;

use crate::support::{Sandbox, twigdb_binary, workspace_root};

/// (command, expected output) pairs.
fn sessions(page: &str) -> Vec<(&str, String)> {
    let mut steps: Vec<(&str, String)> = Vec::new();
    for block in page.split("```console\n").skip(1) {
        for line in block.lines().take_while(|line| *line != "```") {
            match line.strip_prefix("$ ") {
                Some(command) => steps.push((command, String::new())),
                None => steps.last_mut().unwrap().1 += &format!("{line}\n"),
            }
        }
    }
    steps
}

fn fits(expected: &str, actual: &str) -> bool {
    let Some((start, rest)) = expected.split_once("...") else { return expected == actual };
    let Some(actual) = actual.strip_prefix(start) else { return false };
    (0..=actual.len()).any(|skip| actual.get(skip..).is_some_and(|tail| fits(rest, tail)))
}

fn run_page(name: &str) {
    let page = std::fs::read_to_string(workspace_root().join("docs").join(name)).unwrap();
    let sandbox = Sandbox::new();
    std::fs::create_dir(sandbox.path("bin")).unwrap();
    symlink(twigdb_binary(), sandbox.path("bin/twigdb")).unwrap();
    symlink(workspace_root().join("samples"), sandbox.path("samples")).unwrap();
    let path = format!("{}:{}", sandbox.path("bin").display(), std::env::var("PATH").unwrap());

    let steps = sessions(&page);
    assert!(!steps.is_empty());
    for (command, expected) in steps {
        let script = format!("exec 2>&1; {command}");
        let output =
            sandbox.program("sh").env("PATH", &path).args(["-c", &script]).output().unwrap();
        let actual = String::from_utf8(output.stdout).unwrap();
        assert!(output.status.success() && fits(&expected, &actual), "$ {command}\n{actual}");
    }
}

#[test]
fn the_command_line_page_is_true() {
    run_page("cli.md");
}

#[test]
fn the_readme_is_true() {
    run_page("../README.md");
}

#[test]
fn the_search_page_is_true() {
    run_page("search.md");
}

#[test]
fn the_updates_page_is_true() {
    run_page("updates.md");
}

#[test]
fn the_tables_page_is_true() {
    run_page("export.md");
}

#[test]
fn an_ellipsis_matches_any_text_and_nothing_else_does() {
    assert!(fits("in ... s\n", "in 0.02 s\n"));
    assert!(!fits("in ... s\n", "in 0.02 s\nmore\n"));
    assert!(!fits("5\n", "6\n"));
}
