//! The value of an expression: the dispatch on its kind, and the simple kinds.

use twigdb_atomic::{Atomic, Error, Result};
use twigdb_compile::{Expr, ExprKind};
use twigdb_model::{Array, Focus, Item, Map, Sequence};

use crate::analysis::gives_nodes;
use crate::evaluator::ENOUGH;
use crate::{Evaluator, Frame, values};

const MOST_SPARE: usize = 64;

/// The value of a variable or a literal, or of one operation on two such, if that is plainly an integer. Counters and
/// their tests are most of what recursive functions compute.
#[inline]
fn small_integer(expr: &Expr, frame: &Frame) -> Option<i64> {
    let leaf = |expr: &Expr| match &expr.kind {
        ExprKind::Literal(Atomic::Integer(value, _)) => Some(*value),
        ExprKind::Var(var)
            if let Some(Item::Atomic(Atomic::Integer(value, _))) = frame.get(*var).single() =>
        {
            Some(*value)
        }
        _ => None,
    };
    match &expr.kind {
        ExprKind::Arithmetic(op, left, right) => op.on_small_integers(leaf(left)?, leaf(right)?),
        _ => leaf(expr),
    }
}

impl Evaluator<'_> {
    #[inline]
    pub fn eval(&mut self, expr: &Expr, frame: &mut Frame, focus: &Focus) -> Result<Sequence> {
        match &expr.kind {
            ExprKind::Literal(value) => Ok(value.clone().into()),
            ExprKind::Var(var) => Ok(frame.get(*var).clone()),
            ExprKind::Arithmetic(..) if let Some(value) = small_integer(expr, frame) => {
                Ok(value.into())
            }
            _ => self.eval_compound(expr, frame, focus),
        }
    }

    fn eval_compound(&mut self, expr: &Expr, frame: &mut Frame, focus: &Focus) -> Result<Sequence> {
        self.descend(|this| this.dispatch(expr, frame, focus)).map_err(|error| error.at(expr.span))
    }

    /// Each arm is one call, which keeps this frame small: a recursive query stacks many of them.
    fn dispatch(&mut self, expr: &Expr, frame: &mut Frame, focus: &Focus) -> Result<Sequence> {
        use ExprKind as Kind;
        match &expr.kind {
            Kind::Literal(_) | Kind::Var(_) => self.eval(expr, frame, focus),
            Kind::Global(id) => self.global(*id),
            Kind::ContextItem => focus.value().cloned(),
            Kind::Root => self.root(focus),
            Kind::Sequence(members) => self.concatenate(members, frame, focus),
            Kind::Step { .. } | Kind::Path(..) => self.path(expr, frame, focus),
            Kind::Filter(base, predicate) => self.filter(base, predicate, frame, focus),
            Kind::Flwor { .. } => self.flwor(expr, frame, focus),
            Kind::Map(..) => self.collect(expr, frame, focus),
            Kind::If(..) | Kind::Switch { .. } | Kind::Typeswitch { .. } => {
                let branch = self.choose(expr, frame, focus)?;
                self.eval(branch, frame, focus)
            }
            Kind::Try { body, catches } => self.try_catch(body, catches, frame, focus),
            Kind::And(..) | Kind::Or(..) | Kind::GeneralCompare(..) | Kind::Quantified { .. } => {
                self.test(expr, frame, focus).map(Sequence::from)
            }
            Kind::ValueCompare(op, left, right) => {
                let comparer = self.comparer(expr.span);
                self.binary(left, right, frame, focus, |a, b| Ok(comparer.value(*op, a, b)?.into()))
            }
            Kind::NodeCompare(op, left, right) => self.binary(left, right, frame, focus, |a, b| {
                Ok(values::compare_nodes(*op, a, b)?.into())
            }),
            Kind::Arithmetic(op, left, right) => {
                let timezone = self.context.timezone;
                self.binary(left, right, frame, focus, |a, b| {
                    values::arithmetic(*op, a, b, timezone)
                })
            }
            Kind::Range(first, last) => self.binary(first, last, frame, focus, values::range),
            Kind::SetOp(op, left, right) => {
                self.binary(left, right, frame, focus, |a, b| values::set_operation(*op, a, b))
            }
            Kind::Unary { negate, operand } => {
                self.unary(operand, frame, focus, |value| values::unary(*negate, &value))
            }
            Kind::Cast { operand, target, optional, namespaces } => {
                self.unary(operand, frame, focus, |value| {
                    values::cast(&value, *target, *optional, namespaces.as_deref())
                })
            }
            Kind::Castable { operand, target, optional, namespaces } => {
                self.unary(operand, frame, focus, |value| {
                    Ok(values::castable(&value, *target, *optional, namespaces.as_deref())?.into())
                })
            }
            Kind::InstanceOf { operand, ty } => {
                self.unary(operand, frame, focus, |value| Ok(ty.matches(&value).into()))
            }
            Kind::Treat { operand, ty } => self.unary(operand, frame, focus, |value| {
                if ty.matches(&value) { Ok(value) } else { Err(ty.mismatch("XPDY0050", &value)) }
            }),
            Kind::Coerce { operand, ty } => {
                self.unary(operand, frame, focus, |value| ty.coerce(value))
            }
            Kind::Call(builtin, arguments) => {
                self.builtin(builtin, arguments, frame, focus, expr.span)
            }
            Kind::UserCall(id, arguments) => self.user_call(*id, arguments, frame, focus),
            Kind::DynamicCall(function, arguments) => {
                self.dynamic_call(function, arguments, frame, focus)
            }
            Kind::PartialCall(function, arguments) => {
                self.partial_call(function, arguments, frame, focus)
            }
            Kind::InlineFunction { function, captures } => self.closure(function, captures, frame),
            Kind::FunctionRef { target, arity } => {
                Ok(self.function_item(target, *arity, focus, expr.span).into())
            }
            Kind::Element { .. } | Kind::Document(_) => self.tree(expr, frame, focus),
            Kind::Attribute { name, parts } => self.attribute(name, parts, frame, focus),
            Kind::Text(content) => {
                self.unary(content, frame, focus, |value| crate::leaves::text(&value))
            }
            Kind::Comment(content) => {
                self.unary(content, frame, focus, |value| crate::leaves::comment(&value))
            }
            Kind::Instruction { target, content } => {
                self.binary(target, content, frame, focus, crate::leaves::instruction)
            }
            Kind::NamespaceNode { prefix, uri } => {
                self.binary(prefix, uri, frame, focus, crate::leaves::namespace)
            }
            Kind::MapConstructor(entries) => self.map(entries, frame, focus),
            Kind::SquareArray(members) => {
                self.eval_all(members, frame, focus).map(|members| Array::from(members).into())
            }
            Kind::CurlyArray(members) => self.unary(members, frame, focus, |value| {
                Ok(value.into_vec()?.into_iter().map(Sequence::one).collect::<Array>().into())
            }),
            Kind::Lookup { base, key: Some(key) } => {
                self.binary(base, key, frame, focus, |base, keys| values::lookup(base, Some(keys)))
            }
            Kind::Lookup { base, key: None } => {
                self.unary(base, frame, focus, |base| values::lookup(&base, None))
            }
            Kind::Search(operation, template, operands) => {
                self.search(*operation, template, operands, frame, focus, expr.span)
            }
            Kind::Update(op, operands) => self.update(op, operands, frame, focus, expr.span),
            Kind::Planned(plan) => self.runner()?.run(*plan, self, frame, focus),
        }
    }

    /// The effective boolean value. A search for nodes stops at the first.
    pub fn test(&mut self, expr: &Expr, frame: &mut Frame, focus: &Focus) -> Result<bool> {
        if let ExprKind::GeneralCompare(op, left, right) | ExprKind::ValueCompare(op, left, right) =
            &expr.kind
            && let Some(left) = small_integer(left, frame)
            && let Some(right) = small_integer(right, frame)
        {
            return Ok(op.holds(left.cmp(&right)));
        }
        let truth = self.descend(|this| match &expr.kind {
            ExprKind::And(left, right) => {
                Ok(this.test(left, frame, focus)? && this.test(right, frame, focus)?)
            }
            ExprKind::Or(left, right) => {
                Ok(this.test(left, frame, focus)? || this.test(right, frame, focus)?)
            }
            ExprKind::GeneralCompare(op, left, right) => {
                let (left, right) =
                    (this.eval(left, frame, focus)?, this.eval(right, frame, focus)?);
                this.general_compare(*op, &left, &right, expr.span)
            }
            ExprKind::Quantified { every, var, ty, source, test } => {
                let search = this.each(source, frame, focus, &mut |this, frame, item| {
                    frame.bind(*var, ty.as_ref(), item.into())?;
                    let is_decisive = this.test(test, frame, focus)? != *every;
                    if is_decisive { ENOUGH } else { crate::evaluator::MORE }
                })?;
                Ok(search.is_break() != *every)
            }
            _ if gives_nodes(expr) => this.exists(expr, frame, focus),
            _ => this.eval(expr, frame, focus)?.effective_boolean(),
        });
        truth.map_err(|error| error.at(expr.span))
    }

    pub fn exists(&mut self, expr: &Expr, frame: &mut Frame, focus: &Focus) -> Result<bool> {
        Ok(self.each_unordered(expr, frame, focus, &mut |_, _, _| ENOUGH)?.is_break())
    }

    /// The values of operands. Those that are the last use of a variable are moved, once the others are known.
    #[inline]
    pub(crate) fn eval_all(
        &mut self,
        exprs: &[Expr],
        frame: &mut Frame,
        focus: &Focus,
    ) -> Result<Vec<Sequence>> {
        let mut values = self.spare.pop().unwrap_or_default();
        for expr in exprs {
            values.push(if expr.is_last_use {
                Sequence::empty()
            } else {
                self.eval(expr, frame, focus)?
            });
        }
        for (expr, value) in exprs.iter().zip(&mut values).filter(|(expr, _)| expr.is_last_use) {
            if let ExprKind::Var(var) = expr.kind {
                *value = frame.take(var);
            }
        }
        Ok(values)
    }

    #[inline]
    pub(crate) fn recycle(&mut self, mut values: Vec<Sequence>) {
        values.clear();
        if self.spare.len() < MOST_SPARE {
            self.spare.push(values);
        }
    }

    #[inline(never)]
    fn unary(
        &mut self,
        operand: &Expr,
        frame: &mut Frame,
        focus: &Focus,
        apply: impl FnOnce(Sequence) -> Result<Sequence>,
    ) -> Result<Sequence> {
        apply(self.eval(operand, frame, focus)?)
    }

    #[inline(never)]
    fn binary(
        &mut self,
        left: &Expr,
        right: &Expr,
        frame: &mut Frame,
        focus: &Focus,
        apply: impl FnOnce(&Sequence, &Sequence) -> Result<Sequence>,
    ) -> Result<Sequence> {
        apply(&self.eval(left, frame, focus)?, &self.eval(right, frame, focus)?)
    }

    #[inline(never)]
    fn concatenate(
        &mut self,
        members: &[Expr],
        frame: &mut Frame,
        focus: &Focus,
    ) -> Result<Sequence> {
        let (mut values, mut whole) = (self.eval_all(members, frame, focus)?, Sequence::empty());
        values.drain(..).try_for_each(|value| whole.append(value))?;
        self.recycle(values);
        Ok(whole)
    }

    #[inline(never)]
    fn map(
        &mut self,
        entries: &[(Expr, Expr)],
        frame: &mut Frame,
        focus: &Focus,
    ) -> Result<Sequence> {
        let mut map = Map::new();
        for (key_expr, value) in entries {
            let key = values::map_key(&self.eval(key_expr, frame, focus)?);
            let key = key.map_err(|error| error.at(key_expr.span))?;
            if !map.insert(key.clone(), self.eval(value, frame, focus)?) {
                let message = format!("the map has the key \"{key}\" twice");
                return Err(Error::new("XQDY0137", message).at(key_expr.span));
            }
        }
        Ok(map.into())
    }
}
