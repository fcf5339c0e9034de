//! The plan: a tree of operators, each of which gives a sequence for every row of a batch of variable bindings.

use std::sync::Arc;

use twigdb_atomic::{ArithOp, Atomic, AtomicType, Collation, CompareOp, QName, Span};
use twigdb_compile::{Expr, ExprKind, Namespaces, NodeOp, SetOp, VarId, with_stack};
use twigdb_functions::{Builtin, Flags, FocusUse, Intrinsic};
use twigdb_model::{Axis, Item, Namespace, Sequence, SequenceType};
use twigdb_twig::{Pattern, Test};

use crate::Shape;

/// A variable of the plan. The context item, position and size are variables too.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Var(pub u32);

#[derive(Clone, Debug)]
pub struct Op {
    pub kind: Kind,
    pub args: Vec<Op>,
    pub span: Span,
    pub shape: Shape,
    /// About how many operators the tree holds, to bound the rewrites that copy it.
    pub size: u32,
    /// Keys the operator's caches and counters.
    pub id: u32,
}

/// What an operator does. The brackets list its arguments.
#[derive(Clone, Debug)]
pub enum Kind {
    Constant(Sequence),
    Var(Var),
    /// All the documents of a database that has several. A pattern is matched from them with no list of them.
    Documents,
    /// `[members...]`
    Sequence,
    /// `[input]`, which must hold only nodes, or else the error has this code.
    RequireNodes(&'static str),
    /// `[nodes]`: their roots, which for a leading `/` must be documents.
    Root {
        document: bool,
    },
    /// `[contexts]`: the pattern's output nodes in document order.
    Match(Arc<Pattern>),
    /// `[contexts]`: a step that no pattern edge expresses.
    Step(Axis, Test),
    /// `[context, candidates]`: the candidates, which are in document order, that lie on a horizontal axis.
    Beside(Axis),
    /// `[input]`: nodes in document order without duplicates, or other items as they are.
    Order,
    /// `[input]`
    Reverse,
    /// `[left, right]`
    Set(SetOp),
    /// `[input, tests...]`
    Filter {
        var: Var,
        position: Option<Var>,
    },
    /// `[position, value]`: the truth of a predicate whose value may be a number.
    Selects,
    /// `[input, values...]`: a predicate that reads no item. Each value is compared with the position, or else is the
    /// predicate's own.
    Pick(Vec<Option<Comparison>>),
    /// `[input]`
    Slice(Slice),
    /// `[source, key, probe]`: the items of the source whose key compares with the probe. If the query wrote that test
    /// in another form, which may raise other errors, the written test follows.
    Join(Box<Join>),
    /// `[result]`
    Flwor(Vec<Clause>),
    /// `[test, then, else]`
    If,
    /// `[tests...]`
    And,
    Or,
    /// `[test]`
    Not,
    /// `[input]`
    Exists,
    Truth,
    Count,
    Data,
    /// `[left, right]`, atomised unless nodes are compared.
    Compare(Comparison),
    Arithmetic(ArithOp),
    /// `[arguments...]`
    Call(&'static Builtin),
    /// `[atomised operand]`
    Cast {
        target: AtomicType,
        optional: bool,
    },
    /// `[input]`: checked against the type, after the function conversion rules if `convert`.
    Coerce {
        ty: SequenceType,
        convert: bool,
    },
    /// `[attribute values..., enclosed expressions...]`, and the name if it is computed
    Element(Arc<Template>),
    /// `[atomised parts...]`
    AttributeValue,
    /// `[slots..., focus...]`: the navigational evaluator runs the expression for each row.
    Fallback(Arc<Fallback>),
    /// `[value]`, computed once for each row of the loop that binds `anchor`, or once in all.
    Invariant {
        anchor: Option<Var>,
    },
    /// `[key, value]`: MemoX. The value is remembered by the nodes of the key, for as long as `Invariant` would.
    Memo {
        var: Var,
        anchor: Option<Var>,
    },
    /// `[test]`, run earlier than the query says, and so on rows that the query might never test. An error must not
    /// surface here: the rows pass, and a flag wakes the `Recheck` at the test's own place.
    Speculate(u32),
    /// `[test]`: true unless the flag is up.
    Recheck(u32),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Comparison {
    General(CompareOp),
    Value(CompareOp),
    Node(NodeOp),
}

/// A run of consecutive items, counted from one end.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Slice {
    pub from_end: bool,
    pub skip: usize,
    pub take: usize,
}

#[derive(Clone, Debug)]
pub struct Join {
    pub var: Var,
    /// With the key on the left.
    pub comparison: Comparison,
    /// The loop that source and key depend on, as in `Invariant`.
    pub anchor: Option<Var>,
    pub lookup: Option<Lookup>,
    /// The flag to raise on an error, if the test runs ahead of its place.
    pub speculation: Option<u32>,
    /// Whether the last argument is the test as written.
    pub is_rewritten: bool,
    pub far_end: Option<FarEnd>,
    /// Each row's source is its own stretch of one sequence, which is indexed whole.
    pub is_windowed: bool,
}

/// What ends the range of keys that an inequality leaves open.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FarEnd {
    /// The key starts with the probe.
    Prefix,
    /// The fourth argument is the probe of a later test of the same key. That test still runs, on fewer items.
    Probe(Comparison),
}

/// Source and key as one pattern, so that a few probes can go to the value index instead of a table.
#[derive(Clone, Debug)]
pub struct Lookup {
    pub pattern: Pattern,
    pub key: usize,
    /// Whether a number may be looked up.
    pub numbers: bool,
    /// Whether a string may: not if the key is a number.
    pub strings: bool,
}

#[derive(Clone, Debug)]
pub enum Clause {
    For {
        var: Var,
        at: Option<Var>,
        allowing_empty: bool,
        source: Op,
    },
    Let {
        var: Var,
        value: Op,
    },
    Where(Op),
    Count(Var),
    /// `carried` are the FLWOR's variables that are read after the sort.
    OrderBy {
        anchor: Var,
        keys: Vec<SortKey>,
        carried: Vec<Var>,
        /// How many tuples can be wanted at most.
        limit: Option<usize>,
    },
    GroupBy {
        anchor: Var,
        keys: Vec<(Var, Op, Collation)>,
        /// With `Count`, `Sum`, `Min` or `Max`, the variable is read only through that aggregate, and so may hold
        /// partial results in place of its values.
        regrouped: Vec<(Var, Op, Option<Intrinsic>)>,
    },
}

#[derive(Clone, Debug)]
pub struct SortKey {
    /// Atomised, unless it is stored nodes that are to be in document order.
    pub key: Op,
    pub descending: bool,
    pub empty_greatest: bool,
    pub collation: Collation,
}

/// The names of a constructed element and its attributes, and the namespaces that it declares.
#[derive(Debug)]
pub struct Template {
    pub name: ElementName,
    pub namespaces: Vec<Namespace>,
    pub attributes: Vec<QName>,
}

#[derive(Debug)]
pub enum ElementName {
    Fixed(QName),
    /// The operator's last argument gives it, with these prefixes.
    Computed(Namespaces),
}

#[derive(Debug)]
pub struct Fallback {
    pub expr: Expr,
    pub frame: usize,
    pub slots: Vec<VarId>,
    /// The parts of the focus that follow the slots among the arguments.
    pub focus: FocusUse,
}

impl Comparison {
    /// The comparison that gives the same answer with its operands exchanged.
    pub fn swapped(self) -> Self {
        match self {
            Self::General(op) => Self::General(op.swapped()),
            Self::Value(op) => Self::Value(op.swapped()),
            Self::Node(NodeOp::Before) => Self::Node(NodeOp::After),
            Self::Node(NodeOp::After) => Self::Node(NodeOp::Before),
            Self::Node(NodeOp::Is) => self,
        }
    }

