//! One built-in function: its name, signature, properties and implementation.

use std::fmt;
use std::ops::RangeInclusive;
use std::sync::OnceLock;

use smallvec::SmallVec;
use twigdb_atomic::{Atomic, Error, QName, Result, ns};
use twigdb_model::{CallContext, Sequence, SequenceType, Signature};

use crate::{Intrinsic, TextArguments, Textual, signature};

/// Gets arguments that already have the declared types.
#[derive(Clone, Copy)]
pub enum Implementation {
    Reading(fn(&mut dyn CallContext, &[Sequence]) -> Result<Sequence>),
    /// Makes its result of its first argument, which costs nothing if the caller held the only reference.
    InPlace(fn(&mut dyn CallContext, &mut [Sequence]) -> Result<Sequence>),
    /// Has a batch kernel for nothing.
    Text(Textual),
}

/// A namespace that holds built-in functions.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Namespace {
    Fn,
    Math,
    Map,
    Array,
    Xs,
}

impl Namespace {
    pub fn from_uri(uri: &str) -> Option<Self> {
        [Self::Fn, Self::Math, Self::Map, Self::Array, Self::Xs]
            .into_iter()
            .find(|namespace| namespace.uri() == uri)
    }

    pub const fn uri(self) -> &'static str {
        match self {
            Self::Fn => ns::FN,
            Self::Math => ns::MATH,
            Self::Map => ns::MAP,
            Self::Array => ns::ARRAY,
            Self::Xs => ns::XS,
        }
    }

    pub const fn prefix(self) -> &'static str {
        match self {
            Self::Fn => "fn",
            Self::Math => "math",
            Self::Map => "map",
            Self::Array => "array",
            Self::Xs => "xs",
        }
    }
}

/// What a function depends on or does, beyond mapping its arguments to a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Flags(u16);

impl Flags {
    pub const NONE: Self = Self(0);
    /// Reads the context item whatever its arguments are.
    pub const FOCUS: Self = Self(1);
    /// Reads the context position.
    pub const POSITION: Self = Self(2);
    /// Reads the context size.
    pub const SIZE: Self = Self(8);
    /// Two calls with equal arguments can be told apart: it makes nodes, or has an effect.
    pub const NONDETERMINISTIC: Self = Self(4);
    /// Takes a function, which could do anything. Read from the signature.
    pub const HIGHER_ORDER: Self = Self(16);
    /// Its result consists of items of its first argument.
    pub const PASSES_ITEMS: Self = Self(32);
    /// The order of its calls can show, so they must be made on one thread.
    pub const SERIAL: Self = Self(64);
    /// Compares the nodes that it is given by document order.
    pub const ORDERS_NODES: Self = Self(128);
    /// Gives documents that its arguments name, the same ones throughout a run.
    pub const OPENS_DOCUMENTS: Self = Self(256);
    /// Its result can depend on documents other than those of its arguments.
    pub const SEES_DATABASE: Self = Self(512);
    /// Gives a function item that the query does not name.
    pub const MAKES_ANY_FUNCTION: Self = Self(1024);

    /// Its result depends only on the kind and the name of the node that is its argument.
    pub const OF_NAME: Self = Self(2048);

    /// Its result is pending updates.
    pub const UPDATING: Self = Self(4096);

    pub const fn with(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub const fn contains(self, other: Self) -> bool {
        self.0 & other.0 == other.0
    }
}

/// The parts of its focus that a call or an expression may read.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct FocusUse {
    pub item: bool,
    pub position: bool,
    pub size: bool,
}

impl FocusUse {
    pub const ALL: Self = Self { item: true, position: true, size: true };

    pub fn parts(self) -> [bool; 3] {
        [self.item, self.position, self.size]
    }

    pub fn any(self) -> bool {
        self.item || self.position || self.size
    }

    pub fn add(&mut self, other: Self) {
        self.item |= other.item;
        self.position |= other.position;
        self.size |= other.size;
    }
}

