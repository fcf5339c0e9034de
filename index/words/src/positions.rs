//! Positional filters and `not in`, on the matches of XQuery Full Text 3.0, section 4.2.
//!
//! The specification builds all matches, and multiplies a negation out. Here they are tried one at a time, within the
//! room that the filters above leave, and a negation stays a list of what must not remain.

use std::cell::{Cell, RefCell};
use std::ops::{Range, RangeInclusive};
use std::rc::Rc;

use foldhash::{HashMap, HashSet};
use smallvec::{SmallVec, smallvec};

use crate::scanner::{Place, Span};
use crate::{Anchor, Condition, Filter, Scanner, Selection, Unit};

/// Of phrases in one text.
pub(crate) const MOST_SPANS: usize = 1 << 20;
/// A text has these steps, and some more for each span.
const STEPS: usize = 2_000_000;
const STEPS_A_SPAN: usize = 16;
/// Beyond any place, and far from overflowing.
const FAR: i64 = 1 << 48;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Failure {
    TooManyMatches,
    /// An operand of `not in` has a match that excludes something.
    NegatedOperand,
}

type Result<T> = std::result::Result<T, Failure>;
type Spans = SmallVec<[Span; 2]>;
/// Says whether to stop.
type Take<'a, T> = dyn FnMut(&T) -> Result<bool> + 'a;

#[derive(Clone, Default)]
struct Match {
    includes: Spans,
    /// The bytes of the includes, before filters joined them.
    marks: SmallVec<[Range<usize>; 4]>,
    /// The match counts once filters have lifted them all.
    vetoes: Vec<Veto>,
}

/// Stands while more of its obstacles remain than are allowed. One goes with any of its spans.
#[derive(Clone)]
struct Veto {
    obstacles: Rc<[Spans]>,
    allowed: usize,
}

impl Match {
    fn of(includes: Spans) -> Self {
        Self {
            marks: includes.iter().map(|span| span.bytes.clone()).collect(),
            includes,
            vetoes: Vec::new(),
        }
    }

    fn against(obstacles: Vec<Spans>, allowed: usize) -> Self {
        let veto =
            (obstacles.len() > allowed).then(|| Veto { obstacles: obstacles.into(), allowed });
        Self { vetoes: Vec::from_iter(veto), ..Self::default() }
    }

    fn and(&self, other: &Self) -> Self {
        Self {
            includes: self.includes.iter().chain(&other.includes).cloned().collect(),
            marks: self.marks.iter().chain(&other.marks).cloned().collect(),
            vetoes: [&self.vetoes[..], &other.vetoes].concat(),
        }
    }

    fn covers(&self, words: RangeInclusive<i64>, across_gaps: bool) -> bool {
        let mut spans = SmallVec::<[_; 4]>::from_iter(
            self.includes
                .iter()
                .filter(|span| across_gaps || !span.has_gaps)
                .map(|span| (span.first[0], span.last[0])),
        );
        spans.sort_unstable();
        spans.into_iter().fold(*words.start(), |next, (first, last)| {
            if first <= next { next.max(last + 1) } else { next }
        }) > *words.end()
    }

    /// The includes as one.
    fn joined(&self) -> Option<Span> {
        let mut all = self.includes.first()?.clone();
        for span in &self.includes {
            all.first = [0, 1, 2].map(|unit| all.first[unit].min(span.first[unit]));
            all.last = [0, 1, 2].map(|unit| all.last[unit].max(span.last[unit]));
            all.bytes = all.bytes.start.min(span.bytes.start)..all.bytes.end.max(span.bytes.end);
            all.has_gaps |= span.has_gaps;
        }
        all.has_gaps |= !self.covers(all.first[0]..=all.last[0], true);
        Some(all)
    }
}

/// What the filters above will let pass. They test each match all the same.
#[derive(Clone, Copy)]
struct Room {
    low: Place,
    high: Place,
    width: Place,
    is_ordered: bool,
    /// A phrase, and the index of the only span of it to try.
    pinned: Option<(usize, usize)>,
    /// If the first place of a phrase fails, so will the later ones.
    is_greedy: bool,
    /// Whether more occurrences than `occurs` asks for could let a match pass.
    gains_by_more: bool,
}

