//! Expressions that give numbers, strings and truth values.

use super::{Random, WORDS};

/// Each takes a string or none, and gives one string.
const STRING_FUNCTIONS: [&str; 13] = [
    "string(%)",
    "string(%)",
    "upper-case(%)",
    "lower-case(%)",
    "normalize-space(%)",
    "substring(%, 2)",
    "substring(%, 1, 3)",
    "substring-before(%, 'y')",
    "substring-after(%, 'x')",
    "translate(%, 'xé', 'y')",
    "replace(%, 'x+|é', '[$0]')",
    "concat(%, 'y')",
    "('x' || %)",
];

const STRING_TESTS: [&str; 6] = [
    "contains(%, 'x')",
    "contains(%, '')",
    "starts-with(%, 'x')",
    "ends-with(%, 'y')",
    "matches(%, '^[xy]+$')",
    "matches(%, 'y', 'i')",
];

/// Each fails on some nodes, so it matters which of them an evaluator gets as far as.
const FALLIBLE_TESTS: [&str; 5] = [
    "(%/@s = '2' and %/@s > 1)",
    "%/@s > 1",
    "4 idiv (%/@k)[1] > 1",
    "(if (%/@k = 4) then error() else %/@k > 0)",
    "zero-or-one(%/n) > 0",
];

impl Random {
    pub(super) fn numbers(&mut self, depth: usize) -> String {
        match self.below(13) {
            0..=3 => format!("{}/@k", self.near(depth)),
            4 => format!("{}/@{}", self.near(depth), self.pick(&["k", "*:k", "Q{urn:p}k"])),
            5 => format!("{}/n", self.near(depth)),
            6 => format!("count({})", self.path(depth)),
            7 => format!("({}/@k)[1] {} 2", self.near(depth), self.pick(&["+", "*", "mod"])),
            8 => format!("number(({}/@s)[1])", self.near(depth)),
            9 => format!("{}({}//n)", self.pick(&["sum", "max", "min", "avg"]), self.near(depth)),
            10 => format!("{}/@k/xs:{}(.)", self.near(depth), self.pick(&["integer", "decimal"])),
            11 => format!("string-length({})", self.string(depth)),
            _ => self.pick(&["1", "2", "2.5", "3e0", "(0, 4)"]).into(),
        }
    }

    /// One string or none.
    fn string(&mut self, depth: usize) -> String {
        let nodes = self.near(depth);
        let mut text =
            self.fill(&["(%/@s)[1]", "(%/@s)[1]", "(%)[1]", "string-join(%/@s, '-')"], &nodes);
        for _ in 0..self.below(3) {
            text = self.fill(&STRING_FUNCTIONS, &text);
        }
        text
    }

    pub(super) fn strings(&mut self, depth: usize) -> String {
        match self.below(11) {
            0..=2 => format!("{}/@s", self.near(depth)),
            3 => format!("{}/text()", self.near(depth)),
            4 | 5 => self.string(depth),
            6 => format!("{} ! {}()", self.near(depth), self.pick(&["name", "local-name"])),
            7 => format!("{}/@k", self.near(depth)),
            8 => format!("tokenize({}{})", self.string(depth), self.pick(&["", ", '[-y]'"])),
            9 => format!("distinct-values({}/@s)", self.near(depth)),
            _ => format!("'{}'", self.pick(&WORDS)),
        }
    }

    pub(super) fn test(&mut self, depth: usize) -> String {
        let operator = self.pick(&["=", "=", "=", "=", "!=", "<", "<=", ">", ">="]);
        let inner = depth.saturating_sub(1);
        match self.below(if depth == 0 { 15 } else { 22 }) {
            0 | 1 => self.path(depth),
            2 | 3 => format!("{} {operator} {}", self.numbers(inner), self.below(4)),
            4 | 5 => format!("{} {operator} '{}'", self.strings(inner), self.pick(&WORDS)),
            6 | 7 => format!("({}) {operator} ({})", self.numbers(inner), self.numbers(inner)),
            8 | 9 => format!("{} {operator} {}", self.strings(inner), self.strings(inner)),
            10 => {
                let operator = self.pick(&["eq", "lt"]);
                format!("({}/@s)[1] {operator} ({}/@s)[1]", self.start(), self.start())
            }
            11 => {
                let operator = self.pick(&["is", "<<", ">>"]);
                format!("({})[1] {operator} ({})[last()]", self.start(), self.start())
            }
            12 => {
                let text = if self.one_in(2) { self.start() + "/@s" } else { self.string(inner) };
                self.fill(&STRING_TESTS, &text)
            }
            13 => {
                let nodes = self.start();
                self.fill(&["local-name((%)[1]) = 'a'", "namespace-uri((%)[1]) = 'urn:p'"], &nodes)
            }
            14 => {
                let nodes = self.start();
                self.fallible_test(&nodes)
            }
            15 => format!("not({})", self.test(inner)),
            16 | 17 => {
                format!("({} {} {})", self.test(inner), self.pick(&["and", "or"]), self.test(inner))
            }
            18 => format!("deep-equal({}/n, {}/n)", self.start(), self.start()),
            19 => format!("{}({})", self.pick(&["exists", "empty"]), self.filtered(inner)),
            _ => self.scoped(|random| {
                let (source, var) = (random.path(inner), random.bind_item());
                let quantifier = random.pick(&["some", "every"]);
                format!(
                    "({quantifier} {var} in {source} satisfies {})",
                    random.risky_test(&var, inner)
                )
            }),
        }
    }

    pub(super) fn fallible_test(&mut self, nodes: &str) -> String {
        self.fill(&FALLIBLE_TESTS, nodes)
    }

    /// Often a test that fails on some values of `item`, so that going on past an early exit shows.
    fn risky_test(&mut self, item: &str, depth: usize) -> String {
        if self.one_in(3) { self.test(depth) } else { self.fallible_test(item) }
    }

    /// The nodes of a path that pass a test, as a predicate or as a loop.
    pub(super) fn filtered(&mut self, depth: usize) -> String {
        self.scoped(|random| {
            let source = random.path(depth);
            if random.one_in(2) {
                random.scope.in_predicate = true;
                return format!("({source})[{}]", random.risky_test(".", depth));
            }
            let var = random.bind_item();
            format!("(for {var} in {source} where {} return {var})", random.risky_test(&var, depth))
        })
    }
}
