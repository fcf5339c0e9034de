use unicode_segmentation::UnicodeSegmentation;

use crate::*;

fn words(text: &str) -> Vec<(usize, String)> {
    let mut words = Vec::new();
    for_each_word(text, |offset, word| words.push((offset, word.to_owned())));
    words
}

#[test]
fn the_quick_split_and_forms_agree_with_the_unicode_rules() {
    let mut alphabet = Vec::from_iter("aZ09 \n_.,:;'\"-’·中カภ".chars());
    let mut random = fastrand::Rng::with_seed(1);
    for letter in ('\u{c0}'..='\u{2af}').chain('\u{400}'..='\u{481}') {
        alphabet.push(letter);
        for _ in 0..40 {
            let text: String = (0..random.usize(..7))
                .map(|_| {
                    if random.u8(..4) == 0 {
                        letter
                    } else {
                        alphabet[random.usize(..alphabet.len())]
                    }
                })
                .collect();
            let expected = Vec::from_iter(
                text.unicode_word_indices().map(|(offset, word)| (offset, word.to_owned())),
            );
            assert_eq!(words(&text), expected, "{text:?}");
            let (quick, general) = (Forms::of(&text), Forms::of_any(&text));
            assert_eq!((quick.lower(), quick.plain()), (general.lower(), general.plain()));
        }
        alphabet.pop();
    }
}

/// A span of the specification's model: is it an include, its query position, its words, and is it contiguous.
type Literal = (bool, usize, i64, i64, bool);
type AllMatches = Vec<Vec<Literal>>;
const MOST: usize = 3000;

/// XQuery Full Text 3.0, section 4.2.6, as it is written. `None` is too many matches, or FTDY0017.
struct Model<'a> {
    selection: &'a Selection,
    words: Vec<&'a str>,
    sentences: Vec<i64>,
}

fn and(a: &AllMatches, b: &AllMatches) -> Option<AllMatches> {
    (a.len() * b.len() < MOST)
        .then(|| a.iter().flat_map(|a| b.iter().map(move |b| [&a[..], b].concat())).collect())
}

fn not(all: &AllMatches) -> Option<AllMatches> {
    all.iter().try_fold(vec![vec![]], |so_far, one| {
        and(
            &so_far,
            &one.iter()
                .map(|&(is_in, place, first, last, whole)| {
                    vec![(!is_in, place, first, last, whole)]
                })
                .collect(),
        )
    })
}

fn at_least(all: &AllMatches, least: i64) -> AllMatches {
    let chosen = (0_u32..1 << all.len()).filter(|bits| i64::from(bits.count_ones()) >= least);
    chosen
        .map(|bits| {
            (0..all.len())
                .filter(|index| bits >> index & 1 == 1)
                .flat_map(|index| all[index].clone())
                .collect()
        })
        .collect()
}

fn covered(literals: &[Literal]) -> Vec<i64> {
    literals.iter().flat_map(|span| span.2..=span.3).collect()
}

