//! Comparing and searching strings under a collation.

use std::borrow::Cow;

use twigdb_atomic::names::{tokens, trim};
use twigdb_atomic::{Atomic, AtomicType, Result};
use twigdb_model::{CallContext, Sequence};

use crate::arguments::Arguments;

builtins! {
    Contains: "fn:contains($value as xs:string?, $part as xs:string? [, $collation as xs:string]) as xs:boolean" => |cx, args| keys(cx, args).map(|(value, part)| value.contains(&*part).into());
    StartsWith: "fn:starts-with($value as xs:string?, $part as xs:string? [, $collation as xs:string]) as xs:boolean" => |cx, args| keys(cx, args).map(|(value, part)| value.starts_with(&*part).into());
    "fn:ends-with($value as xs:string?, $part as xs:string? [, $collation as xs:string]) as xs:boolean" => |cx, args| keys(cx, args).map(|(value, part)| value.ends_with(&*part).into());
    "fn:substring-before($value as xs:string?, $part as xs:string? [, $collation as xs:string]) as xs:string" => |cx, args| Ok(split(cx, args)?.0.into());
    "fn:substring-after($value as xs:string?, $part as xs:string? [, $collation as xs:string]) as xs:string" => |cx, args| Ok(split(cx, args)?.1.into());
    "fn:compare($a as xs:string?, $b as xs:string? [, $collation as xs:string]) as xs:integer?" => compare;
    "fn:contains-token($values as xs:string*, $token as xs:string [, $collation as xs:string]) as xs:boolean" => contains_token;
    "fn:collation-key($value as xs:string [, $collation as xs:string]) as xs:base64Binary" => collation_key;
}

fn keys<'a>(cx: &dyn CallContext, args: &'a [Sequence]) -> Result<(Cow<'a, str>, Cow<'a, str>)> {
    let collation = args.collation(2, cx)?;
    Ok((collation.key(args.string(0)), collation.key(args.string(1))))
}

/// The text on either side of the first match; both are empty if there is none.
fn split<'a>(cx: &dyn CallContext, args: &'a [Sequence]) -> Result<(&'a str, &'a str)> {
    let (text, (value, part)) = (args.string(0), keys(cx, args)?);
    Ok(value.find(&*part).map_or(("", ""), |at| (&text[..at], &text[at + part.len()..])))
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
