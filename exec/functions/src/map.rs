//! The `map` library.

use twigdb_atomic::{Atomic, Error, Result};
use twigdb_model::{Array, CallContext, Item, Map, Sequence, with_stack};

use crate::arguments::{Arguments, integer_from};
use crate::higher_order::call_each;
use crate::options::Options;

builtins! {
    "map:get($map as map(*), $key as xs:anyAtomicType) as item()*" =>
        |_, args| Ok(args.map(0)?.get(args.atomic(1)?).cloned().unwrap_or_default());
    "map:contains($map as map(*), $key as xs:anyAtomicType) as xs:boolean" => |_, args| Ok(args.map(0)?.contains(args.atomic(1)?).into());
    "map:size($map as map(*)) as xs:integer" => |_, args| integer_from(args.map(0)?.len());
    "map:keys($map as map(*)) as xs:anyAtomicType*" => |_, args| Ok(args.map(0)?.iter().map(|(key, _)| key.clone()).collect());
    "map:entry($key as xs:anyAtomicType, $value as item()*) as map(*)" =>
        |_, args| Ok(Map::from_iter([(args.atomic(0)?.clone(), args[1].clone())]).into());
    "map:put($map as map(*), $key as xs:anyAtomicType, $value as item()*) as map(*)" => @in_place put;
    "map:remove($map as map(*), $keys as xs:anyAtomicType*) as map(*)" => @in_place remove;
    "map:merge($maps as map(*)* [, $options as map(*)]) as map(*)" => @in_place merge;
    "map:find($input as item()*, $key as xs:anyAtomicType) as array(*)" => find;
    "map:for-each($map as map(*), $action as function(xs:anyAtomicType, item()*) as item()*) as item()*" =>
        |cx, args| call_each(cx, args.item(1)?, args.map(0)?.iter().map(|(key, value)| [key.clone().into(), value.clone()]));
}

fn put(_: &mut dyn CallContext, args: &mut [Sequence]) -> Result<Sequence> {
    let mut map = args.map(0)?.clone();
    args[0] = Sequence::empty();
    map.insert(args.atomic(1)?.clone(), args[2].clone());
    Ok(map.into())
}

fn remove(cx: &mut dyn CallContext, args: &mut [Sequence]) -> Result<Sequence> {
    let mut map = args.map(0)?.clone();
    args[0] = Sequence::empty();
    for key in args.atomics(1) {
        cx.check_cancelled()?;
        map.remove(&key);
    }
    Ok(map.into())
}

#[derive(Clone, Copy, PartialEq)]
enum Duplicates {
    Reject,
    UseFirst,
    UseLast,
    Combine,
}

fn merge(cx: &mut dyn CallContext, args: &mut [Sequence]) -> Result<Sequence> {
    use Duplicates::*;
    let choices = [
        ("reject", Reject),
        ("use-first", UseFirst),
        ("use-last", UseLast),
        ("use-any", UseLast),
        ("combine", Combine),
    ];
    let duplicates = Options::of(args, 1).choice("duplicates", &choices)?.unwrap_or(UseFirst);
    let mut items = std::mem::take(&mut args[0]).into_vec()?;
    // The first map grows in place, or if it is shared, shares its structure with the result.
    let mut merged = match items.first_mut() {
        Some(Item::Map(first)) => std::mem::take(first),
        _ => Map::new(),
    };
    let maps = items.iter().filter_map(Item::as_map);
    for (key, value) in maps.flat_map(Map::iter) {
        cx.check_cancelled()?;
        merged.update(key, |old| match (old, duplicates) {
            (None, _) | (_, UseLast) => Ok((key.clone(), value.clone())),
            (Some(old), UseFirst) => Ok(old),
            (Some((key, mut values)), Combine) => {
                values.append(value.clone()).map(|()| (key, values))
            }
            (_, Reject) => Err(Error::new(
                "FOJS0003",
                format!("the key \"{key}\" is in more than one of the merged maps"),
            )),
        })?;
    }
    Ok(merged.into())
}

fn find(_: &mut dyn CallContext, args: &[Sequence]) -> Result<Sequence> {
    let mut found = Array::default();
    find_in(&args[0], args.atomic(1)?, &mut found);
    Ok(found.into())
}

fn find_in(input: &Sequence, key: &Atomic, found: &mut Array) {
    for item in input.as_slice().unwrap_or_default() {
        match item {
            Item::Array(array) => {
                with_stack(|| array.iter().for_each(|member| find_in(member, key, found)))
            }
            Item::Map(map) => {
                if let Some(value) = map.get(key) {
                    found.push(value.clone());
                }
                with_stack(|| map.iter().for_each(|(_, value)| find_in(value, key, found)));
            }
            _ => {}
        }
    }
}
