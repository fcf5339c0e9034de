//! What holds of every node on some paths. Each set of paths is a sorted slice.
//!
//! The answers are proofs: `false`, or a path left out, may only mean that the summary cannot
//! tell. Removed documents still count, which weakens a constraint and never falsifies it.

use twigdb_storage::PathId;

use crate::{EdgeAxis, PathBits, Summary};

/// The most summary nodes that one question visits. A treebank has hundreds of thousands of paths,
/// and visiting them all would cost more than the join that it saves.
pub const MOST_VISITS: usize = 32 * 1024;

#[derive(Clone, Copy)]
pub struct Constraints<'a>(pub(crate) &'a Summary);

fn contains(paths: &[PathId], path: PathId) -> bool {
    paths.binary_search(&path).is_ok()
}

impl Constraints<'_> {
    /// Whether `path` is below one of `set`. Also `true` once `visits` passes [`MOST_VISITS`].
    pub fn may_lie_below(self, path: PathId, set: &[PathId], visits: &mut usize) -> bool {
        self.ancestors_as_far_as(path, set).any(|ancestor| {
            *visits += 1;
            *visits > MOST_VISITS || contains(set, ancestor)
        })
    }

    /// Whether no node of these paths lies inside another.
    pub fn never_nest(self, paths: &[PathId]) -> bool {
        let mut visits = 0;
        paths.iter().skip(1).all(|&path| !self.may_lie_below(path, paths, &mut visits))
    }

    /// The paths of which some node may reach one of `to` along `axis`; `None` if there are too many.
    pub fn may_have(self, axis: EdgeAxis, to: &[PathId]) -> Option<Vec<PathId>> {
        self.climb(axis, to, |_| true)
    }

    /// Paths of which every node reaches one of `to` along `axis`.
    pub fn always_have(self, axis: EdgeAxis, to: &[PathId]) -> Vec<PathId> {
        self.climb(axis, to, |path| self.0.occurs(path).least > 0).unwrap_or_default()
    }

    /// Whether no node of `from` has two nodes of `to` along `axis`. `None` stands for any path.
    pub fn at_most_one(
        self,
        from: Option<&[PathId]>,
        axis: EdgeAxis,
        to: Option<&[PathId]>,
    ) -> bool {
        let (Some(from), Some(to)) = (from, to) else { return axis == EdgeAxis::SelfNode };
        let (mut taken, mut visits) = (PathBits::default(), 0);
        axis == EdgeAxis::SelfNode
            || to.iter().all(|&start| {
                let (mut path, mut is_single) = (start, true);
                if axis == EdgeAxis::DescendantOrSelf && contains(from, path) && !taken.insert(path)
                {
                    return false;
                }
                while let Some(parent) =
                    self.0.parent(path).filter(|_| axis != EdgeAxis::Child || path == start)
                {
                    is_single &= self.0.occurs(path).most <= 1;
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

    /// Whether each node of `from` has exactly one node of `to` below it, given that they never
    /// nest and that every node of `to` is below one of them.
    pub fn exactly_one(self, from: &[PathId], to: &[PathId]) -> bool {
        let nodes = |paths: &[PathId]| paths.iter().map(|&path| self.0.count(path)).sum::<u64>();
        nodes(from) == nodes(to) && self.at_most_one(Some(from), EdgeAxis::Descendant, Some(to))
    }

    /// Avoidance: whether each node of `from` reaches all its descendants in `to` by a step along
    /// `upper` to a path that `is_via`, and then one along `lower`. Both axes must be downward.
    pub fn always_through(
        self,
        from: &[PathId],
        [upper, lower]: [EdgeAxis; 2],
        is_via: impl Fn(PathId) -> bool,
        to: &[PathId],
    ) -> bool {
        let mut visits = 0;
        to.iter().all(|&path| {
            // Whether the two steps lead from the next ancestor to `path`.
            let mut is_reached = false;
            for (distance, ancestor) in self.ancestors_as_far_as(path, from).enumerate() {
                visits += 1;
                if visits > MOST_VISITS || (!is_reached && contains(from, ancestor)) {
                    return false;
                }
                is_reached = (distance == 0 || lower == EdgeAxis::Descendant) && is_via(ancestor);
                if is_reached && upper == EdgeAxis::Descendant {
                    break;
                }
            }
            true
        })
    }

    /// A parent's id is smaller than its children's, so none above the first of `set` is in it.
    fn ancestors_as_far_as(self, path: PathId, set: &[PathId]) -> impl Iterator<Item = PathId> {
        let first = set.first().copied();
        self.0.ancestors(path).take_while(move |&above| first.is_some_and(|first| above >= first))
    }

    /// The paths that `to` leads up to, going from a path to its parent only where `may_leave`.
    fn climb(
        self,
        axis: EdgeAxis,
        to: &[PathId],
        may_leave: impl Fn(PathId) -> bool,
    ) -> Option<Vec<PathId>> {
        let above = |path: PathId| self.0.parent(path).filter(|_| may_leave(path));
        let mut found = match axis {
            EdgeAxis::SelfNode | EdgeAxis::DescendantOrSelf => to.to_vec(),
            EdgeAxis::Child => to.iter().filter_map(|&path| above(path)).collect(),
            EdgeAxis::Descendant => Vec::new(),
        };
        if matches!(axis, EdgeAxis::Descendant | EdgeAxis::DescendantOrSelf) {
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
        }
        found.sort_unstable();
        found.dedup();
        Some(found)
    }
}
