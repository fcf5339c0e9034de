//! `order by`. Strings and numbers become integers that sort alike, and those are sorted a key at a time.

use std::cmp::Ordering;

use twigdb_atomic::{Atomic, AtomicType, Collation, Result, Timezone};
use twigdb_compile::{Expr, OrderKey};
use twigdb_double::number_key;
use twigdb_model::Item;
use twigdb_nav::order::sorted_rows;
use twigdb_plan::SortKey;

use super::keys::{Key, Numbered};
use super::table::Table;
use crate::batch::spill::{Buf, buf};
use crate::batch::{Column, Strings, Values};
use crate::worker::Exec;

/// For dates or times of one type, in whole seconds, and for decimals that doubles tell apart.
fn item_ranks(items: &[Item], timezone: Timezone) -> Option<Buf<u64>> {
    let (first, mut ranks) = (items.first()?.as_atomic()?, buf([]));
    for item in items {
        ranks.push(match item.as_atomic()? {
            Atomic::DateTime(
                value,
                ty @ (AtomicType::Date | AtomicType::Time | AtomicType::DateTime),
            ) if *ty == first.atomic_type() && value.nanosecond == 0 => {
                (value.instant(timezone) / 1_000_000_000) as u64 ^ 1 << 63
            }
            number
                if first.is_numeric()
                    && number.as_decimal()?.mantissa().abs() < 100_000_000_000_000 =>
            {
                number_key(number.number())
            }
            _ => return None,
        });
    }
    Some(ranks)
}

impl Exec<'_, '_> {
    /// For each row, how many distinct strings are smaller than its own.
    fn string_ranks(&mut self, column: &Column, strings: &Strings) -> Result<Buf<u64>> {
        let Numbered { numbers, firsts } =
            self.numbered(&[Key::Strings(column, strings)], column.rows())?;
        let text = |number: u32| {
            column
                .span(firsts[number as usize] as usize)
                .range()
                .next()
                .map_or("", |at| strings.get(at))
        };
        // Twelve bytes of the string, and then its number.
        let mut sorted = buf((0..firsts.len() as u32).map(|number| {
            let (mut bytes, len) = ([0; 16], text(number).len().min(12));
            bytes[..len].copy_from_slice(&text(number).as_bytes()[..len]);
            u128::from_be_bytes(bytes) | u128::from(number)
        }));
        self.sort_unstable(&mut sorted, |a, b| {
            (a >> 32).cmp(&(b >> 32)).then_with(|| text(*a as u32).cmp(text(*b as u32)))
        })?;
        let mut ranks = buf(std::iter::repeat_n(0_u32, sorted.len()));
        sorted.iter().zip(0..).for_each(|(entry, rank)| ranks[*entry as u32 as usize] = rank);
        Ok(buf(numbers.iter().map(|number| u64::from(ranks[*number as usize]) + 2)))
    }

    /// An integer for each row that orders it as the key does. 0 and 1 are left for the empty sequence and NaN.
    fn row_ranks(&mut self, key: &SortKey, column: &Column) -> Result<Option<Buf<u64>>> {
        let of_rows = |rank: &dyn Fn(usize) -> u64| {
            buf(column.spans().map(|span| span.range().next().map_or(0, rank)))
        };
        let mut ranks = match &*column.values {
            _ if column.longest() > 1 => return Ok(None),
            Values::Strings(strings) if key.collation == Collation::Codepoint => {
                self.string_ranks(column, strings)?
            }
            Values::Nodes(nodes) => of_rows(&|at| nodes.ids[at].0.saturating_add(2)),
            Values::Doubles(values) => {
                of_rows(&|at| if values[at].is_nan() { 1 } else { number_key(values[at]) })
            }
            Values::Integers(values)
                if values.iter().all(|value| value.unsigned_abs() < 1 << 62) =>
            {
                of_rows(&|at| (values[at] as u64) ^ 1 << 63)
            }
            Values::Items(items)
                if let Some(ranks) = item_ranks(items, self.nav.context().timezone) =>
            {
                of_rows(&|at| ranks[at])
            }
            _ => return Ok(None),
        };
        for (rank, span) in ranks.iter_mut().zip(column.spans()) {
            let own = if span.is_empty() { 0 } else { *rank };
            let own = if key.empty_greatest && own < 2 { u64::MAX - own } else { own };
            *rank = if key.descending { !own } else { own };
        }
        Ok(Some(ranks))
    }

