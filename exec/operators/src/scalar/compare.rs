//! General, value and node comparisons.

use std::cmp::Ordering;
use std::sync::Arc;

use twigdb_atomic::{CompareOp, Result};
use twigdb_model::Sequence;
use twigdb_nav::values::compare_nodes;
use twigdb_plan::{Comparison, Op};

use super::{as_doubles, promotes_to_double};
use crate::batch::spill::buf;
use crate::batch::{Column, Span, Values};
use crate::join::{Keyed, Matches};
use crate::worker::Exec;

/// An operand with more values than this is indexed, if it serves more than a few of the other's.
const LONG_OPERAND: usize = 24;
/// The same for one that all the rows share.
const LONG_SHARED_OPERAND: usize = 8;

/// The long operand that a comparison last met.
pub struct LongOperand {
    values: Arc<Values>,
    span: Span,
    keyed: Option<Keyed>,
}

/// Whether each row has a pair of values that compare as `operator` asks.
#[inline]
fn any_pair(
    left: &Column,
    right: &Column,
    operator: CompareOp,
    order: impl Fn(usize, usize) -> Option<Ordering>,
) -> Vec<bool> {
    let holds = |a, b| operator.holds_partial(order(a, b));
    left.spans()
        .zip(right.spans())
        .map(|(a, b)| a.range().any(|a| b.range().any(|b| holds(a, b))))
        .collect()
}

/// `general` lets an untyped value meet a number.
fn kernel(operator: CompareOp, left: &Column, right: &Column, general: bool) -> Option<Vec<bool>> {
    Some(match (&*left.values, &*right.values) {
        _ if left.total() == 0 || right.total() == 0 => vec![false; left.rows()],
        (Values::Strings(a), Values::Strings(b)) if operator.is_equality() => {
            any_pair(left, right, operator, |x, y| {
                (a.get(x) == b.get(y)).then_some(Ordering::Equal)
            })
        }
        (Values::Strings(a), Values::Strings(b)) => {
            any_pair(left, right, operator, |x, y| Some(a.get(x).cmp(b.get(y))))
        }
        (Values::Integers(a), Values::Integers(b)) => {
            any_pair(left, right, operator, |x, y| Some(a[x].cmp(&b[y])))
        }
        (a, b) if promotes_to_double(a) || promotes_to_double(b) => {
            let (a, b) = (as_doubles(a, general)?, as_doubles(b, general)?);
            any_pair(left, right, operator, |x, y| a[x].partial_cmp(&b[y]))
        }
        _ => return None,
    })
}

impl Exec<'_, '_> {
    pub fn compare_general(
        &mut self,
        op: &Op,
        operator: CompareOp,
        [left, right]: [Column; 2],
    ) -> Result<Vec<bool>> {
        let (long, short, own) = match left.longest() > right.longest() {
            true => (&left, &right, operator),
            false => (&right, &left, operator.swapped()),
        };
        let longest_scanned =
            if long.as_same().is_some() { LONG_SHARED_OPERAND } else { LONG_OPERAND };
        if long.longest() <= longest_scanned || operator == CompareOp::Ne {
            return self.compare_pairs(op, operator, &left, &right);
        }
        let (mut truths, mut start) = (Vec::with_capacity(left.rows()), 0);
        let mut unindexed = Vec::new();
        while start < left.rows() {
            let span = long.span(start);
            let end =
                (start..left.rows()).find(|row| long.span(*row) != span).unwrap_or(left.rows());
            let picks: Vec<_> = (start as u32..end as u32).collect();
            let found = match span.len() > longest_scanned {
                true => self
                    .look_up_in(
                        op,
                        Comparison::General(own),
                        &long.values,
                        span,
                        short.take(&picks),
                    )?
                    .map(|(matches, probes)| {
                        probes
                            .spans()
                            .map(|probe| matches.ranges(probe).any(|range| !range.is_empty()))
                            .collect()
                    }),
                false => None,
            };
            truths.extend(found.unwrap_or_else(|| {
                unindexed.extend_from_slice(&picks);
                vec![false; picks.len()]
            }));
            start = end;
        }
        if !unindexed.is_empty() {
            let rest =
                self.compare_pairs(op, operator, &left.take(&unindexed), &right.take(&unindexed))?;
            unindexed.iter().zip(rest).for_each(|(row, truth)| truths[*row as usize] = truth);
        }
        Ok(truths)
    }

