//! What is known of an operator's value before it runs.

use twigdb_atomic::{Atomic, AtomicType};
use twigdb_functions::Flags;
use twigdb_model::{Axis, Item, ItemType, NodeKind, Occurrence, Sequence, SequenceType};
use twigdb_twig::{EdgeAxis, Pattern};

use crate::{Clause, Comparison, Kind, Op};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Class {
    Node,
    Boolean,
    /// A string or an untyped value: any two compare as strings. A URI is none, since `=` casts an untyped value to it.
    Text,
    Number,
    Atomic,
    Any,
}

/// Where nodes come from. Each says more than the one before.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Origin {
    Unknown,
    /// The database, so that its statistics apply.
    Stored,
    /// The stored documents that are the query's initial focus.
    Initial,
}

#[derive(Clone, Copy, Debug)]
pub struct Shape {
    pub class: Class,
    pub at_least_one: bool,
    pub at_most_one: bool,
    /// Nodes in document order, without duplicates.
    pub ordered: bool,
    /// Ordered nodes of which none lies below another.
    pub apart: bool,
    pub origin: Origin,
    /// Two evaluations can be told apart, so it is never shared or moved out of a loop.
    pub fresh: bool,
    /// It may raise a dynamic error.
    pub fallible: bool,
}

impl Class {
    fn of_type(ty: AtomicType) -> Self {
        match ty {
            AtomicType::Boolean => Self::Boolean,
            AtomicType::Untyped => Self::Text,
            _ if ty.is_string() => Self::Text,
            _ if ty.is_numeric() => Self::Number,
            _ => Self::Atomic,
        }
    }

    pub fn is_atomic(self) -> bool {
        !matches!(self, Self::Node | Self::Any)
    }

    fn or(self, other: Self) -> Self {
        match (self, other) {
            _ if self == other => self,
            _ if self.is_atomic() && other.is_atomic() => Self::Atomic,
            _ => Self::Any,
        }
    }
}

impl Shape {
    pub const ANY: Self = Self::many(Class::Any);

    pub const fn many(class: Class) -> Self {
        Self {
            class,
            at_least_one: false,
            at_most_one: false,
            ordered: false,
            apart: false,
            origin: Origin::Unknown,
            fresh: false,
            fallible: false,
        }
    }

    pub const fn one(class: Class) -> Self {
        Self {
            at_least_one: true,
            at_most_one: true,
            ordered: matches!(class, Class::Node),
            apart: matches!(class, Class::Node),
            ..Self::many(class)
        }
    }

    pub fn is_one(self) -> bool {
        self.at_least_one && self.at_most_one
    }

    /// The shape of one of the items.
    pub fn item(self) -> Self {
        Self { origin: self.origin, ..Self::one(self.class) }
    }

    /// The shape of a variable that holds the value.
    pub fn held(self) -> Self {
        Self { fresh: false, fallible: false, ..self }
    }

    fn subset(self) -> Self {
        Self { at_least_one: false, ..self }
    }

    fn repeated(self) -> Self {
        Self { origin: self.origin, ..Self::many(self.class) }
    }

    fn failing(self) -> Self {
        Self { fallible: true, ..self }
    }

    pub(crate) fn of_type(ty: &SequenceType) -> Self {
        let class = match &ty.item {
            ItemType::Atomic(ty) => Class::of_type(*ty),
            ItemType::Node(_) => Class::Node,
            _ => Class::Any,
        };
        let at_most_one =
            matches!(ty.occurrence, Occurrence::Zero | Occurrence::One | Occurrence::ZeroOrOne);
        let at_least_one = matches!(ty.occurrence, Occurrence::One | Occurrence::OneOrMore);
        Self {
            at_most_one,
            at_least_one,
            ordered: at_most_one && class == Class::Node,
            ..Self::many(class)
        }
    }

