//! Derives each context's matches from a plan that only selects the matches of a set of contexts.

use twigdb_storage::{Pre, Result};

use crate::access::state::{MatchState, rank_near};
use crate::engine::Engine;
use crate::summary::path_set::sorted;
use crate::{EdgeAxis, NestedList, Pattern};

/// How to tell whose match a node is.
#[derive(Clone, Copy)]
pub(crate) enum Ownership {
    /// Contexts never nest, so it belongs to the last one that does not follow it.
    Latest,
    /// It belongs to its ancestor this many levels up.
    Ancestor(usize),
    /// It belongs to every context above it.
    AllAbove,
    /// Contexts that nest are matched apart.
    Unknown,
}

impl Ownership {
    pub fn of(pattern: &Pattern, never_nest: bool) -> Self {
        if never_nest {
            return Self::Latest;
        }
        let (mut levels, mut node) = (0, pattern.output);
        while node != 0 {
            let step = &pattern.nodes[node];
            match step.axis {
                EdgeAxis::Child => levels += 1,
                EdgeAxis::SelfNode => {}
                EdgeAxis::Descendant
                    if node == pattern.output
                        && step.parent == 0
                        && pattern.admits_any_context(node) =>
                {
                    return Self::AllAbove;
                }
                _ => return Self::Unknown,
            }
            node = step.parent;
        }
        Self::Ancestor(levels)
    }
}

/// Calls `visit` with the index of a context and some of its matches. Each context's matches come
/// in document order. Contexts are sorted and distinct.
pub(crate) fn each_match(
    engine: &mut dyn Engine,
    state: &mut MatchState,
    ownership: Ownership,
    contexts: &[Pre],
    mut visit: impl FnMut(usize, &[Pre]),
) -> Result<()> {
    let mut ends = Vec::new();
    if !matches!(ownership, Ownership::Latest) {
        ends = contexts.iter().map(|&context| state.end(context)).collect::<Result<_>>()?;
    }
    let are_apart = ends.iter().zip(contexts.iter().skip(1)).all(|(end, next)| end <= next);
    match if are_apart { Ownership::Latest } else { ownership } {
        Ownership::Latest => each_match_apart(engine, state, contexts, visit),
        Ownership::Ancestor(levels) => {
            let mut owner = 0;
            engine.select(state, contexts, &mut |state, nodes| {
                for &node in nodes {
                    let mut ancestor = node;
                    for _ in 0..levels {
                        ancestor = state.parent(ancestor)?.unwrap_or(ancestor);
                    }
                    owner = rank_near(contexts, owner, ancestor).min(contexts.len() - 1);
                    visit(owner, &[node]);
                }
                Ok(true)
            })
        }
        Ownership::AllAbove => {
            let (mut open, mut next): (Vec<usize>, usize) = (Vec::new(), 0);
            engine.select(state, contexts, &mut |_, nodes| {
                let Some(&last) = nodes.last() else { return Ok(true) };
                let started = rank_near(contexts, next, last);
                open.extend(next..started);
                next = started;
                let mut start = 0;
                open.retain(|&owner| {
                    start = rank_near(nodes, start, contexts[owner] + 1);
                    visit(owner, &nodes[start..rank_near(nodes, start, ends[owner])]);
                    ends[owner] > last
                });
                Ok(true)
            })
        }
        Ownership::Unknown => {
            for layer in layers(contexts, &ends) {
                let apart: Vec<Pre> = layer.iter().map(|&index| contexts[index]).collect();
                each_match_apart(engine, state, &apart, |index, nodes| visit(layer[index], nodes))?;
            }
            Ok(())
        }
    }
}

fn each_match_apart(
    engine: &mut dyn Engine,
    state: &mut MatchState,
    contexts: &[Pre],
    mut visit: impl FnMut(usize, &[Pre]),
) -> Result<()> {
    let mut next = 0;
    engine.select(state, contexts, &mut |_, mut nodes| {
        while let Some(&first) = nodes.first() {
            next = rank_near(contexts, next, first + 1);
            let own =
                contexts.get(next).map_or(nodes.len(), |&end| rank_near(nodes, 1, end).max(1));
            let (own, rest) = nodes.split_at(own);
            visit(next.saturating_sub(1), own);
            nodes = rest;
        }
        Ok(true)
    })
}

/// The indexes of the contexts, grouped by how many other contexts lie around them.
fn layers(contexts: &[Pre], ends: &[Pre]) -> Vec<Vec<usize>> {
    let mut layers: Vec<Vec<usize>> = Vec::new();
    let mut open: Vec<Pre> = Vec::new();
    for (index, (&context, &end)) in contexts.iter().zip(ends).enumerate() {
        while open.pop_if(|end| *end <= context).is_some() {}
        if layers.len() == open.len() {
            layers.push(Vec::new());
        }
        layers[open.len()].push(index);
        open.push(end);
    }
    layers
}

/// Contexts in any order, as sorted and distinct ones and the way back.
pub(crate) struct Reordered {
    pub distinct: Vec<Pre>,
    /// For each original context, its index in `distinct`.
    pub places: Vec<usize>,
}

impl Reordered {
    /// `None` if the contexts are sorted and distinct as they are.
    pub fn of(contexts: &[Pre]) -> Option<Self> {
        if contexts.is_sorted_by(|left, right| left < right) {
            return None;
        }
        let distinct = sorted(contexts.to_vec());
        let mut place = 0;
        let places = contexts.iter().map(|&context| {
            place = rank_near(&distinct, place, context);
            place
        });
        Some(Self { places: places.collect(), distinct })
    }

    /// Turns a value for each distinct context into one for each original context.
    pub fn restore<T: Copy>(&self, values: &mut Vec<T>) {
        *values = self.places.iter().map(|&place| values[place]).collect();
    }

    pub fn restore_groups(&self, groups: &mut NestedList) -> Result<()> {
        let distinct = std::mem::take(groups);
        self.places.iter().try_for_each(|&place| groups.push_group(distinct.group(place)))
    }
}
