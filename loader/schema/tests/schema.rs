use std::collections::BTreeSet;
use std::sync::Arc;

use twigdb_index::{LiveSegment, Occurs};
use twigdb_loader::{Job, load_detached};
use twigdb_schema::{Check, Constraints, Schema};
use twigdb_storage::BufferPool;

/// Reads the first file.
fn try_schema(files: &[(&str, &str)]) -> Result<Schema, String> {
    let folder = tempfile::tempdir().unwrap();
    files.iter().for_each(|(name, text)| std::fs::write(folder.path().join(name), text).unwrap());
    Schema::read(&folder.path().join(files[0].0)).map_err(|error| error.to_string())
}

fn dtd(text: &str) -> Schema {
    try_schema(&[("s.dtd", text)]).unwrap()
}

fn xsd_text(attributes: &str, body: &str) -> String {
    format!("<x:schema xmlns:x='http://www.w3.org/2001/XMLSchema' {attributes}>{body}</x:schema>")
}

fn xsd(body: &str) -> Schema {
    try_schema(&[("s.xsd", &xsd_text("", body))]).unwrap()
}

/// Feeds a tree written as `a( @id b( ) uri|c( ) )`. An element's place is its token's number.
fn feed(check: &mut Check<usize>, tree: &str) {
    for (number, token) in tree.split_whitespace().enumerate() {
        let name = token.trim_matches(['@', '(']);
        let (uri, name) = name.split_once('|').unwrap_or(("", name));
        if token == ")" {
            check.end_element();
        } else if token.starts_with('@') {
            let label = check.labels().intern(true, uri, name);
            check.attribute(label);
        } else {
            let label = check.labels().intern(false, uri, name);
            check.start_element(label, number);
        }
    }
}

fn breaches(schema: &Schema, tree: &str) -> Vec<String> {
    let mut check = Check::new(schema);
    feed(&mut check, tree);
    let found = check.finish().into_iter();
    found
        .map(|breach| format!("{} x{} at {}", breach.constraint, breach.elements, breach.first))
        .collect()
}

/// What the index finds in trees of elements, written as for `feed`.
fn survey(trees: &str) -> Constraints {
    let (mut xml, mut open) = (String::new(), Vec::new());
    for token in trees.split_whitespace() {
        let Some(name) = token.strip_suffix('(') else {
            xml += &format!("</{}>", open.pop().unwrap());
            continue;
        };
        let (uri, name) = name.split_once('|').unwrap_or(("", name));
        let declaration = if open.is_empty() { "<?xml version='1.0'?>" } else { "" };
        xml += &format!("{declaration}<{name} xmlns='{uri}'>");
        open.push(name);
    }
    let folder = tempfile::tempdir().unwrap();
    let (file, pool) = (folder.path().join("trees.xml"), Arc::new(BufferPool::new(1 << 20)));
    std::fs::write(&file, xml).unwrap();
    let segment = load_detached(&file, "tree", folder.path(), &pool, &Job::default()).unwrap();
    let live = LiveSegment { segment: segment.into(), dead: Default::default() };
    Constraints::of_data(&[live]).unwrap().unwrap()
}

/// Every constraint as a line, whatever order the names were met in.
fn facts(constraints: &Constraints) -> BTreeSet<String> {
    let shown = |label| constraints.labels.shown(label);
    let mut facts = BTreeSet::new();
    for (a, b) in constraints.elements().flat_map(|a| constraints.elements().map(move |b| (a, b))) {
        facts.insert(format!("{}/{} {}", shown(a), shown(b), constraints.children(a, b)));
        facts.insert(format!("{}//{} {}", shown(a), shown(b), constraints.descendants(a, b)));
        let through = constraints.between(a, b).iter();
        facts.extend(through.map(|&via| format!("{}//{} via {}", shown(a), shown(b), shown(via))));
    }
    facts
}

#[track_caller]
fn assert_facts(schema: &Schema, present: &[&str], absent: &[&str]) {
    let facts = facts(&schema.constraints);
    present.iter().for_each(|fact| assert!(facts.contains(*fact), "{fact} is not in {facts:#?}"));
    absent.iter().for_each(|fact| assert!(!facts.contains(*fact), "{fact}"));
}

