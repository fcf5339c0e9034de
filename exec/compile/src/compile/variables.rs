//! Variable scopes, frames and closures.

use std::sync::Arc;

use twigdb_atomic::{Error, QName, Result, Span};
use twigdb_model::SequenceType;
use twigdb_syntax::ast::{self, Name};

use super::suggest::nearest;
use super::updates::{Category, misplaced_update};
use super::{Compiler, error};
use crate::{Body, ExprKind, Function, Global, GlobalId, VarId, Variable};

/// The variables of one body.
#[derive(Default)]
pub(super) struct Frame {
    variables: Vec<Variable>,
    /// By slot: whether anything reads it.
    pub read: Vec<bool>,
    /// What is in scope, innermost last.
    pub scope: Vec<VarId>,
    captures: Captures,
}

/// (slot in the enclosing frame, slot here)
type Captures = Vec<(VarId, VarId)>;

impl Frame {
    pub fn name(&self, var: VarId) -> &QName {
        &self.variables[var.index()].name
    }

    /// A slot that no name in the query refers to.
    pub fn allocate(&mut self, name: QName) -> VarId {
        self.variables.push(Variable { name });
        self.read.push(false);
        VarId(self.variables.len() as u32 - 1)
    }

    pub fn bind(&mut self, name: QName) -> VarId {
        let var = self.allocate(name);
        self.scope.push(var);
        var
    }

    /// The innermost variable of this name, among those in scope from place `from` on.
    pub fn find(&self, from: usize, uri: &str, local: &str) -> Option<VarId> {
        self.scope[from..].iter().rev().copied().find(|&var| self.name(var).is(uri, local))
    }

    fn capture(&mut self, outer: VarId, name: &QName) -> VarId {
        self.captures
            .iter()
            .find(|captured| captured.0 == outer)
            .map(|captured| captured.1)
            .unwrap_or_else(|| {
                let inner = self.allocate(name.clone());
                self.captures.push((outer, inner));
                inner
            })
    }
}

