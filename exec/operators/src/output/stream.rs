//! Streams the result of a query to its serialiser. A constructor around a long sequence is never whole in memory.

use std::io::Write;
use std::sync::Arc;

use twigdb_atomic::{Error, Result};
use twigdb_model::{Item, NodeKind, Sequence};
use twigdb_nav::Flow;
use twigdb_plan::{Clause, Kind, Op, Template};
use twigdb_serialize::{Serializer, XmlWriter};

use super::write::{Out, is_large, runs};
use crate::batch::{Collector, Column, Rows, Span, Tags, Values};
use crate::worker::{Exec, MORE, OrStorage};

/// Items are written this many at a time between looks at how full the buffer is.
const ITEMS_BETWEEN_DRAINS: usize = 16;

pub type Output<'o, 'w> = &'o mut Serializer<&'w mut dyn Write>;

/// An element that is being written.
pub struct Open {
    tags: Tags,
    /// Its attribute values, and the enclosed expressions so far if it turned out to need a tree.
    parts: Vec<Column>,
    state: State,
    pub after_atomic: bool,
}

enum State {
    /// Nothing is written yet, so attributes may still come.
    Waiting,
    Writing {
        empty: bool,
    },
    Collecting(Box<Collector>),
}

fn with_out<T>(output: Output<'_, '_>, write: impl FnOnce(&mut Out<'_>) -> Result<T>) -> Result<T> {
    let (xml, bytes) = output
        .plain_xml()
        .ok_or_else(|| Error::limit("internal error: the output is not plain XML"))?;
    write(&mut Out { xml, bytes, scratch: String::new() })
}

fn with_bytes(output: Output<'_, '_>, change: impl FnOnce(&mut Vec<u8>)) -> Result<()> {
    with_out(output, |out| {
        change(out.bytes);
        Ok(())
    })
}

/// Adds bytes that were written elsewhere.
pub fn pass_on(output: Output<'_, '_>, bytes: &[u8]) -> Result<()> {
    with_bytes(output, |own| own.extend_from_slice(bytes))?;
    output.drain()
}

impl Open {
    pub fn has_content(&self) -> bool {
        matches!(self.state, State::Writing { empty: false })
    }

    fn start(&mut self, bytes: &mut Vec<u8>) {
        self.tags.start(&self.parts, 0, bytes);
        self.state = State::Writing { empty: true };
    }

    /// Notes that content was written.
    fn fill(&mut self) {
        self.state = State::Writing { empty: false };
    }
}

impl<'a> Exec<'_, 'a> {
    pub fn write_result(&mut self, op: &Op, rows: &Rows<'_>, output: Output<'_, '_>) -> Result<()> {
        if output.plain_xml().is_none() {
            let mut write = |exec: &mut Exec<'_, 'a>, item: Item| {
                exec.charged(None, |_| output.item(&item)).map(Flow::Continue)
            };
            return self.each_item(op, rows, &mut write).map(drop);
        }
        self.write_value(op, rows, output, &mut None)
    }

    /// Writes the value of one row: as content of `parent`, or else an item a line.
    fn write_value(
        &mut self,
        op: &Op,
        rows: &Rows<'_>,
        output: Output<'_, '_>,
        parent: &mut Option<&mut Open>,
    ) -> Result<()> {
        let streams =
            parent.as_ref().is_none_or(|parent| !matches!(parent.state, State::Collecting(_)));
        match &op.kind {
            Kind::Element(template) if streams => {
                if let Some(parent) = parent {
                    if matches!(parent.state, State::Waiting) {
                        with_bytes(output, |bytes| parent.start(bytes))?;
                    }
                    parent.fill();
                    parent.after_atomic = false;
                }
                let is_line = parent.is_none();
                self.charged(Some(op.id), |exec| exec.stream_element(op, template, rows, output))
                    .map_err(|error| error.at(op.span))?;
                self.produced(op, || 1);
                if is_line { output.end_item() } else { Ok(()) }
            }
            Kind::Sequence => {
                op.args.iter().try_for_each(|member| self.write_value(member, rows, output, parent))
            }
            Kind::Flwor(clauses)
                if clauses.iter().all(|clause| matches!(clause, Clause::Let { .. })) =>
            {
                self.after_lets(clauses, rows, |exec, _, rows| {
                    exec.write_value(&op.args[0], rows, output, parent)
                })
            }
            _ if let Some((shared, lets)) = self.shared_loop(op) => self
                .after_lets(lets, rows, |exec, _, rows| {
                    exec.write_shared(shared, rows, output, parent)
                })
                .map_err(|error| error.at(op.span)),
            _ => self
                .stream(op, rows, &mut |exec, _, part| {
                    exec.write_part(part, output, parent).and(MORE)
                })
                .map(drop),
        }
    }

    pub fn write_part(
        &mut self,
        part: &Column,
        output: Output<'_, '_>,
        parent: &mut Option<&mut Open>,
    ) -> Result<()> {
        self.charged(None, |exec| match parent {
            Some(parent) => exec.add_content(parent, part, output),
            None => exec.write_lines(part, output),
        })
    }

    fn write_lines(&mut self, part: &Column, output: Output<'_, '_>) -> Result<()> {
        for (values, span) in runs(part) {
            let mut at = span.start;
            while at < span.end {
                let end = span.end.min(at + ITEMS_BETWEEN_DRAINS);
                with_out(output, |out| {
                    while at < end && self.write_line(values, at, out)? {
                        at += 1;
                    }
                    Ok(())
                })?;
                if at < end {
                    output.item(&self.item(values, at)?)?;
                    at += 1;
                }
                output.drain()?;
                self.nav.check_cancelled()?;
            }
        }
        Ok(())
    }

    fn stream_element(
        &mut self,
        op: &Op,
        template: &Arc<Template>,
        rows: &Rows<'_>,
        output: Output<'_, '_>,
    ) -> Result<()> {
        let (attributes, content) = op.args.split_at(template.attributes.len());
        let parts = self.eval_all(attributes, rows)?;
        let mut open = Open {
            tags: Tags::of(template, &parts),
            parts,
            state: State::Waiting,
            after_atomic: false,
        };
        for member in content {
            open.after_atomic = false;
            self.write_value(member, rows, output, &mut Some(&mut open))?;
            if let State::Collecting(collected) = &mut open.state {
                open.parts.push(std::mem::take(collected).finish(1));
            }
        }
        with_out(output, |out| {
            match open.state {
                State::Collecting(_) => {
                    let element = self.construct(op, template, open.parts, 1)?;
                    return self.write_content(&element.values, element.span(0), &mut false, out);
                }
                State::Waiting => open.start(out.bytes),
                State::Writing { .. } => {}
            }
            open.tags.end(matches!(open.state, State::Writing { empty: true }), out.bytes);
            Ok(())
        })
    }

    fn add_content(
        &mut self,
        open: &mut Open,
        part: &Column,
        output: Output<'_, '_>,
    ) -> Result<()> {
        if part.total() == 0 {
            return Ok(());
        }
        let plain = self.is_plain_content(part)?;
        let mut collected = Collector::default();
        if matches!(open.state, State::Writing { empty: true }) && !plain {
            // An empty string came last, and a space must still part it from an atomic value.
            if open.after_atomic {
                collected.push(0, &Arc::new(Values::Sequence("".into())), Span::new(0, 1));
            }
            // Empty text does not count as content, and the start tag is still in the buffer.
            with_bytes(output, |bytes| bytes.truncate(memchr::memrchr(b'<', bytes).unwrap_or(0)))?;
            open.state = State::Waiting;
        }
        match &mut open.state {
            State::Waiting if plain => with_bytes(output, |bytes| open.start(bytes))?,
            State::Waiting => open.state = State::Collecting(Box::new(collected)),
            _ => {}
        }
        if let State::Collecting(collected) = &mut open.state {
            runs(part).for_each(|(values, span)| collected.push(0, values, span));
            return Ok(());
        }
        let part = if plain { part } else { &self.checked_content(part)? };
        for (values, span) in runs(part) {
            for start in span.range().step_by(ITEMS_BETWEEN_DRAINS) {
                self.write_some(
                    open,
                    values,
                    Span { start, end: span.end.min(start + ITEMS_BETWEEN_DRAINS) },
                    output,
                )?;
            }
        }
        Ok(())
    }

    fn write_some(
        &mut self,
        open: &mut Open,
        values: &Arc<Values>,
        span: Span,
        output: Output<'_, '_>,
    ) -> Result<()> {
        self.nav.check_cancelled()?;
        if let Values::Nodes(nodes) = &**values {
            let size = |id: &crate::batch::NodeId| {
                self.worker.readers.borrow_mut().of(id.tree()).size(id.pre()).or_storage()
            };
            if nodes.ids[span.range()]
                .iter()
                .try_fold(false, |large, id| size(id).map(|size| large || is_large(size)))?
            {
                open.fill();
                open.after_atomic = false;
                let (mut xml, mut bytes) = (XmlWriter::default(), Vec::new());
                for id in &nodes.ids[span.range()] {
                    xml.write_copy(&self.node(*id)?, &mut bytes, |bytes| {
                        pass_on(output, &std::mem::take(bytes))
                    })?;
                }
                return pass_on(output, &bytes);
            }
        }
        let wrote = with_out(output, |out| {
            let before = out.bytes.len();
            self.write_content(values, span, &mut open.after_atomic, out)
                .map(|()| out.bytes.len() > before)
        })?;
        if wrote {
            open.fill();
            output.drain()?;
        }
        Ok(())
    }

    /// Content that follows other content, with its arrays flattened.
    pub fn checked_content(&mut self, part: &Column) -> Result<Column> {
        let mut items = Vec::new();
        runs(part)
            .try_for_each(|(values, span)| self.sequence(values, span)?.flatten_into(&mut items))?;
        for item in &items {
            match item {
                Item::Node(node)
                    if matches!(node.kind(), NodeKind::Attribute | NodeKind::Namespace) =>
                {
                    return Err(Error::new(
                        "XQTY0024",
                        "an attribute or a namespace follows other content of an element",
                    ));
                }
                Item::Node(_) | Item::Atomic(_) => {}
                other => {
                    return Err(Error::new(
                        "XQTY0105",
                        format!("an element cannot contain {}", other.type_name()),
                    ));
                }
            }
        }
        Ok(Column::whole(Values::Sequence(Sequence::from(items)), 1))
    }
}
