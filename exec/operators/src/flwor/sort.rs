//! `order by`. Strings and numbers become integers that sort alike, and those are sorted a key at a time.

use std::cmp::Ordering;

use twigdb_atomic::{Collation, Result};
use twigdb_compile::{Expr, OrderKey};
use twigdb_double::number_key;
use twigdb_nav::order::sorted_rows;
use twigdb_plan::SortKey;

use super::Table;
use crate::batch::spill::{Buf, buf};
use crate::batch::{Column, Dictionary, Span, Strings, Values};
use crate::worker::Exec;

/// For each string, how many distinct strings are smaller.
fn string_ranks(strings: &Strings) -> Buf<u64> {
    let mut dictionary = Dictionary::new(true, strings.len());
    let codes = buf(strings.iter().map(|text| dictionary.insert(text)));
    let distinct = &dictionary.strings;
    let prefix = |text: &str| {
        let (mut bytes, len) = ([0; 8], text.len().min(8));
        bytes[..len].copy_from_slice(&text.as_bytes()[..len]);
        u64::from_be_bytes(bytes)
    };
    let mut sorted = buf(distinct.iter().map(prefix).zip(0_u32..));
    sorted.sort_unstable_by(|a, b| {
        a.0.cmp(&b.0).then_with(|| distinct.get(a.1 as usize).cmp(distinct.get(b.1 as usize)))
    });
    let mut ranks = buf(std::iter::repeat_n(0_u32, sorted.len()));
    sorted.iter().zip(0..).for_each(|((_, code), rank)| ranks[*code as usize] = rank);
    buf(codes.iter().map(|code| u64::from(ranks[*code as usize]) + 2))
}

/// An integer for each row that orders it as the key does. 0 and 1 are left for the empty sequence and NaN.
fn row_ranks(key: &SortKey, column: &Column) -> Option<Buf<u64>> {
    let ranks = match &*column.values {
        _ if column.longest() > 1 => return None,
        Values::Strings(strings) if key.collation == Collation::Codepoint => string_ranks(strings),
        Values::Nodes(nodes) => buf(nodes.ids.iter().map(|id| id.0.saturating_add(2))),
        Values::Doubles(values) => {
            buf(values.iter().map(|value| if value.is_nan() { 1 } else { number_key(*value) }))
        }
        Values::Integers(values) if values.iter().all(|value| value.unsigned_abs() < 1 << 62) => {
            buf(values.iter().map(|value| (*value as u64) ^ 1 << 63))
        }
        _ => return None,
    };
    Some(buf(column.spans().map(|span| {
        let rank = if span.is_empty() { 0 } else { ranks[span.start] };
        let rank = if key.empty_greatest && rank < 2 { u64::MAX - rank } else { rank };
        if key.descending { !rank } else { rank }
    })))
}

/// The rows that a sort would put among its first `limit`, in their present order.
fn first_rows(keys: &[SortKey], columns: &[Column], limit: usize) -> Option<Vec<u32>> {
    type Compare<'c> = Box<dyn Fn(usize, usize) -> Ordering + 'c>;
    let mut comparisons = Vec::<Compare<'_>>::new();
    for (key, column) in keys.iter().zip(columns) {
        comparisons.push(match (&*column.values, column.as_window()) {
            // Ranking strings would be the sort that this avoids.
            (Values::Strings(strings), Some(Span { start, .. }))
                if key.collation == Collation::Codepoint =>
            {
                Box::new(move |a, b| {
                    let order = strings.get(start + a).cmp(strings.get(start + b));
                    if key.descending { order.reverse() } else { order }
                })
            }
            _ => row_ranks(key, column)
                .map(|ranks| Box::new(move |a: usize, b: usize| ranks[a].cmp(&ranks[b])))?,
        });
    }
    let mut rows = buf(0..columns.first()?.rows() as u32);
    rows.select_nth_unstable_by(limit, |a, b| {
        let mut orders = comparisons.iter().map(|compare| compare(*a as usize, *b as usize));
        orders.find(|order| order.is_ne()).unwrap_or(a.cmp(b))
    });
    let mut first = rows[..limit].to_vec();
    first.sort_unstable();
    Some(first)
}

/// A stable sort that needs no more memory than can spill.
fn sort_by_rank(order: &mut Buf<u32>, rank: impl Fn(usize) -> u64) {
    let mut keyed =
        buf(order.iter().zip(0_u32..).map(|(row, place)| (rank(*row as usize), place, *row)));
    keyed.sort_unstable_by_key(|(rank, place, _)| u128::from(*rank) << 32 | u128::from(*place));
    order.iter_mut().zip(&keyed).for_each(|(row, keyed)| *row = keyed.2);
}

impl Exec<'_, '_> {
    /// The rows of a table of keys, sorted within each owner, as far as `limit` rows at least.
    pub(super) fn sorted_first(
        &mut self,
        keys: &[SortKey],
        table: &Table,
        limit: Option<usize>,
    ) -> Result<Buf<u32>> {
        let is_one_sort = table.owners.first() == table.owners.last();
        let Some(limit) = limit.filter(|limit| is_one_sort && *limit < table.owners.len() / 4)
        else {
            return self.sorted(keys, table);
        };
        let columns: Vec<_> =
            table.columns.iter().map(|column| self.typed(column.clone())).collect::<Result<_>>()?;
        let Some(first) = first_rows(keys, &columns, limit) else {
            return self.sorted(keys, table);
        };
        let columns = columns.iter().map(|column| column.take(&first).trimmed()).collect();
        let order = self.sorted(keys, &Table { owners: buf(first.iter().map(|_| 0)), columns })?;
        Ok(buf(order.iter().map(|row| first[*row as usize])))
    }

    fn sorted(&mut self, keys: &[SortKey], table: &Table) -> Result<Buf<u32>> {
        let mut order = buf(0..table.owners.len() as u32);
        for (key, column) in keys.iter().zip(&table.columns).rev() {
            let Some(ranks) = row_ranks(key, &self.typed(column.clone())?) else {
                return self.sorted_as_items(keys, table);
            };
            sort_by_rank(&mut order, |row| ranks[row]);
            self.nav.context().check_cancelled()?;
        }
        if table.owners.first() != table.owners.last() {
            sort_by_rank(&mut order, |row| table.owners[row].into());
        }
        Ok(order)
    }

    fn sorted_as_items(&mut self, keys: &[SortKey], table: &Table) -> Result<Buf<u32>> {
        let described =
            keys.iter().map(|&SortKey { ref key, descending, empty_greatest, collation }| {
                OrderKey { key: Expr::empty(key.span), descending, empty_greatest, collation }
            });
        let (described, mut order) = (described.collect::<Vec<_>>(), buf([]));
        for run in table.owners.chunk_by(|a, b| a == b) {
            let (start, mut values) = (order.len(), Vec::new());
            for row in start..start + run.len() {
                self.nav.check_cancelled()?;
                for (key, column) in keys.iter().zip(&table.columns) {
                    let value = self.sequence(&column.values, column.span(row))?;
                    values.push(value.atomize_optional().map_err(|error| error.at(key.key.span))?);
                }
            }
            let sorted = sorted_rows(&described, values, self.nav.context().timezone)?;
            order.extend(sorted.into_iter().map(|row| (start + row) as u32));
        }
        Ok(order)
    }
}
