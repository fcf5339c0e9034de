//! A full-text selection whose operands are known (XQuery Full Text 3.0, section 3).

use std::fmt;
use std::ops::RangeInclusive;

use foldhash::HashMap;

use crate::Term;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unit {
    Words,
    Sentences,
    Paragraphs,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Anchor {
    Start,
    End,
    Entire,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Filter {
    Ordered,
    Window(i64, Unit),
    Distance(RangeInclusive<i64>, Unit),
    Same(Unit),
    Different(Unit),
    At(Anchor),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Condition {
    Phrase(usize),
    /// A term, anywhere. Only what a selection implies has these.
    Term(usize),
    All(Vec<Condition>),
    Any(Vec<Condition>),
    Not(Box<Condition>),
    NotIn(Box<Condition>, Box<Condition>),
    /// Of phrases under `All` and `Any` alone.
    Times(Box<Condition>, RangeInclusive<i64>),
    Filtered(Box<Condition>, Filter),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Phrase {
    /// One or more.
    pub terms: Vec<usize>,
    pub weight: f64,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Selection {
    pub condition: Condition,
    pub(crate) terms: Vec<Term>,
    /// In the order of the query's text.
    pub(crate) phrases: Vec<Phrase>,
    /// By term, the phrases that start with it.
    pub(crate) starts: Vec<Vec<usize>>,
    /// The terms that are whole words, by their plain form, and the others.
    pub(crate) whole: HashMap<String, Vec<usize>>,
    pub(crate) partial: Vec<usize>,
    /// For each ASCII letter or digit that a word starts with, a bit for each length that a term allows it.
    pub(crate) lengths: [u16; 128],
}

/// It matches nothing.
impl Default for Selection {
    fn default() -> Self {
        Self {
            condition: Condition::Any(Vec::new()),
            terms: Vec::new(),
            phrases: Vec::new(),
            starts: Vec::new(),
            whole: HashMap::default(),
            partial: Vec::new(),
            lengths: [0; 128],
        }
    }
}

pub(crate) fn length_bit(bytes: usize) -> u16 {
    1 << bytes.min(15)
}

impl Selection {
    pub fn terms(&self) -> &[Term] {
        &self.terms
    }

    pub fn phrases(&self) -> &[Phrase] {
        &self.phrases
    }

    /// The condition that these terms follow each other. None match nothing.
    pub fn add_phrase(&mut self, terms: Vec<Term>, weight: f64) -> Condition {
        let terms = Vec::from_iter(terms.into_iter().map(|term| self.add_term(term)));
        let Some(&first) = terms.first() else { return Condition::Any(Vec::new()) };
        self.starts[first].push(self.phrases.len());
        self.phrases.push(Phrase { terms, weight });
        Condition::Phrase(self.phrases.len() - 1)
    }

    fn add_term(&mut self, term: Term) -> usize {
        let alike = if term.is_whole() {
            self.whole.entry(term.prefix().into()).or_default()
        } else {
            &mut self.partial
        };
        if let Some(&known) = alike.iter().find(|&&known| self.terms[known] == term) {
            return known;
        }
        alike.push(self.terms.len());
        let lengths = if term.is_whole() { length_bit(term.prefix().len()) } else { u16::MAX };
        for (first, allowed) in (0..).zip(&mut self.lengths) {
            if term.prefix().bytes().next().is_none_or(|own| own == u8::to_ascii_lowercase(&first))
            {
                *allowed |= lengths;
            }
        }
        self.terms.push(term);
        self.starts.push(Vec::new());
        self.terms.len() - 1
    }

    /// Whether it is decided by how often each phrase occurs. Such a selection cannot fail.
    pub fn is_plain(&self) -> bool {
        !self.condition.any(&|part| matches!(part, Condition::NotIn(..) | Condition::Filtered(..)))
    }

    /// Whether any one of its terms is enough for a condition.
    pub fn is_any_term(&self, condition: &Condition) -> bool {
        match condition {
            Condition::Term(_) => true,
            Condition::Phrase(phrase) => self.phrases[*phrase].terms.len() == 1,
            Condition::All(parts) => matches!(&parts[..], [only] if self.is_any_term(only)),
            Condition::Any(parts) => parts.iter().all(|part| self.is_any_term(part)),
            _ => false,
        }
    }

    /// A plain selection of single terms, which holds wherever this one does.
    pub fn implied(&self) -> Self {
        Self { condition: self.implied_by(&self.condition), ..self.clone() }
    }

    pub fn implied_by(&self, condition: &Condition) -> Condition {
        let each = |parts: &[Condition]| parts.iter().map(|part| self.implied_by(part)).collect();
        match condition {
            Condition::Phrase(phrase) => Condition::All(
                self.phrases[*phrase]
                    .terms
                    .iter()
                    .filter(|&&term| !self.terms[term].is_stop_word())
                    .map(|&term| Condition::Term(term))
                    .collect(),
            ),
            Condition::Term(term) => Condition::Term(*term),
            Condition::All(parts) => Condition::All(each(parts)),
            Condition::Any(parts) => Condition::Any(each(parts)),
            Condition::Times(inner, range) if *range.start() > 0 => self.implied_by(inner),
            Condition::Not(_) | Condition::Times(..) => Condition::All(Vec::new()),
            Condition::NotIn(inner, _) | Condition::Filtered(inner, _) => self.implied_by(inner),
        }
    }

    /// Whether a condition holds of a text, where it is enough to know which terms that `has`, or may have.
    pub fn foresee(
        &self,
        condition: &Condition,
        has: &mut impl FnMut(usize) -> Option<bool>,
    ) -> Option<bool> {
        match condition {
            Condition::Term(term) => has(*term),
            Condition::Phrase(phrase) => match &self.phrases[*phrase].terms[..] {
                [only] => has(*only),
                terms => terms.iter().any(|&term| has(term) == Some(false)).then_some(false),
            },
            Condition::All(parts) | Condition::Any(parts) => {
                let (decisive, mut is_known) = (matches!(condition, Condition::Any(_)), true);
                for part in parts {
                    match self.foresee(part, has) {
                        Some(found) if found == decisive => return Some(decisive),
                        found => is_known &= found.is_some(),
                    }
                }
                is_known.then_some(!decisive)
            }
            Condition::Not(inner) => self.foresee(inner, has).map(|found| !found),
            Condition::Times(inner, range) => {
                (self.foresee(inner, has) == Some(false)).then(|| range.contains(&0))
            }
            Condition::NotIn(..) | Condition::Filtered(..) => None,
        }
    }

    fn write(
        &self,
        f: &mut fmt::Formatter<'_>,
        condition: &Condition,
        is_inner: bool,
    ) -> fmt::Result {
        match condition {
            Condition::Term(term) => write!(f, "{:?}", self.terms[*term].written()),
            Condition::Phrase(phrase) => write!(
                f,
                "{:?}",
                Vec::from_iter(
                    self.phrases[*phrase].terms.iter().map(|&term| self.terms[term].written())
                )
                .join(" ")
            ),
            Condition::All(parts) | Condition::Any(parts) if parts.len() == 1 => {
                self.write(f, &parts[0], is_inner)
            }
            Condition::All(parts) if parts.is_empty() => f.write_str("anything"),
            Condition::Any(parts) if parts.is_empty() => f.write_str("nothing"),
            Condition::All(parts) | Condition::Any(parts) => {
                let between =
                    if matches!(condition, Condition::All(_)) { " ftand " } else { " ftor " };
                for (index, part) in parts.iter().enumerate() {
                    f.write_str(if index > 0 {
                        between
                    } else if is_inner {
                        "("
                    } else {
                        ""
                    })?;
                    self.write(f, part, true)?;
                }
                f.write_str(if is_inner { ")" } else { "" })
            }
            Condition::Not(inner) => {
                f.write_str("ftnot ").and_then(|()| self.write(f, inner, true))
            }
            Condition::Times(inner, _) => {
                self.write(f, inner, true).and_then(|()| f.write_str(" occurs …"))
            }
            Condition::NotIn(inner, _) | Condition::Filtered(inner, _) => {
                self.write(f, inner, true).and_then(|()| f.write_str(" …"))
            }
        }
    }
}

/// For plans: match options and positions are left out.
impl fmt::Display for Selection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.write(f, &self.condition, false)
    }
}

impl Condition {
    pub(crate) fn any(&self, found: &impl Fn(&Condition) -> bool) -> bool {
        found(self)
            || match self {
                Self::Phrase(_) | Self::Term(_) => false,
                Self::All(parts) | Self::Any(parts) => parts.iter().any(|part| part.any(found)),
                Self::Not(inner) | Self::Times(inner, _) | Self::Filtered(inner, _) => {
                    inner.any(found)
                }
                Self::NotIn(inner, outer) => inner.any(found) || outer.any(found),
            }
    }

    /// Calls `take` with each phrase that is looked for, and not against.
    pub fn wanted_phrases(&self, take: &mut impl FnMut(usize)) {
        match self {
            Self::Phrase(phrase) => take(*phrase),
            Self::Term(_) | Self::Not(_) => {}
            Self::All(parts) | Self::Any(parts) => {
                parts.iter().for_each(|part| part.wanted_phrases(take))
            }
            Self::Times(inner, _) | Self::Filtered(inner, _) | Self::NotIn(inner, _) => {
                inner.wanted_phrases(take)
            }
        }
    }
}
