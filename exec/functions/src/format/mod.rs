//! Formatting numbers, dates and times by a picture, in English.

mod date;
mod date_picture;
mod digits;
pub(crate) mod english;
mod integer;
mod number;
mod place;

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
    let calendar =
        args.optional_string(3).map_or(Ok(Some("AD")), |name| supported_calendar(name, cx))?;
    let calendar = calendar.unwrap_or_else(|| {
        out.push_str("[Calendar: AD]");
        "AD"
    });
    // A two-letter country code such as GB can also be the old name of a timezone.
    let place = args.optional_string(4).filter(|place| place.len() > 2);
    let local = place.and_then(|place| place::local_time(value, *ty, place, cx.now().year));
    let (value, zone_name) = local.as_ref().map_or((value, ""), |(value, name)| (value, name));
    date::format(value, *ty, args.string(1), date::Names { calendar, zone_name }, &mut out)?;
    Ok(out.into())
}

fn supported_calendar(name: &str, cx: &dyn CallContext) -> Result<Option<&'static str>> {
    let calendar = expand_name(name, cx)
        .filter(|name| {
            !name.uri().is_empty() || CALENDARS.split(' ').any(|known| known == name.local())
        })
        .ok_or_else(|| Error::new("FOFD1340", format!("{name:?} is not the name of a calendar")))?;
    Ok(["AD", "CE", "ISO"].into_iter().find(|supported| calendar.is("", supported)))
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

#[cfg(test)]
mod tests {
    use twigdb_atomic::{AtomicType, DateTime, DecimalFormat};

    use super::*;

    #[test]
    fn any_picture_gives_text_or_its_own_error() {
        let mut random = fastrand::Rng::with_seed(4);
        let signs: Vec<char> = "0019##,,.;e%-*NnWwIiaotZ٠é ".chars().collect();
        let numbers = [0.0, -1.5, 1e-320, f64::MAX];
        let moment = DateTime { year: -999_999_999, timezone: Some(-839), ..DateTime::REFERENCE };
        let names = date::Names { calendar: "AD", zone_name: "" };
        for _ in 0..20_000 {
            let picture: String =
                (0..random.usize(..7)).map(|_| signs[random.usize(..signs.len())]).collect();
            let number = numbers[random.usize(..numbers.len())].into();
            let whole = random.i128(..) >> random.u32(32..128);
            for outcome in [
                number::format(&number, &picture, &DecimalFormat::default()),
                integer::format(whole, &picture),
            ] {
                assert!(
                    outcome.map_or_else(|error| error.is("FODF1310"), |text| !text.is_empty()),
                    "{picture}"
                );
            }
            let marker = format!(
                "[{}{picture}]",
                random.choice("YMFPfZzE".chars().collect::<Vec<_>>()).unwrap()
            );
            let mut out = String::new();
            let outcome = date::format(&moment, AtomicType::DateTime, &marker, names, &mut out);
            assert!(
                outcome.map_or_else(|error| error.is("FOFD1340"), |()| !out.is_empty()),
                "{marker}"
            );
        }
    }
}
