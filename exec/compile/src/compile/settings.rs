//! The first part of a prolog: setters, namespace declarations and imports.

use std::mem::discriminant;

use twigdb_atomic::{
    Collation, DecimalFormat, QName, Result, Span, Str, is_absolute_uri, ns, resolve_uri,
};
use twigdb_model::StaticContext;
use twigdb_syntax::ast::{self, Declaration, DeclarationKind as Kind, ModuleKind};

use super::error;
use super::names::{expand, reserved_binding};
use crate::CompileOptions;

/// Not in the standard, but other processors bind them. They give way to the documents' prefixes.
const CUSTOMARY: [(&str, &str); 2] = [("err", ns::ERR), ("output", ns::OUTPUT)];

const PREDECLARED: [(&str, &str); 7] = [
    ("local", ns::LOCAL),
    ("xsi", ns::XSI),
    ("array", ns::ARRAY),
    ("map", ns::MAP),
    ("math", ns::MATH),
    ("xs", ns::XS),
    ("fn", ns::FN),
];

/// A module's static context, less its variables and functions.
pub(super) struct Settings {
    pub context: StaticContext,
    pub function_namespace: Str,
    pub preserve_boundary_space: bool,
    pub empty_greatest: bool,
    pub match_options: ast::search::MatchOptions,
    /// The namespace of a library module.
    pub target: Option<Str>,
    pub imports: Vec<Str>,
}

/// The base URI of a module that was read from `location`.
pub(super) fn base_uri(module: &ast::Module, location: Option<Str>) -> Option<Str> {
    let declared = module.declarations.iter().find_map(|declaration| match &declaration.kind {
        Kind::BaseUri(uri) => Some(uri),
        _ => None,
    });
    match (declared, location) {
        (Some(uri), Some(location)) => {
            Some(resolve_uri(uri, &location).map_or(uri.clone(), Str::from))
        }
        (declared, location) => declared.cloned().or(location),
    }
}

/// The error for making a declaration twice, if it may be made only once.
fn repetition_code(kind: &Kind) -> Option<&'static str> {
    Some(match kind {
        Kind::BoundarySpace { .. } => "XQST0068",
        Kind::DefaultCollation(_) => "XQST0038",
        Kind::BaseUri(_) => "XQST0032",
        Kind::Construction { .. } => "XQST0067",
        Kind::Ordering => "XQST0065",
        Kind::Revalidation { .. } => "XUST0003",
        Kind::EmptyOrder { .. } => "XQST0069",
        Kind::CopyNamespaces { .. } => "XQST0055",
        Kind::DefaultElementNamespace(_) | Kind::DefaultFunctionNamespace(_) => "XQST0066",
        Kind::ContextItem { .. } => "XQST0099",
        _ => return None,
    })
}

impl Settings {
    pub fn of(
        module: &ast::Module,
        location: Option<Str>,
        options: &CompileOptions,
    ) -> Result<Self> {
        let fixed = |(prefix, uri)| (Str::from(prefix), Str::from(uri));
        let fallbacks =
            options.fallback_namespaces.iter().filter(|(prefix, _)| !prefix.is_empty()).cloned();
        let namespaces =
            CUSTOMARY.map(fixed).into_iter().chain(fallbacks).chain(PREDECLARED.map(fixed));
        let mut settings = Self {
            context: StaticContext {
                base_uri: base_uri(module, location),
                default_collation: options.default_collation,
                namespaces: namespaces.chain(options.namespaces.iter().cloned()).collect(),
                ..StaticContext::default()
            },
            function_namespace: Str::from(ns::FN),
            preserve_boundary_space: false,
            empty_greatest: false,
            match_options: Default::default(),
            target: None,
            imports: Vec::new(),
        };
        let inherited = settings.context.namespaces.len();
        if let ModuleKind::Library { prefix, uri, span } = &module.kind {
            check_module_namespace(uri, *span)?;
            settings.bind(prefix, uri, inherited, *span)?;
            settings.target = Some(uri.clone());
        }
        let mut seen = Vec::new();
        for Declaration { kind, span } in &module.declarations {
            if let Some(code) = repetition_code(kind) {
                if seen.contains(&discriminant(kind)) {
                    return Err(error(
                        code,
                        *span,
                        "the prolog already has a declaration of this kind",
                    ));
                }
                seen.push(discriminant(kind));
            }
            settings.apply(kind, inherited, *span)?;
        }
        if let Some(declaration) = module
            .declarations
            .iter()
            .find(|own| matches!(own.kind, Kind::Revalidation { skip: false }))
        {
            return Err(error(
                "XUST0026",
                declaration.span,
                "updates are not validated, so the only mode is skip",
            ));
        }
        // After the rest, since a format's name may use a prefix that is declared later.
        for Declaration { kind, span } in &module.declarations {
            if let Kind::DecimalFormat { name, properties } = kind {
                let name = name
                    .as_ref()
                    .map(|name| expand(name, "", |prefix| settings.context.namespace(prefix)));
                settings
                    .add_decimal_format(name.transpose()?, properties)
                    .map_err(|error| error.at(*span))?;
            }
        }
        settings.context.decimal_formats.extend(options.decimal_formats.iter().cloned());
        Ok(settings)
    }

