//! How the command ends when it is interrupted, killed or out of memory, and what it leaves behind.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, Command};
use std::time::Duration;

use crate::support::{ENDLESS, Sandbox, file_names};

pub fn send(signal: &str, child: &Child) {
    let kill = format!("kill -{signal} {}", child.id());
    assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
}

fn wait_for_trace(child: &mut Child) {
    let mut lines = BufReader::new(child.stderr.as_mut().unwrap()).lines();
    assert!(lines.any(|line| line.unwrap().contains("started")));
}

#[test]
fn ctrl_c_ends_a_query_and_removes_its_temporary_database() {
    let sandbox = Sandbox::new();
    let mut child = sandbox.command(&["query", "library.xml", ENDLESS]).spawn().unwrap();
    wait_for_trace(&mut child);
    assert_eq!(file_names(&sandbox.path("tmp")).len(), 1);
    send("INT", &child);
    assert_eq!(child.wait().unwrap().code(), Some(130));
    assert_eq!(file_names(&sandbox.path("tmp")).len(), 0);
}

#[test]
fn ctrl_c_ends_a_load_that_is_waiting_for_input() {
    let sandbox = Sandbox::new();
    let mut child = sandbox.command(&["query", "-", "1"]).spawn().unwrap();
    let mut input = child.stdin.take().unwrap();
    write!(input, "<a>{}", "<b>text</b>".repeat(30_000)).unwrap();
    send("INT", &child);
    assert_eq!(child.wait().unwrap().code(), Some(130));
    assert_eq!(file_names(&sandbox.path("tmp")).len(), 0);
}

#[test]
fn ctrl_c_in_the_shell_stops_only_the_query() {
    let sandbox = Sandbox::new();
    let mut child = sandbox.command(&["shell", "library.xml"]).spawn().unwrap();
    writeln!(child.stdin.as_mut().unwrap(), "{ENDLESS}\ncount(//book)").unwrap();
    wait_for_trace(&mut child);
    send("INT", &child);
    assert_eq!(child.wait_with_output().unwrap().stdout, b"5\n");
}

#[test]
fn a_bus_error_leaves_no_temporary_database() {
    let sandbox = Sandbox::new();
    let mut child = sandbox.command(&["query", "library.xml", ENDLESS]).spawn().unwrap();
    wait_for_trace(&mut child);
    assert_eq!(file_names(&sandbox.path("tmp")).len(), 1);
    send("BUS", &child);
    assert_eq!(child.wait().unwrap().code(), Some(1));
    assert_eq!(file_names(&sandbox.path("tmp")).len(), 0);
}

#[cfg(target_os = "linux")]
#[test]
fn running_out_of_memory_is_an_error_and_leaves_no_temporary_database() {
    let sandbox = Sandbox::new();
    let doubling = "string-length(fold-left(1 to 40, name(/*), function($s, $n) { $s || $s }))";
    let mut limited = sandbox.program("sh");
    limited.args(["-c", "ulimit -v 1000000 && exec \"$@\"", "sh"]);
    limited.arg(crate::support::twigdb_binary());
    let output =
        limited.args(["query", "library.xml", doubling, "--memory", "64G"]).output().unwrap();
    assert!(output.stderr.starts_with(b"error: out of memory"), "{output:?}");
    assert_eq!(output.status.code(), Some(1));
    assert_eq!(file_names(&sandbox.path("tmp")).len(), 0);
}

#[test]
fn a_killed_export_leaves_neither_its_database_nor_its_draft() {
    for signal in ["KILL", "ALRM"] {
        let sandbox = Sandbox::new();
        // In `tmp`, so that one listing shows both.
        sandbox.write("tmp/out.csv", "earlier");
        let column = format!("n=xs:integer({ENDLESS})");
        let export =
            ["export", "library.xml", "--rows", "/*", "--column", &column, "-o", "tmp/out.csv"];
        let mut child = sandbox.command(&export).spawn().unwrap();
        // The janitor knows of the draft before the query starts.
        wait_for_trace(&mut child);
        let left = || file_names(&sandbox.path("tmp"));
        let before = left();
        send(signal, &child);
        assert_eq!((child.wait().unwrap().code(), before.len()), (None, 3), "{before:?}");
        for _ in (0..6000).take_while(|_| left().len() > 1) {
            std::thread::sleep(Duration::from_millis(10));
        }
        assert_eq!(left(), ["out.csv"]);
        assert_eq!(std::fs::read(sandbox.path("tmp/out.csv")).unwrap(), b"earlier");
    }
}