/// What stands in for a last argument that a call leaves out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ContextDefault {
    /// `.`
    Item,
    /// `string(.)`
    String,
}

/// A built-in function, in all its arities.
///
/// Name and arities are read from the signature when the crate is compiled, and the types on first
/// use, so that a new process builds no tables.
pub struct Builtin {
    text: &'static str,
    namespace: Namespace,
    local: &'static str,
    pub(crate) hash: u32,
    min_arity: usize,
    max_arity: usize,
    context_default: Option<ContextDefault>,
    flags: Flags,
    intrinsic: Option<Intrinsic>,
    implementation: Implementation,
    signature: OnceLock<Signature>,
}

impl Builtin {
    pub(crate) const fn declare(
        text: &'static str,
        mut flags: Flags,
        implementation: Implementation,
    ) -> Self {
        let bytes = text.as_bytes();
        let namespace = match bytes {
            [b'f', b'n', b':', ..] => Namespace::Fn,
            [b'm', b'a', b't', b'h', b':', ..] => Namespace::Math,
            [b'm', b'a', b'p', b':', ..] => Namespace::Map,
            [b'a', b'r', b'r', b'a', b'y', b':', ..] => Namespace::Array,
            [b'x', b's', b':', ..] => Namespace::Xs,
            _ => panic!("a signature starts with fn:, math:, map:, array: or xs:"),
        };
        let mut at = 0;
        while bytes[at] != b'(' {
            at += 1;
        }
        let local = text.split_at(at).0.split_at(namespace.prefix().len() + 1).1;
        let (mut min_arity, mut max_arity, mut optional, mut context_default) = (0, 0, false, None);
        while at < bytes.len() {
            match bytes.split_at(at).1 {
                [b'$', ..] => {
                    max_arity += 1;
                    min_arity += !optional as usize;
                }
                [b'[', ..] => optional = true,
                [b':', b'=', b' ', first, ..] => {
                    min_arity -= 1;
                    context_default = Some(if *first == b'.' {
                        ContextDefault::Item
                    } else {
                        ContextDefault::String
                    });
                }
                [b'.', b'.', b'.', ..] => max_arity = usize::MAX,
                [b'f', b'u', b'n', b'c', b't', b'i', b'o', b'n', b'(', ..] => {
                    flags = flags.with(Flags::HIGHER_ORDER)
                }
                _ => {}
            }
            at += 1;
        }
        let hash = name_hash(local);
        let signature = OnceLock::new();
        Self {
            text,
            namespace,
            local,
            hash,
            min_arity,
            max_arity,
            context_default,
            flags,
            intrinsic: None,
            implementation,
            signature,
        }
    }

    pub(crate) const fn known_as(mut self, intrinsic: Intrinsic) -> Self {
        self.intrinsic = Some(intrinsic);
        self
    }

    pub fn namespace(&self) -> Namespace {
        self.namespace
    }

