//! Each index gives what a scan of the model gives.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::{Bound, RangeBounds};

use fastrand::Rng;
use twigdb_index::{ListCursor, Segment, parse_number};
use twigdb_storage::{PathId, Pre};

use super::model::Model;
use super::{CRAMPED, store};
use crate::BuildOptions;

fn for_random_segments(len: usize, test: impl Fn(&Model, &Segment, &mut Rng)) {
    for seed in 100..112 {
        let model = Model::random(seed, len >> (seed % 3 * 2));
        let options = if seed % 2 == 0 { CRAMPED } else { BuildOptions::default() };
        let stored = store(options, |builder| model.feed(builder));
        test(&model, &stored.segment, &mut Rng::with_seed(seed));
    }
}

fn group_nodes<K: Ord>(segment: &Segment, key: impl Fn(PathId) -> K) -> BTreeMap<K, Vec<Pre>> {
    let mut groups = BTreeMap::<K, Vec<Pre>>::new();
    for pre in (0..segment.node_count()).map(Pre) {
        groups.entry(key(segment.path(pre).unwrap())).or_default().push(pre);
    }
    groups
}

pub fn assert_cursor_follows(mut cursor: ListCursor, nodes: &[Pre], rng: &mut Rng) {
    let mut all = Vec::new();
    cursor.append_before(Pre(u64::MAX), &mut all).unwrap();
    assert_eq!((cursor.len(), &all[..]), (nodes.len() as u64, nodes));
    let rank_of = |target| nodes.partition_point(|&node| node < target);
    let mut rank = nodes.len();
    for _ in 0..nodes.len().min(2000) + 3 {
        let near = (rank + rng.usize(..20)).saturating_sub(5).min(nodes.len() - 1);
        let around = if rng.bool() { near } else { rng.usize(..nodes.len()) };
        let target = Pre((nodes[around].0 + rng.u64(..4)).saturating_sub(2));
        let found = match rng.u32(..8) {
            0 => {
                rank = rng.usize(..=nodes.len());
                cursor.seek(nodes.get(rank).copied().unwrap_or(Pre(u64::MAX)))
            }
            1 | 2 => {
                rank = nodes.len().min(rank + 1);
                cursor.advance()
            }
            3 => {
                let end = target + rng.u64(..2000);
                rank = rank_of(end);
                assert_eq!(
                    cursor.count_between(target, end).unwrap(),
                    (rank - rank_of(target)) as u64
                );
                Ok(cursor.current())
            }
            _ => {
                rank = rank_of(target);
                cursor.seek(target)
            }
        };
        assert_eq!((found.unwrap(), cursor.rank()), (nodes.get(rank).copied(), rank as u64));
        assert!(nodes[rank..].starts_with(cursor.block()));
    }
}

#[test]
fn lists_hold_what_a_scan_finds_and_seek_both_ways() {
    for_random_segments(16_000, |_, segment, rng| {
        for (path, nodes) in group_nodes(segment, |path| path) {
            assert_cursor_follows(segment.path_list(path).unwrap(), &nodes, rng);
        }
        let tag = |path| (segment.summary().kind(path), segment.summary().name(path));
        for ((kind, name), nodes) in group_nodes(segment, tag) {
            assert_cursor_follows(segment.tag_list(kind, name).unwrap(), &nodes, rng);
        }
    });
}

#[test]
fn value_look_ups_and_statistics_match_a_scan() {
    for_random_segments(16_000, |model, segment, rng| {
        for (path, nodes) in group_nodes(segment, |path| path) {
            let values: Vec<_> =
                nodes.iter().map(|pre| model.string_value(pre.0 as usize)).collect();
            let numbers: Vec<_> = values.iter().map(|value| parse_number(value)).collect();
            let scan = |test: &dyn Fn(usize) -> bool| -> Vec<Pre> {
                (0..nodes.len()).filter(|&index| test(index)).map(|index| nodes[index]).collect()
            };
            let statistics = segment.statistics(path).unwrap();
            assert_eq!(
                statistics.covered + statistics.empty + statistics.uncovered,
                nodes.len() as u64
            );
            if statistics.uncovered == 0 {
                let known = || numbers.iter().flatten().copied();
                assert_eq!(statistics.numbers, known().count() as u64);
                assert_eq!(statistics.min, known().fold(f64::INFINITY, f64::min));
                assert_eq!(statistics.max, known().fold(f64::NEG_INFINITY, f64::max));
                let values = values.iter().zip(&numbers).filter(|(value, _)| !value.is_empty());
                let strings: BTreeSet<_> = values.clone().map(|(value, _)| value).collect();
                // The spellings of one number may count once, and a long one twice.
                let meanings: BTreeSet<_> = values
                    .map(|(value, number)| number.map(|n| (n + 0.0).to_bits()).ok_or(value))
                    .collect();
                assert!(
                    (meanings.len()..=strings.len() + 3).contains(&(statistics.distinct as usize))
                );
            }
            for round in 0..nodes.len().min(10) + 1 {
                let present = &values[rng.usize(..values.len())];
                let value = *[&**present, "", "absent"].get(round).unwrap_or(&&**present);
                let expected = scan(&|index| values[index] == value);
                assert_eq!(segment.equal(path, value).unwrap(), expected, "{value:?}");
                assert!(segment.count_equal(path, value).unwrap() >= expected.len() as u64);

                let mut bound = || {
                    let odd = [0.0, -0.0, f64::NAN, f64::INFINITY, 5.5][rng.usize(..5)];
                    let limit = numbers[rng.usize(..numbers.len())].unwrap_or(odd);
                    [Bound::Included(limit), Bound::Excluded(limit), Bound::Unbounded]
                        [rng.usize(..3)]
                };
                let bounds = (bound(), bound());
                let expected = scan(&|index| numbers[index].is_some_and(|n| bounds.contains(&n)));
                assert_eq!(segment.range(path, bounds).unwrap(), expected, "{bounds:?}");
                let surplus = segment.count_range(path, bounds).unwrap() - expected.len() as u64;
                assert!(surplus <= statistics.uncovered);
            }
        }
    });
}
