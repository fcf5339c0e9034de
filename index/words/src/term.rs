//! One word of a query under its match options (XQuery Full Text 3.0, section 3.4).

use crate::for_each_word;
use crate::forms::{Forms, composed, plain};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Case {
    #[default]
    Insensitive,
    Sensitive,
    Lower,
    Upper,
}

/// One of Snowball's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Stemmer(frostem::Algorithm);

impl Stemmer {
    /// For a language tag, such as `de` or `en-GB`.
    pub fn of(language: &str) -> Option<Self> {
        let primary = language.split('-').next()?.to_ascii_lowercase();
        let known = if matches!(primary.as_str(), "nb" | "nn") { "no" } else { &primary };
        frostem::Algorithm::from_name(known).ok().map(Self)
    }

    pub fn is_english(self) -> bool {
        self.0 == frostem::Algorithm::English
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Matching {
    pub case: Case,
    pub keeps_diacritics: bool,
    pub stemmer: Option<Stemmer>,
    pub has_wildcards: bool,
}

impl Matching {
    fn form(self, forms: &Forms) -> &str {
        if self.keeps_diacritics { forms.lower() } else { forms.plain() }
    }

    fn stem(self, forms: &Forms) -> Option<String> {
        let stem = frostem::Stemmer::new(self.stemmer?.0).stem(forms.lower());
        Some(if self.keeps_diacritics || stem.is_ascii() {
            stem.into_owned()
        } else {
            plain(&stem)
        })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Piece {
    Character(char),
    /// From the one number of characters to the other.
    Any(usize, usize),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
enum Shape {
    /// A stop word.
    Anything,
    Word {
        form: String,
        stem: Option<String>,
    },
    Pattern {
        caseless: Vec<Piece>,
        cased: Vec<Piece>,
    },
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Term {
    written: String,
    matching: Matching,
    shape: Shape,
    prefix: String,
}

#[derive(Debug, PartialEq)]
pub struct BadWildcard;

impl Term {
    /// The words of a string of a query.
    pub fn all_of(text: &str, matching: Matching) -> Result<Vec<Self>, BadWildcard> {
        // A wildcard stands in a word as a letter would.
        let (mut stand_in, mut pieces, mut rest) = (String::new(), Vec::new(), text);
        while !rest.is_empty() {
            let written = text.len() - rest.len();
            let piece = take_piece(&mut rest, matching.has_wildcards)?;
            pieces.push((stand_in.len(), piece, written..text.len() - rest.len()));
            stand_in.push(if let Piece::Character(c) = piece { c } else { 'x' });
        }
        let mut terms = Vec::new();
        for_each_word(&stand_in, |offset, word| {
            let [first, end] = [offset, offset + word.len()]
                .map(|edge| pieces.partition_point(|piece| piece.0 < edge));
            let own = Vec::from_iter(pieces[first..end].iter().map(|piece| piece.1));
            terms.push(match own.iter().any(|piece| matches!(piece, Piece::Any(..))) {
                true => Self::pattern(
                    &text[pieces[first].2.start..pieces[end - 1].2.end],
                    &own,
                    matching,
                ),
                false => Self::word(word, matching),
            });
        });
        Ok(terms)
    }

    fn word(written: &str, matching: Matching) -> Self {
        let forms = Forms::of(written);
        let prefix = match matching.stemmer {
            None => forms.plain().into(),
            // Other languages' stemmers may take off a prefix.
            Some(stemmer) => forms.plain().chars().take(stemmer.is_english().into()).collect(),
        };
        let shape = Shape::Word { form: matching.form(&forms).into(), stem: matching.stem(&forms) };
        Self { written: written.into(), matching, shape, prefix }
    }

    fn pattern(written: &str, pieces: &[Piece], matching: Matching) -> Self {
        let (mut caseless, mut cased, mut prefix) = (Vec::new(), Vec::new(), None);
        for run in
            pieces.chunk_by(|a, b| matches!((a, b), (Piece::Character(_), Piece::Character(_))))
        {
            let text: String = run
                .iter()
                .filter_map(|piece| if let Piece::Character(c) = piece { Some(c) } else { None })
                .collect();
            let (forms, wildcard) = (Forms::of(&text), text.is_empty().then_some(run[0]));
            prefix.get_or_insert_with(|| forms.plain().to_owned());
            caseless.extend(matching.form(&forms).chars().map(Piece::Character).chain(wildcard));
            cased.extend(cased_form(&text, matching).chars().map(Piece::Character).chain(wildcard));
        }
        Self {
            written: written.into(),
            matching,
            shape: Shape::Pattern { caseless, cased },
            prefix: prefix.unwrap_or_default(),
        }
    }

    /// A stop word stands for any one word.
    pub fn stop(&mut self) {
        (self.shape, self.prefix, self.matching) =
            (Shape::Anything, String::new(), Matching::default());
    }

    pub fn is_stop_word(&self) -> bool {
        self.shape == Shape::Anything
    }

    pub fn written(&self) -> &str {
        &self.written
    }

    /// The plain form of every word that it accepts starts so.
    pub fn prefix(&self) -> &str {
        &self.prefix
    }

    /// Whether the prefix is the whole of that form.
    pub fn is_whole(&self) -> bool {
        matches!(self.shape, Shape::Word { stem: None, .. })
    }

    pub fn ignores_case(&self) -> bool {
        self.matching.case == Case::Insensitive
    }

    /// Whether it accepts a word of these forms, in some letter case.
    #[inline]
    pub fn accepts_forms(&self, forms: &Forms) -> bool {
        let own = self.matching.form(forms);
        forms.plain().starts_with(&self.prefix)
            && match &self.shape {
                Shape::Anything => true,
                Shape::Word { form, stem } => {
                    form == own || stem.is_some() && *stem == self.matching.stem(forms)
                }
                // One wildcard can stand for a `ß`, as well as for each of its two letters.
                Shape::Pattern { caseless, .. } => {
                    fits(caseless, own) || own != forms.lower() && fits(caseless, forms.lower())
                }
            }
    }

    #[inline]
    pub(crate) fn accepts(&self, word: &str, forms: &Forms) -> bool {
        fn capitals(word: &str) -> impl Iterator<Item = bool> {
            word.chars().filter(|c| c.is_lowercase() || c.is_uppercase()).map(char::is_uppercase)
        }
        self.accepts_forms(forms)
            && match (self.matching.case, &self.shape) {
                (Case::Insensitive, _) => true,
                (Case::Lower, _) => !word.chars().any(char::is_uppercase),
                (Case::Upper, _) => !word.chars().any(char::is_lowercase),
                (Case::Sensitive, Shape::Pattern { cased, .. }) => {
                    fits(cased, &cased_form(word, self.matching))
                }
                (Case::Sensitive, _) => {
                    capitals(word).zip(capitals(&self.written)).all(|(a, b)| a == b)
                }
            }
    }
}

fn cased_form(word: &str, matching: Matching) -> String {
    let word: String = composed(word).collect();
    if matching.keeps_diacritics { word } else { plain(&word) }
}

fn take_piece(rest: &mut &str, has_wildcards: bool) -> Result<Piece, BadWildcard> {
    let mut characters = rest.chars();
    let (first, after_first) = (characters.next().ok_or(BadWildcard)?, characters.as_str());
    let (second, after_second) = (characters.next(), characters.as_str());
    let number = |digits: &str| match !digits.is_empty()
        && digits.bytes().all(|byte| byte.is_ascii_digit())
    {
        true => Ok(digits.parse().unwrap_or(usize::MAX)),
        false => Err(BadWildcard),
    };
    let piece;
    (piece, *rest) = match (first, second) {
        _ if !has_wildcards => (Piece::Character(first), after_first),
        ('\\', escaped) => (Piece::Character(escaped.ok_or(BadWildcard)?), after_second),
        ('.', Some('?')) => (Piece::Any(0, 1), after_second),
        ('.', Some('*')) => (Piece::Any(0, usize::MAX), after_second),
        ('.', Some('+')) => (Piece::Any(1, usize::MAX), after_second),
        ('.', Some('{')) => {
            let (range, after) = after_second.split_once('}').ok_or(BadWildcard)?;
            let (least, most) = range.split_once(',').ok_or(BadWildcard)?;
            (Piece::Any(number(least)?, number(most)?), after)
        }
        ('.', _) => (Piece::Any(1, 1), after_first),
        _ => (Piece::Character(first), after_first),
    };
    Ok(piece)
}

/// In time that is the product of the two lengths.
fn fits(mut pattern: &[Piece], word: &str) -> bool {
    let mut characters = word.chars();
    while let [Piece::Character(c), rest @ ..] = pattern {
        if characters.next() != Some(*c) {
            return false;
        }
        pattern = rest;
    }
    if let [Piece::Any(least, most)] = *pattern {
        return (least..=most).contains(&characters.count());
    }
    // The lengths of the starts of the word that the pieces so far can match, ascending.
    let (word, mut reached) = (Vec::from_iter(characters), vec![0_usize]);
    for piece in pattern {
        let mut next = Vec::new();
        for at in reached {
            match *piece {
                Piece::Character(c) => next.extend((word.get(at) == Some(&c)).then_some(at + 1)),
                Piece::Any(least, most) => {
                    let first =
                        at.saturating_add(least).max(next.last().map_or(0, |last| last + 1));
                    next.extend(first..=at.saturating_add(most).min(word.len()));
                }
            }
        }
        reached = next;
    }
    reached.last() == Some(&word.len())
}
