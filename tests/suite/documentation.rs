//! Runs the manual's examples, a page at a time in one directory, and follows its links.
//!
//! In a `console` block, a line that starts with `$ ` goes to `sh`, with any that follow it and start
//! with `> `. The lines after those are its output and error streams together, where `...` stands
//! for any text.

use std::fs::read_to_string;
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};

use crate::support::{Sandbox, twigdb_binary, workspace_root};

/// A command and its expected output.
type Step = (String, String);

fn pages() -> Vec<PathBuf> {
    let mut pages = Vec::new();
    let mut pending =
        Vec::from(["README.md", "bench", "docs"].map(|name| workspace_root().join(name)));
    while let Some(path) = pending.pop() {
        if path.is_dir() {
            pending.extend(path.read_dir().unwrap().map(|entry| entry.unwrap().path()));
        } else if path.extension().is_some_and(|extension| extension == "md") {
            pages.push(path);
        }
    }
    pages
}

pub fn sessions(page: &str) -> Vec<Step> {
    let mut steps: Vec<Step> = Vec::new();
    for block in page.split("```console\n").skip(1) {
        for line in block.lines().take_while(|line| *line != "```") {
            if let Some(command) = line.strip_prefix("$ ") {
                steps.push((command.to_owned(), String::new()));
                continue;
            }
            let (command, output) = steps.last_mut().unwrap();
            match line.strip_prefix("> ") {
                Some(more) if output.is_empty() => *command += &format!("\n{more}"),
                _ => *output += &format!("{line}\n"),
            }
        }
    }
    steps
}

/// The table rows whose second cell is a command, and whose third is its lines between `<br>`s.
fn table_rows(page: &str) -> Vec<Step> {
    let step = |row: &str| {
        let (command, output) = row.split_once("` | `twigdb ")?.1.split_once("` |").unwrap();
        let lines = output.split('`').skip(1).step_by(2);
        Some((format!("twigdb {command}"), lines.map(|line| format!("{line}\n")).collect()))
    };
    page.lines().filter_map(step).collect()
}

pub fn fits(expected: &str, actual: &str) -> bool {
    let Some((start, rest)) = expected.split_once("...") else { return expected == actual };
    let Some(actual) = actual.strip_prefix(start) else { return false };
    (0..=actual.len()).any(|skip| actual.get(skip..).is_some_and(|tail| fits(rest, tail)))
}

fn run(page: &Path, steps: &[Step]) {
    let sandbox = Sandbox::new();
    std::fs::create_dir(sandbox.path("bin")).unwrap();
    symlink(twigdb_binary(), sandbox.path("bin/twigdb")).unwrap();
    symlink(workspace_root().join("samples"), sandbox.path("samples")).unwrap();
    let path = format!("{}:{}", sandbox.path("bin").display(), std::env::var("PATH").unwrap());

    for (command, expected) in steps {
        let script = format!("exec 2>&1; {command}");
        let output =
            sandbox.program("sh").env("PATH", &path).args(["-c", &script]).output().unwrap();
        let actual = String::from_utf8(output.stdout).unwrap();
        assert!(
            output.status.success() && fits(expected, &actual),
            "{}\n$ {command}\n{actual}",
            page.display()
        );
    }
}

#[test]
fn every_session_prints_what_its_page_shows() {
    let mut commands = 0;
    // The server's session needs a process in the background, so it has a test of its own.
    for page in pages().iter().filter(|page| !page.ends_with("docs/server.md")) {
        let steps = sessions(&read_to_string(page).unwrap());
        run(page, &steps);
        commands += steps.len();
    }
    assert!(commands > 50, "{commands}");
}

#[test]
fn the_commands_beside_other_tools_print_what_their_table_shows() {
    let page = workspace_root().join("docs/coming-from.md");
    let text = read_to_string(&page).unwrap();
    let rows = table_rows(&text);
    assert!(!rows.is_empty());
    assert_eq!(rows.len(), text.matches("| `twigdb ").count());
    run(&page, &[sessions(&text), rows].concat());
}

/// The parts of a page outside its fenced blocks.
fn prose(page: &Path) -> String {
    read_to_string(page).unwrap().split("```").step_by(2).collect()
}

/// The anchors that GitHub gives to a page's headings.
fn anchors(page: &Path) -> Vec<String> {
    let anchor = |heading: &str| {
        let words = heading.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
        words.replace(|c: char| !c.is_alphanumeric() && c != '-' && c != '_', "")
    };
    prose(page).lines().filter(|line| line.starts_with('#')).map(anchor).collect()
}

#[test]
fn every_relative_link_leads_to_a_file_and_a_heading() {
    let (mut links, mut broken) = (0, Vec::new());
    for page in pages() {
        let outside_code: String = prose(&page).split('`').step_by(2).collect();
        let targets = outside_code.split("](").skip(1).map(|rest| rest.split_once(')').unwrap().0);
        for link in targets.filter(|link| !link.contains("://")) {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            let found = target.exists()
                && (anchor.is_empty() || anchors(&target).iter().any(|known| known == anchor));
            if !found {
                broken.push(format!("{}: {link}", page.display()));
            }
            links += 1;
        }
    }
    assert!(broken.is_empty(), "{broken:#?}");
    assert!(links > 100, "{links}");
}

#[test]
fn an_ellipsis_matches_any_text_and_nothing_else_does() {
    assert!(fits("in ... s\n", "in 0.02 s\n"));
    assert!(!fits("in ... s\n", "in 0.02 s\nmore\n"));
    assert!(!fits("5\n", "6\n"));
}