impl Room {
    const ALL: Self = Self {
        low: [-FAR; 3],
        high: [FAR; 3],
        width: [FAR; 3],
        is_ordered: false,
        pinned: None,
        is_greedy: false,
        gains_by_more: true,
    };

    fn beside(mut self, found: &Match) -> Self {
        for span in &found.includes {
            self.low =
                [0, 1, 2].map(|unit| self.low[unit].max(span.last[unit] - self.width[unit] + 1));
            self.high =
                [0, 1, 2].map(|unit| self.high[unit].min(span.first[unit] + self.width[unit] - 1));
            self.low[0] = self.low[0].max(if self.is_ordered { span.first[0] } else { -FAR });
        }
        self
    }

    fn is_before(&self, span: &Span) -> bool {
        (0..3).any(|unit| span.first[unit] < self.low[unit])
    }

    fn is_past(&self, span: &Span) -> bool {
        (0..3).any(|unit| span.last[unit] > self.high[unit])
    }
}

/// All the matches of a condition in the order of their first words, and the most words that one spans.
struct Listed {
    matches: Vec<Match>,
    longest: i64,
}

fn first_word(found: &Match) -> i64 {
    found.includes.iter().map(|span| span.first[0]).min().unwrap_or(0)
}

fn last_word(found: &Match) -> i64 {
    found.includes.iter().map(|span| span.last[0]).max().unwrap_or(0)
}

fn negates(condition: &Condition) -> bool {
    condition.any(&|part| matches!(part, Condition::Not(_) | Condition::Times(..)))
}

pub(crate) struct Matcher<'a> {
    selection: &'a Selection,
    text: &'a Scanner,
    steps_left: Cell<usize>,
    listed: RefCell<HashMap<*const Condition, Rc<Listed>>>,
    negated: RefCell<HashMap<*const Condition, Match>>,
}

impl<'a> Matcher<'a> {
    pub fn new(selection: &'a Selection, text: &'a Scanner) -> Result<Self> {
        let steps_left = Cell::new(STEPS + STEPS_A_SPAN * text.span_count);
        (text.span_count <= MOST_SPANS)
            .then(|| Self {
                selection,
                text,
                steps_left,
                listed: RefCell::default(),
                negated: RefCell::default(),
            })
            .ok_or(Failure::TooManyMatches)
    }

    pub fn has_match(&self, condition: &Condition) -> Result<bool> {
        let is_more_than_phrases = |part: &Condition| {
            !matches!(part, Condition::Phrase(_) | Condition::All(_) | Condition::Any(_))
        };
        let is_greedy = matches!(condition, Condition::Filtered(inner, Filter::Ordered) if !inner.any(&is_more_than_phrases));
        self.each(condition, Room { is_greedy, gains_by_more: false, ..Room::ALL }, &mut |found| {
            Ok(found.vetoes.is_empty())
        })
    }

    pub fn mark(&self, condition: &Condition, marks: &mut Vec<Range<usize>>) -> Result<()> {
        let mut distinct = HashSet::default();
        self.each(condition, Room { gains_by_more: false, ..Room::ALL }, &mut |found| {
            distinct.extend(found.marks.iter().filter(|_| found.vetoes.is_empty()).cloned());
            Ok(false)
        })?;
        marks.extend(distinct);
        Ok(())
    }

    fn spend(&self, steps: usize) -> Result<()> {
        self.steps_left
            .set(self.steps_left.get().checked_sub(steps).ok_or(Failure::TooManyMatches)?);
        Ok(())
    }

