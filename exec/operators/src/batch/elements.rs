//! A batch of constructed elements, as columns of their parts.

use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;
use twigdb_atomic::QName;
use twigdb_model::{Namespace, Node, StartTag};
use twigdb_plan::Template;
use twigdb_serialize::{OutputScope, escape_attribute};

use super::{Column, Values};

pub struct Elements {
    pub template: Arc<Template>,
    /// The attribute values, then the enclosed expressions.
    pub parts: Vec<Column>,
    /// One for each row, or one for all.
    pub names: Vec<QName>,
    /// Whether all the rows have the same tags: the name is fixed, and no attribute is among the content.
    pub is_plain: bool,
    /// For the place where they were first written.
    pub tags: OnceLock<Tags>,
    /// For each part, whether it is strings that need no escaping.
    pub literal: Vec<bool>,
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
        self.is_plain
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
    fn new(parts: &[&[u8]]) -> Self {
        let (bytes, mut short) = (parts.concat(), [0; SHORT]);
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
    after: Vec<Markup>,
    close: Markup,
    /// The namespaces that were in force around it, and those that it declares.
    pub scope: OutputScope,
    pub declared: Vec<Namespace>,
}

pub fn literal_parts(template: &Template, parts: &[Column]) -> Vec<bool> {
    let is_literal = |(index, column): (usize, &Column)| match &*column.values {
        Values::Strings(strings) if strings.len() <= 2 * column.total() => {
            let special = [*b"&<>", *b"\r\r\r", *b"\"\t\n"];
            let special = &special[..if index < template.attributes.len() { 3 } else { 2 }];
            !special.iter().any(|bytes| strings.contains_any(*bytes))
        }
        _ => false,
    };
    parts.iter().enumerate().map(is_literal).collect()
}

impl Tags {
    pub fn of(elements: &Elements, scope: &OutputScope) -> Self {
        let Template { namespaces, attributes, .. } = &*elements.template;
        let mut tag = StartTag {
            name: elements.names[0].clone(),
            bindings: namespaces.clone(),
            attributes: attributes
                .iter()
                .map(|name| (name.clone(), Default::default(), Default::default()))
                .collect(),
            inherits_namespaces: true,
            is_any_type: false,
        };
        tag.fix_up(scope.bindings());
        let (name, mut declarations) = (tag.name.to_string(), Vec::new());
        OutputScope::default().extend(&tag.bindings, &mut declarations);
        let next = |index: usize| {
            tag.attributes
                .get(index)
                .map_or(">".into(), |(name, ..)| format!(" {name}=\""))
                .into_bytes()
        };
        Self {
            open: Markup::new(&[b"<", name.as_bytes(), &declarations, &next(0)]),
            after: (1..=attributes.len())
                .map(|index| Markup::new(&[b"\"", &next(index)]))
                .collect(),
            close: Markup::new(&[b"</", name.as_bytes(), b">"]),
            scope: scope.clone(),
            declared: tag.bindings,
        }
    }

    #[inline]
    pub fn start(&self, elements: &Elements, row: usize, out: &mut Vec<u8>) {
        self.open.write(out);
        for ((after, column), is_literal) in
            self.after.iter().zip(&elements.parts).zip(&elements.literal)
        {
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
