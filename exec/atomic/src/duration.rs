//! Durations and their lexical forms.

use std::fmt::{self, Write};

use crate::calendar_text::write_second_fraction;
use crate::datetime::NANOS_PER_SECOND;
use crate::scanner::{Scanner, capped_value};
use crate::{AtomicType, Error, Result, Timezone};

/// A number of months and a number of seconds. No two fields have opposite signs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Duration {
    pub months: i64,
    pub seconds: i64,
    pub nanos: i32,
}

#[cold]
pub(crate) fn duration_overflow() -> Error {
    Error::new("FODT0002", "the duration is too long")
}

impl Duration {
    pub(crate) fn new(months: i128, nanos: i128) -> Result<Self> {
        Ok(Self {
            months: months.try_into().map_err(|_| duration_overflow())?,
            seconds: (nanos / NANOS_PER_SECOND).try_into().map_err(|_| duration_overflow())?,
            nanos: (nanos % NANOS_PER_SECOND) as i32,
        })
    }

    pub fn from_timezone(timezone: Timezone) -> Self {
        Self { seconds: i64::from(timezone) * 60, ..Self::default() }
    }

    /// The length of all but the months.
    pub fn total_nanos(&self) -> i128 {
        i128::from(self.seconds) * NANOS_PER_SECOND + i128::from(self.nanos)
    }

    /// Keeps the part that `ty` has.
    pub(crate) fn restricted_to(self, ty: AtomicType) -> Self {
        match ty {
            AtomicType::YearMonthDuration => Self { months: self.months, ..Self::default() },
            AtomicType::DayTimeDuration => Self { months: 0, ..self },
            _ => self,
        }
    }

    /// `None` if trimmed `text` is not of the type, and an error if it is out of range.
    pub(crate) fn parse(text: &str, ty: AtomicType) -> Option<Result<Self>> {
        let (sign, text) = text.strip_prefix('-').map_or((1, text), |rest| (-1, rest));
        let text =
            text.strip_prefix('P').filter(|rest| !rest.is_empty() && !rest.ends_with('T'))?;
        let (date, time) = text.split_once('T').unwrap_or((text, ""));
        let ([years, months, days], _) = parse_components(date, ["Y", "M", "D"])?;
        let ([hours, minutes, seconds], fraction) = parse_components(time, ["H", "M", "S"])?;
        let is_allowed = match ty {
            AtomicType::YearMonthDuration => days.is_none() && time.is_empty(),
            AtomicType::DayTimeDuration => years.is_none() && months.is_none(),
            _ => true,
        };
        let times = |component: Option<i128>, unit: i128| sign * component.unwrap_or(0) * unit;
        let seconds =
            times(days, 86_400) + times(hours, 3600) + times(minutes, 60) + times(seconds, 1);
        let nanos = seconds * NANOS_PER_SECOND + sign * i128::from(fraction);
        is_allowed.then(|| Self::new(times(years, 12) + times(months, 1), nanos))
    }

    pub(crate) fn write(&self, ty: AtomicType, out: &mut impl Write) -> fmt::Result {
        if *self == Self::default() {
            return out.write_str(if ty == AtomicType::YearMonthDuration { "P0M" } else { "PT0S" });
        }
        out.write_str(if self.months < 0 || self.total_nanos() < 0 { "-P" } else { "P" })?;
        let (months, seconds) = (self.months.unsigned_abs(), self.seconds.unsigned_abs());
        write_components(&[(months / 12, 'Y'), (months % 12, 'M'), (seconds / 86_400, 'D')], out)?;
        if seconds % 86_400 != 0 || self.nanos != 0 {
            out.write_char('T')?;
            write_components(&[(seconds / 3600 % 24, 'H'), (seconds / 60 % 60, 'M')], out)?;
        }
        if seconds % 60 != 0 || self.nanos != 0 {
            write!(out, "{}", seconds % 60)?;
            write_second_fraction(self.nanos.unsigned_abs(), out)?;
            out.write_char('S')?;
        }
        Ok(())
    }
}

fn write_components(components: &[(u64, char)], out: &mut impl Write) -> fmt::Result {
    components
        .iter()
        .filter(|(count, _)| *count != 0)
        .try_for_each(|(count, unit)| write!(out, "{count}{unit}"))
}

/// The counts of `units`, each optional but in that order, and the nanoseconds of a fraction.
fn parse_components(text: &str, units: [&str; 3]) -> Option<([Option<i128>; 3], u32)> {
    let mut scanner = Scanner::new(text);
    let (mut counts, mut fraction, mut next) = ([None; 3], 0, 0);
    while !scanner.is_done() {
        let count = capped_value(scanner.digits()?);
        if scanner.eat(".") {
            fraction = scanner.nanoseconds().filter(|_| scanner.peek() == Some(b'S'))?;
        }
        let unit = (next..3).find(|&unit| scanner.eat(units[unit]))?;
        counts[unit] = Some(count);
        next = unit + 1;
    }
    Some((counts, fraction))
}
