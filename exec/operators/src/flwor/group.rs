//! `group by`: groups come in the order of their first rows.

use foldhash::fast::RandomState;
use hashbrown::HashMap;
use twigdb_atomic::{Collation, Error, Result};
use twigdb_functions::Intrinsic;
use twigdb_nav::order::grouping_key;
use twigdb_plan::{Op, Var};

use super::keys::{Key, Numbered};
use super::table::Table;
use crate::batch::spill::{Spill, buf};
use crate::batch::{Collector, Column, Span, Values};
use crate::eval::rows_where;
use crate::join::by_code;
use crate::scalar::{aggregate, as_doubles};
use crate::worker::Exec;

/// The sum of each group's counts.
fn counted(column: &Column, Numbered { numbers, firsts }: &Numbered) -> Result<Column> {
    let mut sums = buf(std::iter::repeat_n(0_i64, firsts.len()));
    if let Values::Integers(counts) = &*column.values {
        for (group, span) in numbers.iter().zip(column.spans()) {
            let sum = &mut sums[*group as usize];
            *sum = sum
                .checked_add(counts[span.start])
                .ok_or_else(|| Error::limit("a group has too many items"))?;
        }
    }
    Ok(Column::dense(Values::Integers(sums)))
}

/// Each group's values as the one value that an aggregate makes of them, where they are plain numbers.
fn folded(name: Intrinsic, groups: Column) -> Column {
    let filled: Vec<_> = groups.spans().map(|span| !span.is_empty()).collect();
    let Some(results) = aggregate(name, &groups.take(&rows_where(&filled, true))) else {
        return groups;
    };
    let spans = filled.iter().scan(0, |next, is_filled| {
        let span = Span::new(*next, usize::from(*is_filled));
        *next = span.end;
        Some(span)
    });
    Column::nested(results, buf(spans))
}

impl Exec<'_, '_> {
    fn key<'c>(&mut self, column: &'c Column, collation: Collation) -> Result<Key<'c>> {
        match &*column.values {
            _ if column.longest() > 1 => {}
            Values::Strings(strings) if collation == Collation::Codepoint => {
                return Ok(Key::Strings(column, strings));
            }
            Values::Integers(numbers) => return Ok(Key::Integers(column, numbers)),
            _ => {}
        }
        let (mut known, mut codes) =
            (HashMap::with_hasher_in(RandomState::default(), Spill::default()), buf([]));
        for span in column.spans() {
            self.nav.check_cancelled()?;
            let key = grouping_key(
                &self.sequence(&column.values, span)?,
                collation,
                self.nav.context().timezone,
            )?;
            let next = known.len() as u32;
            codes.push(*known.entry(key).or_insert(next));
        }
        Ok(Key::Codes(codes))
    }

    /// From the keys and then the other variables of each tuple, to those of each group. Only a table that `is_first`
    /// may add up its doubles, which must be added in order.
    pub(super) fn grouped(
        &mut self,
        keys: &[(Var, Op, Collation)],
        regrouped: &[(Var, Op, Option<Intrinsic>)],
        table: &Table,
        is_first: bool,
    ) -> Result<Table> {
        let (own, others) = table.columns.split_at(keys.len());
        let own: Vec<_> =
            own.iter().map(|column| self.typed(column.clone())).collect::<Result<_>>()?;
        let mut parts = Vec::new();
        for ((_, key, collation), column) in keys.iter().zip(&own) {
            parts.push(self.key(column, *collation).map_err(|error| error.at(key.span))?);
        }
        parts.extend(
            (table.owners.first() != table.owners.last()).then(|| Key::Codes(table.owners.clone())),
        );
        let groups = self.numbered(&parts, table.owners.len())?;
        let (mut columns, mut sorted): (Vec<_>, _) =
            (own.iter().map(|key| key.take(&groups.firsts)).collect(), None);
        for ((_, _, fold), column) in regrouped.iter().zip(others) {
            let mut column =
                if fold.is_some() { self.typed(column.clone())?.trimmed() } else { column.clone() };
            if *fold == Some(Intrinsic::Count) {
                columns.push(counted(&column, &groups)?);
                continue;
            } else if fold.is_some()
                && matches!(*column.values, Values::Strings(_))
                && let Some(numbers) = as_doubles(&column.values, true)
            {
                column = column.with_values(Values::Doubles(numbers));
            }
            let (starts, members) =
                sorted.get_or_insert_with(|| by_code(&groups.numbers, groups.firsts.len()));
            let members = match column.as_window() {
                Some(window) => {
                    let values = column
                        .values
                        .gather(members.iter().map(|row| window.start + *row as usize));
                    Column::nested(
                        values,
                        buf(starts
                            .windows(2)
                            .map(|ends| Span { start: ends[0] as usize, end: ends[1] as usize })),
                    )
                }
                None => {
                    let mut all = Collector::default();
                    for row in members.iter().map(|row| *row as usize) {
                        all.push(groups.numbers[row] as usize, &column.values, column.span(row));
                    }
                    all.finish(groups.firsts.len())
                }
            };
            columns.push(match fold.filter(|name| is_first || *name != Intrinsic::Sum) {
                Some(name) => folded(name, members),
                None => members,
            });
        }
        Ok(Table {
            owners: buf(groups.firsts.iter().map(|row| table.owners[*row as usize])),
            columns,
        })
    }
}