const BOOKS: &str = "<!ELEMENT book (title, (author+ | editor), publisher?)>
    <!ATTLIST book id ID #REQUIRED lang CDATA 'en' xmlns CDATA #IMPLIED>
    <!ELEMENT title (#PCDATA)> <!ELEMENT author (name)> <!ELEMENT editor (name)>
    <!ELEMENT publisher (address, address?)> <!ELEMENT name EMPTY> <!ELEMENT address EMPTY>";

#[test]
fn a_dtd_gives_child_descendant_and_avoidance_constraints() {
    let expected = "book
  children: @id 1, @lang 0..1, title 1, author 0..*, editor 0..1, publisher 0..1
  descendants: name 1..*, address 0..2
  only through publisher: address
title
author
  children: name 1
editor
  children: name 1
publisher
  children: address 1..2
name
address
";
    assert_eq!(dtd(BOOKS).constraints.to_string(), expected);
}

#[test]
fn recursion_unbounds_only_what_it_multiplies() {
    let schema = dtd("<!ELEMENT a (b, (a | c))><!ELEMENT b EMPTY><!ELEMENT c EMPTY>");
    assert_facts(&schema, &["a//a 0..*", "a//b 1..*", "a//c 1", "a/c 0..1"], &["a//c via a"]);
    assert!(schema.constraints.to_string().starts_with("a (recursive)\n"));
}

#[test]
fn what_no_finite_document_contains_does_not_weaken_constraints() {
    let schema =
        dtd("<!ELEMENT a (b | endless | undeclared)><!ELEMENT b ANY><!ELEMENT endless (endless)>");
    assert_facts(&schema, &["a/b 1", "b/a 0..*"], &["a/endless 0..1", "endless/endless 1"]);
}

#[test]
fn a_breach_is_reported_at_its_cause_alone() {
    let schema = dtd(BOOKS);
    let valid = "book( @id title( ) editor( name( ) ) )";
    assert_eq!(breaches(&schema, valid), [""; 0]);
    let twice = format!("{valid} book( @id title( ) author( ) author( name( ) name( ) ) )");
    assert_eq!(breaches(&schema, &twice), ["author/name: declared 1, found 0..2 x2 at 13"]);
    assert_eq!(
        breaches(&schema, "book( @id title( ) )"),
        ["book//name: declared 1..*, found 0 x1 at 0"]
    );
    assert_eq!(
        breaches(&schema, "book( title( address( ) ) editor( name( ) ) ) shelf( )"),
        [
            "shelf is not declared x1 at 10",
            "book/@id: declared 1, found 0 x1 at 0",
            "title/address: declared 0, found 1 x1 at 1"
        ]
    );
}

fn element(name: &str, content: &str) -> String {
    format!(
        "<x:element name='{name}'><x:complexType><x:sequence>{content}</x:sequence></x:complexType></x:element>"
    )
}

#[test]
fn local_declarations_give_one_name_several_types() {
    let leaf = "<x:element name='leaf' type='x:string'/>";
    let left = element("left", &element("item", &element("box", leaf)));
    let schema = xsd(&element("root", &(left + &element("right", &element("item", leaf)))));
    let present =
        ["item/leaf 0..1", "item//leaf 1", "left//leaf via box", "right//box 0", "root//leaf 2"];
    assert_facts(&schema, &present, &["item//leaf via box", "root//leaf via box"]);
    assert_eq!(
        breaches(&schema, "root( left( item( leaf( ) ) ) right( item( leaf( ) ) ) )"),
        ["left//leaf: declared only through box x1 at 3"]
    );
}

#[test]
fn groups_derivation_substitution_and_nil_widen_the_bounds() {
    let schema = xsd("
        <x:element name='list'><x:complexType><x:group ref='g' minOccurs='2' maxOccurs='3'/></x:complexType></x:element>
        <x:group name='g'><x:sequence><x:element ref='head' maxOccurs='2'/></x:sequence></x:group>
        <x:element name='head' abstract='true' type='base'/>
        <x:element name='plain' substitutionGroup='head'/>
        <x:element name='long' substitutionGroup='head' type='extended' nillable='true'/>
        <x:element name='short' type='restricted'/>
        <x:complexType name='base'>
          <x:all><x:element name='a' type='x:int'/><x:element name='b' type='x:int' minOccurs='0'/></x:all>
          <x:attributeGroup ref='ids'/><x:attribute name='note'/>
        </x:complexType>
        <x:attributeGroup name='ids'><x:attribute name='id' use='required'/></x:attributeGroup>
        <x:complexType name='extended'><x:complexContent><x:extension base='base'>
          <x:sequence><x:element name='c' type='x:int'/></x:sequence>
        </x:extension></x:complexContent></x:complexType>
        <x:complexType name='restricted'><x:complexContent><x:restriction base='base'>
          <x:all><x:element name='a' type='x:int'/></x:all><x:attribute name='note' use='prohibited'/>
        </x:restriction></x:complexContent></x:complexType>");
    let present = [
        "list/plain 0..6",
        "plain/a 1",
        "plain/c 0..1",
        "long/c 0..1",
        "long/a 0..1",
        "list//a 0..6",
    ];
    assert_facts(&schema, &present, &["list/head 0"]);
    assert!(schema.constraints.to_string().contains("short\n  children: @id 1, a 1\n"));
}

#[test]
fn imports_and_includes_keep_their_namespaces_and_wildcards_set_content_aside() {
    let body =
        "<x:include schemaLocation='part.xsd'/><x:import namespace='v' schemaLocation='v.xsd'/>"
            .to_owned()
            + &element(
                "root",
                "<x:element ref='part'/><x:element ref='v:item'/><x:any namespace='##other' minOccurs='0'/>",
            );
    let schema = try_schema(&[
        ("main.xsd", &xsd_text("targetNamespace='u' xmlns='u' xmlns:v='v'", &body)),
        (
            "part.xsd",
            &xsd_text(
                "",
                &("<x:element name='own' type='x:int'/>".to_owned()
                    + &element(
                        "part",
                        "<x:element ref='own'/><x:element name='local' type='x:int'/>",
                    )),
            ),
        ),
        (
            "v.xsd",
            &xsd_text(
                "targetNamespace='v'",
                "<x:import schemaLocation='main.xsd'/><x:element name='item' type='x:int'/>",
            ),
        ),
    ])
    .unwrap();
    assert_facts(
        &schema,
        &["root/part 1", "root/v:item 1..2", "part/own 1", "part/Q{}local 1"],
        &[],
    );
    let document = |extra| format!("u|root( u|part( u|own( ) local( ) ) v|item( ) {extra} )");
    assert_eq!(breaches(&schema, &document("w|extra( u|part( ) )")), [""; 0]);
    assert_eq!(
        breaches(&schema, &document("@http://www.w3.org/2001/XMLSchema-instance|type")),
        [""; 0]
    );
    assert_eq!(
        breaches(&schema, &document("u|extra( )")),
        ["root/extra: declared 0, found 1 x1 at 0"]
    );
}

#[test]
fn a_schema_that_cannot_be_read_in_full_is_refused() {
    let circular = element("a", "<x:group ref='g'/>")
        + "<x:group name='g'><x:choice><x:group ref='g'/></x:choice></x:group>";
    for (name, text, cause) in [
        (
            "s.xsd",
            xsd_text("", "<x:include schemaLocation='gone.xsd'/><x:element name='a' type='t'/>"),
            "gone.xsd",
        ),
        ("s.xsd", xsd_text("", "<x:redefine schemaLocation='s.xsd'/>"), "xs:redefine"),
        ("s.xsd", xsd_text("", &circular), "refer to themselves"),
        ("s.xsd", xsd_text("", &element("a", "<x:any maxOccurs='many'/>")), "not a count"),
        ("s.xsd", "<schema/>".to_owned(), "not an XML Schema"),
        ("s.dtd", "<!ENTITY % m SYSTEM 'gone.mod'>%m;".to_owned(), "gone.mod"),
        ("s.dtd", "<!ENTITY e ''>".to_owned(), "no element"),
    ] {
        let error = try_schema(&[(name, &text)]).err().unwrap();
        assert!(error.contains(name) && error.contains(cause), "{error}");
    }
}

/// A content model over the elements that `trees` spells out, as a DTD writes it and as all that it matches.
fn random_model(
    rng: &mut fastrand::Rng,
    trees: &[Vec<String>],
    depth: usize,
) -> (String, Vec<String>) {
    let (text, mut matches) = if depth == 0 || rng.u8(..3) == 0 {
        let name = rng.usize(..trees.len());
        (format!("e{name}"), trees[name].clone())
    } else {
        let ((a, left), (b, right)) =
            (random_model(rng, trees, depth - 1), random_model(rng, trees, depth - 1));
        if rng.bool() || left.len() * right.len() > 200 {
            (format!("({a}|{b})"), [left, right].concat())
        } else {
            (
                format!("({a},{b})"),
                left.iter().flat_map(|l| right.iter().map(move |r| format!("{l} {r}"))).collect(),
            )
        }
    };
    let optional = rng.u8(..4) == 0;
    matches.extend(optional.then(String::new));
    (format!("{text}{}", if optional { "?" } else { "" }), matches)
}

#[test]
fn inferred_constraints_equal_those_counted_over_every_document_of_a_finite_grammar() {
    for seed in 0..150 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut text = "<!ELEMENT e0 EMPTY>".to_owned();
        let mut trees = vec![vec!["e0( )".to_owned()]];
        for name in 1..6 {
            let (model, matches) = random_model(&mut rng, &trees, 2);
            text += &format!("<!ELEMENT e{name} ({model})>");
            trees.push(matches.iter().map(|content| format!("e{name}( {content} )")).collect());
        }
        let (schema, documents) = (dtd(&text), trees.concat().join(" "));
        assert_eq!(facts(&schema.constraints), facts(&survey(&documents)), "{text}");
        assert_eq!(breaches(&schema, &documents), [""; 0], "{text}");
    }
}

#[test]
fn a_survey_counts_recursive_data_and_tells_namespaces_apart() {
    let found = survey("a( b( a( c( ) ) c( ) ) u|c( ) )");
    let label = |name| found.labels.find(name).unwrap();
    assert_eq!(found.descendants(label("a"), label("c")), Occurs { least: 1, most: 2 });
    assert_eq!(found.between(label("a"), label("a")), [label("b")]);
    assert_eq!(found.between(label("a"), label("c")), []);
    assert_eq!(found.children(label("a"), label("Q{u}c")), Occurs { least: 0, most: 1 });
}
