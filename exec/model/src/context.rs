//! What a built-in function may ask of the query that calls it.

use foldhash::HashMap;
use twigdb_atomic::{Collation, DateTime, DecimalFormat, Error, QName, Result, Str, Timezone, ns};

use crate::{Construction, Function, Item, Namespace, Node, Resources, Sequence};

pub trait CallContext {
    fn focus(&self) -> &Focus;

    /// The static context of the module that holds the call.
    fn statics(&self) -> &StaticContext;

    /// The same instant throughout a run, in the implicit timezone.
    fn now(&self) -> DateTime;

    fn timezone(&self) -> Timezone;

    fn resources(&self) -> &dyn Resources;

    /// Calls a function, a map or an array, converting the arguments, which it takes, and the result.
    fn call(&mut self, function: &Item, arguments: &mut [Sequence]) -> Result<Sequence>;

    fn memos(&mut self) -> &mut NodeMemos;

    /// `fn:function-lookup`.
    fn lookup_function(&mut self, name: &QName, arity: usize) -> Result<Option<Function>>;

    /// Fails if the query was cancelled or is out of time. Cheap enough for every turn of a loop.
    fn check_cancelled(&mut self) -> Result<()>;
}

/// What functions on nodes remember between calls, so that a loop over them is not quadratic.
#[derive(Default)]
pub struct NodeMemos {
    /// For `fn:id`: a few documents, each with the elements that its IDs were found to name.
    pub ids: Vec<(Node, HashMap<Str, Option<Node>>)>,
    /// For `fn:path`: the position of a node among its like siblings.
    pub positions: HashMap<Node, u64>,
    /// For `fn:lang`: the last node's ancestors, outermost first, each with the language in force there.
    pub languages: Vec<(Node, Option<Str>)>,
}

#[derive(Clone, Debug, Default)]
pub struct Focus {
    /// Empty when the focus is absent. Only the initial focus holds several items: the documents
    /// of a database.
    pub item: Sequence,
    pub position: usize,
    pub size: usize,
}

impl Focus {
    pub const fn absent() -> Focus {
        Focus { item: Sequence::empty(), position: 0, size: 0 }
    }

    #[inline]
    pub fn new(item: impl Into<Item>, position: usize, size: usize) -> Focus {
        Focus { item: Sequence::one(item), position, size }
    }

    /// The value of `.`.
    #[inline]
    pub fn value(&self) -> Result<&Sequence> {
        if self.item.is_empty() {
            return Err(Error::new("XPDY0002", "there is no context item here"));
        }
        Ok(&self.item)
    }

    pub fn item(&self) -> Result<&Item> {
        self.value()?.single().ok_or_else(|| {
            let count = self.item.len();
            Error::new("XPTY0004", format!("the context is {count} documents, not one item"))
        })
    }

    /// The context item, for a function that needs it to be a node.
    pub fn node(&self) -> Result<&Node> {
        let item = self.item()?;
        item.as_node().ok_or_else(|| {
            Error::new("XPTY0004", format!("the context item is {}, not a node", item.type_name()))
        })
    }

    pub fn position(&self) -> Result<usize> {
        self.value().map(|_| self.position)
    }

    pub fn size(&self) -> Result<usize> {
        self.value().map(|_| self.size)
    }
}

/// The part of a module's static context that is still needed while the query runs.
#[derive(Clone, Debug, Default)]
pub struct StaticContext {
    pub base_uri: Option<Str>,
    pub default_collation: Collation,
    /// A later binding hides an earlier one. The prefix "" is the default element namespace.
    pub namespaces: Vec<Namespace>,
    /// The format without a name is the default one.
    pub decimal_formats: Vec<(Option<QName>, DecimalFormat)>,
    pub construction: Construction,
}

impl StaticContext {
    pub fn namespace(&self, prefix: &str) -> Option<&str> {
        if prefix == "xml" {
            return Some(ns::XML);
        }
        let (_, uri) = self.namespaces.iter().rev().find(|(bound, _)| bound == prefix)?;
        (!uri.is_empty()).then_some(uri)
    }

    /// `None` for a name that was not declared; there is always a default format.
    pub fn decimal_format(&self, name: Option<&QName>) -> Option<DecimalFormat> {
        let declared = self.decimal_formats.iter().find(|(held, _)| held.as_ref() == name);
        declared.map(|(_, format)| format.clone()).or(name.is_none().then(DecimalFormat::default))
    }
}
