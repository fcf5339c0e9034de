//! `group by`: groups come in the order of their first rows.

use std::hash::Hash;

use foldhash::fast::RandomState;
use hashbrown::HashMap;
use twigdb_atomic::{Collation, Result};
use twigdb_nav::order::grouping_key;
use twigdb_plan::{Op, Var};

use super::Table;
use crate::batch::spill::{Buf, Spill, buf};
use crate::batch::{Collector, Column, Dictionary, Values};
use crate::join::by_code;
use crate::worker::Exec;

/// Numbers the distinct keys in order of first appearance.
fn numbered<K: Hash + Eq>(keys: impl Iterator<Item = Result<K>>) -> Result<Buf<u32>> {
    let (mut known, mut numbers) =
        (HashMap::with_hasher_in(RandomState::default(), Spill), buf([]));
    for key in keys {
        let next = known.len() as u32;
        numbers.push(*known.entry(key?).or_insert(next));
    }
    Ok(numbers)
}

impl Exec<'_, '_> {
    fn key_codes(&mut self, column: &Column, collation: Collation) -> Result<Buf<u32>> {
        let column = self.typed(column.clone())?;
        if let Values::Strings(strings) = &*column.values
            && collation == Collation::Codepoint
            && column.longest() <= 1
        {
            let mut dictionary = Dictionary::new(true, 0);
            let code = |span: crate::batch::Span| {
                if span.is_empty() { 0 } else { 1 + dictionary.insert(strings.get(span.start)) }
            };
            return Ok(buf(column.spans().map(code)));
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
            groups = numbered(groups.iter().zip(&codes).map(|(group, code)| Ok((*group, *code))))?;
            self.nav.context().check_cancelled()?;
        }
        let count = groups.iter().max().map_or(0, |last| *last as usize + 1);
        let (starts, members) = by_code(&groups, count);
        let firsts = buf(starts[..count].iter().map(|start| members[*start as usize]));
        let (keys, others) = table.columns.split_at(keys.len());
        let others = others.iter().map(|column| {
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
