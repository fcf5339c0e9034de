//! Operators on nodes in document order: sorting, set operations, and horizontal axes as ranges.

use twigdb_atomic::{Error, Result};
use twigdb_compile::SetOp;
use twigdb_model::{Axis, Item, NodeKind, NodeTest, Sequence};
use twigdb_nav::order::document_order;
use twigdb_nav::values::set_operation;
use twigdb_plan::Op;

use crate::batch::spill::{Add, Buf, buf};
use crate::batch::{Collector, Column, NodeId, Nodes, Rows, Span, Values};
use crate::worker::{Exec, OrStorage};

fn merge(operator: SetOp, mut left: &[NodeId], mut right: &[NodeId], out: &mut Buf<NodeId>) {
    while let ([a, after_a @ ..], [b, after_b @ ..]) = (left, right) {
        let kept = match operator {
            SetOp::Union => true,
            SetOp::Intersect => a == b,
            SetOp::Except => a < b,
        };
        if kept {
            out.push(*a.min(b));
        }
        (left, right) = (if a <= b { after_a } else { left }, if b <= a { after_b } else { right });
    }
    out.add_slice(if operator == SetOp::Intersect { &[] } else { left });
    out.add_slice(if operator == SetOp::Union { right } else { &[] });
}

impl Exec<'_, '_> {
    /// Sorts each row's nodes and removes duplicates. Other items stay as they are, and must not mix with nodes.
    pub fn in_document_order(&mut self, column: Column) -> Result<Column> {
        if column.longest() <= 1 {
            return Ok(column);
        }
        let column = self.typed(column)?;
        match &*column.values {
            Values::Nodes(Nodes { ids, home }) => {
                if column.spans().all(|span| ids[span.range()].is_sorted_by(|a, b| a < b)) {
                    return Ok(column);
                }
                let (mut sorted, mut row) = (buf([]), buf([]));
                let spans = buf(column.spans().map(|span| {
                    row.clear();
                    row.add_slice(&ids[span.range()]);
                    row.sort_unstable();
                    row.dedup();
                    sorted.add_slice(&row);
                    Span::new(sorted.len() - row.len(), row.len())
                }));
                Ok(Column::nested(Values::Nodes(Nodes { ids: sorted, home: home.clone() }), spans))
            }
            Values::Booleans(_) | Values::Integers(_) | Values::Doubles(_) | Values::Strings(_) => {
                Ok(column)
            }
            _ => {
                self.rowwise(std::slice::from_ref(&column), column.rows(), |_, items| {
                    match items[0].iter().filter(|item| matches!(item, Item::Node(_))).count() {
                        0 => Ok(items[0].clone()),
                        nodes if nodes == items[0].len() => document_order(items[0].clone()),
                        _ => Err(Error::new("XPTY0018", "a path gives both nodes and other items")),
                    }
                })
            }
        }
    }

    pub fn set_operation(
        &mut self,
        operator: SetOp,
        args: &[Op],
        rows: &Rows<'_>,
    ) -> Result<Column> {
        let mut operands = Vec::new();
        for arg in args {
            let operand = self.eval(arg, rows)?;
            let operand = self.typed(operand)?;
            operands.push(if arg.shape.ordered {
                operand
            } else {
                self.in_document_order(operand)?
            });
        }
        let (Values::Nodes(left), Values::Nodes(right)) =
            (&*operands[0].values, &*operands[1].values)
        else {
            return self.rowwise(&operands, rows.len(), |_, operands| {
                set_operation(operator, &operands[0], &operands[1])
            });
        };
        let mut ids = buf([]);
        let spans = buf(operands[0].spans().zip(operands[1].spans()).map(|(a, b)| {
            let start = ids.len();
            merge(operator, &left.ids[a.range()], &right.ids[b.range()], &mut ids);
            Span { start, end: ids.len() }
        }));
        let home = left.home.clone().filter(|_| operator != SetOp::Union);
        Ok(Column::nested(Values::Nodes(Nodes { ids, home }), spans))
    }

    /// For the sibling axes the candidates are children of the context's parent, and otherwise of its tree.
    pub fn beside(&mut self, op: &Op, rows: &Rows<'_>, axis: Axis) -> Result<Column> {
        let mut inputs = self.eval_all(&op.args, rows)?;
        if inputs[1].total() == 0 {
            return Ok(Column::empty(rows.len()));
        }
        for input in &mut inputs {
            *input = self.typed(input.clone())?;
        }
        let (Values::Nodes(contexts), Values::Nodes(candidates)) =
            (&*inputs[0].values, &*inputs[1].values)
        else {
            return self.rowwise(&inputs, rows.len(), |_, inputs| {
                let Some(Item::Node(context)) = inputs[0].single() else {
                    return Ok(Sequence::empty());
                };
                let any = NodeTest { kind: None, ..NodeTest::of_kind(NodeKind::Element) };
                let on_axis: Sequence = context.axis(axis, &any).collect::<Result<_>>()?;
                set_operation(SetOp::Intersect, &on_axis, &inputs[1])
            });
        };
        let mut readers = self.worker.readers.borrow_mut();
        let (mut spans, mut ancestors) = (buf([]), Vec::new());
        for (row, (own, span)) in inputs[0].spans().zip(inputs[1].spans()).enumerate() {
            let Some(&context) = contexts.ids[own.range()].first() else {
                spans.push(Span::default());
                continue;
            };
            let (ids, reader) = (&candidates.ids[span.range()], readers.of(context.tree()));
            let before = |node: NodeId| span.start + ids.partition_point(|id| *id < node);
            let is_child = !matches!(
                reader.kind(context.pre()).or_storage()?,
                NodeKind::Attribute | NodeKind::Namespace
            );
            spans.push(match axis {
                Axis::FollowingSibling | Axis::PrecedingSibling if !is_child => Span::default(),
                Axis::FollowingSibling | Axis::Following => {
                    let after = NodeId(context.0 + reader.size(context.pre()).or_storage()? + 1);
                    Span { start: before(after), end: span.end }
                }
                _ => Span { start: span.start, end: before(context) },
            });
            let (first, mut node) = (ancestors.len(), context.pre());
            while axis == Axis::Preceding
                && let Some(parent) = reader.parent(node).or_storage()?
            {
                let found = ids.binary_search(&NodeId::new(context.tree(), parent));
                ancestors.extend(found.ok().map(|at| (row, span.start + at)));
                node = parent;
            }
            ancestors[first..].reverse();
        }
        if ancestors.is_empty() {
            return Ok(Column::nested(inputs[1].values.clone(), spans));
        }
        // An ancestor comes before the context, but does not precede it.
        let (mut kept, mut ancestors) = (Collector::default(), ancestors.into_iter().peekable());
        for (row, &Span { mut start, end }) in spans.iter().enumerate() {
            while let Some((_, ancestor)) = ancestors.next_if(|(own, _)| *own == row) {
                kept.push(row, &inputs[1].values, Span { start, end: ancestor });
                start = ancestor + 1;
            }
            kept.push(row, &inputs[1].values, Span { start, end });
        }
        Ok(kept.finish(rows.len()))
    }
}
