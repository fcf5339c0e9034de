//! Immutable sequences. Cloning and slicing take constant time, none or one item needs no
//! allocation, and a range of integers is never written out unless it has to be.

use std::borrow::Cow;
use std::fmt;
use std::ops::Range;

use triomphe::Arc;
use twigdb_atomic::{Atomic, Error, QName, Result, Str, memory};

use crate::buffer::Buffer;
use crate::{Array, Function, Item, ItemType, Map, Node, with_stack};

/// Ranges longer than this can be counted, sliced and iterated, but not copied into memory.
const LONGEST_WRITTEN_RANGE: usize = 1 << 27;

#[derive(Clone, Default)]
pub struct Sequence(Repr);

/// `Many` and `Integers` hold at least two items.
#[derive(Clone, Default)]
enum Repr {
    #[default]
    Empty,
    One(Item),
    Many(Arc<Buffer>, Range<usize>),
    Integers {
        first: i64,
        len: usize,
    },
}

impl Sequence {
    pub const fn empty() -> Sequence {
        Sequence(Repr::Empty)
    }

    #[inline]
    pub fn one(item: impl Into<Item>) -> Sequence {
        Sequence(Repr::One(item.into()))
    }

    /// `first to last`.
    pub fn range(first: i64, last: i64) -> Result<Sequence> {
        if first > last {
            return Ok(Sequence::empty());
        }
        let len = last.checked_sub(first).and_then(|gap| gap.checked_add(1));
        match len.and_then(|len| usize::try_from(len).ok()) {
            Some(len) => Ok(Sequence::integers(first, len)),
            None => Err(Error::new("XPDY0130", "the range has too many items")),
        }
    }

    fn integers(first: i64, len: usize) -> Sequence {
        match len {
            0 => Sequence::empty(),
            1 => Sequence::one(Atomic::integer(first)),
            _ => Sequence(Repr::Integers { first, len }),
        }
    }

    /// The first and last integer, if this is a range that has not been written out.
    pub fn as_range(&self) -> Option<(i64, i64)> {
        match self.0 {
            Repr::Integers { first, len } => Some((first, first + (len - 1) as i64)),
            _ => None,
        }
    }

    #[inline]
    pub fn len(&self) -> usize {
        match &self.0 {
            Repr::Empty => 0,
            Repr::One(_) => 1,
            Repr::Many(_, range) => range.len(),
            Repr::Integers { len, .. } => *len,
        }
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        matches!(self.0, Repr::Empty)
    }

    /// The item, if there is exactly one.
    #[inline]
    pub fn single(&self) -> Option<&Item> {
        if let Repr::One(item) = &self.0 { Some(item) } else { None }
    }

    /// The item at a position counted from 0.
    #[inline]
    pub fn get(&self, index: usize) -> Option<Item> {
        match self.0 {
            Repr::Integers { first, len } => {
                (index < len).then(|| Atomic::integer(first + index as i64).into())
            }
            _ => self.as_slice()?.get(index).cloned(),
        }
    }

    pub fn first(&self) -> Option<Item> {
        self.get(0)
    }

    /// The items in place; `None` only for a range of integers.
    #[inline]
    pub fn as_slice(&self) -> Option<&[Item]> {
        match &self.0 {
            Repr::Empty => Some(&[]),
            Repr::One(item) => Some(std::slice::from_ref(item)),
            Repr::Many(items, range) => Some(items.get(range.clone())),
            Repr::Integers { .. } => None,
        }
    }

