//! The sets of characters that escapes stand for in XML Schema's regular expressions.

use regex_syntax::hir::{Class, ClassUnicode, ClassUnicodeRange, HirKind};
use twigdb_atomic::names::{NAME_REST_RANGES, NAME_START_RANGES};
use unicode_blocks::find_unicode_block;

const CATEGORIES: &str = "L Lu Ll Lt Lm Lo M Mn Mc Me N Nd Nl No P Pc Pd Ps Pe Pi Pf Po Z Zs Zl Zp S Sm Sc Sk So C Cc Cf Co Cn";

pub(super) fn from_ranges(ranges: &[(char, char)]) -> ClassUnicode {
    ClassUnicode::new(ranges.iter().map(|&(low, high)| ClassUnicodeRange::new(low, high)))
}

/// The set of `\s`, `\i`, `\c`, `\d` or `\w`.
pub(super) fn shorthand(letter: char) -> Option<ClassUnicode> {
    match letter {
        's' => Some(from_ranges(&[('\t', '\n'), ('\r', '\r'), (' ', ' ')])),
        'i' => Some(from_ranges(&[NAME_START_RANGES, &[(':', ':')]].concat())),
        'c' => Some(from_ranges(&[NAME_START_RANGES, NAME_REST_RANGES, &[(':', ':')]].concat())),
        'd' => property("Nd"),
        'w' => from_unicode_tables(r"[^\pP\pZ\pC]"),
        _ => None,
    }
}

/// The set of `\p{name}`: a general category, or a block after `Is`.
pub(super) fn property(name: &str) -> Option<ClassUnicode> {
    match name.strip_prefix("Is") {
        Some(name) => block(name),
        None if CATEGORIES.split(' ').any(|category| category == name) => {
            from_unicode_tables(&format!(r"\p{{gc={name}}}"))
        }
        None => None,
    }
}

fn from_unicode_tables(class: &str) -> Option<ClassUnicode> {
    match regex_syntax::parse(class).ok()?.into_kind() {
        HirKind::Class(Class::Unicode(set)) => Some(set),
        // A category of one character.
        HirKind::Literal(bytes) => {
            str::from_utf8(&bytes.0).ok()?.chars().next().map(|c| from_ranges(&[(c, c)]))
        }
        _ => None,
    }
}

fn block(name: &str) -> Option<ClassUnicode> {
    // XML Schema keeps the names that these blocks had in Unicode 3.1.
    let name = match name {
        "Greek" => "GreekandCoptic",
        "CombiningMarksforSymbols" => "CombiningDiacriticalMarksforSymbols",
        "PrivateUse" => {
            return Some(from_ranges(&[('\u{E000}', '\u{F8FF}'), ('\u{F0000}', '\u{10FFFF}')]));
        }
        "HighSurrogates" | "HighPrivateUseSurrogates" | "LowSurrogates" => {
            return Some(ClassUnicode::empty());
        }
        current => current,
    };
    // Every block starts at a multiple of 16.
    let mut blocks = ('\0'..=char::MAX).step_by(16).filter_map(find_unicode_block);
    let found =
        blocks.find(|block| block.name().bytes().filter(|&byte| byte != b' ').eq(name.bytes()))?;
    Some(from_ranges(&[(char::from_u32(found.start())?, char::from_u32(found.end())?)]))
}
