use crate::support::Sandbox;

#[test]
fn export_writes_the_file_and_reports_the_rows() {
    let sandbox = Sandbox::new();
    let columns = ["--column", "card=@card", "late=@due < $today"];
    let outcome = sandbox.run(
        &[
            &[
                "export",
                "library.xml",
                "--rows",
                "//loan",
                "--var",
                "today=2024-03-10",
                "-o",
                "loans.csv",
            ],
            &columns[..],
        ]
        .concat(),
    );
    assert_eq!(
        (outcome.status, &*outcome.stdout, &*outcome.stderr),
        (Some(0), "", "exported 3 rows\n")
    );
    assert_eq!(
        std::fs::read_to_string(sandbox.path("loans.csv")).unwrap(),
        "card,late\n007,true\n012,false\n007,false\n"
    );
}

#[test]
fn a_column_in_the_wrong_namespace_gets_a_hint() {
    let outcome = Sandbox::new().run(&[
        "export",
        "library.xml",
        "--rows",
        "//book",
        "--column",
        "l=language",
        "-o",
        "-",
    ]);
    assert!(outcome.stderr.contains("http://purl.org/dc/elements/1.1/"), "{outcome:?}");
}

#[test]
fn the_formula_guard_can_be_turned_off() {
    let arguments = ["export", "library.xml", "--rows", "'=A1'", "-o", "-", "--no-formula-guard"];
    assert_eq!(Sandbox::new().ok(&arguments[..6]), "value\n'=A1\n");
    assert_eq!(Sandbox::new().ok(&arguments), "value\n=A1\n");
}

#[test]
fn a_failed_export_says_why_and_leaves_no_file() {
    let sandbox = Sandbox::new();
    let export = |column, file| {
        ["export", "library.xml", "--rows", "//book", "--column", column, "-o", file]
    };
    assert!(sandbox.fails(&export("n=xs:integer(title)", "out.jsonl")).contains("FORG0001"));
    assert!(
        sandbox
            .fails(&export("t=title", "nowhere/out.csv"))
            .contains("cannot write nowhere/out.csv")
    );
    assert_eq!(sandbox.run(&export("t=title", "out.xlsx")).status, Some(2));
    assert_eq!(crate::support::file_names(&sandbox.path("")), ["library.xml", "tmp"]);
}
