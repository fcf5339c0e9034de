//! XML as people have it, through the command line.

use std::io::{Cursor, Write};
use std::path::Path;
use std::process::Command;

use crate::support::{Sandbox, has_xmllint, test_data};

/// libxml2's canonical form, with entities expanded and the DTD's defaults applied.
fn canonical(file: &Path) -> Vec<u8> {
    let output = Command::new("xmllint").args(["--nonet", "--c14n"]).arg(file).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    output.stdout
}

#[test]
fn real_files_come_back_as_libxml2_reads_them() {
    let Some(real) = test_data("real").filter(|_| has_xmllint()) else { return };
    let sandbox = Sandbox::new();
    sandbox.ok(&["load", "db", real.to_str().unwrap()]);
    let names = sandbox.ok(&["list", "db"]);
    for name in
        ["article.nxml", "dblp/dblp.xml", "hamlet-tei.xml", "treebank-romans.xml", "uniprot.xml"]
    {
        assert!(names.lines().any(|loaded| loaded == name), "{name} is not in {names}");
    }
    for name in names.lines() {
        let expected = canonical(&real.join(name));
        let returned = sandbox.write("returned.xml", sandbox.ok(&["get", "db", name]));
        assert!(canonical(&returned) == expected, "{name}");
    }
}

const DOCUMENT: &str = "<!DOCTYPE r [\n<!ENTITY ouml '&#246;'>\n]>\n<r>\n<n a='é\nx'>J&ouml;rg\nMüller</n><n>&#x1D11E;</n>\n</r>\n";
const QUERY: &str = "count(//text()), //n[@a = 'é x']/string(), string-to-codepoints(//n[2])";
const ANSWER: &str = "4\nJörg\nMüller\n119070\n";

fn encoded(label: &str, line_end: &str, encode: fn(&str) -> Vec<u8>) -> Vec<u8> {
    encode(&format!("<?xml version='1.0' encoding='{label}'?>\n{DOCUMENT}").replace('\n', line_end))
}

#[test]
fn every_encoding_and_line_ending_gives_the_same_answers() {
    fn utf16(text: &str) -> impl Iterator<Item = u16> {
        std::iter::once(0xFEFF).chain(text.encode_utf16())
    }
    let latin = |text: &str| text.chars().map(|c| u8::try_from(c).unwrap()).collect();
    let sandbox = Sandbox::new();
    for end in ["\n", "\r\n", "\r"] {
        for bytes in [
            encoded("UTF-8", end, |text| text.into()),
            encoded("UTF-8", end, |text| format!("\u{FEFF}{text}").into()),
            encoded("UTF-16", end, |text| utf16(text).flat_map(u16::to_le_bytes).collect()),
            encoded("UTF-16", end, |text| utf16(text).flat_map(u16::to_be_bytes).collect()),
            encoded("ISO-8859-1", end, latin),
            encoded("windows-1252", end, latin),
        ] {
            sandbox.write("a.xml", &bytes);
            assert_eq!(sandbox.ok(&["query", "a.xml", QUERY]), ANSWER, "{}", bytes.escape_ascii());
        }
    }
}

fn filled<W: Write>(mut writer: W, bytes: &[u8]) -> W {
    writer.write_all(bytes).unwrap();
    writer
}