    /// The items as a slice, which writes a range out.
    pub fn items(&self) -> Result<Cow<'_, [Item]>> {
        match self.as_slice() {
            Some(items) => Ok(Cow::Borrowed(items)),
            None => self.to_vec().map(Cow::Owned),
        }
    }

    #[inline]
    pub fn iter(&self) -> Items<&Sequence> {
        Items { sequence: self, left: 0..self.len() }
    }

    /// The items at positions `range`, counted from 0 and cut to those that exist.
    pub fn slice(&self, range: Range<usize>) -> Sequence {
        let end = range.end.min(self.len());
        let start = range.start.min(end);
        match (&self.0, end - start) {
            (_, 0) => Sequence::empty(),
            (Repr::Integers { first, .. }, len) => Sequence::integers(first + start as i64, len),
            (Repr::Many(items, whole), 2..) => {
                Sequence(Repr::Many(items.clone(), whole.start + start..whole.start + end))
            }
            _ => self.get(start).into(),
        }
    }

    pub fn to_vec(&self) -> Result<Vec<Item>> {
        let mut items = Vec::new();
        self.append_to(&mut items)?;
        Ok(items)
    }

    /// Like `to_vec`, but takes the buffer over when nothing else shares it.
    pub fn into_vec(self) -> Result<Vec<Item>> {
        match self.0 {
            Repr::One(item) => Ok(vec![item]),
            Repr::Many(mut buffer, range) => match Arc::get_mut(&mut buffer).map(Buffer::own) {
                Some(items) if items.len() == range.len() => Ok(std::mem::take(items)),
                _ => Sequence(Repr::Many(buffer, range)).to_vec(),
            },
            other => Sequence(other).to_vec(),
        }
    }

    /// Adds `other` at the end. The longer of the two grows in place; if it is shared, only at its end, and only
    /// for the first of those that share it.
    #[inline]
    pub fn append(&mut self, other: Sequence) -> Result<()> {
        if self.is_empty() {
            *self = other;
        } else if !other.is_empty() {
            self.append_items(other)?;
        }
        Ok(())
    }

    fn append_items(&mut self, mut other: Sequence) -> Result<()> {
        if other.len() > 4 * self.len()
            && let (Some(front), Repr::Many(buffer, range)) = (self.as_slice(), &mut other.0)
            && let Some(buffer) = Arc::get_mut(buffer)
        {
            buffer.prepend(range, front);
            *self = other;
            return Ok(());
        }
        if let Repr::Many(buffer, range) = &mut self.0
            && let Some(buffer) = Arc::get_mut(buffer)
        {
            buffer.end_at(range);
            buffer.grow(other.len(), |items| other.move_to(items))?;
            range.end = buffer.own().len();
            return Ok(());
        }
        if let (Repr::Many(buffer, range), Some(more)) = (&mut self.0, other.as_slice())
            && buffer.extend_shared(range, more)
        {
            return Ok(());
        }
        let mut items = Vec::new();
        if self.as_range().is_none() {
            memory::reserve(&mut items, self.len() + self.len() / 2 + 3)?;
        }
        std::mem::take(self).move_to(&mut items)?;
        other.move_to(&mut items)?;
        *self = items.into();
        Ok(())
    }

    #[inline]
    fn move_to(self, out: &mut Vec<Item>) -> Result<()> {
        self.reserve_in(out)?;
        match self.0 {
            Repr::One(item) => out.push(item),
            other => Sequence(other).append_to(out)?,
        }
        Ok(())
    }

    /// The item, if there is exactly one, for a caller that changes it.
    #[inline]
    pub fn single_mut(&mut self) -> Option<&mut Item> {
        if let Repr::One(item) = &mut self.0 { Some(item) } else { None }
    }

    #[inline]
    pub(crate) fn all_match(&self, ty: &ItemType) -> bool {
        match &self.0 {
            Repr::Empty => true,
            Repr::One(item) => ty.matches(item),
            Repr::Many(buffer, range) => buffer.all_match(range.clone(), ty),
            Repr::Integers { first, .. } => ty.matches(&(*first).into()),
        }
    }

    pub fn append_to(&self, out: &mut Vec<Item>) -> Result<()> {
        self.reserve_in(out)?;
        match self.as_slice() {
            Some(items) => out.extend_from_slice(items),
            None => out.extend(self),
        }
        Ok(())
    }

    fn reserve_in<T>(&self, out: &mut Vec<T>) -> Result<()> {
        if self.as_range().is_some() && self.len() > LONGEST_WRITTEN_RANGE {
            let count = out.len().saturating_add(self.len());
            return Err(Error::new(
                "XPDY0130",
                format!("a sequence of {count} items does not fit in memory"),
            ));
        }
        memory::reserve(out, self.len())
    }

    /// See [`Item::release`].
    pub(crate) fn release(&self) {
        match &self.0 {
            Repr::One(item) => item.release(),
            Repr::Many(buffer, range) if buffer.charge.release() => {
                buffer.get(range.clone()).iter().for_each(Item::release)
            }
            _ => {}
        }
    }

    /// `fn:data`: a sequence of atomic values.
    pub fn atomize(&self) -> Result<Sequence> {
        match self.as_slice() {
            Some([Item::Node(node)]) => Ok(node.typed_value()?.into()),
            Some(items) if items.iter().any(|item| item.as_atomic().is_none()) => {
                Ok(self.atomics()?.into_iter().collect())
            }
            _ => Ok(self.clone()),
        }
    }

    /// The atomized values.
    pub fn atomics(&self) -> Result<Vec<Atomic>> {
        let mut values = Vec::new();
        self.atomize_into(&mut values)?;
        Ok(values)
    }

    pub fn atomize_into(&self, out: &mut Vec<Atomic>) -> Result<()> {
        self.reserve_in(out)?;
        match self.as_slice() {
            Some(items) => items.iter().try_for_each(|item| item.atomize_into(out)),
            None => self.iter().try_for_each(|item| item.atomize_into(out)),
        }
    }

    /// Atomizes a value that must give at most one atomic value.
    #[inline]
    pub fn atomize_optional(&self) -> Result<Option<Atomic>> {
        match &self.0 {
            Repr::Empty => Ok(None),
            Repr::One(Item::Atomic(value)) => Ok(Some(value.clone())),
            Repr::One(Item::Node(node)) => node.typed_value().map(Some),
            _ => match self.atomize()?.0 {
                Repr::Empty => Ok(None),
                Repr::One(Item::Atomic(value)) => Ok(Some(value)),
                several => {
                    let count = Sequence(several).len();
                    let message = format!("expected at most one value, found {count}");
                    Err(Error::new("XPTY0004", message))
                }
            },
        }
    }

    #[inline]
    pub fn effective_boolean(&self) -> Result<bool> {
        let truth = match self.as_slice() {
            Some([]) => Some(false),
            Some([Item::Node(_), ..]) => Some(true),
            Some([Item::Atomic(value)]) => value.effective_boolean(),
            _ => None,
        };
        truth.ok_or_else(|| {
            Error::new("FORG0006", format!("{} is neither true nor false", self.type_name()))
        })
    }

    /// `array:flatten`: replaces arrays by their members, at any depth.
    pub fn flatten_into(&self, out: &mut Vec<Item>) -> Result<()> {
        let Some(items) = self.as_slice() else { return self.append_to(out) };
        for item in items {
            match item {
                Item::Array(array) => {
                    array.iter().try_for_each(|member| with_stack(|| member.flatten_into(out)))?
                }
                _ => memory::reserve(out, 1).map(|()| out.push(item.clone()))?,
            }
        }
        Ok(())
    }

    /// The value's type as an error message names it.
    pub fn type_name(&self) -> String {
        match (self.first(), self.len()) {
            (None, _) => "an empty sequence".into(),
            (Some(item), 1) => item.type_name(),
            (Some(item), len) => format!("a sequence of {len} items ({}, ...)", item.type_name()),
        }
    }

    /// False when it is plain that dropping this value drops no other sequence.
    pub(crate) fn may_nest(&self) -> bool {
        !matches!(
            self.0,
            Repr::Empty | Repr::Integers { .. } | Repr::One(Item::Atomic(_) | Item::Node(_))
        )
    }
}