    pub fn local(&self) -> &'static str {
        self.local
    }

    pub fn name(&self) -> QName {
        QName::new(self.namespace.uri(), self.namespace.prefix(), self.local)
    }

    #[inline]
    pub fn intrinsic(&self) -> Option<Intrinsic> {
        self.intrinsic
    }

    #[inline]
    pub fn is(&self, intrinsic: Intrinsic) -> bool {
        self.intrinsic == Some(intrinsic)
    }

    /// The numbers of arguments that a call may have.
    pub fn arities(&self) -> RangeInclusive<usize> {
        self.min_arity..=self.max_arity
    }

    /// The signature as declared, for messages.
    pub fn signature_text(&self) -> &'static str {
        self.text
    }

    /// The type of the parameter at `index`; the last one repeats.
    pub fn parameter(&self, index: usize) -> &SequenceType {
        let parameters = &self.signature().params;
        &parameters[index.min(parameters.len() - 1)]
    }

    pub fn result(&self) -> &SequenceType {
        &self.signature().result
    }

    pub fn has(&self, flag: Flags) -> bool {
        self.flags.contains(flag)
    }

    /// The argument that a call with `arity` arguments leaves to the context item, if any.
    pub fn context_default(&self, arity: usize) -> Option<ContextDefault> {
        self.context_default.filter(|_| arity < self.max_arity)
    }

    /// What a call with `arity` arguments reads of its focus.
    pub fn focus_use(&self, arity: usize) -> FocusUse {
        FocusUse {
            item: self.has(Flags::FOCUS) || self.context_default(arity).is_some(),
            position: self.has(Flags::POSITION),
            size: self.has(Flags::SIZE),
        }
    }

    pub fn as_textual(&self) -> Option<Textual> {
        if let Implementation::Text(implementation) = self.implementation {
            Some(implementation)
        } else {
            None
        }
    }

    /// As `call`, for a caller that has no further use for the arguments.
    pub fn call_consuming(
        &self,
        cx: &mut dyn CallContext,
        arguments: &mut [Sequence],
    ) -> Result<Sequence> {
        let Implementation::InPlace(implementation) = self.implementation else {
            return self.call(cx, arguments);
        };
        for (index, argument) in arguments.iter_mut().enumerate() {
            *argument = self.convert(index, std::mem::take(argument))?;
        }
        implementation(cx, arguments)
    }

    /// Applies the function conversion rules to the arguments, and calls the function.
    pub fn call(&self, cx: &mut dyn CallContext, arguments: &[Sequence]) -> Result<Sequence> {
        let implementation =
            |cx: &mut dyn CallContext, arguments: &[Sequence]| match self.implementation {
                Implementation::Reading(implementation) => implementation(cx, arguments),
                Implementation::InPlace(implementation) => {
                    implementation(cx, &mut arguments.iter().cloned().collect::<SmallVec<[_; 4]>>())
                }
                Implementation::Text(implementation) => {
                    let mut result = Sequence::empty();
                    implementation(cx, &TextArguments::of(arguments), &mut result).map(|()| result)
                }
            };
        let default = self.context_default(arguments.len());
        let parameters = &self.signature().params;
        let is_ready = |(argument, ty): (&Sequence, &SequenceType)| ty.accepts_unchanged(argument);
        if default.is_none()
            && arguments.len() <= parameters.len()
            && arguments.iter().zip(parameters).all(is_ready)
        {
            return implementation(cx, arguments);
        }
        let mut converted = SmallVec::<[Sequence; 3]>::new();
        for argument in arguments {
            converted.push(self.convert(converted.len(), argument.clone())?);
        }
        if let Some(default) = default {
            let argument = match default {
                ContextDefault::Item => cx.focus().value()?.clone(),
                ContextDefault::String => Atomic::string(cx.focus().item()?.string_value()?).into(),
            };
            converted.push(self.convert(converted.len(), argument)?);
        }
        implementation(cx, &converted)
    }

    fn convert(&self, index: usize, argument: Sequence) -> Result<Sequence> {
        self.parameter(index).coerce(argument).map_err(|error| match error.is("XPTY0004") {
            true => Error::new(
                "XPTY0004",
                format!("argument {} of {self}(): {}", index + 1, error.message()),
            ),
            false => error,
        })
    }

    fn signature(&self) -> &Signature {
        self.signature.get_or_init(|| signature::parse(self.text))
    }
}

/// The name as a query would write it.
impl fmt::Display for Builtin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.namespace {
            Namespace::Fn => f.write_str(self.local),
            other => write!(f, "{}:{}", other.prefix(), self.local),
        }
    }
}

impl fmt::Debug for Builtin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl PartialEq for Builtin {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self, other)
    }
}

impl Eq for Builtin {}

/// FNV-1a, so that a look-up compares one integer for each function that it passes over.
pub(crate) const fn name_hash(name: &str) -> u32 {
    let (mut hash, mut at) = (0x811c_9dc5_u32, 0);
    while at < name.len() {
        hash = (hash ^ name.as_bytes()[at] as u32).wrapping_mul(0x0100_0193);
        at += 1;
    }
    hash
}
