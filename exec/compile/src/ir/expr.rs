//! Expressions of the core language.

use std::fmt;
use std::sync::Arc;

use twigdb_atomic::{ArithOp, Atomic, AtomicType, CompareOp, QName, Span, Str};
use twigdb_functions::Builtin;
use twigdb_model::{Axis, NodeTest, SequenceType};

use twigdb_search::{Operation, Template};
use twigdb_update::Position;

use super::{Clause, Function, FunctionId, GlobalId, PlanId, VarId, with_stack};

/// (prefix, URI) pairs, each prefix at most once. The empty prefix is the default element namespace.
pub type Namespaces = Arc<[(Str, Str)]>;

pub struct Expr {
    pub kind: ExprKind,
    pub span: Span,
    /// Of a variable that is an operand: nothing reads it afterwards, so its value may be moved out of the frame.
    pub is_last_use: bool,
}

#[derive(Clone, Debug)]
pub enum ExprKind {
    Literal(Atomic),
    /// The comma operator; with no members, `()`.
    Sequence(Vec<Expr>),
    Var(VarId),
    Global(GlobalId),
    ContextItem,
    /// A leading `/`.
    Root,
    /// From the context item. `//` is `descendant-or-self::node()`.
    Step {
        axis: Axis,
        test: NodeTest,
        predicates: Vec<Expr>,
    },
    /// `/`, left-deep.
    Path(Box<Expr>, Box<Expr>),
    /// `!`
    Map(Box<Expr>, Box<Expr>),
    Filter(Box<Expr>, Box<Expr>),
    Flwor {
        clauses: Vec<Clause>,
        result: Box<Expr>,
    },
    Quantified {
        every: bool,
        var: VarId,
        ty: Option<SequenceType>,
        source: Box<Expr>,
        test: Box<Expr>,
    },
    If(Box<Expr>, Box<Expr>, Box<Expr>),
    And(Box<Expr>, Box<Expr>),
    Or(Box<Expr>, Box<Expr>),
    GeneralCompare(CompareOp, Box<Expr>, Box<Expr>),
    ValueCompare(CompareOp, Box<Expr>, Box<Expr>),
    NodeCompare(NodeOp, Box<Expr>, Box<Expr>),
    Arithmetic(ArithOp, Box<Expr>, Box<Expr>),
    Unary {
        negate: bool,
        operand: Box<Expr>,
    },
    Range(Box<Expr>, Box<Expr>),
    SetOp(SetOp, Box<Expr>, Box<Expr>),
    /// `||` is `concat`. `string()`, `name()` and their like get `.` as an explicit argument.
    Call(&'static Builtin, Vec<Expr>),
    UserCall(FunctionId, Vec<Expr>),
    /// Constructor functions too. `namespaces` is there when the target is `xs:QName`. A cast to a list type
    /// is a `Call`.
    Cast {
        operand: Box<Expr>,
        target: AtomicType,
        optional: bool,
        namespaces: Option<Namespaces>,
    },
    Castable {
        operand: Box<Expr>,
        target: AtomicType,
        optional: bool,
        namespaces: Option<Namespaces>,
    },
    InstanceOf {
        operand: Box<Expr>,
        ty: SequenceType,
    },
    Treat {
        operand: Box<Expr>,
        ty: SequenceType,
    },
    /// The function conversion rules.
    Coerce {
        operand: Box<Expr>,
        ty: SequenceType,
    },
    /// `namespaces` holds the declaration attributes of this and the enclosing direct constructors; an empty URI
    /// undeclares. Each member of `content` is one enclosed expression: direct attributes come first, and literal
    /// text is `Text(Literal)`.
    Element {
        name: NameExpr,
        namespaces: Vec<(Str, Str)>,
        content: Vec<Expr>,
        /// Written directly inside its parent, so it keeps its declarations under `no-preserve`.
        is_nested: bool,
    },
    /// Each part is atomised and joined with spaces; the parts are then concatenated.
    Attribute {
        name: NameExpr,
        parts: Vec<Expr>,
    },
    Text(Box<Expr>),
    Comment(Box<Expr>),
    /// A fixed target is a string literal.
    Instruction {
        target: Box<Expr>,
        content: Box<Expr>,
    },
    NamespaceNode {
        prefix: Box<Expr>,
        uri: Box<Expr>,
    },
    Document(Box<Expr>),
    /// `captures` pairs a slot of the enclosing body with the slot of the function's body that gets its value.
    InlineFunction {
        function: Arc<Function>,
        captures: Vec<(VarId, VarId)>,
    },
    /// `name#arity`. It keeps the focus, if the function reads it.
    FunctionRef {
        target: FunctionTarget,
        arity: usize,
    },
    DynamicCall(Box<Expr>, Vec<Expr>),
    /// `None` is the placeholder `?`. In a static call the function is a `FunctionRef`.
    PartialCall(Box<Expr>, Vec<Option<Expr>>),
    MapConstructor(Vec<(Expr, Expr)>),
    /// `[a, b]`: a member for each expression.
    SquareArray(Vec<Expr>),
    /// `array { a }`: a member for each item.
    CurlyArray(Box<Expr>),
    /// `base?key`; no key is `?*`. The key has the same focus as the base.
    Lookup {
        base: Box<Expr>,
        key: Option<Box<Expr>>,
    },
    Switch {
        operand: Box<Expr>,
        cases: Vec<SwitchCase>,
        default: Box<Expr>,
    },
    /// The last case is the default, and has no types.
    Typeswitch {
        operand: Box<Expr>,
        cases: Vec<TypeswitchCase>,
    },
    Try {
        body: Box<Expr>,
        catches: Vec<Catch>,
    },
    /// XQuery Update. The value of an updating expression is its pending updates, as items.
    Update(UpdateOp, Vec<Expr>),
    /// XQuery Full Text. The operands are the items, the ignored nodes, the second argument of a function, and then
    /// those of the selection.
    Search(Operation, Arc<Template>, Vec<Expr>),

    /// Made by the planner only: a subexpression that the executor runs.
    Planned(PlanId),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum NodeOp {
    Is,
    Before,
    After,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum SetOp {
    Union,
    Intersect,
    Except,
}

/// The brackets list the operands.
#[derive(Clone, Debug)]
pub enum UpdateOp {
    /// `[source, target]`
    Insert(Position),
    /// `[targets]`
    Delete,
    /// `[target, replacement]`
    Replace,
    ReplaceValue,
    /// `[target, name]`
    Rename(Namespaces),
    /// `[function, arguments...]`
    Invoke,
    /// `[updates]`, checked for conflicts here, where a `try` can catch the error.
    Check,
    /// `[node]`: a new tree.
    Copy,
    /// `[updates, copies...]`: the copies as those leave them, which are new trees again.
    Modify,
}

/// The name of a constructed element or attribute.
#[derive(Clone, Debug)]
pub enum NameExpr {
    /// Not yet checked against the reserved `xml` and `xmlns` names, which are dynamic errors.
    Fixed(QName),
    Computed {
        name: Box<Expr>,
        namespaces: Namespaces,
    },
}

#[derive(Clone, Debug)]
pub enum FunctionTarget {
    Builtin(&'static Builtin),
    User(FunctionId),
    /// `xs:integer#1` and its like. `namespaces` is there for `xs:QName`.
    Constructor {
        target: AtomicType,
        namespaces: Option<Namespaces>,
    },
}

#[derive(Clone, Debug)]
pub struct SwitchCase {
    pub values: Vec<Expr>,
    pub result: Expr,
}

#[derive(Clone, Debug)]
pub struct TypeswitchCase {
    /// The case applies if any matches, or if there are none.
    pub types: Vec<SequenceType>,
    pub var: Option<VarId>,
    pub result: Expr,
}

#[derive(Clone, Debug)]
pub struct Catch {
    pub codes: Vec<CodeTest>,
    /// The `$err:` variables that the handler reads.
    pub variables: Vec<(ErrorField, VarId)>,
    pub handler: Expr,
}

/// A name test on an error code; `None` is a wildcard.
#[derive(Clone, Debug)]
pub struct CodeTest {
    pub uri: Option<Str>,
    pub local: Option<Str>,
}

impl CodeTest {
    pub fn matches(&self, code: &QName) -> bool {
        self.uri.as_deref().is_none_or(|uri| uri == code.uri())
            && self.local.as_deref().is_none_or(|local| local == code.local())
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ErrorField {
    Code,
    Description,
    Value,
    Module,
    LineNumber,
    ColumnNumber,
    Additional,
}

impl Expr {
    pub fn new(kind: ExprKind, span: Span) -> Self {
        Self { kind, span, is_last_use: false }
    }

    /// `()`
    pub fn empty(span: Span) -> Self {
        Self::new(ExprKind::Sequence(Vec::new()), span)
    }

    /// Moves the expression out, leaving `()`.
    pub fn take(&mut self) -> Self {
        std::mem::replace(self, Self::empty(self.span))
    }
}

impl Clone for Expr {
    fn clone(&self) -> Self {
        with_stack(|| Self { kind: self.kind.clone(), ..*self })
    }
}

/// Leaves the span out, so that equal expressions print alike.
impl fmt::Debug for Expr {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        with_stack(|| self.kind.fmt(f))
    }
}
