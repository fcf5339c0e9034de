//! The lexical forms of the date and time types.

use std::fmt::{self, Write};

use crate::datetime::{MAX_YEAR, year_overflow};
use crate::scanner::{Scanner, capped_value};
use crate::{AtomicType, DateTime, Result, Timezone, days_in_month};

struct Fields {
    year: bool,
    month: bool,
    day: bool,
    time: bool,
}

impl Fields {
    fn of(ty: AtomicType) -> Self {
        use AtomicType::{Date, GDay, GMonth, GMonthDay, GYear, GYearMonth, Time};
        Self {
            year: !matches!(ty, Time | GMonthDay | GMonth | GDay),
            month: !matches!(ty, Time | GYear | GDay),
            day: !matches!(ty, Time | GYear | GYearMonth | GMonth),
            time: !matches!(ty, Date | GYear | GYearMonth | GMonthDay | GMonth | GDay),
        }
    }

    /// What stands for the fields that are left out before the first.
    fn lead(&self) -> &'static str {
        match (self.year, self.month, self.day) {
            (false, true, _) => "-",
            (false, false, true) => "--",
            _ => "",
        }
    }
}

/// `None` if trimmed `text` is not of the type, and an error if its year is out of range.
pub(crate) fn parse_calendar(text: &str, ty: AtomicType) -> Option<Result<DateTime>> {
    let fields = Fields::of(ty);
    let mut scanner = Scanner::new(text);
    let mut value = DateTime::REFERENCE.restricted_to(ty);
    let mut year = i128::from(value.year);
    scanner.expect(fields.lead())?;
    if fields.year {
        let sign = if scanner.eat("-") { -1 } else { 1 };
        let digits = scanner.digits().filter(|d| d.len() == 4 || (d.len() > 4 && d[0] != b'0'))?;
        year = sign * capped_value(digits);
        value.year = year.clamp(-MAX_YEAR, MAX_YEAR) as i32;
    }
    if fields.month {
        scanner.expect("-")?;
        value.month = scanner.two_digits().filter(|month| (1..=12).contains(month))?;
    }
    if fields.day {
        scanner.expect("-")?;
        value.day = scanner
            .two_digits()
            .filter(|day| (1..=days_in_month(value.year, value.month)).contains(day))?;
    }
    if fields.time {
        scanner.expect(if fields.day { "T" } else { "" })?;
        parse_time(&mut scanner, &mut value)?;
    }
    if !scanner.is_done() {
        value.timezone = Some(parse_timezone(&mut scanner)?);
    }
    if !scanner.is_done() {
        return None;
    }
    if year.abs() > MAX_YEAR {
        return Some(Err(year_overflow()));
    }
    // Adding nothing carries 24:00:00 into the next day.
    Some(if value.hour == 24 {
        value.add_days(0).map(|next| next.restricted_to(ty))
    } else {
        Ok(value)
    })
}

fn parse_time(scanner: &mut Scanner, value: &mut DateTime) -> Option<()> {
    value.hour = scanner.two_digits()?;
    scanner.expect(":")?;
    value.minute = scanner.two_digits().filter(|&minute| minute < 60)?;
    scanner.expect(":")?;
    value.second = scanner.two_digits().filter(|&second| second < 60)?;
    if scanner.eat(".") {
        value.nanosecond = scanner.nanoseconds()?;
    }
    (value.hour < 24 || (value.hour, value.minute, value.second, value.nanosecond) == (24, 0, 0, 0))
        .then_some(())
}

fn parse_timezone(scanner: &mut Scanner) -> Option<Timezone> {
    if scanner.eat("Z") {
        return Some(0);
    }
    let sign = if scanner.eat("-") { -1 } else { scanner.expect("+").map(|()| 1)? };
    let hours = scanner.two_digits()?;
    scanner.expect(":")?;
    let minutes = scanner.two_digits().filter(|&minutes| minutes < 60)?;
    let offset = i16::from(hours) * 60 + i16::from(minutes);
    (offset <= 14 * 60).then_some(sign * offset)
}

pub(crate) fn write_calendar(
    value: &DateTime,
    ty: AtomicType,
    out: &mut impl Write,
) -> fmt::Result {
    let fields = Fields::of(ty);
    out.write_str(fields.lead())?;
    if fields.year {
        write!(out, "{}{:04}", if value.year < 0 { "-" } else { "" }, value.year.unsigned_abs())?;
    }
    if fields.month {
        write!(out, "-{:02}", value.month)?;
    }
    if fields.day {
        write!(out, "-{:02}", value.day)?;
    }
    if fields.time {
        let separator = if fields.day { "T" } else { "" };
        write!(out, "{separator}{:02}:{:02}:{:02}", value.hour, value.minute, value.second)?;
        write_second_fraction(value.nanosecond, out)?;
    }
    match value.timezone {
        None => Ok(()),
        Some(0) => out.write_char('Z'),
        Some(offset) => {
            write!(
                out,
                "{}{:02}:{:02}",
                if offset < 0 { '-' } else { '+' },
                offset.abs() / 60,
                offset.abs() % 60
            )
        }
    }
}

pub(crate) fn write_second_fraction(mut nanoseconds: u32, out: &mut impl Write) -> fmt::Result {
    if nanoseconds == 0 {
        return Ok(());
    }
    let mut width = 9;
    while nanoseconds.is_multiple_of(10) {
        nanoseconds /= 10;
        width -= 1;
    }
    write!(out, ".{nanoseconds:0width$}")
}
