//! Streams the result of a query to its serialiser. A constructor around a long sequence is never whole in memory.

use std::io::Write;
use std::sync::Arc;

use twigdb_atomic::Result;
use twigdb_model::{Builder, Node, NodeKind, Receiver};
use twigdb_plan::{Kind, Op, Template};
use twigdb_serialize::Serializer;

use super::parallel::Writing;
use super::write::{Out, is_large, runs};
use crate::batch::{Column, Rows, Span, Values};
use crate::morsels::Loop;
use crate::profile::PASSED_ON;
use crate::worker::{Exec, MORE, OrStorage};

/// Items are written this many at a time between looks at how full the buffer is.
const ITEMS_BETWEEN_DRAINS: usize = 16;

/// The serialiser, behind the rules for the content of the elements that are open.
pub type Output<'o, 'w> = Builder<&'o mut Serializer<&'w mut dyn Write>>;

fn plain<'p>(output: &'p mut Output<'_, '_>) -> Out<'p> {
    let (xml, bytes) = output.receiver.plain_xml();
    Out { xml, bytes, scratch: String::new() }
}

/// The element that is all of a node's markup.
fn only_element(node: Node) -> Result<Option<Node>> {
    let children: Vec<_> = match node.kind() {
        NodeKind::Document => node.children().take(2).collect::<Result<_>>()?,
        _ => vec![node],
    };
    Ok(<[Node; 1]>::try_from(children)
        .ok()
        .map(|[only]| only)
        .filter(|only| only.kind() == NodeKind::Element))
}

fn is_atomic(values: &Values, span: Span) -> bool {
    match values {
        Values::Items(items) => items[span.range()].iter().all(|item| item.as_atomic().is_some()),
        _ => matches!(values, Values::Strings(_) | Values::Integers(_) | Values::Doubles(_)),
    }
}