/// The items of a sequence, by value.
#[derive(Clone)]
pub struct Items<S> {
    sequence: S,
    left: Range<usize>,
}

impl<S: std::borrow::Borrow<Sequence>> Iterator for Items<S> {
    type Item = Item;

    #[inline]
    fn next(&mut self) -> Option<Item> {
        self.sequence.borrow().get(self.left.next()?)
    }

    fn nth(&mut self, skipped: usize) -> Option<Item> {
        self.sequence.borrow().get(self.left.nth(skipped)?)
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.left.size_hint()
    }
}

impl<S: std::borrow::Borrow<Sequence>> DoubleEndedIterator for Items<S> {
    fn next_back(&mut self) -> Option<Item> {
        self.sequence.borrow().get(self.left.next_back()?)
    }
}

impl<S: std::borrow::Borrow<Sequence>> ExactSizeIterator for Items<S> {}

impl IntoIterator for Sequence {
    type Item = Item;
    type IntoIter = Items<Sequence>;

    fn into_iter(self) -> Items<Sequence> {
        Items { left: 0..self.len(), sequence: self }
    }
}

impl<'a> IntoIterator for &'a Sequence {
    type Item = Item;
    type IntoIter = Items<&'a Sequence>;

    fn into_iter(self) -> Items<&'a Sequence> {
        self.iter()
    }
}

impl From<Vec<Item>> for Sequence {
    fn from(mut items: Vec<Item>) -> Sequence {
        match items.len() {
            0 | 1 => items.pop().into(),
            len => Sequence(Repr::Many(Arc::new(Buffer::of(items)), 0..len)),
        }
    }
}

impl<T: Into<Item>> From<Option<T>> for Sequence {
    #[inline]
    fn from(item: Option<T>) -> Sequence {
        item.map_or(Sequence::empty(), Sequence::one)
    }
}

macro_rules! sequence_from {
    ($($source:ty),*) => {$(
        impl From<$source> for Sequence {
            #[inline]
            fn from(item: $source) -> Sequence {
                Sequence::one(item)
            }
        }
    )*};
}
sequence_from!(Item, Atomic, Node, Map, Array, Function, bool, i64, f64, Str, &str, String, QName);

impl<T: Into<Item>> FromIterator<T> for Sequence {
    fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Sequence {
        items.into_iter().map(Into::into).collect::<Vec<Item>>().into()
    }
}

impl fmt::Debug for Sequence {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.as_range() {
            Some((first, last)) => write!(out, "{first} to {last}"),
            None => with_stack(|| out.debug_list().entries(self).finish()),
        }
    }
}
