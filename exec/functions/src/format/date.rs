//! Writes the components of a date or time (Functions and Operators 3.1, section 9.8.4).

use twigdb_atomic::names::digit_value;
use twigdb_atomic::{AtomicType, DateTime, Error, Result, Timezone};

use super::date_picture::{self, Marker, Piece, invalid};
use super::digits::DigitPattern;
use super::english::{Case, DAYS, MONTHS};
use super::integer::Numbering;

#[derive(Clone, Copy)]
pub(super) struct Names<'a> {
    /// AD, CE or ISO, which differ only in the names of their eras.
    pub calendar: &'a str,
    /// The abbreviation of the value's timezone; empty if no place was given.
    pub zone_name: &'a str,
}

pub(super) fn format(
    value: &DateTime,
    ty: AtomicType,
    picture: &str,
    names: Names,
    out: &mut String,
) -> Result<()> {
    let absent = match ty {
        AtomicType::Date => "HhPmsf",
        AtomicType::Time => "YMDdFWwE",
        _ => "",
    };
    for piece in date_picture::parse(picture)? {
        match piece {
            Piece::Text(text) => out.push_str(text),
            Piece::Marker(Marker { component, .. }) if absent.contains(component) => {
                return Err(Error::new(
                    "FOFD1350",
                    format!("an {ty} has no component [{component}]"),
                ));
            }
            Piece::Marker(marker) => out.push_str(&component(value, &marker, names)?),
        }
    }
    Ok(())
}

fn component(value: &DateTime, marker: &Marker, names: Names) -> Result<String> {
    let Names { calendar, zone_name } = names;
    let case = match marker.token.as_str() {
        "N" => Some(Case::Upper),
        "n" => Some(Case::Lower),
        "Nn" => Some(Case::Title),
        _ => None,
    };
    let name = |name: &str| Ok(fit_name(&case.unwrap_or(Case::Lower).apply(name), marker));
    // A week belongs to the year and the month that hold its Thursday.
    let thursday = || value.add_days(4 - i64::from(value.day_of_week()));
    let number = match marker.component {
        'M' if case.is_some() => return name(MONTHS[usize::from(value.month) - 1]),
        'F' if !matches!(Numbering::parse(&marker.token), Ok(Some(_)) | Err(_)) => {
            return name(DAYS[usize::from(value.day_of_week()) - 1]);
        }
        'P' => return name(if value.hour < 12 { "Am" } else { "Pm" }),
        'C' => return name(calendar),
        'E' => return name(era(value.year, calendar)),
        'f' => return fraction(value.nanosecond, marker),
        // The database gives digits for a timezone that has no abbreviation.
        'Z' | 'z' if case.is_some() && zone_name.starts_with(char::is_alphabetic) => {
            return name(zone_name);
        }
        'Z' | 'z' => return timezone(value.timezone, marker),
        'Y' => value.year.unsigned_abs(),
        'M' => value.month.into(),
        'D' => value.day.into(),
        'd' => value.day_of_year().into(),
        'F' => value.day_of_week().into(),
        'W' => thursday()?.day_of_year().div_ceil(7).into(),
        'w' => thursday()?.day.div_ceil(7).into(),
        'H' => value.hour.into(),
        'h' => ((value.hour + 11) % 12 + 1).into(),
        'm' => value.minute.into(),
        _ => value.second.into(),
    };
    integer(number.into(), marker)
}

fn era(year: i32, calendar: &str) -> &'static str {
    match calendar {
        "ISO" if year < 0 => "-",
        "ISO" => "",
        "CE" if year < 1 => "BCE",
        "CE" => "CE",
        _ if year < 1 => "BC",
        _ => "AD",
    }
}

/// Shortens to the customary three letters where that fits, and pads with spaces.
fn fit_name(name: &str, marker: &Marker) -> String {
    let length = match marker.max_width {
        Some(max) if name.len() > max => max.min(marker.min_width.unwrap_or(0).max(3)),
        _ => name.len(),
    };
    pad(name[..length].to_owned(), marker)
}

fn pad(text: String, marker: &Marker) -> String {
    let missing = marker.min_width.unwrap_or(0).saturating_sub(text.chars().count());
    text + &" ".repeat(missing)
}

