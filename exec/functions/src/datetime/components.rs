//! The components of durations, dates and times.

use twigdb_atomic::{Atomic, Decimal, Duration, Result};
use twigdb_model::{CallContext, Sequence};

use super::{calendar_argument, timezone_value};
use crate::arguments::Arguments;

builtins! {
    "fn:years-from-duration($value as xs:duration?) as xs:integer?" => |_, args| of_duration(args, |d| d.months / 12);
    "fn:months-from-duration($value as xs:duration?) as xs:integer?" => |_, args| of_duration(args, |d| d.months % 12);
    "fn:days-from-duration($value as xs:duration?) as xs:integer?" => |_, args| of_duration(args, |d| d.seconds / 86_400);
    "fn:hours-from-duration($value as xs:duration?) as xs:integer?" => |_, args| of_duration(args, |d| d.seconds / 3600 % 24);
    "fn:minutes-from-duration($value as xs:duration?) as xs:integer?" => |_, args| of_duration(args, |d| d.seconds / 60 % 60);
    "fn:seconds-from-duration($value as xs:duration?) as xs:decimal?" => |_, args| of_duration(args, |d| fractional(d.seconds % 60, d.nanos.into()));
    "fn:year-from-dateTime($value as xs:dateTime?) as xs:integer?" => year;
    "fn:month-from-dateTime($value as xs:dateTime?) as xs:integer?" => month;
    "fn:day-from-dateTime($value as xs:dateTime?) as xs:integer?" => day;
    "fn:hours-from-dateTime($value as xs:dateTime?) as xs:integer?" => hours;
    "fn:minutes-from-dateTime($value as xs:dateTime?) as xs:integer?" => minutes;
    "fn:seconds-from-dateTime($value as xs:dateTime?) as xs:decimal?" => seconds;
    "fn:timezone-from-dateTime($value as xs:dateTime?) as xs:dayTimeDuration?" => timezone;
    "fn:year-from-date($value as xs:date?) as xs:integer?" => year;
    "fn:month-from-date($value as xs:date?) as xs:integer?" => month;
    "fn:day-from-date($value as xs:date?) as xs:integer?" => day;
    "fn:timezone-from-date($value as xs:date?) as xs:dayTimeDuration?" => timezone;
    "fn:hours-from-time($value as xs:time?) as xs:integer?" => hours;
    "fn:minutes-from-time($value as xs:time?) as xs:integer?" => minutes;
    "fn:seconds-from-time($value as xs:time?) as xs:decimal?" => seconds;
    "fn:timezone-from-time($value as xs:time?) as xs:dayTimeDuration?" => timezone;
}

fn of_duration<T: Into<Sequence>>(
    args: &[Sequence],
    component: fn(&Duration) -> T,
) -> Result<Sequence> {
    Ok(match args.optional_atomic(0) {
        Some(Atomic::Duration(value, _)) => component(value).into(),
        _ => Sequence::empty(),
    })
}

fn fractional(seconds: i64, nanos: i64) -> Atomic {
    Atomic::Decimal(Decimal::new(seconds * 1_000_000_000 + nanos, 9).normalize())
}

fn year(_: &mut dyn CallContext, args: &[Sequence]) -> Result<Sequence> {
    Ok(calendar_argument(args, 0).map(|value| i64::from(value.year)).into())
}

fn month(_: &mut dyn CallContext, args: &[Sequence]) -> Result<Sequence> {
    Ok(calendar_argument(args, 0).map(|value| i64::from(value.month)).into())
}

fn day(_: &mut dyn CallContext, args: &[Sequence]) -> Result<Sequence> {
    Ok(calendar_argument(args, 0).map(|value| i64::from(value.day)).into())
}

fn hours(_: &mut dyn CallContext, args: &[Sequence]) -> Result<Sequence> {
    Ok(calendar_argument(args, 0).map(|value| i64::from(value.hour)).into())
}

fn minutes(_: &mut dyn CallContext, args: &[Sequence]) -> Result<Sequence> {
    Ok(calendar_argument(args, 0).map(|value| i64::from(value.minute)).into())
}

fn seconds(_: &mut dyn CallContext, args: &[Sequence]) -> Result<Sequence> {
    Ok(calendar_argument(args, 0)
        .map(|value| fractional(value.second.into(), value.nanosecond.into()))
        .into())
}

fn timezone(_: &mut dyn CallContext, args: &[Sequence]) -> Result<Sequence> {
    Ok(calendar_argument(args, 0).and_then(|value| value.timezone).map(timezone_value).into())
}