impl Model<'_> {
    fn all(&self, condition: &Condition) -> Option<AllMatches> {
        Some(match condition {
            Condition::Phrase(phrase) => {
                let terms = Vec::from_iter(
                    self.selection.phrases[*phrase]
                        .terms
                        .iter()
                        .map(|&term| self.selection.terms[term].written()),
                );
                let found =
                    (1..).zip(self.words.windows(terms.len())).filter(|(_, words)| *words == terms);
                found
                    .map(|(first, _)| {
                        vec![(true, *phrase, first, first + terms.len() as i64 - 1, true)]
                    })
                    .collect()
            }
            Condition::Term(_) => unreachable!(),
            Condition::All(parts) => parts
                .iter()
                .try_fold(vec![vec![]], |so_far, part| and(&so_far, &self.all(part)?))?,
            Condition::Any(parts) => {
                parts.iter().map(|part| self.all(part)).collect::<Option<Vec<_>>>()?.concat()
            }
            Condition::Not(inner) => not(&self.all(inner)?)?,
            Condition::NotIn(inner, outer) => {
                let (mut inner, outer) = (self.all(inner)?, self.all(outer)?);
                inner
                    .iter()
                    .chain(&outer)
                    .all(|one| !one.is_empty() && one.iter().all(|span| span.0))
                    .then_some(())?;
                inner.retain(|one| {
                    outer
                        .iter()
                        .all(|other| covered(one).iter().any(|word| !covered(other).contains(word)))
                });
                inner
            }
            Condition::Times(inner, range) => {
                let all = self.all(inner).filter(|all| all.len() < 7)?;
                and(&at_least(&all, *range.start()), &not(&at_least(&all, range.end() + 1))?)?
            }
            Condition::Filtered(inner, filter) => {
                self.all(inner)?.iter().flat_map(|one| self.filter(filter, one)).collect()
            }
        })
    }

    fn filter(&self, filter: &Filter, one: &[Literal]) -> AllMatches {
        let (includes, excludes): (Vec<Literal>, Vec<Literal>) =
            one.iter().partition(|span| span.0);
        let ends = |span: &Literal, unit| {
            if unit == Unit::Words {
                (span.2, span.3)
            } else {
                (self.sentences[span.2 as usize - 1], self.sentences[span.3 as usize - 1])
            }
        };
        let keep = |passes: bool, includes: &[Literal], remains: &dyn Fn(&Literal) -> bool| {
            Vec::from_iter(passes.then(|| {
                includes.iter().copied().chain(excludes.iter().copied().filter(remains)).collect()
            }))
        };
        let (words, count) = (covered(&includes), self.words.len() as i64);
        let joined = Vec::from_iter(includes.first().map(|first| {
            let (least, most) = (*words.iter().min().unwrap(), *words.iter().max().unwrap());
            (
                true,
                first.1,
                least,
                most,
                (least..=most).all(|word| words.contains(&word))
                    && includes.iter().all(|span| span.4),
            )
        }));
        let share = |a: &Literal, b: &Literal, unit| {
            ends(a, unit) == ends(b, unit) && ends(a, unit).0 == ends(a, unit).1
        };
        match *filter {
            Filter::Ordered => {
                let fits = |a: &Literal| {
                    includes.iter().all(|b| a.2 <= b.2 && a.1 <= b.1 || a.2 >= b.2 && a.1 >= b.1)
                };
                keep(includes.iter().all(fits), &includes, &fits)
            }
            Filter::Same(unit) => {
                let fits =
                    |a: &Literal| share(a, a, unit) && includes.iter().all(|b| share(a, b, unit));
                keep(includes.iter().all(fits), &includes, &fits)
            }
            Filter::Different(unit) => {
                let differ = (0..includes.len())
                    .all(|a| (0..a).all(|b| !share(&includes[a], &includes[b], unit)));
                keep(includes.len() > 1 && differ, &includes, &|a| {
                    includes.iter().all(|b| !share(a, b, unit))
                })
            }
            Filter::At(Anchor::Entire) => {
                let whole =
                    covered(&Vec::from_iter(includes.iter().copied().filter(|span| span.4)));
                keep((1..=count).all(|word| whole.contains(&word)), &includes, &|_| true)
            }
            Filter::At(anchor) => keep(
                words.contains(&if anchor == Anchor::Start { 1 } else { count }),
                &includes,
                &|_| true,
            ),
            Filter::Distance(ref range, unit) => {
                let apart =
                    |a: (i64, i64), b: (i64, i64)| range.contains(&(a.max(b).0 - a.min(b).1 - 1));
                let mut sorted = Vec::from_iter(includes.iter().map(|span| ends(span, unit)));
                sorted.sort();
                keep(sorted.windows(2).all(|pair| apart(pair[0], pair[1])), &joined, &|a| {
                    sorted.iter().any(|&b| apart(ends(a, unit), b))
                })
            }
            Filter::Window(width, unit) => {
                let starts =
                    joined.iter().flat_map(|all| ends(all, unit).1 - width + 1..=ends(all, unit).0);
                starts
                    .flat_map(|start| {
                        keep(true, &joined, &|a| {
                            ends(a, unit).0 >= start && ends(a, unit).1 < start + width
                        })
                    })
                    .collect()
            }
        }
    }
}

fn phrase(selection: &mut Selection, text: &str) -> Condition {
    selection.add_phrase(Term::all_of(text, Matching::default()).unwrap(), 1.0)
}

