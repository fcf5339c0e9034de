//! The dates of mail and HTTP headers, for `fn:parse-ietf-date`.

use std::sync::LazyLock;

use regex::Regex;
use twigdb_atomic::names::collapse_whitespace;
use twigdb_atomic::{Atomic, AtomicType, Error, Result, cast_str};

use crate::format::english::{DAYS, MONTHS};

/// Hours from UTC.
const ZONES: [(&str, i8); 11] = [
    ("UTC", 0),
    ("UT", 0),
    ("GMT", 0),
    ("EST", -5),
    ("EDT", -4),
    ("CST", -6),
    ("CDT", -5),
    ("MST", -7),
    ("MDT", -6),
    ("PST", -8),
    ("PDT", -7),
];

/// The layouts of RFC 822 and of C's `asctime`, for text whose whitespace is collapsed.
static LAYOUTS: LazyLock<[Regex; 2]> = LazyLock::new(|| {
    let weekday = DAYS.map(|day| format!("{day}|{}", &day[..3])).join("|");
    let zone = ZONES.map(|(name, _)| name).join("|");
    let offset = format!(
        r"(?<sign>[+-])(?<zone_hours>\d\d??):?(?<zone_minutes>\d\d)?(?: ?\( ?(?:{zone}) ?\))?"
    );
    let time = format!(
        r"(?<hours>\d\d?):(?<minutes>\d\d)(?::(?<seconds>\d\d(?:\.\d+)?))?(?: ?(?:(?<zone>{zone})|{offset}))?"
    );
    let (day, month, year, gap) =
        (r"(?<day>\d\d?)", "(?<month>[a-z]{3})", r"(?<year>\d\d(?:\d\d)?)", "(?: | ?- ?)");
    [format!("{day}{gap}{month}{gap}{year} {time}"), format!("{month}{gap}{day} {time} {year}")]
        .map(|layout| {
            Regex::new(&format!("(?i-u)^(?:(?:{weekday}),? )?{layout}$"))
                .expect("the layouts are valid patterns")
        })
});

pub(super) fn parse(text: &str) -> Result<Atomic> {
    let value = lexical_form(&collapse_whitespace(text))
        .and_then(|form| cast_str(&form, AtomicType::DateTime).ok());
    value.ok_or_else(|| {
        Error::new(
            "FORG0010",
            format!("{text:?} is not a date such as \"Wed, 06 Jun 1994 07:29:35 GMT\""),
        )
    })
}

fn lexical_form(text: &str) -> Option<String> {
    let fields = LAYOUTS.iter().find_map(|layout| layout.captures(text))?;
    let field = |name| fields.name(name).map_or("", |found| found.as_str());
    let month =
        MONTHS.iter().position(|month| month[..3].eq_ignore_ascii_case(field("month")))? + 1;
    let century = if field("year").len() == 2 { "19" } else { "" };
    let zone = match field("sign") {
        "" => {
            let named = ZONES.iter().find(|(name, _)| name.eq_ignore_ascii_case(field("zone")));
            format!("{:+03}:00", named.map_or(0, |(_, hours)| *hours))
        }
        sign => format!("{sign}{:0>2}:{:0>2}", field("zone_hours"), field("zone_minutes")),
    };
    let [year, day, hours, minutes, seconds] =
        ["year", "day", "hours", "minutes", "seconds"].map(field);
    Some(format!("{century}{year}-{month:02}-{day:0>2}T{hours:0>2}:{minutes}:{seconds:0>2}{zone}"))
}

#[cfg(test)]
mod tests {
    #[test]
    fn both_layouts_are_read_and_impossible_dates_refused() {
        let parse = |text| super::parse(text).map(|value| value.to_string()).ok();
        assert_eq!(parse("Sunday, 06-Nov-94 08:49 -530").unwrap(), "1994-11-06T08:49:00-05:30");
        assert_eq!(parse("sun nov  6 8:49:37.5 pdt 1994").unwrap(), "1994-11-06T08:49:37.5-07:00");
        assert_eq!(parse("29 Feb 2014 19:36:01 GMT"), None);
    }
}
