//! Picks the pattern that `explain --diagram` draws.

use std::cmp::Reverse;
use std::sync::Arc;

use twigdb_atomic::Result;
use twigdb_index::Segment;
use twigdb_twig::{Diagram, PathSet, Pattern, Strategy};

use super::Explanation;
use crate::worker::OrStorage;

/// A pattern of the plan, with its contexts in one segment.
pub struct PlannedMatch {
    pub segment: Arc<Segment>,
    pub pattern: Arc<Pattern>,
    pub paths: PathSet,
    pub contexts: f64,
}

impl Explanation {
    /// The plan and cost diagrams, as SVG, of the first pattern with two predicates, in the largest segment.
    pub fn diagram(&self, strategy: Strategy) -> Result<Option<String>> {
        let mut matches: Vec<&PlannedMatch> = self.matches.iter().collect();
        matches.sort_by_key(|planned| Reverse(planned.segment.node_count()));
        for PlannedMatch { segment, pattern, paths, contexts } in matches {
            if let Some(diagram) =
                Diagram::explore(segment, pattern, paths, strategy, *contexts).or_storage()?
            {
                return Ok(Some(diagram.to_svg()));
            }
        }
        Ok(None)
    }
}
