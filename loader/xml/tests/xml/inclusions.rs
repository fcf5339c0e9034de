//! XInclude.

use twigdb_xml::{Error, ExternalAccess, Options};

use crate::containers::zip;
use crate::{Loaded, assert_mentions, canonical, folder, load_path};

const XI: &str = "xmlns:xi='http://www.w3.org/2001/XInclude'";

fn including() -> Options {
    Options { xinclude: true, ..Options::default() }
}

/// Each file's `XI` declares the prefix. The first is loaded.
fn load(files: &[(&str, &str)], options: Options) -> Result<Loaded, Error> {
    let texts: Vec<_> = files.iter().map(|(_, text)| text.replace("XI", XI)).collect();
    let named: Vec<_> =
        files.iter().zip(&texts).map(|((name, _), text)| (*name, text.as_bytes())).collect();
    load_path(folder(&named).path().join(files[0].0), options)
}

#[test]
fn parts_keep_their_namespaces_and_text_is_joined() {
    let files = [
        (
            "a.xml",
            "<a xmlns='u' XI>1<xi:include href='d/b.xml'>unused</xi:include>2<xi:include xml:base='d/' href='t.txt' parse='text'/>3</a>",
        ),
        ("d/b.xml", "<!DOCTYPE b [<!ENTITY e 'x'>]><b k='&e;'><xi:include XI href='c.xml'/></b>"),
        ("d/c.xml", "<p:c xmlns:p='v'/>"),
        ("d/t.txt", "<&>"),
    ];
    let meant =
        format!("<a xmlns='u' {XI}>1<b xmlns='' k='x'><p:c xmlns:p='v'/></b>2&lt;&amp;>3</a>");
    assert_eq!(load(&files, including()).unwrap().texts(), [canonical(meant)]);
}

#[test]
fn a_missing_part_needs_a_fallback_and_a_pointer_is_kept_with_a_warning() {
    let with = |content: &str| load(&[("a.xml", &format!("<a XI>{content}</a>"))], including());
    assert_mentions(
        with("<xi:include href='no.xml'/>").unwrap_err(),
        &["a.xml", "'no.xml' was not found"],
    );
    let loaded = with(
        "<xi:include href='no.xml' xmlns:p='v'><xi:fallback><p:b/></xi:fallback></xi:include>",
    )
    .unwrap();
    assert_mentions(loaded.texts()[0], &["><p:b xmlns:p=\"v\"></p:b></a>"]);
    assert_mentions(&loaded.warnings()[0], &["fallback"]);
    let loaded = with("<xi:include href='b.xml' xpointer='x'/>").unwrap();
    assert!(loaded.texts()[0].contains("xpointer") && loaded.warnings()[0].contains("whole files"));
}

#[test]
fn parts_outside_the_folder_need_leave() {
    let files = [
        (
            "in/a.xml",
            "<a XI><xi:include href='../b.txt' parse='text'><xi:fallback/></xi:include></a>",
        ),
        ("b.txt", "outside"),
    ];
    assert_mentions(load(&files, including()).unwrap_err(), &["--external-entities"]);
    let loaded =
        load(&files, Options { external: ExternalAccess::LocalFiles, ..including() }).unwrap();
    assert_mentions(loaded.texts()[0], &["outside"]);
}

#[test]
fn parts_are_found_in_the_same_archive() {
    let archive = zip(&[
        ("a.xml", format!("<a {XI}><xi:include href='d/b.xml'/></a>").as_bytes()),
        ("d/b.xml", b"<b/>"),
    ]);
    assert_mentions(
        load_path(folder(&[("x.zip", &archive)]).path(), including()).unwrap().texts()[0],
        &["<b>"],
    );
}

#[test]
fn cycles_and_growth_are_refused() {
    let cycle = [
        ("a.xml", "<a XI><xi:include href='b.xml'/></a>"),
        ("b.xml", "<b XI><xi:include href='./a.xml'/></b>"),
    ];
    assert_mentions(load(&cycle, including()).unwrap_err(), &["cycle"]);
    let levels: Vec<_> = (0..9)
        .map(|n| {
            (
                format!("{n}.xml"),
                format!("<a XI>{}</a>", format!("<xi:include href='{}.xml'/>", n + 1).repeat(10)),
            )
        })
        .collect();
    let last = format!("<a>{}</a>", "x".repeat(20_000));
    let files: Vec<_> =
        levels.iter().map(|(name, text)| (&**name, &**text)).chain([("9.xml", &*last)]).collect();
    assert_mentions(load(&files, including()).unwrap_err(), &["limit"]);
}
