//! The constraint summaries say what a scan of the model says.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use fastrand::Rng;
use twigdb_index::{EdgeAxis, ElementConstraints, LiveSegment, Occurs, constraints_by_name};
use twigdb_storage::{NodeKind, PathId, Pre};

use super::model::Model;
use super::store;
use crate::BuildOptions;

/// Whether it is an attribute, its namespace and its local name.
type Name<'a> = (bool, &'a str, &'a str);

fn name_of(model: &Model, pre: usize) -> Option<Name<'_>> {
    let node = &model.nodes[pre];
    let name = (node.kind == NodeKind::Attribute, node.uri, node.name.rsplit(':').next()?);
    matches!(node.kind, NodeKind::Element | NodeKind::Attribute).then_some(name)
}

/// The constraints that `elements` obey, by their definitions.
fn scanned<'a>(model: &'a Model, elements: &[usize]) -> ElementConstraints<Name<'a>> {
    let below = |pre: usize| pre + 1..=pre + model.nodes[pre].size;
    let bounds = |counts: &dyn Fn(usize, usize) -> bool| {
        let names = |&pre: &usize| -> Vec<_> {
            let counted = below(pre).filter(|&node| counts(pre, node));
            counted.filter_map(|node| name_of(model, node)).collect()
        };
        let held: Vec<_> = elements.iter().map(names).collect();
        let occurs = |name| {
            let each = held.iter().map(|all| all.iter().filter(|one| **one == name).count() as u64);
            (name, Occurs { least: each.clone().min().unwrap(), most: each.max().unwrap() })
        };
        BTreeSet::from_iter(held.concat()).into_iter().map(occurs).collect()
    };
    let is_element = |node: usize| model.nodes[node].kind == NodeKind::Element;
    let mut between = BTreeMap::<_, Vec<_>>::new();
    for &pre in elements {
        for node in below(pre).filter(|&node| is_element(node)) {
            let passed = model.ancestors(node).take_while(|&above| above != pre);
            let passed: BTreeSet<_> = passed.filter_map(|above| name_of(model, above)).collect();
            let names = between.entry(name_of(model, node).unwrap());
            names.or_insert(Vec::from_iter(passed.clone())).retain(|name| passed.contains(name));
        }
    }
    ElementConstraints {
        children: bounds(&|pre, node| model.nodes[node].parent == Some(pre)),
        descendants: bounds(&|_, node| is_element(node)),
        between,
        open: false,
    }
}

#[test]
fn constraints_by_name_are_the_tightest_that_the_live_elements_obey() {
    for seed in 0..60 {
        let model = Model::random(seed, 300);
        let stored = store(BuildOptions::default(), |builder| model.feed(builder));
        let segment = Arc::clone(&stored.segment);
        let dead = (1..segment.document_count()).filter(|n| seed % 2 == 0 && n % 2 == 1).collect();
        let live = [LiveSegment { segment, dead }];
        let mut elements = BTreeMap::<_, Vec<_>>::new();
        for pre in 0..model.nodes.len() {
            let document = stored.segment.document_of(Pre(pre as u64)).unwrap();
            if let Some(name @ (false, ..)) = name_of(&model, pre)
                && !live[0].dead.contains(document)
            {
                elements.entry(name).or_default().push(pre);
            }
        }
        let expected = elements.iter().map(|(name, all)| (*name, scanned(&model, all))).collect();
        let names = stored.segment.names();
        let found = |most_facts| {
            constraints_by_name(&live, most_facts, |kind, _, name| {
                (kind == NodeKind::Attribute, names.uri(name), names.local(name))
            })
        };
        assert_eq!(found(usize::MAX).unwrap(), Some(expected), "seed {seed}");
        assert!(elements.len() < 2 || found(0).unwrap().is_none());
    }
}

#[test]
fn constraints_by_path_hold_of_every_node() {
    let axes = [EdgeAxis::Child, EdgeAxis::Descendant];
    let mut avoidance_proved = 0;
    for seed in 0..40 {
        let (model, mut rng) = (Model::random(seed, 120), Rng::with_seed(seed));
        let stored = store(BuildOptions::default(), |builder| model.feed(builder));
        let (summary, constraints) =
            (stored.segment.summary(), stored.segment.summary().constraints());
        let on = |paths: &[PathId]| -> Vec<usize> {
            let path = |pre: usize| stored.segment.path(Pre(pre as u64)).unwrap();
            (0..model.nodes.len()).filter(|&pre| paths.contains(&path(pre))).collect()
        };
        let leads = |from: usize, axis, to: usize| match axis {
            EdgeAxis::Child => model.nodes[to].parent == Some(from),
            _ => (from + 1..=from + model.nodes[from].size).contains(&to),
        };
        for _ in 0..20 {
            let [from, via, to] = [6, 2, 6]
                .map(|odds| summary.paths().filter(|_| rng.u8(..odds) == 0).collect::<Vec<_>>());
            let [starts, vias, ends] = [&from, &via, &to].map(|paths| on(paths));
            let [upper, lower] = [(); 2].map(|()| axes[rng.usize(..2)]);
            let reached = |start| ends.iter().filter(|&&end| leads(start, upper, end)).count();
            assert!(on(&constraints.always_have(upper, &to)).into_iter().all(|n| reached(n) > 0));
            if constraints.at_most_one(Some(&from), upper, Some(&to)) {
                assert!(starts.iter().all(|&start| reached(start) <= 1));
            }
            let pairs = starts.iter().flat_map(|&start| ends.iter().map(move |&end| (start, end)));
            let pairs: Vec<_> = pairs.filter(|&(a, b)| leads(a, EdgeAxis::Descendant, b)).collect();
            let is_through = pairs
                .iter()
                .all(|&(a, b)| vias.iter().any(|&v| leads(a, upper, v) && leads(v, lower, b)));
            let proved =
                constraints.always_through(&from, [upper, lower], |p| via.contains(&p), &to);
            assert_eq!(proved, is_through, "seed {seed}");
            avoidance_proved += usize::from(proved && !pairs.is_empty());
        }
    }
    assert!(avoidance_proved > 10, "{avoidance_proved}");
}
