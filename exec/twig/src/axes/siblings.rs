//! The sibling axes: a context's siblings are a slice of its parent's matching children.

use std::collections::HashMap;

use twigdb_storage::{Pre, Result};

use super::Wanted;
use crate::access::state::{MatchState, rank_near};
use crate::summary::path_set::sorted;
use crate::{Matcher, NestedList};

/// Families this large are kept between batches, or each batch would read them again.
const LARGE_FAMILY: usize = 64;
/// The most children kept, unless one batch's families alone have more.
const MOST_KEPT: usize = 1 << 22;

pub(super) struct Siblings {
    children: Matcher,
    is_preceding: bool,
    /// Each context's parent; `None` for a node that has no siblings.
    parents: Vec<Option<Pre>>,
    /// The parents, in order, of the groups of `families`.
    heads: Vec<Pre>,
    families: NestedList,
    kept: HashMap<Pre, Vec<Pre>>,
    kept_nodes: usize,
}

impl Siblings {
    pub fn new(children: Matcher, is_preceding: bool) -> Self {
        let (parents, heads, families, kept) = Default::default();
        Self { children, is_preceding, parents, heads, families, kept, kept_nodes: 0 }
    }

    fn load_families(&mut self, state: &mut MatchState, contexts: &[Pre]) -> Result<()> {
        if self.kept_nodes > MOST_KEPT && self.kept.len() > 1 {
            let largest = self.kept.values().map(Vec::len).max().unwrap_or(0);
            self.kept.retain(|_, family| family.len() == largest);
            self.kept_nodes = largest * self.kept.len();
        }
        self.parents.clear();
        self.heads.clear();
        for &context in contexts {
            let parent = if state.is_attached(context)? { None } else { state.parent(context)? };
            if self.parents.last() != Some(&parent) {
                self.heads.extend(parent.filter(|parent| !self.kept.contains_key(parent)));
            }
            self.parents.push(parent);
        }
        self.heads = sorted(std::mem::take(&mut self.heads));
        self.children.nest(&self.heads, &mut self.families)?;
        for (index, &head) in self.heads.iter().enumerate() {
            let family = self.families.group(index);
            if family.len() >= LARGE_FAMILY {
                self.kept_nodes += family.len();
                self.kept.insert(head, family.to_vec());
            }
        }
        Ok(())
    }

    /// Calls `visit` with each context's parent and its siblings on the axis.
    fn each_slice(
        &self,
        contexts: &[Pre],
        mut visit: impl FnMut(Option<Pre>, &[Pre]) -> Result<()>,
    ) -> Result<()> {
        let (mut current, mut family, mut head, mut at): (Option<Pre>, &[Pre], usize, usize) =
            (None, &[], 0, 0);
        for (&context, &parent) in contexts.iter().zip(&self.parents) {
            if parent != current {
                (current, at) = (parent, 0);
                family = parent.map_or(&[], |parent| {
                    head = rank_near(&self.heads, head, parent);
                    match self.heads.get(head) {
                        Some(&loaded) if loaded == parent => self.families.group(head),
                        _ => self.kept.get(&parent).map_or(&[], Vec::as_slice),
                    }
                });
            }
            at = rank_near(family, at, context + u64::from(!self.is_preceding));
            visit(parent, if self.is_preceding { &family[..at] } else { &family[at..] })?;
        }
        Ok(())
    }

    pub fn each(
        &mut self,
        state: &mut MatchState,
        contexts: &[Pre],
        wanted: &mut Wanted<'_>,
    ) -> Result<()> {
        self.load_families(state, contexts)?;
        self.each_slice(contexts, |_, siblings| wanted.record(siblings, self.is_preceding))
    }

    /// Of the contexts in one family, only the first or the last matters.
    pub fn select(&mut self, state: &mut MatchState, contexts: &[Pre]) -> Result<Vec<Pre>> {
        let mut by_family = Vec::with_capacity(contexts.len());
        for &context in contexts {
            if !state.is_attached(context)? {
                by_family.push((state.parent(context)?, context));
            }
        }
        by_family.sort_unstable();
        let families = by_family.chunk_by(|left, right| left.0 == right.0);
        let pruned: Vec<Pre> = families
            .map(|family| family[if self.is_preceding { family.len() - 1 } else { 0 }].1)
            .collect();
        self.load_families(state, &pruned)?;
        let mut found = Vec::new();
        self.each_slice(&pruned, |_, siblings| {
            found.extend_from_slice(siblings);
            Ok(())
        })?;
        found.sort();
        Ok(found)
    }
}
