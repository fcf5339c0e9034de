//! The tightest constraints that hold of every live element of each name.
//!
//! Child bounds and avoidance come from the path summaries. Descendant bounds are counted in the
//! nodes: sums of the summary's bounds hold, but no one element need reach them.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::hash::Hash;

use foldhash::{HashMap, HashSet};
use twigdb_storage::{NameId, NodeKind, PathId, Result};

use super::{Alternatives, Occurs};
use crate::{LiveSegment, Names, Summary, Tag};

/// What holds of every element of one name. A name that is not listed never occurs.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ElementConstraints<L> {
    /// Attributes too.
    pub children: BTreeMap<L, Occurs>,
    pub descendants: BTreeMap<L, Occurs>,
    /// For each descendant, the names that lie strictly between on every path to it, sorted.
    pub between: BTreeMap<L, Vec<L>>,
    /// Other names may occur after all. Only a schema's wildcard sets this.
    pub open: bool,
}

/// The constraints of each element name, or `None` if there are more than `most_facts`.
///
/// `label` numbers the name of an element or an attribute, in the order in which they first occur.
pub fn constraints_by_name<L: Copy + Ord + Hash>(
    segments: &[LiveSegment],
    most_facts: usize,
    mut label: impl FnMut(NodeKind, &Names, NameId) -> L,
) -> Result<Option<BTreeMap<L, ElementConstraints<L>>>> {
    let mut merged = Merged { elements: BTreeMap::new(), facts: 0, most_facts };
    for live in segments {
        let summary = live.segment.summary();
        let counted = children_to_count(live);
        let labels = merged.count(live, &counted, &mut label)?;
        for path in summary.paths().filter(|&path| summary.kind(path) == NodeKind::Element) {
            if merged.is_full() {
                return Ok(None);
            }
            merged.add_path(summary, path, &labels, counted[path.index()]);
        }
    }
    let is_full = merged.is_full();
    let settle = |(label, seen): (L, Seen<L>)| {
        let (children, descendants) = (seen.children.finish(), seen.descendants.finish());
        (label, ElementConstraints { children, descendants, between: seen.between, open: false })
    };
    Ok((!is_full).then(|| merged.elements.into_iter().map(settle).collect()))
}

/// For each path, whether the summary's bounds on its children may be too wide: they include
/// removed nodes, and they keep apart the spellings and the declared types of one name.
fn children_to_count(live: &LiveSegment) -> Vec<bool> {
    let (summary, names) = (live.segment.summary(), live.segment.names());
    let mut counted = vec![!live.is_as_loaded(); summary.len()];
    let mut steps = HashSet::default();
    for path in summary.paths() {
        if let (Some(parent), Some(name)) = (summary.parent(path), summary.name(path)) {
            let step = (parent, summary.kind(path), names.uri(name), names.local(name));
            counted[parent.index()] |= !steps.insert(step);
        }
    }
    counted
}

struct Seen<L> {
    children: Alternatives<L>,
    descendants: Alternatives<L>,
    between: BTreeMap<L, Vec<L>>,
}

struct OpenElement<L> {
    label: L,
    /// `None` where the summary has the bounds.
    children: Option<HashMap<L, u64>>,
    descendants: HashMap<L, u64>,
}

struct Merged<L> {
    elements: BTreeMap<L, Seen<L>>,
    facts: usize,
    most_facts: usize,
}

impl<L: Copy + Ord + Hash> Merged<L> {
    fn is_full(&self) -> bool {
        self.facts > self.most_facts
    }

    fn seen(&mut self, label: L) -> &mut Seen<L> {
        self.elements.entry(label).or_insert_with(|| {
            let (children, descendants, between) = Default::default();
            Seen { children, descendants, between }
        })
    }

    /// Adds what the summary cannot give. Returns the label of each path that has a live node.
    fn count(
        &mut self,
        live: &LiveSegment,
        counted: &[bool],
        label_of: &mut impl FnMut(NodeKind, &Names, NameId) -> L,
    ) -> Result<Vec<Option<L>>> {
        let (mut labels, mut open) = (vec![None; counted.len()], Vec::<OpenElement<L>>::new());
        live.for_each_tag(|tag| match tag {
            _ if self.is_full() => {}
            Tag::Named { kind, path, name, .. } => {
                let label = *labels[path.index()]
                    .get_or_insert_with(|| label_of(kind, live.segment.names(), name));
                if let Some(siblings) = open.last_mut().and_then(|parent| parent.children.as_mut())
                {
                    *siblings.entry(label).or_default() += 1;
                }
                if kind == NodeKind::Element {
                    let children = counted[path.index()].then(HashMap::default);
                    open.push(OpenElement { label, children, descendants: HashMap::default() });
                }
            }
            Tag::End => {
                let Some(element) = open.pop() else { return };
                if let Some(parent) = open.last_mut() {
                    for (&label, count) in element.descendants.iter().chain([(&element.label, &1)])
                    {
                        *parent.descendants.entry(label).or_default() += count;
                    }
                }
                let exact = |(label, count)| (label, Occurs::exactly(count));
                let seen = self.seen(element.label);
                if let Some(children) = element.children {
                    seen.children.add(children.into_iter().map(exact));
                }
                self.facts += seen.descendants.add(element.descendants.into_iter().map(exact));
            }
        })?;
        Ok(labels)
    }

    /// Adds what the summary says of the elements on `path`, if any is live.
    fn add_path(&mut self, summary: &Summary, path: PathId, labels: &[Option<L>], counted: bool) {
        let Some(label) = labels[path.index()] else { return };
        if !counted {
            let bounds = |&child: &PathId| Some((labels[child.index()]?, summary.occurs(child)));
            self.seen(label).children.add(summary.children(path).iter().filter_map(bounds));
        }
        // Of the ancestors of one name, the nearest has the fewest names in between.
        let mut passed = Vec::new();
        for ancestor in summary.ancestors(path).filter_map(|above| labels[above.index()]) {
            if passed.contains(&ancestor) {
                continue;
            }
            match self.seen(ancestor).between.entry(label) {
                Entry::Occupied(names) => names.into_mut().retain(|name| passed.contains(name)),
                Entry::Vacant(names) => {
                    names.insert(passed.clone()).sort_unstable();
                    self.facts += passed.len();
                }
            }
            passed.push(ancestor);
        }
    }
}
