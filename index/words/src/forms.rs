//! The forms under which words are compared.

use std::ops::Range;
use std::sync::LazyLock;

use unicode_normalization::UnicodeNormalization;

const LATIN: Range<char> = 'À'..'ƀ';

/// A word in lower case, and that without diacritics.
#[derive(Clone, Debug, Default)]
pub struct Forms {
    plain: String,
    /// Empty where it is known to be the same.
    lower: String,
}

impl Forms {
    pub fn of(word: &str) -> Self {
        let mut forms = Self::default();
        forms.set(word);
        forms
    }

    #[inline]
    pub fn set(&mut self, word: &str) {
        self.plain.clear();
        self.lower.clear();
        if word.is_ascii() {
            self.plain.push_str(word);
            self.plain.make_ascii_lowercase();
        } else if word.chars().all(|c| c.is_ascii() || LATIN.contains(&c)) {
            // None of these combines with its neighbours.
            static LETTERS: LazyLock<Vec<Forms>> = LazyLock::new(|| {
                LATIN.map(|c| Forms::of_any(c.encode_utf8(&mut [0; 4]))).collect()
            });
            for c in word.chars() {
                match (c as usize).checked_sub(LATIN.start as usize).map(|place| &LETTERS[place]) {
                    Some(letter) => {
                        self.plain.push_str(&letter.plain);
                        self.lower.push_str(&letter.lower);
                    }
                    None => [&mut self.plain, &mut self.lower]
                        .into_iter()
                        .for_each(|form| form.push(c.to_ascii_lowercase())),
                }
            }
        } else {
            *self = Self::of_any(word);
        }
    }

    pub(crate) fn of_any(word: &str) -> Self {
        let lowered = |word: &mut dyn Iterator<Item = char>| -> String {
            word.flat_map(char::to_lowercase)
                .map(|c| if c == 'ς' { 'σ' } else { c })
                .nfc()
                .collect()
        };
        let lower = lowered(&mut composed(word));
        // Taking a mathematical letter apart can give a capital.
        Self { plain: lowered(&mut plain(&lower).chars()), lower }
    }

    /// Takes forms as they were stored.
    pub fn restore(&mut self, plain: &str, lower: &str) {
        plain.clone_into(&mut self.plain);
        lower.clone_into(&mut self.lower);
    }

    #[inline]
    pub fn plain(&self) -> &str {
        &self.plain
    }

    #[inline]
    pub fn lower(&self) -> &str {
        if self.lower.is_empty() { &self.plain } else { &self.lower }
    }
}

/// With one apostrophe, and without soft hyphens, joiners and marks of direction.
pub(crate) fn composed(word: &str) -> impl Iterator<Item = char> {
    let is_visible =
        |c: &char| !matches!(c, '\u{ad}' | '\u{200c}'..='\u{200f}' | '\u{2060}' | '\u{feff}');
    word.chars().filter(is_visible).map(|c| if c == '’' { '\'' } else { c }).nfc()
}

/// The marks of Indic scripts, Thai and kana tell words apart, and stay.
fn is_diacritic(c: char) -> bool {
    matches!(c, '\u{300}'..='\u{36f}' | '\u{1ab0}'..='\u{1aff}' | '\u{1dc0}'..='\u{1dff}' | '\u{fe20}'..='\u{fe2f}')
        || matches!(c, '\u{591}'..='\u{5c7}' | '\u{640}' | '\u{64b}'..='\u{65f}' | '\u{670}')
}

pub(crate) fn plain(word: &str) -> String {
    let mut out = String::with_capacity(word.len());
    for c in word.nfkd().filter(|&c| !is_diacritic(c)).nfc() {
        // Letters that Unicode does not take apart.
        match c {
            'ß' => out.push_str("ss"),
            'æ' => out.push_str("ae"),
            'œ' => out.push_str("oe"),
            'ø' => out.push('o'),
            'ł' => out.push('l'),
            'đ' => out.push('d'),
            'ħ' => out.push('h'),
            'ı' => out.push('i'),
            _ => out.push(c),
        }
    }
    out
}
