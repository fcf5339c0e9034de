//! A sequence for each row of a batch, as spans over shared values (BlossomTree's NestedList).
//!
//! Spans may overlap, so repeating a long sequence for many rows, or giving each row a range of a sorted table,
//! copies nothing.

use std::sync::Arc;

use super::spill::{Buf, buf};
use super::{Span, Values, ValuesBuilder};

#[derive(Clone)]
pub struct Column {
    pub values: Arc<Values>,
    layout: Layout,
    rows: usize,
}

#[derive(Clone)]
enum Layout {
    /// One value a row, from this one on.
    Dense(usize),
    Same(Span),
    Spans(Arc<Buf<Span>>),
}

impl Column {
    /// One value a row.
    pub fn dense(values: Values) -> Self {
        Self { rows: values.len(), values: Arc::new(values), layout: Layout::Dense(0) }
    }

    /// A row for each of the values in `span`.
    pub fn window(values: &Arc<Values>, span: Span) -> Self {
        Self { values: values.clone(), layout: Layout::Dense(span.start), rows: span.len() }
    }

    /// All the values, in each row.
    pub fn whole(values: Values, rows: usize) -> Self {
        Self::same(Span::new(0, values.len()), Arc::new(values), rows)
    }

    pub fn same(span: Span, values: Arc<Values>, rows: usize) -> Self {
        Self { values, layout: Layout::Same(span), rows }
    }

    pub fn empty(rows: usize) -> Self {
        Self::whole(Values::empty(), rows)
    }

    pub fn booleans(values: Vec<bool>) -> Self {
        Self::dense(Values::Booleans(buf(values)))
    }

    pub fn nested(values: impl Into<Arc<Values>>, spans: Buf<Span>) -> Self {
        let (values, rows) = (values.into(), spans.len());
        let start = spans.first().map_or(0, |span| span.start);
        let layout = match &spans[..] {
            [only] => Layout::Same(*only),
            _ if spans.iter().enumerate().all(|(row, span)| *span == Span::new(start + row, 1)) => {
                Layout::Dense(start)
            }
            _ => Layout::Spans(Arc::new(spans)),
        };
        Self { values, layout, rows }
    }

    /// The same spans over other values.
    pub fn with_values(&self, values: Values) -> Self {
        Self { values: Arc::new(values), layout: self.layout.clone(), rows: self.rows }
    }

    #[inline]
    pub fn rows(&self) -> usize {
        self.rows
    }

    #[inline]
    pub fn span(&self, row: usize) -> Span {
        match &self.layout {
            Layout::Dense(start) => Span::new(start + row, 1),
            Layout::Same(span) => *span,
            Layout::Spans(spans) => spans[row],
        }
    }

    #[inline]
    pub fn spans(&self) -> impl ExactSizeIterator<Item = Span> + Clone {
        (0..self.rows).map(|row| self.span(row))
    }

    /// The values of a column that has exactly one for each row, if they lie side by side.
    pub fn as_window(&self) -> Option<Span> {
        match self.layout {
            Layout::Dense(start) => Some(Span::new(start, self.rows)),
            Layout::Same(span) if self.rows == 1 && span.len() == 1 => Some(span),
            _ => None,
        }
    }

    /// The span that every row has.
    pub fn as_same(&self) -> Option<Span> {
        match self.layout {
            Layout::Same(span) => Some(span),
            Layout::Dense(start) if self.rows == 1 => Some(Span::new(start, 1)),
            _ => None,
        }
    }

    /// The items of all rows together.
    pub fn total(&self) -> usize {
        match &self.layout {
            Layout::Dense(_) => self.rows,
            Layout::Same(span) => span.len().saturating_mul(self.rows),
            Layout::Spans(spans) => {
                spans.iter().fold(0, |total, span| total.saturating_add(span.len()))
            }
        }
    }

    pub fn longest(&self) -> usize {
        match &self.layout {
            Layout::Dense(_) => 1,
            Layout::Same(span) => span.len(),
            Layout::Spans(spans) => spans.iter().map(|span| span.len()).max().unwrap_or(0),
        }
    }

    pub fn map_spans(&self, f: impl FnMut(Span) -> Span) -> Self {
        Self::nested(self.values.clone(), buf(self.spans().map(f)))
    }

    /// The rows that `picks` names, in that order.
    pub fn take(&self, picks: &[u32]) -> Self {
        let rows = picks.iter().map(|row| *row as usize);
        match (&self.layout, &*self.values) {
            _ if let Some(span) = self.as_same() => {
                Self::same(span, self.values.clone(), picks.len())
            }
            (Layout::Dense(start), Values::Nodes(_) | Values::Integers(_) | Values::Doubles(_)) => {
                Self::dense(self.values.gather(rows.map(|row| start + row)))
            }
            _ => Self::nested(self.values.clone(), buf(rows.map(|row| self.span(row)))),
        }
    }

    /// An equal column in which working through all the values costs at most about twice as much as those in use.
    pub fn trimmed(&self) -> Self {
        let (used, layout) = match &self.layout {
            Layout::Dense(start) => (Span::new(*start, self.rows), Layout::Dense(0)),
            Layout::Same(span) => (*span, Layout::Same(Span::new(0, span.len()))),
            Layout::Spans(_) if self.total() >= self.values.len() / 2 => return self.clone(),
            Layout::Spans(_) => {
                let mut values = ValuesBuilder::default();
                let spans = buf(self.spans().map(|span| {
                    let start = values.len();
                    values.append(&self.values, span);
                    Span::new(start, span.len())
                }));
                return Self::nested(values.finish(), spans);
            }
        };
        if used.len() == self.values.len() {
            return self.clone();
        }
        let mut values = ValuesBuilder::default();
        values.append(&self.values, used);
        Self { values: Arc::new(values.finish()), layout, rows: self.rows }
    }
}
