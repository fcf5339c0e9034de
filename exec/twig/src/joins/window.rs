//! Joins a batch of ascending contexts with a source that is not much denser than they are: the
//! source's nodes under the whole batch are copied at once, and merged with it by rank.
//!
//! Reading a context's size misses the cache, so it is avoided. Where contexts never nest, one with
//! no node before the next context has no match; and if the batch leaves out no node of its paths,
//! a context's matches end where the next context starts.

use twigdb_storage::{Pre, Result};

use crate::access::list::List;
use crate::access::source::NodeSource;
use crate::access::state::{MatchState, rank_near};

/// Smaller batches seek for each context.
const FEWEST_CONTEXTS: usize = 16;
/// So do those with more of the source than this under each context.
const NODES_PER_CONTEXT: usize = 16;
/// After such a batch, this many more do not try.
const REST: u32 = 8;
/// The nodes that one step of the merge compares, with no branch.
const STRIDE: usize = 4;

/// The start and the end of a range of a window's nodes.
type Span = (u32, u32);

#[derive(Default)]
pub(crate) struct Window {
    pub never_nest: bool,
    /// All the nodes of the contexts' paths, if they never nest and every source node is under one.
    owners: Option<NodeSource>,
    /// Followed by `STRIDE` sentinels.
    nodes: Vec<Pre>,
    /// Whether every one of `nodes` is a match.
    is_gapless: bool,
    ends: Vec<Pre>,
    spans: Vec<Span>,
    resting: u32,
}

impl Window {
    pub fn new(never_nest: bool, owners: Option<NodeSource>) -> Self {
        Self { never_nest, owners, ..Self::default() }
    }

    pub fn is_worth_trying(&mut self, contexts: &[Pre]) -> bool {
        let is_rested = self.resting == 0;
        self.resting = self.resting.saturating_sub(1);
        is_rested
            && contexts.len() >= FEWEST_CONTEXTS
            && contexts.is_sorted_by(|left, right| left < right)
    }

    /// Returns false if the batch is not suited.
    pub fn load(
        &mut self,
        state: &mut MatchState,
        source: &mut NodeSource,
        contexts: &[Pre],
    ) -> Result<bool> {
        if !source.has_ranks() || !self.is_worth_trying(contexts) {
            return Ok(false);
        }
        let (first, last) = (contexts[0], contexts[contexts.len() - 1]);
        self.ends.clear();
        if !self.never_nest {
            for &context in contexts {
                self.ends.push(state.end(context)?);
            }
        }
        let end = match self.ends.iter().max() {
            Some(&end) => end,
            None => state.end(last)?,
        };
        if !self.fill(state, source, first, end, contexts.len())? {
            return Ok(false);
        }
        self.is_gapless = false;
        if let Some(owners) = &mut self.owners {
            owners.open(state)?;
            self.is_gapless = owners.count(state, first, last + 1)? == contexts.len() as u64;
        }
        Ok(true)
    }

    /// Copies the source's nodes in `from..to`, unless they are too many for so few contexts.
    pub fn fill(
        &mut self,
        state: &mut MatchState,
        source: &mut NodeSource,
        mut from: Pre,
        to: Pre,
        contexts: usize,
    ) -> Result<bool> {
        let budget = contexts * (NODES_PER_CONTEXT + source.list_count() / 2);
        self.nodes.clear();
        while from < to {
            from = source.append(state, from, to, &mut self.nodes)?;
            if from < to && self.nodes.len() > budget {
                self.resting = REST;
                return Ok(false);
            }
        }
        self.nodes.extend([List::END; STRIDE]);
        Ok(true)
    }

    pub fn nodes(&self) -> &[Pre] {
        &self.nodes[..self.nodes.len() - STRIDE]
    }

    pub fn is_gapless(&self) -> bool {
        self.is_gapless
    }

    /// The number of nodes before `target`, which is at least `known`.
    #[inline(always)]
    pub fn rank(&self, known: usize, target: Pre) -> usize {
        let step = |at: usize| {
            at + self.nodes[at..at + STRIDE].iter().filter(|&&node| node < target).count()
        };
        let mut at = step(known);
        if at == known + STRIDE {
            at = step(at);
            if at == known + 2 * STRIDE {
                at = rank_near(&self.nodes, at, target);
            }
        }
        at
    }

    /// Appends the first node after each context, which is known to be its only match.
    pub fn append_next_of_each(
        &mut self,
        state: &mut MatchState,
        source: &mut NodeSource,
        contexts: &[Pre],
        out: &mut Vec<Pre>,
    ) -> Result<()> {
        if !self.load(state, source, contexts)? {
            for &context in contexts {
                out.extend(source.first(state, context + 1, List::END)?);
            }
        } else if self.nodes().len() == contexts.len() {
            out.extend_from_slice(self.nodes());
        } else {
            let mut at = 0;
            for &context in contexts {
                at = self.rank(at, context + 1);
                out.extend(self.nodes().get(at));
            }
        }
        Ok(())
    }

    /// Appends the matches of all the contexts loaded, which must never nest.
    pub fn append_matches(
        &mut self,
        state: &mut MatchState,
        contexts: &[Pre],
        or_self: bool,
        out: &mut Vec<Pre>,
    ) -> Result<()> {
        if self.is_gapless {
            out.extend_from_slice(self.nodes());
            return Ok(());
        }
        let (nodes, spans) = self.locate(state, contexts, or_self)?;
        for &(start, end) in spans.iter().filter(|(start, end)| start < end) {
            out.extend(nodes[start as usize..end as usize].iter().copied());
        }
        Ok(())
    }

    /// The loaded nodes, and for each of the contexts loaded the range of them that it has.
    pub fn locate(
        &mut self,
        state: &mut MatchState,
        contexts: &[Pre],
        or_self: bool,
    ) -> Result<(&[Pre], &[Span])> {
        let mut spans = std::mem::take(&mut self.spans);
        spans.clear();
        let mut start = 0;
        spans.extend(contexts.iter().map(|&context| {
            start = self.rank(start, context + u64::from(!or_self));
            (start as u32, 0)
        }));
        let mut next_start = self.nodes().len() as u32;
        for (start, end) in spans.iter_mut().rev() {
            *end = std::mem::replace(&mut next_start, *start);
        }
        if !self.never_nest {
            for ((start, end), &subtree_end) in spans.iter_mut().zip(&self.ends) {
                *end = self.rank(*start as usize, subtree_end) as u32;
            }
        } else if !self.is_gapless {
            for ((start, end), &context) in
                spans.iter_mut().zip(contexts).filter(|((start, end), _)| start < end)
            {
                *end = self.rank(*start as usize, state.end(context)?) as u32;
            }
        }
        self.spans = spans;
        Ok((self.nodes(), &self.spans))
    }
}
