//! An update is one commit: whole or not at all, in its turn, and unseen by those who were reading.

use std::num::NonZeroU64;
use std::time::Duration;

use twigdb::{CancelToken, Database, ErrorKind, Query, UpdateOptions};

use super::has_patch;
use crate::support::{
    ENDLESS, Sandbox, answer, copy_of_format, database_of, document_names, file_names, put,
    try_update, update,
};

fn rows(count: usize) -> String {
    format!(
        "<t>{}</t>",
        (0..count).map(|n| format!("<r n='{n}'><v>{n}</v></r>")).collect::<String>()
    )
}

#[test]
fn an_error_a_timeout_cancellation_or_a_dry_run_changes_nothing() {
    let database = database_of(&[("d", "<r><a/></r>")]);
    let (files, mut options) = (file_names(database.path()), UpdateOptions::default());
    assert!(try_update(&database, "delete node //a, error()").is_err());
    let endless = database.query(
        &Query::compile(&format!("delete node //a, insert node {ENDLESS} into /r")).unwrap(),
    );
    assert_eq!(
        endless.clone().timeout(Duration::from_millis(20)).update(&options).unwrap_err().kind(),
        ErrorKind::TimedOut
    );
    let token = CancelToken::new();
    assert_eq!(
        endless
            .cancel_with(&token)
            .on_trace(move |_| token.cancel())
            .update(&options)
            .unwrap_err()
            .kind(),
        ErrorKind::Cancelled
    );
    options.dry_run = true;
    assert_eq!(
        database
            .query(&Query::compile("delete node //a").unwrap())
            .update(&options)
            .unwrap()
            .deleted,
        1
    );
    assert_eq!(
        (answer(&database, "/"), file_names(database.path())),
        ("<r><a/></r>".into(), files)
    );
}

#[test]
fn readers_keep_their_snapshots_and_their_nodes_cannot_be_targets() {
    let database = database_of(&[("d", &rows(3000))]);
    let (mut running, old) = (
        database.query(&Query::compile("//v").unwrap()).run().unwrap(),
        database.document("d").unwrap(),
    );
    running.next();
    let table = database.query(&Query::compile("//r").unwrap()).table(&Default::default()).unwrap();
    let partitions = table.partitions(NonZeroU64::MAX).unwrap();
    update(&database, "delete node //r[last()]");
    let later = database.query(&Query::compile("//r").unwrap()).table(&Default::default()).unwrap();
    assert!(later.partition(&partitions[0]).is_err());
    update(&database, "delete nodes //r");
    assert_eq!((running.count(), old.to_xml().unwrap().matches("<v>").count()), (2999, 3000));
    let stale = database
        .query(&Query::compile("declare variable $d external; delete node $d/t").unwrap())
        .bind("d", old);
    assert!(
        stale
            .update(&UpdateOptions::default())
            .unwrap_err()
            .hint()
            .unwrap()
            .contains("before the last commit")
    );
}

#[test]
fn a_small_change_is_a_patch_and_patches_fold_by_themselves() {
    let database = database_of(&[("d", &rows(3000)), ("e", "<e/>")]);
    let segment = file_names(database.path()).remove(0);
    let mut rounds = 0;
    while file_names(database.path()).contains(&segment) {
        update(
            &database,
            &format!(
                "for $v in //r[@n mod 30 = {rounds}]/v return replace value of node $v with 'new'"
            ),
        );
        assert!(rounds > 0 || has_patch(&database));
        rounds += 1;
    }
    assert!(!has_patch(&database) && (2..30).contains(&rounds));
    assert_eq!(answer(&database, "count(//r[v = 'new'])"), (100 * rounds).to_string());
    update(&database, "delete nodes //v");
    assert!(!has_patch(&database));
    assert_eq!(document_names(&database), ["d", "e"]);
    database.check().unwrap();
}

#[test]
fn patched_documents_are_removed_replaced_and_backed_up_like_any() {
    let sandbox = Sandbox::new();
    let database = copy_of_format(1, &sandbox.path("db"));
    let names = document_names(&database);
    update(&database, "collection() ! (insert node <new><v>1</v></new> into *)");
    assert_eq!(answer(&database, "count(//new[v = 1])"), names.len().to_string());
    put(&database, &names[0], "<other/>");
    update(&database, "delete node //new/v");
    let copy = Database::open(
        database.backup(sandbox.path("copy")).map(|_| sandbox.path("copy")).unwrap(),
    )
    .unwrap();
    assert!(has_patch(&copy));
    assert_eq!(
        (answer(&copy, "/"), copy.check().unwrap().nodes),
        (answer(&database, "/"), database.compact().and_then(|()| database.check()).unwrap().nodes)
    );
}

#[test]
fn the_command_reports_and_a_table_is_shaped_by_the_data_as_it_is_now() {
    let sandbox = Sandbox::new();
    sandbox.write("d.xml", "<r><a><b>x</b><b>y</b></a><a><b>z</b></a></r>");
    sandbox.ok(&["load", "db", "d.xml"]);
    let report: serde_json::Value = serde_json::from_str(&sandbox.ok(&[
        "update",
        "db",
        "delete node //b[2]",
        "--format",
        "jsonl",
    ]))
    .unwrap();
    assert_eq!(report["deleted"], 1);
    sandbox.ok(&["export", "db", "--rows", "//a", "-o", "a.csv"]);
    assert_eq!(
        Vec::from_iter(std::fs::read_to_string(sandbox.path("a.csv")).unwrap().lines()),
        ["b", "x", "z"]
    );
    let copy = sandbox.run(&["update", "db", "//a[1] transform with { delete node b }"]);
    assert!(copy.stdout == "<a/>\n" && copy.stderr.contains("changes nothing"), "{copy:?}");
    assert!(sandbox.fails(&["query", "db", "delete node //b[1]"]).contains("`update`"));
}

#[test]
fn two_processes_that_each_add_one_five_hundred_times_leave_a_thousand() {
    let sandbox = Sandbox::new();
    sandbox.write("n.xml", "<n>0</n>");
    sandbox.ok(&["load", "db", "n.xml"]);
    let count = || {
        (0..500)
            .for_each(|_| _ = sandbox.ok(&["update", "db", "replace value of node /n with /n + 1"]))
    };
    std::thread::scope(|scope| {
        scope.spawn(count);
        count();
    });
    assert_eq!(sandbox.ok(&["query", "db", "string(/n)"]), "1000\n");
}

#[test]
fn a_writer_waits_for_another_only_as_long_as_it_was_told() {
    let database = database_of(&[("d", "<r/>")]);
    let (other, mut options) = (Database::open(database.path()).unwrap(), UpdateOptions::default());
    options.wait = Duration::from_millis(10);
    let (same, query) =
        (database.clone(), Query::compile("insert node trace('x') into /r").unwrap());
    let meanwhile = move |_: &str| {
        for handle in [&other, &same] {
            assert_eq!(
                handle
                    .query(&Query::compile("delete node /r").unwrap())
                    .update(&options)
                    .unwrap_err()
                    .kind(),
                ErrorKind::Locked
            );
        }
    };
    database.query(&query).on_trace(meanwhile).update(&UpdateOptions::default()).unwrap();
    assert_eq!(answer(&database, "/"), "<r>x</r>");
}