    /// The rows that a sort would put among its first `limit`, in their present order, or else all.
    pub(super) fn first_rows(
        &mut self,
        keys: &[SortKey],
        table: Table,
        limit: usize,
    ) -> Result<Table> {
        if table.owners.first() != table.owners.last() || limit >= table.owners.len() / 4 {
            return Ok(table);
        }
        type Compare<'c> = Box<dyn Fn(usize, usize) -> Ordering + 'c>;
        let columns: Vec<_> = table.columns[..keys.len()]
            .iter()
            .map(|column| self.typed(column.clone()))
            .collect::<Result<_>>()?;
        let mut comparisons = Vec::<Compare<'_>>::new();
        for (key, column) in keys.iter().zip(&columns) {
            comparisons.push(match &*column.values {
                // Ranking strings would be the sort that this avoids.
                Values::Strings(strings)
                    if key.collation == Collation::Codepoint
                        && column.spans().all(|span| span.len() == 1) =>
                {
                    Box::new(move |a, b| {
                        let order = strings
                            .get(column.span(a).start)
                            .cmp(strings.get(column.span(b).start));
                        if key.descending { order.reverse() } else { order }
                    })
                }
                _ => match self.row_ranks(key, column)? {
                    Some(ranks) => Box::new(move |a, b| ranks[a].cmp(&ranks[b])),
                    None => return Ok(table),
                },
            });
        }
        let compare = |a: &u32, b: &u32| {
            let mut orders = comparisons.iter().map(|compare| compare(*a as usize, *b as usize));
            orders.find(|order| order.is_ne()).unwrap_or(a.cmp(b))
        };
        // Most rows lose to the last of the best so far, in one comparison.
        let (mut best, mut last) = (Vec::new(), None);
        let cut = |best: &mut Vec<u32>| {
            let last = (best.len() > limit).then(|| *best.select_nth_unstable_by(limit, compare).1);
            best.truncate(limit);
            last
        };
        for row in 0..table.owners.len() as u32 {
            if last.is_none_or(|last| compare(&row, &last).is_lt()) {
                best.push(row);
                last = if best.len() > 2 * limit { cut(&mut best) } else { last };
            }
        }
        cut(&mut best);
        best.sort_unstable();
        Ok(table.take(&best))
    }

    /// A stable sort that needs no more memory than can spill.
    fn sort_by_rank(&mut self, order: &mut Buf<u32>, rank: impl Fn(usize) -> u64) -> Result<()> {
        let entry = |(row, place): (&u32, u32)| {
            u128::from(rank(*row as usize)) << 64 | u128::from(place) << 32 | u128::from(*row)
        };
        let mut entries = buf(order.iter().zip(0..).map(entry));
        self.sort_unstable(&mut entries, u128::cmp)?;
        order.iter_mut().zip(&entries).for_each(|(row, entry)| *row = *entry as u32);
        self.nav.context().check_cancelled()
    }

    /// The rows of a table, sorted within each owner.
    pub(super) fn sorted(&mut self, keys: &[SortKey], table: &Table) -> Result<Buf<u32>> {
        let mut order = buf(0..table.owners.len() as u32);
        for (key, column) in keys.iter().zip(&table.columns).rev() {
            let column = self.typed(column.clone())?;
            let Some(ranks) = self.row_ranks(key, &column)? else {
                return self.sorted_as_items(keys, table);
            };
            self.sort_by_rank(&mut order, |row| ranks[row])?;
        }
        if table.owners.first() != table.owners.last() {
            self.sort_by_rank(&mut order, |row| table.owners[row].into())?;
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
                twigdb_atomic::memory::reserve(&mut values, keys.len())?;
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
