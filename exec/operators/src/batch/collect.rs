//! Building columns from pieces of others.

use std::sync::Arc;

use twigdb_model::Sequence;

use super::spill::{Add, Buf, buf};
use super::{Column, Nodes, Piece, Span, Strings, Values};

/// A longer run of untyped items is shared, not copied. A range is better written out as integers, later.
fn is_copied(items: &Sequence, span: Span) -> bool {
    span.len() <= if items.as_range().is_some() { 16 } else { 256 }
}

/// Stays flat and typed for as long as what it is given allows.
pub struct ValuesBuilder {
    /// What came before `tail`, once types differ.
    pieces: Buf<Piece>,
    tail: Option<Values>,
    len: usize,
}

impl Default for ValuesBuilder {
    fn default() -> Self {
        Self { pieces: buf([]), tail: None, len: 0 }
    }
}

impl ValuesBuilder {
    #[inline]
    pub fn len(&self) -> usize {
        self.len
    }

    #[inline]
    pub fn append(&mut self, source: &Arc<Values>, span: Span) {
        if span.is_empty() {
            return;
        }
        match (&mut self.tail, &**source) {
            (Some(Values::Nodes(own)), Values::Nodes(other)) => {
                own.ids.add_slice(&other.ids[span.range()]);
                if own
                    .home
                    .as_ref()
                    .is_some_and(|home| other.home.as_ref().is_none_or(|other| !home.is(other)))
                {
                    own.home = None;
                }
            }
            (Some(Values::Booleans(own)), Values::Booleans(other)) => {
                own.add_slice(&other[span.range()])
            }
            (Some(Values::Integers(own)), Values::Integers(other)) => {
                own.add_slice(&other[span.range()])
            }
            (Some(Values::Doubles(own)), Values::Doubles(other)) => {
                own.add_slice(&other[span.range()])
            }
            (Some(Values::Strings(own)), Values::Strings(other))
                if own.untyped == other.untyped =>
            {
                own.extend(other, span);
            }
            (Some(Values::Items(own)), Values::Items(other)) => {
                own.extend_from_slice(&other[span.range()])
            }
            (Some(Values::Items(own)), Values::Sequence(other)) if is_copied(other, span) => {
                own.extend(span.range().filter_map(|at| other.get(at)));
            }
            _ => return self.append_unlike(source, span),
        }
        self.len += span.len();
    }

    fn append_unlike(&mut self, source: &Arc<Values>, span: Span) {
        let tail = match &**source {
            Values::Mixed(_) => {
                return source.pieces(span).for_each(|(values, span)| self.append(values, span));
            }
            _ if self.len > 0 => None,
            Values::Nodes(nodes) => {
                Some(Values::Nodes(Nodes { ids: buf([]), home: nodes.home.clone() }))
            }
            Values::Booleans(_) => Some(Values::Booleans(buf([]))),
            Values::Integers(_) => Some(Values::Integers(buf([]))),
            Values::Doubles(_) => Some(Values::Doubles(buf([]))),
            Values::Strings(strings) => Some(Values::Strings(Strings::new(strings.untyped))),
            Values::Sequence(items) if !is_copied(items, span) => None,
            Values::Items(_) | Values::Sequence(_) => Some(Values::Items(buf([]))),
            Values::Elements(_) => None,
        };
        if tail.is_some() {
            self.tail = tail;
            return self.append(source, span);
        }
        if let Some(tail) = self.tail.take() {
            self.pieces.push(Piece {
                span: Span::new(0, tail.len()),
                values: Arc::new(tail),
                end: self.len,
            });
        }
        self.len += span.len();
        match self.pieces.last_mut() {
            Some(last) if Arc::ptr_eq(&last.values, source) && last.span.end == span.start => {
                (last.span.end, last.end) = (span.end, self.len);
            }
            _ => self.pieces.push(Piece { values: source.clone(), span, end: self.len }),
        }
    }

    pub fn finish(self) -> Values {
        match self.tail {
            Some(tail) => tail,
            None if self.pieces.is_empty() => Values::empty(),
            None => Values::Mixed(self.pieces),
        }
    }
}

/// Gathers the sequences of rows that arrive in order, a row perhaps in several parts.
pub struct Collector {
    values: ValuesBuilder,
    spans: Buf<Span>,
    /// The last part, which the next row shares if it is the same.
    last: Option<(Arc<Values>, Span)>,
}

impl Default for Collector {
    fn default() -> Self {
        Self { values: ValuesBuilder::default(), spans: buf([]), last: None }
    }
}

impl Collector {
    /// The number of rows begun.
    pub fn rows(&self) -> usize {
        self.spans.len()
    }

    #[inline]
    pub fn push(&mut self, row: usize, values: &Arc<Values>, span: Span) {
        let end = self.values.len();
        let begins = self.spans.len() <= row;
        while self.spans.len() <= row {
            self.spans.push(Span::new(end, 0));
        }
        if span.len() > 8 {
            if begins
                && self
                    .last
                    .as_ref()
                    .is_some_and(|(last, own)| Arc::ptr_eq(last, values) && *own == span)
            {
                self.spans[row] = Span { start: end - span.len(), end };
                return;
            }
            self.last = Some((values.clone(), span));
        } else if !span.is_empty() {
            self.last = None;
        }
        self.values.append(values, span);
        self.spans[row].end += span.len();
    }

    /// Adds row `i` of `column` to row `owners[i]`.
    pub fn push_all(&mut self, owners: &[u32], column: &Column) {
        match (owners, column.as_window()) {
            ([first, .., last], Some(window)) if first == last => {
                self.push(*first as usize, &column.values, window)
            }
            _ => owners
                .iter()
                .zip(column.spans())
                .for_each(|(row, span)| self.push(*row as usize, &column.values, span)),
        }
    }

    /// Adds the rows of `column` as new rows.
    pub fn extend(&mut self, column: &Column) {
        if let Some(window) = column.as_window() {
            let start = self.values.len();
            self.values.append(&column.values, window);
            self.spans.add((start..start + window.len()).map(|at| Span::new(at, 1)));
            self.last = None;
        } else {
            column.spans().for_each(|span| self.push(self.rows(), &column.values, span));
        }
    }

    pub fn finish(mut self, rows: usize) -> Column {
        self.spans.resize(rows, Span::default());
        Column::nested(self.values.finish(), self.spans)
    }
}
