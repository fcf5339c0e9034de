//! Node tests resolved against one segment's names, and so decided by a node's path alone.

use twigdb_index::{PathBits, Segment, Summary};
use twigdb_storage::{NameId, NodeKind, PathId};

use crate::summary::path_set::sorted;
use crate::{EdgeAxis, Test};

const fn bit(kind: NodeKind) -> u8 {
    1 << kind as u8
}

const ATTACHED: u8 = bit(NodeKind::Attribute) | bit(NodeKind::Namespace);
const NAMED: u8 = bit(NodeKind::Element) | bit(NodeKind::Attribute) | bit(NodeKind::Instruction);

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct NodeTest {
    kinds: u8,
    /// The kinds that pass below the node that an edge starts from.
    kinds_below: u8,
    /// Sorted; a name has an id for each prefix that it is written with.
    names: Option<Vec<NameId>>,
}

impl NodeTest {
    pub fn resolve(segment: &Segment, test: &Test) -> Self {
        let table = segment.names();
        let in_namespace =
            |&name: &NameId| test.uri.as_deref().is_none_or(|uri| table.uri(name) == uri);
        let names = match (&test.local, &test.uri) {
            (Some(local), _) => {
                Some(sorted(table.with_local(local).iter().copied().filter(in_namespace).collect()))
            }
            (None, Some(_)) => Some(table.ids().filter(in_namespace).collect()),
            (None, None) => None,
        };
        let kinds = test.kind.map_or(if names.is_some() { NAMED } else { u8::MAX }, bit);
        let kinds_below = match test.kind {
            Some(NodeKind::Attribute) => kinds,
            _ => kinds & !ATTACHED & !bit(NodeKind::Document),
        };
        Self { kinds, kinds_below, names }
    }

    /// The test as it applies to the nodes under another.
    pub fn below(&self) -> Self {
        Self { kinds: self.kinds_below, ..self.clone() }
    }

    /// The test that the nodes found along `axis` pass.
    pub fn along(self, axis: EdgeAxis) -> Self {
        match axis {
            EdgeAxis::Child | EdgeAxis::Descendant => Self { kinds: self.kinds_below, ..self },
            EdgeAxis::DescendantOrSelf | EdgeAxis::SelfNode => self,
        }
    }

    /// The test as it applies to nodes that are some node's children.
    pub fn in_content(&self) -> Self {
        let kinds = self.kinds_below & !ATTACHED;
        Self { kinds, kinds_below: kinds, ..self.clone() }
    }

    /// The test without the kinds that pass only as the context itself.
    pub fn for_subtrees(&self) -> Self {
        Self { kinds: self.kinds & (self.kinds_below | !ATTACHED), ..self.clone() }
    }

    pub fn passes_everything(&self) -> bool {
        self.kinds == u8::MAX
    }

    /// Whether an attribute or a declaration may pass as itself, though never from above.
    pub fn passes_attached_only_as_self(&self) -> bool {
        self.kinds & !self.kinds_below & ATTACHED != 0
    }

    #[inline]
    pub fn passes(&self, summary: &Summary, path: PathId) -> bool {
        self.kinds & bit(summary.kind(path)) != 0 && self.has_name_of(summary, path)
    }

    #[inline]
    pub fn passes_below(&self, summary: &Summary, path: PathId) -> bool {
        self.kinds_below & bit(summary.kind(path)) != 0 && self.has_name_of(summary, path)
    }

    #[inline]
    fn has_name_of(&self, summary: &Summary, path: PathId) -> bool {
        match self.names.as_deref() {
            None => true,
            Some([only]) => summary.name(path) == Some(*only),
            Some(names) => {
                summary.name(path).is_some_and(|name| names.binary_search(&name).is_ok())
            }
        }
    }

    pub fn names(&self) -> Option<&[NameId]> {
        self.names.as_deref()
    }

    /// The tag lists that together hold exactly the nodes that pass, if there are such lists.
    pub fn tags(&self) -> Option<Vec<(NodeKind, Option<NameId>)>> {
        let kinds = NodeKind::ALL.into_iter().filter(|&kind| self.kinds & bit(kind) != 0);
        let Some(names) = self.names() else {
            return kinds.map(|kind| (!kind.is_named()).then_some((kind, None))).collect();
        };
        let named = kinds.filter(|kind| kind.is_named());
        Some(named.flat_map(|kind| names.iter().map(move |&name| (kind, Some(name)))).collect())
    }
}

/// Decides by a node's path whether it is wanted.
#[derive(Clone, Debug)]
pub(crate) enum PathFilter {
    Among(PathBits),
    Test(NodeTest),
}

impl PathFilter {
    /// The filter for `paths`, all of which pass `test`; or for the test, if they are not known.
    pub fn new(paths: Option<&[PathId]>, test: &NodeTest) -> Self {
        paths.map_or_else(|| Self::Test(test.clone()), |paths| Self::Among(PathBits::of(paths)))
    }

    #[inline(always)]
    pub fn passes(&self, summary: &Summary, path: PathId) -> bool {
        match self {
            Self::Among(paths) => paths.contains(path),
            Self::Test(test) => test.passes(summary, path),
        }
    }
}
