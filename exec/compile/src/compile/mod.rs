//! From syntax trees to a [`Program`].
//!
//! Modules may import each other in cycles and refer forwards, so there are three passes: each module's
//! settings, then the names that all modules declare, then the expressions.

mod calls;
mod constructors;
mod declarations;
mod expressions;
mod flwor;
mod imports;
mod last_use;
mod names;
mod search;
mod settings;
mod suggest;
mod types;
mod updates;
mod variables;
mod xpath1;

use std::sync::Arc;

use twigdb_atomic::{Atomic, Error, Result, Span, Str};
use twigdb_syntax::ast::{self, ModuleKind};
use twigdb_syntax::{Dialect, parse};
pub use xpath1::suggest_xpath1;

use self::declarations::Symbols;
use self::settings::Settings;
use self::updates::Category;
use self::variables::Frame;
use crate::{Body, CompileOptions, Expr, ExprKind, Module, ModuleResolver, Program};

pub fn compile(
    text: &str,
    options: &CompileOptions,
    resolver: &dyn ModuleResolver,
) -> Result<Program> {
    let main = parse(text, 0, if options.xpath1 { Dialect::XPath1 } else { Dialect::XQuery })?;
    let query = match &main.kind {
        ModuleKind::Main(query) => query,
        ModuleKind::Library { span, .. } => {
            return Err(error("XPST0003", *span, "a library module can be imported but not run"));
        }
    };
    let main_settings = Settings::of(&main, options.base_uri.clone(), options)?;
    let sources = imports::load(&main, &main_settings, resolver)?;
    let in_library = |error| imports::locate(error, &sources);

    let libraries =
        (1..).zip(&sources).map(|(id, source)| parse(&source.text, id, Dialect::XQuery));
    let libraries = libraries.collect::<Result<Vec<_>>>()?;
    let mut settings = vec![main_settings];
    for (library, source) in libraries.iter().zip(&sources) {
        let base = Some(source.location.as_str().into());
        settings.push(Settings::of(library, base, &CompileOptions::default()).map_err(in_library)?);
    }
    let trees: Vec<&ast::Module> = [&main].into_iter().chain(&libraries).collect();
    let mut program =
        Compiler::new(options, &settings).program(&trees, query).map_err(in_library)?;

    drop(libraries);
    let sources = [None].into_iter().chain(sources.into_iter().map(Some));
    let modules = settings.into_iter().zip(sources);
    program.modules = modules
        .map(|(settings, source)| Module { context: Arc::new(settings.context), source })
        .collect();
    Ok(program)
}

struct Compiler<'c> {
    options: &'c CompileOptions,
    modules: &'c [Settings],
    /// The module being compiled.
    module: usize,
    symbols: Symbols,
    /// What the enclosing direct constructors declare, outermost first.
    declared_namespaces: Vec<(Str, Str)>,
    /// The body being compiled, after the bodies that enclose it.
    frames: Vec<Frame>,
    /// Whether the query has anything of XQuery Update so far.
    has_updates: bool,
    /// How many scored expressions are open.
    scoring: u32,
}

impl<'c> Compiler<'c> {
    fn new(options: &'c CompileOptions, modules: &'c [Settings]) -> Self {
        let symbols = Symbols::default();
        Self {
            options,
            modules,
            module: 0,
            symbols,
            declared_namespaces: Vec::new(),
            frames: Vec::new(),
            has_updates: false,
            scoring: 0,
        }
    }

    fn settings(&self) -> &'c Settings {
        &self.modules[self.module]
    }

    fn is_xpath1(&self) -> bool {
        self.options.xpath1 && self.module == 0
    }

    fn program(mut self, trees: &[&ast::Module], query: &ast::Expr) -> Result<Program> {
        let mut program = Program {
            main: Body { expr: Expr::empty(query.span), variables: Vec::new() },
            functions: Vec::new(),
            globals: Vec::new(),
            context_item: None,
            modules: Vec::new(),
            output: Vec::new(),
            xpath1: self.options.xpath1,
            is_updating: false,
        };
        for (module, tree) in trees.iter().enumerate() {
            self.module = module;
            self.declare_names(tree)?;
        }
        for (module, tree) in trees.iter().enumerate() {
            self.module = module;
            self.define(tree, &mut program)?;
        }
        self.module = 0;
        let (main, _, category) = self.body_with(&[], query)?;
        (program.main, program.is_updating) = (main, category == Category::Updating);
        program.globals.append(&mut self.symbols.undeclared);
        Ok(program)
    }
}

#[cold]
fn error(code: &str, span: Span, message: impl Into<String>) -> Error {
    Error::new(code, message).at(span)
}

fn literal(value: impl Into<Atomic>, span: Span) -> Expr {
    Expr::new(ExprKind::Literal(value.into()), span)
}
