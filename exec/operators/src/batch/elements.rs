//! A batch of constructed elements, as columns of their parts.

use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;
use twigdb_atomic::QName;
use twigdb_model::Node;
use twigdb_plan::Template;
use twigdb_serialize::escape_attribute;

use super::{Column, Values};

pub struct Elements {
    pub template: Arc<Template>,
    /// The attribute values, then the enclosed expressions.
    pub parts: Vec<Column>,
    /// One for each row, or one for all.
    pub names: Vec<QName>,
    /// Only where neither namespaces nor attributes among the content can change the markup.
    pub tags: Option<Tags>,
    /// For elements that will be written out of order: the markup of all, and where each ends. Gathering each from
    /// its many columns would miss the processor's caches.
    pub rendered: Option<OnceLock<(Vec<u8>, Vec<usize>)>>,
    pub rows: usize,
    pub place: twigdb_atomic::Span,
    /// The trees made so far, since each element has one identity.
    pub built: Mutex<Vec<Option<Node>>>,
}

impl Elements {
    pub fn len(&self) -> usize {
        self.rows
    }

    #[inline]
    pub fn attributes(&self, row: usize) -> impl Iterator<Item = (&QName, &str)> {
        self.template.attributes.iter().zip(&self.parts).map(move |(name, column)| {
            match &*column.values {
                Values::Strings(strings) => (name, strings.get(column.span(row).start)),
                _ => (name, ""),
            }
        })
    }

    /// Whether the markup is little longer than the columns that it is made from.
    pub fn is_small(&self) -> bool {
        self.tags.is_some()
            && self.parts.iter().all(|part| {
                part.total() <= part.values.len()
                    && match &*part.values {
                        Values::Elements(inner) => inner.is_small(),
                        values => matches!(
                            values,
                            Values::Strings(_) | Values::Integers(_) | Values::Doubles(_)
                        ),
                    }
            })
    }

    #[inline]
    pub fn content(&self) -> &[Column] {
        &self.parts[self.template.attributes.len()..]
    }
}

const SHORT: usize = 32;

/// Markup that is written very often. A copy of fixed length needs no call.
pub struct Markup {
    short: [u8; SHORT],
    bytes: Vec<u8>,
}

impl Markup {
    fn new(parts: [&str; 3]) -> Self {
        let (bytes, mut short) = (parts.concat().into_bytes(), [0; SHORT]);
        short.iter_mut().zip(&bytes).for_each(|(own, byte)| *own = *byte);
        Self { short, bytes }
    }

    #[inline]
    fn write(&self, out: &mut Vec<u8>) {
        let end = out.len() + self.bytes.len();
        if self.bytes.len() <= SHORT {
            out.extend_from_slice(&self.short);
            out.truncate(end);
        } else {
            out.extend_from_slice(&self.bytes);
        }
    }
}

/// The markup of an element, around its attribute values and content.
pub struct Tags {
    /// Up to the first attribute value, or the whole start tag.
    open: Markup,
    /// What follows each attribute value.
    pub after: Vec<Markup>,
    close: Markup,
    /// For each part, whether it is strings that need no escaping.
    pub literal: Vec<bool>,
}

impl Tags {
    pub fn of(name: &str, template: &Template, parts: &[Column]) -> Self {
        let is_literal = |(index, column): (usize, &Column)| match &*column.values {
            Values::Strings(strings) if strings.len() <= 2 * column.total() => {
                let special = [*b"&<>", *b"\r\r\r", *b"\"\t\n"];
                let special = &special[..if index < template.attributes.len() { 3 } else { 2 }];
                !special.iter().any(|bytes| strings.contains_any(*bytes))
            }
            _ => false,
        };
        let next = |index: usize| {
            template
                .attributes
                .get(index)
                .map_or(">".into(), |name| format!(" {}=\"", name.local()))
        };
        Self {
            open: Markup::new(["<", name, &next(0)]),
            after: (1..=template.attributes.len())
                .map(|index| Markup::new(["\"", &next(index), ""]))
                .collect(),
            close: Markup::new(["</", name, ">"]),
            literal: parts.iter().enumerate().map(is_literal).collect(),
        }
    }

    /// `parts` starts with the attribute values.
    #[inline]
    pub fn start(&self, parts: &[Column], row: usize, out: &mut Vec<u8>) {
        self.open.write(out);
        for ((after, column), is_literal) in self.after.iter().zip(parts).zip(&self.literal) {
            match &*column.values {
                Values::Strings(strings) if *is_literal => {
                    strings.write(column.span(row).start, out)
                }
                Values::Strings(strings) => {
                    escape_attribute(strings.get(column.span(row).start), out)
                }
                _ => {}
            }
            after.write(out);
        }
    }

    /// An element that is `empty` has had nothing written since its start tag.
    #[inline]
    pub fn end(&self, empty: bool, out: &mut Vec<u8>) {
        if empty {
            out.pop();
            out.extend_from_slice(b"/>");
        } else {
            self.close.write(out);
        }
    }
}
