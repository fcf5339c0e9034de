//! Derives the constraints that every document of a regular tree grammar obeys.
//!
//! The GTP paper (section 5.3) names the task and leaves out its algorithms. Here child bounds are
//! read off each expression, descendant bounds are fixed points over the types, and avoidance is a
//! data-flow analysis like that of dominators. All take polynomial time, and some document reaches
//! each bound.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::HashMap;

use twigdb_index::Alternatives;

use crate::constraints::{Budget, ElementConstraints, OccursByLabel};
use crate::grammar::{Grammar, Model, TypeId, Wildcard};
use crate::{Constraints, Label, Occurs, Result, Schema, unusable};

/// The types that each element name has in some document.
type Usage = BTreeMap<Label, BTreeSet<TypeId>>;

pub(crate) fn infer(mut grammar: Grammar) -> Result<Schema> {
    grammar.trim();
    let usage = usage(&grammar);
    if usage.is_empty() {
        return Err(unusable("declares no element that a document could contain"));
    }
    let wildcards = close_wildcards(&mut grammar, &usage);
    let graph = Graph::new(&grammar);
    let mut budget = Budget::default();
    let mut elements = BTreeMap::new();
    for (&label, types) in &usage {
        let mut children = Alternatives::default();
        for content in types {
            budget.spend(children.add(child_bounds(&grammar.types[content.0])))?;
        }
        let between = graph.between(types);
        budget.spend(between.values().map(|names| 1 + names.len()).sum())?;
        let element = ElementConstraints {
            children: children.finish(),
            descendants: OccursByLabel::new(),
            between,
            open: wildcards.get(&label).is_some_and(|all| all.iter().any(|one| !one.attribute)),
        };
        elements.insert(label, element);
    }
    for &descendant in usage.keys() {
        let by_type = graph.descendant_bounds(&grammar.types, descendant);
        for (element, types) in elements.values_mut().zip(usage.values()) {
            let bounds = types.iter().map(|content| by_type[content.0]).reduce(Occurs::or);
            element.descendants.extend(bounds.filter(|b| b.most > 0).map(|b| (descendant, b)));
        }
    }
    Ok(Schema { constraints: Constraints { labels: grammar.labels, elements }, wildcards })
}

fn usage(grammar: &Grammar) -> Usage {
    let mut usage = Usage::new();
    let mut expanded = vec![false; grammar.types.len()];
    let mut waiting = grammar.roots.clone();
    while let Some((label, content)) = waiting.pop() {
        if !grammar.labels.is_attribute(label) {
            usage.entry(label).or_default().insert(content);
        }
        if !std::mem::replace(&mut expanded[content.0], true) {
            waiting.extend(grammar.types[content.0].nodes());
        }
    }
    usage
}

/// An element that only a wildcard admits is outside the constraints, with all that it holds. So a
/// wildcard stands for nothing, or for one more of an element that its parent also names.
fn close_wildcards(grammar: &mut Grammar, usage: &Usage) -> HashMap<Label, Vec<Wildcard>> {
    let mut wildcards: HashMap<Label, Vec<Wildcard>> = HashMap::default();
    let mut siblings: HashMap<TypeId, BTreeSet<(Label, TypeId)>> = HashMap::default();
    for (&label, types) in usage {
        for &content in types {
            grammar.types[content.0].leaves(&mut |leaf| {
                let Model::Wildcard(wildcard) = leaf else { return };
                wildcards.entry(label).or_default().push(wildcard.clone());
                if !wildcard.attribute {
                    let named = types.iter().flat_map(|other| grammar.types[other.0].nodes());
                    siblings.entry(content).or_default().extend(named);
                }
            });
        }
    }
    for (content, named) in siblings {
        let closed = grammar.types[content.0].rewrite(&|leaf| match leaf {
            Model::Wildcard(wildcard) if !wildcard.attribute => {
                let admitted =
                    named.iter().filter(|(label, _)| wildcard.admits(*label, &grammar.labels));
                let admitted = admitted.map(|&(label, content)| Model::Node(label, content));
                Some(Model::Choice(admitted.chain([Model::EMPTY]).collect()))
            }
            _ => Some(leaf.clone()),
        });
        grammar.types[content.0] = closed.unwrap_or(Model::IMPOSSIBLE);
    }
    wildcards
}

