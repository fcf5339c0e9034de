//! A word test as one more value test: what it costs, and its matches from the word index.

use twigdb_index::{Segment, WordTest};
use twigdb_storage::{NodeKind, PathId, Pre, Result};

use crate::OperatorKind;
use crate::access::state::{MatchState, retain_from};
use crate::access::values::{IndexEstimate, UNKNOWN_SELECTIVITY, ValueEstimate};
use crate::choose::cost;

pub(super) fn estimate(
    test: &WordTest,
    segment: &Segment,
    paths: Option<&[PathId]>,
    population: f64,
) -> Result<ValueEstimate> {
    let is_indexed = |&path: &PathId| {
        matches!(
            segment.summary().kind(path),
            NodeKind::Document | NodeKind::Element | NodeKind::Text
        )
    };
    let Some(found) =
        test.estimate(segment)?.filter(|_| paths.is_none_or(|paths| paths.iter().any(is_indexed)))
    else {
        return Ok(ValueEstimate {
            selectivity: UNKNOWN_SELECTIVITY,
            cost: cost::TEXT,
            ..ValueEstimate::default()
        });
    };
    let (population, lists) = (population.max(1.0), found.postings as f64 * cost::POSTING);
    let rows = found.driving.map(|texts| population.min(texts as f64));
    let index =
        rows.zip(found.driving).filter(|_| paths.is_some_and(|paths| paths.iter().all(is_indexed)));
    let index = index.map(|(rows, texts)| IndexEstimate {
        test: 0,
        covers_all: true,
        rows,
        cost: lists + texts as f64 * cost::CLIMB + rows * cost::WORD_LOOKUP,
    });
    Ok(ValueEstimate {
        selectivity: rows.map_or(UNKNOWN_SELECTIVITY, |rows| rows / population),
        cost: cost::TEXT.min(cost::WORD_LOOKUP + lists / population),
        index,
        exact_count: None,
    })
}

/// The nodes on these paths that pass a test for which `estimate` found the index of use.
pub(super) fn look_up(
    test: &WordTest,
    paths: &[PathId],
    state: &mut MatchState,
) -> Result<Vec<Pre>> {
    let candidates = test.candidates(&state.segment, |path| paths.binary_search(&path).is_ok())?;
    let found = candidates.ok_or_else(|| state.segment.corrupt("its word index has gone"))?;
    let mut nodes = found.nodes;
    if !found.all_pass {
        let mut tester = test.tester(&state.segment)?;
        retain_from(&mut nodes, 0, |node| tester.holds(&mut state.reader, node))?;
    }
    state.counters.record(OperatorKind::ValueIndex, nodes.len());
    Ok(nodes)
}
