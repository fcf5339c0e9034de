//! Finding the library modules that a query needs.

use std::collections::VecDeque;

use twigdb_atomic::{Error, Result, Span, Str};
use twigdb_syntax::ast::{self, DeclarationKind, ModuleKind};
use twigdb_syntax::{Dialect, parse};

use super::error;
use super::settings::{Settings, base_uri};
use crate::{ModuleResolver, ModuleSource};

const MAX_MODULES: usize = 10_000;

struct Import {
    namespace: Str,
    locations: Vec<Str>,
    base: Option<Str>,
    span: Span,
}

fn imports_of(module: &ast::Module, base: Option<Str>) -> impl Iterator<Item = Import> {
    module.declarations.iter().filter_map(move |declaration| match &declaration.kind {
        // An empty namespace is reported with the module's settings.
        DeclarationKind::ModuleImport { uri, locations, .. } if !uri.is_empty() => Some(Import {
            namespace: uri.clone(),
            locations: locations.clone(),
            base: base.clone(),
            span: declaration.span,
        }),
        _ => None,
    })
}

/// Every module that `main` imports, directly or not, once each. Module `n` is at index `n - 1`.
pub(super) fn load(
    main: &ast::Module,
    settings: &Settings,
    resolver: &dyn ModuleResolver,
) -> Result<Vec<ModuleSource>> {
    let mut sources = Vec::new();
    let pending = imports_of(main, settings.context.base_uri.clone()).collect();
    load_all(pending, resolver, &mut sources).map_err(|error| locate(error, &sources))?;
    Ok(sources)
}

fn load_all(
    mut pending: VecDeque<Import>,
    resolver: &dyn ModuleResolver,
    sources: &mut Vec<ModuleSource>,
) -> Result<()> {
    let mut namespaces: Vec<Str> = Vec::new();
    while let Some(Import { namespace, locations, base, span }) = pending.pop_front() {
        if locations.is_empty() && namespaces.contains(&namespace) {
            continue;
        }
        let found = resolver.resolve(&namespace, &locations, base.as_deref());
        let found = found.map_err(|error| error.recode("XQST0059").at(span))?;
        if found.is_empty() {
            return Err(error(
                "XQST0059",
                span,
                format!("no module was found for \"{namespace}\""),
            ));
        }
        for source in found {
            // By text, since one file can be reached by many paths.
            let index =
                sources.iter().position(|known| known.text == source.text).unwrap_or(sources.len());
            let location = source.location.clone();
            if index == MAX_MODULES {
                return Err(Error::limit(format!(
                    "the query imports more than {MAX_MODULES} modules"
                ))
                .at(span));
            } else if index == sources.len() {
                sources.push(source);
                let module = parse(&sources[index].text, index as u32 + 1, Dialect::XQuery)?;
                let ModuleKind::Library { uri, .. } = &module.kind else {
                    return Err(error(
                        "XQST0059",
                        span,
                        format!("{location} is not a library module"),
                    ));
                };
                namespaces.push(uri.clone());
                pending
                    .extend(imports_of(&module, base_uri(&module, Some(location.as_str().into()))));
            }
            if let Some(own) =
                namespaces.get(index).filter(|own| !own.is_empty() && **own != namespace)
            {
                return Err(error(
                    "XQST0059",
                    span,
                    format!("{location} is the module \"{own}\", not \"{namespace}\""),
                ));
            }
        }
    }
    Ok(())
}

/// Says where in a library module a static error is, since the caller has no program to look the module up in.
pub(super) fn locate(error: Error, sources: &[ModuleSource]) -> Error {
    let place = error.span().and_then(|span| {
        let source = sources.get((span.module as usize).checked_sub(1)?)?;
        let before = source.text.get(..span.start as usize)?;
        let column = before.chars().rev().take_while(|&c| c != '\n').count() + 1;
        Some(format!(
            "in {}, line {}, column {column}",
            source.location,
            before.matches('\n').count() + 1
        ))
    });
    match (place, error.hint().map(str::to_owned)) {
        (Some(place), Some(hint)) => error.with_hint(format!("{place}: {hint}")),
        (Some(place), None) => error.with_hint(place),
        (None, _) => error,
    }
}
