//! Reads a text once, in pieces, and finds every phrase of a selection in it.

use std::ops::Range;

use crate::positions::{Failure, MOST_SPANS, Matcher};
use crate::selection::length_bit;
use crate::{Condition, Forms, PARAGRAPH_BREAK, Selection, for_each_word};

/// The numbers of a word, its sentence and its paragraph, from 1. A [`Unit`](crate::Unit) is an index.
pub(crate) type Place = [i64; 3];

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Span {
    pub first: Place,
    pub last: Place,
    pub bytes: Range<usize>,
    /// Of its first part, where a filter has joined several.
    pub phrase: usize,
    pub has_gaps: bool,
}

/// What one text holds. It can be used again, for any selection.
#[derive(Default)]
pub struct Scanner {
    keeps_spans: bool,
    pub(crate) place: Place,
    /// The largest unit that has ended since the last word.
    ended: usize,
    offset: usize,
    /// By term.
    seen: Vec<bool>,
    /// By phrase.
    counts: Vec<i64>,
    pub(crate) spans: Vec<Vec<Span>>,
    pub(crate) span_count: usize,
    /// Phrases that have begun, each with the number of its terms so far.
    begun: Vec<(usize, Span)>,
    accepted: Vec<usize>,
    forms: Forms,
}

impl Scanner {
    /// Marking needs spans, as does a selection that is not plain.
    pub fn start(&mut self, selection: &Selection, keeps_spans: bool) {
        (self.keeps_spans, self.place, self.ended, self.offset, self.span_count) =
            (keeps_spans, [0; 3], 2, 0, 0);
        self.seen.clear();
        self.seen.resize(selection.terms.len(), false);
        self.counts.clear();
        self.counts.resize(selection.phrases.len(), 0);
        self.spans.iter_mut().for_each(Vec::clear);
        self.spans.resize(if keeps_spans { selection.phrases.len() } else { 0 }, Vec::new());
        self.begun.clear();
    }

    /// No word may run on from the piece before.
    pub fn read(&mut self, selection: &Selection, text: &str) {
        let mut passed = 0;
        for_each_word(
            text,
            #[inline(always)]
            |start, word| {
                self.place[0] += 1;
                if self.keeps_spans {
                    self.pass(&text[passed..start]);
                    passed = start + word.len();
                    (1..=std::mem::take(&mut self.ended)).for_each(|unit| self.place[unit] += 1);
                }
                let allowed = selection.lengths.get(usize::from(word.as_bytes()[0]));
                if allowed.is_none_or(|&lengths| {
                    lengths & length_bit(word.len()) != 0 || lengths != 0 && !word.is_ascii()
                }) {
                    self.test(selection, self.offset + start, word);
                } else {
                    self.begun.clear();
                }
            },
        );
        if self.keeps_spans {
            self.pass(&text[passed..]);
        }
        self.offset += text.len();
    }

    /// Takes what lies between two words.
    #[inline]
    fn pass(&mut self, gap: &str) {
        if gap == " " {
            return;
        }
        let after_stop =
            gap.split_once(['.', '!', '?', '…', '।', '؟']).map_or("", |(_, after)| after);
        let ends_sentence =
            after_stop.contains(char::is_whitespace) || gap.contains(['。', '！', '？']);
        self.ended =
            self.ended.max(if gap.contains(PARAGRAPH_BREAK) { 2 } else { ends_sentence.into() });
    }

