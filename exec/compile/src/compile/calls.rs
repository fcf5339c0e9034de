//! Function calls, references and inline functions.

use twigdb_atomic::{AtomicType, Error, Result, Span, ns};
use twigdb_functions::{Builtin, ContextDefault, Flags};
use twigdb_syntax::ast::{self, Name};

use super::suggest::nearest;
use super::{Compiler, error, xpath1};
use crate::{Expr, ExprKind, FunctionId, FunctionTarget};

/// A function item holds a type for each parameter, so `concat#n` needs a bound.
const MAX_ARITY: usize = 1_000_000;

/// A call of a function in the `fn` namespace that the compiler itself needs.
pub(super) fn call(local: &str, arguments: Vec<Expr>, span: Span) -> Expr {
    let builtin = twigdb_functions::lookup(ns::FN, local, arguments.len())
        .expect("a function of the standard library");
    Expr::new(ExprKind::Call(builtin, arguments), span)
}

/// `function(arguments)`, where some arguments may be placeholders.
pub(super) fn dynamic_call(function: Expr, arguments: Vec<Option<Expr>>) -> ExprKind {
    if arguments.iter().any(Option::is_none) {
        ExprKind::PartialCall(function.into(), arguments)
    } else {
        ExprKind::DynamicCall(function.into(), arguments.into_iter().flatten().collect())
    }
}

fn constructible(uri: &str, local: &str) -> Option<AtomicType> {
    (uri == ns::XS).then(|| AtomicType::from_name(local)).flatten().filter(|ty| !ty.is_abstract())
}

impl Compiler<'_> {
    pub(super) fn arguments(
        &mut self,
        arguments: &[Option<ast::Expr>],
    ) -> Result<Vec<Option<Expr>>> {
        arguments
            .iter()
            .map(|argument| argument.as_ref().map(|given| self.expr(given)).transpose())
            .collect()
    }

    pub(super) fn static_call(
        &mut self,
        name: &Name,
        arguments: &[Option<ast::Expr>],
        span: Span,
    ) -> Result<ExprKind> {
        let arity = arguments.len();
        let target = match self.target(name, arity) {
            Ok(target) => target,
            Err(unknown) => {
                return self.search_function(name, arguments, span).unwrap_or(Err(unknown));
            }
        };
        if arguments.iter().any(Option::is_none) {
            let function = Expr::new(ExprKind::FunctionRef { target, arity }, name.span);
            return Ok(dynamic_call(function, self.arguments(arguments)?));
        }
        let mut arguments = self.exprs(arguments.iter().flatten())?;
        Ok(match target {
            FunctionTarget::User(id) => ExprKind::UserCall(id, arguments),
            FunctionTarget::Constructor { target, namespaces } => ExprKind::Cast {
                operand: arguments.remove(0).into(),
                target,
                optional: true,
                namespaces,
            },
            FunctionTarget::Builtin(builtin) => {
                self.has_updates |= builtin.has(Flags::UPDATING);
                let context = Expr::new(ExprKind::ContextItem, span);
                match builtin.context_default(arity) {
                    Some(ContextDefault::Item) => arguments.push(context),
                    Some(ContextDefault::String) => {
                        arguments.push(call("string", vec![context], span))
                    }
                    None => {}
                }
                if self.is_xpath1() {
                    xpath1::builtin_call(builtin, arguments)
                } else {
                    ExprKind::Call(builtin, arguments)
                }
            }
        })
    }

    pub(super) fn function_ref(&self, name: &Name, arity: &str) -> Result<ExprKind> {
        let arity = arity.parse().ok().filter(|&arity| arity <= MAX_ARITY);
        let too_many = || {
            error("FOAR0002", name.span, format!("a function has at most {MAX_ARITY} parameters"))
        };
        let arity = arity.ok_or_else(too_many)?;
        Ok(ExprKind::FunctionRef { target: self.target(name, arity)?, arity })
    }

    pub(super) fn inline_function(
        &mut self,
        function: &ast::Function,
        span: Span,
    ) -> Result<ExprKind> {
        if let Some(name) = self.visibility_annotations(&function.annotations)?.first() {
            return Err(error(
                "XQST0125",
                name.span,
                format!("an inline function cannot be %{name}"),
            ));
        }
        let (function, captures) = self.function(None, function, span)?;
        Ok(ExprKind::InlineFunction { function: function.into(), captures })
    }

    fn target(&self, name: &Name, arity: usize) -> Result<FunctionTarget> {
        let uri = self.uri(name, &self.settings().function_namespace)?;
        if let Some(target) = constructible(uri, name.local).filter(|_| arity == 1) {
            return Ok(FunctionTarget::Constructor {
                target,
                namespaces: self.namespaces_for_cast(target),
            });
        }
        if let Some(builtin) = twigdb_functions::lookup(uri, name.local, arity) {
            return Ok(FunctionTarget::Builtin(builtin));
        }
        let expanded = self.qname(name, uri)?;
        let declared = self.visible(&expanded).find(|symbol| symbol.arity == Some(arity));
        declared
            .map(|symbol| FunctionTarget::User(FunctionId(symbol.index)))
            .ok_or_else(|| self.unknown(name, uri, arity))
    }

    fn unknown(&self, name: &Name, uri: &str, arity: usize) -> Error {
        let expanded = twigdb_atomic::QName::new(uri, "", name.local);
        let fails = |message| error("XPST0017", name.span, message);
        let wrong_arity = || {
            fails(format!(
                "{name} does not take {arity} argument{}",
                if arity == 1 { "" } else { "s" }
            ))
        };
        let same_name =
            |builtin: &&Builtin| builtin.local() == name.local && builtin.namespace().uri() == uri;
        if let Some(builtin) = twigdb_functions::all().find(same_name) {
            return wrong_arity().with_hint(format!("it is {}", builtin.signature_text()));
        }
        let declared = self.visible(&expanded).find_map(|symbol| symbol.arity);
        if let Some(arity) = declared.or(constructible(uri, name.local).map(|_| 1)) {
            return wrong_arity().with_hint(format!("it takes {arity}"));
        }
        let error = fails(format!("there is no function {name}"));
        if self
            .symbols
            .by_name
            .get(&expanded)
            .into_iter()
            .flatten()
            .any(|symbol| symbol.arity.is_some())
        {
            return error
                .with_hint("it is private to its module, or that module is not imported here");
        }
        if uri == ns::FN && matches!(name.local, "transform" | "load-xquery-module") {
            return error.with_hint("twigdb does not support it");
        }
        let own = self
            .symbols
            .by_name
            .keys()
            .filter(|name| self.visible(name).any(|symbol| symbol.arity.is_some()));
        let own = own.map(|name| (name.uri(), name.local(), name.to_string()));
        let builtins = twigdb_functions::all()
            .map(|builtin| (builtin.namespace().uri(), builtin.local(), builtin.to_string()));
        let types = AtomicType::ALL
            .iter()
            .filter(|ty| !ty.is_abstract())
            .map(|ty| (ns::XS, ty.local_name(), ty.to_string()));
        let mut candidates: Vec<_> = own.chain(builtins).chain(types).collect();
        // Among names that are equally near, one in the namespace that was asked for wins.
        candidates.sort_by_key(|(own_uri, ..)| *own_uri != uri);
        match nearest(name.local, candidates.into_iter().map(|(_, local, shown)| (local, shown))) {
            Some(shown) => error.with_hint(format!("did you mean {shown}?")),
            None => error,
        }
    }
}
