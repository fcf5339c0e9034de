//! Constraint summaries: what holds of every element of a name, wherever it occurs.
//!
//! These are the child, descendant and avoidance constraints that pattern pruning uses (Chen,
//! Jagadish, Lakshmanan and Paparizos, "From Tree Patterns to Generalized Tree Patterns", section
//! 5). They are derived from the path summary's counts, so they always hold. A name stands for its
//! expanded name, whatever its prefix.

use foldhash::{HashMap, HashSet};
use twigdb_storage::{NameId, NodeKind, PathId};

use crate::{Names, Summary};

/// Bounds on how many of something one parent has.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Occurs {
    pub least: u64,
    pub most: u64,
}

#[derive(Clone, Copy)]
pub struct Constraints<'a> {
    pub(crate) summary: &'a Summary,
    pub(crate) names: &'a Names,
}

impl Constraints<'_> {
    /// How many children or attributes of one kind and name a `parent` element has.
    pub fn occurs(&self, parent: NameId, kind: NodeKind, name: Option<NameId>) -> Occurs {
        let wanted = (kind, name.map(|name| self.canonical(name)));
        let mut children = self.children(parent).into_iter();
        children.find(|&(kind, name, _)| (kind, name) == wanted).map(|c| c.2).unwrap_or_default()
    }

    /// Every kind and name that occurs directly under a `parent` element, in order of first
    /// appearance. The bounds are reached unless a name is spelled with several prefixes.
    pub fn children(&self, parent: NameId) -> Vec<(NodeKind, Option<NameId>, Occurs)> {
        let summary = self.summary;
        // For each kind and name: the bounds, the parent paths that have it, and its first path.
        let mut overall: HashMap<_, (Occurs, usize, PathId)> = HashMap::default();
        let mut parents = 0;
        for path in self.elements(parent) {
            parents += 1;
            let mut here: HashMap<_, (Occurs, PathId)> = HashMap::default();
            for &child in summary.children(path) {
                let name = summary.name(child).map(|name| self.canonical(name));
                let (sum, _) =
                    here.entry((summary.kind(child), name)).or_insert((Occurs::default(), child));
                sum.least += summary.occurs(child).least;
                sum.most += summary.occurs(child).most;
            }
            for (key, (occurs, child)) in here {
                let (bounds, having, first) = overall.entry(key).or_insert((occurs, 0, child));
                bounds.least = bounds.least.min(occurs.least);
                bounds.most = bounds.most.max(occurs.most);
                (*having, *first) = (*having + 1, child.min(*first));
            }
        }
        let mut children: Vec<_> = overall.into_iter().collect();
        children.sort_unstable_by_key(|&(_, (_, _, first))| first);
        let entries = children.into_iter().map(|((kind, name), (occurs, having, _))| {
            (kind, name, if having < parents { Occurs { least: 0, ..occurs } } else { occurs })
        });
        entries.collect()
    }

    /// Whether some `name` element is inside another.
    pub fn is_recursive(&self, name: NameId) -> bool {
        self.reaches(name, name, None)
    }

    /// Whether some `descendant` element is inside an `ancestor` element.
    pub fn contains(&self, ancestor: NameId, descendant: NameId) -> bool {
        self.reaches(ancestor, descendant, None)
    }

    /// Whether a `via` element lies strictly between every `ancestor` and each `descendant` in it.
    pub fn always_between(&self, ancestor: NameId, via: NameId, descendant: NameId) -> bool {
        !self.reaches(ancestor, descendant, Some(via))
    }

    /// Whether some `descendant` is inside an `ancestor` with no `avoided` between them.
    fn reaches(&self, ancestor: NameId, descendant: NameId, avoided: Option<NameId>) -> bool {
        let ancestors = self.names.spellings(ancestor);
        let avoided = avoided.map_or(&[][..], |name| self.names.spellings(name));
        let mut climbed = HashSet::default();
        for mut path in self.elements(descendant) {
            while let Some(parent) = self.summary.parent(path)
                && let Some(name) = self.summary.name(parent)
                && climbed.insert(parent)
            {
                if ancestors.contains(&name) {
                    return true;
                }
                if avoided.contains(&name) {
                    break;
                }
                path = parent;
            }
        }
        false
    }

    fn elements(&self, name: NameId) -> impl Iterator<Item = PathId> {
        let paths = self.names.spellings(name).iter().flat_map(|&n| self.summary.paths_named(n));
        paths.copied().filter(|&path| self.summary.kind(path) == NodeKind::Element)
    }

    fn canonical(&self, name: NameId) -> NameId {
        self.names.spellings(name).first().copied().unwrap_or(name)
    }
}