    /// Nodes compare by document order.
    pub fn operator(self) -> CompareOp {
        match self {
            Self::General(op) | Self::Value(op) => op,
            Self::Node(NodeOp::Is) => CompareOp::Eq,
            Self::Node(NodeOp::Before) => CompareOp::Lt,
            Self::Node(NodeOp::After) => CompareOp::Gt,
        }
    }

    pub fn symbol(self) -> &'static str {
        match self {
            Self::General(op) => op.general_symbol(),
            Self::Value(op) => op.value_symbol(),
            Self::Node(NodeOp::Is) => "is",
            Self::Node(NodeOp::Before) => "<<",
            Self::Node(NodeOp::After) => ">>",
        }
    }
}

/// One definition for the shared and the mutable walk: `$m` is `mut` or nothing.
macro_rules! each_op {
    ($clause:expr, $f:ident $(, $m:tt)?) => {
        match $clause {
            Clause::For { source: op, .. } | Clause::Let { value: op, .. } | Clause::Where(op) => $f(op),
            Clause::Count(_) => {}
            Clause::OrderBy { keys, .. } => keys.into_iter().for_each(|key| $f(& $($m)? key.key)),
            Clause::GroupBy { keys, regrouped, .. } => {
                keys.into_iter().for_each(|(_, op, _)| $f(op));
                regrouped.into_iter().for_each(|(_, op, _)| $f(op));
            }
        }
    };
}

impl Clause {
    pub fn ops<'a>(&'a self, mut f: impl FnMut(&'a Op)) {
        each_op!(self, f);
    }

    pub(crate) fn ops_mut(&mut self, mut f: impl FnMut(&mut Op)) {
        each_op!(self, f, mut);
    }

