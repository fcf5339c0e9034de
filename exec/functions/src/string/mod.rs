//! Building, slicing and mapping strings. Positions and lengths count characters.

pub(crate) mod collated;
mod unicode;

use twigdb_atomic::memory::check_room;
use twigdb_atomic::names::{collapse_whitespace, is_xml_char};
use twigdb_atomic::{Atomic, Error, Result, Str};
use twigdb_model::{CallContext, Item, Sequence};

use crate::arguments::Arguments;
use crate::numeric::rounding::round_half_ceiling;
use crate::{TextArguments, Values};

builtins! {
    Concat: "fn:concat($first as xs:anyAtomicType?, $second as xs:anyAtomicType?, ...) as xs:string" => @in_place concat;
    StringJoin: "fn:string-join($values as xs:anyAtomicType* [, $separator as xs:string]) as xs:string" => string_join;
    "fn:substring($value as xs:string?, $start as xs:double [, $length as xs:double]) as xs:string" => @text substring;
    "fn:string-length($value as xs:string? := string(.)) as xs:integer" => @text |_, args, out| out.integer(args.strings[0].chars().count() as i64);
    "fn:normalize-space($value as xs:string? := string(.)) as xs:string" => @text |_, args, out| out.string(&collapse_whitespace(args.strings[0]));
    "fn:normalize-unicode($value as xs:string? [, $form as xs:string]) as xs:string" => |_, args| Ok(unicode::normalize(args.string(0), args.optional_string(1).unwrap_or("NFC"))?.into());
    "fn:upper-case($value as xs:string?) as xs:string" => @text |_, args, out| out.string(&args.strings[0].to_uppercase());
    "fn:lower-case($value as xs:string?) as xs:string" => @text |_, args, out| out.string(&args.strings[0].to_lowercase());
    "fn:translate($value as xs:string?, $from as xs:string, $to as xs:string) as xs:string" => @text translate;
    "fn:codepoints-to-string($codepoints as xs:integer*) as xs:string" => codepoints_to_string;
    "fn:string-to-codepoints($value as xs:string?) as xs:integer*" => @text |_, args, out| args.strings[0].chars().try_for_each(|c| out.integer(u32::from(c).into()));
    "fn:codepoint-equal($a as xs:string?, $b as xs:string?) as xs:boolean?" => |_, args| Ok(args.optional_string(0).zip(args.optional_string(1)).map(|(a, b)| a == b).into());
}

fn concat(_: &mut dyn CallContext, args: &mut [Sequence]) -> Result<Sequence> {
    let length = (0..args.len())
        .filter_map(|index| args.optional_atomic(index))
        .map(|value| value.as_str().map_or(1, str::len))
        .sum();
    let mut joined = match args[0].single_mut() {
        Some(Item::Atomic(Atomic::String(first, _))) if first.len() > length / 2 => {
            check_room(length + length / 2)?;
            std::mem::take(first)
        }
        _ => check_room(length).map(|()| Str::with_capacity(length))?,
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
            check_room(2 * joined.len())?;
            joined.push_str(separator);
        }
        value.write_to(&mut joined);
    }
    Ok(joined.into())
}

fn substring(
    _: &mut dyn CallContext,
    args: &TextArguments<'_>,
    out: &mut dyn Values,
) -> Result<()> {
    let start = round_half_ceiling(args.numbers[1]);
    let end =
        if args.len > 2 { start + round_half_ceiling(args.numbers[2]) } else { f64::INFINITY };
    if start.is_nan() || end.is_nan() {
        return out.string("");
    }
    // The casts saturate at both ends.
    let (skipped, through) = ((start - 1.0) as usize, (end - 1.0) as usize);
    let rest = &args.strings[0][byte_offset(args.strings[0], skipped)..];
    out.string(&rest[..byte_offset(rest, through.saturating_sub(skipped))])
}

/// Where the first `characters` characters end.
fn byte_offset(text: &str, characters: usize) -> usize {
    match text.as_bytes().get(..characters) {
        None => text.len(),
        Some(front) if front.is_ascii() => characters,
        Some(_) => text.char_indices().nth(characters).map_or(text.len(), |(offset, _)| offset),
    }
}

fn translate(
    _: &mut dyn CallContext,
    args: &TextArguments<'_>,
    out: &mut dyn Values,
) -> Result<()> {
    let [text, from, to, _] = args.strings;
    // A bit for each low byte among the characters to replace, which clears most others at once.
    let mut is_suspect = [0_u64; 4];
    let bit = |c: char| (c as usize / 64 % 4, 1 << (c as usize % 64));
    from.chars().map(bit).for_each(|(word, bit)| is_suspect[word] |= bit);
    let replaced =
        |c: char| match (is_suspect[bit(c).0] & bit(c).1 != 0).then(|| from.find(c)).flatten() {
            Some(at) => to.chars().nth(from[..at].chars().count()),
            None => Some(c),
        };
    let mut translated = String::with_capacity(text.len());
    translated.extend(text.chars().filter_map(replaced));
    out.string(&translated)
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
