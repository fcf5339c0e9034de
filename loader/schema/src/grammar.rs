//! A regular tree grammar: the form that a DTD and an XML Schema share.
//!
//! A type is a nonterminal, with a regular expression over (name, type) pairs. One name may have
//! several types, as XML Schema's local declarations allow. An attribute is a child with no content.

use crate::{Label, Labels, Occurs};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct TypeId(pub usize);

impl TypeId {
    /// Holds no element and no attribute.
    pub const LEAF: Self = Self(0);
}

#[derive(Debug, Clone)]
pub(crate) enum Model {
    Node(Label, TypeId),
    Wildcard(Wildcard),
    /// Order has no bearing on constraints, so this serves for `xs:all` too.
    Sequence(Vec<Model>),
    Choice(Vec<Model>),
    Repeat(Box<Model>, Occurs),
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Wildcard {
    pub attribute: bool,
    /// The empty string stands for no namespace.
    pub namespaces: Vec<String>,
    /// It admits every namespace but those.
    pub negated: bool,
}

impl Wildcard {
    pub fn admits(&self, label: Label, labels: &Labels) -> bool {
        self.attribute == labels.is_attribute(label)
            && self.namespaces.iter().any(|uri| uri == labels.uri(label)) != self.negated
    }
}

impl Model {
    pub const EMPTY: Self = Self::Sequence(Vec::new());
    /// Matches nothing at all.
    pub const IMPOSSIBLE: Self = Self::Choice(Vec::new());

    pub fn repeat(self, least: u64, most: u64) -> Self {
        match (least, most) {
            (_, 0) => Self::EMPTY,
            (1, 1) => self,
            _ => Self::Repeat(Box::new(self), Occurs { least, most }),
        }
    }

    pub fn attribute(label: Label, required: bool) -> Self {
        Self::Node(label, TypeId::LEAF).repeat(required.into(), 1)
    }

    /// Visits each node and wildcard.
    pub fn leaves<'m>(&'m self, visit: &mut impl FnMut(&'m Self)) {
        match self {
            Self::Node(..) | Self::Wildcard(_) => visit(self),
            Self::Sequence(parts) | Self::Choice(parts) => {
                parts.iter().for_each(|part| part.leaves(visit))
            }
            Self::Repeat(part, _) => part.leaves(visit),
        }
    }

    /// The distinct (name, type) pairs in the expression.
    pub fn nodes(&self) -> Vec<(Label, TypeId)> {
        let mut nodes = Vec::new();
        self.leaves(&mut |leaf| {
            if let Self::Node(label, content) = leaf {
                nodes.push((*label, *content));
            }
        });
        nodes.sort_unstable();
        nodes.dedup();
        nodes
    }

    /// Rewrites each node and wildcard, and drops what `None` makes impossible to match.
    pub fn rewrite(&self, leaf: &impl Fn(&Self) -> Option<Self>) -> Option<Self> {
        match self {
            Self::Node(..) | Self::Wildcard(_) => leaf(self),
            Self::Sequence(parts) => parts
                .iter()
                .map(|part| part.rewrite(leaf))
                .collect::<Option<_>>()
                .map(Self::Sequence),
            Self::Choice(parts) => {
                let parts: Vec<_> = parts.iter().filter_map(|part| part.rewrite(leaf)).collect();
                (!parts.is_empty()).then_some(Self::Choice(parts))
            }
            Self::Repeat(part, times) => match part.rewrite(leaf) {
                Some(part) => Some(part.repeat(times.least, times.most)),
                None => (times.least == 0).then_some(Self::EMPTY),
            },
        }
    }

    /// Bounds on the sum of `weight` over the nodes of a match.
    pub fn total(&self, weight: &impl Fn(Label, TypeId) -> Occurs) -> Occurs {
        match self {
            Self::Node(label, content) => weight(*label, *content),
            Self::Wildcard(_) => Occurs::default(),
            Self::Sequence(parts) => {
                parts.iter().map(|part| part.total(weight)).fold(Occurs::default(), Occurs::plus)
            }
            Self::Choice(parts) => {
                parts.iter().map(|part| part.total(weight)).reduce(Occurs::or).unwrap_or_default()
            }
            Self::Repeat(part, times) => part.total(weight).times(*times),
        }
    }
}

pub(crate) struct Grammar {
    pub labels: Labels,
    pub types: Vec<Model>,
    /// The elements that may be a document's root.
    pub roots: Vec<(Label, TypeId)>,
}

impl Grammar {
    pub fn new(labels: Labels) -> Self {
        Self { labels, types: vec![Model::EMPTY], roots: Vec::new() }
    }

    /// A type that matches nothing until its model is set.
    pub fn add_type(&mut self) -> TypeId {
        self.types.push(Model::IMPOSSIBLE);
        TypeId(self.types.len() - 1)
    }

    /// Removes whatever no finite document can contain, such as an element that must hold itself.
    pub fn trim(&mut self) {
        let mut finite = vec![false; self.types.len()];
        let finite_part = |model: &Model, finite: &[bool]| {
            model.rewrite(&|leaf| match leaf {
                Model::Node(_, content) if !finite[content.0] => None,
                _ => Some(leaf.clone()),
            })
        };
        let mut changed = true;
        while std::mem::take(&mut changed) {
            // Types are mostly declared before their parts, so backwards needs fewer passes.
            for (index, model) in self.types.iter().enumerate().rev() {
                if !finite[index] && finite_part(model, &finite).is_some() {
                    (finite[index], changed) = (true, true);
                }
            }
        }
        for model in &mut self.types {
            *model = finite_part(model, &finite).unwrap_or(Model::IMPOSSIBLE);
        }
        self.roots.retain(|(_, content)| finite[content.0]);
    }
}
