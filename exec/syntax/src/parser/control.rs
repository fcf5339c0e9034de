//! Expressions that start with a keyword: FLWOR, quantifiers, conditionals and `try`.

use twigdb_atomic::{Result, Str};

use super::Parser;
use crate::ast::{
    Clause, Expr, ExprKind, GroupKey, Name, OrderKey, TypeswitchCase, Window, WindowCondition,
};

impl<'a> Parser<'a> {
    /// An expression with no comma at its top.
    pub(super) fn single(&mut self) -> Result<Expr<'a>> {
        self.nested(|p| {
            let start = p.at;
            let followed_by = |symbol| p.has(p.after_word(), symbol);
            let parse = match p.word {
                "for" | "let" if followed_by("$") => Self::flwor,
                "for" if matches!(p.word_at(p.after_word()), "tumbling" | "sliding") => Self::flwor,
                "let" if p.sees_keywords("let", &["score"]) => Self::flwor,
                "some" | "every" if followed_by("$") => Self::quantified,
                "if" if followed_by("(") => Self::conditional,
                "switch" if followed_by("(") => Self::switch,
                "typeswitch" if followed_by("(") => Self::typeswitch,
                "try" if followed_by("{") => Self::try_catch,
                "copy" if followed_by("$") => Self::copy_modify,
                "insert" | "delete" | "replace" | "rename" | "invoke" if p.sees_update() => {
                    Self::update
                }
                _ => return p.operators(),
            };
            let kind = parse(p)?;
            Ok(p.node(start, kind))
        })
    }

    pub(super) fn single_after(&mut self, keyword: &str) -> Result<Expr<'a>> {
        self.expect_keyword(keyword)?;
        self.single()
    }

    fn variable_after(&mut self, keyword: &str) -> Result<Option<Name<'a>>> {
        self.eat_keyword(keyword).then(|| self.variable_name()).transpose()
    }

    fn optional_variable(&mut self) -> Result<Option<Name<'a>>> {
        self.sees("$").then(|| self.variable_name()).transpose()
    }

    fn flwor(&mut self) -> Result<ExprKind<'a>> {
        let mut clauses = Vec::new();
        while !self.eat_keyword("return") {
            if !matches!(
                self.word,
                "for" | "let" | "where" | "count" | "group" | "order" | "stable"
            ) {
                return Err(self.expected("`return` or another clause"));
            }
            let keyword = self.advance_word();
            loop {
                let clause = self.clause(keyword)?;
                let repeats =
                    matches!(clause, Clause::For { .. } | Clause::Let(..) | Clause::LetScore(..));
                clauses.push(clause);
                // Each clause runs inside those before it.
                self.grow()?;
                if !repeats || !self.eat(",") {
                    break;
                }
                if !self.sees("$") && self.word != "score" {
                    return Err(self.expected("a variable, such as `$x`"));
                }
            }
        }
        let result = self.single()?;
        Ok(ExprKind::Flwor(clauses, result.into()))
    }

    fn clause(&mut self, keyword: &str) -> Result<Clause<'a>> {
        Ok(match keyword {
            "for" if matches!(self.word, "tumbling" | "sliding") => {
                Clause::Window(self.window()?.into())
            }
            "for" => {
                let binding = self.binding()?;
                let allowing_empty = self.eat_keyword("allowing");
                if allowing_empty {
                    self.expect_keyword("empty")?;
                }
                Clause::For {
                    binding,
                    allowing_empty,
                    at: self.variable_after("at")?,
                    score: self.variable_after("score")?,
                    source: self.single_after("in")?,
                }
            }
            "let" if self.eat_keyword("score") => {
                let name = self.variable_name()?;
                self.expect(":=")?;
                Clause::LetScore(name, self.single()?)
            }
            "let" => {
                let binding = self.binding()?;
                self.expect(":=")?;
                Clause::Let(binding, self.single()?)
            }
            "where" => Clause::Where(self.single()?),
            "count" => Clause::Count(self.variable_name()?),
            "group" => {
                self.expect_keyword("by")?;
                Clause::GroupBy(self.separated(",", Self::group_key)?)
            }
            _ => {
                if keyword == "stable" {
                    self.expect_keyword("order")?;
                }
                self.expect_keyword("by")?;
                Clause::OrderBy(self.separated(",", Self::order_key)?)
            }
        })
    }

    fn collation(&mut self) -> Result<Option<Str>> {
        self.eat_keyword("collation").then(|| self.uri()).transpose()
    }

    fn group_key(&mut self) -> Result<GroupKey<'a>> {
        let binding = self.binding()?;
        let mut value = None;
        if binding.ty.is_some() || self.sees(":=") {
            self.expect(":=")?;
            value = Some(self.single()?);
            self.grow()?;
        }
        Ok(GroupKey { binding, value, collation: self.collation()? })
    }

    fn order_key(&mut self) -> Result<OrderKey<'a>> {
        let key = self.single()?;
        let descending = !self.eat_keyword("ascending") && self.eat_keyword("descending");
        let empty_greatest =
            self.eat_keyword("empty").then(|| self.either("greatest", "least")).transpose()?;
        Ok(OrderKey { key, descending, empty_greatest, collation: self.collation()? })
    }

    fn window(&mut self) -> Result<Window<'a>> {
        let sliding = self.either("sliding", "tumbling")?;
        self.expect_keyword("window")?;
        let binding = self.binding()?;
        let source = self.single_after("in")?;
        let start = self.window_condition("start")?;
        let only_end = self.eat_keyword("only");
        let end = (sliding || only_end || self.word == "end")
            .then(|| self.window_condition("end"))
            .transpose()?;
        Ok(Window { sliding, binding, source, start, end, only_end })
    }

    fn window_condition(&mut self, keyword: &str) -> Result<WindowCondition<'a>> {
        self.expect_keyword(keyword)?;
        let variables = [
            self.optional_variable()?,
            self.variable_after("at")?,
            self.variable_after("previous")?,
            self.variable_after("next")?,
        ];
        Ok(WindowCondition { variables, when: self.single_after("when")? })
    }

    fn quantified(&mut self) -> Result<ExprKind<'a>> {
        let every = self.either("every", "some")?;
        let bindings = self.separated(",", |p| Ok((p.binding()?, p.single_after("in")?)))?;
        let test = self.single_after("satisfies")?.into();
        bindings.iter().try_for_each(|_| self.grow())?;
        Ok(ExprKind::Quantified { every, bindings, test })
    }

    /// A keyword and the parenthesised expression after it.
    fn head(&mut self) -> Result<Box<Expr<'a>>> {
        self.advance_word();
        self.expect("(")?;
        let operand = self.expr()?;
        self.expect(")")?;
        Ok(operand.into())
    }

    fn conditional(&mut self) -> Result<ExprKind<'a>> {
        let (test, then) = (self.head()?, self.single_after("then")?);
        if !self.eat_keyword("else") {
            return Err(self
                .expected("`else`")
                .with_hint("every `if` has an `else`; `else ()` gives nothing"));
        }
        Ok(ExprKind::If(test, then.into(), self.single()?.into()))
    }

    fn switch(&mut self) -> Result<ExprKind<'a>> {
        let (operand, mut cases) = (self.head()?, Vec::new());
        while cases.is_empty() || self.word == "case" {
            let mut values = Vec::new();
            while values.is_empty() || self.word == "case" {
                values.push(self.single_after("case")?);
            }
            cases.push((values, self.single_after("return")?));
        }
        self.expect_keyword("default")?;
        Ok(ExprKind::Switch { operand, cases, default: self.single_after("return")?.into() })
    }

    fn typeswitch(&mut self) -> Result<ExprKind<'a>> {
        let (operand, mut cases) = (self.head()?, Vec::new());
        while cases.is_empty() || self.word == "case" {
            self.expect_keyword("case")?;
            let variable = self.optional_variable()?;
            if variable.is_some() {
                self.expect_keyword("as")?;
            }
            let types = self.separated("|", Self::sequence_type)?;
            cases.push(TypeswitchCase { variable, types, result: self.single_after("return")? });
        }
        self.expect_keyword("default")?;
        let variable = self.optional_variable()?;
        cases.push(TypeswitchCase {
            variable,
            types: Vec::new(),
            result: self.single_after("return")?,
        });
        Ok(ExprKind::Typeswitch(operand, cases))
    }

    fn try_catch(&mut self) -> Result<ExprKind<'a>> {
        self.advance_word();
        let (body, mut catches) = (self.enclosed()?, Vec::new());
        while catches.is_empty() || self.word == "catch" {
            self.expect_keyword("catch")?;
            catches.push((self.separated("|", Self::name_test)?, self.enclosed()?));
        }
        Ok(ExprKind::Try(body.into(), catches))
    }
}
