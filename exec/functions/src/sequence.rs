//! Functions that test, cut and rearrange sequences.

use twigdb_atomic::{Error, Result};
use twigdb_model::{CallContext, Occurrence, Sequence};

use crate::arguments::{Arguments, integer_from};

builtins! {
    Count: "fn:count($input as item()*) as xs:integer" => |_, args| integer_from(args[0].len());
    Empty: "fn:empty($input as item()*) as xs:boolean" => |_, args| Ok(args[0].is_empty().into());
    Exists: "fn:exists($input as item()*) as xs:boolean" => |_, args| Ok((!args[0].is_empty()).into());
    ZeroOrOne: "fn:zero-or-one($input as item()*) as item()?" =>
        |_, args| require(&args[0], Occurrence::ZeroOrOne, "FORG0003", "zero-or-one"), PASSES_ITEMS;
    OneOrMore: "fn:one-or-more($input as item()*) as item()+" =>
        |_, args| require(&args[0], Occurrence::OneOrMore, "FORG0004", "one-or-more"), PASSES_ITEMS;
    ExactlyOne: "fn:exactly-one($input as item()*) as item()" =>
        |_, args| require(&args[0], Occurrence::One, "FORG0005", "exactly-one"), PASSES_ITEMS;
    Head: "fn:head($input as item()*) as item()?" => |_, args| Ok(args[0].first().into());
    Tail: "fn:tail($input as item()*) as item()*" => |_, args| Ok(args[0].slice(1..usize::MAX)), PASSES_ITEMS;
    Subsequence: "fn:subsequence($input as item()*, $start as xs:double [, $length as xs:double]) as item()*" => |_, args| Ok(args[0].slice(subsequence_range(args.double(1)?, args.optional_double(2)))), PASSES_ITEMS;
    "fn:insert-before($input as item()*, $position as xs:integer, $inserts as item()*) as item()*" => insert_before;
    "fn:remove($input as item()*, $position as xs:integer) as item()*" => remove;
    Reverse: "fn:reverse($input as item()*) as item()*" => reverse;
    Unordered: "fn:unordered($input as item()*) as item()*" => |_, args| Ok(args[0].clone());
}

fn require(
    input: &Sequence,
    occurrence: Occurrence,
    code: &str,
    function: &str,
) -> Result<Sequence> {
    if occurrence.allows(input.len()) {
        return Ok(input.clone());
    }
    Err(Error::new(code, format!("{function}() was given {} items", input.len())))
}

/// The indexes, from 0, that `fn:subsequence` keeps.
pub fn subsequence_range(start: f64, length: Option<f64>) -> std::ops::Range<usize> {
    let round =
        |value: f64| if value - value.floor() >= 0.5 { value.ceil() } else { value.floor() };
    let first = round(start);
    let end = length.map_or(f64::INFINITY, |length| first + round(length));
    // The casts saturate; NaN fails the comparison.
    if first < end { (first - 1.0) as usize..(end - 1.0) as usize } else { 0..0 }
}

fn insert_before(_: &mut dyn CallContext, args: &[Sequence]) -> Result<Sequence> {
    let index = (args.integer(1)?.max(1) - 1) as usize;
    concatenate(&[args[0].slice(0..index), args[2].clone(), args[0].slice(index..usize::MAX)])
}

fn remove(_: &mut dyn CallContext, args: &[Sequence]) -> Result<Sequence> {
    match usize::try_from(args.integer(1)?) {
        Ok(position @ 1..) => {
            concatenate(&[args[0].slice(0..position - 1), args[0].slice(position..usize::MAX)])
        }
        _ => Ok(args[0].clone()),
    }
}

fn reverse(_: &mut dyn CallContext, args: &[Sequence]) -> Result<Sequence> {
    let mut items = args[0].to_vec()?;
    items.reverse();
    Ok(items.into())
}

pub(crate) fn concatenate(parts: &[Sequence]) -> Result<Sequence> {
    let mut whole = Sequence::empty();
    parts.iter().try_for_each(|part| whole.append(part.clone()))?;
    Ok(whole)
}
