//! `group by`: groups come in the order of their first rows.

use std::hash::Hash;

use foldhash::fast::RandomState;
use hashbrown::HashMap;
use twigdb_atomic::{Collation, Result};
use twigdb_nav::order::grouping_key;
use twigdb_plan::{Op, Var};

use super::Table;
use crate::batch::spill::{Buf, Spill, buf};
use crate::batch::{Collector, Column, Dictionary, Span, Values};
use crate::join::by_code;
use crate::worker::Exec;

/// Numbers the distinct keys in order of first appearance.
fn numbered<K: Hash + Eq>(keys: impl Iterator<Item = Result<K>>) -> Result<Buf<u32>> {
    let (mut known, mut numbers) =
        (HashMap::with_hasher_in(RandomState::default(), Spill::default()), buf([]));
    for key in keys {
        let next = known.len() as u32;
        numbers.push(*known.entry(key?).or_insert(next));
    }
    Ok(numbers)
}

impl Exec<'_, '_> {
    /// Numbers the keys in order of first appearance.
    fn key_codes(&mut self, column: &Column, collation: Collation) -> Result<Buf<u32>> {
        let column = self.typed(column.clone())?;
        if let Values::Strings(strings) = &*column.values
            && collation == Collation::Codepoint
            && column.longest() <= 1
        {
            let (mut dictionary, mut empty) = (Dictionary::new(true, 0), None);
            let code = |span: Span| {
                if span.is_empty() {
                    return *empty.get_or_insert(dictionary.len() as u32);
                }
                let code = dictionary.insert(strings.get(span.start));
                code + u32::from(empty.is_some_and(|empty| empty <= code))
            };
            return Ok(buf(column.spans().map(code)));
        }
        if let (Values::Integers(numbers), ..=1) = (&*column.values, column.longest()) {
            return numbered(column.spans().map(|span| Ok(numbers[span.range()].first().copied())));
        }
        let timezone = self.nav.context().timezone;
        numbered(
            column.spans().map(|span| {
                grouping_key(&self.sequence(&column.values, span)?, collation, timezone)
            }),
        )
    }

    /// From the keys and then the other variables of each tuple, to those of each group.
    pub(super) fn grouped(&mut self, keys: &[(Var, Op, Collation)], table: Table) -> Result<Table> {
        let mut groups = table.owners.clone();
        for ((_, key, collation), column) in keys.iter().zip(&table.columns) {
            let codes = self.key_codes(column, *collation).map_err(|error| error.at(key.span))?;
            groups = match groups.iter().all(|group| *group == groups[0]) {
                true => codes,
                false => numbered(
                    groups
                        .iter()
                        .zip(&codes)
                        .map(|(group, code)| Ok(u64::from(*group) << 32 | u64::from(*code))),
                )?,
            };
            self.nav.context().check_cancelled()?;
        }
        let count = groups.iter().max().map_or(0, |last| *last as usize + 1);
        let (starts, members) = by_code(&groups, count);
        let firsts = buf(starts[..count].iter().map(|start| members[*start as usize]));
        let (keys, others) = table.columns.split_at(keys.len());
        let others = others.iter().map(|column| {
            if let Some(window) = column.as_window() {
                let values =
                    column.values.gather(members.iter().map(|row| window.start + *row as usize));
                let spans = starts
                    .windows(2)
                    .map(|ends| Span { start: ends[0] as usize, end: ends[1] as usize });
                return Column::nested(values, buf(spans));
            }
            let mut all = Collector::default();
            for row in members.iter().map(|row| *row as usize) {
                all.push(groups[row] as usize, &column.values, column.span(row));
            }
            all.finish(count)
        });
        let columns = keys.iter().map(|key| key.take(&firsts)).chain(others).collect();
        Ok(Table { owners: buf(firsts.iter().map(|row| table.owners[*row as usize])), columns })
    }
}
