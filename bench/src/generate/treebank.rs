//! Syntax trees: deep, self-nesting, and with a distinct path for about every eighth element.

use std::io;

use super::words::Words;
use super::{Random, Writer, scaled};

pub const QUERY: &str = "count(//VP//NP/NN)";

const PHRASES: [&str; 12] =
    ["NP", "NP", "NP", "VP", "VP", "PP", "S", "SBAR", "ADJP", "ADVP", "QP", "WHNP"];
const PARTS: [&str; 14] =
    ["NN", "NN", "NNS", "NNP", "DT", "IN", "JJ", "VB", "VBD", "VBZ", "RB", "CC", "CD", "PRP"];
const MAX_DEPTH: usize = 36;
/// How often an element ignores the paths that exist and may start a new one.
const NOVELTY: f64 = 0.08;

/// A distinct path, with the paths one step longer.
struct Path {
    name: &'static str,
    children: Vec<usize>,
}

struct Treebank<'a, 'w> {
    out: &'a mut Writer<'w>,
    random: &'a Random,
    words: Words,
    paths: Vec<Path>,
    elements: u64,
    answer: u64,
}

pub fn write(out: &mut Writer, factor: f64, random: Random) -> io::Result<u64> {
    let paths = vec![Path { name: "S", children: Vec::new() }];
    let mut bank = Treebank {
        out,
        random: &random,
        words: Words::new(&random),
        paths,
        elements: 0,
        answer: 0,
    };
    bank.out.open("treebank");
    while bank.elements < scaled(2_500_000, factor) {
        bank.phrase(0, 2, false);
        bank.out.spill()?;
    }
    bank.out.close("treebank");
    Ok(bank.answer)
}

impl Treebank<'_, '_> {
    /// A path below `parent` that ends in one of `names`.
    fn child(&mut self, parent: usize, names: &[&'static str]) -> usize {
        let name = *self.random.pick(names);
        let known = self.paths[parent].children.iter().copied();
        let usual: Vec<usize> =
            known.filter(|&child| names.contains(&self.paths[child].name)).collect();
        if !usual.is_empty() && !self.random.chance(NOVELTY) {
            return usual[self.random.exponential(0.6) as usize % usual.len()];
        }
        let same = usual.into_iter().find(|&child| self.paths[child].name == name);
        same.unwrap_or_else(|| {
            let new = self.paths.len();
            self.paths.push(Path { name, children: Vec::new() });
            self.paths[parent].children.push(new);
            new
        })
    }

    fn phrase(&mut self, path: usize, depth: usize, in_verb_phrase: bool) {
        let name = self.paths[path].name;
        self.out.open(name);
        self.elements += 1;
        // A phrase has 2.5 children on average, so the trees stop growing once this is below 0.4.
        let nesting = if depth < 6 { 0.6 } else { 0.36 };
        for _ in 0..self.random.within(1..=4) {
            if depth + 1 < MAX_DEPTH && self.random.chance(nesting) {
                let child = self.child(path, &PHRASES);
                self.phrase(child, depth + 1, in_verb_phrase || name == "VP");
            } else {
                let child = self.child(path, &PARTS);
                let part = self.paths[child].name;
                self.out.leaf(part, self.words.word(self.random));
                self.elements += 1;
                self.answer += u64::from(in_verb_phrase && name == "NP" && part == "NN");
            }
        }
        self.out.close(name);
    }
}
