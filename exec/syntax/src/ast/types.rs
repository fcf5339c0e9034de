//! Node tests and sequence types.

use twigdb_atomic::{Span, Str};

use super::{Name, Qualifier};

#[derive(Debug)]
pub enum NameTest<'a> {
    Name(Name<'a>),
    /// `*`
    Any,
    /// `prefix:*` or `Q{uri}*`
    AnyLocal(Qualifier<'a>, Span),
    /// `*:local`
    AnyNamespace(&'a str),
}

#[derive(Debug)]
pub enum NodeTest<'a> {
    Name(NameTest<'a>),
    Kind(KindTest<'a>),
}

#[derive(Debug)]
pub enum KindTest<'a> {
    Node,
    Text,
    Comment,
    Namespace,
    Instruction(Option<Str>),
    Document(Option<Box<KindTest<'a>>>),
    Element(Option<Box<NameAndType<'a>>>),
    Attribute(Option<Box<NameAndType<'a>>>),
    SchemaElement(Name<'a>),
    SchemaAttribute(Name<'a>),
}

/// The arguments of `element(..)` or `attribute(..)`; no name is `*`.
#[derive(Debug)]
pub struct NameAndType<'a> {
    pub name: Option<Name<'a>>,
    pub ty: Option<Name<'a>>,
}

#[derive(Debug)]
pub enum SequenceType<'a> {
    Empty,
    Of(Box<ItemType<'a>>, Occurrence),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Occurrence {
    One,
    Optional,
    ZeroOrMore,
    OneOrMore,
}

/// `None` in a function, map or array type is `(*)`.
#[derive(Debug)]
pub enum ItemType<'a> {
    Item,
    Atomic(Name<'a>),
    Kind(KindTest<'a>),
    Function {
        annotations: Vec<Name<'a>>,
        signature: Option<(Vec<SequenceType<'a>>, SequenceType<'a>)>,
    },
    Map(Option<(Name<'a>, SequenceType<'a>)>),
    Array(Option<SequenceType<'a>>),
}
