//! Building, slicing and mapping strings. Positions and lengths count characters.

pub(crate) mod collated;
mod unicode;

use std::borrow::Cow;
use std::collections::HashMap;

use twigdb_atomic::names::{collapse_whitespace, is_xml_char};
use twigdb_atomic::{Atomic, Error, Result, Str};
use twigdb_model::{CallContext, Item, Sequence};

use crate::arguments::Arguments;
use crate::numeric::rounding::round_half_ceiling;

builtins! {
    Concat: "fn:concat($first as xs:anyAtomicType?, $second as xs:anyAtomicType?, ...) as xs:string" => @in_place concat;
    "fn:string-join($values as xs:anyAtomicType* [, $separator as xs:string]) as xs:string" => string_join;
    "fn:substring($value as xs:string?, $start as xs:double [, $length as xs:double]) as xs:string" => substring;
    StringLength: "fn:string-length($value as xs:string? := string(.)) as xs:integer" => |_, args| Ok((args.string(0).chars().count() as i64).into());
    "fn:normalize-space($value as xs:string? := string(.)) as xs:string" => normalize_space;
    "fn:normalize-unicode($value as xs:string? [, $form as xs:string]) as xs:string" => |_, args| Ok(unicode::normalize(args.string(0), args.optional_string(1).unwrap_or("NFC"))?.into());
    "fn:upper-case($value as xs:string?) as xs:string" => |_, args| Ok(args.string(0).to_uppercase().into());
    "fn:lower-case($value as xs:string?) as xs:string" => |_, args| Ok(args.string(0).to_lowercase().into());
    "fn:translate($value as xs:string?, $from as xs:string, $to as xs:string) as xs:string" => translate;
    "fn:codepoints-to-string($codepoints as xs:integer*) as xs:string" => codepoints_to_string;
    "fn:string-to-codepoints($value as xs:string?) as xs:integer*" => |_, args| Ok(args.string(0).chars().map(|c| i64::from(u32::from(c))).collect());
    "fn:codepoint-equal($a as xs:string?, $b as xs:string?) as xs:boolean?" => |_, args| Ok(args.optional_string(0).zip(args.optional_string(1)).map(|(a, b)| a == b).into());
}

/// The longest string that a query may build by repetition, so that a runaway one is an error
/// rather than the end of the process.
const MAX_BYTES: usize = 1 << 31;

pub(crate) fn check_length(bytes: usize) -> Result<()> {
    if bytes > MAX_BYTES {
        Err(Error::limit("a string would be longer than 2 GiB"))
    } else {
        Ok(())
    }
}

fn concat(_: &mut dyn CallContext, args: &mut [Sequence]) -> Result<Sequence> {
    let length = (0..args.len())
        .filter_map(|index| args.optional_atomic(index))
        .map(|value| value.as_str().map_or(1, str::len))
        .sum();
    check_length(length)?;
    let mut joined = match args[0].single_mut() {
        Some(Item::Atomic(Atomic::String(first, _))) if first.len() > length / 2 => {
            std::mem::take(first)
        }
        _ => Str::with_capacity(length),
    };
    for value in (0..args.len()).filter_map(|index| args.optional_atomic(index)) {
        joined.push_str(&value.to_str());
    }
    Ok(joined.into())
}

fn string_join(cx: &mut dyn CallContext, args: &[Sequence]) -> Result<Sequence> {
    let (mut joined, separator) = (String::new(), args.string(1));
    for (index, value) in args.atomics(0).enumerate() {
        if index > 0 {
            cx.check_cancelled()?;
            check_length(joined.len())?;
            joined.push_str(separator);
        }
        value.write_to(&mut joined);
    }
    Ok(joined.into())
}

fn substring(_: &mut dyn CallContext, args: &[Sequence]) -> Result<Sequence> {
    let start = round_half_ceiling(args.double(1)?);
    let end =
        args.optional_double(2).map_or(f64::INFINITY, |length| start + round_half_ceiling(length));
    if start.is_nan() || end.is_nan() {
        return Ok("".into());
    }
    // The casts saturate at both ends.
    let (skipped, through) = ((start - 1.0) as usize, (end - 1.0) as usize);
    let rest = args.string(0);
    let rest = &rest[byte_offset(rest, skipped)..];
    Ok(rest[..byte_offset(rest, through.saturating_sub(skipped))].into())
}

/// Where the first `characters` characters end.
fn byte_offset(text: &str, characters: usize) -> usize {
    match text.as_bytes().get(..characters) {
        None => text.len(),
        Some(front) if front.is_ascii() => characters,
        Some(_) => text.char_indices().nth(characters).map_or(text.len(), |(offset, _)| offset),
    }
}

fn normalize_space(_: &mut dyn CallContext, args: &[Sequence]) -> Result<Sequence> {
    Ok(match (collapse_whitespace(args.string(0)), args.optional_atomic(0)) {
        (Cow::Borrowed(text), Some(value)) if text.len() == args.string(0).len() => {
            value.to_str().into()
        }
        (text, _) => Atomic::string(text).into(),
    })
}

fn translate(_: &mut dyn CallContext, args: &[Sequence]) -> Result<Sequence> {
    let mut ascii = [None; 128];
    let mut others = HashMap::new();
    let mut replacements = args.string(2).chars();
    for from in args.string(1).chars() {
        let to = replacements.next();
        match ascii.get_mut(from as usize) {
            Some(slot) => slot.get_or_insert(to),
            None => others.entry(from).or_insert(to),
        };
    }
    let replace = |c: char| {
        ascii
            .get(c as usize)
            .map_or_else(|| others.get(&c).copied(), |slot| *slot)
            .unwrap_or(Some(c))
    };
    Ok(args.string(0).chars().filter_map(replace).collect::<String>().into())
}

fn codepoints_to_string(_: &mut dyn CallContext, args: &[Sequence]) -> Result<Sequence> {
    let character = |value: Atomic| {
        let c = value
            .as_i64()
            .and_then(|code| char::from_u32(code.try_into().ok()?))
            .filter(|&c| is_xml_char(c));
        c.ok_or_else(|| {
            Error::new("FOCH0001", format!("{value} is not the codepoint of an XML character"))
        })
    };
    Ok(args.atomics(0).map(character).collect::<Result<String>>()?.into())
}
