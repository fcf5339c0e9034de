//! The Unicode Collation Algorithm with CLDR's tailorings (Functions and Operators 3.1, section 5.3.3).

use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::ops::Range;
use std::sync::{PoisonError, RwLock};

use icu_collator::options::{AlternateHandling, CaseLevel, CollatorOptions, MaxVariable, Strength};
use icu_collator::preferences::{CollationCaseFirst, CollationNumericOrdering};
use icu_collator::{CollatorBorrowed, CollatorPreferences};
use icu_locale_core::{Locale, locale};
use unicode_general_category::{GeneralCategory, get_general_category};

use crate::{Error, Part, Result};

const URI: &str = "http://www.w3.org/2013/collation/UCA";
/// Collations are kept for the life of the process, so that they can be copied freely.
const MOST_COLLATIONS: usize = 4096;
const LONGEST_URI: usize = 512;
/// The most characters that sort as one, as `dzs` does in Hungarian.
const LONGEST_CONTRACTION: usize = 4;

static KNOWN: RwLock<Vec<&'static Uca>> = RwLock::new(Vec::new());

pub struct Uca {
    pub(crate) uri: String,
    collator: CollatorBorrowed<'static>,
    /// The same at the lowest strength.
    primary: CollatorBorrowed<'static>,
}

