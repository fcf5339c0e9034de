//! The index nested-loop join: a probe's values become a test in the source's pattern.

use std::sync::Arc;

use twigdb_atomic::Result;
use twigdb_model::Pre;
use twigdb_plan::{Join, Lookup, Op};
use twigdb_twig::{Comparison, Matcher, PathSet, Pattern, ValueTest};

use crate::batch::spill::{Buf, buf};
use crate::batch::{Collector, Column, Home, Rows, Span, Values};
use crate::path::Method;
use crate::scalar::as_doubles;
use crate::worker::{Exec, MORE, OrStorage};

/// Looking one value up costs about as much as putting this many keys in a table.
const KEYS_FOR_A_PROBE: u64 = 128;
/// To read a key and put it in a table.
const NANOSECONDS_FOR_A_KEY: f64 = 100.0;

/// `None` if the pattern cannot make the comparison.
fn value_test(lookup: &Lookup, probes: &Column, span: Span) -> Option<ValueTest> {
    match &*probes.values {
        Values::Strings(strings) if lookup.strings => {
            Some(ValueTest::OneOf(span.range().map(|at| strings.get(at).to_owned()).collect()))
        }
        values if lookup.numbers && span.len() == 1 => {
            let number = as_doubles(values, false)?[span.start];
            (!number.is_nan()).then_some(ValueTest::Number(Comparison::Eq, number))
        }
        _ => None,
    }
}

impl Exec<'_, '_> {
    /// Each row's matches, if the value index can find them and `asked` probes in all are too few for a table.
    pub(super) fn look_up(
        &mut self,
        op: &Op,
        join: &Join,
        rows: &Rows<'_>,
        probes: &Column,
        asked: usize,
    ) -> Result<Option<Column>> {
        let Some(lookup) = &join.lookup else { return Ok(None) };
        let contexts = self.eval(&op.args[0].unhoisted().args[0], &rows.take(&[0]))?;
        let contexts = self.typed(contexts)?;
        let contexts = self.in_document_order(contexts)?;
        let Values::Nodes(nodes) = &*contexts.values else { return Ok(None) };
        let mut segments: Vec<(usize, Buf<Pre>, PathSet)> = Vec::new();
        for ids in nodes.ids[contexts.span(0).range()].chunk_by(|a, b| a.tree() == b.tree()) {
            let (tree, pres) = (ids[0].tree(), buf(ids.iter().map(|id| id.pre())));
            let paths = nodes.home.as_ref().map_or_else(
                || self.paths_of(tree, &pres),
                |home| Ok(PathSet::clone(&home.paths)),
            )?;
            segments.push((tree, pres, paths));
        }
        let (trees, strategy) = (self.worker.shared.trees, self.worker.shared.strategy);
        let prepare = |pattern: &Pattern, (tree, pres, paths): &(usize, Buf<Pre>, PathSet)| {
            Matcher::prepare(&trees[*tree].segment, pattern, paths, strategy, pres.len() as f64)
                .or_storage()
        };
        let mut keys = 0.0;
        if asked > 1 {
            for segment in &segments {
                keys += prepare(&lookup.pattern, segment)?.estimate();
            }
            if (asked * segments.len()) as u64 * KEYS_FOR_A_PROBE > keys as u64 {
                return Ok(None);
            }
        }
        let mut all = Collector::default();
        for (row, span) in probes.spans().enumerate().filter(|(_, span)| !span.is_empty()) {
            let Some(test) = value_test(lookup, probes, span) else { return Ok(None) };
            let mut pattern = lookup.pattern.clone();
            pattern.nodes[lookup.key].values.push(test);
            for segment @ (tree, pres, _) in &segments {
                let matcher = prepare(&pattern, segment)?;
                // A probe may have to scan: under a forced strategy, or where the index does not cover the values.
                if asked > 1
                    && matcher.cost() * (asked * segments.len()) as f64
                        > keys * NANOSECONDS_FOR_A_KEY
                {
                    return Ok(None);
                }
                let home = Home { tree: *tree, paths: Arc::new(matcher.output_paths().clone()) };
                let _ = self.select_with(
                    &mut Method::Pattern(Box::new(matcher)),
                    &home,
                    pres,
                    &mut |_, _, found| {
                        all.push(row, &found.values, found.span(0));
                        MORE
                    },
                )?;
            }
        }
        Ok(Some(all.finish(rows.len())))
    }
}
