//! FLWOR and quantified expressions.

use twigdb_atomic::{Collation, Result, Span, Str};
use twigdb_syntax::ast;

use super::calls::call;
use super::search::best_score;
use super::{Compiler, error};
use crate::{Clause, Expr, ExprKind, OrderKey, VarId, Window, WindowCondition};

impl Compiler<'_> {
    pub(super) fn flwor(
        &mut self,
        written: &[ast::Clause],
        result: &ast::Expr,
    ) -> Result<ExprKind> {
        let outer = self.frame().scope.len();
        let mut clauses = Vec::with_capacity(written.len());
        for clause in written {
            let clause = match clause {
                ast::Clause::For { binding, allowing_empty, at, score, source } => {
                    self.check_distinct(
                        [&binding.name].into_iter().chain(at).chain(score),
                        "XQST0089",
                    )?;
                    let ty = self.declared_type(&binding.ty)?;
                    let (source, of_item) = if score.is_some() {
                        self.with_item_score(source)?
                    } else {
                        (self.expr(source)?, Expr::empty(source.span))
                    };
                    let (var, at) = (
                        self.bind(&binding.name)?,
                        at.as_ref().map(|at| self.bind(at)).transpose()?,
                    );
                    let clause =
                        Clause::For { ty, source, var, at, allowing_empty: *allowing_empty };
                    let Some(score) = score else {
                        clauses.push(clause);
                        continue;
                    };
                    clauses.push(clause);
                    self.frame().read[var.index()] = true;
                    Clause::Let {
                        ty: None,
                        value: best_score(Expr::new(ExprKind::Var(var), score.span), of_item),
                        var: self.bind(score)?,
                    }
                }
                ast::Clause::LetScore(name, value) => {
                    Clause::Let { ty: None, value: self.whole_score(value)?, var: self.bind(name)? }
                }
                ast::Clause::Let(binding, value) => Clause::Let {
                    ty: self.declared_type(&binding.ty)?,
                    value: self.expr(value)?,
                    var: self.bind(&binding.name)?,
                },
                ast::Clause::Where(test) => Clause::Where(self.expr(test)?),
                ast::Clause::OrderBy(keys) => Clause::OrderBy(
                    keys.iter().map(|key| self.order_key(key)).collect::<Result<_>>()?,
                ),
                ast::Clause::GroupBy(keys) => self.group_by(keys, outer, &mut clauses)?,
                ast::Clause::Count(name) => Clause::Count(self.bind(name)?),
                ast::Clause::Window(window) => Clause::Window(self.window(window)?.into()),
            };
            clauses.push(clause);
        }
        let result = self.boxed(result)?;
        self.forget_unread_groups(&mut clauses);
        Ok(ExprKind::Flwor { clauses, result })
    }

    fn collation(&self, uri: &Option<Str>, span: Span) -> Result<Collation> {
        let settings = self.settings();
        uri.as_ref().map_or(Ok(settings.context.default_collation), |uri| {
            settings.collation(uri, "XQST0076", span)
        })
    }

    fn order_key(&mut self, key: &ast::OrderKey) -> Result<OrderKey> {
        Ok(OrderKey {
            key: self.expr(&key.key)?,
            descending: key.descending,
            empty_greatest: key.empty_greatest.unwrap_or(self.settings().empty_greatest),
            collation: self.collation(&key.collation, key.key.span)?,
        })
    }

    /// Adds the `let` clauses that bind the keys. The FLWOR's own variables are in scope from place `outer` on.
    fn group_by(
        &mut self,
        written: &[ast::GroupKey],
        outer: usize,
        clauses: &mut Vec<Clause>,
    ) -> Result<Clause> {
        let first_let = clauses.len();
        for ast::GroupKey { binding, value, .. } in written {
            if let Some(value) = value {
                let (ty, mut value) = (self.declared_type(&binding.ty)?, self.expr(value)?);
                if ty.is_some() {
                    value = call("data", vec![value], binding.name.span);
                }
                clauses.push(Clause::Let { var: self.bind(&binding.name)?, ty, value });
            }
        }
        let mut keys: Vec<(VarId, Collation)> = Vec::new();
        for key in written {
            let (name, span) = (self.qname(&key.binding.name, "")?, key.binding.name.span);
            let unbound = || {
                error("XQST0094", span, format!("${name} is not bound by this FLWOR expression"))
            };
            let mut var = self.frame().find(outer, name.uri(), name.local()).ok_or_else(unbound)?;
            if keys.iter().all(|(earlier, _)| *earlier != var) {
                let was_read = std::mem::replace(&mut self.frame().read[var.index()], true);
                let own_value = clauses[first_let..].iter_mut().find_map(|clause| match clause {
                    Clause::Let { var: bound, value, .. } if *bound == var && !was_read => {
                        Some(value)
                    }
                    _ => None,
                });
                if let Some(value) = own_value {
                    *value = call("data", vec![value.take()], span);
                } else {
                    let value = call("data", vec![Expr::new(ExprKind::Var(var), span)], span);
                    var = self.frame().bind(name);
                    clauses.push(Clause::Let { var, ty: None, value });
                }
            }
            keys.push((var, self.collation(&key.collation, span)?));
        }
        let frame = self.frame();
        let is_visible = |var: &VarId| {
            frame.find(outer, frame.name(*var).uri(), frame.name(*var).local()) == Some(*var)
        };
        let others =
            frame.scope[outer..].iter().copied().filter(|var| keys.iter().all(|key| key.0 != *var));
        let others: Vec<VarId> = others.filter(is_visible).collect();
        frame.scope.truncate(outer);
        frame.scope.extend(keys.iter().map(|key| key.0));
        let regrouped =
            others.into_iter().map(|old| (old, frame.bind(frame.name(old).clone()))).collect();
        Ok(Clause::GroupBy { keys, regrouped })
    }

    /// Gathering a variable's values for each group is costly, so only those that are read are kept.
    fn forget_unread_groups(&mut self, clauses: &mut [Clause]) {
        let read = &mut self.frame().read;
        for clause in clauses.iter_mut().rev() {
            if let Clause::GroupBy { regrouped, .. } = clause {
                regrouped.retain(|(_, new)| read[new.index()]);
                regrouped.iter().for_each(|(old, _)| read[old.index()] = true);
            }
        }
    }

    fn window(&mut self, window: &ast::Window) -> Result<Window> {
        let conditions = [&window.start].into_iter().chain(&window.end);
        let names = conditions.flat_map(|condition| condition.variables.iter().flatten());
        self.check_distinct([&window.binding.name].into_iter().chain(names), "XQST0103")?;
        Ok(Window {
            sliding: window.sliding,
            only_end: window.only_end,
            ty: self.declared_type(&window.binding.ty)?,
            source: self.expr(&window.source)?,
            start: self.window_condition(&window.start)?,
            end: window.end.as_ref().map(|end| self.window_condition(end)).transpose()?,
            // Last, since the conditions cannot see it.
            var: self.bind(&window.binding.name)?,
        })
    }

    fn window_condition(&mut self, condition: &ast::WindowCondition) -> Result<WindowCondition> {
        let bound = condition
            .variables
            .each_ref()
            .map(|name| name.as_ref().map(|name| self.bind(name)).transpose());
        let [current, at, previous, next] = bound;
        Ok(WindowCondition {
            current: current?,
            at: at?,
            previous: previous?,
            next: next?,
            when: self.expr(&condition.when)?,
        })
    }

    pub(super) fn quantified(
        &mut self,
        every: bool,
        bindings: &[(ast::Binding, ast::Expr)],
        test: &ast::Expr,
        span: Span,
    ) -> Result<ExprKind> {
        let bound = bindings.iter().map(|(binding, source)| {
            Ok((self.declared_type(&binding.ty)?, self.boxed(source)?, self.bind(&binding.name)?))
        });
        let bound = bound.collect::<Result<Vec<_>>>()?;
        let nested = bound.into_iter().rfold(self.expr(test)?, |test, (ty, source, var)| {
            Expr::new(ExprKind::Quantified { every, var, ty, source, test: test.into() }, span)
        });
        Ok(nested.kind)
    }
}