    fn of_value(value: &Sequence) -> Self {
        let class = |item: &Item| match item {
            Item::Node(_) => Class::Node,
            Item::Atomic(atomic) => Class::of_type(Atomic::atomic_type(atomic)),
            _ => Class::Any,
        };
        let class = match value.as_slice() {
            Some(items) => items.iter().map(class).reduce(Class::or).unwrap_or(Class::Any),
            None => Class::Number,
        };
        let at_most_one = value.len() <= 1;
        let ordered = at_most_one && class == Class::Node;
        Self { at_least_one: !value.is_empty(), at_most_one, ordered, ..Self::many(class) }
    }

    /// The shape of a value that comes from one of `ops`.
    fn either(ops: &[Op]) -> Self {
        let mut shapes = ops.iter().filter(|op| !op.is_empty_sequence()).map(|op| op.shape);
        let first = shapes.next().unwrap_or(Self::ANY);
        let shape = shapes.fold(first, |a, b| Self {
            class: a.class.or(b.class),
            at_most_one: a.at_most_one && b.at_most_one,
            ordered: a.ordered && b.ordered,
            apart: a.apart && b.apart,
            origin: a.origin.min(b.origin),
            ..a
        });
        Self { at_least_one: ops.iter().all(|op| op.shape.at_least_one), ..shape }
    }

    /// The shape of an operator, given its arguments. The makers of `Var` and `Fallback` know better.
    pub(crate) fn infer(kind: &Kind, args: &[Op]) -> Self {
        let mut shape = Self::own(kind, args);
        let mut inherit = |op: &Op| {
            shape.fresh |= op.shape.fresh;
            shape.fallible |= op.shape.fallible;
        };
        args.iter().for_each(&mut inherit);
        if let Kind::Flwor(clauses) = kind {
            clauses.iter().for_each(|clause| clause.ops(&mut inherit));
        }
        shape.apart = shape.ordered && (shape.apart || shape.at_most_one);
        shape.fallible &= !matches!(kind, Kind::Speculate(_));
        shape
    }

