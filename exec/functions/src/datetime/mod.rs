//! The clock, and making dates and times or moving them between timezones.

pub(crate) mod components;
mod ietf;

use twigdb_atomic::{Atomic, AtomicType, DateTime, Duration, Error, Result, Timezone};
use twigdb_model::{CallContext, Sequence};

use crate::arguments::Arguments;

builtins! {
    "fn:current-dateTime() as xs:dateTimeStamp" => |cx, _| Ok(typed(cx.now(), AtomicType::DateTimeStamp));
    "fn:current-date() as xs:date" => |cx, _| Ok(typed(cx.now(), AtomicType::Date));
    "fn:current-time() as xs:time" => |cx, _| Ok(typed(cx.now(), AtomicType::Time));
    "fn:implicit-timezone() as xs:dayTimeDuration" => |cx, _| Ok(timezone_value(cx.timezone()).into());
    "fn:dateTime($date as xs:date?, $time as xs:time?) as xs:dateTime?" => combine;
    "fn:adjust-dateTime-to-timezone($value as xs:dateTime? [, $timezone as xs:dayTimeDuration?]) as xs:dateTime?" => adjust;
    "fn:adjust-date-to-timezone($value as xs:date? [, $timezone as xs:dayTimeDuration?]) as xs:date?" => adjust;
    "fn:adjust-time-to-timezone($value as xs:time? [, $timezone as xs:dayTimeDuration?]) as xs:time?" => adjust;
    "fn:parse-ietf-date($value as xs:string?) as xs:dateTime?" => |_, args| Ok(args.optional_string(0).map(ietf::parse).transpose()?.into());
}

fn calendar_argument(args: &[Sequence], index: usize) -> Option<DateTime> {
    match args.optional_atomic(index) {
        Some(Atomic::DateTime(value, _)) => Some(*value),
        _ => None,
    }
}

fn typed(value: DateTime, ty: AtomicType) -> Sequence {
    Atomic::DateTime(value.restricted_to(ty), ty).into()
}

fn timezone_value(timezone: Timezone) -> Atomic {
    Atomic::Duration(Duration::from_timezone(timezone), AtomicType::DayTimeDuration)
}

fn combine(_: &mut dyn CallContext, args: &[Sequence]) -> Result<Sequence> {
    let (Some(date), Some(time)) = (calendar_argument(args, 0), calendar_argument(args, 1)) else {
        return Ok(Sequence::empty());
    };
    if date.timezone.zip(time.timezone).is_some_and(|(a, b)| a != b) {
        return Err(Error::new("FORG0008", "the date and the time have different timezones"));
    }
    let timezone = date.timezone.or(time.timezone);
    Ok(typed(
        DateTime { year: date.year, month: date.month, day: date.day, timezone, ..time },
        AtomicType::DateTime,
    ))
}

fn adjust(cx: &mut dyn CallContext, args: &[Sequence]) -> Result<Sequence> {
    let Some(Atomic::DateTime(value, ty)) = args.optional_atomic(0) else {
        return Ok(Sequence::empty());
    };
    let timezone = match args.optional_atomic(1) {
        Some(Atomic::Duration(
            Duration { seconds: seconds @ -50_400..=50_400, nanos: 0, .. },
            _,
        )) if seconds % 60 == 0 => Some((seconds / 60) as Timezone),
        Some(offset) => {
            return Err(Error::new(
                "FODT0003",
                format!("a timezone is whole minutes up to 14 hours, not {offset}"),
            ));
        }
        None => (args.len() == 1).then(|| cx.timezone()),
    };
    Ok(typed(value.adjusted_to(timezone)?, ty.primitive()))
}
