//! `contains text` and its selections (XQuery Full Text 3.0, section 3).

use twigdb_atomic::{Error, Result};

use super::Parser;
use crate::ast::search::{Anchor, Bounds, Contains, Filter, Mode, Selection, Unit};
use crate::ast::{Expr, ExprKind};

fn one_or(mut parts: Vec<Selection>, many: fn(Vec<Selection>) -> Selection) -> Selection {
    if parts.len() == 1 { parts.remove(0) } else { many(parts) }
}

impl Contains<'_> {
    fn last_operand(&self) -> usize {
        self.operands.len() - 1
    }
}

impl<'a> Parser<'a> {
    /// What follows `contains`.
    pub(super) fn contains_text(&mut self, items: Expr<'a>) -> Result<Contains<'a>> {
        self.advance_word();
        let mut whole = Contains {
            items,
            selection: Selection::Any(Vec::new()),
            operands: Vec::new(),
            ignored: None,
            names: Vec::new(),
        };
        whole.selection = self.selection(&mut whole)?;
        whole.ignored =
            self.eat_keywords("without", "content").then(|| self.union()).transpose()?;
        Ok(whole)
    }

    fn selection(&mut self, whole: &mut Contains<'a>) -> Result<Selection> {
        self.nested(|p| {
            let all = |p: &mut Self| {
                Ok(one_or(p.parted("ftand", |p| p.mild_not(whole))?, Selection::All))
            };
            let (any, mut filters) = (one_or(p.parted("ftor", all)?, Selection::Any), Vec::new());
            while let Some(filter) = p.position_filter(whole)? {
                filters.push(filter);
                p.grow()?;
            }
            filters.sort_by_key(|filter| !matches!(filter, Filter::Ordered));
            Ok(filters
                .into_iter()
                .fold(any, |inner, filter| Selection::Filtered(inner.into(), filter)))
        })
    }

    fn parted(
        &mut self,
        keyword: &str,
        mut part: impl FnMut(&mut Self) -> Result<Selection>,
    ) -> Result<Vec<Selection>> {
        let mut parts = vec![part(self)?];
        while self.eat_keyword(keyword) {
            parts.push(part(self)?);
        }
        Ok(parts)
    }

    fn mild_not(&mut self, whole: &mut Contains<'a>) -> Result<Selection> {
        let mut inner = self.with_options(whole)?;
        while self.eat_keywords("not", "in") {
            inner = Selection::NotIn(inner.into(), self.with_options(whole)?.into());
            self.grow()?;
        }
        Ok(inner)
    }

    fn with_options(&mut self, whole: &mut Contains<'a>) -> Result<Selection> {
        let is_negated = self.eat_keyword("ftnot");
        // A level of parentheses is several of the tree, and the passes over a selection do not extend the stack.
        let mut selection =
            self.nested(|p| p.nested(|p| p.nested(|p| p.primary_selection(whole))))?;
        if let Some(options) = self.match_options(&mut whole.names)? {
            selection = Selection::Using(selection.into(), options.into());
        }
        if self.eat_keyword("weight") {
            selection = Selection::Weighted(selection.into(), self.braced_operand(whole)?);
        }
        Ok(if is_negated { Selection::Not(selection.into()) } else { selection })
    }

    fn braced_operand(&mut self, whole: &mut Contains<'a>) -> Result<usize> {
        self.expect("{")?;
        whole.operands.push(self.expr()?);
        self.expect("}").map(|()| whole.last_operand())
    }

    fn number_operand(&mut self, whole: &mut Contains<'a>) -> Result<usize> {
        whole.operands.push(self.additive()?);
        Ok(whole.last_operand())
    }

    fn primary_selection(&mut self, whole: &mut Contains<'a>) -> Result<Selection> {
        let start = self.at;
        if self.sees("(") {
            let pragmas = self.pragmas()?;
            let (open, close) = if pragmas.is_empty() { ("(", ")") } else { ("{", "}") };
            self.expect(open)?;
            if !pragmas.is_empty() && self.sees(close) {
                return Err(Error::new(
                    "XQST0079",
                    "no pragma is known, so the braces need a selection",
                )
                .at(self.span_from(start)));
            }
            whole.names.extend(pragmas);
            let inner = self.selection(whole)?;
            return self.expect(close).map(|()| inner);
        }
        let operand = match self.byte(start) {
            b'{' => self.braced_operand(whole)?,
            b'"' | b'\'' => {
                let text = ExprKind::String(self.string()?);
                whole.operands.push(self.node(start, text));
                whole.last_operand()
            }
            _ => {
                return Err(self
                    .expected("a string to search for")
                    .with_hint("any other expression goes in braces: contains text {$words}"));
            }
        };
        let word = self.word;
        let mode = match word {
            _ if self.eat_keywords("any", "word") => Mode::AnyWord,
            _ if self.eat_keywords("all", "words") => Mode::AllWords,
            "any" | "all" => {
                if self.either("any", "all")? {
                    Mode::Any
                } else {
                    Mode::All
                }
            }
            _ if self.eat_keyword("phrase") => Mode::Phrase,
            _ => Mode::Any,
        };
        if !self.eat_keyword("occurs") {
            return Ok(Selection::Words(operand, mode));
        }
        let bounds = self.bounds(|p| p.number_operand(whole))?;
        self.expect_keyword("times")
            .map(|()| Selection::Times(Selection::Words(operand, mode).into(), bounds))
    }

    pub(super) fn bounds<T: Copy>(
        &mut self,
        mut number: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<Bounds<T>> {
        Ok(if self.eat_keyword("exactly") {
            [Some(number(self)?); 2]
        } else if self.eat_keywords("at", "least") {
            [Some(number(self)?), None]
        } else if self.eat_keywords("at", "most") {
            [None, Some(number(self)?)]
        } else if self.eat_keyword("from") {
            [Some(number(self)?), Some(self.expect_keyword("to").and_then(|()| number(self))?)]
        } else {
            return Err(self.expected("`exactly`, `at least`, `at most` or `from`"));
        })
    }

    fn unit(&mut self) -> Result<Unit> {
        let units = [
            ("words", Unit::Words),
            ("sentences", Unit::Sentences),
            ("paragraphs", Unit::Paragraphs),
        ];
        let found = units.into_iter().find(|(keyword, _)| self.eat_keyword(keyword));
        found
            .map(|(_, unit)| unit)
            .ok_or_else(|| self.expected("`words`, `sentences` or `paragraphs`"))
    }

    fn position_filter(&mut self, whole: &mut Contains<'a>) -> Result<Option<Filter>> {
        let word = self.word;
        Ok(Some(match word {
            _ if self.eat_keyword("ordered") => Filter::Ordered,
            _ if self.eat_keyword("window") => {
                Filter::Window(self.number_operand(whole)?, self.unit()?)
            }
            _ if self.eat_keyword("distance") => {
                Filter::Distance(self.bounds(|p| p.number_operand(whole))?, self.unit()?)
            }
            "same" | "different" => {
                let scope = if self.either("same", "different")? {
                    Filter::Same
                } else {
                    Filter::Different
                };
                scope(if self.either("sentence", "paragraph")? {
                    Unit::Sentences
                } else {
                    Unit::Paragraphs
                })
            }
            _ if self.eat_keywords("at", "start") => Filter::At(Anchor::Start),
            _ if self.eat_keywords("at", "end") => Filter::At(Anchor::End),
            _ if self.eat_keywords("entire", "content") => Filter::At(Anchor::Entire),
            _ => return Ok(None),
        }))
    }
}
