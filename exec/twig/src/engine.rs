//! What a strategy must provide.

use std::ops::Range;

use twigdb_storage::{Pre, Result};

use crate::access::state::{MatchState, Sink};
use crate::{NestedList, Operator, Pattern};

/// A strategy's plan for one pattern. Only `select` is required: the other forms return false
/// where the plan has no way of its own, and are then derived from it. Outputs arrive empty.
pub(crate) trait Engine: Send {
    /// The distinct matches of sorted, distinct contexts, in document order.
    fn select(
        &mut self,
        state: &mut MatchState,
        contexts: &[Pre],
        sink: &mut Sink<'_>,
    ) -> Result<()>;

    /// The first `limit` matches of each context. Contexts come in any order.
    fn nest(
        &mut self,
        _: &mut MatchState,
        _contexts: &[Pre],
        _limit: usize,
        _: &mut NestedList,
    ) -> Result<bool> {
        Ok(false)
    }

    /// Contexts come in any order.
    fn count(&mut self, _: &mut MatchState, _contexts: &[Pre], _: &mut Vec<u64>) -> Result<bool> {
        Ok(false)
    }

    /// Contexts are sorted and distinct.
    fn semi(&mut self, _: &mut MatchState, _contexts: &[Pre], _: &mut Vec<bool>) -> Result<bool> {
        Ok(false)
    }

    /// For a plan whose contexts are documents.
    fn scanning(&self) -> Scanning {
        Scanning::Unable
    }

    fn scan(&mut self, _: &mut MatchState, _: Range<Pre>, _: &mut Sink<'_>) -> Result<()> {
        Ok(())
    }

    /// What `scan` would find, if that is known without it.
    fn count_within(&mut self, _: &mut MatchState, _: Range<Pre>) -> Result<Option<u64>> {
        Ok(None)
    }

    fn describe(&self, pattern: &Pattern, contexts: f64) -> Operator;
}

/// Which ranges of nodes a plan can take in place of a list of the documents in them.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Scanning {
    Unable,
    WholeDocuments,
    /// The matches of adjacent ranges follow each other.
    AnyRange,
}

/// The plan for a pattern that cannot match.
pub(crate) struct Nothing;

impl Engine for Nothing {
    fn select(&mut self, _: &mut MatchState, _: &[Pre], _: &mut Sink<'_>) -> Result<()> {
        Ok(())
    }

    fn nest(
        &mut self,
        _: &mut MatchState,
        contexts: &[Pre],
        _: usize,
        out: &mut NestedList,
    ) -> Result<bool> {
        out.offsets.resize(contexts.len() + 1, 0);
        Ok(true)
    }

    fn count(&mut self, _: &mut MatchState, contexts: &[Pre], out: &mut Vec<u64>) -> Result<bool> {
        out.resize(contexts.len(), 0);
        Ok(true)
    }

    fn describe(&self, _: &Pattern, _: f64) -> Operator {
        Operator::new("empty", 0.0, Vec::new())
    }
}
