//! Formatting numbers, dates and times by a picture, in English.

mod date;
mod date_picture;
mod digits;
pub(crate) mod english;
mod integer;
mod number;

use twigdb_atomic::names::{is_ncname, split_qname, trim};
use twigdb_atomic::{Atomic, Error, QName, Result};
use twigdb_model::{CallContext, Sequence};

use crate::arguments::Arguments;

builtins! {
    "fn:format-integer($value as xs:integer?, $picture as xs:string [, $language as xs:string?]) as xs:string" => format_integer;
    "fn:format-number($value as xs:numeric?, $picture as xs:string [, $format as xs:string?]) as xs:string" => format_number;
    "fn:format-dateTime($value as xs:dateTime?, $picture as xs:string) as xs:string?" => format_calendar;
    "fn:format-dateTime($value as xs:dateTime?, $picture as xs:string, $language as xs:string?, $calendar as xs:string?, $place as xs:string?) as xs:string?" => format_calendar;
    "fn:format-date($value as xs:date?, $picture as xs:string) as xs:string?" => format_calendar;
    "fn:format-date($value as xs:date?, $picture as xs:string, $language as xs:string?, $calendar as xs:string?, $place as xs:string?) as xs:string?" => format_calendar;
    "fn:format-time($value as xs:time?, $picture as xs:string) as xs:string?" => format_calendar;
    "fn:format-time($value as xs:time?, $picture as xs:string, $language as xs:string?, $calendar as xs:string?, $place as xs:string?) as xs:string?" => format_calendar;
}

/// The calendars that the standard names.
const CALENDARS: &str =
    "AD AH AME AM AP AS BE CB CE CL CS EE FE ISO JE KE KY ME MS NS OS RS SE SH SS TE VE VS";

fn format_integer(_: &mut dyn CallContext, args: &[Sequence]) -> Result<Sequence> {
    let value = args.optional_atomic(0).and_then(Atomic::as_i128);
    Ok(value.map_or(Ok(String::new()), |value| integer::format(value, args.string(1)))?.into())
}

fn format_number(cx: &mut dyn CallContext, args: &[Sequence]) -> Result<Sequence> {
    let symbols = match args.optional_string(2) {
        Some(name) => {
            expand_name(name, cx).and_then(|name| cx.statics().decimal_format(Some(&name)))
        }
        None => cx.statics().decimal_format(None),
    };
    let symbols = symbols.ok_or_else(|| {
        Error::new("FODF1280", format!("no decimal format is named {:?}", args.string(2)))
    })?;
    let value = args.optional_atomic(0).unwrap_or(&Atomic::Double(f64::NAN));
    Ok(number::format(value, args.string(1), &symbols)?.into())
}

/// Where another language or calendar stands in for the one asked for, the result says so.
fn format_calendar(cx: &mut dyn CallContext, args: &[Sequence]) -> Result<Sequence> {
    let Some(Atomic::DateTime(value, ty)) = args.optional_atomic(0) else {
        return Ok(Sequence::empty());
    };
    let mut out = String::new();
    let language = args.string(2).split('-').next().unwrap_or_default();
    if !language.is_empty() && !language.eq_ignore_ascii_case("en") {
        out.push_str("[Language: en]");
    }
    let calendar = args.optional_string(3).unwrap_or("AD");
    let calendar = expand_name(calendar, cx)
        .filter(|name| {
            !name.uri().is_empty() || CALENDARS.split(' ').any(|known| known == name.local())
        })
        .ok_or_else(|| {
            Error::new("FOFD1340", format!("{calendar:?} is not the name of a calendar"))
        })?;
    let calendar = ["AD", "CE", "ISO"]
        .into_iter()
        .find(|supported| calendar.is("", supported))
        .unwrap_or_else(|| {
            out.push_str("[Calendar: AD]");
            "AD"
        });
    date::format(value, *ty, args.string(1), calendar, &mut out)?;
    Ok(out.into())
}

/// Reads `local`, `prefix:local` or `Q{uri}local`.
fn expand_name(text: &str, cx: &dyn CallContext) -> Option<QName> {
    let text = trim(text);
    if let Some((uri, local)) = text.strip_prefix("Q{").and_then(|rest| rest.split_once('}')) {
        return is_ncname(local).then(|| QName::new(uri, "", local));
    }
    match split_qname(text)? {
        ("", local) => Some(QName::unqualified(local)),
        (prefix, local) => Some(QName::new(cx.statics().namespace(prefix)?, prefix, local)),
    }
}
