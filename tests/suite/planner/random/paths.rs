//! Expressions that give stored nodes.

use super::{NAMES, Random};

const AXES: [&str; 10] = [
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
];

const POSITIONS: [&str; 12] = [
    "[1]",
    "[1]",
    "[2]",
    "[last()]",
    "[last() - 1]",
    "[position() < 4]",
    "[position() > 1]",
    "[position() mod 2 = 0]",
    "[position() = 2 to 4]",
    "[position() = (3, 1)]",
    "[position() > 1 and position() <= 3]",
    "[position() >= last() - 1]",
];

impl Random {
    fn step(&mut self, depth: usize) -> String {
        let axis = match self.below(12) {
            0..=4 => "/",
            5..=8 => "//",
            _ => self.pick(&AXES),
        };
        let name = match self.below(12) {
            0..=5 => self.pick(&NAMES),
            6..=9 => self.pick(&["*", "*", "n", "node()"]),
            _ => self.pick(&["*:a", "*:b", "Q{urn:p}a", "Q{urn:p}*"]),
        };
        let mut step = format!("{axis}{name}");
        while depth > 0 && self.one_in(3) {
            step += &self.predicate(depth - 1);
        }
        step
    }

    fn predicate(&mut self, depth: usize) -> String {
        if self.one_in(4) {
            return self.pick(&POSITIONS).into();
        }
        let test = self.scoped(|random| {
            random.scope.in_predicate = true;
            random.test(depth)
        });
        format!("[{test}]{}", if self.one_in(5) { "[1]" } else { "" })
    }

    /// Some of `items`, chosen by position.
    pub(super) fn limited(&mut self, items: &str) -> String {
        if self.one_in(2) {
            return format!("({items}){}", self.pick(&POSITIONS));
        }
        let calls =
            ["head(%)", "head(%)", "tail(%)", "subsequence(%, 1, 5)", "subsequence(%, 2, 2)"];
        self.fill(&calls, items)
    }

    /// Nodes that depend on no variable.
    pub(super) fn far(&mut self) -> String {
        match self.small_document {
            None => format!("//{}", self.pick(&NAMES)),
            // Here `//` stays within the document of the context node.
            Some(_) if self.scope.in_predicate => format!("//{}", self.pick(&NAMES)),
            Some(small) if self.scope.in_loop => format!("doc('{small}')//{}", self.pick(&NAMES)),
            Some(_) => format!("//{}", self.pick(&["a", "b", "c", "*"])),
        }
    }

    pub(super) fn start(&mut self) -> String {
        let (choice, any) = (self.below(10), self.below(12));
        let among = |variables: &[String]| variables.get(any % variables.len().max(1)).cloned();
        let near = match choice {
            0..=4 if self.scope.in_predicate => Some(".".into()),
            0..=4 => self.scope.items.last().cloned(),
            5..=7 => among(&self.scope.items),
            8 => among(&self.scope.sequences),
            _ => None,
        };
        near.unwrap_or_else(|| self.far())
    }

    pub fn path(&mut self, depth: usize) -> String {
        let mut path = self.start();
        if depth > 0 && self.one_in(3) {
            path += &self.predicate(depth - 1);
        }
        for _ in 0..self.below(3) {
            path += &self.step(depth);
        }
        match self.below(24) {
            20 if depth > 0 => {
                let operator = self.pick(&["|", "except", "intersect"]);
                format!("({path} {operator} {})", self.path(depth - 1))
            }
            21 if depth > 0 => format!("({path}){}", self.predicate(depth - 1)),
            22 if depth > 0 => format!("({path}, {})", self.path(depth - 1)),
            23 => self.limited(&path),
            _ => path,
        }
    }

    pub(super) fn near(&mut self, depth: usize) -> String {
        if self.one_in(3) { self.path(depth) } else { self.start() }
    }

    /// A twig from the documents, with downward edges only.
    pub fn twig(&mut self, depth: usize) -> String {
        let mut twig = String::new();
        for index in 0..=self.below(3) {
            twig += if index == 0 && depth == 2 { "//" } else { self.pick(&["/", "//"]) };
            twig += self.pick(&NAMES);
            if depth > 0 && self.one_in(2) {
                let branch = format!(".{}", self.twig(depth - 1));
                twig += &match self.below(5) {
                    0 => format!("[not({branch})]"),
                    1 => format!("[{branch}/@k = {}]", self.below(5)),
                    2 => format!("[every $e in {branch} satisfies $e/@s = 'x']"),
                    _ => format!("[{branch}]"),
                };
            }
        }
        twig
    }
}