fn integer(mut number: u128, marker: &Marker) -> Result<String> {
    let default_width =
        if matches!(marker.component, 'm' | 's') && marker.min_width.is_none() { 2 } else { 1 };
    let mut numbering = Numbering::parse(&marker.token)
        .map_err(invalid)?
        .unwrap_or(Numbering::decimal(default_width));
    let mut year_digits = marker.max_width;
    if let Numbering::Digits(pattern) = &mut numbering {
        year_digits =
            year_digits.or((pattern.width() > 1 && !marker.has_width).then_some(pattern.width()));
        widen(pattern, marker);
    }
    if marker.component == 'Y'
        && let Some(digits @ ..10) = year_digits
    {
        number %= 10u128.pow(digits as u32);
    }
    Ok(pad(numbering.format(number, marker.modifier == Some('o')), marker))
}

/// Makes as many digits mandatory as the minimum width asks for.
fn widen(pattern: &mut DigitPattern, marker: &Marker) {
    let missing = marker.min_width.unwrap_or(0).saturating_sub(pattern.mandatory);
    pattern.mandatory += missing;
    pattern.optional = pattern.optional.saturating_sub(missing);
}

/// Fractional seconds are truncated, never rounded.
fn fraction(nanosecond: u32, marker: &Marker) -> Result<String> {
    let mirrored: String = marker.token.chars().rev().collect();
    let mut pattern = digit_pattern(&mirrored)?.unwrap_or(DigitPattern::plain('0', 1));
    let unlimited = pattern.width() == 1 || marker.has_width;
    widen(&mut pattern, marker);
    let most = marker.max_width.unwrap_or(if unlimited { 9 } else { 0 }).max(pattern.width());
    let digits = format!("{nanosecond:09}");
    Ok(pattern.format_fraction(digits[..most.min(9)].trim_end_matches('0')))
}

fn digit_pattern(token: &str) -> Result<Option<DigitPattern>> {
    token
        .contains(|c| digit_value(c).is_some())
        .then(|| DigitPattern::parse(token).map_err(invalid))
        .transpose()
}

fn timezone(timezone: Option<Timezone>, marker: &Marker) -> Result<String> {
    let is_military = marker.token == "Z";
    let Some(offset) = timezone else {
        return Ok(if is_military { "J" } else { "" }.to_owned());
    };
    let (hours, minutes) = (offset.unsigned_abs() / 60, offset.unsigned_abs() % 60);
    if is_military && minutes == 0 && hours <= 12 {
        let letters = if offset < 0 { "ZNOPQRSTUVWXY" } else { "ZABCDEFGHIKLM" };
        return Ok(letters[hours.into()..=hours.into()].to_owned());
    }
    if offset == 0 && marker.modifier == Some('t') {
        return Ok("Z".to_owned());
    }
    // Any other offset has several names, which only a place could choose between.
    if offset == 0 && marker.token == "N" {
        return Ok("GMT".to_owned());
    }
    let pattern = digit_pattern(&marker.token)?
        .unwrap_or(DigitPattern { separators: vec![(2, ':')], ..DigitPattern::plain('0', 4) });
    let padded = |number: u16, width: usize| {
        DigitPattern::plain(pattern.zero, width).format(&number.to_string())
    };
    let digits = match pattern.separators.first() {
        Some(&(position, separator)) => {
            format!(
                "{}{separator}{}",
                padded(hours, pattern.mandatory.saturating_sub(position)),
                padded(minutes, 2)
            )
        }
        None if pattern.width() > 2 => padded(hours * 100 + minutes, pattern.mandatory.max(3)),
        None if minutes == 0 => padded(hours, pattern.mandatory),
        None => format!("{}:{}", padded(hours, pattern.mandatory), padded(minutes, 2)),
    };
    Ok(format!(
        "{}{}{digits}",
        if marker.component == 'z' { "GMT" } else { "" },
        if offset < 0 { '-' } else { '+' }
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn components_follow_their_markers() {
        let value = DateTime {
            year: 2002,
            hour: 15,
            minute: 58,
            second: 5,
            nanosecond: 762_000_000,
            timezone: Some(-330),
            ..DateTime::REFERENCE
        };
        for (picture, expected) in [
            ("[[[Y0001]-[M01]-[D01]]]", "[2002-12-31]"),
            ("[D1o] [MNn], [Y01]", "31st December, 02"),
            ("[FNn,*-3] [MN,*-3] [YI]", "Tue DEC MMII"),
            ("[d] [W] [F1]", "365 1 2"),
            ("[h]:[m]:[s].[f01] [PN]", "3:58:05.76 PM"),
            ("[Z] [z0] [Z0000] [ZZ]", "-05:30 GMT-5:30 -0530 -05:30"),
        ] {
            let mut out = String::new();
            format(
                &value,
                AtomicType::DateTime,
                picture,
                Names { calendar: "AD", zone_name: "" },
                &mut out,
            )
            .unwrap();
            assert_eq!(out, expected);
        }
    }
}
