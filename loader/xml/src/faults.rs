//! The faults that `--repair` and `--recover` read past, and the count of each in a document.
//!
//! The parser asks [`Tolerance::allow`] only where it would refuse, so clean input pays nothing, and
//! a refusal names an option exactly when that option would get past it.

use std::collections::BTreeMap;

use crate::error::{Error, Position, Result};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Tolerance {
    /// Strict, for a caller who has no options to give.
    Fixed,
    Strict,
    Repair,
    Recover,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Fault {
    Forbidden,
    SurrogatePair,
    Padding,
    ByteOrderMark,
    StrayBytes,
    Doctype,
    BareMarkup,
    HtmlEntity,
    UnknownEntity,
    UndeclaredPrefix,
    RepeatedAttribute,
    SecondRoot,
    CutShort,
    /// No fault of XML, but the document lacks a part.
    Inclusion,
}

impl Fault {
    fn done(self, count: u64) -> String {
        self.wording()
            .1
            .replace('#', &count.to_string())
            .replace('~', if count == 1 { "" } else { "s" })
    }

    /// What the option would do, and what was done to `#` of them. `~` ends a plural.
    fn wording(self) -> (&'static str, &'static str) {
        match self {
            Self::Forbidden => {
                ("replaces it", "replaced # character~ that XML forbids with U+FFFD")
            }
            Self::SurrogatePair => ("joins them", "joined # pair~ of UTF-16 surrogates"),
            Self::Padding => ("leaves it out", "left out # character~ of padding"),
            Self::ByteOrderMark => {
                ("leaves it out", "left out # byte-order mark~ outside the root element")
            }
            Self::StrayBytes => {
                ("replaces what does not fit with U+FFFD", "replaced # stray byte~ with U+FFFD")
            }
            Self::Doctype => ("ignores the DOCTYPE", "ignored # malformed DOCTYPE"),
            Self::BareMarkup => ("reads it as text", "read # bare '&' or ']]>' as text"),
            Self::HtmlEntity => ("reads it as HTML does", "read # reference~ to HTML entities"),
            Self::UnknownEntity => {
                ("keeps it as text", "kept # reference~ to undeclared entities as text")
            }
            Self::UndeclaredPrefix => {
                ("declares it", "added # declaration~ for undeclared prefixes")
            }
            Self::RepeatedAttribute => {
                ("keeps the first", "dropped # repeated attribute~ and kept the first value")
            }
            Self::SecondRoot => (
                "makes each a document",
                "there is no single root: made a document of # further top-level element~",
            ),
            Self::CutShort => (
                "keeps what is there",
                "kept # document that is cut short, whose last value may be incomplete",
            ),
            Self::Inclusion => (
                "",
                "kept # XInclude element~ without the included content, which --xinclude loads",
            ),
        }
    }
}

impl Tolerance {
    /// Lets the caller go on, or gives `refusal` with the option that would.
    #[cold]
    pub fn allow(self, fault: Fault, refusal: impl FnOnce() -> Error) -> Result<()> {
        let (needed, option) = match fault {
            Fault::Forbidden | Fault::SurrogatePair | Fault::Padding | Fault::ByteOrderMark => {
                (Self::Repair, "--repair")
            }
            _ => (Self::Recover, "--recover"),
        };
        match self {
            _ if self >= needed => Ok(()),
            Self::Fixed => Err(refusal()),
            _ => Err(refusal().advise(format_args!("{option} {}", fault.wording().0))),
        }
    }
}

/// `count` faults from `offset` on, in the text being scanned.
pub(crate) struct Note {
    pub fault: Fault,
    pub offset: usize,
    pub count: u64,
    /// Shown if it is the first of its kind.
    pub detail: String,
}

impl Note {
    pub fn one(fault: Fault, offset: usize, detail: impl Into<String>) -> Self {
        Self { fault, offset, count: 1, detail: detail.into() }
    }
}

#[derive(Debug, Default)]
struct Tally {
    count: u64,
    places: Vec<Position>,
    detail: String,
}

/// What was read past in one document.
#[derive(Debug, Default)]
pub(crate) struct Faults(BTreeMap<Fault, Tally>);

impl Faults {
    const PLACES_KEPT: usize = 10;

    pub fn add(&mut self, note: Note, place: impl Fn() -> Position) {
        // Padding was replaced before it was known to lie outside the root element.
        if note.fault == Fault::Padding
            && let Some(replaced) = self.0.get_mut(&Fault::Forbidden)
        {
            replaced.count = replaced.count.saturating_sub(note.count);
            if !replaced.places.is_empty() {
                let start = place();
                let columns = start.column..start.column + note.count;
                replaced.places.retain(|at| at.line != start.line || !columns.contains(&at.column));
            }
        }
        let tally = self
            .0
            .entry(note.fault)
            .or_insert_with(|| Tally { detail: note.detail, ..Tally::default() });
        tally.count += note.count;
        if tally.places.len() < Self::PLACES_KEPT {
            tally.places.push(place());
        }
    }

    pub fn has(&self, fault: Fault) -> bool {
        self.0.contains_key(&fault)
    }

    pub fn replaced_characters(&self) -> u64 {
        self.0.get(&Fault::Forbidden).map_or(0, |tally| tally.count)
    }

    pub fn into_counts(self) -> impl Iterator<Item = String> {
        self.0.into_iter().map(|(fault, tally)| fault.done(tally.count))
    }

    /// A message for each kind, with its first place.
    pub fn into_warnings(self) -> impl Iterator<Item = (Option<Position>, String)> {
        self.0.into_iter().filter(|(_, tally)| tally.count > 0).map(|(fault, mut tally)| {
            tally.places.sort_by_key(|at| (at.line, at.column));
            let mut message = fault.done(tally.count);
            if tally.places.len() > 1 {
                let places: Vec<_> =
                    tally.places.iter().map(|at| format!("{}:{}", at.line, at.column)).collect();
                let more = if tally.count > places.len() as u64 { ", ..." } else { "" };
                message += &format!(", at {}{more}", places.join(", "));
            }
            if !tally.detail.is_empty() {
                message +=
                    &format!(" ({}{})", if tally.count > 1 { "first: " } else { "" }, tally.detail);
            }
            (tally.places.first().copied(), message)
        })
    }
}
