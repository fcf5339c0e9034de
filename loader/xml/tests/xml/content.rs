use twigdb_xml::{AttributeKind, Options, Parser};

use crate::canonical::Canonical;
use crate::{assert_mentions, canonical, load_bytes, refusal};

fn events(text: &str) -> Canonical {
    let mut handler = Canonical::default();
    Parser::new(Options::default()).parse_str("text", text, &mut handler).unwrap();
    handler
}

#[test]
fn prefixes_resolve_by_scope_and_attributes_take_no_default_namespace() {
    let text = r#"<a p:x="" y="" xmlns="u&amp;" xmlns:p="v"><a xmlns=""><p:b xmlns:p="w"/></a><p:b/><a/></a>"#;
    assert_eq!(
        events(text).expanded_names,
        ["{u&}a", "@{v}x", "@{}y", "{}a", "{w}b", "{v}b", "{u&}a"]
    );
}

#[test]
fn a_defaulted_xmlns_declares_a_namespace() {
    let text = r#"<!DOCTYPE a [<!ATTLIST a xmlns CDATA #FIXED "u" xmlns:p CDATA "v" p:x CDATA "1">]><a><p:b/></a>"#;
    assert_eq!(events(text).expanded_names, ["{u}a", "@{v}x", "{v}b"]);
}

#[test]
fn ids_are_typed_and_normalised() {
    let text = "<!DOCTYPE a [<!ATTLIST a i ID #IMPLIED r IDREF #IMPLIED s IDREFS #IMPLIED>]>\
                <a i=' x ' r='x' s='x \n y' t=' 1 ' xml:id=' y '/>";
    let events = events(text);
    use AttributeKind::*;
    assert_eq!(events.attribute_kinds, [Id, IdRef, IdRefs, Plain, Id]);
    assert_eq!(events.documents[0].1, r#"<a i="x" r="x" s="x y" t=" 1 " xml:id="y"></a>"#);
}

#[test]
fn stripping_drops_only_blank_nodes_outside_xml_space_preserve() {
    let text = "<a> <b> x </b>\n<c xml:space='preserve'> <d> </d><e xml:space='default'> </e></c> &#65;</a>";
    let loaded =
        load_bytes(text, Options { strip_whitespace: true, ..Options::default() }).unwrap();
    let expected =
        r#"<a><b> x </b><c xml:space="preserve"> <d> </d><e xml:space="default"></e></c> A</a>"#;
    assert_eq!(loaded.texts(), [expected]);
}

#[test]
fn a_string_is_one_document_whatever_encoding_it_declares() {
    assert_eq!(
        events("<?xml version='1.0' encoding='UTF-16'?><a>é</a>").documents[0].1,
        "<a>é</a>"
    );
    let two = "<a/><?xml version='1.0'?><a/>";
    let error = Parser::new(Options::default()).parse_str("", two, &mut Canonical::default());
    assert_mentions(error.unwrap_err(), &["line 1, column 5", "XML declaration"]);
}

#[test]
fn a_fragment_mixes_text_and_elements_but_has_no_doctype() {
    let parse = |text| {
        let mut handler = Canonical::default();
        let outcome = Parser::new(Options::default()).parse_fragment(text, &mut handler);
        outcome.ok().map(|()| handler.documents.remove(0).1)
    };
    assert_eq!(parse("<?xml encoding='latin1'?> é<a/><b/>&lt;").unwrap(), " é<a></a><b></b>&lt;");
    assert_eq!(parse("").unwrap(), "");
    assert_eq!(parse("<!DOCTYPE a><a/>"), None);
    assert_eq!(parse("<a>"), None);
}

#[test]
fn errors_name_the_line_the_column_and_the_cause() {
    for (text, place, cause) in [
        ("<a>\r\n é<b></c></a>", "2:6", "expected </b>, found </c>"),
        ("<a>R&D</a>", "1:5", "write '&amp;'"),
        ("<a>1 < 2</a>", "1:7", "write '&lt;'"),
        ("<a x='1' x='2'/>", "1:10", "'x' is given twice"),
        ("<a xmlns:p='u' xmlns:q='u' p:x='' q:x=''/>", "1:1", "the same attribute"),
        ("<a>\n<p:b/></a>", "2:2", "xmlns:p"),
        ("<a/>\n<b/>", "2:1", "second root"),
        ("<a>\n<b>text", "2:8", "<b> is still open"),
        ("<a><!-- note", "1:4", "comment is never closed"),
        ("", "1:1", "no root element"),
        ("{\"a\": 1}", "1:1", "is this XML?"),
        ("<!DOCTYPE a [\n<!ELEMENT a (b,c|d)>]><a/>", "2:17", "separator"),
        ("<!DOCTYPE a [<!ENTITY e '<b>'>]>\n<a>&e;</a>", "2:4", "(in &e;)"),
    ] {
        assert_mentions(refusal(text), &[&format!("in.xml:{place}: "), cause]);
    }
    let far = format!("<a>{}{}&</a>", "<b/>\n".repeat(50_000), "<é/>".repeat(50_000));
    assert_mentions(refusal(far), &["in.xml:50001:200001: "]);
}

const EVERY_TOKEN: &str = "<!DOCTYPE a [<!-- ' ] > --><?p \" ?><!ENTITY e '<i>]></i>'>]>\r\n\
    <a b='1&#10;\r\n>'>é\r\n𝄞]]&e;&amp;<![CDATA[<?xml <x>]]]>t<!--<?xml <y>--><?q <z>?><c/></a >";
const EVERY_TOKEN_CANONICAL: &str = "<?p \" ?><a b=\"1&#10; &gt;\">é&#10;𝄞]]<i>]&gt;</i>&amp;\
    &lt;?xml &lt;x&gt;]t<?q <z>?><c></c></a>";

#[test]
fn every_prefix_of_a_document_is_refused() {
    for end in 0..EVERY_TOKEN.len() {
        assert!(load_bytes(&EVERY_TOKEN.as_bytes()[..end], Options::default()).is_err(), "{end}");
    }
}

#[test]
fn a_refill_may_fall_at_any_byte() {
    let document = format!("<?xml version='1.0'?>{EVERY_TOKEN}");
    for padding in (65_536 - 2 * document.len() - 64)..65_536 {
        let text = format!("<!--{}-->{EVERY_TOKEN}{document}", "x".repeat(padding));
        let loaded = load_bytes(&text, Options::default()).unwrap();
        assert_eq!(loaded.texts(), [EVERY_TOKEN_CANONICAL; 2], "{padding}");
    }
    assert_eq!(canonical(EVERY_TOKEN), EVERY_TOKEN_CANONICAL);
    assert_eq!(events(EVERY_TOKEN).comments, ["<?xml <y>"]);
}
