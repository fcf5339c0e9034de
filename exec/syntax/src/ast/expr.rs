//! Expressions.

use twigdb_atomic::{ArithOp, CompareOp, Span, Str};

use super::{Name, NameTest, NodeTest, SequenceType};

#[derive(Debug)]
pub struct Expr<'a> {
    pub kind: ExprKind<'a>,
    pub span: Span,
}

type Child<'a> = Box<Expr<'a>>;

#[derive(Debug)]
pub enum ExprKind<'a> {
    Integer(&'a str),
    Decimal(&'a str),
    Double(&'a str),
    String(Str),
    Sequence(Vec<Expr<'a>>),
    Variable(Name<'a>),
    ContextItem,
    Root,
    Step {
        axis: Axis,
        test: NodeTest<'a>,
        predicates: Vec<Expr<'a>>,
    },
    Filter(Child<'a>, Child<'a>),
    Binary(BinaryOp, Child<'a>, Child<'a>),
    /// Two or more operands of an associative operator, kept flat so that a long run is not a deep tree.
    Chain(ChainOp, Vec<Expr<'a>>),
    Unary {
        negate: bool,
        operand: Child<'a>,
    },
    InstanceOf(Child<'a>, SequenceType<'a>),
    Treat(Child<'a>, SequenceType<'a>),
    Cast {
        test_only: bool,
        operand: Child<'a>,
        target: Name<'a>,
        optional: bool,
    },
    Flwor(Vec<Clause<'a>>, Child<'a>),
    Quantified {
        every: bool,
        bindings: Vec<(Binding<'a>, Expr<'a>)>,
        test: Child<'a>,
    },
    If(Child<'a>, Child<'a>, Child<'a>),
    Switch {
        operand: Child<'a>,
        cases: Vec<(Vec<Expr<'a>>, Expr<'a>)>,
        default: Child<'a>,
    },
    /// The last case is the default.
    Typeswitch(Child<'a>, Vec<TypeswitchCase<'a>>),
    Try(Child<'a>, Vec<(Vec<NameTest<'a>>, Expr<'a>)>),
    /// `None` among arguments is the placeholder `?`. An arrow is a call.
    Call(Name<'a>, Vec<Option<Expr<'a>>>),
    DynamicCall(Child<'a>, Vec<Option<Expr<'a>>>),
    FunctionRef(Name<'a>, &'a str),
    InlineFunction(Box<Function<'a>>),
    Map(Vec<(Expr<'a>, Expr<'a>)>),
    SquareArray(Vec<Expr<'a>>),
    CurlyArray(Child<'a>),
    /// No key is `?*`.
    Lookup(Child<'a>, Option<Child<'a>>),
    /// Literal parts and interpolations.
    StringConstructor(Vec<Expr<'a>>),
    DirectElement(Box<DirectElement<'a>>),
    Element(Box<ConstructorName<'a>>, Child<'a>),
    Attribute(Box<ConstructorName<'a>>, Child<'a>),
    Text(Child<'a>),
    Comment(Child<'a>),
    Instruction(Child<'a>, Child<'a>),
    Namespace(Child<'a>, Child<'a>),
    Document(Child<'a>),
    /// The operands are in the order of the text.
    Update(UpdateOp, Vec<Expr<'a>>),
    /// The copies, `modify` and `return`.
    CopyModify(Vec<(Name<'a>, Expr<'a>)>, Child<'a>, Child<'a>),
    TransformWith(Child<'a>, Child<'a>),
    Contains(Box<super::search::Contains<'a>>),
    Validate,
    Extension(Vec<Name<'a>>, Option<Child<'a>>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Axis {
    Child,
    Descendant,
    Attribute,
    SelfNode,
    DescendantOrSelf,
    FollowingSibling,
    Following,
    Namespace,
    Parent,
    Ancestor,
    PrecedingSibling,
    Preceding,
    AncestorOrSelf,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BinaryOp {
    General(CompareOp),
    Value(CompareOp),
    Is,
    Before,
    After,
    Range,
    Arithmetic(ArithOp),
    Intersect,
    Except,
    Map,
    Path,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ChainOp {
    Or,
    And,
    Concat,
    Union,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum UpdateOp {
    InsertFirst,
    InsertInto,
    InsertLast,
    InsertBefore,
    InsertAfter,
    Delete,
    Replace,
    ReplaceValue,
    Rename,
    Invoke,
}

/// `$name as type`
#[derive(Debug)]
pub struct Binding<'a> {
    pub name: Name<'a>,
    pub ty: Option<SequenceType<'a>>,
}

#[derive(Debug)]
pub enum Clause<'a> {
    For {
        binding: Binding<'a>,
        allowing_empty: bool,
        at: Option<Name<'a>>,
        score: Option<Name<'a>>,
        source: Expr<'a>,
    },
    Let(Binding<'a>, Expr<'a>),
    LetScore(Name<'a>, Expr<'a>),
    Where(Expr<'a>),
    OrderBy(Vec<OrderKey<'a>>),
    GroupBy(Vec<GroupKey<'a>>),
    Count(Name<'a>),
    Window(Box<Window<'a>>),
}

#[derive(Debug)]
pub struct OrderKey<'a> {
    pub key: Expr<'a>,
    pub descending: bool,
    pub empty_greatest: Option<bool>,
    pub collation: Option<Str>,
}

#[derive(Debug)]
pub struct GroupKey<'a> {
    pub binding: Binding<'a>,
    pub value: Option<Expr<'a>>,
    pub collation: Option<Str>,
}

#[derive(Debug)]
pub struct Window<'a> {
    pub sliding: bool,
    pub binding: Binding<'a>,
    pub source: Expr<'a>,
    pub start: WindowCondition<'a>,
    pub end: Option<WindowCondition<'a>>,
    pub only_end: bool,
}

#[derive(Debug)]
pub struct WindowCondition<'a> {
    /// The current item, its position, the previous item and the next.
    pub variables: [Option<Name<'a>>; 4],
    pub when: Expr<'a>,
}

#[derive(Debug)]
pub struct TypeswitchCase<'a> {
    pub variable: Option<Name<'a>>,
    pub types: Vec<SequenceType<'a>>,
    pub result: Expr<'a>,
}

#[derive(Debug)]
pub struct Function<'a> {
    pub annotations: Vec<Name<'a>>,
    pub params: Vec<Binding<'a>>,
    pub result: Option<SequenceType<'a>>,
    /// `None` if the function is external.
    pub body: Option<Expr<'a>>,
}

#[derive(Debug)]
pub enum ConstructorName<'a> {
    Fixed(Name<'a>),
    Computed(Expr<'a>),
}

#[derive(Debug)]
pub struct DirectElement<'a> {
    pub name: Name<'a>,
    /// Namespace declarations among them.
    pub attributes: Vec<(Name<'a>, Vec<Content<'a>>)>,
    pub content: Vec<Content<'a>>,
}

#[derive(Debug)]
pub enum Content<'a> {
    /// `boundary` marks whitespace that the boundary-space policy may strip.
    Text { text: Str, boundary: bool, span: Span },
    /// An enclosed expression.
    Expr(Expr<'a>),
    /// A nested direct constructor.
    Nested(Expr<'a>),
}
