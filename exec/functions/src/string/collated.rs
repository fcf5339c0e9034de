//! Comparing and searching strings under a collation.

use twigdb_atomic::names::{tokens, trim};
use twigdb_atomic::{Atomic, AtomicType, Part, Result};
use twigdb_model::{CallContext, Sequence};

use crate::TextArguments;
use crate::arguments::Arguments;

builtins! {
    Contains: "fn:contains($value as xs:string?, $part as xs:string? [, $collation as xs:string]) as xs:boolean" => @text |cx, args, out| out.boolean(has(cx, args, Part::Anywhere)?);
    StartsWith: "fn:starts-with($value as xs:string?, $part as xs:string? [, $collation as xs:string]) as xs:boolean" => @text |cx, args, out| out.boolean(has(cx, args, Part::Start)?);
    "fn:ends-with($value as xs:string?, $part as xs:string? [, $collation as xs:string]) as xs:boolean" => @text |cx, args, out| out.boolean(has(cx, args, Part::End)?);
    "fn:substring-before($value as xs:string?, $part as xs:string? [, $collation as xs:string]) as xs:string" => @text |cx, args, out| out.string(split(cx, args)?.0);
    "fn:substring-after($value as xs:string?, $part as xs:string? [, $collation as xs:string]) as xs:string" => @text |cx, args, out| out.string(split(cx, args)?.1);
    "fn:compare($a as xs:string?, $b as xs:string? [, $collation as xs:string]) as xs:integer?" => compare;
    ContainsToken: "fn:contains-token($values as xs:string*, $token as xs:string [, $collation as xs:string]) as xs:boolean" => contains_token;
    "fn:collation-key($value as xs:string [, $collation as xs:string]) as xs:base64Binary" => collation_key;
}

#[inline]
fn has(cx: &dyn CallContext, args: &TextArguments<'_>, place: Part) -> Result<bool> {
    args.collation(2, cx)?.has(args.strings[0], args.strings[1], place)
}

/// The text on either side of the first match; both are empty if there is none.
fn split<'a>(cx: &dyn CallContext, args: &TextArguments<'a>) -> Result<(&'a str, &'a str)> {
    let text = args.strings[0];
    Ok(args
        .collation(2, cx)?
        .find(text, args.strings[1], Part::Anywhere)?
        .map_or(("", ""), |found| (&text[..found.start], &text[found.end..])))
}

fn compare(cx: &mut dyn CallContext, args: &[Sequence]) -> Result<Sequence> {
    let collation = args.collation(2, cx)?;
    Ok(args
        .optional_string(0)
        .zip(args.optional_string(1))
        .map(|(a, b)| collation.compare(a, b) as i64)
        .into())
}

fn contains_token(cx: &mut dyn CallContext, args: &[Sequence]) -> Result<Sequence> {
    let (collation, wanted) = (args.collation(2, cx)?, trim(args.string(1)));
    Ok(args
        .atomics(0)
        .any(|value| tokens(&value.to_str()).any(|token| collation.equal(token, wanted)))
        .into())
}

fn collation_key(cx: &mut dyn CallContext, args: &[Sequence]) -> Result<Sequence> {
    let key = args.collation(1, cx)?.key(args.string(0));
    Ok(Atomic::Binary(key.as_bytes().into(), AtomicType::Base64Binary).into())
}
