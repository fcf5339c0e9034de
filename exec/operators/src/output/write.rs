//! Writes columns as plain XML, with no item made for what is stored or constructed.

use std::sync::Arc;

use twigdb_atomic::Result;
use twigdb_model::{Item, NodeKind};
use twigdb_serialize::{XmlWriter, escape_attribute, escape_text};

use super::Elements;
use crate::batch::{Column, Span, Values};
use crate::run::{Exec, OrStorage};

/// Where bytes go, and what turns nodes into them.
pub struct Out<'o> {
    pub xml: &'o mut XmlWriter,
    pub bytes: &'o mut Vec<u8>,
    pub scratch: String,
}

pub fn write_start_tag<'v>(
    name: &str,
    attributes: impl Iterator<Item = (&'v twigdb_atomic::QName, &'v str)>,
    bytes: &mut Vec<u8>,
) {
    bytes.push(b'<');
    bytes.extend_from_slice(name.as_bytes());
    for (name, value) in attributes {
        bytes.push(b' ');
        bytes.extend_from_slice(name.local().as_bytes());
        bytes.extend_from_slice(b"=\"");
        escape_attribute(value, bytes);
        bytes.push(b'"');
    }
    bytes.push(b'>');
}

/// An element that is `empty` has had nothing written since its start tag.
#[inline]
pub fn write_end_tag(name: &str, empty: bool, bytes: &mut Vec<u8>) {
    if empty {
        bytes.pop();
        bytes.extend_from_slice(b"/>");
    } else {
        bytes.extend_from_slice(b"</");
        bytes.extend_from_slice(name.as_bytes());
        bytes.push(b'>');
    }
}

impl Exec<'_, '_> {
    fn write_element(&mut self, elements: &Elements, row: usize, out: &mut Out<'_>) -> Result<()> {
        let name = elements.template.name.local();
        write_start_tag(name, elements.attributes(row), out.bytes);
        let start = out.bytes.len();
        for column in elements.content() {
            let span = column.span(row);
            if !span.is_empty() {
                self.write_content(&column.values, span, &mut false, out)?;
            }
        }
        write_end_tag(name, out.bytes.len() == start, out.bytes);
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
                    out.xml
                        .stored(&self.run.shared.trees[id.tree()].segment)
                        .write(id.pre(), out.bytes)?;
                }
            }
            _ => {
                for at in span.range() {
                    if matches!(**values, Values::Items(_) | Values::Sequence(_))
                        && let Item::Node(node) = self.item(values, at)?
                    {
                        out.xml.write(&node, out.bytes)?;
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
            Values::Elements(elements) => self.write_element(elements, at, out)?,
            Values::Nodes(nodes) => {
                let id = nodes.ids[at];
                let writer = out.xml.stored(&self.run.shared.trees[id.tree()].segment);
                match writer.reader().kind(id.pre()).or_storage()? {
                    NodeKind::Attribute | NodeKind::Text | NodeKind::Namespace => {
                        out.bytes.extend_from_slice(
                            writer.reader().value(id.pre()).or_storage()?.as_bytes(),
                        );
                    }
                    _ if is_large(writer.reader().size(id.pre()).or_storage()?) => {
                        return Ok(false);
                    }
                    _ => writer.write(id.pre(), out.bytes)?,
                }
            }
            Values::Items(_) | Values::Sequence(_) | Values::Mixed(_) => return Ok(false),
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