#[test]
fn every_container_gives_the_same_answers_and_the_same_name() {
    let plain = DOCUMENT.as_bytes();
    let gzip = |bytes| {
        filled(flate2::write::GzEncoder::new(Vec::new(), Default::default()), bytes)
            .finish()
            .unwrap()
    };
    let bzip2 = |bytes| {
        filled(bzip2::write::BzEncoder::new(Vec::new(), Default::default()), bytes)
            .finish()
            .unwrap()
    };
    let xz = lzma_rust2::XzWriter::new(Vec::new(), lzma_rust2::XzOptions::with_preset(0)).unwrap();
    let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
    zip.start_file("a.xml", zip::write::SimpleFileOptions::default()).unwrap();
    let (mut tar, mut header) = (tar::Builder::new(Vec::new()), tar::Header::new_ustar());
    header.set_size(plain.len() as u64);
    tar.append_data(&mut header, "a.xml", plain).unwrap();
    let tar = tar.into_inner().unwrap();
    let (first, second) = plain.split_at(50);

    let sandbox = Sandbox::new();
    for (file, bytes) in [
        ("a.xml.gz", [gzip(first), gzip(second)].concat()),
        ("a.xml.bz2", [bzip2(first), bzip2(second)].concat()),
        ("a.xml.xz", filled(xz, plain).finish().unwrap()),
        ("a.xml.zst", zstd::encode_all(plain, 1).unwrap()),
        ("all.zip", filled(zip, plain).finish().unwrap().into_inner()),
        ("all.tar.gz", gzip(&tar)),
        ("all.tar", tar.clone()),
        ("folder/a.xml", plain.to_vec()),
    ] {
        sandbox.write(file, &bytes);
        sandbox.ok(&["load", "db", file.split('/').next().unwrap()]);
        assert_eq!(sandbox.ok(&["list", "db"]), "a.xml\n", "{file}");
        assert_eq!(sandbox.ok(&["query", "db", QUERY]), ANSWER, "{file}");

        let mut piped = sandbox.command(&["query", "-", QUERY]).spawn().unwrap();
        piped.stdin.take().unwrap().write_all(&bytes).unwrap();
        assert_eq!(piped.wait_with_output().unwrap().stdout, ANSWER.as_bytes(), "{file}");
    }
}

#[test]
fn concatenated_documents_load_as_a_collection_less_the_bad_ones() {
    let sandbox = Sandbox::new();
    let bodies = ["<p n='1'/>", "<p n='2'><cut>", "<p n='3'/>"];
    sandbox
        .write("week.xml", bodies.map(|body| format!("<?xml version='1.0'?>\n{body}\n")).concat());
    assert!(
        sandbox.fails(&["load", "db", "week.xml"]).contains("week.xml:5:1: <cut> is still open")
    );
    let outcome = sandbox.run(&["load", "db", "week.xml", "--skip-bad"]);
    assert!(outcome.status == Some(0) && outcome.stderr.contains("document 2"), "{outcome:?}");
    assert_eq!(sandbox.ok(&["query", "db", "collection('week.xml/')/p/@n"]), "1\n3\n");
    assert_eq!(sandbox.ok(&["query", "db", "count(//cut)"]), "0\n");
}

#[test]
fn the_option_that_an_error_names_makes_the_file_load() {
    let sandbox = Sandbox::new();
    sandbox.write("elsewhere/r.dtd", "<!ENTITY e 'ö'>");
    sandbox.write("part.txt", "ö");
    for (text, option, value) in [
        ("<!DOCTYPE r SYSTEM 'r.dtd'><r>&e;</r>", &["--dtd", "elsewhere/r.dtd"][..], "ö\n"),
        ("<!DOCTYPE r [<!ENTITY e SYSTEM 'part.txt'>]><r>&e;</r>", &["--external-entities"], "ö\n"),
        ("<r>&#x0E;</r>", &["--repair"], "\u{FFFD}\n"),
        ("\n<?xml version='1.0'?><r>ö</r>", &["--repair"], "ö\n"),
    ] {
        sandbox.write("a.xml", text);
        let query = ["query", "a.xml", "string(/r)"];
        assert!(sandbox.fails(&query).contains(option[0]), "{text}");
        assert_eq!(sandbox.ok(&[&query, option].concat()), value);
    }
}

#[test]
fn a_document_at_the_depth_limit_loads_and_comes_back() {
    let sandbox = Sandbox::new();
    let depth = twigdb_xml::limits::DEPTH;
    let text = format!("{}x{}\n", "<a>".repeat(depth), "</a>".repeat(depth));
    sandbox.write("deep.xml", &text);
    sandbox.ok(&["load", "db", "deep.xml"]);
    assert!(sandbox.ok(&["get", "db", "deep.xml"]) == text);
    assert_eq!(sandbox.ok(&["paths", "db"]).lines().count(), depth);
}
