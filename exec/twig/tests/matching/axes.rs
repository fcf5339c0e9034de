//! Random steps along all twelve axes.

use fastrand::Rng;
use twigdb_storage::Pre;
use twigdb_twig::NestedList;
use twigdb_twig::axes::Axis::{self, *};
use twigdb_twig::axes::Step;

use crate::random::{self, Shape};
use crate::{load, seeds};

const AXES: [Axis; 12] = [
    Child,
    Descendant,
    Attribute,
    SelfNode,
    DescendantOrSelf,
    FollowingSibling,
    Following,
    Parent,
    Ancestor,
    PrecedingSibling,
    Preceding,
    AncestorOrSelf,
];

fn run(shape: Shape, nodes: usize, documents: u64, steps: usize) {
    for seed in seeds(documents) {
        let rng = &mut Rng::with_seed(seed);
        let model = random::documents(rng, shape, nodes);
        let segment = load(&model.documents());
        for axis in AXES.into_iter().cycle().take(steps) {
            let test = random::test(rng, shape);
            let (mut contexts, paths) = random::contexts(rng, shape, &model, &segment);
            let one_in = contexts.len() / 150 + 1;
            contexts.retain(|_| rng.usize(..one_in) == 0);
            let expected: Vec<Vec<Pre>> = contexts
                .iter()
                .map(|context| model.axis(context.0 as usize, axis, &test))
                .collect();
            let case = format!("seed {seed}: {axis:?} {test}");
            let mut step = Step::prepare(&segment, axis, &test, &paths).unwrap();

            let (mut all, mut selected) = (expected.concat(), Vec::new());
            all.sort();
            all.dedup();
            let mut keep = |nodes: &[Pre]| {
                selected.extend_from_slice(nodes);
                true
            };
            step.select(&contexts, &mut keep).unwrap();
            assert_eq!(selected, all, "{case}");
            if let Some(paths) = step.output_paths().paths() {
                assert!(
                    all.iter().all(|&node| paths.contains(&segment.path(node).unwrap())),
                    "{case}"
                );
            }

            let in_order: Vec<usize> = (0..contexts.len()).collect();
            let shuffled = random::shuffled(rng, contexts.len());
            for order in in_order.chunks(50).chain(shuffled.chunks(30)) {
                let batch: Vec<Pre> = order.iter().map(|&index| contexts[index]).collect();
                let (mut groups, mut nearest, mut marks, mut counts) =
                    (NestedList::default(), NestedList::default(), vec![true], vec![9]);
                let limit = [0, 1, 1, 2, 20, 100][rng.usize(..6)];
                step.nest(&batch, Some(limit), &mut nearest).unwrap();
                step.nest(&batch, None, &mut groups).unwrap();
                step.semi(&batch, &mut marks).unwrap();
                step.count(&batch, &mut counts).unwrap();
                assert_eq!(
                    [groups.len(), nearest.len(), marks.len(), counts.len()],
                    [batch.len(); 4],
                    "{case}"
                );
                for (place, expected) in order.iter().map(|&index| &expected[index][..]).enumerate()
                {
                    let limited = match axis {
                        Parent | Ancestor | AncestorOrSelf | Preceding | PrecedingSibling => {
                            &expected[expected.len().saturating_sub(limit)..]
                        }
                        _ => &expected[..limit.min(expected.len())],
                    };
                    let found = (
                        groups.group(place),
                        nearest.group(place),
                        marks[place],
                        counts[place] as usize,
                    );
                    assert_eq!(
                        found,
                        (expected, limited, !expected.is_empty(), expected.len()),
                        "at {:?}, {case}",
                        batch[place]
                    );
                }
            }
        }
    }
}

#[test]
fn axes_agree_with_the_model_on_recursive_mixed_content() {
    run(Shape::Recursive, 200, 8, 120);
}

#[test]
fn axes_agree_with_the_model_on_large_families_and_long_ranges() {
    run(Shape::Regular, 4000, 2, 48);
    run(Shape::Recursive, 4000, 1, 48);
}