    /// Says whether `take` stopped it.
    fn each(&self, condition: &Condition, room: Room, take: &mut Take<'_, Match>) -> Result<bool> {
        self.spend(1)?;
        with_stack(|| match condition {
            Condition::Phrase(phrase) => {
                let spans = &self.text.spans[*phrase][..];
                let spans = room
                    .pinned
                    .filter(|pinned| pinned.0 == *phrase)
                    .map_or(spans, |(_, index)| &spans[index..=index]);
                let within = spans[spans.partition_point(|span| room.is_before(span))..]
                    .iter()
                    .take_while(|span| !room.is_past(span));
                any(within.take(if room.is_greedy { 1 } else { usize::MAX }), |span| {
                    self.spend(1).and_then(|()| take(&Match::of(smallvec![span.clone()])))
                })
            }
            Condition::Term(_) => Ok(false),
            Condition::Any(parts) => any(parts, |part| self.each(part, room, take)),
            Condition::All(parts) => self.product(
                0..parts.len(),
                &Match::default(),
                &|index, so_far, take| self.each(&parts[index], room.beside(so_far), take),
                take,
            ),
            Condition::Not(inner) => self.negation(inner, take),
            Condition::NotIn(inner, outer) => {
                let outer = self.list(outer)?;
                self.spend(outer.matches.len() / 64)?;
                if outer.matches.iter().any(|found| !found.vetoes.is_empty()) {
                    return Err(Failure::NegatedOperand);
                }
                self.each(inner, Room { gains_by_more: true, ..room }, &mut |found| match found
                    .vetoes
                    .is_empty()
                {
                    true => Ok(!self.is_within(found, &outer)? && take(found)?),
                    false => Err(Failure::NegatedOperand),
                })
            }
            Condition::Times(inner, range) => self.times(inner, range, room, take),
            Condition::Filtered(inner, filter) => {
                let room = self.room_under(filter, inner, room);
                let mut each = |pinned| {
                    self.each(inner, Room { pinned, ..room }, &mut |found| {
                        self.filter(filter, found, take)
                    })
                };
                match filter {
                    Filter::At(anchor) if self.text.word_count() > 0 => {
                        any(self.anchored(*anchor, inner)?, |pinned| each(Some(pinned)))
                    }
                    _ => each(room.pinned),
                }
            }
        })
    }

    /// The spans of which a match at the anchor has one.
    fn anchored(&self, anchor: Anchor, inner: &Condition) -> Result<Vec<(usize, usize)>> {
        let (spans, words) = (&self.text.spans, self.text.word_count());
        self.spend(spans.len())?;
        let is_long_enough = anchor != Anchor::Entire
            || self.extent(inner, false).is_none_or(|(_, most)| most >= words);
        let index = |own: &[Span]| match anchor {
            Anchor::End => own.last().filter(|span| span.last[0] == words).map(|_| own.len() - 1),
            _ => own.first().filter(|span| is_long_enough && span.first[0] == 1).map(|_| 0),
        };
        Ok(spans
            .iter()
            .enumerate()
            .filter_map(|(phrase, own)| Some((phrase, index(own)?)))
            .collect())
    }

    /// One match from each of the parts, after those `so_far`.
    fn product(
        &self,
        mut parts: Range<usize>,
        so_far: &Match,
        part: &Part<'_>,
        take: &mut Take<'_, Match>,
    ) -> Result<bool> {
        let Some(index) = parts.next() else { return take(so_far) };
        with_stack(|| {
            part(index, so_far, &mut |found| {
                self.product(parts.clone(), &self.both(so_far, found)?, part, take)
            })
        })
    }

    fn both(&self, a: &Match, b: &Match) -> Result<Match> {
        self.spend(1 + a.marks.len() + b.marks.len() + a.vetoes.len() + b.vetoes.len())
            .map(|()| a.and(b))
    }

    fn list(&self, condition: &Condition) -> Result<Rc<Listed>> {
        if let Some(known) = self.listed.borrow().get(&std::ptr::from_ref(condition)) {
            return Ok(Rc::clone(known));
        }
        let mut matches = Vec::new();
        self.each(condition, Room::ALL, &mut |found| {
            matches.push(found.clone());
            // What is kept is dearer than what is tried.
            self.spend(8).map(|()| false)
        })?;
        matches.sort_by_key(first_word);
        let longest =
            matches.iter().map(|found| last_word(found) - first_word(found)).max().unwrap_or(0);
        Ok(Rc::clone(
            self.listed
                .borrow_mut()
                .entry(condition)
                .or_insert(Rc::new(Listed { matches, longest })),
        ))
    }

