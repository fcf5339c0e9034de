//! Compiled patterns, cached for each thread.

use std::borrow::Cow;
use std::cell::RefCell;
use std::fmt::Display;
use std::ops::Range;
use std::rc::Rc;

use twigdb_atomic::{Error, Result};

use super::translate::{Options, disguised, translate};

const CACHED_PATTERNS: usize = 64;
const MAX_AUTOMATON_BYTES: usize = 64 << 20;
const MAX_BACKTRACKS: usize = 50_000_000;

thread_local! {
    /// The most recently used comes first.
    static CACHE: RefCell<Vec<Rc<Pattern>>> = const { RefCell::new(Vec::new()) };
}

enum Engine {
    /// Takes time linear in the input.
    Automaton(regex::Regex),
    Backtracker(fancy_regex::Regex),
}

/// The bytes that each group matched. The first is the whole match.
pub(super) type Groups = [Option<Range<usize>>];

pub(super) struct Pattern {
    source: String,
    pub options: Options,
    /// The group that directly holds each group.
    pub parents: Vec<usize>,
    engine: Engine,
    matches_empty: bool,
}

fn too_costly(cause: impl Display) -> Error {
    Error::limit(format!("the regular expression is too costly: {cause}"))
}

impl Pattern {
    /// The pattern to match against `input`.
    pub fn get(source: &str, flags: &str, input: &str) -> Result<Rc<Self>> {
        let options = Options::new(flags, input)?;
        CACHE.with_borrow_mut(|cache| {
            match cache.iter().position(|held| held.options == options && held.source == source) {
                Some(index) => cache[..=index].rotate_right(1),
                None => {
                    cache.insert(0, Rc::new(Self::compile(source, options)?));
                    cache.truncate(CACHED_PATTERNS);
                }
            }
            Ok(Rc::clone(&cache[0]))
        })
    }

    /// As `get`, for the functions that cut their input at each match and so refuse empty ones.
    pub fn for_cutting(source: &str, flags: &str, input: &str) -> Result<Rc<Self>> {
        let plain = Self::get(source, flags, "")?;
        if plain.matches_empty {
            return Err(Error::new(
                "FORX0003",
                format!("the regular expression {source:?} matches the empty string"),
            ));
        }
        if plain.options.multi_line { Self::get(source, flags, input) } else { Ok(plain) }
    }

    fn compile(source: &str, options: Options) -> Result<Self> {
        let mut translation = translate(source, options, false)?;
        let automaton = (!translation.needs_backtracking).then(|| {
            regex::RegexBuilder::new(&translation.text).size_limit(MAX_AUTOMATON_BYTES).build()
        });
        let engine = match automaton {
            Some(Ok(automaton)) => Engine::Automaton(automaton),
            // Counted repeats of large classes can outgrow an automaton.
            _ => {
                translation = translate(source, options, true)?;
                let mut builder = fancy_regex::RegexBuilder::new(&translation.text);
                builder.backtrack_limit(MAX_BACKTRACKS).delegate_size_limit(MAX_AUTOMATON_BYTES);
                Engine::Backtracker(builder.build().map_err(too_costly)?)
            }
        };
        let mut pattern = Self {
            source: source.into(),
            options,
            parents: translation.parents,
            engine,
            matches_empty: false,
        };
        pattern.matches_empty = pattern.is_match("")?;
        Ok(pattern)
    }

    pub fn is_match(&self, input: &str) -> Result<bool> {
        match &self.engine {
            Engine::Automaton(regex) if self.options.final_newline => {
                Ok(regex.find(&disguised(input)).is_some_and(|found| found.start() <= input.len()))
            }
            Engine::Automaton(regex) => Ok(regex.is_match(input)),
            Engine::Backtracker(regex) => regex.is_match(input).map_err(too_costly),
        }
    }

