//! A compiled query: its body, functions, global variables and settings.

use std::sync::Arc;

use twigdb_atomic::{QName, Result, Span, Str};
use twigdb_model::{SequenceType, StaticContext};
use twigdb_serialize::Parameters;

use super::Expr;

macro_rules! ids {
    ($($(#[$doc:meta])* $name:ident)*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(pub u32);

        impl $name {
            #[inline]
            pub fn index(self) -> usize {
                self.0 as usize
            }
        }
    )*};
}

ids! {
    /// A slot in the frame of the enclosing [`Body`]. Every binding in a body has its own.
    VarId
    /// An index into [`Program::globals`].
    GlobalId
    /// An index into [`Program::functions`].
    FunctionId
    /// A subexpression that the planner has taken over.
    PlanId
}

#[derive(Clone, Debug)]
pub struct Program {
    pub main: Body,
    pub functions: Vec<Function>,
    /// In no useful order: an initialiser may read any other, and a cycle is found at run time (XQDY0054).
    pub globals: Vec<Global>,
    pub context_item: Option<ContextItemDeclaration>,
    /// Indexed by [`Span::module`]; the main module is first.
    pub modules: Vec<Module>,
    /// The `output:` declarations by local name, already checked: see [`Program::apply_output`].
    pub output: Vec<(String, String)>,
    /// Results are printed as XPath 1.0 prints them. All else about that mode is in the expressions.
    pub xpath1: bool,
    /// The main body gives pending updates.
    pub is_updating: bool,
}

impl Program {
    /// The URI of the `output:parameter-document`, whose settings the other declarations override.
    pub fn parameter_document(&self) -> Option<&str> {
        self.output.iter().find(|(name, _)| name == PARAMETER_DOCUMENT).map(|(_, uri)| uri.as_str())
    }

    /// Sets the parameters that the query declares.
    pub fn apply_output(&self, parameters: &mut Parameters) -> Result<()> {
        let prefixes = |prefix: &str| self.modules[0].context.namespace(prefix).map(Str::from);
        let mut declared = self.output.iter().filter(|(name, _)| name != PARAMETER_DOCUMENT);
        declared.try_for_each(|(name, value)| parameters.set(name, value, &prefixes))
    }
}

pub(crate) const PARAMETER_DOCUMENT: &str = "parameter-document";

#[derive(Clone, Debug)]
pub struct Module {
    pub context: Arc<StaticContext>,
    /// Where a library module came from, and its text, for showing errors. The caller has the main module's.
    pub source: Option<ModuleSource>,
}

#[derive(Clone, Debug)]
pub struct ModuleSource {
    pub location: String,
    pub text: String,
}

/// An expression with a frame of its own. Parameters are the first variables.
#[derive(Clone, Debug)]
pub struct Body {
    pub expr: Expr,
    pub variables: Vec<Variable>,
}

impl Body {
    pub fn add_variable(&mut self, name: QName) -> VarId {
        self.variables.push(Variable { name });
        VarId(self.variables.len() as u32 - 1)
    }
}

#[derive(Clone, Debug)]
pub struct Variable {
    pub name: QName,
}

/// A declared or inline function. Its body has no focus.
#[derive(Clone, Debug)]
pub struct Function {
    /// `None` for an inline function.
    pub name: Option<QName>,
    /// `None` stands for `item()*`, which needs no conversion.
    pub params: Vec<Option<SequenceType>>,
    pub result: Option<SequenceType>,
    pub is_updating: bool,
    pub body: Arc<Body>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Global {
    pub name: QName,
    pub ty: Option<SequenceType>,
    /// The caller may bind it; `init` is then the default.
    pub external: bool,
    /// Evaluated with the query's initial focus.
    pub init: Option<Body>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct ContextItemDeclaration {
    /// The item must match the type that each module declares; each is exactly one item.
    pub types: Vec<SequenceType>,
    pub external: bool,
    pub init: Option<Body>,
    pub span: Span,
}
