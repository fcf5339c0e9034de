//! Steps over the path summary instead of the data.
//!
//! Each step has a budget, and answers `None` (any path) beyond it.

use twigdb_index::{MOST_VISITS, Summary};
use twigdb_storage::PathId;

use crate::EdgeAxis;
use crate::access::node_test::NodeTest;
use crate::summary::path_set::sorted;

/// The largest set worth keeping.
const MOST_PATHS: usize = 2048;

pub(crate) fn contains(paths: &[PathId], path: PathId) -> bool {
    paths.binary_search(&path).is_ok()
}

pub(crate) fn node_count(summary: &Summary, paths: &[PathId]) -> f64 {
    paths.iter().map(|&path| summary.count(path)).sum::<u64>() as f64
}

fn within_budget(paths: Vec<PathId>) -> Option<Vec<PathId>> {
    (paths.len() <= MOST_PATHS).then(|| sorted(paths))
}

/// The number of paths that have one of the test's names.
fn named_count(summary: &Summary, test: &NodeTest) -> Option<usize> {
    Some(test.names()?.iter().map(|&name| summary.paths_named(name).len()).sum())
}

/// Every path that passes the test.
pub(crate) fn passing(summary: &Summary, test: &NodeTest) -> Option<Vec<PathId>> {
    let passes = |&path: &PathId| test.passes(summary, path);
    match test.names() {
        Some(names) if named_count(summary, test)? <= MOST_PATHS => within_budget(
            names
                .iter()
                .flat_map(|&name| summary.paths_named(name).iter().copied())
                .filter(passes)
                .collect(),
        ),
        None if summary.len() <= MOST_VISITS && !test.passes_everything() => {
            within_budget((0..summary.len() as u32).map(PathId).filter(passes).collect())
        }
        _ => None,
    }
}

/// Exactly the paths that one step from `from` reaches.
pub(crate) fn down(
    summary: &Summary,
    from: &[PathId],
    axis: EdgeAxis,
    test: &NodeTest,
) -> Option<Vec<PathId>> {
    let mut found = match axis {
        EdgeAxis::SelfNode => Vec::new(),
        EdgeAxis::Child => children(summary, from, test)?,
        EdgeAxis::Descendant | EdgeAxis::DescendantOrSelf => descendants(summary, from, test)?,
    };
    if matches!(axis, EdgeAxis::SelfNode | EdgeAxis::DescendantOrSelf) {
        found.extend(from.iter().filter(|&&path| test.passes(summary, path)));
    }
    within_budget(found)
}

fn children(summary: &Summary, from: &[PathId], test: &NodeTest) -> Option<Vec<PathId>> {
    let visits: usize = from.iter().map(|&path| summary.children(path).len()).sum();
    if named_count(summary, test).is_some_and(|named| named < visits && named <= MOST_PATHS) {
        let mut found = passing(summary, test)?;
        found.retain(|&path| {
            test.passes_below(summary, path)
                && summary.parent(path).is_some_and(|parent| contains(from, parent))
        });
        return Some(found);
    }
    let children = from.iter().flat_map(|&path| summary.children(path).iter().copied());
    (visits <= MOST_VISITS)
        .then(|| children.filter(|&path| test.passes_below(summary, path)).collect())
}

fn descendants(summary: &Summary, from: &[PathId], test: &NodeTest) -> Option<Vec<PathId>> {
    let mut visits = 0;
    let is_whole = from.first() == Some(&PathId::DOCUMENT);
    if is_whole || named_count(summary, test).is_some_and(|named| named <= MOST_PATHS) {
        let mut found = passing(summary, &test.below())?;
        found.retain(|&path| {
            is_whole || summary.constraints().may_lie_below(path, from, &mut visits)
        });
        return (visits <= MOST_VISITS).then_some(found);
    }
    let mut found = Vec::new();
    each_below(summary, from, |path| {
        if test.passes_below(summary, path) {
            found.push(path);
        }
    })?;
    Some(found)
}

/// Visits each path below one of `from` once.
fn each_below(summary: &Summary, from: &[PathId], mut visit: impl FnMut(PathId)) -> Option<()> {
    let mut pending = from.to_vec();
    let mut visits = 0;
    while let Some(path) = pending.pop() {
        visits += summary.children(path).len();
        if visits > MOST_VISITS {
            return None;
        }
        for &child in summary.children(path) {
            visit(child);
            if !summary.children(child).is_empty() && !contains(from, child) {
                pending.push(child);
            }
        }
    }
    Some(())
}

/// How many nodes lie below those of `from`.
pub(crate) fn nodes_below(summary: &Summary, from: &[PathId]) -> Option<u64> {
    let mut nodes = 0;
    each_below(summary, from, |path| nodes += summary.count(path))?;
    Some(nodes)
}
