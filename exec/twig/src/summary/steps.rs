//! Steps over the path summary instead of the data.
//!
//! A treebank has hundreds of thousands of paths, and stepping over them all would cost more than
//! the join that it saves. So each step has a budget, and answers `None` (any path) beyond it.

use twigdb_index::Summary;
use twigdb_storage::PathId;

use crate::EdgeAxis;
use crate::access::node_test::NodeTest;
use crate::summary::path_set::{PathBits, sorted};

/// The largest set worth keeping.
const MOST_PATHS: usize = 2048;
/// The most summary nodes that one step visits.
const MOST_VISITS: usize = 32 * 1024;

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
        found.retain(|&path| is_whole || has_ancestor_in(summary, path, from, &mut visits));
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

/// The answer counts only if `visits` stays within the budget.
fn has_ancestor_in(
    summary: &Summary,
    mut path: PathId,
    set: &[PathId],
    visits: &mut usize,
) -> bool {
    // A parent's id is smaller than its children's.
    while let Some(parent) =
        summary.parent(path).filter(|parent| set.first().is_some_and(|first| parent >= first))
    {
        *visits += 1;
        if *visits > MOST_VISITS || contains(set, parent) {
            return true;
        }
        path = parent;
    }
    false
}

/// Whether it is certain that no node of these paths lies inside another.
pub(crate) fn never_nest(summary: &Summary, paths: &[PathId]) -> bool {
    let mut visits = 0;
    paths.iter().skip(1).all(|&path| !has_ancestor_in(summary, path, paths, &mut visits))
}

/// The paths from which a step along `axis` may reach one of `to`.
pub(crate) fn up(summary: &Summary, to: &[PathId], axis: EdgeAxis) -> Option<Vec<PathId>> {
    climb(summary, to, axis, |_| true)
}

/// Paths of which every node reaches one of `to` by a step along `axis`.
pub(crate) fn certainly_up(summary: &Summary, to: &[PathId], axis: EdgeAxis) -> Vec<PathId> {
    climb(summary, to, axis, |path| summary.occurs(path).least > 0).unwrap_or_default()
}

fn climb(
    summary: &Summary,
    to: &[PathId],
    axis: EdgeAxis,
    leaves: impl Fn(PathId) -> bool,
) -> Option<Vec<PathId>> {
    let above = |path: PathId| summary.parent(path).filter(|_| leaves(path));
    let mut found = match axis {
        EdgeAxis::SelfNode => return Some(to.to_vec()),
        EdgeAxis::Child => {
            return Some(sorted(to.iter().filter_map(|&path| above(path)).collect()));
        }
        EdgeAxis::Descendant => Vec::new(),
        EdgeAxis::DescendantOrSelf => to.to_vec(),
    };
    let mut seen = PathBits::default();
    for &start in to.iter().rev() {
        let mut path = start;
        while let Some(parent) = above(path).filter(|&parent| seen.insert(parent)) {
            found.push(parent);
            if found.len() > MOST_VISITS {
                return None;
            }
            path = parent;
        }
    }
    Some(sorted(found))
}

/// Whether it is certain that each node of `from` has exactly one node of `to` below it, given that
/// they never nest and that every node of `to` is below one of them.
pub(crate) fn has_exactly_one(summary: &Summary, from: &[PathId], to: &[PathId]) -> bool {
    node_count(summary, from) == node_count(summary, to)
        && at_most_one(summary, Some(from), EdgeAxis::Descendant, Some(to))
}

/// Whether it is certain that no node of `from` has two nodes of `to` along `axis`.
pub(crate) fn at_most_one(
    summary: &Summary,
    from: Option<&[PathId]>,
    axis: EdgeAxis,
    to: Option<&[PathId]>,
) -> bool {
    let (Some(from), Some(to)) = (from, to) else { return axis == EdgeAxis::SelfNode };
    let (mut taken, mut visits) = (PathBits::default(), 0);
    axis == EdgeAxis::SelfNode
        || to.iter().all(|&start| {
            let (mut path, mut is_single) = (start, true);
            if axis == EdgeAxis::DescendantOrSelf && contains(from, path) && !taken.insert(path) {
                return false;
            }
            while let Some(parent) =
                summary.parent(path).filter(|_| axis != EdgeAxis::Child || path == start)
            {
                is_single &= summary.occurs(path).most <= 1;
                visits += 1;
                if visits > MOST_VISITS
                    || (contains(from, parent) && !(is_single && taken.insert(parent)))
                {
                    return false;
                }
                path = parent;
            }
            true
        })
}