    fn test(&mut self, selection: &Selection, offset: usize, word: &str) {
        self.forms.set(word);
        let alike =
            selection.whole.get(self.forms.plain()).into_iter().flatten().chain(&selection.partial);
        self.accepted.clear();
        self.accepted
            .extend(alike.filter(|&&term| selection.terms[term].accepts(word, &self.forms)));
        let (place, end) = (self.place, offset + word.len());
        for &term in &self.accepted {
            self.seen[term] = true;
            let begin = |&phrase| {
                (0, Span { first: place, last: place, bytes: offset..end, phrase, has_gaps: false })
            };
            self.begun.extend(selection.starts[term].iter().map(begin));
        }
        self.begun.retain_mut(|(matched, span)| {
            let terms = &selection.phrases[span.phrase].terms;
            if !self.accepted.contains(&terms[*matched]) {
                return false;
            }
            *matched += 1;
            if *matched == terms.len() {
                self.counts[span.phrase] += 1;
                self.span_count += 1;
                if self.keeps_spans && self.span_count <= MOST_SPANS {
                    self.spans[span.phrase].push(Span {
                        last: place,
                        bytes: span.bytes.start..end,
                        ..*span
                    });
                }
            }
            *matched < terms.len()
        });
    }

    pub fn word_count(&self) -> i64 {
        self.place[0]
    }

    pub fn occurrences(&self, phrase: usize) -> i64 {
        self.counts[phrase]
    }

    /// The matches of phrases under `All` and `Any`. Of anything else, 0 only if it has none.
    fn count(&self, condition: &Condition) -> i64 {
        match condition {
            Condition::Phrase(phrase) => self.counts[*phrase],
            Condition::All(parts) => {
                parts.iter().fold(1, |count, part| count.saturating_mul(self.count(part)))
            }
            Condition::Any(parts) => {
                parts.iter().fold(0, |count, part| count.saturating_add(self.count(part)))
            }
            Condition::NotIn(inner, _) | Condition::Filtered(inner, _) => self.count(inner),
            Condition::Times(inner, range) if *range.start() > 0 => self.count(inner),
            Condition::Term(_) | Condition::Not(_) | Condition::Times(..) => 1,
        }
    }

    pub fn holds(&self, selection: &Selection, condition: &Condition) -> Result<bool, Failure> {
        Ok(match condition {
            Condition::Phrase(phrase) => self.counts[*phrase] > 0,
            Condition::Term(term) => self.seen[*term],
            Condition::All(parts) | Condition::Any(parts) => {
                let decisive = matches!(condition, Condition::Any(_));
                for part in parts {
                    if self.holds(selection, part)? == decisive {
                        return Ok(decisive);
                    }
                }
                !decisive
            }
            Condition::Not(inner) => !self.holds(selection, inner)?,
            Condition::Times(inner, range) => range.contains(&self.count(inner)),
            Condition::NotIn(..) | Condition::Filtered(..) => {
                self.count(condition) > 0 && Matcher::new(selection, self)?.has_match(condition)?
            }
        })
    }

    /// The bytes of the phrases that make the selection hold: ascending, and joined where they overlap.
    pub fn marks(&self, selection: &Selection) -> Result<Vec<Range<usize>>, Failure> {
        let mut marks = Vec::new();
        self.mark(selection, &selection.condition, &Matcher::new(selection, self)?, &mut marks)?;
        marks.sort_unstable_by_key(|mark| mark.start);
        marks.dedup_by(|next, kept| {
            let overlaps = next.start < kept.end;
            kept.end = kept.end.max(if overlaps { next.end } else { 0 });
            overlaps
        });
        Ok(marks)
    }

    fn mark(
        &self,
        selection: &Selection,
        condition: &Condition,
        matcher: &Matcher<'_>,
        marks: &mut Vec<Range<usize>>,
    ) -> Result<(), Failure> {
        match condition {
            _ if !self.holds(selection, condition)? => Ok(()),
            Condition::All(parts) | Condition::Any(parts) => {
                parts.iter().try_for_each(|part| self.mark(selection, part, matcher, marks))
            }
            Condition::NotIn(..) | Condition::Filtered(..) => matcher.mark(condition, marks),
            _ => {
                condition.wanted_phrases(&mut |phrase| {
                    marks.extend(self.spans[phrase].iter().map(|span| span.bytes.clone()))
                });
                Ok(())
            }
        }
    }
}
