//! Results as text: the fast writer of stored nodes against the general one, depth and encodings.

use twigdb::{OutputOptions, Query};

use crate::support::{answer, database_of};

/// Written as twigdb writes XML. No declaration repeats a binding that is in force.
fn random_element(random: &mut fastrand::Rng, depth: u32, mut scope: [u32; 3], out: &mut String) {
    const PREFIXES: [&str; 3] = ["", "p:", "q:"];
    const TEXTS: [&str; 6] = [
        "a",
        " ",
        "&lt;&amp;&gt;",
        "é😀",
        "&#xD;",
        "a text that is longer than one vector &amp; then some",
    ];
    let mut declarations = String::new();
    for (bound, prefix) in scope.iter_mut().zip(["", ":p", ":q"]) {
        let uri = random.u32(u32::from(!prefix.is_empty())..3);
        if uri != *bound && random.u8(..4) == 0 {
            *bound = uri;
            declarations +=
                &format!(" xmlns{prefix}=\"{}\"", ["", "urn:1", "urn:2&amp;"][uri as usize]);
        }
    }
    let prefix = Some(random.usize(..3))
        .filter(|&index| scope[index] > 0)
        .map_or("", |index| PREFIXES[index]);
    let name = format!("{prefix}{}", "e".repeat([1, 2, 29, 31, 32, 70][random.usize(..6)]));
    *out += &format!("<{name}{declarations}");
    for attribute in ["a", "b"].iter().take(random.usize(..3)) {
        *out += &format!(" {prefix}{attribute}=\"{}&quot;&#x9;&#xA;\"", TEXTS[random.usize(..6)]);
    }
    let children = if depth == 0 { 0 } else { random.u8(..7) };
    *out += if children == 0 { "/>" } else { ">" };
    for _ in 0..children {
        match random.u8(..8) {
            0 => *out += ["<!--c<-->", "<?t?>", "<?t d<?>"][random.usize(..3)],
            1..=3 => *out += TEXTS[random.usize(..6)],
            _ => random_element(random, depth - 1, scope, out),
        }
    }
    if children > 0 {
        *out += &format!("</{name}>");
    }
}

#[test]
fn stored_nodes_print_as_they_were_read_and_as_the_general_serialiser_writes_them() {
    let mut random = fastrand::Rng::with_seed(7);
    let documents: Vec<(String, String)> = (0..6)
        .map(|index| {
            let mut xml = String::from("<all>");
            (0..12).for_each(|_| random_element(&mut random, 4, [0; 3], &mut xml));
            (format!("{index}.xml"), xml + "</all>")
        })
        .collect();
    let database = database_of(
        &documents.iter().map(|(name, xml)| (name.as_str(), xml.as_str())).collect::<Vec<_>>(),
    );
    for (name, xml) in &documents {
        assert_eq!(answer(&database, &format!("doc('{name}')")), *xml);
    }
    for nodes in [
        "//*",
        "reverse(//*)",
        "parse-xml(serialize(doc('0.xml')))//*",
        "sort(//*, (), function($e) { string-length($e) })",
        "//comment() | //processing-instruction()",
    ] {
        assert_eq!(
            answer(&database, nodes),
            answer(&database, &format!("({nodes}) ! serialize(.)")),
            "{nodes}"
        );
    }
}

#[test]
fn depth_is_no_limit() {
    let xml = format!("{}x{}", "<a>".repeat(20_000), "</a>".repeat(20_000));
    let database = database_of(&[("deep.xml", &xml)]);
    for query in ["/", "serialize(/)", "document { /a }"] {
        assert!(answer(&database, query) == xml, "{query}");
    }
    assert_eq!(answer(&database, "deep-equal(/, document { /a })"), "true");
    let json = "string-join(((1 to 20000) ! '[', (1 to 20000) ! ']'))";
    assert_eq!(
        answer(
            &database,
            &format!("serialize(parse-json({json}), map {{ 'method': 'json' }}) = {json}")
        ),
        "true"
    );
    assert_eq!(answer(&database, &format!("xml-to-json(json-to-xml({json})) = {json}")), "true");
}

#[test]
fn output_declarations_choose_the_encoding() {
    let encoded = |encoding| {
        let declaration = format!(
            "declare option Q{{http://www.w3.org/2010/xslt-xquery-serialization}}encoding '{encoding}'; <a>é€</a>"
        );
        let mut out = Vec::new();
        Query::compile(&declaration)
            .unwrap()
            .eval()
            .write_to(&mut out, &OutputOptions::default())
            .unwrap();
        out
    };
    assert_eq!(
        encoded("ISO-8859-1"),
        b"<?xml version=\"1.0\" encoding=\"ISO-8859-1\"?><a>\xE9&#x20AC;</a>"
    );
    assert_eq!(
        encoded("UTF-16"),
        Vec::from_iter("\u{feff}<a>é€</a>".encode_utf16().flat_map(u16::to_be_bytes))
    );
}
