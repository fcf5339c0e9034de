//! The `array` library, but for `array:sort`.

use twigdb_atomic::{Error, Result};
use twigdb_model::{Array, CallContext, Item, Sequence};

use crate::arguments::{Arguments, integer_from};
use crate::higher_order::{fold_left, fold_right, invoke, select};

builtins! {
    "array:size($array as array(*)) as xs:integer" => |_, args| integer_from(args.array(0)?.len());
    "array:get($array as array(*), $position as xs:integer) as item()*" => |_, args| args.array(0)?.member(args.integer(1)?).cloned();
    "array:head($array as array(*)) as item()*" => |_, args| args.array(0)?.member(1).cloned();
    "array:tail($array as array(*)) as array(*)" => tail;
    "array:put($array as array(*), $position as xs:integer, $member as item()*) as array(*)" => @in_place put;
    "array:append($array as array(*), $member as item()*) as array(*)" => @in_place append;
    "array:subarray($array as array(*), $start as xs:integer [, $length as xs:integer]) as array(*)" => subarray;
    "array:remove($array as array(*), $positions as xs:integer*) as array(*)" => remove;
    "array:insert-before($array as array(*), $position as xs:integer, $member as item()*) as array(*)" => insert_before;
    "array:reverse($array as array(*)) as array(*)" => |_, args| Ok(args.array(0)?.iter().rev().cloned().collect::<Array>().into());
    "array:join($arrays as array(*)*) as array(*)" => join;
    "array:flatten($input as item()*) as item()*" => flatten;
    "array:for-each($array as array(*), $action as function(item()*) as item()*) as array(*)" =>
        |cx, args| map_members(cx, args.item(1)?, args.array(0)?.iter().map(|member| [member.clone()]));
    "array:for-each-pair($a as array(*), $b as array(*), $action as function(item()*, item()*) as item()*) as array(*)" => for_each_pair;
    "array:filter($array as array(*), $predicate as function(item()*) as xs:boolean) as array(*)" =>
        |cx, args| Ok(Array::from(select(cx, args, args.array(0)?.iter().cloned())?).into());
    "array:fold-left($array as array(*), $zero as item()*, $action as function(item()*, item()*) as item()*) as item()*" =>
        |cx, args| fold_left(cx, args, args.array(0)?.iter().cloned());
    "array:fold-right($array as array(*), $zero as item()*, $action as function(item()*, item()*) as item()*) as item()*" =>
        |cx, args| fold_right(cx, args, args.array(0)?.iter().cloned());
}

/// The number of members before `position`, which may be one past the last.
fn boundary(array: &Array, position: i64) -> Result<usize> {
    if position == array.len() as i64 + 1 { Ok(array.len()) } else { array.index_of(position) }
}

fn tail(_: &mut dyn CallContext, args: &[Sequence]) -> Result<Sequence> {
    let array = args.array(0)?;
    Ok(array.slice(array.index_of(1)? + 1..array.len()).into())
}

fn put(_: &mut dyn CallContext, args: &mut [Sequence]) -> Result<Sequence> {
    let mut array = args.array(0)?.clone();
    args[0] = Sequence::empty();
    array.put(args.integer(1)?, args[2].clone())?;
    Ok(array.into())
}

fn append(_: &mut dyn CallContext, args: &mut [Sequence]) -> Result<Sequence> {
    let mut array = args.array(0)?.clone();
    args[0] = Sequence::empty();
    array.push(args[1].clone());
    Ok(array.into())
}

fn subarray(_: &mut dyn CallContext, args: &[Sequence]) -> Result<Sequence> {
    let (array, start) = (args.array(0)?, args.integer(1)?);
    let first = boundary(array, start)?;
    let end = match args.optional_integer(2) {
        None => array.len(),
        Some(length @ ..0) => {
            return Err(Error::new("FOAY0002", format!("a subarray cannot have length {length}")));
        }
        Some(length) => boundary(array, start.saturating_add(length))?,
    };
    Ok(array.slice(first..end).into())
}

fn remove(_: &mut dyn CallContext, args: &[Sequence]) -> Result<Sequence> {
    let array = args.array(0)?;
    let mut kept = vec![true; array.len()];
    for position in args.atomics(1).filter_map(|position| position.as_i64()) {
        kept[array.index_of(position)?] = false;
    }
    Ok(array
        .iter()
        .zip(kept)
        .filter(|(_, kept)| *kept)
        .map(|(member, _)| member.clone())
        .collect::<Array>()
        .into())
}

fn insert_before(_: &mut dyn CallContext, args: &[Sequence]) -> Result<Sequence> {
    let array = args.array(0)?;
    let mut members: Vec<Sequence> = array.iter().cloned().collect();
    members.insert(boundary(array, args.integer(1)?)?, args[2].clone());
    Ok(Array::from(members).into())
}

fn join(_: &mut dyn CallContext, args: &[Sequence]) -> Result<Sequence> {
    let items = args[0].items()?;
    let mut arrays = items.iter().filter_map(Item::as_array);
    let mut joined = arrays.next().cloned().unwrap_or_default();
    arrays.flat_map(Array::iter).for_each(|member| joined.push(member.clone()));
    Ok(joined.into())
}

fn flatten(_: &mut dyn CallContext, args: &[Sequence]) -> Result<Sequence> {
    let mut items = Vec::new();
    args[0].flatten_into(&mut items)?;
    Ok(items.into())
}

fn for_each_pair(cx: &mut dyn CallContext, args: &[Sequence]) -> Result<Sequence> {
    let pairs = args.array(0)?.iter().zip(args.array(1)?.iter());
    map_members(cx, args.item(2)?, pairs.map(|(a, b)| [a.clone(), b.clone()]))
}

/// An array with the result of each call as a member.
fn map_members<const N: usize>(
    cx: &mut dyn CallContext,
    action: &Item,
    calls: impl Iterator<Item = [Sequence; N]>,
) -> Result<Sequence> {
    Ok(calls.map(|arguments| invoke(cx, action, arguments)).collect::<Result<Array>>()?.into())
}
