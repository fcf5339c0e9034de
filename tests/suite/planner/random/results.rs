//! What a loop returns: values, constructed elements, and calls of recursive functions.

use super::{Random, Scope};

/// Each copies the nodes `%`, into surroundings whose namespaces may differ from theirs.
const COPIES: [&str; 9] = [
    "<e>{%}</e>",
    "<e>{%}</e>//n",
    "<e>{(%/@*:k)[1], %}</e>",
    "<p:e xmlns:p='urn:p'>{%}</p:e>",
    "<e xmlns:p='urn:other'>{(%/@*:k)[last()]}<p:f>{%}</p:f></e>",
    "(let $copied := % return <e xmlns='urn:p'><f/>{$copied}</e>)",
    "element { QName('urn:p', 'q:e') } { % }",
    "<e>{%}</e>/* ! string-join(sort(in-scope-prefixes(.)), ',')",
    "<e>{'', array { %/@k/string() }, 1}</e>",
];

impl Random {
    pub(super) fn result(&mut self, depth: usize) -> String {
        let inner = depth.saturating_sub(1);
        match self.below(if depth == 0 { 5 } else { 17 }) {
            0 => {
                let nodes = self.near(inner);
                self.identified(&nodes)
            }
            1 => self.numbers(inner),
            2 => self.strings(inner),
            3 => format!("count({})", self.path(depth)),
            4 => format!("{}/n", self.near(inner)),
            5 | 6 => format!(
                "<e p='{{{}}}'>{{{}}}t{{data({})}}</e>",
                self.strings(inner),
                self.result(inner),
                self.result(inner)
            ),
            7 => format!("({}, {})", self.result(inner), self.result(inner)),
            8 => format!("(if ({}) then {} else ())", self.test(inner), self.result(inner)),
            9 => format!("count({})", self.flwor(inner)),
            10 | 11 => {
                let nodes = self.near(inner);
                self.fill(&COPIES, &nodes)
            }
            12 => {
                let nodes = self.filtered(inner);
                format!("data({}/@i)", self.limited(&nodes))
            }
            13 => self.recursive_call(),
            14 if self.one_in(2) => format!("({})", self.grouped(inner)),
            14 => format!("({})", self.sorted(inner)),
            15 => {
                let flwor = format!("({})", self.flwor(inner));
                self.limited(&flwor)
            }
            _ => format!("({})", self.flwor(inner)),
        }
    }

    /// `generate-id` tells all nodes apart, but keeps a loop on one thread.
    pub fn identified(&mut self, nodes: &str) -> String {
        self.fill(&["(%) ! generate-id()", "(%) ! string(@i)"], nodes)
    }

    /// Declares a function that walks a tree or a sequence, and calls it.
    fn recursive_call(&mut self) -> String {
        let name = format!("local:{}", &self.fresh()[1..]);
        let body = self.scoped(|random| {
            random.scope = Scope { items: vec!["$n".into()], in_loop: true, ..Scope::default() };
            let (test, value) = (random.test(0), random.result(0));
            match random.below(5) {
                0 => format!("if ({test}) then {value} else $n/* ! {name}(., $so-far)"),
                1 => format!("1 + max((0, for $c in $n/*[{test}] return {name}($c, ())))"),
                2 => format!("if ($n/..) then {name}($n/.., ($so-far, {value})) else $so-far"),
                3 => format!(
                    "let $next := $n/following-sibling::*[1] return if ($next and ({test})) \
                     then {name}($next, $so-far || $n/@s) else $so-far"
                ),
                _ => format!(
                    "typeswitch ($n) case element() return element {{ node-name($n) }} \
                     {{ $n/@*:k, $n/node()[{test}] ! {name}(., ()) }} default return $n"
                ),
            }
        });
        let typed = self.pick(&["", " as node()"]);
        self.prolog += &format!("declare function {name}($n{typed}, $so-far) {{ {body} }}; ");
        format!("({} ! {name}(., ()))", self.start())
    }
}
