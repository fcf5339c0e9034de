//! Random documents, patterns and contexts.

use fastrand::Rng;
use twigdb_index::Segment;
use twigdb_storage::{NodeKind, Pre};
use twigdb_twig::{Comparison, Edge, EdgeAxis, PathSet, Pattern, Test, ValueTest};

use crate::model::{Model, URI};

const NAMES: [&str; 6] = ["a", "b", "c", "d", "e", "f"];
const VALUES: [&str; 7] = ["1", "2", "3", " 2 ", "10", "x", "xy"];

#[derive(Clone, Copy, Debug)]
pub enum Shape {
    /// Any name under any other, with mixed content and namespaces.
    Recursive,
    /// Records that follow a schema, so that the constraints have something to say.
    Regular,
    /// More distinct paths than the summary steps will look at.
    Treebank,
}

fn pick<T: Copy>(rng: &mut Rng, items: &[T]) -> T {
    items[rng.usize(..items.len())]
}

pub fn documents(rng: &mut Rng, shape: Shape, nodes: usize) -> Model {
    let mut model = Model::default();
    let documents = pick(rng, &[1, 1, 2, 5]);
    // For each name, how many children of each later name it has.
    let schema = NAMES.map(|_| {
        NAMES.map(|_| pick(rng, &[(0, 0), (0, 0), (1, 1), (1, 1), (0, 1), (0, 3), (1, 2)]))
    });
    for document in 1..=documents {
        let root = model.add(None, NodeKind::Document, "", "");
        let top = model.add(Some(root), NodeKind::Element, "a", "");
        model.add(Some(top), NodeKind::Namespace, "p", URI);
        model.add(Some(top), NodeKind::Namespace, "q", URI);
        while model.nodes.len() < nodes * document / documents {
            match shape {
                Shape::Recursive => recursive(
                    rng,
                    &mut model,
                    top,
                    6,
                    &["a", "b", "c", "a", "b", "c", "d", "p:a", "q:a"],
                ),
                Shape::Treebank => recursive(rng, &mut model, top, 14, &["a", "b", "c", "a", "b"]),
                Shape::Regular => regular(rng, &mut model, top, 1, &schema),
            }
        }
    }
    model
}

fn recursive(rng: &mut Rng, model: &mut Model, parent: usize, depth: u32, names: &[&str]) {
    let element = model.add(Some(parent), NodeKind::Element, pick(rng, names), "");
    for name in ["a", "b", "p:a"] {
        if rng.u8(..6) == 0 {
            model.add(Some(element), NodeKind::Attribute, name, pick(rng, &VALUES));
        }
    }
    for _ in 0..rng.u8(..5) {
        match rng.u8(..20) {
            0 => _ = model.add(Some(element), NodeKind::Comment, "", pick(rng, &VALUES)),
            1 => _ = model.add(Some(element), NodeKind::Instruction, "a", "x"),
            2..8 if !model.ends_in_text(element) => {
                _ = model.add(Some(element), NodeKind::Text, "", pick(rng, &VALUES))
            }
            _ if depth > 0 => recursive(rng, model, element, depth - 1, names),
            _ => {}
        }
    }
}

fn regular(
    rng: &mut Rng,
    model: &mut Model,
    parent: usize,
    name: usize,
    schema: &[[(u8, u8); 6]; 6],
) {
    let element = model.add(Some(parent), NodeKind::Element, NAMES[name], "");
    if name != 3 || rng.bool() {
        let value = if name == 1 { rng.u32(..40).to_string() } else { pick(rng, &VALUES).into() };
        model.add(Some(element), NodeKind::Attribute, NAMES[name % 2], &value);
    }
    let before = model.nodes.len();
    for (child, &(least, most)) in schema[name].iter().enumerate().skip(name + 1) {
        (0..rng.u8(least..=most)).for_each(|_| regular(rng, model, element, child, schema));
    }
    if model.nodes.len() == before {
        model.add(
            Some(element),
            NodeKind::Text,
            "",
            pick(rng, &VALUES[..if name == 5 { 5 } else { 7 }]),
        );
    }
}

pub fn test(rng: &mut Rng, shape: Shape) -> Test {
    let name = pick(rng, &NAMES[..if matches!(shape, Shape::Regular) { 6 } else { 3 }]);
    match rng.u8(..32) {
        0 | 1 => Test::any(),
        2..5 => Test::of_kind(NodeKind::Element),
        5 | 6 => Test::of_kind(NodeKind::Text),
        7 => Test::of_kind(pick(
            rng,
            &[NodeKind::Comment, NodeKind::Instruction, NodeKind::Attribute, NodeKind::Document],
        )),
        8..11 => Test::attribute(pick(rng, &NAMES[..2])),
        11 => Test { uri: None, ..Test::element("a") },
        12 => Test {
            uri: Some(URI.into()),
            local: rng.bool().then(|| "a".into()),
            kind: rng.bool().then_some(NodeKind::Element),
        },
        _ => Test::element(name),
    }
}

