//! The second part of a prolog: variables, functions, options and the context item.

use std::collections::BTreeMap;

use twigdb_atomic::{QName, Result, Span, Str, ns};
use twigdb_model::{Occurrence, SequenceType};
use twigdb_serialize::Parameters;
use twigdb_syntax::ast::{self, Declaration, DeclarationKind as Kind, Name};

use super::names::is_reserved;
use super::{Compiler, error};
use crate::ir::PARAMETER_DOCUMENT;
use crate::{ContextItemDeclaration, Global, Program};

/// A declared variable or function.
#[derive(Clone, Copy)]
pub(super) struct Symbol {
    /// Its place among the program's globals or functions.
    pub index: u32,
    /// `None` for a variable.
    pub arity: Option<usize>,
    pub module: usize,
    pub private: bool,
}

#[derive(Default)]
pub(super) struct Symbols {
    pub by_name: BTreeMap<QName, Vec<Symbol>>,
    pub variable_count: u32,
    function_count: u32,
    /// By function.
    pub is_updating: Vec<bool>,
    /// The variable whose initialiser is being compiled, and which is not in scope there.
    pub initialising: Option<u32>,
    /// The caller's variables that the query uses without declaring. They follow the declared ones.
    pub undeclared: Vec<Global>,
}

impl Compiler<'_> {
    fn is_visible_in(&self, module: usize, name: &QName, symbol: &Symbol) -> bool {
        let exported = symbol.module != 0 && !symbol.private;
        symbol.module == module
            || (exported && self.modules[module].imports.iter().any(|uri| uri == name.uri()))
    }

    /// The declarations of `name` that the current module can see.
    pub(super) fn visible(&self, name: &QName) -> impl Iterator<Item = Symbol> {
        let all = self.symbols.by_name.get(name).into_iter().flatten().copied();
        all.filter(move |symbol| self.is_visible_in(self.module, name, symbol))
    }

    pub(super) fn declare_names(&mut self, module: &ast::Module) -> Result<()> {
        for declaration in &module.declarations {
            match &declaration.kind {
                Kind::Variable { annotations, binding, .. } => {
                    let private = self.is_private(annotations, "XQST0116")?;
                    if self.updating_annotation(annotations, "XUST0032")?.is_some() {
                        return Err(error(
                            "XUST0032",
                            declaration.span,
                            "a variable cannot be %updating or %simple",
                        ));
                    }
                    self.declare(self.qname(&binding.name, "")?, None, private, binding.name.span)?;
                }
                Kind::Function { name: written, function } => {
                    let private = self.is_private(&function.annotations, "XQST0106")?;
                    let is_updating =
                        self.updating_annotation(&function.annotations, "XUST0033")? == Some(true);
                    self.symbols.is_updating.push(is_updating);
                    self.has_updates |= is_updating;
                    let name = self.qname(written, &self.settings().function_namespace)?;
                    if name.uri().is_empty() {
                        return Err(error(
                            "XQST0060",
                            written.span,
                            "a declared function needs a namespace",
                        ));
                    } else if is_reserved(name.uri()) {
                        let error = error(
                            "XQST0045",
                            written.span,
                            format!("{written} is in a reserved namespace"),
                        );
                        return Err(error.with_hint(format!("name it local:{}", name.local())));
                    }
                    self.declare(name, Some(function.params.len()), private, written.span)?;
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn declare(
        &mut self,
        name: QName,
        arity: Option<usize>,
        private: bool,
        span: Span,
    ) -> Result<()> {
        if let Some(target) = self.settings().target.as_ref().filter(|target| *target != name.uri())
        {
            return Err(error(
                "XQST0048",
                span,
                format!("{name} is not in the module's namespace, \"{target}\""),
            ));
        }
        let count = if arity.is_some() {
            &mut self.symbols.function_count
        } else {
            &mut self.symbols.variable_count
        };
        let symbol = Symbol { index: *count, arity, module: self.module, private };
        *count += 1;
        let clashes = |other: &Symbol| {
            let sees_both =
                |module| [other, &symbol].iter().all(|one| self.is_visible_in(module, &name, one));
            other.arity == arity && (0..self.modules.len()).any(sees_both)
        };
        if self.symbols.by_name.get(&name).is_some_and(|others| others.iter().any(clashes)) {
            return Err(match arity {
                Some(arity) => error(
                    "XQST0034",
                    span,
                    format!("the function {name}#{arity} is declared twice"),
                ),
                None => error("XQST0049", span, format!("the variable ${name} is declared twice")),
            });
        }
        self.symbols.by_name.entry(name).or_default().push(symbol);
        Ok(())
    }

    /// Checks annotations, and returns those among them that are `%public` or `%private`.
    pub(super) fn visibility_annotations<'n>(
        &self,
        annotations: &'n [Name<'n>],
    ) -> Result<Vec<&'n Name<'n>>> {
        let mut found = Vec::new();
        for name in annotations {
            match (self.uri(name, ns::XQUERY)?, name.local) {
                (ns::XQUERY, "public" | "private") => found.push(name),
                (ns::XQUERY, "updating" | "simple") => {}
                (uri, _) if is_reserved(uri) => {
                    return Err(error(
                        "XQST0045",
                        name.span,
                        format!("%{name} is in a reserved namespace"),
                    ));
                }
                _ => {}
            }
        }
        Ok(found)
    }

    fn is_private(&self, annotations: &[Name], repetition_code: &str) -> Result<bool> {
        match self.visibility_annotations(annotations)?[..] {
            [] => Ok(false),
            [only] => Ok(only.local == "private"),
            [_, second, ..] => Err(error(
                repetition_code,
                second.span,
                "only one of %public and %private is allowed",
            )),
        }
    }

    /// Adds a module's definitions to the program, in the order that `declare_names` numbered them.
    pub(super) fn define(&mut self, module: &ast::Module, program: &mut Program) -> Result<()> {
        for Declaration { kind, span } in &module.declarations {
            match kind {
                Kind::Variable { binding, external, init, .. } => {
                    let (name, ty) =
                        (self.qname(&binding.name, "")?, self.declared_type(&binding.ty)?);
                    self.symbols.initialising = Some(program.globals.len() as u32);
                    let init = init.as_ref().map(|init| self.body(init)).transpose()?;
                    self.symbols.initialising = None;
                    program.globals.push(Global {
                        name,
                        ty,
                        external: *external,
                        init,
                        span: binding.name.span,
                    });
                }
                Kind::Function { name, function } => {
                    let expanded = self.qname(name, &self.settings().function_namespace)?;
                    program.functions.push(self.function(Some(expanded), function, name.span)?.0);
                }
                Kind::ContextItem { ty, external, init } => {
                    if self.module != 0 && init.is_some() {
                        return Err(error(
                            "XQST0113",
                            *span,
                            "a library module cannot give the context item a value",
                        ));
                    }
                    let init = init.as_ref().map(|init| self.body(init)).transpose()?;
                    let first = ContextItemDeclaration {
                        types: Vec::new(),
                        external: *external,
                        init,
                        span: *span,
                    };
                    let types = &mut program.context_item.get_or_insert(first).types;
                    if let Some(ty) = ty {
                        types.push(SequenceType::new(self.item_type(ty)?, Occurrence::One));
                    }
                }
                Kind::MatchOptions(_, names) => self.check_extension_names(names)?,
                Kind::Option { name, value } if self.uri(name, ns::XQUERY)? == ns::OUTPUT => {
                    self.check_output_option(name.local, value, program, *span)?;
                    program.output.push((name.local.to_owned(), value.to_string()));
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn check_output_option(
        &self,
        name: &str,
        value: &str,
        program: &Program,
        span: Span,
    ) -> Result<()> {
        if self.module != 0 {
            return Err(error("XQST0108", span, "a library module cannot declare output options"));
        }
        if program.output.iter().any(|(declared, _)| declared == name) {
            return Err(error("XQST0110", span, format!("output:{name} is declared twice")));
        }
        if name == PARAMETER_DOCUMENT {
            return Ok(());
        }
        let prefixes = |prefix: &str| self.settings().context.namespace(prefix).map(Str::from);
        Parameters::default().set(name, value, &prefixes).map_err(|error| error.at(span))
    }
}
