//! Work done once for many rows: loop invariants, and Natix's MemoX for values that depend only on some nodes.

use std::sync::Arc;

use foldhash::{HashMap, HashMapExt};
use parking_lot::Mutex;
use twigdb_atomic::Result;
use twigdb_plan::{Op, Var};

use crate::batch::spill::buf;
use crate::batch::{Collector, Column, NodeId, Rows, Span, Values};
use crate::worker::Exec;

/// A memo that holds more items than this starts afresh.
const MEMO_ITEMS: usize = 1 << 21;

/// The value of a `Invariant` for some rows of its loop, which are in order.
pub struct Computed {
    owners: Vec<u32>,
    column: Column,
}

/// The row of the memo's loop, and the nodes of the key.
#[derive(PartialEq, Eq, Hash)]
enum Key {
    One(u32, NodeId),
    Many(u32, Box<[NodeId]>),
}

#[derive(Default)]
pub struct Memo {
    /// Indexes into `columns`, and spans of their values.
    known: HashMap<Key, (usize, Span)>,
    columns: Vec<Arc<Values>>,
    items: usize,
}

impl Exec<'_, '_> {
    pub fn invariant(&mut self, op: &Op, anchor: Option<Var>, rows: &Rows<'_>) -> Result<Column> {
        let Some(anchor) = anchor else {
            let invariants = &self.worker.shared.top.state().invariants;
            let computed = match invariants.get(op.id) {
                Some(computed) => computed,
                None => {
                    let column = self.eval(&op.args[0], &rows.take(&[0]))?;
                    invariants.set(op.id, Computed { owners: vec![0], column })
                }
            };
            let value = &computed.column;
            return Ok(Column::same(value.span(0), value.values.clone(), rows.len()));
        };
        let (scope, owners) = rows.loop_of(anchor)?;
        let places = |computed: &Computed| -> Option<Vec<u32>> {
            owners
                .iter()
                .map(|owner| computed.owners.binary_search(owner).ok().map(|at| at as u32))
                .collect()
        };
        if let Some(computed) = scope.state().invariants.get(op.id)
            && let Some(places) = places(&computed)
        {
            return Ok(computed.column.take(&places));
        }
        // Any row of an owner can stand for it; they all agree on what the value depends on.
        let mut firsts: Vec<u32> = (0..rows.len() as u32).collect();
        firsts.sort_by_key(|row| owners[*row as usize]);
        firsts.dedup_by_key(|row| owners[*row as usize]);
        let column = self.eval(&op.args[0], &rows.take(&firsts))?;
        let computed =
            Computed { owners: firsts.iter().map(|row| owners[*row as usize]).collect(), column };
        let computed = scope.state().invariants.set(op.id, computed);
        Ok(computed.column.take(&places(&computed).unwrap_or_default()))
    }

    pub fn memo(
        &mut self,
        op: &Op,
        var: Var,
        anchor: Option<Var>,
        rows: &Rows<'_>,
    ) -> Result<Column> {
        let keys = self.eval(&op.args[0], rows)?;
        let keys = self.typed(keys)?;
        let Values::Nodes(nodes) = &*keys.values else {
            return self.eval(&op.args[1], &rows.same().anchored(var).bind(var, keys.clone()));
        };
        let (scope, owners) = match anchor {
            Some(anchor) => rows.loop_of(anchor)?,
            None => (&self.worker.shared.top, vec![0; rows.len()].into()),
        };
        let key = |row: usize| match &nodes.ids[keys.span(row).range()] {
            [id] => Key::One(owners[row], *id),
            ids => Key::Many(owners[row], ids.into()),
        };
        let repeats = |row: usize| {
            row > 0
                && owners[row] == owners[row - 1]
                && nodes.ids[keys.span(row).range()] == nodes.ids[keys.span(row - 1).range()]
        };
        // The memo is out of its place while the value is computed, which may come back here.
        let place = scope
            .state()
            .memos
            .get(op.id)
            .unwrap_or_else(|| scope.state().memos.set(op.id, Mutex::default()));
        let mut memo = std::mem::take(&mut *place.lock());
        if memo.items > MEMO_ITEMS {
            memo = Memo::default();
        }
        let mut missing = HashMap::new();
        for row in (0..rows.len()).filter(|row| !repeats(*row)) {
            let key = key(row);
            if !memo.known.contains_key(&key) {
                missing.entry(key).or_insert(row as u32);
            }
        }
        if !missing.is_empty() {
            let mut firsts: Vec<u32> = missing.values().copied().collect();
            firsts.sort_unstable();
            let values = self.eval(
                &op.args[1],
                &rows.take(&firsts).anchored(var).bind(var, keys.take(&firsts)),
            )?;
            let index = memo.columns.len();
            memo.known.extend(
                firsts
                    .iter()
                    .zip(values.spans())
                    .map(|(row, span)| (key(*row as usize), (index, span))),
            );
            memo.items +=
                4 * firsts.len() + values.values.len().min(values.total()).min(MEMO_ITEMS / 8);
            memo.columns.push(values.values);
        }
        let mut found: Vec<(usize, Span)> = Vec::with_capacity(rows.len());
        for row in 0..rows.len() {
            found.push(if repeats(row) { found[row - 1] } else { memo.known[&key(row)] });
        }
        let column = if found.iter().all(|(index, _)| *index == found[0].0) {
            Column::nested(
                memo.columns[found[0].0].clone(),
                buf(found.iter().map(|(_, span)| *span)),
            )
        } else {
            let mut all = Collector::default();
            found
                .iter()
                .enumerate()
                .for_each(|(row, (index, span))| all.push(row, &memo.columns[*index], *span));
            all.finish(rows.len())
        };
        *place.lock() = memo;
        Ok(column)
    }
}
