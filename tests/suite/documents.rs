//! Loading, replacing, removing and merging documents.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use twigdb::{CancelToken, ErrorKind, LoadOptions, LoadProgress};

use crate::support::{Sandbox, answer, database_of, document_names, file_names, put};

#[test]
fn a_replaced_document_moves_to_the_end() {
    let database = database_of(&[("a", "<v>1</v>"), ("b", "<v>2</v>")]);
    let report = database.load_reader("a", &b"<v>3</v>"[..], &LoadOptions::default()).unwrap();
    assert_eq!((report.documents, report.nodes, report.replaced), (1, 3, 1));
    assert_eq!(document_names(&database), ["b", "a"]);
    assert_eq!(answer(&database, "string-join(/v, ' '), doc('a')/v/text()"), "2 3\n3");
}

#[test]
fn of_two_inputs_with_one_name_the_last_stays_and_the_user_is_told() {
    let (sandbox, database) = (Sandbox::new(), database_of(&[]));
    let inputs = [sandbox.write("x/a.xml", "<v>1</v>"), sandbox.write("y/a.xml", "<v>2</v>")];
    let report = database.load(inputs, &LoadOptions::default()).unwrap();
    assert_eq!(report.documents, 1);
    assert!(report.warnings[0].contains("a.xml"), "{:?}", report.warnings);
    assert_eq!(answer(&database, "//v"), "<v>2</v>");
}

#[test]
fn one_bad_input_fails_the_whole_load() {
    let (sandbox, database) = (Sandbox::new(), database_of(&[("a.xml", "<old/>")]));
    let before = file_names(database.path());
    let inputs = [sandbox.write("a.xml", "<new/>"), sandbox.write("b.xml", "<b>\n<c></b>")];
    let error = database.load(inputs, &LoadOptions::default()).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Input);
    assert!(error.to_string().contains("b.xml:2:"), "{error}");
    assert_eq!(answer(&database, "/"), "<old/>");
    assert_eq!(file_names(database.path()), before);
}

#[test]
fn a_skipped_document_leaves_no_trace_and_replaces_nothing() {
    let (sandbox, database) = (Sandbox::new(), database_of(&[("b.xml", "<v>old</v>")]));
    sandbox.write("in/a.xml", "<v>a</v>");
    sandbox.write("in/b.xml", format!("<r>{}", "<v>cut</v>".repeat(20_000)));
    sandbox.write("in/c.xml", "<v>c</v>");
    let mut options = LoadOptions::default();
    options.skip_bad = true;
    let report = database.load([sandbox.path("in")], &options).unwrap();
    assert_eq!((report.documents, report.nodes, report.replaced), (2, 6, 0));
    assert!(matches!(&report.skipped[..], [error] if error.to_string().contains("b.xml")));
    for _ in ["as loaded", "compacted"] {
        assert_eq!(document_names(&database), ["b.xml", "a.xml", "c.xml"]);
        assert_eq!(answer(&database, "count(//v), count(//v[. = 'cut']), count(//r)"), "3\n0\n0");
        assert_eq!(database.check().unwrap().nodes, 9);
        database.compact().unwrap();
    }
}

#[test]
fn a_load_that_finds_no_document_is_an_error() {
    let (sandbox, database) = (Sandbox::new(), database_of(&[]));
    let mut options = LoadOptions::default();
    assert_eq!(
        database.load([sandbox.path("tmp")], &options).unwrap_err().kind(),
        ErrorKind::Input
    );
    options.skip_bad = true;
    let error = database.load([sandbox.write("bad.xml", "<a>")], &options).unwrap_err();
    assert!(error.to_string().contains("bad.xml:1:"), "{error}");
}

#[test]
fn an_unknown_name_stops_a_removal() {
    let database = database_of(&[("a", "<a/>"), ("b", "<b/>")]);
    assert_eq!(database.remove(["a", "nosuch"]).unwrap_err().kind(), ErrorKind::NotFound);
    assert_eq!(database.remove(["a", "a"]).unwrap(), 1);
    assert_eq!(database.document("a").unwrap_err().kind(), ErrorKind::NotFound);
    assert_eq!(database.remove(["b"]).unwrap(), 1);
    assert_eq!(answer(&database, "count(//*), count(collection())"), "0\n0");
    assert_eq!(database.info().unwrap().segments, 0);
}

#[test]
fn compaction_keeps_every_kind_of_node_and_the_types_of_attributes() {
    let rich = "<!DOCTYPE r [<!ATTLIST e k ID #IMPLIED to IDREF #IMPLIED>]><?p d?><!--c-->\
        <r xmlns:n='urn:n' n:a=''> <e k='x'>t<n:f xmlns='urn:d'><g xmlns=''/></n:f>&#13;</e><e to='x'/></r>";
    let database = database_of(&[("z", rich), ("gone", "<g/>"), ("a", "<a/>")]);
    let query = "/, doc('z') ! (id('x')/@k, idref('x'))";
    database.remove(["gone"]).unwrap();
    let before = answer(&database, query);
    assert!(before.ends_with("<a/>\nx\nx"), "{before}");
    database.compact().unwrap();
    assert_eq!(answer(&database, query), before);
    assert_eq!(document_names(&database), ["z", "a"]);
    assert_eq!(database.check().unwrap().segments, 1);
}

#[test]
fn a_thousand_small_commits_stay_in_few_segments_and_in_order() {
    let database = database_of(&[]);
    for n in 0..1000 {
        put(&database, &format!("{n}"), &format!("<v>{n}</v>"));
        assert!(database.info().unwrap().segments <= 24, "after {n} commits");
    }
    assert_eq!(answer(&database, "deep-equal(/v ! xs:integer(.), 0 to 999)"), "true");
}

#[test]
fn a_segment_that_is_mostly_removed_documents_is_rewritten() {
    let large = format!("<r>{}</r>", "<v/>".repeat(9000));
    let database = database_of(&[("large", &large), ("small", "<s/>"), ("other", "<o/>")]);
    database.compact().unwrap();
    database.remove(["other"]).unwrap();
    assert_eq!(database.info().unwrap().removed_documents, 1);
    database.remove(["large"]).unwrap();
    assert_eq!(database.info().unwrap().removed_documents, 0);
    assert_eq!(answer(&database, "/"), "<s/>");
}

#[test]
fn a_load_reports_progress_and_can_be_cancelled() {
    let (sandbox, database) = (Sandbox::new(), database_of(&[]));
    let xml = format!("<r>{}</r>", "<v>text</v>".repeat(50_000));
    let (token, seen) = (CancelToken::new(), Arc::new(AtomicU64::new(0)));
    let mut options = LoadOptions::default();
    options.cancel = Some(token.clone());
    let total = Arc::clone(&seen);
    options.progress = Some(Arc::new(move |progress: LoadProgress| {
        total.store(progress.total_bytes.unwrap(), Ordering::Relaxed);
        token.cancel();
    }));
    let error = database.load([sandbox.write("a.xml", &xml)], &options).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Cancelled);
    assert_eq!(seen.load(Ordering::Relaxed), xml.len() as u64);
    assert_eq!(file_names(database.path()), ["twigdb.lock", "twigdb.manifest"]);
}
