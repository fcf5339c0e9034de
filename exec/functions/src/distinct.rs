//! Functions that find equal values in a sequence.

use foldhash::HashSet;
use twigdb_atomic::{Atomic, GroupKey, Result, deep_equal};
use twigdb_model::{CallContext, Item, Sequence};

use crate::arguments::Arguments;

builtins! {
    DistinctValues: "fn:distinct-values($values as xs:anyAtomicType* [, $collation as xs:string]) as xs:anyAtomicType*" => distinct_values, PASSES_ITEMS;
    IndexOf: "fn:index-of($values as xs:anyAtomicType*, $search as xs:anyAtomicType [, $collation as xs:string]) as xs:integer*" =>
        index_of;
}

/// Keeps first occurrences, in order.
fn distinct_values(cx: &mut dyn CallContext, args: &[Sequence]) -> Result<Sequence> {
    let (collation, timezone) = (args.collation(1, cx)?, cx.timezone());
    if args[0].len() < 2 || args[0].as_range().is_some() {
        return Ok(args[0].clone());
    }
    let mut seen = HashSet::default();
    let mut distinct = Vec::new();
    for value in args.atomics(0) {
        cx.check_cancelled()?;
        if seen.insert(GroupKey::new(&value, collation, timezone)) {
            distinct.push(Item::Atomic(value));
        }
    }
    Ok(distinct.into())
}

fn index_of(cx: &mut dyn CallContext, args: &[Sequence]) -> Result<Sequence> {
    let (search, collation, timezone) = (args.atomic(1)?, args.collation(2, cx)?, cx.timezone());
    let mut positions = Vec::new();
    for (value, position) in args.atomics(0).zip(1..) {
        cx.check_cancelled()?;
        if deep_equal(&value, search, collation, timezone) && !value.is_nan() {
            positions.push(Item::Atomic(Atomic::integer(position)));
        }
    }
    Ok(positions.into())
}
