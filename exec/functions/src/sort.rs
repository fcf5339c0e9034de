//! Stable sorting of sequences and arrays by keys that are sequences of atomic values.

use std::cmp::Ordering;

use twigdb_atomic::{Atomic, Collation, Result, Timezone, compare_order, deep_equal};
use twigdb_model::{Array, CallContext, Sequence};

use crate::arguments::Arguments;
use crate::higher_order::invoke;

builtins! {
    Sort: "fn:sort($input as item()* [, $collation as xs:string?, $key as function(item()) as xs:anyAtomicType*]) as item()*" =>
        |cx, args| Ok(sort(cx, args, &args[0].items()?)?.into());
    "array:sort($array as array(*) [, $collation as xs:string?, $key as function(item()*) as xs:anyAtomicType*]) as array(*)" =>
        |cx, args| Ok(Array::from(sort(cx, args, &args.array(0)?.iter().cloned().collect::<Vec<_>>())?).into());
}

fn sort<T: Clone + Into<Sequence>>(
    cx: &mut dyn CallContext,
    args: &[Sequence],
    values: &[T],
) -> Result<Vec<T>> {
    let (collation, timezone) = (args.collation(1, cx)?, cx.timezone());
    // The key of value `i` is `keys[bounds[i]..bounds[i + 1]]`.
    let (mut keys, mut bounds) = (Vec::new(), vec![0]);
    for value in values {
        let value = value.clone().into();
        let key = match args.optional_item(2) {
            Some(function) => invoke(cx, function, [value])?,
            None => value,
        };
        key.atomize_into(&mut keys)?;
        bounds.push(keys.len());
    }
    let key = |index: usize| &keys[bounds[index]..bounds[index + 1]];
    // Where all the keys start with a string, its first bytes decide most comparisons without a cache miss.
    let lead = |index: usize| {
        let text =
            key(index).first()?.as_str().filter(|_| collation == Collation::Codepoint)?.as_bytes();
        let (mut bytes, len) = ([0; 16], text.len().min(16));
        bytes[..len].copy_from_slice(&text[..len]);
        Some(u128::from_be_bytes(bytes))
    };
    let leads: Option<Vec<_>> = (0..values.len()).map(lead).collect();
    let order = merge_sort(values.len(), |a, b| {
        if let Some(leads) = leads.as_ref().filter(|leads| leads[a] != leads[b]) {
            return Ok(leads[a].cmp(&leads[b]));
        }
        cx.check_cancelled()?;
        compare_keys(key(a), key(b), collation, timezone)
    })?;
    Ok(order.into_iter().map(|index| values[index].clone()).collect())
}

fn compare_keys(
    a: &[Atomic],
    b: &[Atomic],
    collation: Collation,
    timezone: Timezone,
) -> Result<Ordering> {
    for (a, b) in a.iter().zip(b) {
        let order = match (a, b) {
            (
                Atomic::String(a, _) | Atomic::Untyped(a),
                Atomic::String(b, _) | Atomic::Untyped(b),
            ) => Ok(collation.compare(a, b)),
            _ => compare_order(a, b, collation, timezone),
        };
        match order {
            Ok(Ordering::Equal) => {}
            // Equal values need no order.
            Err(_) if deep_equal(a, b, collation, timezone) => {}
            decided => return decided,
        }
    }
    Ok(a.len().cmp(&b.len()))
}

/// The indexes `0..len` in order. The standard library's sorts cannot stop at an error, and may
/// panic on the comparison of mixed numeric types, which is not transitive.
fn merge_sort(
    len: usize,
    mut compare: impl FnMut(usize, usize) -> Result<Ordering>,
) -> Result<Vec<usize>> {
    let mut order: Vec<usize> = (0..len).collect();
    let mut merged = Vec::with_capacity(len);
    let mut width = 1;
    while width < len {
        for pair in order.chunks(2 * width) {
            let (mut left, mut right) = pair.split_at(width.min(pair.len()));
            while let (Some(&a), Some(&b)) = (left.first(), right.first()) {
                let source = if compare(a, b)?.is_le() { &mut left } else { &mut right };
                merged.extend(source.split_off_first());
            }
            merged.extend(left.iter().chain(right));
        }
        std::mem::swap(&mut order, &mut merged);
        merged.clear();
        width *= 2;
    }
    Ok(order)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn merge_sort_agrees_with_the_standard_stable_sort() {
        for len in 0..70 {
            let key = |index: usize| index * 7919 % 13;
            let mut expected: Vec<usize> = (0..len).collect();
            expected.sort_by_key(|&index| key(index));
            assert_eq!(merge_sort(len, |a, b| Ok(key(a).cmp(&key(b)))).unwrap(), expected);
        }
    }
}
