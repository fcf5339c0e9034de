//! The selections of XQuery Full Text 3.0. A `usize` in one is an index of its expression's operands.

use twigdb_atomic::Str;
pub use twigdb_words::{Anchor, Case, Unit};

use super::{Expr, Name};

/// `items contains text selection without content ignored`
#[derive(Debug)]
pub struct Contains<'a> {
    pub items: Expr<'a>,
    pub selection: Selection,
    pub operands: Vec<Expr<'a>>,
    pub ignored: Option<Expr<'a>>,
    /// Of pragmas and extension options. None has an effect, but their prefixes must be bound.
    pub names: Vec<Name<'a>>,
}

#[derive(Clone, Debug)]
pub enum Selection {
    Words(usize, Mode),
    Times(Box<Selection>, Bounds<usize>),
    All(Vec<Selection>),
    Any(Vec<Selection>),
    Not(Box<Selection>),
    NotIn(Box<Selection>, Box<Selection>),
    Using(Box<Selection>, Box<MatchOptions>),
    Weighted(Box<Selection>, usize),
    Filtered(Box<Selection>, Filter),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    Any,
    All,
    Phrase,
    AnyWord,
    AllWords,
}

/// The least and the most.
pub type Bounds<T> = [Option<T>; 2];

#[derive(Clone, Debug)]
pub enum Filter {
    Ordered,
    Window(usize, Unit),
    Distance(Bounds<usize>, Unit),
    Same(Unit),
    Different(Unit),
    At(Anchor),
}

/// `None` leaves an option as it is outside.
#[derive(Clone, Debug, Default)]
pub struct MatchOptions {
    pub language: Option<Str>,
    pub wildcards: Option<bool>,
    pub stemming: Option<bool>,
    pub case: Option<Case>,
    pub keeps_diacritics: Option<bool>,
    /// `None` among them is `default`.
    pub thesauri: Option<Vec<Option<Thesaurus>>>,
    /// Each list is added if true, and otherwise taken away.
    pub stop_words: Option<Vec<(bool, StopWords)>>,
}

impl MatchOptions {
    pub fn within(self, outer: &Self) -> Self {
        Self {
            language: self.language.or_else(|| outer.language.clone()),
            wildcards: self.wildcards.or(outer.wildcards),
            stemming: self.stemming.or(outer.stemming),
            case: self.case.or(outer.case),
            keeps_diacritics: self.keeps_diacritics.or(outer.keeps_diacritics),
            thesauri: self.thesauri.or_else(|| outer.thesauri.clone()),
            stop_words: self.stop_words.or_else(|| outer.stop_words.clone()),
        }
    }
}

#[derive(Clone, Debug)]
pub struct Thesaurus {
    pub uri: Str,
    pub relationship: Option<Str>,
    pub levels: Bounds<u64>,
}

#[derive(Clone, Debug)]
pub enum StopWords {
    Default,
    At(Str),
    Listed(Vec<Str>),
}
