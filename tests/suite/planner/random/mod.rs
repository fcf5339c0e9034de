//! Random documents and queries over a few names, so that most queries find something.
//!
//! The query fuzzer includes this module too, so it uses nothing else of the suite.

mod documents;
mod flwor;
mod paths;
mod results;
mod values;

use std::collections::VecDeque;

use fastrand::Rng;

const NAMES: [&str; 3] = ["a", "b", "c"];
const WORDS: [&str; 7] = ["x", "y", "xy", "", "2", "2", " Yé x"];

pub struct Random {
    /// A fuzzer's input. Each choice takes a byte of it, and when there is none comes from `rng`.
    pub bytes: VecDeque<u8>,
    rng: Rng,
    scope: Scope,
    /// The functions that the query so far calls.
    prolog: String,
    names: usize,
    /// For a large database: the name of the one document that loops read in place of them all.
    /// Without it, `nav` would take quadratic time or worse.
    pub small_document: Option<&'static str>,
}

#[derive(Clone, Default)]
struct Scope {
    /// The variables that hold one node, and those that hold any number.
    items: Vec<String>,
    sequences: Vec<String>,
    /// Whether there is a context node besides the documents.
    in_predicate: bool,
    in_loop: bool,
}

impl Random {
    pub fn new(seed: u64) -> Self {
        Self {
            bytes: VecDeque::new(),
            rng: Rng::with_seed(seed),
            scope: Scope::default(),
            prolog: String::new(),
            names: 0,
            small_document: None,
        }
    }

    /// A whole query: a loop, in one of the surroundings where the planner may meet it.
    pub fn query(&mut self, depth: usize) -> String {
        let flwor = match self.below(10) {
            0 => self.grouped(depth),
            1 => self.sorted(depth),
            2 => self.joined(depth),
            3 => self.early_exit(),
            _ => self.flwor(depth),
        };
        let body = match self.below(10) {
            0 => format!("<all>{{ {flwor} }}</all>"),
            1 => format!("declare function local:f() {{ {flwor} }}; local:f()"),
            2 => format!("declare variable $g := {flwor}; $g"),
            3 => format!("switch (1) case 2 return () default return {flwor}"),
            4 => self.limited(&format!("({flwor})")),
            5 if self.one_in(2) => format!("<all>{{ '', array {{ {flwor} }} }}</all>"),
            _ => flwor,
        };
        std::mem::take(&mut self.prolog) + &body
    }

    fn below(&mut self, bound: usize) -> usize {
        match self.bytes.pop_front() {
            Some(byte) => usize::from(byte) % bound,
            None => self.rng.usize(..bound),
        }
    }

    fn one_in(&mut self, chances: usize) -> bool {
        self.below(chances) == chances - 1
    }

    fn pick<'c>(&mut self, choices: &[&'c str]) -> &'c str {
        choices[self.below(choices.len())]
    }

    /// One of `templates`, with `argument` in place of each `%`.
    fn fill(&mut self, templates: &[&str], argument: &str) -> String {
        self.pick(templates).replace('%', argument)
    }

    fn fresh(&mut self) -> String {
        self.names += 1;
        format!("$v{}", self.names)
    }

    /// Forgets afterwards what `make` brings into scope.
    fn scoped(&mut self, make: impl FnOnce(&mut Self) -> String) -> String {
        let outer = self.scope.clone();
        let text = make(self);
        self.scope = outer;
        text
    }

    /// A new variable that ranges over nodes.
    fn bind_item(&mut self) -> String {
        let var = self.fresh();
        self.scope.items.push(var.clone());
        self.scope.in_loop = true;
        var
    }
}
