//! Each folder `tests/cases/*/*` holds a shell script `cmd`, its inputs, and what it prints, `output`.

use std::path::Path;

use crate::support::{Sandbox, file_names, regenerates, twigdb_binary, workspace_root};

fn run(case: &Path) -> String {
    let sandbox = Sandbox::new();
    for name in file_names(case) {
        std::fs::copy(case.join(&name), sandbox.path(&name)).unwrap();
    }
    // Times of loads vary, so they are left out.
    let script = r#"twigdb() { "$0" "$@" || echo "status $?"; }; { . ./cmd; } 2>&1 | sed 's/ in [0-9.]* s//'"#;
    let output = sandbox.program("sh").args(["-c", script]).arg(twigdb_binary()).output().unwrap();
    String::from_utf8(output.stdout).unwrap()
}

fn check(topic: &str) {
    let (folder, mut failures) = (workspace_root().join("tests/cases").join(topic), String::new());
    for name in file_names(&folder) {
        let (printed, file) = (run(&folder.join(&name)), folder.join(&name).join("output"));
        if regenerates() {
            std::fs::write(&file, &printed).unwrap();
        }
        if printed.is_empty() || printed != std::fs::read_to_string(&file).unwrap() {
            failures += &format!("\n{topic}/{name} printed:\n{printed}");
        }
    }
    assert!(failures.is_empty(), "{failures}");
}

#[test]
fn tables() {
    check("tables");
}

#[test]
fn input() {
    check("input");
}
