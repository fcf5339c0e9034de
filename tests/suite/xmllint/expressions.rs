//! Seeded random documents and XPath 1.0 expressions.
//!
//! They avoid what libxml2 does differently from the specification: it rounds numbers to 15 digits
//! when it prints them, and its `following` axis skips the children of an attribute's element. The
//! order of namespace nodes is left to the implementation, so those are counted or named.

/// On the root. xmllint prints an inner element without it, and twigdb with it.
pub const DECLARATION: &str = " xmlns:p=\"urn:p\"";

const NAMES: [&str; 3] = ["a", "b", "c"];
const VALUES: [&str; 8] = ["1", "2", "3", "-1", "2.5", "x", "x y", " 2 "];
const COMPARISONS: [&str; 6] = ["=", "!=", "<", "<=", ">", ">="];
const AXES: [&str; 13] = [
    "child",
    "child",
    "descendant",
    "descendant-or-self",
    "self",
    "parent",
    "ancestor",
    "ancestor-or-self",
    "following-sibling",
    "preceding-sibling",
    "following",
    "preceding",
    "descendant",
];

pub struct Generator {
    random: fastrand::Rng,
    elements: usize,
}

impl Generator {
    pub fn new(seed: u64) -> Self {
        Self { random: fastrand::Rng::with_seed(seed), elements: 0 }
    }