    /// What stands against `condition` matching more than `allowed` times, if its matches have no vetoes.
    fn veto(&self, condition: &Condition, listed: &Listed, allowed: usize) -> Match {
        let new = || {
            Match::against(
                listed
                    .matches
                    .iter()
                    .filter(|found| found.vetoes.is_empty())
                    .map(|found| found.includes.clone())
                    .collect(),
                allowed,
            )
        };
        self.negated.borrow_mut().entry(condition).or_insert_with(new).clone()
    }

    fn negation(&self, inner: &Condition, take: &mut Take<'_, Match>) -> Result<bool> {
        let listed = self.list(inner)?;
        let (veto, mut vetoed) = (self.veto(inner, &listed, 0), Vec::new());
        if veto.vetoes.first().is_some_and(|veto| veto.obstacles[0].is_empty()) {
            return Ok(false);
        } else if veto.vetoes.first().map_or(0, |veto| veto.obstacles.len()) < listed.matches.len()
        {
            self.spend(listed.matches.len())?;
            vetoed.extend(listed.matches.iter().filter(|found| !found.vetoes.is_empty()));
        }
        // Such a match is negated by losing an include, or by including what one of its vetoes stands on.
        let ways = |index: usize, _: &Match, take: &mut Take<'_, Match>| {
            let Match { includes, vetoes, .. } = vetoed[index];
            Ok(!includes.is_empty() && take(&Match::against(vec![includes.clone()], 0))?
                || any(vetoes, |veto| {
                    self.spend(veto.obstacles.len())?;
                    let obstacles =
                        Vec::from_iter(veto.obstacles.iter().map(|spans| Match::of(spans.clone())));
                    self.choose(&obstacles, veto.allowed + 1, &Match::default(), Room::ALL, take)
                })?)
        };
        self.product(0..vetoed.len(), &veto, &ways, take)
    }

    fn is_within(&self, found: &Match, outer: &Listed) -> Result<bool> {
        let place = |word| outer.matches.partition_point(|other| first_word(other) < word);
        let near = place(last_word(found) - outer.longest)..place(first_word(found) + 1);
        any(&outer.matches[near.start.min(near.end)..near.end], |other| {
            self.spend(found.includes.len() * other.includes.len())?;
            Ok(found.includes.iter().all(|span| other.covers(span.first[0]..=span.last[0], true)))
        })
    }

    fn times(
        &self,
        inner: &Condition,
        range: &RangeInclusive<i64>,
        room: Room,
        take: &mut Take<'_, Match>,
    ) -> Result<bool> {
        let (listed, Ok(most)) = (self.list(inner)?, usize::try_from(*range.end())) else {
            return Ok(false);
        };
        let (least, veto) =
            (usize::try_from(*range.start()).unwrap_or(0), self.veto(inner, &listed, most));
        let largest =
            listed.matches.len().min(if room.gains_by_more { usize::MAX } else { least.max(1) });
        let room = Room { is_ordered: false, ..room };
        Ok(!range.is_empty()
            && any(least..=largest, |count| {
                self.choose(&listed.matches, count, &veto, room, take)
            })?)
    }

    /// Each way to add `count` of the matches, which are in order.
    fn choose(
        &self,
        matches: &[Match],
        count: usize,
        so_far: &Match,
        room: Room,
        take: &mut Take<'_, Match>,
    ) -> Result<bool> {
        if count == 0 {
            return take(so_far);
        }
        let starts_after = |found: &Match| {
            !found.includes.is_empty()
                && found
                    .includes
                    .iter()
                    .all(|span| (0..3).any(|unit| span.first[unit] > room.high[unit]))
        };
        let first = if room.low[0] > 0 {
            matches.partition_point(|found| first_word(found) < room.low[0])
        } else {
            0
        };
        with_stack(|| {
            any(
                (first..(matches.len() + 1).saturating_sub(count))
                    .take_while(|&index| !starts_after(&matches[index])),
                |index| {
                    self.choose(
                        &matches[index + 1..],
                        count - 1,
                        &self.both(so_far, &matches[index])?,
                        room.beside(&matches[index]),
                        take,
                    )
                },
            )
        })
    }

    fn room_under(&self, filter: &Filter, inner: &Condition, mut room: Room) -> Room {
        room.is_ordered = *filter == Filter::Ordered;
        room.gains_by_more |= match filter {
            Filter::Window(..) | Filter::Same(_) => false,
            Filter::Ordered => inner.any(&|part| matches!(part, Condition::Not(_))),
            Filter::Distance(..) => {
                !matches!(inner, Condition::Times(words, _) if !words.any(&|part| matches!(part, Condition::All(_))))
            }
            Filter::Different(_) | Filter::At(_) => true,
        };
        if let Some((width, unit)) = self.width(filter, inner, !room.gains_by_more) {
            room.width[unit as usize] = room.width[unit as usize].min(width);
        }
        room
    }

    /// The most units that a match which passes the filter can span.
    fn width(&self, filter: &Filter, inner: &Condition, is_minimal: bool) -> Option<(i64, Unit)> {
        match filter {
            Filter::Window(width, unit) => Some(((*width).clamp(0, FAR), *unit)),
            Filter::Same(unit) => Some((1, *unit)),
            Filter::Distance(range, unit) => {
                let (includes, words) = self.extent(inner, is_minimal)?;
                Some((
                    words
                        .saturating_add((includes - 1).max(0).saturating_mul(*range.end().max(&0)))
                        .min(FAR),
                    *unit,
                ))
            }
            Filter::Ordered | Filter::Different(_) | Filter::At(_) => None,
        }
    }

    /// The most includes that a match has, and the most words that they hold. If `is_minimal`, `occurs` takes no more than it must.
    fn extent(&self, condition: &Condition, is_minimal: bool) -> Option<(i64, i64)> {
        let fold = |parts: &[Condition], combine: fn(i64, i64) -> i64| {
            parts.iter().try_fold((0, 0), |all, part| {
                self.extent(part, false).map(|own| (combine(all.0, own.0), combine(all.1, own.1)))
            })
        };
        match condition {
            Condition::Phrase(phrase) => {
                Some((1, self.selection.phrases[*phrase].terms.len() as i64))
            }
            Condition::All(parts) => fold(parts, i64::saturating_add),
            Condition::Any(parts) => fold(parts, i64::max),
            Condition::Not(inner) => (!negates(inner)).then_some((0, 0)),
            Condition::Times(inner, range) if is_minimal => {
                self.extent(inner, false).map(|(includes, words)| {
                    (
                        includes.saturating_mul(*range.start().max(&1)),
                        words.saturating_mul(*range.start().max(&1)),
                    )
                })
            }
            Condition::Term(_) | Condition::Times(..) => None,
            Condition::Filtered(inner, filter @ (Filter::Window(..) | Filter::Distance(..))) => {
                self.width(filter, inner, false)
                    .filter(|(_, unit)| *unit == Unit::Words)
                    .map(|(width, _)| (1, width))
            }
            Condition::NotIn(inner, _) | Condition::Filtered(inner, _) => self.extent(inner, false),
        }
    }

    /// The match with only those obstacles whose spans all `remain`.
    fn lifted(&self, found: &Match, remains: impl Fn(&Span) -> bool) -> Result<Match> {
        let mut vetoes = Vec::new();
        for Veto { obstacles, allowed } in &found.vetoes {
            let remaining = Vec::from_iter(
                obstacles.iter().filter(|spans| spans.iter().all(&remains)).cloned(),
            );
            self.spend(obstacles.len() / 16 + remaining.len())?;
            vetoes.append(&mut Match::against(remaining, *allowed).vetoes);
        }
        Ok(Match { includes: found.includes.clone(), marks: found.marks.clone(), vetoes })
    }

    fn filter(&self, filter: &Filter, found: &Match, take: &mut Take<'_, Match>) -> Result<bool> {
        let includes = &found.includes[..];
        self.spend(1 + includes.len() * includes.len() / 16)?;
        // Every pair of includes must be so related, and an exclude remains if it is so to each include.
        let mut relate = |counts: &dyn Fn(&Span) -> bool,
                          related: &dyn Fn(&Span, &Span) -> bool| {
            let are_related = (1..includes.len())
                .all(|end| includes[..end].iter().all(|earlier| related(earlier, &includes[end])));
            Ok(are_related
                && includes.iter().all(counts)
                && take(&self.lifted(found, |span| {
                    counts(span) && includes.iter().all(|include| related(include, span))
                })?)?)
        };
        let share = |a: &Span, b: &Span, unit: Unit| {
            [a.last, b.first, b.last]
                .iter()
                .all(|place| place[unit as usize] == a.first[unit as usize])
        };
        match *filter {
            Filter::Ordered => relate(&|_| true, &|a, b| {
                a.first[0] <= b.first[0] && a.phrase <= b.phrase
                    || a.first[0] >= b.first[0] && a.phrase >= b.phrase
            }),
            Filter::Same(unit) => {
                relate(&|span| share(span, span, unit), &|a, b| share(a, b, unit))
            }
            Filter::Different(unit) => {
                Ok(includes.len() > 1 && relate(&|_| true, &|a, b| !share(a, b, unit))?)
            }
            Filter::At(anchor) => {
                let last = self.text.word_count();
                let is_anchored = match anchor {
                    Anchor::Start => found.covers(1..=1, true),
                    Anchor::End => last > 0 && found.covers(last..=last, true),
                    Anchor::Entire => found.covers(1..=last, false),
                };
                Ok(is_anchored && take(found)?)
            }
            Filter::Distance(ref range, unit) => {
                let ends = |span: &Span| (span.first[unit as usize], span.last[unit as usize]);
                let is_apart =
                    |a: (i64, i64), b: (i64, i64)| range.contains(&(a.max(b).0 - a.min(b).1 - 1));
                let mut sorted = SmallVec::<[_; 4]>::from_iter(includes.iter().map(ends));
                sorted.sort_unstable();
                Ok(sorted.array_windows().all(|&[a, b]| is_apart(a, b)) && {
                    let lifted = self.lifted(found, |span| {
                        sorted.iter().any(|&include| is_apart(include, ends(span)))
                    })?;
                    take(&Match { includes: Spans::from_iter(found.joined()), ..lifted })?
                })
            }
            Filter::Window(width, unit) => {
                let (Some(all), width, unit) = (found.joined(), width.clamp(0, FAR), unit as usize)
                else {
                    return Ok(false);
                };
                let starts = all.last[unit] - width + 1..=all.first[unit];
                let holds = |span: &Span, first: i64, last: i64| {
                    span.first[unit] >= first && span.last[unit] < last + width
                };
                let near = Match {
                    includes: smallvec![all],
                    ..self.lifted(found, |span| holds(span, *starts.start(), *starts.end()))?
                };
                // As the window moves on, a veto can be lifted only where a span drops out of it.
                let spans = near.vetoes.iter().flat_map(|veto| veto.obstacles.iter().flatten());
                let tried =
                    std::iter::once(*starts.start()).chain(spans.map(|span| span.first[unit] + 1));
                any(tried.filter(|start| starts.contains(start)), |start| {
                    take(&self.lifted(&near, |span| holds(span, start, start))?)
                })
            }
        }
    }
}

/// Gives the matches of the part at an index that may go with those so far.
type Part<'a> = dyn Fn(usize, &Match, &mut Take<'_, Match>) -> Result<bool> + 'a;

fn any<T>(
    all: impl IntoIterator<Item = T>,
    mut test: impl FnMut(T) -> Result<bool>,
) -> Result<bool> {
    for one in all {
        if test(one)? {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Each include of a match is a level of recursion.
fn with_stack<T>(work: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(256 << 10, 2 << 20, work)
}
