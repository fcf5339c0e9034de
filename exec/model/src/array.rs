//! Immutable arrays. A changed copy shares its structure with the original, so that building one
//! with `array:append` in a fold, or taking it apart with `array:tail`, is not quadratic.

use std::fmt;
use std::ops::Range;
use std::sync::OnceLock;

use smallvec::SmallVec;
use triomphe::Arc;
use twigdb_atomic::{Error, Result};

use crate::slots::Slots;
use crate::stack::Nested;
use crate::{Sequence, SequenceType, with_stack};

#[derive(Clone)]
pub struct Array {
    members: Arc<Members>,
    window: Range<usize>,
}

#[derive(Clone, Default)]
struct Members {
    slots: Slots<Nested>,
    /// A type that all of them have, so that a function need not check them again at each call.
    known_type: OnceLock<std::sync::Arc<SequenceType>>,
}

impl Array {
    pub fn len(&self) -> usize {
        self.window.len()
    }

    pub fn is_empty(&self) -> bool {
        self.window.is_empty()
    }

    /// The member at an index counted from 0.
    pub fn get(&self, index: usize) -> Option<&Sequence> {
        (index < self.len()).then(|| &self.members.slots[self.window.start + index].0)
    }

    /// The member at a position counted from 1, as a query names it.
    pub fn member(&self, position: i64) -> Result<&Sequence> {
        Ok(&self.members.slots[self.window.start + self.index_of(position)?].0)
    }

    /// Turns a position counted from 1 into an index, or raises FOAY0001.
    pub fn index_of(&self, position: i64) -> Result<usize> {
        match usize::try_from(position) {
            Ok(position) if (1..=self.len()).contains(&position) => Ok(position - 1),
            _ => {
                let message = format!("an array of {} has no member {position}", self.len());
                Err(Error::new("FOAY0001", message))
            }
        }
    }

    pub fn iter(&self) -> impl DoubleEndedIterator<Item = &Sequence> + ExactSizeIterator + Clone {
        self.window.clone().map(|index| &self.members.slots[index].0)
    }

    /// The members at indexes `range`, counted from 0 and cut to those that exist.
    pub fn slice(&self, range: Range<usize>) -> Array {
        let end = range.end.min(self.len());
        let start = range.start.min(end);
        let window = self.window.start + start..self.window.start + end;
        Array { members: self.members.clone(), window }
    }

    /// Adds a member at the end. Clones of this array do not change.
    pub fn push(&mut self, member: Sequence) {
        self.set(self.window.end, member);
        self.window.end += 1;
    }

    /// Replaces the member at a position counted from 1. Clones of this array do not change.
    pub fn put(&mut self, position: i64, member: Sequence) -> Result<()> {
        self.set(self.window.start + self.index_of(position)?, member);
        Ok(())
    }

    fn set(&mut self, index: usize, member: Sequence) {
        let members = Arc::make_mut(&mut self.members);
        if members.known_type.get().is_some_and(|ty| !ty.matches(&member)) {
            members.known_type.take();
        }
        members.slots.put(index, Nested(member));
    }

    pub(crate) fn all_match(&self, ty: &std::sync::Arc<SequenceType>) -> bool {
        if self.members.known_type.get() == Some(ty) {
            return true;
        }
        let matches = with_stack(|| self.iter().all(|member| ty.matches(member)));
        if matches && self.len() == self.members.slots.len() {
            self.members.known_type.get_or_init(|| ty.clone());
        }
        matches
    }

    pub(crate) fn release(&self) {
        if self.members.slots.release() {
            self.members.slots.iter().for_each(|member| member.0.release());
        }
    }
}

impl Default for Array {
    fn default() -> Array {
        Array { members: Arc::default(), window: 0..0 }
    }
}

impl FromIterator<Sequence> for Array {
    fn from_iter<I: IntoIterator<Item = Sequence>>(members: I) -> Array {
        let slots = Slots::from(members.into_iter().map(Nested).collect::<SmallVec<_>>());
        Array {
            window: 0..slots.len(),
            members: Arc::new(Members { slots, known_type: OnceLock::new() }),
        }
    }
}

impl From<Vec<Sequence>> for Array {
    fn from(members: Vec<Sequence>) -> Array {
        members.into_iter().collect()
    }
}

impl fmt::Debug for Array {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("array ")?;
        out.debug_list().entries(self.iter()).finish()
    }
}