    fn apply(&mut self, kind: &Kind, inherited: usize, span: Span) -> Result<()> {
        match kind {
            Kind::BoundarySpace { preserve } => self.preserve_boundary_space = *preserve,
            Kind::DefaultCollation(uri) => {
                self.context.default_collation = self.collation(uri, "XQST0038", span)?
            }
            Kind::Construction { preserve } => self.context.construction.preserve_types = *preserve,
            Kind::EmptyOrder { greatest } => self.empty_greatest = *greatest,
            Kind::CopyNamespaces { preserve, inherit } => {
                self.context.construction.preserve_namespaces = *preserve;
                self.context.construction.inherit_namespaces = *inherit;
            }
            Kind::Namespace { prefix, uri } => self.bind(prefix, uri, inherited, span)?,
            Kind::DefaultElementNamespace(uri) => self.bind("", uri, inherited, span)?,
            Kind::DefaultFunctionNamespace(uri) if uri == ns::XML || uri == ns::XMLNS => {
                return Err(reserved_binding(span));
            }
            Kind::DefaultFunctionNamespace(uri) => self.function_namespace = uri.clone(),
            Kind::MatchOptions(options, _) => {
                self.match_options = options.clone().within(&self.match_options)
            }
            Kind::SchemaImport => {
                return Err(error("XQST0009", span, "schema import is not supported"));
            }
            Kind::ModuleImport { prefix, uri, .. } => {
                if let Some(prefix) = prefix {
                    // A module may import its own namespace under its own prefix.
                    if self.target.as_ref() != Some(uri)
                        || self.context.namespace(prefix) != Some(uri)
                    {
                        self.bind(prefix, uri, inherited, span)?;
                    }
                }
                check_module_namespace(uri, span)?;
                if self.imports.contains(uri) {
                    return Err(error("XQST0047", span, format!("\"{uri}\" is already imported")));
                }
                self.imports.push(uri.clone());
            }
            _ => {}
        }
        Ok(())
    }

    /// The first `inherited` bindings are not the prolog's own, and may be hidden.
    fn bind(&mut self, prefix: &str, uri: &Str, inherited: usize, span: Span) -> Result<()> {
        if matches!(prefix, "xml" | "xmlns") || uri == ns::XML || uri == ns::XMLNS {
            return Err(reserved_binding(span));
        }
        if self.context.namespaces[inherited..].iter().any(|(bound, _)| bound == prefix) {
            return Err(error(
                "XQST0033",
                span,
                format!("the prefix `{prefix}` is already declared"),
            ));
        }
        self.context.namespaces.push((prefix.into(), uri.clone()));
        Ok(())
    }

    fn add_decimal_format(
        &mut self,
        name: Option<QName>,
        properties: &[(&str, Str)],
    ) -> Result<()> {
        use twigdb_atomic::Error;
        if self.context.decimal_formats.iter().any(|(declared, _)| *declared == name) {
            return Err(Error::new("XQST0111", "this decimal format is already declared"));
        }
        let mut format = DecimalFormat::default();
        for (i, (property, value)) in properties.iter().enumerate() {
            if properties[..i].iter().any(|(earlier, _)| earlier == property) {
                return Err(Error::new("XQST0114", format!("{property} is set twice")));
            }
            format.set(property, value)?;
        }
        format.validate()?;
        self.context.decimal_formats.push((name, format));
        Ok(())
    }

    pub fn collation(&self, uri: &str, code: &str, span: Span) -> Result<Collation> {
        let base = self.context.base_uri.as_deref().filter(|_| !is_absolute_uri(uri));
        let resolved = base.and_then(|base| resolve_uri(uri, base).ok());
        Collation::from_uri(resolved.as_deref().unwrap_or(uri))
            .ok_or_else(|| error(code, span, format!("the collation \"{uri}\" is not supported")))
    }
}

fn check_module_namespace(uri: &str, span: Span) -> Result<()> {
    if uri.is_empty() {
        Err(error("XQST0088", span, "a module's namespace cannot be empty"))
    } else {
        Ok(())
    }
}
