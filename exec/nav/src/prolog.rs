//! Global variables and the context item: each is computed when it is first needed, and once.

use twigdb_atomic::{Error, Result};
use twigdb_compile::{Body, Global, GlobalId};
use twigdb_model::{Focus, Sequence};

use crate::evaluator::Lazy;
use crate::{Evaluator, Frame};

impl Evaluator<'_> {
    pub fn global(&mut self, id: GlobalId) -> Result<Sequence> {
        let global = &self.program.globals[id.index()];
        let value = match &self.globals[id.index()] {
            Lazy::Known(value) => return Ok(value.clone()),
            Lazy::Computing => {
                Err(Error::new("XQDY0054", format!("${} depends on itself", global.name)))
            }
            Lazy::Unknown => {
                self.globals[id.index()] = Lazy::Computing;
                let agreed = self.agreed_globals[id.index()].get().cloned();
                let value = agreed.map_or_else(|| self.compute_global(global), Ok);
                let value =
                    value.map(|own| self.agreed_globals[id.index()].get_or_init(|| own).clone());
                self.globals[id.index()] = value.clone().map_or(Lazy::Unknown, Lazy::Known);
                value
            }
        };
        value.map_err(|error| {
            let error = error.at(global.span);
            self.prolog_failure = error.span();
            error
        })
    }

    fn compute_global(&mut self, global: &Global) -> Result<Sequence> {
        let mut bound = self.context.variables.iter().rev();
        if let Some((_, value)) = bound.find(|(name, _)| global.external && *name == global.name) {
            return global.ty.as_ref().map_or(Ok(value.clone()), |ty| ty.coerce(value.clone()));
        }
        let Some(init) = &global.init else {
            let message = format!("the external variable ${} has no value", global.name);
            return Err(Error::new("XPDY0002", message));
        };
        let focus = self.focus_for(init)?;
        let value = self.eval(&init.expr, &mut Frame::new(init.variables.len()), &focus)?;
        global.ty.iter().try_for_each(|ty| ty.check(&value))?;
        Ok(value)
    }

    /// The focus to evaluate the main body with.
    pub fn main_focus(&mut self) -> Result<Focus> {
        if self.program.context_item.is_some() {
            return self.initial_focus();
        }
        self.focus_for(&self.program.main)
    }

    /// Listing the documents of a database takes time, and the context item may itself depend on
    /// a variable: a body that does not read the focus gets none.
    fn focus_for(&mut self, body: &Body) -> Result<Focus> {
        if body.expr.focus_use().any() { self.initial_focus() } else { Ok(Focus::absent()) }
    }

    /// The context item, or else the documents of the database.
    pub fn initial_focus(&mut self) -> Result<Focus> {
        match &self.initial_focus {
            Lazy::Known(focus) => Ok(focus.clone()),
            Lazy::Computing => Err(Error::new("XQDY0054", "the context item depends on itself")),
            Lazy::Unknown => {
                self.initial_focus = Lazy::Computing;
                let focus = self.compute_context().map(|item| Focus { item, position: 1, size: 1 });
                self.initial_focus = focus.clone().map_or(Lazy::Unknown, Lazy::Known);
                focus
            }
        }
    }

    fn compute_context(&mut self) -> Result<Sequence> {
        let Some(declaration) = &self.program.context_item else { return self.given_context() };
        let is_given = declaration.external || declaration.init.is_none();
        let mut value = if is_given { self.given_context()? } else { Sequence::empty() };
        if let Some(init) = declaration.init.as_ref().filter(|_| value.is_empty()) {
            let mut frame = Frame::new(init.variables.len());
            value = self.eval(&init.expr, &mut frame, &Focus::absent())?;
            if value.len() != 1 {
                let message = format!("the context item cannot be {}", value.type_name());
                return Err(Error::new("XPTY0004", message).at(declaration.span));
            }
        }
        for item in value.iter().map(Sequence::one) {
            let checked = declaration.types.iter().try_for_each(|ty| ty.check(&item));
            checked.map_err(|error| error.at(declaration.span))?;
        }
        Ok(value)
    }

    fn given_context(&self) -> Result<Sequence> {
        match &self.context.context_item {
            None if self.context.has_database => self.context.resources.collection(None, None),
            item => Ok(item.clone().into()),
        }
    }
}