fn child_bounds(model: &Model) -> OccursByLabel {
    match model {
        Model::Node(label, _) => [(*label, Occurs::exactly(1))].into(),
        Model::Wildcard(_) => OccursByLabel::new(),
        Model::Sequence(parts) => {
            let mut sums = OccursByLabel::new();
            for (label, bounds) in parts.iter().flat_map(child_bounds) {
                let sum = sums.entry(label).or_default();
                *sum = sum.plus(bounds);
            }
            sums
        }
        Model::Choice(parts) => {
            let mut alternatives = Alternatives::default();
            for part in parts {
                alternatives.add(child_bounds(part));
            }
            alternatives.finish()
        }
        Model::Repeat(part, times) => child_bounds(part)
            .into_iter()
            .map(|(label, bounds)| (label, bounds.times(*times)))
            .collect(),
    }
}

/// Which types hold elements of which.
struct Graph {
    children: Vec<Vec<(Label, TypeId)>>,
    parents: Vec<Vec<TypeId>>,
    /// For each name, the types that have it as a child.
    holders: Vec<Vec<TypeId>>,
}

impl Graph {
    fn new(grammar: &Grammar) -> Self {
        let mut children: Vec<_> = grammar.types.iter().map(Model::nodes).collect();
        let mut parents = vec![Vec::new(); children.len()];
        let mut holders = vec![Vec::new(); grammar.labels.all().count()];
        for (index, nodes) in children.iter_mut().enumerate() {
            nodes.retain(|(label, _)| !grammar.labels.is_attribute(*label));
            for (label, content) in nodes {
                parents[content.0].push(TypeId(index));
                holders[label.index()].push(TypeId(index));
            }
        }
        Self { children, parents, holders }
    }

    /// For each type, how many `descendant` elements an element of it holds.
    fn descendant_bounds(&self, types: &[Model], descendant: Label) -> Vec<Occurs> {
        let total = |content: TypeId, bounds: &[Occurs]| {
            types[content.0].total(&|label, inner| {
                bounds[inner.0].plus(Occurs::exactly((label == descendant).into()))
            })
        };
        let mut bounds = vec![Occurs::default(); types.len()];
        // Round n has seen every tree of height n. A finite maximum needs no type twice on a path,
        // so what still grows after a round for each type grows for ever.
        self.settle(self.holders[descendant.index()].clone(), |content, round| {
            let most = total(content, &bounds).most;
            let grew = most > bounds[content.0].most;
            if grew {
                bounds[content.0].most = if round > types.len() { Occurs::UNBOUNDED } else { most };
            }
            grew
        });
        // The minimum is approached from above, since it is over finite trees alone.
        let holding: Vec<_> =
            (0..types.len()).filter(|&i| bounds[i].most > 0).map(TypeId).collect();
        holding.iter().for_each(|content| bounds[content.0].least = u64::MAX);
        self.settle(holding, |content, _| {
            let least = total(content, &bounds).least;
            std::mem::replace(&mut bounds[content.0].least, least) != least
        });
        bounds
    }

    /// Updates types in rounds, and in the next round the parents of those that changed.
    fn settle(&self, mut due: Vec<TypeId>, mut update: impl FnMut(TypeId, usize) -> bool) {
        let mut round = 0;
        while !due.is_empty() {
            round += 1;
            due.sort_unstable_by(|a, b| b.cmp(a));
            due.dedup();
            due.retain(|&content| update(content, round));
            due = due.iter().flat_map(|content| &self.parents[content.0]).copied().collect();
        }
    }

    /// For each name below an element of one of `types`, the names on every path down to it.
    fn between(&self, types: &BTreeSet<TypeId>) -> BTreeMap<Label, Vec<Label>> {
        // For each type, the names passed on every way to the inside of an element of that type.
        let mut passed: HashMap<TypeId, Vec<Label>> =
            types.iter().map(|&t| (t, Vec::new())).collect();
        let mut due: std::collections::VecDeque<_> = types.iter().copied().collect();
        while let Some(content) = due.pop_front() {
            let above = passed[&content].clone();
            for &(label, inner) in &self.children[content.0] {
                let on_this_way = |name: &Label| *name == label || above.contains(name);
                if let Some(known) = passed.get_mut(&inner) {
                    if known.iter().all(on_this_way) {
                        continue;
                    }
                    known.retain(on_this_way);
                } else {
                    let others = above.iter().copied().filter(|&name| name != label);
                    passed.insert(inner, others.chain([label]).collect());
                }
                due.push_back(inner);
            }
        }
        let mut between: BTreeMap<Label, Vec<Label>> = BTreeMap::new();
        for (content, above) in &mut passed {
            above.sort_unstable();
            for (label, _) in &self.children[content.0] {
                let names = between.entry(*label).or_insert_with(|| above.clone());
                names.retain(|name| above.binary_search(name).is_ok());
            }
        }
        between
    }
}