impl Compiler<'_> {
    pub(super) fn frame(&mut self) -> &mut Frame {
        self.frames.last_mut().expect("expressions are compiled inside a body")
    }

    pub(super) fn bind(&mut self, name: &Name) -> Result<VarId> {
        let name = self.qname(name, "")?;
        Ok(self.frame().bind(name))
    }

    /// Ends the scope of whatever `compile` binds.
    pub(super) fn scoped<T>(&mut self, compile: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let outer = self.frame().scope.len();
        let compiled = compile(self)?;
        self.frame().scope.truncate(outer);
        Ok(compiled)
    }

    /// The error `code` if two of the names are the same.
    pub(super) fn check_distinct<'n>(
        &self,
        names: impl Iterator<Item = &'n Name<'n>>,
        code: &str,
    ) -> Result<()> {
        let mut expanded = names
            .map(|name| Ok(((name.local, self.uri(name, "")?), name)))
            .collect::<Result<Vec<_>>>()?;
        expanded.sort_by_key(|(key, _)| *key);
        match expanded.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            Some([_, (_, name)]) => {
                Err(error(code, name.span, format!("the name {name} is used twice here")))
            }
            _ => Ok(()),
        }
    }

    /// Of a variable or the context item.
    pub(super) fn body(&mut self, expr: &ast::Expr) -> Result<Body> {
        match self.body_with(&[], expr)? {
            (.., Category::Updating) => Err(misplaced_update(expr.span)),
            (body, ..) => Ok(body),
        }
    }

    pub(super) fn body_with(
        &mut self,
        params: &[ast::Binding],
        expr: &ast::Expr,
    ) -> Result<(Body, Captures, Category)> {
        self.frames.push(Frame::default());
        for param in params {
            self.bind(&param.name)?;
        }
        let mut expr = self.expr(expr)?;
        let Frame { variables, captures, .. } = self.frames.pop().unwrap_or_default();
        let category = if self.has_updates { self.category(&mut expr)? } else { Category::Simple };
        super::last_use::mark_last_uses(&mut expr, variables.len());
        Ok((Body { expr, variables }, captures, category))
    }

    /// A declared or inline function, and the variables that it captures.
    pub(super) fn function(
        &mut self,
        name: Option<QName>,
        function: &ast::Function,
        span: Span,
    ) -> Result<(Function, Captures)> {
        self.check_distinct(function.params.iter().map(|param| &param.name), "XQST0039")?;
        let params = function
            .params
            .iter()
            .map(|param| self.declared_type(&param.ty))
            .collect::<Result<_>>()?;
        let mut result = self.declared_type(&function.result)?;
        let annotation = self.updating_annotation(&function.annotations, "XUST0033")?;
        self.has_updates |= annotation.is_some();
        let expr = function
            .body
            .as_ref()
            .ok_or_else(|| error("XPST0017", span, "there are no external functions"))?;
        let (body, captures, category) = self.body_with(&function.params, expr)?;
        let is_updating = annotation.unwrap_or(name.is_none() && category == Category::Updating);
        if is_updating && result.take().is_some_and(|ty| ty != SequenceType::EMPTY) {
            return Err(error(
                "XUST0028",
                span,
                "an updating function has no result, and so no result type",
            ));
        }
        match (is_updating, category) {
            (true, Category::Simple) => Err(error(
                "XUST0002",
                expr.span,
                "the body of an updating function must be an update, or ()",
            )),
            (false, Category::Updating) => {
                Err(error("XUST0001", expr.span, "this function updates")
                    .with_hint("write: declare updating function"))
            }
            _ => Ok((
                Function { name, params, result, is_updating, body: Arc::new(body), span },
                captures,
            )),
        }
    }

    pub(super) fn variable(&mut self, name: &Name) -> Result<ExprKind> {
        let uri = self.uri(name, "")?;
        let mut frames = self.frames.iter().enumerate().rev();
        let Some((level, mut var)) =
            frames.find_map(|(level, frame)| Some((level, frame.find(0, uri, name.local)?)))
        else {
            return self.global(name).map(ExprKind::Global);
        };
        self.frames[level].read[var.index()] = true;
        for inner in level + 1..self.frames.len() {
            let name = self.frames[inner - 1].name(var).clone();
            var = self.frames[inner].capture(var, &name);
        }
        Ok(ExprKind::Var(var))
    }

    fn global(&mut self, written: &Name) -> Result<GlobalId> {
        let name = self.qname(written, "")?;
        match self.visible(&name).find(|symbol| symbol.arity.is_none()) {
            Some(symbol) if self.symbols.initialising == Some(symbol.index) => {
                return Err(error(
                    "XPST0008",
                    written.span,
                    format!("${written} is defined in terms of itself"),
                ));
            }
            Some(symbol) => return Ok(GlobalId(symbol.index)),
            None if self.module == 0 && self.options.variables.contains(&name) => {}
            None => return Err(self.unknown_variable(written, &name)),
        }
        let undeclared = &mut self.symbols.undeclared;
        let index =
            undeclared.iter().position(|global| global.name == name).unwrap_or(undeclared.len());
        if index == undeclared.len() {
            undeclared.push(Global {
                name,
                ty: None,
                external: true,
                init: None,
                span: written.span,
            });
        }
        Ok(GlobalId(self.symbols.variable_count + index as u32))
    }

    fn unknown_variable(&self, written: &Name, name: &QName) -> Error {
        let error = error("XPST0008", written.span, format!("there is no variable ${written}"));
        if self.symbols.by_name.get(name).into_iter().flatten().any(|symbol| symbol.arity.is_none())
        {
            return error
                .with_hint("it is private to its module, or that module is not imported here");
        }
        let locals =
            self.frames.iter().flat_map(|frame| frame.scope.iter().map(|&var| frame.name(var)));
        let globals = self
            .symbols
            .by_name
            .keys()
            .filter(|name| self.visible(name).any(|symbol| symbol.arity.is_none()));
        let candidates = locals.chain(globals).chain(&self.options.variables);
        match nearest(written.local, candidates.map(|name| (name.local(), name))) {
            Some(name) => error.with_hint(format!("did you mean ${name}?")),
            None => error,
        }
    }
}
