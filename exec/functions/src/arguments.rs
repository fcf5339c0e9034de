//! Typed access to arguments that `Builtin::call` has already converted to their declared types.

use twigdb_atomic::{Atomic, Collation, Error, QName, Result, resolve_uri};
use twigdb_model::{Array, CallContext, Item, Map, Node, Sequence};

/// An `optional_` accessor gives `None` for an empty argument and for one that the call left out.
/// The others fail only if the declared signature does not guarantee the value.
pub(crate) trait Arguments {
    fn optional_item(&self, index: usize) -> Option<&Item>;

    /// The items of an argument declared as a sequence of atomic values.
    fn atomics(&self, index: usize) -> impl Iterator<Item = Atomic>;

    fn optional_atomic(&self, index: usize) -> Option<&Atomic> {
        self.optional_item(index)?.as_atomic()
    }

    fn optional_string(&self, index: usize) -> Option<&str> {
        self.optional_atomic(index)?.as_str()
    }

    /// Clamped to `i64`.
    fn optional_integer(&self, index: usize) -> Option<i64> {
        self.optional_atomic(index)?.as_i64()
    }

    fn optional_double(&self, index: usize) -> Option<f64> {
        self.optional_atomic(index)?.as_f64()
    }

    fn optional_qname(&self, index: usize) -> Option<&QName> {
        match self.optional_atomic(index)? {
            Atomic::QName(name) => Some(name),
            _ => None,
        }
    }

    fn optional_node(&self, index: usize) -> Option<&Node> {
        self.optional_item(index)?.as_node()
    }

    /// An empty or absent argument reads as "".
    fn string(&self, index: usize) -> &str {
        self.optional_string(index).unwrap_or_default()
    }

    fn item(&self, index: usize) -> Result<&Item> {
        required(self.optional_item(index), index)
    }

    fn atomic(&self, index: usize) -> Result<&Atomic> {
        required(self.optional_atomic(index), index)
    }

    fn integer(&self, index: usize) -> Result<i64> {
        required(self.optional_integer(index), index)
    }

    fn double(&self, index: usize) -> Result<f64> {
        required(self.optional_double(index), index)
    }

    fn qname(&self, index: usize) -> Result<&QName> {
        required(self.optional_qname(index), index)
    }

    fn node(&self, index: usize) -> Result<&Node> {
        required(self.optional_node(index), index)
    }

    fn map(&self, index: usize) -> Result<&Map> {
        required(self.optional_item(index).and_then(Item::as_map), index)
    }

    fn array(&self, index: usize) -> Result<&Array> {
        required(self.optional_item(index).and_then(Item::as_array), index)
    }

    /// The collation that the argument names, or the default one if there is no such argument.
    fn collation(&self, index: usize, cx: &dyn CallContext) -> Result<Collation> {
        named_collation(self.optional_string(index), cx)
    }
}

impl Arguments for [Sequence] {
    #[inline]
    fn optional_item(&self, index: usize) -> Option<&Item> {
        self.get(index)?.single()
    }

    fn atomics(&self, index: usize) -> impl Iterator<Item = Atomic> {
        self[index].iter().filter_map(|item| match item {
            Item::Atomic(value) => Some(value),
            _ => None,
        })
    }
}

fn required<T>(value: Option<T>, index: usize) -> Result<T> {
    value.ok_or_else(|| {
        Error::new("XPTY0004", format!("argument {} does not have its declared type", index + 1))
    })
}

/// A length or a position as an `xs:integer`.
pub(crate) fn integer_from(count: usize) -> Result<Sequence> {
    match i64::try_from(count) {
        Ok(count) => Ok(Sequence::one(Atomic::integer(count))),
        Err(_) => Atomic::from_i128(count as i128).map(Sequence::one),
    }
}

pub(crate) fn named_collation(uri: Option<&str>, cx: &dyn CallContext) -> Result<Collation> {
    let Some(uri) = uri else {
        return Ok(cx.statics().default_collation);
    };
    let as_relative =
        || Collation::from_uri(&resolve_uri(uri, cx.statics().base_uri.as_deref()?).ok()?);
    Collation::from_uri(uri)
        .or_else(as_relative)
        .ok_or_else(|| Error::new("FOCH0002", format!("the collation \"{uri}\" is not supported")))
}
