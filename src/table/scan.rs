//! Cutting the composed query's flat result into rows, and handing their values to a sink.

use twigdb_atomic::{Error, Result};
use twigdb_model::Item;
use twigdb_nav::Flow;
use twigdb_operators::{MakeParts, Share};

use super::Table;
use super::cells::{CellWriter, Sink};
use super::compose::Yield;
use crate::query::run::Run;

#[derive(Default)]
pub(super) struct Cell {
    pub count: usize,
    /// With arrays flattened, and `None` for an empty member. Empty if only the count was asked for.
    pub items: Vec<Option<Item>>,
}

fn flatten(item: Item, items: &mut Vec<Option<Item>>) -> Result<()> {
    twigdb_atomic::memory::reserve(items, 1)?;
    let Item::Array(array) = &item else {
        items.push(Some(item));
        return Ok(());
    };
    array.iter().try_for_each(|member| {
        items.extend(member.is_empty().then_some(None));
        member.iter().try_for_each(|inner| twigdb_compile::with_stack(|| flatten(inner, items)))
    })
}

pub(super) fn for_each_row(
    share: &mut Share<'_>,
    columns: &[Yield],
    consumer: &mut dyn FnMut(&[Cell]) -> Result<Flow>,
) -> Result<Flow> {
    let mut cells: Vec<Cell> = columns.iter().map(|_| Cell::default()).collect();
    // The items that the current cell still lacks; with none, the next item is a count.
    let (mut column, mut awaited) = (0, 0);
    let mut take = |item: Item| {
        let cell = &mut cells[column];
        if awaited == 0 {
            cell.count =
                item.as_atomic().and_then(|count| count.as_i64()).unwrap_or_default() as usize;
            cell.items.clear();
            awaited = if columns[column] == Yield::Values { cell.count } else { 0 };
        } else {
            flatten(item, &mut cell.items)?;
            cell.count = cell.items.len();
            awaited -= 1;
        }
        column += usize::from(awaited == 0);
        if column < columns.len() {
            return Ok(Flow::Continue(()));
        }
        column = 0;
        consumer(&cells)
    };
    share(&mut take)
}

/// A number of rows, and their part or else the last one's column and error.
type Made<P> = (u64, Result<P, (usize, Error)>);

impl Table {
    /// Each thread fills sinks of its own, whose parts `deliver` gets in order. Gives the number of rows.
    pub(super) fn scan<S: Sink>(
        &self,
        run: &Run,
        new_sink: impl Fn() -> S + Sync,
        mut deliver: impl FnMut(S::Part) -> Result<Flow>,
    ) -> crate::Result<u64> {
        let (layout, mut total) = (&*self.layout, 0);
        let yields = vec![Yield::Values; layout.cells.len()];
        let make: &MakeParts<'_, Made<S::Part>> = &|share, emit| {
            let (mut writer, mut rows) = (CellWriter::new(layout, &self.options, new_sink()), 0);
            let flow = for_each_row(share, &yields, &mut |cells| {
                rows += 1;
                match writer.row(cells) {
                    Err(failure) => {
                        emit((std::mem::take(&mut rows), Err(failure))).map(|_| Flow::Break(()))
                    }
                    Ok(true) => emit((std::mem::take(&mut rows), Ok(writer.sink.take()?))),
                    Ok(false) => Ok(Flow::Continue(())),
                }
            })?;
            if rows > 0 { emit((rows, Ok(writer.sink.take()?))) } else { Ok(flow) }
        };
        let mut refused = None;
        let made = run.make_parts(make, &mut |(rows, part)| {
            total += rows;
            part.map_or_else(
                |(index, error)| {
                    refused = Some(crate::Error::from_query(error).within(format_args!(
                        "row {total}, column \"{}\"",
                        self.columns()[index].name
                    )));
                    Ok(Flow::Break(()))
                },
                &mut deliver,
            )
        });
        refused.map_or(Ok(()), Err)?;
        made.map(|()| total)
            .map_err(|error| self.rows.failure(run, error, layout.cells.iter(), total))
    }
}
