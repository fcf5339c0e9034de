//! English names and numbers.

pub(crate) const MONTHS: [&str; 12] = [
    "January",
    "February",
    "March",
    "April",
    "May",
    "June",
    "July",
    "August",
    "September",
    "October",
    "November",
    "December",
];
pub(crate) const DAYS: [&str; 7] =
    ["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"];

const UNITS: [&str; 20] = [
    "Zero",
    "One",
    "Two",
    "Three",
    "Four",
    "Five",
    "Six",
    "Seven",
    "Eight",
    "Nine",
    "Ten",
    "Eleven",
    "Twelve",
    "Thirteen",
    "Fourteen",
    "Fifteen",
    "Sixteen",
    "Seventeen",
    "Eighteen",
    "Nineteen",
];
const TENS: [&str; 8] =
    ["Twenty", "Thirty", "Forty", "Fifty", "Sixty", "Seventy", "Eighty", "Ninety"];
const THOUSANDS: [&str; 9] = [
    "Thousand",
    "Million",
    "Billion",
    "Trillion",
    "Quadrillion",
    "Quintillion",
    "Sextillion",
    "Septillion",
    "Octillion",
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Case {
    Lower,
    Upper,
    Title,
}

impl Case {
    /// Converts text that is in title case.
    pub fn apply(self, text: &str) -> String {
        match self {
            Self::Lower => text.to_lowercase(),
            Self::Upper => text.to_uppercase(),
            Self::Title => text.to_owned(),
        }
    }
}

/// In title case.
pub(super) fn cardinal(number: u128) -> String {
    let (unit, name) = match number {
        0..20 => return UNITS[number as usize].to_owned(),
        20..100 => {
            let tens = TENS[number as usize / 10 - 2];
            return if number.is_multiple_of(10) {
                tens.to_owned()
            } else {
                format!("{tens} {}", cardinal(number % 10))
            };
        }
        100..1000 => (100, "Hundred"),
        _ => {
            let power = (number.ilog10() / 3).min(THOUSANDS.len() as u32);
            (1000u128.pow(power), THOUSANDS[power as usize - 1])
        }
    };
    let front = cardinal(number / unit);
    match number % unit {
        0 => format!("{front} {name}"),
        rest @ 1..100 => format!("{front} {name} and {}", cardinal(rest)),
        rest => format!("{front} {name} {}", cardinal(rest)),
    }
}

/// In title case.
pub(super) fn ordinal(number: u128) -> String {
    const ENDINGS: [(&str, &str); 8] = [
        ("One", "First"),
        ("Two", "Second"),
        ("Three", "Third"),
        ("Five", "Fifth"),
        ("Eight", "Eighth"),
        ("Nine", "Ninth"),
        ("Twelve", "Twelfth"),
        ("y", "ieth"),
    ];
    let words = cardinal(number);
    let irregular =
        ENDINGS.iter().find_map(|(old, new)| Some(format!("{}{new}", words.strip_suffix(old)?)));
    irregular.unwrap_or_else(|| words + "th")
}

pub(super) fn ordinal_suffix(number: u128) -> &'static str {
    match (number % 100, number % 10) {
        (11..=13, _) => "th",
        (_, 1) => "st",
        (_, 2) => "nd",
        (_, 3) => "rd",
        _ => "th",
    }
}
