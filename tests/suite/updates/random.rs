//! Random edits give one document, whether it is patched, rewritten, copied in memory or edited as a
//! file, and that is the model's. Queries of the patched one agree under every strategy.

use fastrand::Rng;
use twigdb::{Database, LoadOptions, Node, NodeKind, Query};

use super::model::{Change, Tree};
use super::{edited, has_patch, rewrite};
use crate::planner::differential::{Way, agreed, hit, seeds};
use crate::planner::random::Random;
use crate::support::{Sandbox, answer, database_of, printed, try_answer, try_update};

const VALUES: [&str; 8] = ["", "x", "2", "2.0", "-7", "]]", ">", " y "];
const NAMES: [(&str, &str); 7] = [
    ("", "a"),
    ("", "b"),
    ("", "n"),
    ("", "k"),
    ("urn:p", "p:a"),
    ("urn:z", "z:k"),
    ("urn:p", "c"),
];

fn value(rng: &mut Rng) -> &'static str {
    rng.choice(VALUES).unwrap()
}

/// As a query writes it, and as the model does.
fn name(rng: &mut Rng) -> (String, String) {
    let (uri, name) = rng.choice(NAMES).unwrap();
    (format!("QName('{uri}', '{name}')"), format!("Q{{{uri}}}{}", name.rsplit(':').next().unwrap()))
}

fn attribute(rng: &mut Rng) -> (String, Tree) {
    let ((written, name), value) = (name(rng), value(rng));
    (
        format!("attribute {{{written}}} {{'{value}'}}"),
        Tree::leaf(NodeKind::Attribute, &name, value),
    )
}

fn content(rng: &mut Rng, depth: usize) -> (String, Vec<Tree>) {
    let part = |rng: &mut Rng| {
        let text = value(rng);
        match rng.usize(..6 - depth.min(2) * 2) {
            0 => (format!("text {{'{text}'}}"), Tree::leaf(NodeKind::Text, "Q{}", text)),
            1 => ("<!--c-->".into(), Tree::leaf(NodeKind::Comment, "Q{}", "c")),
            _ => {
                let ((written, name), (below, children), (attribute_text, attribute)) =
                    (name(rng), content(rng, depth + 1), attribute(rng));
                let element = Tree {
                    attributes: vec![attribute],
                    children,
                    ..Tree::leaf(NodeKind::Element, &name, "")
                };
                (
                    format!("element {{{written}}} {{{attribute_text}, {below}}}"),
                    element.updated(&mut 0, &[]).remove(0),
                )
            }
        }
    };
    let (texts, trees): (Vec<_>, Vec<_>) = (0..rng.usize(..3)).map(|_| part(rng)).unzip();
    (format!("({})", texts.join(", ")), trees)
}

fn change(rng: &mut Rng, path: &str, target: &Tree, is_root: bool) -> (String, Change) {
    let (is_element, is_attribute) =
        (target.kind == NodeKind::Element, target.kind == NodeKind::Attribute);
    let ((nodes, trees), (attribute_text, attribute), (written, name), value) =
        (content(rng, 0), attribute(rng), name(rng), value(rng).trim_start());
    match rng.usize(..if is_root { 4 } else { 13 }) {
        0 if is_element => {
            (format!("insert nodes {nodes} as first into {path}"), Change::First(trees))
        }
        1 if is_element => (format!("insert nodes {nodes} into {path}"), Change::Into(trees)),
        2 if is_element => {
            (format!("insert nodes {nodes} as last into {path}"), Change::Last(trees))
        }
        3 if is_element => {
            (format!("insert node {attribute_text} into {path}"), Change::Attribute(attribute))
        }
        4 if !is_attribute => {
            (format!("insert nodes {nodes} before {path}"), Change::Before(trees))
        }
        5 if !is_attribute => (format!("insert nodes {nodes} after {path}"), Change::After(trees)),
        6 if is_attribute => {
            (format!("replace node {path} with {attribute_text}"), Change::Replace(vec![attribute]))
        }
        6 => (format!("replace node {path} with {nodes}"), Change::Replace(trees)),
        7 | 8 => (format!("delete node {path}"), Change::Delete),
        9 | 10 if is_element || is_attribute => {
            (format!("rename node {path} as {written}"), Change::Rename(name))
        }
        _ => (format!("replace value of node {path} with '{value}'"), Change::Value(value.into())),
    }
}

/// Some changes to the document `$d`, which lie close together as often as not.
fn changes(rng: &mut Rng, model: &Tree, most: usize) -> (String, Vec<(usize, Change)>) {
    let mut all = Vec::new();
    model.list("$d".into(), &mut all);
    let (mut number, mut texts, mut changes) = (1, Vec::new(), Vec::new());
    for _ in 0..rng.usize(1..=most) {
        number = if rng.bool() {
            rng.usize(1..all.len())
        } else {
            (number + rng.usize(..3)).min(all.len() - 1)
        };
        let (text, change) = change(rng, &all[number].0, all[number].1, number == 1);
        texts.push(text);
        changes.push((number, change));
    }
    (format!("({})", texts.join(", ")), changes)
}

/// Three documents in one segment.
fn database(sandbox: &Sandbox) -> Database {
    let database = database_of(&[]);
    database.load([sandbox.path("in")], &LoadOptions::default()).unwrap();
    database
}

fn labels(node: &Node, all: &mut Vec<twigdb::Label>) {
    all.extend(node.label().unwrap());
    node.attributes()
        .unwrap()
        .iter()
        .chain(&node.children().unwrap())
        .for_each(|below| labels(below, all));
}