impl<'a> Exec<'_, 'a> {
    pub fn write_result(
        &mut self,
        op: &Op,
        rows: &Rows<'_>,
        serializer: &mut Serializer<&mut dyn Write>,
    ) -> Result<()> {
        self.write_rows(
            op,
            rows,
            &mut Builder::to(serializer, self.nav.statics(op.span).construction),
        )
    }

    /// Writes the values of all the rows: as content of the open element, or else as items of the result.
    pub(super) fn write_rows(
        &mut self,
        op: &Op,
        rows: &Rows<'_>,
        output: &mut Output<'_, '_>,
    ) -> Result<()> {
        let is_in_place = op.shape.fresh
            && output.can_build_in_place(NodeKind::Element, self.nav.statics(op.span).construction);
        let written = match &op.kind {
            Kind::Fallback(fallback) if is_in_place => self.charged(Some(op.id), |exec| {
                exec.note(op, PASSED_ON);
                exec.emit_fallback(fallback, &op.args, rows, output)
            }),
            Kind::Element(template) if is_in_place && rows.len() == 1 => {
                self.produced(op, || 1);
                self.charged(Some(op.id), |exec| {
                    exec.write_open_element(op, template, rows, output)
                })
            }
            Kind::Sequence if rows.len() == 1 => {
                self.note(op, PASSED_ON);
                op.args.iter().try_for_each(|member| self.write_rows(member, rows, output))
            }
            Kind::If if rows.len() == 1 => {
                self.note(op, PASSED_ON);
                let branch = if self.test(&op.args[0], rows)?[0] { 1 } else { 2 };
                self.charged(Some(op.id), |exec| exec.write_rows(&op.args[branch], rows, output))
            }
            _ if self.may_share(op, rows)
                && let Some(of) = Loop::of_items(op) =>
            {
                self.charged(Some(op.id), |exec| {
                    exec.share_loop(of, rows, &mut Writing { result: op, output })
                })
                .map(drop)
            }
            Kind::Flwor(clauses) => self.charged(Some(op.id), |exec| {
                exec.after_lets(clauses, rows, |exec, clauses, rows| {
                    if exec.may_share(op, rows)
                        && let Some(of) = Loop::of_clauses(op, clauses)
                    {
                        return exec.share_loop(of, rows, &mut Writing { result: op, output });
                    }
                    exec.tuples(op, clauses, rows, &mut |exec, rows, _| {
                        exec.produced(op, || rows.len());
                        exec.write_rows(&op.args[0], rows, output).and(MORE)
                    })
                })
                .map(drop)
            }),
            _ => self
                .stream(op, rows, &mut |exec, _, part| exec.write_part(part, output).and(MORE))
                .map(drop),
        };
        written.map_err(|error| error.at(op.span))
    }

    fn write_open_element(
        &mut self,
        op: &Op,
        template: &Template,
        row: &Rows<'_>,
        output: &mut Output<'_, '_>,
    ) -> Result<()> {
        let (args, mut names) = self.element_names(op, template, row)?;
        let (attributes, content) = args.split_at(template.attributes.len());
        output.start_element(names.swap_remove(0), &template.namespaces)?;
        for (name, value) in template.attributes.iter().zip(self.eval_all(attributes, row)?) {
            output.attribute(
                name.clone(),
                self.text_of(&value.values, value.span(0).start, &mut String::new())?,
            )?;
        }
        for member in content {
            self.write_rows(member, row, output)?;
            output.separate();
        }
        output.end_element()
    }

    pub fn write_part(&mut self, part: &Column, output: &mut Output<'_, '_>) -> Result<()> {
        self.charged(None, |exec| {
            let mode = |exec: &Self, place| exec.nav.statics(place).construction;
            for (values, span) in runs(part) {
                let is_plain = matches!(&**values, Values::Elements(elements)
                    if elements.is_plain && output.can_build_in_place(NodeKind::Element, mode(exec, elements.place)));
for start in span.range().step_by(ITEMS_BETWEEN_DRAINS) {
                    exec.nav.check_cancelled()?;
                    let some = Span { start, end: span.end.min(start + ITEMS_BETWEEN_DRAINS) };
                    if output.is_inside() {
                        exec.write_some_content(values, some, is_plain, output)?;
                    } else {
                        exec.write_some_items(values, some, is_plain, output)?;
                    }
                }
            }
            Ok(())
        })
    }

    fn write_some_items(
        &mut self,
        values: &Arc<Values>,
        span: Span,
        is_plain: bool,
        output: &mut Output<'_, '_>,
    ) -> Result<()> {
        let mut at = span.start;
        while at < span.end {
            if output.receiver.is_plain() {
                let mut out = plain(output);
                while at < span.end && self.write_line(values, at, &mut out)? {
                    at += 1;
                }
            }
            match &**values {
                _ if at == span.end => {}
                Values::Elements(elements) if is_plain => {
                    output.receiver.start_item()?;
                    self.write_element(elements, at, &mut plain(output))?;
                    output.receiver.end_item()?;
                }
                Values::Nodes(nodes)
                    if output.receiver.takes_events_of(NodeKind::Element)
                        && let Some(element) = only_element(self.node(nodes.ids[at])?)? =>
                {
                    output.receiver.start_item()?;
                    output.receiver.copy(&element)?;
                    output.receiver.end_item()?;
                }
                _ => self.add_items(output, values, Span::new(at, 1))?,
            }
            at += 1;
        }
        output.receiver.drain_lines()
    }

    fn write_some_content(
        &mut self,
        values: &Arc<Values>,
        span: Span,
        is_plain: bool,
        output: &mut Output<'_, '_>,
    ) -> Result<()> {
        let is_plain = match &**values {
            Values::Nodes(nodes) => {
                let mut readers = self.worker.readers.borrow_mut();
                nodes.ids[span.range()]
                    .iter()
                    .try_fold(true, |all, id| {
                        let reader = readers.of(id.tree());
                        let is_child =
                            matches!(reader.kind(id.pre())?, NodeKind::Element | NodeKind::Text);
                        Ok(all && is_child && !is_large(reader.size(id.pre())?))
                    })
                    .or_storage()?
            }
            Values::Elements(_) => is_plain,
            // An empty string must not end the start tag.
            flat if is_atomic(flat, span)
                && !output.is_in_start_tag()
                && output.receiver.has_content() =>
            {
                output.edges.starts_atomic.get_or_insert(true);
                let mut after_atomic = std::mem::replace(&mut output.edges.ends_atomic, true);
                self.write_content(values, span, &mut after_atomic, &mut plain(output))?;
                return output.receiver.drain();
            }
            _ => false,
        };
        if !is_plain {
            return self.add_items(output, values, span);
        }
        output.start_child()?;
        self.write_content(values, span, &mut false, &mut plain(output))?;
        output.receiver.drain()
    }
}
