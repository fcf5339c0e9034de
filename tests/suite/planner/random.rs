//! Seeded random documents and queries over a few names, so that most queries find something.

use fastrand::Rng;

const NAMES: [&str; 3] = ["a", "b", "c"];
const WORDS: [&str; 5] = ["x", "y", "xy", "", "2"];

pub struct Random {
    rng: Rng,
    /// The variables in scope that hold one node, and those that hold any number.
    items: Vec<String>,
    sequences: Vec<String>,
    /// Whether there is a context node besides the documents.
    in_predicate: bool,
    names: usize,
}

impl Random {
    pub fn new(seed: u64) -> Self {
        Self {
            rng: Rng::with_seed(seed),
            items: Vec::new(),
            sequences: Vec::new(),
            in_predicate: false,
            names: 0,
        }
    }

    fn pick(&mut self, choices: &[&'static str]) -> &'static str {
        choices[self.rng.usize(..choices.len())]
    }

    /// A recursive tree with mixed content, in which `@k` and `n` are always numbers and `@s` need not be.
    pub fn document(&mut self, mut elements: usize) -> String {
        let (mut xml, mut open) = (String::from("<r>"), Vec::new());
        while elements > 0 {
            match self.rng.usize(..12) {
                0..=3 if open.len() < 6 => {
                    let name = self.pick(&NAMES);
                    xml += &format!("<{name}");
                    if self.rng.usize(..4) > 0 {
                        xml += &format!(" k='{}'", self.rng.usize(..5));
                    }
                    if self.rng.bool() {
                        xml += &format!(" s='{}'", self.pick(&WORDS));
                    }
                    xml += ">";
                    open.push(name);
                    elements -= 1;
                }
                4 => xml += &format!("<n>{}</n>", self.pick(&["0", "1", "2", "2.0", " 3", "-1"])),
                5 | 6 => xml += self.pick(&["x", "y", " ", "2", "&lt;"]),
                7 if self.rng.usize(..4) == 0 => xml += self.pick(&["<!--x-->", "<?a y?>"]),
                _ => xml.extend(open.pop().map(|name| format!("</{name}>"))),
            }
        }
        xml.extend(open.iter().rev().map(|name| format!("</{name}>")));
        xml + "</r>"
    }

    fn step(&mut self, depth: usize) -> String {
        let axis = match self.rng.usize(..12) {
            0..=4 => "/",
            5..=8 => "//",
            _ => self.pick(&[
                "/parent::",
                "/ancestor::",
                "/ancestor-or-self::",
                "/following-sibling::",
                "/preceding-sibling::",
                "/following::",
                "/preceding::",
                "/descendant::",
                "/descendant-or-self::",
                "/self::",
            ]),
        };
        let mut step = format!(
            "{axis}{}",
            self.pick(&["a", "b", "c", "a", "b", "c", "*", "*", "n", "node()"])
        );
        while depth > 0 && self.rng.usize(..3) == 0 {
            step += &self.predicate(depth - 1);
        }
        step
    }

    fn predicate(&mut self, depth: usize) -> String {
        if self.rng.usize(..4) == 0 {
            let positions = [
                "1",
                "2",
                "last()",
                "last() - 1",
                "position() < 3",
                "position() > 1",
                "position() mod 2 = 0",
            ];
            return format!("[{}]", self.pick(&positions));
        }
        let outer = std::mem::replace(&mut self.in_predicate, true);
        let test = self.test(depth);
        self.in_predicate = outer;
        format!("[{test}]")
    }

    fn start(&mut self) -> String {
        match self.rng.usize(..10) {
            0..=4 if self.in_predicate => ".".into(),
            0..=4 if !self.items.is_empty() => self.items[self.items.len() - 1].clone(),
            5..=7 if !self.items.is_empty() => {
                self.items[self.rng.usize(..self.items.len())].clone()
            }
            8 if !self.sequences.is_empty() => {
                self.sequences[self.rng.usize(..self.sequences.len())].clone()
            }
            _ => format!("//{}", self.pick(&NAMES)),
        }
    }

    pub fn path(&mut self, depth: usize) -> String {
        let mut path = self.start();
        if depth > 0 && self.rng.usize(..3) == 0 {
            path += &self.predicate(depth - 1);
        }
        for _ in 0..self.rng.usize(..3) {
            path += &self.step(depth);
        }
        match self.rng.usize(..24) {
            0 if depth > 0 => format!(
                "({path} {} {})",
                self.pick(&["|", "except", "intersect"]),
                self.path(depth - 1)
            ),
            1 if depth > 0 => format!("({path}){}", self.predicate(depth - 1)),
            2 if depth > 0 => format!("({path}, {})", self.path(depth - 1)),
            _ => path,
        }
    }

    /// A twig from the documents, with downward edges only.
    pub fn twig(&mut self, depth: usize) -> String {
        let mut twig = String::new();
        for index in 0..self.rng.usize(1..4) {
            twig += if index == 0 && depth == 2 { "//" } else { self.pick(&["/", "//"]) };
            twig += self.pick(&NAMES);
            if depth > 0 && self.rng.bool() {
                let branch = format!(".{}", self.twig(depth - 1));
                twig += &match self.rng.usize(..5) {
                    0 => format!("[not({branch})]"),
                    1 => format!("[{branch}/@k = {}]", self.rng.usize(..5)),
                    2 => format!("[every $e in {branch} satisfies $e/@s = 'x']"),
                    _ => format!("[{branch}]"),
                };
            }
        }
        twig
    }

    fn near(&mut self, depth: usize) -> String {
        if self.rng.usize(..3) == 0 { self.path(depth) } else { self.start() }
    }

    fn numbers(&mut self, depth: usize) -> String {
        match self.rng.usize(..12) {
            0..=4 => format!("{}/@k", self.near(depth)),
            5 => format!("{}/n", self.near(depth)),
            6 => format!("count({})", self.path(depth)),
            7 => format!("({}/@k)[1] {} 2", self.near(depth), self.pick(&["+", "*", "mod"])),
            8 => format!("number(({}/@s)[1])", self.near(depth)),
            9 => format!("{}({}//n)", self.pick(&["sum", "max", "min", "avg"]), self.near(depth)),
            10 => format!("{}/@k/xs:{}(.)", self.near(depth), self.pick(&["integer", "decimal"])),
            _ => self.pick(&["1", "2", "2.5", "3e0", "(0, 4)"]).into(),
        }
    }

    fn strings(&mut self, depth: usize) -> String {
        match self.rng.usize(..8) {
            0..=2 => format!("{}/@s", self.near(depth)),
            3 => format!("{}/text()", self.near(depth)),
            4 => format!("string(({}/@s)[1])", self.near(depth)),
            5 => format!("{} ! name()", self.near(depth)),
            6 => format!("{}/@k", self.near(depth)),
            _ => format!("'{}'", self.pick(&WORDS)),
        }
    }

    fn fresh(&mut self) -> String {
        self.names += 1;
        format!("$v{}", self.names)
    }

    fn test(&mut self, depth: usize) -> String {
        let operator = self.pick(&["=", "=", "=", "=", "!=", "<", "<=", ">", ">="]);
        let inner = depth.saturating_sub(1);
        match self.rng.usize(..if depth == 0 { 14 } else { 20 }) {
            0 | 1 => self.path(depth),
            2 | 3 => format!("{} {operator} {}", self.numbers(inner), self.rng.usize(..4)),
            4 | 5 => format!("{} {operator} '{}'", self.strings(inner), self.pick(&WORDS)),
            6 | 7 => format!("({}) {operator} ({})", self.numbers(inner), self.numbers(inner)),
            8 | 9 => format!("{} {operator} {}", self.strings(inner), self.strings(inner)),
            10 => format!(
                "({}/@s)[1] {} ({}/@s)[1]",
                self.start(),
                self.pick(&["eq", "lt"]),
                self.start()
            ),
            11 => format!(
                "({})[1] {} ({})[last()]",
                self.start(),
                self.pick(&["is", "<<", ">>"]),
                self.start()
            ),
            12 => format!("{}({}/@s, 'x')", self.pick(&["contains", "starts-with"]), self.start()),
            13 if self.rng.bool() => format!("local-name(({})[1]) = 'a'", self.start()),
            // Fails on some values, unless what comes before it leaves them out.
            13 => format!("({0}/@s = '2' and {0}/@s > 1)", self.start()),
            14 => format!("not({})", self.test(inner)),
            15 | 16 => {
                format!("({} {} {})", self.test(inner), self.pick(&["and", "or"]), self.test(inner))
            }
            17 => format!("deep-equal({}/n, {}/n)", self.start(), self.start()),
            _ => {
                let (source, var) = (self.path(inner), self.fresh());
                self.items.push(var.clone());
                let test = self.test(inner);
                self.items.pop();
                format!("({} {var} in {source} satisfies {test})", self.pick(&["some", "every"]))
            }
        }
    }

    fn result(&mut self, depth: usize) -> String {
        let inner = depth.saturating_sub(1);
        match self.rng.usize(..if depth == 0 { 5 } else { 13 }) {
            0 => format!("{} ! generate-id()", self.near(inner)),
            1 => self.numbers(inner),
            2 => self.strings(inner),
            3 => format!("count({})", self.path(depth)),
            4 => format!("{}/n", self.near(inner)),
            5 | 6 => format!(
                "<e p='{{{}}}'>{{{}}}t{{{}}}</e>",
                self.strings(inner),
                self.result(inner),
                self.content(inner)
            ),
            7 => format!("({}, {})", self.result(inner), self.result(inner)),
            8 => format!("(if ({}) then {} else ())", self.test(inner), self.result(inner)),
            9 => format!("count({})", self.flwor(inner)),
            10 => format!("<e>{{{}}}</e>//n", self.near(inner)),
            _ => format!("({})", self.flwor(inner)),
        }
    }

    fn content(&mut self, depth: usize) -> String {
        format!("data({})", self.result(depth))
    }

    pub fn flwor(&mut self, depth: usize) -> String {
        let (items, sequences) = (self.items.clone(), self.sequences.clone());
        let (mut text, mut extra) = (String::new(), String::new());
        for index in 0..self.rng.usize(1..5) {
            let var = self.fresh();
            match if index == 0 { 0 } else { self.rng.usize(..12) } {
                0..=2 if self.items.len() < 3 => {
                    let mut binding = var.clone();
                    if self.rng.usize(..10) == 0 {
                        binding += &format!(" {} at {var}p", self.pick(&["", "allowing empty"]));
                        extra += &format!(", {var}p");
                    }
                    text += &format!("for {binding} in {} ", self.path(depth.min(1)));
                    self.items.push(var);
                }
                0..=4 => {
                    text += &format!("let {var} := {} ", self.path(depth.min(1)));
                    self.sequences.push(var);
                }
                5..=8 => text += &format!("where {} ", self.test(depth.min(1))),
                9 => {
                    let key = if self.rng.bool() { self.numbers(0) } else { self.strings(0) };
                    text += &format!(
                        "order by ({key})[1] {} ",
                        self.pick(&["", "descending", "empty greatest"])
                    );
                }
                10 => {
                    text += &format!("count {var} ");
                    extra += &format!(", {var}");
                }
                _ => {
                    text += &format!("group by {var} := ({})[1] ", self.strings(0));
                    extra += &format!(", {var}");
                    self.sequences.extend(self.items.drain(items.len()..));
                }
            }
        }
        text += &format!("return ({}{extra})", self.result(depth));
        (self.items, self.sequences) = (items, sequences);
        text
    }

    /// The same FLWOR where the planner meets it in other surroundings.
    pub fn wrapped(&mut self, depth: usize) -> String {
        let flwor = self.flwor(depth);
        match self.rng.usize(..8) {
            0 => format!("<all>{{ {flwor} }}</all>"),
            1 => format!("declare function local:f() {{ {flwor} }}; local:f()"),
            2 => format!("declare variable $g := {flwor}; $g"),
            3 => format!("switch (1) case 2 return () default return {flwor}"),
            4 => format!("({flwor})[position() < 4]"),
            _ => flwor,
        }
    }
}
