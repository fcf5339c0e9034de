//! `twigdb paths` and `twigdb schema`.

use twigdb::LoadOptions;

use crate::support::{Sandbox, answer, database_of, put, test_data};

#[test]
fn paths_shows_counts_namespaces_and_samples() {
    let sandbox = Sandbox::new();
    let long = "word ".repeat(20);
    sandbox.write(
        "feed.xml",
        format!(
            "<feed xmlns='urn:a' xmlns:m='urn:m'>\n<entry><title> One\n </title><m:x><m:y/></m:x></entry>\n\
             <entry id='2' xml:lang='en'><title>One</title><title>{long}</title><plain xmlns=''/></entry></feed>"
        ),
    );
    let expected = r#"feed           1  xmlns="urn:a"
  entry        2
    @id        1  "2"
    @xml:lang  1  "en"
    title      3  "One", "word word word word word word word word ..."
    m:x        1  xmlns:m="urn:m"
      m:y      1
    plain      1  xmlns=""
"#;
    assert_eq!(sandbox.ok(&["paths", "feed.xml"]), expected);
    assert_eq!(sandbox.ok(&["paths", "feed.xml", "--depth", "2"]).lines().count(), 2);
}

#[test]
fn paths_and_constraints_span_segments_and_leave_out_removed_documents() {
    let database = database_of(&[
        ("gone", "<r><v>secret</v><v/><old/></r>"),
        ("kept", "<r><v>1</v><p:w xmlns:p='urn:w'/></r>"),
    ]);
    database.compact().unwrap();
    put(&database, "later", "<r><v>2</v><q:w xmlns:q='urn:w'/></r>");
    database.remove(["gone"]).unwrap();
    let paths = database.paths().unwrap();
    let paths: Vec<_> =
        paths.iter().map(|path| (&*path.name, path.count, path.samples.join(" "))).collect();
    assert_eq!(paths, [("r", 2, String::new()), ("v", 2, "1 2".into()), ("p:w", 2, String::new())]);
    let constraints = database.constraints().unwrap().to_string();
    assert_eq!(constraints, "xmlns:p=\"urn:w\"\nr\n  children: v 1, p:w 1\nv\np:w\n");
}

#[test]
fn schema_prints_what_holds_in_the_data() {
    let sandbox = Sandbox::new();
    sandbox.write("a.xml", "<r><s id='1'><t/><s id='2'><u><t/></u></s></s></r>");
    let expected = "r
  children: s 1
  descendants: s 2, t 2, u 1
  only through s: t, u
s (recursive)
  children: @id 1, s 0..1, t 0..1, u 0..1
  descendants: t 1..2, u 1
t
u
  children: t 1
";
    assert_eq!(sandbox.ok(&["schema", "a.xml"]), expected);
}

#[test]
fn against_says_where_the_data_breaks_a_schema() {
    let sandbox = Sandbox::new();
    sandbox.write("r.dtd", "<!ELEMENT r (s | t)*><!ELEMENT s (t)><!ELEMENT t EMPTY>");
    sandbox.write("good.xml", "<r><s><t/></s></r>");
    sandbox.write("bad.xml", "<r><s><t/></s><t/><s/><s><t/><t/></s></r>");
    sandbox.ok(&["load", "db", "good.xml"]);
    let obeyed = sandbox.ok(&["schema", "db", "--against", "r.dtd"]);
    assert!(obeyed.contains("s\n  children: t 1\n") && obeyed.contains("obeys all"), "{obeyed}");

    sandbox.ok(&["load", "db", "bad.xml"]);
    let broken = sandbox.ok(&["schema", "db", "--against", "r.dtd"]);
    let breach = "  s/t: declared 1, found 0..2; 2 elements, the first at /r[1]/s[2] in bad.xml\n";
    assert!(broken.ends_with(breach), "{broken}");
    assert!(sandbox.fails(&["schema", "db", "--against", "none.xsd"]).contains("none.xsd"));
}

#[test]
fn valid_public_data_obeys_its_own_schema() {
    for (data, schema, inferred) in [
        ("real/dblp/dblp.xml", "real/dblp/dblp.dtd", "@key 1"),
        ("qt3/app/XMark/XMarkAuction.xml", "xmark/auction.dtd", "only through bidder:"),
        ("qt3/catalog.xml", "qt3/catalog-schema.xsd", "test-set 1..*"),
    ] {
        let (Some(data), Some(schema)) = (test_data(data), test_data(schema)) else { return };
        let database = database_of(&[]);
        database.load([data], &LoadOptions::default()).unwrap();
        let report = database.constraints_against(schema).unwrap();
        assert_eq!(report.breaches(), [""; 0]);
        assert!(report.to_string().contains(inferred), "{report}");
        let nodes: u64 = database.paths().unwrap().iter().map(|path| path.count).sum();
        assert_eq!(nodes.to_string(), answer(&database, "count(//*) + count(//@*)"));
    }
}
