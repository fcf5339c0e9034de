//! Who may write, and where.

use std::io::Write;

use twigdb::{Database, ErrorKind};

use super::disk::read_image;
use super::{assert_no_leftovers, document, reopen};
use crate::support::{Sandbox, document_names, file_names, put};

#[test]
fn a_second_writer_is_refused_until_the_first_dies() {
    let sandbox = Sandbox::new();
    sandbox.ok(&["load", "db", "library.xml"]);
    let mut first = sandbox.command(&["load", "db", "-"]).spawn().unwrap();
    // More than a pipe holds, so the writer is reading, and has the lock, once this returns.
    let unfinished = format!("<a>{}", "<b>text</b>".repeat(30_000));
    first.stdin.as_mut().unwrap().write_all(unfinished.as_bytes()).unwrap();

    assert!(sandbox.fails(&["compact", "db"]).contains("another writer"));
    let refused = Database::open(sandbox.path("db")).unwrap().remove(["library.xml"]);
    assert_eq!(refused.unwrap_err().kind(), ErrorKind::Locked);
    assert_eq!(sandbox.ok(&["query", "db", "count(//book)"]), "5\n");

    first.kill().unwrap();
    first.wait().unwrap();
    sandbox.ok(&["compact", "db"]);
    assert_eq!(sandbox.ok(&["list", "db"]), "library.xml\n");
    assert_no_leftovers(&sandbox.path("db"));
}

#[test]
fn threads_that_share_a_handle_take_turns() {
    let sandbox = Sandbox::new();
    let database = Database::open_or_create(sandbox.path("db")).unwrap();
    std::thread::scope(|scope| {
        for thread in 0..4 {
            let database = &database;
            scope.spawn(move || {
                (0..5).for_each(|n| put(database, &format!("{thread}/{n}"), "<a/>"))
            });
        }
    });
    assert_eq!(document_names(&database).len(), 20);
}

#[test]
fn a_directory_that_is_not_a_database_is_left_alone() {
    let sandbox = Sandbox::new();
    sandbox.write("papers/thesis.txt", "years of work");
    sandbox.write("papers/twigdb.manifest.new", "looks like a leftover");
    let before = read_image(&sandbox.path("papers"));
    let commands: [&[&str]; 4] = [
        &["load", "papers", "library.xml"],
        &["compact", "papers"],
        &["remove", "papers", "thesis.txt"],
        &["query", "papers", "1"],
    ];
    for command in commands {
        assert!(sandbox.fails(command).contains("papers is not a twigdb database"), "{command:?}");
    }
    assert_eq!(read_image(&sandbox.path("papers")), before);
    assert!(sandbox.fails(&["load", "library.xml", "papers"]).contains("not a twigdb database"));
}

#[test]
fn a_writer_clears_only_files_that_twigdb_could_have_left() {
    let sandbox = Sandbox::new();
    sandbox.ok(&["load", "db", "library.xml"]);
    sandbox.write("db/notes.txt", "mine");
    sandbox.write("db/7.segment", "mine too");
    let expected = file_names(&sandbox.path("db"));
    sandbox.write("db/00000001.segment", "half a segment");
    sandbox.write("db/twigdb.manifest.new", "half a manifest");
    sandbox.ok(&["compact", "db"]);
    assert_eq!(file_names(&sandbox.path("db")), expected);
}

#[cfg(unix)]
#[test]
fn a_write_that_the_system_refuses_leaves_the_database_as_it_was() {
    let sandbox = Sandbox::new();
    sandbox.ok(&["load", "db", "library.xml"]);
    sandbox.write("a.xml", super::document(1, 5000));
    let before = read_image(&sandbox.path("db"));
    let mut limited = sandbox.program("sh");
    limited
        .args(["-c", "ulimit -f 16; exec \"$0\" load db a.xml"])
        .arg(crate::support::twigdb_binary());
    let output = limited.output().unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert!(String::from_utf8_lossy(&output.stderr).contains("00000001.segment"));
    assert!(read_image(&sandbox.path("db")) == before);
}

#[test]
fn a_backup_holds_one_commit_whatever_a_writer_does_meanwhile() {
    let sandbox = Sandbox::new();
    let database = Database::open_or_create(sandbox.path("db")).unwrap();
    put(&database, "0", "<a/>");
    let (mut copies, mut last) = (0, 0);
    std::thread::scope(|scope| {
        let writer = scope.spawn(|| {
            for number in 1..30 {
                put(&database, &number.to_string(), &document(number, 50));
                database.compact().unwrap();
            }
        });
        while last < 30 {
            let (was_finished, copy) = (writer.is_finished(), format!("copies/{copies}"));
            sandbox.ok(&["backup", "db", &copy]);
            let names: Vec<_> =
                reopen(&sandbox.path(&copy)).unwrap().into_iter().map(|(name, _)| name).collect();
            assert!(
                names.len() >= last
                    && names.iter().zip(0..).all(|(name, n)| *name == n.to_string())
            );
            assert!(!was_finished || names.len() == 30);
            (copies, last) = (copies + 1, names.len());
        }
    });
    sandbox.ok(&["load", "copies/0", "library.xml"]);
    assert_no_leftovers(&sandbox.path("copies/0"));
}

#[test]
fn a_backup_overwrites_nothing() {
    let sandbox = Sandbox::new();
    sandbox.ok(&["load", "db", "library.xml"]);
    sandbox.write("folder/notes.txt", "mine");
    for directory in ["db", "folder"] {
        let before = read_image(&sandbox.path(directory));
        assert!(
            sandbox.fails(&["backup", "db", directory]).contains("needs a new or empty directory")
        );
        assert_eq!(read_image(&sandbox.path(directory)), before);
    }
    assert!(sandbox.fails(&["backup", "db", "library.xml"]).contains("not a directory"));
}

#[cfg(unix)]
#[test]
fn a_backup_of_a_private_database_is_private() {
    use std::os::unix::fs::{MetadataExt, PermissionsExt};
    let sandbox = Sandbox::new();
    sandbox.ok(&["load", "db", "library.xml"]);
    for (path, mode) in [("db", 0o700), ("db/00000000.segment", 0o400)] {
        std::fs::set_permissions(sandbox.path(path), PermissionsExt::from_mode(mode)).unwrap();
    }
    sandbox.ok(&["backup", "db", "copy"]);
    let modes = ["copy", "copy/00000000.segment"]
        .map(|path| sandbox.path(path).metadata().unwrap().mode() & 0o777);
    assert_eq!(modes, [0o700, 0o600]);
}
