//! Dates and times in the proleptic Gregorian calendar, with a year zero, to the nanosecond.

use std::time::{SystemTime, UNIX_EPOCH};

use crate::{AtomicType, Error, Result};

pub(crate) const NANOS_PER_SECOND: i128 = 1_000_000_000;

/// Minutes east of UTC.
pub type Timezone = i16;

pub(crate) const MAX_YEAR: i128 = 999_999_999;
const NANOS_PER_DAY: i128 = 86_400 * NANOS_PER_SECOND;

/// A value of any date or time type. Fields that the type lacks hold the values that comparison
/// assumes for them: see `restricted_to`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct DateTime {
    pub year: i32,
    pub month: u8,
    pub day: u8,
    pub hour: u8,
    pub minute: u8,
    pub second: u8,
    pub nanosecond: u32,
    pub timezone: Option<Timezone>,
}

fn is_leap(year: i32) -> bool {
    year % 4 == 0 && (year % 100 != 0 || year % 400 == 0)
}

pub fn days_in_month(year: i32, month: u8) -> u8 {
    match month {
        2 => 28 + u8::from(is_leap(year)),
        4 | 6 | 9 | 11 => 30,
        _ => 31,
    }
}

/// Days from 1970-01-01 to the first day of `year`.
fn days_before_year(year: i64) -> i64 {
    let leap_years_through =
        |year: i64| year.div_euclid(4) - year.div_euclid(100) + year.div_euclid(400);
    (year - 1970) * 365 + leap_years_through(year - 1) - leap_years_through(1969)
}

#[cold]
pub(crate) fn year_overflow() -> Error {
    Error::new("FODT0001", "the year has more than nine digits")
}

impl DateTime {
    /// Midnight on the date that times are compared on.
    pub const REFERENCE: Self = Self {
        year: 1972,
        month: 12,
        day: 31,
        hour: 0,
        minute: 0,
        second: 0,
        nanosecond: 0,
        timezone: None,
    };

    /// The present, in UTC.
    pub fn now() -> Self {
        let elapsed = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
        Self::from_local_nanos(elapsed.as_nanos() as i128, Some(0)).unwrap_or(Self::REFERENCE)
    }

    /// Keeps the fields that `ty` has.
    pub fn restricted_to(self, ty: AtomicType) -> Self {
        let Self { year, month, day, timezone, .. } = self;
        let base = Self { timezone, ..Self::REFERENCE };
        match ty {
            AtomicType::Date => Self { year, month, day, ..base },
            AtomicType::Time => Self { year: base.year, month: base.month, day: base.day, ..self },
            AtomicType::GYearMonth => Self { year, month, day: 1, ..base },
            AtomicType::GYear => Self { year, month: 1, day: 1, ..base },
            AtomicType::GMonthDay => Self { month, day, ..base },
            AtomicType::GMonth => Self { month, day: 1, ..base },
            AtomicType::GDay => Self { day, ..base },
            _ => self,
        }
    }

    /// From 1 for the first of January.
    pub fn day_of_year(&self) -> u16 {
        (1..self.month).map(|month| u16::from(days_in_month(self.year, month))).sum::<u16>()
            + u16::from(self.day)
    }

    /// From 1 for Monday to 7 for Sunday.
    pub fn day_of_week(&self) -> u8 {
        (self.days_since_epoch() + 3).rem_euclid(7) as u8 + 1
    }

    fn days_since_epoch(&self) -> i64 {
        days_before_year(self.year.into()) + i64::from(self.day_of_year()) - 1
    }

    fn local_nanos(&self) -> i128 {
        let seconds =
            i64::from(self.hour) * 3600 + i64::from(self.minute) * 60 + i64::from(self.second);
        i128::from(self.days_since_epoch() * 86_400 + seconds) * NANOS_PER_SECOND
            + i128::from(self.nanosecond)
    }

    /// Nanoseconds since 1970-01-01T00:00:00Z.
    pub fn instant(&self, implicit: Timezone) -> i128 {
        self.local_nanos() - i128::from(self.timezone.unwrap_or(implicit)) * 60 * NANOS_PER_SECOND
    }

    fn from_local_nanos(nanos: i128, timezone: Option<Timezone>) -> Result<Self> {
        let days = nanos.div_euclid(NANOS_PER_DAY);
        // Four hundred years have 146,097 days; the estimate is off by a year at most.
        let estimate = 1970 + (days * 400).div_euclid(146_097);
        if estimate.abs() > MAX_YEAR + 1 {
            return Err(year_overflow());
        }
        let (days, mut year) = (days as i64, estimate as i64 + 1);
        while days_before_year(year) > days {
            year -= 1;
        }
        if i128::from(year).abs() > MAX_YEAR {
            return Err(year_overflow());
        }
        let (mut day, year, mut month) = (days - days_before_year(year), year as i32, 1);
        while day >= i64::from(days_in_month(year, month)) {
            day -= i64::from(days_in_month(year, month));
            month += 1;
        }
        let time = nanos.rem_euclid(NANOS_PER_DAY);
        let seconds = (time / NANOS_PER_SECOND) as u32;
        Ok(Self {
            year,
            month,
            day: day as u8 + 1,
            hour: (seconds / 3600) as u8,
            minute: (seconds / 60 % 60) as u8,
            second: (seconds % 60) as u8,
            nanosecond: (time % NANOS_PER_SECOND) as u32,
            timezone,
        })
    }

    pub(crate) fn add_nanos(&self, nanos: i128) -> Result<Self> {
        Self::from_local_nanos(self.local_nanos() + nanos, self.timezone)
    }

    /// Moves a time around the clock, where whole days make no difference.
    pub(crate) fn add_nanos_to_time(&self, nanos: i128) -> Result<Self> {
        self.add_nanos(nanos % NANOS_PER_DAY)
    }

    pub fn add_days(&self, days: i64) -> Result<Self> {
        self.add_nanos(i128::from(days) * NANOS_PER_DAY)
    }

    /// A day that the new month lacks becomes its last.
    pub(crate) fn add_months(&self, months: i128) -> Result<Self> {
        let total = i128::from(self.year) * 12 + i128::from(self.month) - 1 + months;
        if total.div_euclid(12).abs() > MAX_YEAR {
            return Err(year_overflow());
        }
        let (year, month) = (total.div_euclid(12) as i32, total.rem_euclid(12) as u8 + 1);
        Ok(Self { year, month, day: self.day.min(days_in_month(year, month)), ..*self })
    }

    /// The same instant in another timezone; where either timezone is absent, the same local time.
    pub fn adjusted_to(&self, timezone: Option<Timezone>) -> Result<Self> {
        let shift = timezone.zip(self.timezone).map_or(0, |(new, old)| i128::from(new - old));
        Self { timezone, ..*self }.add_nanos(shift * 60 * NANOS_PER_SECOND)
    }
}
