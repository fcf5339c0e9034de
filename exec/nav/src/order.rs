//! Putting things in order: nodes, the tuples of `order by`, and the keys of `group by`.

use std::cmp::Ordering;

use twigdb_atomic::{
    Atomic, AtomicType, Collation, GroupKey, Result, Timezone, cast, compare_order,
};
use twigdb_compile::OrderKey;
use twigdb_model::{Item, Sequence};

/// Sorts a sequence of nodes into document order, without duplicates.
pub fn document_order(nodes: Sequence) -> Result<Sequence> {
    let is_before = |a: &Item, b: &Item| a.as_node() < b.as_node();
    if nodes.as_slice().is_some_and(|nodes| nodes.is_sorted_by(is_before)) {
        return Ok(nodes);
    }
    let mut nodes = nodes.into_vec()?;
    nodes.sort_by(|a, b| a.as_node().cmp(&b.as_node()));
    nodes.dedup_by(|a, b| a.as_node() == b.as_node());
    Ok(nodes.into())
}

/// The numbers of the rows, in the stable order that `keys` ask for. `values` holds each row's
/// atomized keys, one row after another.
pub fn sorted_rows(
    keys: &[OrderKey],
    mut values: Vec<Option<Atomic>>,
    timezone: Timezone,
) -> Result<Vec<usize>> {
    let width = keys.len().max(1);
    for (column, key) in keys.iter().enumerate() {
        let column = values.iter_mut().skip(column).step_by(width).flatten();
        make_comparable(column.collect(), key, timezone).map_err(|error| error.at(key.key.span))?;
    }
    let mut rows: Vec<usize> = (0..values.len() / width).collect();
    rows.sort_by(|a, b| {
        let pairs = values[a * width..].iter().zip(&values[b * width..]);
        let mut orders =
            keys.iter().zip(pairs).map(|(key, (a, b))| compare_keys(key, a, b, timezone));
        orders.find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
    });
    Ok(rows)
}

/// Checks that the values can be compared, and promotes numbers to one type: a comparison of
/// mixed types is not transitive.
fn make_comparable(mut values: Vec<&mut Atomic>, key: &OrderKey, timezone: Timezone) -> Result<()> {
    for value in values.iter().skip(1) {
        compare_order(values[0], value, key.collation, timezone)?;
    }
    let is_present = |ty: &AtomicType| values.iter().any(|value| value.atomic_type() == *ty);
    if let Some(common) = [AtomicType::Double, AtomicType::Float].into_iter().find(is_present) {
        for value in values.iter_mut().filter(|value| value.atomic_type() != common) {
            **value = cast(value, common)?;
        }
    }
    Ok(())
}

/// NaN lies between the empty sequence and all other values.
fn compare_keys(
    key: &OrderKey,
    a: &Option<Atomic>,
    b: &Option<Atomic>,
    timezone: Timezone,
) -> Ordering {
    let rank = |value: &Option<Atomic>| {
        value.as_ref().map_or(0, |value| if value.is_nan() { 1 } else { 2 })
    };
    let order = match (a, b) {
        (Some(a), Some(b)) if !a.is_nan() && !b.is_nan() => {
            compare_order(a, b, key.collation, timezone).unwrap_or(Ordering::Equal)
        }
        _ if key.empty_greatest => rank(b).cmp(&rank(a)),
        _ => rank(a).cmp(&rank(b)),
    };
    if key.descending { order.reverse() } else { order }
}

/// What `group by` hashes for one key; the empty sequence is a key like any other.
pub fn grouping_key(
    value: &Sequence,
    collation: Collation,
    timezone: Timezone,
) -> Result<Option<GroupKey>> {
    Ok(value.atomize_optional()?.map(|value| GroupKey::new(&value, collation, timezone)))
}