    fn pick(&mut self, choices: &[&'static str]) -> &'static str {
        choices[self.random.usize(..choices.len())]
    }

    /// One line of XML, in which no two elements print alike.
    pub fn document(&mut self) -> String {
        let content: String = (0..3).map(|_| self.element(3)).collect();
        format!("<a{DECLARATION}>{content}</a>")
    }

    fn element(&mut self, depth: u32) -> String {
        self.elements += 1;
        let name = self.pick(&NAMES);
        let mut xml = format!("<{name} n=\"{}\"", self.elements);
        for attribute in ["x", "y"] {
            if self.random.bool() {
                xml += &format!(" {attribute}=\"{}\"", self.pick(&VALUES));
            }
        }
        xml.push('>');
        for _ in 0..self.random.usize(depth as usize..5) {
            xml += &match self.random.usize(..10) {
                0..5 if depth > 0 => self.element(depth - 1),
                5 => format!("<!--{}-->", self.elements),
                6 => format!("<?pi {}?>", self.elements),
                _ => self.pick(&VALUES).to_owned(),
            };
        }
        format!("{xml}</{name}>")
    }

    pub fn expression(&mut self) -> String {
        match self.random.usize(..8) {
            0 => format!("string({})", self.number(3, false)),
            1 => self.string(3, false),
            2 => self.boolean(3, false),
            _ => self.nodes(2, false),
        }
    }

    /// `is_inner` says that there is a context position, as in a predicate.
    fn nodes(&mut self, depth: u32, is_inner: bool) -> String {
        let path = self.content_path(depth, is_inner);
        match self.random.usize(..10) {
            0 => format!("{path}/@{}", self.pick(&["x", "y", "*"])),
            1 => format!("{path}/attribute::*[{}]", self.pick(&["1", "last()", ". > 1", "../b"])),
            2 => format!("({path} | {})", self.content_path(depth, is_inner)),
            3 if is_inner => self.pick(&["@x", "@y", ".", "b"]).to_owned(),
            _ => path,
        }
    }

    /// A path to nodes that are not attributes.
    fn content_path(&mut self, depth: u32, is_inner: bool) -> String {
        let mut path = if is_inner && self.random.usize(..6) > 0 { "" } else { "//" }.to_owned();
        path += &self.step(depth);
        for _ in 0..self.random.usize(..if is_inner { 2 } else { 4 }) {
            path = match self.random.usize(..14) {
                0 => format!("{path}/.."),
                1 => format!("{path}/@*/{}::*", self.pick(&["parent", "ancestor", "preceding"])),
                2 if depth > 0 => format!("({path})[{}]", self.predicate(depth - 1)),
                3 | 4 => format!("{path}//{}", self.step(depth)),
                _ => format!("{path}/{}", self.step(depth)),
            };
        }
        path
    }

    fn step(&mut self, depth: u32) -> String {
        let test = match self.random.usize(..12) {
            0 => self.pick(&["text()", "text()", "comment()", "processing-instruction('pi')"]),
            1..6 => self.pick(&["*", "*", "node()"]),
            _ => self.pick(&NAMES),
        };
        let mut step = format!("{}::{test}", self.pick(&AXES)).replace("child::", "");
        while depth > 0 && self.random.usize(..3) == 0 {
            step += &format!("[{}]", self.predicate(depth - 1));
        }
        step
    }

    fn predicate(&mut self, depth: u32) -> String {
        match self.random.usize(..8) {
            0 | 1 => self.pick(&["1", "1", "2", "last()", "last() - 1"]).to_owned(),
            2 => format!("position() {} {}", self.pick(&COMPARISONS), self.number(depth, true)),
            3 => self.nodes(depth, true),
            4 => self.any(depth, true),
            _ => self.boolean(depth + 1, true),
        }
    }

    fn any(&mut self, depth: u32, is_inner: bool) -> String {
        match self.random.usize(..7) {
            0 | 1 => self.number(depth, is_inner),
            2 => self.string(depth, is_inner),
            3 => self.boolean(depth, is_inner),
            _ => self.nodes(depth.min(1), is_inner),
        }
    }

    fn boolean(&mut self, depth: u32, is_inner: bool) -> String {
        if depth == 0 {
            return self.pick(&["true()", "false()"]).to_owned();
        }
        let (a, b) = (self.any(depth - 1, is_inner), self.any(depth - 1, is_inner));
        match self.random.usize(..10) {
            0 => format!("{}({a})", self.pick(&["not", "boolean"])),
            1 | 2 => format!("({a} {} {b})", self.pick(&["and", "or"])),
            3 => format!("{}({a}, {b})", self.pick(&["contains", "starts-with"])),
            _ => format!("({a} {} {b})", self.pick(&COMPARISONS)),
        }
    }

    fn number(&mut self, depth: u32, is_inner: bool) -> String {
        if depth == 0 {
            let choices = ["0", "1", "2", "3", "2.5", "position()", "last()"];
            return self.pick(&choices[..if is_inner { 7 } else { 5 }]).to_owned();
        }
        let operand = self.any(depth - 1, is_inner);
        // A long run of digits is a number too large to print alike.
        let small = format!("substring({operand}, 1, 3)");
        match self.random.usize(..10) {
            0 | 1 => format!("count({})", self.nodes(depth - 1, is_inner)),
            2 => format!("count({}/namespace::*)", self.content_path(depth - 1, is_inner)),
            3 => format!(
                "sum({}/@{})",
                self.content_path(depth - 1, is_inner),
                self.pick(&["n", "x"])
            ),
            4 => format!("string-length({operand})"),
            5 => format!("{}({small})", self.pick(&["number", "floor", "ceiling", "round", "-"])),
            6 => {
                format!("({small} {} {})", self.pick(&["div", "mod"]), self.pick(&["2", "4", "0"]))
            }
            7 => format!("({}/@x + 1)", self.content_path(depth - 1, is_inner)),
            _ => format!("({small} {} {})", self.pick(&["+", "-", "*"]), self.number(0, is_inner)),
        }
    }

    fn string(&mut self, depth: u32, is_inner: bool) -> String {
        if depth == 0 {
            return format!("'{}'", self.pick(&VALUES));
        }
        let (a, b) = (self.any(depth - 1, is_inner), self.any(depth - 1, is_inner));
        match self.random.usize(..8) {
            0 => format!(
                "{}({})",
                self.pick(&["name", "local-name"]),
                self.nodes(depth - 1, is_inner)
            ),
            1 => format!("string({}/namespace::p)", self.content_path(depth - 1, is_inner)),
            2 => format!("substring({a}, {}, 2)", self.number(depth - 1, is_inner)),
            3 => format!("translate({a}, {b}, 'z')"),
            4 | 5 => format!(
                "{}({a}, {b})",
                self.pick(&["concat", "substring-before", "substring-after"])
            ),
            _ => format!("{}({a})", self.pick(&["string", "normalize-space"])),
        }
    }
}