    fn own(kind: &Kind, args: &[Op]) -> Self {
        let first = args.first().map_or(Self::ANY, |op| op.shape);
        let path = |at_most_one: bool| Self {
            ordered: true,
            origin: first.origin,
            at_most_one: at_most_one && first.at_most_one,
            ..Self::many(Class::Node)
        };
        let boolean = Self::one(Class::Boolean);
        match kind {
            Kind::Constant(value) => Self::of_value(value),
            Kind::Var(_) => Self::ANY,
            Kind::Documents => {
                Self { at_most_one: false, origin: Origin::Stored, ..Self::one(Class::Node) }
            }
            Kind::Sequence => Self::either(args).repeated(),
            Kind::RequireNodes(_) => {
                Self { class: Class::Node, ordered: first.at_most_one, ..first }.failing()
            }
            Kind::Root { document } => {
                Self { at_least_one: first.at_least_one, fallible: *document, ..path(true) }
            }
            Kind::Match(pattern) => Self {
                apart: first.apart && stays_level(pattern),
                ..path(finds_at_most_one(pattern))
            },
            Kind::Step(axis, _) => path(*axis == Axis::Parent),
            Kind::Beside(_) => path(false),
            Kind::Order => Self {
                ordered: first.class == Class::Node,
                fallible: first.class == Class::Any,
                ..first
            },
            Kind::Reverse => Self { ordered: first.ordered && first.at_most_one, ..first },
            Kind::Set(_) => Self { origin: first.origin.min(args[1].shape.origin), ..path(false) },
            Kind::Filter { .. } | Kind::Join(_) => first.subset(),
            Kind::Pick(comparisons) => {
                let at_most_one = first.at_most_one
                    || comparisons[0].is_none() && args[1].shape.class == Class::Number;
                Self { at_most_one, ..first.subset().failing() }
            }
            Kind::Slice(slice) => {
                Self { at_most_one: first.at_most_one || slice.take <= 1, ..first.subset() }
            }
            Kind::Flwor(clauses)
                if clauses.iter().all(|clause| matches!(clause, Clause::Let { .. })) =>
            {
                first
            }
            Kind::Flwor(clauses) => {
                Self { fallible: !clauses.iter().all(Clause::is_rowwise), ..first.repeated() }
            }
            Kind::If => Self::either(&args[1..]),
            Kind::And
            | Kind::Or
            | Kind::Not
            | Kind::Exists
            | Kind::Speculate(_)
            | Kind::Recheck(_) => boolean,
            Kind::Truth | Kind::Selects => boolean.failing(),
            Kind::Count => Self::one(Class::Number),
            Kind::Data => match first.class {
                Class::Node => {
                    Self { class: Class::Text, ordered: false, origin: Origin::Unknown, ..first }
                }
                Class::Any => Self::many(Class::Atomic).failing(),
                _ => first,
            },
            Kind::Compare(comparison) => {
                let second = args[1].shape;
                let alike = first.class == second.class
                    && !matches!(first.class, Class::Atomic | Class::Any);
                let general = matches!(comparison, Comparison::General(_));
                Self {
                    at_least_one: general || first.at_least_one && second.at_least_one,
                    fallible: !(alike && (general || first.at_most_one && second.at_most_one)),
                    ..boolean
                }
            }
            Kind::Arithmetic(_) => {
                let numeric =
                    args.iter().all(|op| matches!(op.shape.class, Class::Number | Class::Text));
                Self {
                    at_most_one: true,
                    ..Self::many(if numeric { Class::Number } else { Class::Atomic })
                }
                .failing()
            }
            Kind::Call(builtin) => {
                let declared = Self::of_type(builtin.result());
                let shape = if builtin.has(Flags::PASSES_ITEMS) {
                    let ordered =
                        first.class == Class::Node && (first.ordered || declared.at_most_one);
                    Self { class: first.class, origin: first.origin, ordered, ..declared }
                } else {
                    declared
                };
                Self { fresh: builtin.has(Flags::NONDETERMINISTIC), ..shape.failing() }
            }
            Kind::Cast { target, optional } => {
                Self { at_least_one: !optional, ..Self::one(Class::of_type(*target)) }.failing()
            }
            Kind::Coerce { ty, .. } => {
                let declared = Self::of_type(ty);
                let nodes = first.class == Class::Node && !declared.class.is_atomic();
                let class = if nodes { Class::Node } else { declared.class };
                let ordered = declared.ordered || nodes && first.ordered;
                Self {
                    class,
                    ordered,
                    origin: if nodes { first.origin } else { Origin::Unknown },
                    ..declared
                }
                .failing()
            }
            Kind::Element(_) => Self { fresh: true, ..Self::one(Class::Node).failing() },
            Kind::AttributeValue => Self::one(Class::Text),
            Kind::Fallback(_) => Self::ANY.failing(),
            Kind::Invariant { .. } => first,
            Kind::Memo { .. } => args[1].shape,
        }
    }
}

/// Whether the matches of a context all lie the same number of levels below it.
pub(crate) fn stays_level(pattern: &Pattern) -> bool {
    let is_level =
        |node: &usize| matches!(pattern.nodes[*node].axis, EdgeAxis::Child | EdgeAxis::SelfNode);
    pattern.spine()[1..].iter().all(is_level)
}

/// Whether one context has at most one match, whatever the data.
pub fn finds_at_most_one(pattern: &Pattern) -> bool {
    let mut at = pattern.output;
    while at != 0 {
        let node = &pattern.nodes[at];
        let named = node.test.kind == Some(NodeKind::Attribute)
            && node.test.uri.is_some()
            && node.test.local.is_some();
        if !(node.axis == EdgeAxis::SelfNode || node.axis == EdgeAxis::Child && named) {
            return false;
        }
        at = node.parent;
    }
    true
}