fn random_condition(
    random: &mut fastrand::Rng,
    selection: &mut Selection,
    depth: u32,
) -> Condition {
    let kind = if depth == 0 { random.u8(..6) / 5 } else { random.u8(..12) };
    let (least, more, unit) = (
        random.i64(0..3),
        random.i64(0..3),
        if random.u8(..3) == 0 { Unit::Sentences } else { Unit::Words },
    );
    let filter = [
        Filter::Ordered,
        Filter::Window(least + more, unit),
        Filter::Distance(least - 1..=least + more - 1, unit),
        Filter::Same(Unit::Sentences),
        Filter::Different(Unit::Sentences),
        Filter::At([Anchor::Start, Anchor::End, Anchor::Entire][least as usize]),
    ][random.usize(..9) % 6]
        .clone();
    let text = ["a", "b", "c", "a", "b", "a b", "c a"][random.usize(..7)];
    let mut part = || random_condition(random, selection, depth - 1);
    match kind {
        0 => phrase(selection, text),
        1 => Condition::Times(phrase(selection, text).into(), least..=least + more * more),
        2..=5 => Condition::All(vec![part(), part()]),
        6 => Condition::Any(vec![part(), part()]),
        7 | 8 => Condition::Not(part().into()),
        9 => Condition::NotIn(part().into(), part().into()),
        _ => Condition::Filtered(part().into(), filter),
    }
}

fn outcome(selection: &Selection, text: &str) -> Result<bool, Failure> {
    let mut scanner = Scanner::default();
    scanner.start(selection, true);
    scanner.read(selection, text);
    scanner.holds(selection, &selection.condition)
}

#[test]
fn selections_hold_where_the_specification_says() {
    let (mut random, mut compared) = (fastrand::Rng::with_seed(2), [0; 2]);
    while compared[0] + compared[1] < 20_000 {
        let mut selection = Selection::default();
        selection.condition = random_condition(&mut random, &mut selection, 3);
        if !matches!(selection.condition, Condition::Filtered(..)) && random.u8(..8) > 0 {
            continue;
        }
        let text: String = (0..random.usize(1..8))
            .map(|_| ["a ", "b ", "c ", "d ", "a. ", "b. "][random.usize(..6)])
            .collect();
        let words = Vec::from_iter(text.split_whitespace().map(|word| &word[..1]));
        let sentences = text
            .split_whitespace()
            .scan(1, |next, word| Some(std::mem::replace(next, *next + i64::from(word.len() > 1))))
            .collect();
        let Some(all) = Model { selection: &selection, words, sentences }.all(&selection.condition)
        else {
            continue;
        };
        let expected = all.iter().any(|one| one.iter().all(|span| span.0));
        assert_eq!(
            outcome(&selection, &text),
            Ok(expected),
            "{text}: {:?} of {selection}",
            selection.condition
        );
        assert!(!expected || outcome(&selection.implied(), &text) == Ok(true));
        compared[usize::from(expected)] += 1;
    }
    assert!(compared.iter().all(|&count| count > 2000), "{compared:?}");
}

#[test]
fn common_filters_take_long_texts_and_a_hopeless_search_meets_the_limit() {
    let text = "z ".to_owned() + &"a b c x x x x x x ".repeat(3000);
    let outcome = |words: &str, filter| {
        let mut selection = Selection::default();
        let all =
            Condition::All(words.split(' ').map(|word| phrase(&mut selection, word)).collect());
        selection.condition = Condition::Filtered(all.into(), filter);
        outcome(&selection, &text)
    };
    assert_eq!(outcome("a b c a b z", Filter::Ordered), Ok(false));
    assert_eq!(
        [Anchor::Start, Anchor::End, Anchor::Entire]
            .map(|anchor| outcome("x a b c", Filter::At(anchor))),
        [Ok(false), Ok(true), Ok(false)]
    );
    assert_eq!(outcome("a b c x", Filter::Window(3, Unit::Words)), Ok(false));
    assert_eq!(outcome("a b c", Filter::Distance(1..=2, Unit::Words)), Ok(false));
    assert_eq!(
        outcome("a b c x", Filter::Distance(20_000..=i64::MAX, Unit::Words)),
        Err(Failure::TooManyMatches)
    );
}
