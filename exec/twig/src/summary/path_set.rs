//! Sets of summary paths.

use twigdb_index::Segment;
use twigdb_storage::PathId;

/// The paths that some nodes may have: a sorted set, or any path at all.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PathSet(Option<Vec<PathId>>);

impl PathSet {
    pub fn any() -> Self {
        Self(None)
    }

    pub fn one(path: PathId) -> Self {
        Self(Some(vec![path]))
    }

    /// The path of document nodes.
    pub fn documents() -> Self {
        Self::one(PathId::DOCUMENT)
    }

    pub(crate) fn known(paths: Option<Vec<PathId>>) -> Self {
        Self(paths)
    }

    /// The paths in order, or `None` for any path.
    pub fn paths(&self) -> Option<&[PathId]> {
        self.0.as_deref()
    }

    pub fn is_empty(&self) -> bool {
        self.paths().is_some_and(<[PathId]>::is_empty)
    }

    pub fn union(&self, other: &Self) -> Self {
        match (self.paths(), other.paths()) {
            (Some(left), Some(right)) => left.iter().chain(right).copied().collect(),
            _ => Self::any(),
        }
    }

    /// How many nodes have one of these paths.
    pub fn node_count(&self, segment: &Segment) -> u64 {
        match self.paths() {
            Some(paths) => paths.iter().map(|&path| segment.summary().count(path)).sum(),
            None => segment.node_count(),
        }
    }
}

impl FromIterator<PathId> for PathSet {
    fn from_iter<I: IntoIterator<Item = PathId>>(paths: I) -> Self {
        Self(Some(sorted(paths.into_iter().collect())))
    }
}

pub(crate) fn sorted<T: Ord>(mut items: Vec<T>) -> Vec<T> {
    items.sort_unstable();
    items.dedup();
    items
}