fn value_test(rng: &mut Rng) -> ValueTest {
    use Comparison::*;
    let (comparison, text) =
        (pick(rng, &[Eq, Eq, Eq, Ne, Lt, Le, Gt, Ge]), pick(rng, &VALUES).to_owned());
    match rng.u8(..10) {
        0 => ValueTest::Contains(text),
        1 => ValueTest::StartsWith(text),
        2 => ValueTest::OneOf((0..rng.u8(..7)).map(|_| pick(rng, &VALUES).to_owned()).collect()),
        3..6 => ValueTest::Number(comparison, f64::from(rng.u8(..12))),
        6 => ValueTest::String(comparison, String::new()),
        _ => ValueTest::String(comparison, text),
    }
}

/// Each pattern keeps to some of the axes and edges, so that every strategy meets its own kind.
pub fn pattern(rng: &mut Rng, shape: Shape) -> Pattern {
    use EdgeAxis::*;
    let axes = &[Child, Child, Descendant, Descendant, DescendantOrSelf, SelfNode]
        [..pick(rng, &[2, 4, 4, 6])];
    pattern_along(rng, shape, axes)
}

pub fn pattern_along(rng: &mut Rng, shape: Shape, axes: &[EdgeAxis]) -> Pattern {
    let edges = &[Edge::Mandatory, Edge::Mandatory, Edge::Forbidden, Edge::Every, Edge::Optional]
        [..pick(rng, &[1, 1, 3, 5])];
    let mut pattern = Pattern::context();
    if rng.u8(..8) == 0 {
        pattern.nodes[0].test = test(rng, shape);
    }
    for _ in 0..rng.u8(1..7) {
        let has_children = |&node: &usize| {
            pattern.nodes[node].test.kind.is_none_or(NodeKind::is_branch) || axes.len() == 6
        };
        let parents: Vec<usize> = (0..pattern.nodes.len()).filter(has_children).collect();
        let Some(&last) = parents.last() else { break };
        let parent = if rng.bool() { last } else { pick(rng, &parents) };
        let twin = pattern.nodes.last().map(|node| node.test.clone()).filter(|_| rng.u8(..8) == 0);
        pattern.add(
            parent,
            pick(rng, axes),
            twin.unwrap_or_else(|| test(rng, shape)),
            pick(rng, edges),
        );
    }
    for (index, node) in pattern.nodes.iter_mut().enumerate() {
        while rng.u8(..if index == 0 { 20 } else { 5 }) == 0 {
            node.values.push(value_test(rng));
        }
    }
    pattern.output = rng.usize(..pattern.nodes.len());
    pattern
}

/// Sorted, distinct contexts, and a description of their paths that is true but may be vague.
pub fn contexts(
    rng: &mut Rng,
    shape: Shape,
    model: &Model,
    segment: &Segment,
) -> (Vec<Pre>, PathSet) {
    let path = |node: usize| segment.path(Pre(node as u64)).unwrap();
    let all = (0..model.nodes.len()).filter(|&node| model.nodes[node].kind != NodeKind::Namespace);
    let mut nodes: Vec<usize> = match rng.u8(..7) {
        0 | 1 => model.roots(),
        2 => all.collect(),
        3 | 4 => {
            let test = test(rng, shape);
            all.filter(|&node| model.passes(node, &test)).collect()
        }
        _ => {
            let chosen = path(rng.usize(..model.nodes.len().min(12)));
            all.filter(|&node| path(node) == chosen).collect()
        }
    };
    let paths = if rng.u8(..5) == 0 {
        PathSet::any()
    } else {
        nodes.iter().map(|&node| path(node)).collect()
    };
    let one_in = pick(rng, &[1, 1, 2, 10]);
    nodes.retain(|_| rng.u8(..one_in) == 0);
    (nodes.into_iter().map(|node| Pre(node as u64)).collect(), paths)
}

/// The indexes of some of `count` contexts, out of order and repeated.
pub fn shuffled(rng: &mut Rng, count: usize) -> Vec<usize> {
    (0..count.min(40) * 2).map(|_| rng.usize(..count)).collect()
}
