//! From a selection as it is written, and the values of its operands, to the phrases that are looked for.

use std::ops::RangeInclusive;

use twigdb_atomic::{Atomic, AtomicType, Error, Result};
use twigdb_model::{ItemType, Occurrence, Sequence, SequenceType};
use twigdb_syntax::ast::search::{self as written, Bounds, MatchOptions, Mode};
use twigdb_words::{Condition, Filter, Matching, Selection, Stemmer, Term};

use crate::Context;
use crate::vocabulary::Vocabulary;

#[derive(Debug)]
pub struct Template {
    pub selection: written::Selection,
    /// Those of the prolog.
    pub defaults: MatchOptions,
}

struct Resolver<'a> {
    defaults: &'a MatchOptions,
    operands: &'a [Vec<Atomic>],
    vocabulary: &'a mut Vocabulary,
    cx: &'a Context<'a>,
    selection: Selection,
}

impl Template {
    pub(crate) fn resolve(
        &self,
        operands: &[Vec<Atomic>],
        vocabulary: &mut Vocabulary,
        cx: &Context<'_>,
    ) -> Result<Selection> {
        let mut resolver = Resolver {
            defaults: &self.defaults,
            operands,
            vocabulary,
            cx,
            selection: Selection::default(),
        };
        resolver.selection.condition = resolver.condition(&self.selection, &self.defaults, 1.0)?;
        Ok(resolver.selection)
    }
}

fn one_or(mut parts: Vec<Condition>, many: fn(Vec<Condition>) -> Condition) -> Condition {
    match parts.len() {
        0 => Condition::Any(parts),
        1 => parts.remove(0),
        _ => many(parts),
    }
}

impl Resolver<'_> {
    fn values(
        &self,
        operand: usize,
        ty: AtomicType,
        occurrence: Occurrence,
    ) -> Result<Vec<Atomic>> {
        let values: Sequence =
            self.operands[operand].iter().cloned().map(twigdb_model::Item::from).collect();
        let converted = SequenceType::new(ItemType::Atomic(ty), occurrence).coerce(values);
        converted
            .map_err(|error| {
                Error::with_code(
                    error.code().clone(),
                    format!("in a full-text selection: {}", error.message()),
                )
            })?
            .atomics()
    }

    fn integer(&self, operand: usize) -> Result<i64> {
        Ok(self.values(operand, AtomicType::Integer, Occurrence::One)?[0].as_i64().unwrap_or(0))
    }

    fn range(&self, [least, most]: Bounds<usize>) -> Result<RangeInclusive<i64>> {
        Ok(least.map_or(Ok(i64::MIN), |least| self.integer(least))?
            ..=most.map_or(Ok(i64::MAX), |most| self.integer(most))?)
    }

    fn condition(
        &mut self,
        selection: &written::Selection,
        options: &MatchOptions,
        weight: f64,
    ) -> Result<Condition> {
        use written::Selection::*;
        let mut inner = |inner: &written::Selection| {
            twigdb_model::with_stack(|| self.condition(inner, options, weight))
        };
        Ok(match selection {
            Words(operand, mode) => self.words(*operand, *mode, options, weight)?,
            Times(words, bounds) => Condition::Times(inner(words)?.into(), self.range(*bounds)?),
            All(parts) => Condition::All(parts.iter().map(inner).collect::<Result<_>>()?),
            Any(parts) => Condition::Any(parts.iter().map(inner).collect::<Result<_>>()?),
            Not(negated) => Condition::Not(inner(negated)?.into()),
            NotIn(wanted, outer) => Condition::NotIn(inner(wanted)?.into(), inner(outer)?.into()),
            Using(inner, own) => {
                self.condition(inner, &MatchOptions::clone(own).within(options), weight)?
            }
            Weighted(inner, operand) => {
                let own = self.values(*operand, AtomicType::Double, Occurrence::One)?[0]
                    .as_f64()
                    .filter(|own| own.abs() <= 1000.0);
                self.condition(
                    inner,
                    options,
                    weight
                        * own.ok_or_else(|| {
                            Error::new("FTDY0016", "a weight lies from -1000 to 1000")
                        })?,
                )?
            }
            Filtered(filtered, filter) => Condition::Filtered(
                inner(filtered)?.into(),
                match *filter {
                    written::Filter::Ordered => Filter::Ordered,
                    written::Filter::Window(width, unit) => {
                        Filter::Window(self.integer(width)?, unit)
                    }
                    written::Filter::Distance(bounds, unit) => {
                        Filter::Distance(self.range(bounds)?, unit)
                    }
                    written::Filter::Same(unit) => Filter::Same(unit),
                    written::Filter::Different(unit) => Filter::Different(unit),
                    written::Filter::At(anchor) => Filter::At(anchor),
                },
            ),
        })
    }

    fn words(
        &mut self,
        operand: usize,
        mode: Mode,
        options: &MatchOptions,
        weight: f64,
    ) -> Result<Condition> {
        let language = options.language.as_deref().unwrap_or("en");
        let stemmer = || {
            Stemmer::of(language).ok_or_else(|| {
                Error::new(
                    "FTST0009",
                    format!("there is no stemmer for the language \"{language}\""),
                )
            })
        };
        let matching = Matching {
            case: options.case.unwrap_or_default(),
            keeps_diacritics: options.keeps_diacritics == Some(true),
            stemmer: (options.stemming == Some(true)).then(stemmer).transpose()?,
            has_wildcards: options.wildcards == Some(true),
        };
        let terms = |value: &Atomic| {
            Term::all_of(&value.to_str(), matching).map_err(|_| {
                Error::new("FTDY0020", format!("\"{}\" has a malformed wildcard", value.to_str()))
                    .with_hint(
                        "the wildcards are . .? .* .+ and .{2,5}; a \\ escapes the next character",
                    )
            })
        };
        let phrases = self
            .values(operand, AtomicType::String, Occurrence::ZeroOrMore)?
            .iter()
            .map(terms)
            .collect::<Result<Vec<_>>>()?;
        let phrases = match mode {
            Mode::Any | Mode::All => phrases,
            Mode::Phrase => vec![phrases.concat()],
            Mode::AnyWord | Mode::AllWords => {
                phrases.into_iter().flatten().map(|term| vec![term]).collect()
            }
        };
        let stop_words = self.vocabulary.stop_words(
            options.stop_words.as_deref().unwrap_or_default(),
            language,
            self.cx,
        )?;
        let declared = self.defaults.thesauri.iter().flatten().flatten();
        let own = options.thesauri.as_deref().unwrap_or_default();
        let thesauri = Vec::from_iter(
            own.iter().flatten().chain(declared.filter(|_| own.iter().any(Option::is_none))),
        );
        let mut parts = Vec::new();
        for phrase in phrases {
            (self.cx.check_cancelled)()?;
            let alternatives =
                self.vocabulary.alternatives(phrase, &thesauri, matching, self.cx)?;
            let add = |mut terms: Vec<Term>| {
                terms.iter_mut().filter(|term| stop_words.has(term)).for_each(Term::stop);
                self.selection.add_phrase(terms, weight)
            };
            parts.push(one_or(alternatives.into_iter().map(add).collect(), Condition::Any));
        }
        Ok(one_or(
            parts,
            if matches!(mode, Mode::All | Mode::AllWords) {
                Condition::All
            } else {
                Condition::Any
            },
        ))
    }
}