/// Gives how many updates were made, how many were refused, and how many queries found something.
fn compare(seed: u64, elements: usize, rounds: usize, most_changes: usize) -> [usize; 3] {
    let (sandbox, mut random, mut rng) = (Sandbox::new(), Random::new(seed), Rng::with_seed(seed));
    let mut files =
        [elements / 8, elements, elements / 8].map(|elements| random.document(elements.max(2)));
    files
        .iter()
        .enumerate()
        .for_each(|(number, xml)| _ = sandbox.write(&format!("in/{number}.xml"), xml));
    let (patched, rewritten, mut counts) = (database(&sandbox), database(&sandbox), [0; 3]);
    let mut copies = [0, 1, 2].map(|number| patched.document(&format!("{number}.xml")).unwrap());
    let mut history = format!("{files:.2000?}");
    for round in 0..rounds {
        let number = [1, 1, 0, 1, 2][round % 5];
        let (name, model) = (format!("{number}.xml"), Tree::of(&copies[number]));
        let (updates, changes) = changes(&mut rng, &model, most_changes);
        history += &format!("\n{name}: {updates}");
        let query = format!("let $d := doc('{name}') return {updates}");
        let in_memory = Query::compile(&format!(
            "declare variable $old external; copy $d := $old modify {updates} return $d"
        ))
        .unwrap();
        let copy =
            in_memory.eval().bind("old", copies[number].clone()).run().unwrap().next().unwrap();
        let (file, reports) = (
            edited(&files[number], &format!("let $d := . return {updates}")),
            [try_update(&patched, &query), rewrite(&rewritten, &query)],
        );
        let code = |error: Option<&twigdb::Error>| {
            error.map(|error| {
                error.code().unwrap_or_else(|| panic!("{error}\n{history}")).to_owned()
            })
        };
        let codes = [
            copy.as_ref().err(),
            file.as_ref().err(),
            reports[0].as_ref().err(),
            reports[1].as_ref().err(),
        ]
        .map(code);
        assert!(codes.iter().all(|code| *code == codes[0]), "{codes:?}\n{history}");
        counts[usize::from(copy.is_err())] += 1;
        let (Ok(copy), Ok(file)) = (copy, file) else { continue };
        (copies[number], files[number]) = (copy.as_node().unwrap().clone(), file);
        let expected = model.updated(&mut 0, &changes).remove(0);
        let documents = [&patched, &rewritten].map(|database| database.document(&name).unwrap());
        let from_file = database_of(&[("file", &files[number])]).document("file").unwrap();
        for (which, node) in documents.iter().chain([&copies[number], &from_file]).enumerate() {
            assert!(Tree::of(node) == expected, "{which} is {}\n{history}", node.to_xml().unwrap());
        }
        let scopes = Query::compile("declare variable $d external; $d//* ! string-join((name(), sort(in-scope-prefixes(.)), @*/name()), ' ')").unwrap();
        let [stored, copied] = [&documents[0], &copies[number]]
            .map(|node| printed(scopes.eval().bind("d", node.clone())).unwrap());
        assert_eq!(stored, copied, "{history}");
        assert_eq!(answer(&patched, "/"), answer(&rewritten, "/"), "{history}");
        let [labels, expected] = documents.map(|document| {
            let mut all = Vec::new();
            labels(&document, &mut all);
            all
        });
        assert!(labels == expected, "{history}");
        for database in [&patched, &rewritten] {
            database.check().unwrap_or_else(|error| panic!("{error}\n{history}"));
        }
        let rooted = [
            "/r/a[b]/c",
            "/r/*[@k = '2']/@i",
            "//n[. = '2']",
            "//*[@k > 1]",
            "//text()[. = 'x']",
            "//*[. = '']",
        ];
        let mut queries =
            vec![(random.twig(2), Way::planned()), (rooted[round % 6].into(), Way::planned())];
        if elements < 100 {
            queries.push((random.path(3), vec![Way::AUTO, Way::forced(round)]));
        }
        for (path, ways) in queries {
            let query = format!("({path}) ! (name() || '=' || string-length())");
            let found = agreed(&patched, &history, &query, &ways);
            assert_eq!(
                found,
                try_answer(&rewritten, &query).ok().filter(|_| found.is_some()),
                "{query}\n{history}"
            );
            counts[2] += hit(&found);
        }
        if elements < 100 {
            agreed(&patched, &history, &random.query(1), &[Way::AUTO, Way::Threads(2)]);
        }
    }
    assert!(has_patch(&patched) && !has_patch(&rewritten));
    let shape = |database: &Database| {
        let mut paths = Vec::from_iter(
            database
                .paths()
                .unwrap()
                .into_iter()
                .map(|path| (path.depth, path.namespace, path.count)),
        );
        paths.sort();
        (paths, database.names().unwrap())
    };
    assert_eq!(shape(&patched), shape(&rewritten), "{history}");
    patched.compact().unwrap();
    assert!(!has_patch(&patched));
    assert_eq!(answer(&patched, "/"), answer(&rewritten, "/"), "{history}");
    counts
}

#[test]
fn random_edits_of_small_documents_agree() {
    let totals = seeds(10)
        .map(|seed| compare(seed, 20, 25, 4))
        .fold([0; 3], |sum, counts| [0, 1, 2].map(|at| sum[at] + counts[at]));
    assert!(
        totals[0] > 120 && totals[1] > 10 && totals[2] > 100,
        "updates, refusals and answers: {totals:?}"
    );
}

#[test]
fn random_edits_agree_across_pages_and_blocks() {
    for seed in seeds(1) {
        let [updates, _, answers] = compare(seed + 100, 1500, 10, 4);
        assert!(updates > 2 && answers > 0);
    }
}
