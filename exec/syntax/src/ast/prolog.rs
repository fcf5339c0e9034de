//! Modules and their declarations.

use twigdb_atomic::{Span, Str};

use super::{Binding, Expr, Function, ItemType, Name};

#[derive(Debug)]
pub struct Module<'a> {
    pub declarations: Vec<Declaration<'a>>,
    pub kind: ModuleKind<'a>,
}

#[derive(Debug)]
pub enum ModuleKind<'a> {
    Main(Expr<'a>),
    Library { prefix: &'a str, uri: Str, span: Span },
}

#[derive(Debug)]
pub struct Declaration<'a> {
    pub kind: DeclarationKind<'a>,
    pub span: Span,
}

#[derive(Debug)]
pub enum DeclarationKind<'a> {
    BoundarySpace {
        preserve: bool,
    },
    DefaultCollation(Str),
    BaseUri(Str),
    Construction {
        preserve: bool,
    },
    Ordering,
    Revalidation {
        skip: bool,
    },
    EmptyOrder {
        greatest: bool,
    },
    CopyNamespaces {
        preserve: bool,
        inherit: bool,
    },
    DecimalFormat {
        name: Option<Name<'a>>,
        properties: Vec<(&'a str, Str)>,
    },
    Namespace {
        prefix: &'a str,
        uri: Str,
    },
    DefaultElementNamespace(Str),
    DefaultFunctionNamespace(Str),
    /// With the names of its extension options.
    MatchOptions(super::search::MatchOptions, Vec<Name<'a>>),
    SchemaImport,
    ModuleImport {
        prefix: Option<&'a str>,
        uri: Str,
        locations: Vec<Str>,
    },
    ContextItem {
        ty: Option<ItemType<'a>>,
        external: bool,
        init: Option<Expr<'a>>,
    },
    Variable {
        annotations: Vec<Name<'a>>,
        binding: Binding<'a>,
        external: bool,
        init: Option<Expr<'a>>,
    },
    Function {
        name: Name<'a>,
        function: Function<'a>,
    },
    Option {
        name: Name<'a>,
        value: Str,
    },
}

impl DeclarationKind<'_> {
    /// Whether the grammar puts this in the prolog's second part, after the setters and imports.
    pub fn is_definition(&self) -> bool {
        matches!(
            self,
            Self::ContextItem { .. }
                | Self::Variable { .. }
                | Self::Function { .. }
                | Self::Option { .. }
        )
    }
}