impl Uca {
    pub(crate) fn named(uri: &str) -> Option<&'static Self> {
        let parameters = uri
            .strip_prefix(URI)
            .and_then(|rest| rest.strip_prefix('?').or(rest.is_empty().then_some("")))?;
        if let Some(known) = KNOWN
            .read()
            .unwrap_or_else(PoisonError::into_inner)
            .iter()
            .find(|known| known.uri == uri)
        {
            return Some(known);
        }
        let (new, mut known) =
            (Self::new(uri, parameters)?, KNOWN.write().unwrap_or_else(PoisonError::into_inner));
        (known.len() < MOST_COLLATIONS && uri.len() <= LONGEST_URI)
            .then(|| &**known.push_mut(Box::leak(Box::new(new))))
    }

    /// What is not supported is passed over, unless the URI says `fallback=no`.
    fn new(uri: &str, parameters: &str) -> Option<Self> {
        let (mut locale, mut options, mut own) =
            (Locale::UNKNOWN, CollatorOptions::default(), CollatorPreferences::default());
        let (mut is_exact, mut must_be_exact, mut is_blanked, mut is_backwards) =
            (true, false, false, None);
        for parameter in parameters.split(';').filter(|parameter| !parameter.is_empty()) {
            match parameter.split_once('=').unwrap_or((parameter, "")) {
                ("fallback", value @ ("yes" | "no")) => must_be_exact = value == "no",
                ("lang", tag) if let Ok(named) = Locale::try_from_str(tag) => locale = named,
                ("strength", "primary" | "1") => options.strength = Some(Strength::Primary),
                ("strength", "secondary" | "2") => options.strength = Some(Strength::Secondary),
                ("strength", "tertiary" | "3") => options.strength = Some(Strength::Tertiary),
                ("strength", "quaternary" | "4") => options.strength = Some(Strength::Quaternary),
                ("strength", "identical" | "5") => options.strength = Some(Strength::Identical),
                ("maxVariable", "space") => options.max_variable = Some(MaxVariable::Space),
                ("maxVariable", "punct") => options.max_variable = Some(MaxVariable::Punctuation),
                ("maxVariable", "symbol") => options.max_variable = Some(MaxVariable::Symbol),
                ("maxVariable", "currency") => options.max_variable = Some(MaxVariable::Currency),
                ("alternate", "non-ignorable") => {
                    options.alternate_handling = Some(AlternateHandling::NonIgnorable)
                }
                ("alternate", value @ ("shifted" | "blanked")) => {
                    (options.alternate_handling, is_blanked) =
                        (Some(AlternateHandling::Shifted), value == "blanked")
                }
                ("backwards", value @ ("yes" | "no")) => is_backwards = Some(value == "yes"),
                // Text is always normalised, which `no` allows.
                ("normalization", "yes" | "no") => {}
                ("caseLevel", "yes") => options.case_level = Some(CaseLevel::On),
                ("caseLevel", "no") => options.case_level = Some(CaseLevel::Off),
                ("caseFirst", "upper") => own.case_first = Some(CollationCaseFirst::Upper),
                ("caseFirst", "lower") => own.case_first = Some(CollationCaseFirst::Lower),
                ("numeric", "yes") => own.numeric_ordering = Some(CollationNumericOrdering::True),
                ("numeric", "no") => own.numeric_ordering = Some(CollationNumericOrdering::False),
                _ => is_exact = false,
            }
        }
        if is_blanked && options.strength == Some(Strength::Quaternary) {
            options.strength = Some(Strength::Tertiary);
        }
        // Only Canadian French compares accents backwards, and in all else it sorts as these languages do.
        match (is_backwards, locale.id.language.as_str()) {
            (Some(true), "und" | "en" | "fr") => locale = locale!("fr-CA"),
            (Some(false), "fr") => locale = locale!("fr"),
            (backwards, _) => is_exact &= backwards != Some(true),
        }
        let mut preferences = CollatorPreferences::from(&locale);
        (preferences.case_first, preferences.numeric_ordering) = (
            own.case_first.or(preferences.case_first),
            own.numeric_ordering.or(preferences.numeric_ordering),
        );
        let collator = CollatorBorrowed::try_new(preferences, options)
            .ok()
            .filter(|_| is_exact || !must_be_exact)?;
        (options.strength, options.case_level) = (Some(Strength::Primary), Some(CaseLevel::Off));
        Some(Self {
            uri: uri.into(),
            collator,
            primary: CollatorBorrowed::try_new(preferences, options).ok()?,
        })
    }

    pub(crate) fn compare(&self, a: &str, b: &str) -> Ordering {
        self.collator.compare(a, b)
    }

    /// The sort key, with a character for each byte.
    pub(crate) fn key(&self, text: &str) -> String {
        let mut bytes = Vec::new();
        let Ok(()) = self.collator.write_sort_key_to(text, &mut bytes);
        bytes.into_iter().map(char::from).collect()
    }

    /// The collator gives no collation units, so this compares stretches of whole letters with their marks.
    pub(crate) fn find(&self, text: &str, part: &str, place: Part) -> Result<Option<Range<usize>>> {
        if self.collator.resolved_options().numeric == CollationNumericOrdering::True {
            return Err(Error::new(
                "FOCH0004",
                "a numeric collation cannot find a part of a string",
            ));
        }
        let is_ignored = |text: &str| self.compare(text, "").is_eq();
        if is_ignored(part) {
            return Ok(Some(0..0));
        }
        let is_edge = |&(at, c): &(usize, char)| {
            at == 0 || get_general_category(c) != GeneralCategory::NonspacingMark
        };
        let edges = Vec::from_iter(
            text.char_indices().filter(is_edge).map(|(at, _)| at).chain([text.len()]),
        );
        let starts =
            (1..edges.len()).filter(|&next| !is_ignored(&text[edges[next - 1]..edges[next]]));
        for next in starts.take(if place == Part::Start { 1 } else { usize::MAX }) {
            let (start, mut misses) = (edges[next - 1], 0);
            for &end in &edges[next..] {
                let found = &text[start..end];
                if self.compare(found, part).is_eq()
                    && (place != Part::End || is_ignored(&text[end..]))
                {
                    return Ok(Some(start..end));
                }
                // U+FFFF sorts after every letter.
                let is_start = self.primary.compare(found, part).is_le()
                    && self.primary.compare(&format!("{found}\u{ffff}"), part).is_ge();
                misses = if is_start { 0 } else { misses + 1 };
                if misses == LONGEST_CONTRACTION {
                    break;
                }
            }
        }
        Ok(None)
    }
}

impl PartialEq for Uca {
    fn eq(&self, other: &Self) -> bool {
        self.uri == other.uri
    }
}

impl Eq for Uca {}

impl Hash for Uca {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.uri.hash(state);
    }
}

impl fmt::Debug for Uca {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.uri)
    }
}
