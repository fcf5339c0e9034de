//! Restates an error of the composed query in the user's words, with its row and column.

use twigdb_atomic::Span;
use twigdb_nav::Flow;

use super::{Column, Rows};
use crate::query::run::Run;
use crate::{Error, Place, Strategy};

impl Rows {
    /// `run` computed `columns`, and had given `done` rows before it failed.
    pub(super) fn failure<'a>(
        &self,
        run: &Run,
        error: twigdb_atomic::Error,
        columns: impl Iterator<Item = &'a Column>,
        done: u64,
    ) -> Error {
        let columns: Vec<_> = columns.collect();
        let could_be_a_cell = error.is_catchable() && error.span().is_some() && !columns.is_empty();
        let in_cell = could_be_a_cell.then(|| self.failing_cell(&columns, done)).flatten();
        let error = in_cell.unwrap_or_else(|| run.public_error(error));
        let place = error.place().and_then(|place| self.as_typed(place, &columns));
        let is_cast = error.code() == Some("FORG0001") && !columns.is_empty();
        let hint = place.as_ref().filter(|_| is_cast).and_then(way_round_a_cast);
        error.at(place).with_hint(hint)
    }

    /// The executor works on many rows at once, so the cell is found by going through them one by one.
    fn failing_cell(&self, columns: &[&Column], done: u64) -> Option<Error> {
        // Each cell is announced by its number, and the end of a row by -1.
        let cells = columns
            .iter()
            .enumerate()
            .map(|(at, column)| format!("{at}, ({}) ! fn:true(), ", column.expression));
        let range = self.range.clone().unwrap_or(0..u64::MAX);
        let body = self
            .composer
            .for_rows(Some(&(range.start + done..range.end)), &(cells.collect::<String>() + "-1"));
        let rows = Self {
            execution: self.execution.clone().strategy(Strategy::Nav).on_trace(|_| ()),
            ..self.clone()
        };
        let run = rows.start(&self.composer.with_body(&body).ok()?).ok()?;
        let (mut row, mut column) = (done + 1, None);
        let outcome = run.for_each(&mut |item| {
            if let Some(mark) = item.as_atomic().and_then(|mark| mark.as_i64()) {
                column = usize::try_from(mark).ok();
                row += u64::from(column.is_none());
            }
            Ok(Flow::Continue(()))
        });
        let error = outcome.err().filter(|error| error.is_catchable())?;
        Some(
            run.public_error(error)
                .within(format_args!("row {row}, column \"{}\"", columns.get(column?)?.name)),
        )
    }

    /// The same place in the rows' query or in a column's expression.
    fn as_typed(&self, place: &Place, columns: &[&Column]) -> Option<Place> {
        let (rows, body, range) =
            (self.composer.rows().text(), self.composer.body(), place.range());
        let prolog = rows.len() - body.len();
        if range.end <= prolog
            || **rows == *place.text()
            || !place.text().starts_with(&rows[..prolog])
        {
            return Some(place.clone());
        }
        let typed = columns
            .iter()
            .map(|column| (&*column.expression, &*column.expression, 0))
            .chain([(body, &**rows, prolog)]);
        let found = typed.filter_map(|(piece, whole, shift)| {
            // The span of a whole expression takes in the parentheses that were put around it.
            let mut starts = place.text().match_indices(piece).map(|(start, _)| start);
            let start = starts
                .find(|&start| start <= range.start + 1 && range.end <= start + piece.len() + 1)?;
            let within = |at: usize| (at.clamp(start, start + piece.len()) - start + shift) as u32;
            Some((
                piece.len(),
                whole,
                Span { module: 0, start: within(range.start), end: within(range.end) },
            ))
        });
        let (_, whole, span) = found.max_by_key(|(length, ..)| *length)?;
        Some(Place::new(None, whole.into(), span))
    }
}

fn way_round_a_cast(place: &Place) -> Option<String> {
    let (ty, argument) = place.text()[place.range()]
        .strip_suffix(')')?
        .split_once('(')
        .filter(|(ty, _)| ty.starts_with("xs:"))?;
    let argument = if argument.contains([' ', '|', '(']) {
        format!("({argument})")
    } else {
        argument.to_owned()
    };
    Some(format!(
        "{ty}({argument}[normalize-space()]) gives null for an empty value, and {ty}({argument}[. castable as {ty}]) for any that does not fit"
    ))
}
