//! `repair`, `recover` and `skip_bad`.

use twigdb_xml::Options;

use crate::containers::gzip;
use crate::{assert_mentions, canonical, folder, load_bytes, load_path, refusal};

fn repair() -> Options {
    Options { repair: true, ..Options::default() }
}

fn recover() -> Options {
    Options { recover: true, ..Options::default() }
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

#[test]
fn each_fault_is_refused_with_the_option_that_reads_past_it_and_reports_it() {
    let cases: [(&[u8], &str, &str, &str); 22] = [
        (b"<a>&#xD83D;&#xDC4D;</a>", "--repair", "<a>\u{1F44D}</a>", "1:4: joined 1 pair"),
        (b"<a>\xED\xA0\xBD\xED\xB1\x8D</a>", "--repair", "<a>\u{1F44D}</a>", "1:4: joined 1 pair"),
        (
            b"<a>&#xD83D;&#xD83D;&#xDC4D;</a>",
            "--repair",
            "<a>\u{FFFD}\u{1F44D}</a>",
            "replaced 1 character",
        ),
        (b"<a/>\r\n\x1A\r\n\0\0", "--repair", "<a/>", "2:1: left out 3 characters"),
        (
            b"<a b='x&y'>R&D &#; &copy=1</a>",
            "--recover",
            "<a b='x&amp;y'>R&amp;D &amp;#; &amp;copy=1</a>",
            "1:8: read 4 bare",
        ),
        (b"<a>]]></a>", "--recover", "<a>]]&gt;</a>", "read 1 bare"),
        (
            b"<a b='&euro;'>&nvlt;</a>",
            "--recover",
            "<a b='€'>&lt;\u{20D2}</a>",
            "2 references to HTML",
        ),
        (b"<a>x&what;y</a>", "--recover", "<a>x&amp;what;y</a>", "&what;"),
        (
            b"<!DOCTYPE a [<!ENTITY copy 'own'>]><a>&copy;&reg;</a>",
            "--recover",
            "<a>own®</a>",
            "1 reference",
        ),
        (b"<a b='1' b='2' c='3'/>", "--recover", "<a b='1' c='3'/>", "1 repeated attribute"),
        (b"<a>\xFFx\xE2\x82</a>", "--recover", "<a>\u{FFFD}x\u{FFFD}</a>", "3 stray bytes"),
        (
            b"<?xml version='1.0' encoding='sjis'?><a>\x82 \x82\xA0</a>",
            "--recover",
            "<a>\u{FFFD} あ</a>",
            "1 stray byte",
        ),
        (
            b"<a xmlns:p='u' xmlns:q='u' q:b='1' p:b='2'/>",
            "--recover",
            "<a xmlns:p='u' xmlns:q='u' q:b='1'/>",
            "'p:b'",
        ),
        (b"<a/>\xEF\xBB\xBF", "--repair", "<a/>", "1 byte-order mark"),
        (
            b"<!DOCTYPE a [<!ELEMENT a ANY><a>[1]><b/></a>",
            "--recover",
            "<a>[1]><b/></a>",
            "malformed DOCTYPE",
        ),
        (b"<!doctype html><a/>", "--recover", "<a/>", "malformed DOCTYPE"),
        (b"<!DOCTYPE a PUBLIC 'x>\n<a b='1'/>", "--recover", "<a b='1'/>", "malformed DOCTYPE"),
        (
            b"<!DOCTYPE a [<!ENTITY e 'x> ] >\n<a b='1'/>",
            "--recover",
            "<a b='1'/>",
            "malformed DOCTYPE",
        ),
        (b"<a><b>x</b><c d='>", "--recover", "<a><b>x</b></a>", "unfinished tag"),
        (b"<a><b><![CDATA[x<y", "--recover", "<a><b>x&lt;y</b></a>", "2 elements were closed"),
        (b"<a>x<!-- <b/>", "--recover", "<a>x</a>", "unfinished comment"),
        (
            b"<p:a q:b='1'/>",
            "--recover",
            "<p:a xmlns:q='urn:undeclared:q' xmlns:p='urn:undeclared:p' q:b='1'/>",
            "2 declarations",
        ),
    ];
    for (broken, option, meant, report) in cases {
        assert_mentions(refusal(broken), &[option]);
        assert_eq!(load_bytes(broken, repair()).is_ok(), option == "--repair", "{meant}");
        let loaded = load_bytes(broken, recover()).unwrap();
        assert_eq!(loaded.texts(), [canonical(meant)]);
        assert_mentions(&loaded.warnings()[0], &[report]);
    }
}

#[test]
fn a_file_cut_anywhere_after_its_first_tag_is_recovered_as_far_as_it_goes() {
    let whole = "<r><a b='é>'>x&amp;€</a><!-- <c> --><?p q?><![CDATA[<]]><d/></r>".as_bytes();
    for (length, padding) in
        ("<r>".len()..whole.len()).flat_map(|length| [(length, 0), (length, 9)])
    {
        let cut = [&whole[..length], &vec![0; padding]].concat();
        let loaded = load_bytes(&cut, recover()).unwrap();
        assert_mentions(loaded.warnings().concat(), &["cut short"]);
        assert_eq!(canonical(loaded.texts()[0]), loaded.texts()[0]);
        assert_eq!(loaded.texts()[0].contains("<d>"), length >= whole.len() - "</r>".len());
    }
}

#[test]
fn a_compressed_file_that_is_cut_short_is_recovered() {
    let packed = gzip(
        format!("<r>{}</r>", String::from_iter((0..9000).map(|n| format!("<a>{n}</a>"))))
            .as_bytes(),
    );
    for length in [300, packed.len() / 2, packed.len() - 3] {
        assert_mentions(refusal(&packed[..length]), &["cut short", "--recover"]);
        let loaded = load_bytes(&packed[..length], recover()).unwrap();
        assert!(
            loaded.texts()[0].starts_with("<r><a>0</a><a>1</a>") && !loaded.warnings().is_empty()
        );
    }
}

#[test]
fn elements_without_a_root_become_documents() {
    let loaded = load_bytes("<a/> <b>&</b><c/><?xml version='1.0'?><d/>", recover()).unwrap();
    assert_eq!(loaded.names(), ["in.xml/1", "in.xml/2", "in.xml/3", "in.xml/4"]);
    assert_eq!((loaded.report.documents, loaded.texts()[1]), (4, "<b>&amp;</b>"));
}

#[test]
fn what_has_no_evident_meaning_is_refused_without_advice_to_recover() {
    for broken in ["<a><b></a>", "<a b=c/>", "<a/>text", "<a", "<a>1 < 2</a>"] {
        assert!(
            load_bytes(broken, recover()).is_err() && !refusal(broken).contains("--recover"),
            "{broken}"
        );
    }
}