    /// `index-of` in a long sequence that all rows share, by way of an index.
    pub(super) fn index_of(
        &mut self,
        op: &Op,
        values: &Column,
        search: &Column,
    ) -> Result<Option<Column>> {
        let span = values
            .as_same()
            .filter(|span| span.len() > LONG_OPERAND && search.spans().all(|span| span.len() == 1));
        let Some(span) = span else { return Ok(None) };
        let found = self.look_up_in(
            op,
            Comparison::Value(CompareOp::Eq),
            &values.values,
            span,
            search.clone(),
        )?;
        Ok(found.map(|(matches, probes)| {
            let mut positions = buf([]);
            let spans = buf(probes.spans().map(|probe| {
                let start = positions.len();
                let entries =
                    matches.ranges(probe).flat_map(|range| &matches.index.entries[range.range()]);
                positions.extend(entries.map(|entry| i64::from(*entry) + 1));
                Span { start, end: positions.len() }
            }));
            Column::nested(Values::Integers(positions), spans)
        }))
    }

    /// The values in `span` that compare with each probe, unless an index is not worth building or cannot decide.
    fn look_up_in(
        &mut self,
        op: &Op,
        comparison: Comparison,
        values: &Arc<Values>,
        span: Span,
        probes: Column,
    ) -> Result<Option<(Matches, Column)>> {
        let operands = &self.worker.shared.top.state().long_operands;
        let last = operands
            .get(op.id)
            .filter(|last| Arc::ptr_eq(&last.values, values) && last.span == span);
        if matches!(&**values, Values::Sequence(items) if items.as_range().is_some()) {
            return Ok(None);
        }
        let long = match last {
            Some(long) if long.keyed.is_some() => long,
            _ => {
                let is_reused = last.is_some() || probes.total() > 4;
                let keys =
                    is_reused.then(|| self.typed(Column::window(values, span))).transpose()?;
                operands.set(
                    op.id,
                    LongOperand { values: values.clone(), span, keyed: keys.map(Keyed::new) },
                )
            }
        };
        let Some(keyed) = &long.keyed else { return Ok(None) };
        let (probes, timezone) = (self.typed(probes)?.trimmed(), self.nav.context().timezone);
        let matches = keyed.matches(self, comparison, &probes, timezone)?;
        Ok(matches
            .inspect(|matches| self.note(op, matches.index.method()))
            .map(|matches| (matches, probes)))
    }

    fn compare_pairs(
        &mut self,
        op: &Op,
        operator: CompareOp,
        left: &Column,
        right: &Column,
    ) -> Result<Vec<bool>> {
        // The evaluator can be cancelled between pairs, and knows how to compare with a range.
        if left.longest().saturating_mul(right.longest()) < 1 << 16 {
            let (left, right) =
                (self.typed(left.clone())?.trimmed(), self.typed(right.clone())?.trimmed());
            if let Some(truths) = kernel(operator, &left, &right, true) {
                return Ok(truths);
            }
        }
        let truths =
            self.rowwise(&[left.clone(), right.clone()], left.rows(), |exec, operands| {
                exec.nav
                    .general_compare(operator, &operands[0], &operands[1], op.span)
                    .map(Sequence::from)
            })?;
        self.effective_booleans(&truths)
    }

    /// A value or node comparison, which gives nothing where an operand is empty.
    pub fn compare_singles(
        &mut self,
        op: &Op,
        comparison: Comparison,
        [left, right]: [Column; 2],
    ) -> Result<Column> {
        let (rows, left, right) = (left.rows(), self.flattened(left)?, self.flattened(right)?);
        let operator = comparison.operator();
        let truths = match (comparison, &*left.values, &*right.values) {
            _ if left.longest() > 1 || right.longest() > 1 => None,
            (Comparison::Node(_), Values::Nodes(a), Values::Nodes(b)) => {
                Some(any_pair(&left, &right, operator, |x, y| Some(a.ids[x].cmp(&b.ids[y]))))
            }
            (Comparison::Node(_), ..) => None,
            _ => kernel(operator, &left, &right, false),
        };
        if let Some(truths) = truths {
            let spans = left
                .spans()
                .zip(right.spans())
                .enumerate()
                .map(|(row, (a, b))| Span::new(row, a.len().min(b.len())));
            return Ok(Column::nested(Values::Booleans(buf(truths)), buf(spans)));
        }
        let comparer = self.nav.comparer(op.span);
        self.rowwise(&[left, right], rows, |_, operands| {
            let truth = match comparison {
                Comparison::Node(operator) => compare_nodes(operator, &operands[0], &operands[1])?,
                _ => comparer.value(operator, &operands[0], &operands[1])?,
            };
            Ok(truth.map_or(Sequence::empty(), Sequence::from))
        })
    }
}
