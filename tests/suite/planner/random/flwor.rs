//! FLWOR expressions: any mix of clauses, and the shapes that the planner has operators for.

use super::Random;

const AGGREGATES: [&str; 8] = [
    "count(%)",
    "sum(%/@k)",
    "avg(%/@k)",
    "min(%/n)",
    "max(%/@k ! xs:integer(.))",
    "max(%/@s/string())",
    "count(distinct-values(%/@s))",
    "string-join(%[position() < 4]/@i, '+')",
];

const DIRECTIONS: [&str; 4] = ["", "descending", "empty greatest", "descending empty greatest"];

impl Random {
    pub(super) fn flwor(&mut self, depth: usize) -> String {
        self.scoped(|random| {
            let (outer_items, mut shown) = (random.scope.items.len(), String::new());
            let mut text = random.for_clause(depth, &mut shown);
            for _ in 0..random.below(4) {
                text += &random.clause(depth, outer_items, &mut shown);
            }
            format!("{text}return ({}{shown})", random.result(depth))
        })
    }

    /// Adds to `shown` the variables that the result should show.
    fn for_clause(&mut self, depth: usize, shown: &mut String) -> String {
        let (source, var) = (self.path(depth.min(1)), self.bind_item());
        if !self.one_in(10) {
            return format!("for {var} in {source} ");
        }
        *shown += &format!(", {var}p");
        format!("for {var} {} at {var}p in {source} ", self.pick(&["", "allowing empty"]))
    }

    fn clause(&mut self, depth: usize, outer_items: usize, shown: &mut String) -> String {
        let (var, is_large) = (self.fresh(), self.small_document.is_some());
        match self.below(12) {
            0..=2 if self.scope.items.len() < if is_large { 2 } else { 3 } => {
                self.for_clause(depth, shown)
            }
            0..=4 => {
                let value = self.path(depth.min(1));
                self.scope.sequences.push(var.clone());
                format!("let {var} := {value} ")
            }
            5..=8 => format!("where {} ", self.test(depth.min(1))),
            9 => format!("order by {} {} ", self.key(), self.pick(&DIRECTIONS)),
            10 => {
                *shown += &format!(", {var}");
                format!("count {var} ")
            }
            _ => {
                let key = self.key();
                *shown += &format!(", {var}");
                let grouped = self.scope.items.split_off(outer_items);
                self.scope.sequences.extend(grouped);
                if is_large {
                    // A loop over a large group within itself would take `nav` too long.
                    self.scope.sequences.clear();
                }
                format!("group by {var} := {key} ")
            }
        }
    }

    fn key(&mut self) -> String {
        format!("({})[1]", if self.one_in(2) { self.numbers(0) } else { self.strings(0) })
    }

    /// A `for`, perhaps with a `where`, and its variable.
    fn rows(&mut self, depth: usize) -> (String, String) {
        // Only a loop over every node of the large database has rows enough to spill.
        let is_wide = self.small_document.is_some() && !self.scope.in_loop && self.one_in(2);
        let source = if is_wide { "//node()".into() } else { self.near(depth.min(1)) };
        let var = self.bind_item();
        let filter =
            if self.one_in(3) { format!("where {} ", self.test(0)) } else { String::new() };
        (format!("for {var} in {source} {filter}"), var)
    }

    /// `group by`, where the groups are read only by aggregates.
    pub(super) fn grouped(&mut self, depth: usize) -> String {
        self.scoped(|random| {
            let (mut text, var) = random.rows(depth);
            text += &format!("let {var}k := {var}/@k group by {var}g := {}", random.key());
            if random.one_in(3) {
                text += &format!(", {var}h := {}", random.key());
            }
            let [first, second] = [(); 2].map(|()| random.fill(&AGGREGATES, &var));
            let then = ["", "", "where count(%) > 1", "order by count(%) descending"];
            let then = random.fill(&then, &var);
            format!("{text} {then} return ({var}g, {first}, {second}, sum({var}k))")
        })
    }

    /// `order by`, mostly under a limit.
    pub(super) fn sorted(&mut self, depth: usize) -> String {
        self.scoped(|random| {
            let (rows, var) = random.rows(depth);
            let keys: Vec<_> = (0..=random.below(2))
                .map(|_| format!("{} {}", random.key(), random.pick(&DIRECTIONS)))
                .collect();
            let sort = format!("{rows}order by {}", keys.join(", "));
            let result = format!("return (data({var}/@i), {})", random.result(0));
            match random.below(4) {
                0 => format!("{sort} {result}"),
                1 => format!("{sort} count {var}c where {var}c <= 3 {result}"),
                2 => random.limited(&format!("({sort} {result})")),
                _ => random.limited(&format!("({sort} return string({var}/@i))")),
            }
        })
    }

    /// A loop whose body needs only the first of many candidates. It has few turns, so that `nav`
    /// often gets through them without meeting the errors that lie further on.
    pub(super) fn early_exit(&mut self) -> String {
        self.scoped(|random| {
            let (source, outer) = (random.far(), random.bind_item());
            let axes =
                ["%/descendant-or-self::*", "%/following::*", "%/preceding::*", "root(%)//*"];
            let (candidates, inner) = (random.fill(&axes, &outer), random.bind_item());
            let test = random.fallible_test(&inner);
            let passed = match random.below(3) {
                0 => format!("(for {inner} in {candidates} where {test} return {inner})"),
                _ => format!("{candidates}[{}]", test.replace(&inner, ".")),
            };
            let uses = ["exists(%)", "empty(%)", "head(%)/@i", "%[1]/@i", "%[position() < 3]/@i"];
            let body = match random.below(4) {
                0 => {
                    let quantifier = random.pick(&["some", "every"]);
                    format!("{quantifier} {inner} in {candidates} satisfies {test}")
                }
                _ => random.fill(&uses, &passed),
            };
            format!("for {outer} in ({source})[position() < 4] return data({body})")
        })
    }

    /// A join of two to four inputs, each compared with any one before it.
    pub(super) fn joined(&mut self, depth: usize) -> String {
        self.scoped(|random| {
            let most = if random.small_document.is_some() { 2 } else { 3 };
            let (mut inputs, mut tests, mut shown) = (Vec::new(), Vec::new(), String::new());
            for before in 0..2 + random.below(most) {
                let (source, var) = (random.far(), random.bind_item());
                inputs.push(format!("{var} in {source}{}", random.pick(&["", "", "[@k > 1]"])));
                shown += &format!(", data({var}/@i)");
                if before > 0 {
                    let back = 2 + random.below(before);
                    let other = random.scope.items[random.scope.items.len() - back].clone();
                    let key = random.pick(&["@k", "@k", "@s", "n", "number(@k)"]);
                    let operator = random.pick(&["=", "=", "=", "<", "!="]);
                    let place = random.below(before);
                    tests.insert(place, format!("{var}/{key} {operator} {other}/{key}"));
                }
            }
            let (inputs, tests) = (inputs.join(", "), tests.join(" and "));
            format!("for {inputs} where {tests} return ({}{shown})", random.result(depth / 2))
        })
    }
}