    /// Calls `visit` for each match with the text since the one before, and returns the text after
    /// the last. Finding the inner groups is slower, so they are given only `with_groups`.
    pub fn cut<'a>(
        &self,
        input: &'a str,
        with_groups: bool,
        mut visit: impl FnMut(&'a str, &Groups) -> Result<()>,
    ) -> Result<&'a str> {
        let mut done = 0;
        let haystack =
            if self.options.final_newline { Cow::Owned(disguised(input)) } else { input.into() };
        let mut report = |groups: &Groups| {
            let whole = groups[0].clone().unwrap_or(done..done);
            if whole.start > input.len() {
                return Ok(());
            }
            let before = &input[done..whole.start];
            done = whole.end;
            visit(before, groups)
        };
        match &self.engine {
            Engine::Automaton(regex) if !with_groups => {
                regex.find_iter(&haystack).try_for_each(|found| report(&[Some(found.range())]))
            }
            Engine::Automaton(regex) => regex.captures_iter(&haystack).try_for_each(|groups| {
                report(&groups.iter().map(|group| Some(group?.range())).collect::<Vec<_>>())
            }),
            Engine::Backtracker(regex) => regex.captures_iter(input).try_for_each(|groups| {
                report(
                    &groups
                        .map_err(too_costly)?
                        .iter()
                        .map(|group| Some(group?.range()))
                        .collect::<Vec<_>>(),
                )
            }),
        }?;
        Ok(&input[done..])
    }
}

#[cfg(test)]
mod tests {
    use super::Pattern;

    #[test]
    fn patterns_mean_what_the_standard_says() {
        for (pattern, flags, input, expected) in [
            (r"^\w+$", "", "a+é", true),
            (r"\w", "", "_", false),
            (r"\s", "", "\u{A0}", false),
            (".", "", "\r", false),
            ("^[a-z-[aeiou]]+$", "i", "XYZ", true),
            ("[a-z-[aeiou]]", "i", "E", false),
            (r"\p{Lu}", "i", "a", false),
            (r"^\p{IsGreek}\p{Zl}\i\c$", "", "α\u{2028}:-", true),
            ("[a-[a]]", "", "a", false),
            (r"^(a)?\1b$", "", "b", true),
            (r"^([md])[aeiou]\1$", "i", "Mum", true),
            (r"^(a)\10$", "", "aa0", true),
            (r"^*(a)(?:)*()+\1$?", "", "aa", true),
            (r"(a)\1[b-[b]]", "", "aab", false),
            ("^$", "m", "a\n", false),
            ("^$", "m", "a\n\nb\n", true),
            ("a$", "", "a\n", false),
            ("a b [ ]", "x", "ab ", true),
            ("a.(", "qi", "A.(", true),
            ("a{2147483647}", "", "aaa", false),
            (
                r"^(\w+\s?)+$",
                "m",
                "the quick brown fox jumps over the lazy dog once and again!\n",
                false,
            ),
            (r"^\w{1,2000}$", "", "word", true),
            (r"^(\w{1,60}-){2,60}$", "", "a-é-", true),
        ] {
            let outcome =
                Pattern::get(pattern, flags, input).and_then(|compiled| compiled.is_match(input));
            assert_eq!(outcome.unwrap(), expected, "{pattern} on {input:?}");
        }
    }

    #[test]
    fn the_syntax_of_other_dialects_is_refused() {
        let deep = "(".repeat(100_000);
        for pattern in [
            r"\b",
            "(?=a)",
            "(?i)a",
            "a**",
            "a{2,1}",
            "[]",
            "[b-a]",
            r"[a-\d]",
            r"(a\1)",
            r"\p{Greek}",
            "]",
            &deep,
        ] {
            assert!(
                Pattern::get(pattern, "", "").is_err_and(|error| error.is("FORX0002")),
                "{pattern}"
            );
        }
    }

    #[test]
    fn both_engines_accept_every_valid_pattern_and_agree() {
        let mut random = fastrand::Rng::with_seed(5);
        let pieces = [
            "a", "b", "é", ".", "(", "(?:", ")", ")", "|", "*", "+", "?", "{0,}", "{2,2}", "{0,0}",
            "^", "$", "[^a]", r"\n", r"\r", r"\s",
        ];
        for _ in 0..4000 {
            let pattern: String =
                (0..random.usize(..7)).map(|_| pieces[random.usize(..pieces.len())]).collect();
            let input: String = (0..random.usize(..5))
                .map(|_| ["a", "b", "é", "\n", "\n", "\r"][random.usize(..6)])
                .collect();
            let flags = ["", "m", "ms"][random.usize(..3)];
            let outcome = |pattern: &str| Pattern::get(pattern, flags, &input)?.is_match(&input);
            match outcome(&pattern) {
                // A reference to an empty group changes the engine and nothing else.
                Ok(found) => assert_eq!(
                    outcome(&format!(r"()(?:{pattern})\1")).ok(),
                    Some(found),
                    "{pattern} on {input}"
                ),
                Err(error) => assert!(error.is("FORX0002"), "{pattern}: {error}"),
            }
        }
    }
}
