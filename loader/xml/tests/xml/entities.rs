use twigdb_xml::{ExternalAccess, Options};

use crate::containers::{gzip, tar, zip};
use crate::{assert_mentions, canonical, folder, load_bytes, load_path, refusal};

const DTD: &[u8] = b"<!ENTITY % chars SYSTEM 'sets/chars.ent'>%chars;<!ATTLIST a v CDATA '1'>";
const CHARS: &[u8] = b"<?xml encoding='latin1'?><!ENTITY ouml '\xF6'>";
const DOCUMENT: &[u8] = b"<!DOCTYPE a SYSTEM 'my%20a.dtd'>\n<a>J&ouml;rg</a>";
const FILES: &[(&str, &[u8])] =
    &[("a.xml", DOCUMENT), ("my a.dtd", DTD), ("sets/chars.ent", CHARS)];
const EXPECTED: &str = "<a v=\"1\">Jörg</a>";

fn access(external: ExternalAccess) -> Options {
    Options { external, ..Options::default() }
}

#[test]
fn dtd_files_at_or_below_the_input_are_read_by_default() {
    let folder = folder(FILES);
    let path = folder.path().join("a.xml");
    assert_eq!(load_path(&path, Options::default()).unwrap().texts(), [EXPECTED]);
    assert_mentions(load_path(&path, access(ExternalAccess::Nothing)).unwrap_err(), &["&ouml;"]);
}

#[test]
fn a_dtd_is_found_later_in_the_same_archive_or_beside_it() {
    let packed = folder(&[("a.zip", &zip(FILES)), ("a.tgz", &gzip(&tar(FILES)))]);
    assert_eq!(load_path(packed.path(), Options::default()).unwrap().texts(), [EXPECTED; 2]);
    let beside = folder(&[("a.zip", &zip(&FILES[..1])), FILES[1], FILES[2]]);
    assert_eq!(load_path(beside.path(), Options::default()).unwrap().texts(), [EXPECTED]);
}

#[test]
fn an_absent_dtd_is_fine_until_one_of_its_entities_is_needed() {
    assert_eq!(canonical("<!DOCTYPE a SYSTEM 'absent.dtd'><a>&lt;</a>"), "<a>&lt;</a>");
    let folder = folder(&FILES[..1]);
    let error = load_path(folder.path().join("a.xml"), Options::default()).unwrap_err();
    assert_mentions(error, &["a.xml:2:5", "&ouml;", "my%20a.dtd", "--dtd"]);
}

#[test]
fn an_address_is_not_fetched() {
    let text = "<!DOCTYPE a SYSTEM 'unknown-scheme://a.invalid/a.dtd'><a b='&e;'/>";
    let error = load_bytes(text, access(ExternalAccess::LocalFiles)).unwrap_err();
    assert_mentions(error, &["&e;", "the network is never used", "--dtd"]);
}

#[test]
fn the_dtd_option_replaces_or_supplies_the_external_subset() {
    let folder = folder(FILES);
    let options = Options { dtd: Some(folder.path().join("my a.dtd")), ..Options::default() };
    for text in ["<!DOCTYPE a SYSTEM 'other.dtd'><a>J&ouml;rg</a>", "<a>J&ouml;rg</a>"] {
        assert_eq!(load_bytes(text, options.clone()).unwrap().texts(), [EXPECTED]);
    }
    let missing = Options { dtd: Some(folder.path().join("no.dtd")), skip_bad: true, ..options };
    assert_mentions(load_bytes("<a/>", missing).unwrap_err(), &["no.dtd"]);
}

#[test]
fn other_files_need_the_external_entities_option() {
    let folder = folder(&[
        ("outside.dtd", b"<!ENTITY e 'private'>"),
        ("in/inside.txt", b"<!ENTITY e 'private'>"),
        ("in/part.ent", b"private"),
        ("in/general.xml", b"<!DOCTYPE a [<!ENTITY e SYSTEM 'part.ent'>]><a>&e;</a>"),
        ("in/above.xml", b"<!DOCTYPE a SYSTEM '../outside.dtd'><a>&e;</a>"),
        ("in/suffix.xml", b"<!DOCTYPE a [<!ENTITY % p SYSTEM 'inside.txt'>%p;]><a>&e;</a>"),
        ("in/link.xml", b"<!DOCTYPE a SYSTEM 'link.dtd'><a>&e;</a>"),
    ]);
    let mut documents = vec!["general.xml", "above.xml", "suffix.xml"];
    #[cfg(unix)]
    {
        std::os::unix::fs::symlink("../outside.dtd", folder.path().join("in/link.dtd")).unwrap();
        documents.push("link.xml");
    }
    for document in documents {
        let path = folder.path().join("in").join(document);
        assert_mentions(
            load_path(&path, Options::default()).unwrap_err(),
            &["--external-entities"],
        );
        let allowed = load_path(&path, access(ExternalAccess::LocalFiles)).unwrap();
        assert_eq!(allowed.texts(), ["<a>private</a>"]);
    }
}

#[test]
fn a_dtd_read_once_still_yields_to_each_internal_subset_and_each_folder() {
    let document = |subset: &str| format!("<!DOCTYPE a SYSTEM 'a.dtd' [{subset}]><a>&e;&f;</a>");
    let dtd = b"<!ENTITY % p '\"p\"'><!ENTITY e 'e'><!ENTITY f %p;><!ATTLIST a v CDATA '1'>";
    let folder = folder(&[
        ("a.dtd", dtd),
        ("1.xml", document("").as_bytes()),
        ("2.xml", document("<!ENTITY e 'own'>").as_bytes()),
        ("3.xml", document("<!ENTITY % p '\"own\"'>").as_bytes()),
        ("4.xml", document("<!ATTLIST a v CDATA 'own'>").as_bytes()),
        ("sub/a.dtd", b"<!ENTITY e 'sub'><!ENTITY f ''><!ATTLIST a v CDATA '&e;'>"),
        ("sub/5.xml", document("").as_bytes()),
        ("sub/6.xml", document("<!ENTITY e 'own'>").as_bytes()),
    ]);
    let expected =
        [("1", "ep"), ("1", "ownp"), ("1", "eown"), ("own", "ep"), ("sub", "sub"), ("own", "own")];
    let expected = expected.map(|(v, text)| format!("<a v=\"{v}\">{text}</a>"));
    assert_eq!(load_path(folder.path(), Options::default()).unwrap().texts(), expected);
}

#[test]
fn an_error_in_a_dtd_names_that_file() {
    let folder =
        folder(&[("a.xml", b"<!DOCTYPE a SYSTEM 'a.dtd'><a/>"), ("a.dtd", b"\n<!ELEMENT a>")]);
    let error = load_path(folder.path(), Options::default()).unwrap_err();
    assert_mentions(error, &["a.dtd:2:12", "a.xml"]);
}

#[test]
fn declarations_after_a_missing_module_do_not_count() {
    let doctype =
        "<!DOCTYPE a [<!ENTITY % m SYSTEM 'm.mod'>%m;<!ENTITY e 'x'><!ATTLIST a v CDATA '1'>]>";
    let loaded = load_bytes(format!("{doctype}<a/>"), Options::default()).unwrap();
    assert_eq!(loaded.texts(), ["<a></a>"]);
    assert_mentions(&loaded.warnings()[0], &["in.xml", "m.mod"]);
    assert_mentions(refusal(format!("{doctype}<a>&e;</a>")), &["&e;", "m.mod"]);
}
