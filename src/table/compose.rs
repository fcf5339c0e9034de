//! The queries behind a table, written as text so that an error can point into them.

use std::ops::Range;

use twigdb_index::Snapshot;

use super::Column;
use crate::{Query, Result};

/// What a query gives for one cell.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Yield {
    /// The number of items.
    Count,
    /// The number of items, then the items.
    Values,
}

/// The rows query, cut where its prolog ends. The prolog serves the columns too.
#[derive(Clone)]
pub(super) struct Composer {
    rows: Query,
    body_start: usize,
    /// Some column reads `position()` or `last()`, which count the rows.
    pub is_numbered: bool,
}

/// Spelled out, since a prolog may change the default function namespace.
const COUNT: &str = "fn:count";

impl Composer {
    pub(super) fn new(rows: &Query, snapshot: Option<&Snapshot>) -> Result<Self> {
        let (text, program) = (rows.text(), rows.program_for(snapshot)?);
        crate::query::execution::refuse_updates(&program)?;
        let before_body = &text[..text.floor_char_boundary(program.main.expr.span.start as usize)];
        // The last semicolon before the body ends the prolog, unless it is in a comment.
        let ends_prolog = |&end: &usize| {
            Query::compile_with(&format!("{} ()", &text[..end]), rows.options()).is_ok()
        };
        let body_start =
            before_body.rmatch_indices(';').map(|(at, _)| at + 1).find(ends_prolog).unwrap_or(0);
        Ok(Self { rows: rows.clone(), body_start, is_numbered: false })
    }

    pub(super) fn rows(&self) -> &Query {
        &self.rows
    }

    pub(super) fn body(&self) -> &str {
        &self.rows.text()[self.body_start..]
    }

    /// A query of this body under the rows' prolog.
    pub(super) fn with_body(&self, body: &str) -> Result<Query> {
        let (prolog, gap) =
            (&self.rows.text()[..self.body_start], if self.body_start > 0 { "\n" } else { "" });
        Query::compile_with(&format!("{prolog}{gap}{body}"), self.rows.options())
    }

    pub(super) fn row_count(&self) -> Result<Query> {
        self.with_body(&format!("{COUNT}(({}))", self.body()))
    }

    /// The items that `expression` gives for each row.
    pub(super) fn items(&self, expression: &str) -> Result<Query> {
        if expression == "." {
            Ok(self.rows.clone())
        } else {
            self.with_body(&self.for_rows(None, expression))
        }
    }

    /// `expression` for each row in `range`, with the rows as its focus.
    pub(super) fn for_rows(&self, range: Option<&Range<u64>>, expression: &str) -> String {
        let each = range.map_or_else(|| expression.to_owned(), |Range { start, end }| {
            format!("if (fn:position() gt {start} and fn:position() le {end}) then ({expression}) else ()")
        });
        format!("({}) ! ({each})", self.body())
    }

    /// A flat sequence: for each row, what each column yields. Every expression must be one that
    /// compiles alone, or it could reach out of its parentheses.
    pub(super) fn cells<'a>(
        &self,
        range: Option<&Range<u64>>,
        columns: impl Iterator<Item = (&'a Column, Yield)>,
    ) -> Result<Query> {
        let rows = match range {
            Some(range) if *range != (0..u64::MAX) => {
                format!(
                    "fn:subsequence(({}), {}, {})",
                    self.body(),
                    range.start + 1,
                    range.end - range.start
                )
            }
            _ => format!("({})", self.body()),
        };
        let (mut clauses, mut results) = (String::new(), Vec::new());
        let focus = if self.is_numbered { "" } else { "$table.row ! " };
        for (index, (column, wanted)) in columns.enumerate() {
            let cell = format!("$table.column{}", index + 1);
            clauses += &format!("let {cell} := {focus}({})\n", column.expression);
            results.push(format!("{COUNT}({cell})"));
            results.extend((wanted == Yield::Values).then_some(cell));
        }
        let cells = format!("{clauses}return ({})", results.join(", "));
        self.with_body(&if self.is_numbered {
            self.for_rows(range, &cells)
        } else {
            format!("for $table.row in {rows}\n{cells}")
        })
    }
}
