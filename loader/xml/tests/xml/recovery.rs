//! `repair` and `skip_bad`.

use twigdb_xml::Options;

use crate::containers::gzip;
use crate::{assert_mentions, folder, load_bytes, load_path, refusal};

fn repair() -> Options {
    Options { repair: true, ..Options::default() }
}

fn skip_bad() -> Options {
    Options { skip_bad: true, ..Options::default() }
}

#[test]
fn forbidden_characters_are_refused_or_replaced_and_reported() {
    assert_mentions(refusal("<a>\n&#x0E;</a>"), &["in.xml:2:1", "&#x0E;", "--repair"]);
    assert_mentions(refusal("<a>\nx\u{1}</a>"), &["in.xml:2:2", "U+0001", "--repair"]);
    let loaded = load_bytes("<a b='&#0;'>\n\u{1}&#x0E;\n\u{FFFF}\u{FB01}</a>", repair()).unwrap();
    assert_eq!(
        loaded.texts(),
        ["<a b=\"\u{FFFD}\">&#10;\u{FFFD}\u{FFFD}&#10;\u{FFFD}\u{FB01}</a>"]
    );
    assert_eq!(loaded.report.repaired_characters, 4);
    assert_mentions(&loaded.warnings()[0], &["in.xml", "replaced 4", "1:7, 2:1, 2:2, 3:1"]);
}

#[test]
fn blank_lines_before_the_declaration_need_repair() {
    let text = "\r\n\r\n<?xml version='1.0' encoding='latin1'?><a>\u{7F}</a>";
    assert_mentions(refusal(text), &["in.xml:3:1", "before the XML declaration", "--repair"]);
    let loaded = load_bytes(text, repair()).unwrap();
    assert_eq!((loaded.names(), loaded.warnings().len()), (vec!["in.xml"], 1));
    assert!(load_bytes(text, skip_bad()).unwrap().documents.is_empty());
}

#[test]
fn repair_does_not_hide_a_wrong_encoding() {
    assert_mentions(load_bytes(b"<a>J\xF6rg</a>", repair()).unwrap_err(), &["not valid UTF-8"]);
}

#[test]
fn bad_files_are_left_out_whole_and_listed() {
    let folder = folder(&[
        ("1.xml", b"<a/>"),
        ("2.xml", b"<a xmlns='u' xmlns:p='u'><b>"),
        ("3.xml", b"<p:a/>"),
        ("4.xml.gz", &gzip(b"<a/>")[..15]),
        ("5.xml", b"<b/>"),
    ]);
    assert_mentions(load_path(folder.path(), Options::default()).unwrap_err(), &["2.xml"]);
    let loaded = load_path(folder.path(), skip_bad()).unwrap();
    assert_eq!(loaded.names(), ["1.xml", "5.xml"]);
    assert_eq!(loaded.report.skipped.len(), 3);
    for (error, file) in loaded.report.skipped.iter().zip(["2.xml", "3.xml", "4.xml.gz"]) {
        assert_mentions(error, &[file]);
    }
}

#[test]
fn a_bad_document_does_not_take_its_neighbours_in_the_file_with_it() {
    let long = format!("<a></b>{}</a>", "x".repeat(200_000));
    let bad: [&[u8]; 7] =
        [b"<a>", b"<a b='", b"<a>\xFF</a>", b"<a>\x01</a>", b"", b"<!DOCTYPE a [", long.as_bytes()];
    let documents = bad.iter().flat_map(|bad| [*bad, b"<good/>"]);
    let bytes: Vec<u8> =
        documents.flat_map(|body| [b"<?xml version='1.0'?>\r\n", body, b"\r\n"].concat()).collect();
    let loaded =
        load_bytes([&bytes[..], b"<?xml version='1.0'?>\n<a>&</a>"].concat(), skip_bad()).unwrap();
    let even: Vec<_> = (1..=7).map(|n| format!("in.xml/{}", 2 * n)).collect();
    assert_eq!(loaded.names(), even);
    assert_eq!(loaded.texts(), ["<good></good>"; 7]);
    assert_eq!(loaded.report.skipped.len(), 8);
    assert_mentions(&loaded.report.skipped[7], &["in.xml:30:4", "document 15"]);
}
