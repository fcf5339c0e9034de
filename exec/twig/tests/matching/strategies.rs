//! Random patterns under every strategy.

use std::collections::BTreeMap;
use std::sync::Arc;

use fastrand::Rng;
use twigdb_index::Segment;
use twigdb_storage::Pre;
use twigdb_twig::{Matcher, NestedList, OperatorKind, PathSet, Pattern, Strategy};

use crate::random::{self, Shape};
use crate::{load, seeds};

/// The operators of which one must run for a strategy to find anything with a join.
fn signature(strategy: Strategy) -> &'static [OperatorKind] {
    match strategy {
        Strategy::Auto => &[OperatorKind::SummaryJoin],
        Strategy::Base => &[OperatorKind::StructuralJoin],
        Strategy::Gtp | Strategy::Schema => &[OperatorKind::StructuralSemiJoin],
        Strategy::TwigStack => &[OperatorKind::TwigStack],
        Strategy::Nok | Strategy::Bnl => &[OperatorKind::NokScan],
        Strategy::Dewey => &[OperatorKind::DeweyJoin],
    }
}

/// How often each strategy, operator and rewrite took part in a case that had matches.
type Coverage = BTreeMap<String, usize>;

struct Case<'a> {
    segment: &'a Arc<Segment>,
    pattern: Pattern,
    contexts: Vec<Pre>,
    paths: PathSet,
    expected: Vec<Vec<Pre>>,
    name: String,
}

impl Case<'_> {
    fn check(&self, rng: &mut Rng, strategy: Strategy, estimate: f64, coverage: &mut Coverage) {
        let mut matcher =
            Matcher::prepare(self.segment, &self.pattern, &self.paths, strategy, estimate).unwrap();
        let description = matcher.describe();
        let case = format!("{}: {}\n{description}", self.name, self.pattern);
        assert!(
            strategy == Strategy::Auto
                || (description.strategy == strategy) != description.fallback.is_some(),
            "{case}"
        );

        let mut all = self.expected.concat();
        all.sort();
        all.dedup();
        // A run that is stopped must leave nothing behind for the next.
        let mut first = Vec::new();
        matcher
            .select(&self.contexts, &mut |nodes| {
                std::mem::replace(&mut first, nodes.to_vec()).len() == usize::MAX
            })
            .unwrap();
        assert!(all.starts_with(&first) && first.is_empty() == all.is_empty(), "{case}");
        let mut selected = Vec::new();
        let mut keep = |nodes: &[Pre]| {
            selected.extend_from_slice(nodes);
            true
        };
        matcher.select(&self.contexts, &mut keep).unwrap();
        assert_eq!(selected, all, "{case}");
        if let Some(paths) = matcher.output_paths().paths() {
            assert!(
                all.iter().all(|&node| paths.contains(&self.segment.path(node).unwrap())),
                "{case}"
            );
        }
        let counters = matcher.counters();
        if !all.is_empty() && self.pattern.output != 0 {
            assert!(
                signature(description.strategy).iter().any(|&kind| counters.ran(kind)),
                "{case}"
            );
            assert!(
                description.strategy == Strategy::Auto || !counters.ran(OperatorKind::SummaryJoin),
                "{case}"
            );
        }

        for order in
            [(0..self.contexts.len()).collect(), random::shuffled(rng, self.contexts.len())]
        {
            let contexts: Vec<Pre> = order.iter().map(|&index| self.contexts[index]).collect();
            let (mut groups, mut firsts, mut marks, mut counts) =
                (NestedList::default(), NestedList::default(), vec![true], vec![9]);
            let limit = rng.usize(..3) * rng.usize(1..7);
            matcher.nest(&contexts, &mut groups).unwrap();
            matcher.nest_first(&contexts, limit, &mut firsts).unwrap();
            matcher.semi(&contexts, &mut marks).unwrap();
            matcher.count(&contexts, &mut counts).unwrap();
            assert_eq!(
                [groups.len(), firsts.len(), marks.len(), counts.len()],
                [contexts.len(); 4],
                "{case}"
            );
            for (place, expected) in
                order.iter().map(|&index| &self.expected[index][..]).enumerate()
            {
                let found = (
                    groups.group(place),
                    firsts.group(place),
                    marks[place],
                    counts[place] as usize,
                );
                let wanted = (
                    expected,
                    &expected[..limit.min(expected.len())],
                    !expected.is_empty(),
                    expected.len(),
                );
                assert_eq!(found, wanted, "at {:?} in {case}", contexts[place]);
            }
        }
        if !all.is_empty() {
            let text = format!("{description} {}", matcher.counters());
            coverage
                .iter_mut()
                .filter(|(feature, _)| text.contains(*feature))
                .for_each(|(_, count)| *count += 1);
        }
    }
}

fn run(
    shape: Shape,
    nodes: usize,
    documents: u64,
    patterns: usize,
    strategies: &[Strategy],
    features: &[&str],
) {
    let mut coverage: Coverage = features.iter().map(|feature| (feature.to_string(), 0)).collect();
    for seed in seeds(documents) {
        let rng = &mut Rng::with_seed(seed);
        let model = random::documents(rng, shape, nodes);
        let segment = load(&model.documents());
        assert_eq!(segment.node_count(), model.nodes.len() as u64);
        for index in 0..patterns {
            let pattern = random::pattern(rng, shape);
            let (contexts, paths) = random::contexts(rng, shape, &model, &segment);
            let expected = contexts
                .iter()
                .map(|context| model.matches(&pattern, context.0 as usize))
                .collect();
            let case = Case {
                segment: &segment,
                pattern,
                contexts,
                paths,
                expected,
                name: format!("seed {seed}, case {index}"),
            };
            // A wrong estimate changes the plan, and must not change the answer.
            case.check(rng, Strategy::Auto, 1.0, &mut coverage);
            case.check(rng, Strategy::Auto, 1e5, &mut coverage);
            strategies.iter().for_each(|&strategy| {
                case.check(rng, strategy, case.contexts.len() as f64, &mut coverage)
            });
        }
    }
    assert!(coverage.values().all(|&count| count > 0), "{coverage:#?}");
}

#[test]
fn every_strategy_agrees_with_the_model_on_recursive_mixed_content() {
    let features = [
        "strategy: base",
        "strategy: gtp",
        "strategy: schema",
        "strategy: twigstack",
        "strategy: dewey",
        "bounded nested loop",
        "pipelined join",
        "by parent in",
        "by walking",
        "filtered by path",
        "path lists",
        "the path column",
        "climb to ancestor",
        "those that fail",
    ];
    run(Shape::Recursive, 120, 12, 100, &Strategy::ALL, &features);
}

#[test]
fn every_strategy_agrees_with_the_model_where_constraints_hold() {
    let features = [
        "one to one",
        "value index",
        "climb to parent",
        "summary count",
        "rank count",
        "every node has one",
        "unified",
        "dropped leaf",
        "dropped internal",
        "no duplicate elimination",
        "no sort or group-by",
        "no sort before",
        "pipelined join",
        "dewey join",
    ];
    run(Shape::Regular, 300, 12, 150, &Strategy::ALL, &features);
}

#[test]
fn results_cross_batches_and_list_blocks() {
    run(Shape::Regular, 9000, 2, 25, &Strategy::ALL, &["summary join"]);
    run(Shape::Recursive, 6000, 1, 25, &Strategy::ALL, &["summary join"]);
}

#[test]
fn tag_lists_take_over_where_paths_are_too_many() {
    run(Shape::Treebank, 20_000, 1, 12, &[Strategy::Schema, Strategy::TwigStack], &["tag list"]);
}
