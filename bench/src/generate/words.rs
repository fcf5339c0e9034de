//! Made-up words, with the lengths and frequencies of the words in XMark's prose.

use std::fmt::{self, Display};

use super::Random;

const VOCABULARY: usize = 17_000;
/// A word's frequency falls by a factor of e over this many ranks.
const RANK_SCALE: f64 = 3400.0;

const ONSETS: &str = "b c d f g h l m n p r s t v w br ch cl cr gr pl pr sh st th tr";
const VOWELS: &str = "a a e e e i i o o u ea ou";
const ENDINGS: &str = "d e l n r s t y ed er es ly ng nt";

pub struct Words {
    by_rank: Vec<String>,
    proper: Vec<String>,
}

impl Words {
    pub fn new(random: &Random) -> Self {
        let [onsets, vowels, endings] =
            [ONSETS, VOWELS, ENDINGS].map(|list| list.split(' ').collect::<Vec<_>>());
        let word = |_| {
            let syllables = *random.pick(&[1, 1, 1, 2, 2, 2, 2, 2, 2, 3]);
            let stem = (0..syllables).flat_map(|_| [*random.pick(&onsets), *random.pick(&vowels)]);
            stem.chain([*random.pick(&endings)]).collect::<String>()
        };
        let mut seen = std::collections::HashSet::new();
        let distinct =
            (0..).map(word).filter(|word| !word.contains("gold") && seen.insert(word.clone()));
        let by_rank: Vec<String> = distinct.take(VOCABULARY).collect();
        let proper = by_rank.iter().map(|word| word[..1].to_uppercase() + &word[1..]).collect();
        Self { by_rank, proper }
    }

    /// Puts a real word at a rank, and so gives it a known frequency.
    pub fn plant(&mut self, word: &str, rank: usize) {
        self.by_rank[rank] = word.to_owned();
    }

    pub fn word(&self, random: &Random) -> &str {
        &self.by_rank[random.exponential(RANK_SCALE) as usize % VOCABULARY]
    }

    /// `count` words with spaces between them.
    pub fn phrase(&self, random: &Random, count: u64) -> impl Display {
        fmt::from_fn(move |f| {
            (0..count).try_for_each(|i| {
                write!(f, "{}{}", if i == 0 { "" } else { " " }, self.word(random))
            })
        })
    }

    /// One of `choices` capitalised words, all equally likely.
    pub fn proper(&self, random: &Random, choices: usize) -> &str {
        random.pick::<String>(&self.proper[..choices])
    }

    pub fn person(&self, random: &Random) -> [&str; 2] {
        [self.proper(random, 5000), self.proper(random, 10_000)]
    }
}
