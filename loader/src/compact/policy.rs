//! Chooses what to merge without being asked.
//!
//! A merge at least doubles the segment that each of its nodes is in, so a node is rewritten a
//! logarithmic number of times, and a small commit never pays for rewriting a large neighbour.

use std::ops::Range;

/// The fewest segments worth a merge.
const FAN_IN: usize = 8;
/// A smaller segment counts as this many nodes: rewriting it costs less than a sync.
const LEAST_NODES: u64 = 1 << 10;
/// Only `compact` writes a larger segment, so that no commit stalls for long.
pub(super) const MOST_NODES: u64 = 1 << 25;

/// A segment's nodes.
#[derive(Debug, Clone, Copy)]
pub(super) struct Weight {
    pub live: u64,
    pub dead: u64,
}

pub(super) fn next_merge(segments: &[Weight]) -> Option<Range<usize>> {
    let is_mostly_dead =
        |weight: &Weight| weight.dead > weight.live.max(LEAST_NODES) && weight.live <= MOST_NODES;
    (0..segments.len())
        .find_map(|start| Some(start..start + balanced_run(&segments[start..])?))
        .or_else(|| segments.iter().position(is_mostly_dead).map(|place| place..place + 1))
}

/// The length of the longest prefix that is worth merging.
fn balanced_run(segments: &[Weight]) -> Option<usize> {
    let (mut total, mut largest, mut run) = (0, 0, None);
    for (length, weight) in (1..).zip(segments) {
        let nodes = weight.live.max(LEAST_NODES);
        (total, largest) = (total + nodes, largest.max(nodes));
        if total > MOST_NODES {
            break;
        }
        if length >= FAN_IN && largest <= total / 2 {
            run = Some(length);
        }
    }
    run
}

#[cfg(test)]
mod tests {
    use super::*;

    fn live(nodes: u64) -> Weight {
        Weight { live: nodes, dead: 0 }
    }

    #[test]
    fn small_segments_merge_without_their_large_neighbour() {
        let mut segments = vec![live(1_000_000)];
        segments.extend([live(10); FAN_IN - 1]);
        assert_eq!(next_merge(&segments), None);
        segments.push(live(10));
        assert_eq!(next_merge(&segments), Some(1..FAN_IN + 1));
    }

    #[test]
    fn huge_segments_are_left_to_compact() {
        assert_eq!(next_merge(&[live(MOST_NODES / 2); 20]), None);
    }

    #[test]
    fn many_commits_keep_segments_few_and_rewrite_each_node_a_few_times() {
        let patterns: [fn(u64) -> u64; 3] =
            [|_| 2000, |n| 1 + n * 7919 % 5000, |n| if n % 5 == 0 { 9000 } else { 3 }];
        for size in patterns {
            let (mut segments, mut loaded, mut rewritten) = (Vec::new(), 0, 0);
            for commit in 0..10_000 {
                segments.push(live(size(commit)));
                loaded += size(commit);
                while let Some(run) = next_merge(&segments) {
                    let nodes = segments[run.clone()].iter().map(|weight| weight.live).sum();
                    segments.splice(run, [live(nodes)]);
                    rewritten += nodes;
                }
                assert!(segments.len() <= 48, "{} segments", segments.len());
            }
            assert!(rewritten <= 10 * loaded, "{rewritten} rewritten of {loaded}");
        }
    }
}