    pub(crate) fn binds(&self) -> Vec<Var> {
        match self {
            Self::For { var, at, .. } => [*var].into_iter().chain(*at).collect(),
            Self::Let { var, .. } | Self::Count(var) => vec![*var],
            Self::Where(_) | Self::OrderBy { .. } => Vec::new(),
            Self::GroupBy { keys, regrouped, .. } => {
                keys.iter().map(|key| key.0).chain(regrouped.iter().map(|group| group.0)).collect()
            }
        }
    }

    /// Whether the clause treats each row without regard to the others.
    pub fn is_rowwise(&self) -> bool {
        matches!(self, Self::For { .. } | Self::Let { .. } | Self::Where(_))
    }
}

impl Op {
    pub fn children<'a>(&'a self, mut f: impl FnMut(&'a Op)) {
        with_stack(|| {
            if let Kind::Flwor(clauses) = &self.kind {
                clauses.iter().for_each(|clause| clause.ops(&mut f));
            }
            self.args.iter().for_each(f);
        });
    }

    pub(crate) fn children_mut(&mut self, mut f: impl FnMut(&mut Op)) {
        with_stack(|| {
            if let Kind::Flwor(clauses) = &mut self.kind {
                clauses.iter_mut().for_each(|clause| clause.ops_mut(&mut f));
            }
            self.args.iter_mut().for_each(f);
        });
        self.measure();
    }

    pub(crate) fn measure(&mut self) {
        let mut size = 1_u32;
        self.children(|child| size = size.saturating_add(child.size));
        self.size = size;
    }

    /// Whether `found` holds of this operator or one below it.
    pub fn any(&self, found: &mut impl FnMut(&Op) -> bool) -> bool {
        let mut any = found(self);
        self.children(|child| any = any || child.any(found));
        any
    }

    pub fn uses(&self, var: Var) -> bool {
        self.any(&mut |op| op.is_var(var))
    }

    pub fn is_var(&self, var: Var) -> bool {
        matches!(self.kind, Kind::Var(own) if own == var)
    }

    pub fn calls(&self, flag: Flags) -> bool {
        matches!(self.kind, Kind::Call(builtin) if builtin.has(flag))
    }

    pub fn is_call(&self, name: Intrinsic) -> bool {
        matches!(self.kind, Kind::Call(builtin) if builtin.is(name))
    }

    pub fn constant(&self) -> Option<&Sequence> {
        match &self.kind {
            Kind::Constant(value) => Some(value),
            _ => None,
        }
    }

    /// Whether its value is known before the run, with no need to list it.
    pub fn is_known(&self) -> bool {
        matches!(self.kind, Kind::Constant(_) | Kind::Documents)
    }

    pub(crate) fn atomic(&self) -> Option<&Atomic> {
        self.constant()?.single().and_then(Item::as_atomic)
    }

    pub(crate) fn boolean(&self) -> Option<bool> {
        match self.atomic()? {
            Atomic::Boolean(value) => Some(*value),
            _ => None,
        }
    }

    pub(crate) fn is_range(&self) -> bool {
        matches!(&self.kind, Kind::Fallback(fallback) if matches!(fallback.expr.kind, ExprKind::Range(..)))
    }

    pub(crate) fn is_empty_sequence(&self) -> bool {
        self.constant().is_some_and(Sequence::is_empty)
    }

    /// The operator under a `Speculate`, or this one.
    pub fn unspeculated(&self) -> &Op {
        if matches!(self.kind, Kind::Speculate(_)) { self.args[0].unspeculated() } else { self }
    }

    /// The operator under an `Invariant`, or this one.
    pub fn unhoisted(&self) -> &Op {
        if matches!(self.kind, Kind::Invariant { .. }) { &self.args[0] } else { self }
    }

    pub(crate) fn substitute(&mut self, var: Var, value: &Op) {
        if self.is_var(var) {
            *self = value.clone();
        } else {
            let mut fallible = false;
            self.children_mut(|child| {
                let could_fail = child.shape.fallible;
                child.substitute(var, value);
                fallible |= child.shape.fallible && !could_fail;
            });
            self.shape.fallible |= fallible && !matches!(self.kind, Kind::Speculate(_));
        }
    }

    /// Moves the operator out, leaving `()`.
    pub(crate) fn take(&mut self) -> Op {
        let empty =
            Op { kind: Kind::Constant(Sequence::empty()), args: Vec::new(), size: 1, ..*self };
        std::mem::replace(self, empty)
    }

    pub(crate) fn into_first(mut self) -> Op {
        self.args.swap_remove(0)
    }

    pub(crate) fn number(&mut self, next: &mut u32) {
        self.id = *next;
        *next += 1;
        self.children_mut(|child| child.number(next));
    }
}
