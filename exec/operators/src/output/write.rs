//! Writes columns as plain XML, with no item made for what is stored or constructed.

use std::sync::Arc;

use twigdb_atomic::Result;
use twigdb_model::{Item, NodeKind};
use twigdb_serialize::{XmlWriter, escape_text};

use crate::batch::{Column, Elements, Span, Tags, Values};
use crate::worker::{Exec, OrStorage};

/// Where bytes go, and what turns nodes into them.
pub struct Out<'o> {
    pub xml: &'o mut XmlWriter,
    pub bytes: &'o mut Vec<u8>,
    pub scratch: String,
}

impl Exec<'_, '_> {
    #[inline]
    pub(super) fn write_element(
        &mut self,
        elements: &Elements,
        row: usize,
        out: &mut Out<'_>,
    ) -> Result<()> {
        let tags = elements.tags.get_or_init(|| Tags::of(elements, &out.xml.scope));
        if tags.scope != out.xml.scope {
            return self.render_element(elements, &Tags::of(elements, &out.xml.scope), row, out);
        }
        let Some(rendered) = &elements.rendered else {
            return self.render_element(elements, tags, row, out);
        };
        let (bytes, ends) = match rendered.get() {
            Some(rendered) => rendered,
            None => {
                let (mut bytes, mut ends) = (Vec::new(), vec![0]);
                let mut own = Out { xml: out.xml, bytes: &mut bytes, scratch: String::new() };
                for row in 0..elements.len() {
                    self.render_element(elements, tags, row, &mut own)?;
                    ends.push(own.bytes.len());
                }
                rendered.get_or_init(|| (bytes, ends))
            }
        };
        out.bytes.extend_from_slice(&bytes[ends[row]..ends[row + 1]]);
        Ok(())
    }

    fn render_element(
        &mut self,
        elements: &Elements,
        tags: &Tags,
        row: usize,
        out: &mut Out<'_>,
    ) -> Result<()> {
        tags.start(elements, row, out.bytes);
        let (start, outer_scope) = (out.bytes.len(), out.xml.scope.mark());
        if !tags.declared.is_empty() {
            out.xml.scope.assume(&tags.declared);
        }
        for (column, is_literal) in
            elements.parts.iter().zip(&elements.literal).skip(elements.template.attributes.len())
        {
            let span = column.span(row);
            match (span.len(), &*column.values) {
                (0, _) => {}
                (1, Values::Strings(strings)) if *is_literal => {
                    strings.write(span.start, out.bytes)
                }
                (1, Values::Strings(strings)) => escape_text(strings.get(span.start), out.bytes),
                (1, Values::Integers(numbers)) => out
                    .bytes
                    .extend_from_slice(itoa::Buffer::new().format(numbers[span.start]).as_bytes()),
                (1, Values::Elements(inner)) => self.write_element(inner, span.start, out)?,
                _ => self.write_content(&column.values, span, &mut false, out)?,
            }
        }
        out.xml.scope.restore(outer_scope);
        tags.end(out.bytes.len() == start, out.bytes);
        Ok(())
    }

    /// Writes plain content. `after_atomic` says whether an atomic value came last, since a space must then
    /// precede the next.
    pub fn write_content(
        &mut self,
        values: &Arc<Values>,
        span: Span,
        after_atomic: &mut bool,
        out: &mut Out<'_>,
    ) -> Result<()> {
        match &**values {
            Values::Mixed(_) => {
                return values.pieces(span).try_for_each(|(values, span)| {
                    self.write_content(values, span, after_atomic, out)
                });
            }
            Values::Elements(elements) => {
                span.range().try_for_each(|row| self.write_element(elements, row, out))?
            }
            Values::Nodes(nodes) => {
                for id in &nodes.ids[span.range()] {
                    let segment = &self.worker.shared.trees[id.tree()].segment;
                    out.xml.write_stored_copy(segment, id.pre(), out.bytes, |_| Ok(()))?;
                }
            }
            _ => {
                for at in span.range() {
                    let may_be_node = match &**values {
                        Values::Items(items) => items[at].as_atomic().is_none(),
                        values => matches!(values, Values::Sequence(_)),
                    };
                    if may_be_node && let Item::Node(node) = self.item(values, at)? {
                        out.xml.write_copy(&node, out.bytes, |_| Ok(()))?;
                        *after_atomic = false;
                        continue;
                    }
                    if std::mem::replace(after_atomic, true) {
                        out.bytes.push(b' ');
                    }
                    escape_text(self.text_of(values, at, &mut out.scratch)?, out.bytes);
                }
                return Ok(());
            }
        }
        *after_atomic = false;
        Ok(())
    }

    /// Writes one item of the result as a line, if it is of a kind that needs no serialiser.
    pub fn write_line(
        &mut self,
        values: &Arc<Values>,
        at: usize,
        out: &mut Out<'_>,
    ) -> Result<bool> {
        match &**values {
            Values::Elements(elements) if elements.is_plain => {
                self.write_element(elements, at, out)?
            }
            Values::Nodes(nodes) => {
                let id = nodes.ids[at];
                let segment = &self.worker.shared.trees[id.tree()].segment;
                let writer = out.xml.stored(segment);
                match writer.reader().kind(id.pre()).or_storage()? {
                    NodeKind::Attribute | NodeKind::Text | NodeKind::Namespace => {
                        out.bytes.extend_from_slice(
                            writer.reader().value(id.pre()).or_storage()?.as_bytes(),
                        );
                    }
                    _ if is_large(writer.reader().size(id.pre()).or_storage()?) => {
                        return Ok(false);
                    }
                    _ => out.xml.write_stored_item(segment, id.pre(), out.bytes)?,
                }
            }
            Values::Elements(_) | Values::Items(_) | Values::Sequence(_) | Values::Mixed(_) => {
                return Ok(false);
            }
            _ => {
                out.bytes.extend_from_slice(self.text_of(values, at, &mut out.scratch)?.as_bytes())
            }
        }
        out.bytes.push(b'\n');
        Ok(true)
    }
}

/// Whether a subtree of this many nodes should be passed on in parts as it is written.
pub fn is_large(nodes: u64) -> bool {
    nodes > 1 << 14
}

/// The unmixed runs of all the rows of a column, in order.
pub fn runs(column: &Column) -> impl Iterator<Item = (&Arc<Values>, Span)> {
    let rows = column.as_window().is_none().then(|| column.spans()).into_iter().flatten();
    column.as_window().into_iter().chain(rows).flat_map(|span| column.values.pieces(span))
}
