//! Immutable arrays. A changed copy shares its structure with the original, so that building one
//! with `array:append` in a fold, or taking it apart with `array:tail`, is not quadratic.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use twigdb_atomic::{Error, Result};

use crate::Sequence;
use crate::slots::Slots;
use crate::stack::Nested;

#[derive(Clone)]
pub struct Array {
    members: Arc<Slots<Nested>>,
    window: Range<usize>,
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
        (index < self.len()).then(|| &self.members[self.window.start + index].0)
    }

    /// The member at a position counted from 1, as a query names it.
    pub fn member(&self, position: i64) -> Result<&Sequence> {
        Ok(&self.members[self.window.start + self.index_of(position)?].0)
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
        self.window.clone().map(|index| &self.members[index].0)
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
        let members = Arc::make_mut(&mut self.members);
        if self.window.end == members.len() {
            members.push(Nested(member));
        } else {
            members.set(self.window.end, Nested(member));
        }
        self.window.end += 1;
    }

    /// Replaces the member at a position counted from 1. Clones of this array do not change.
    pub fn put(&mut self, position: i64, member: Sequence) -> Result<()> {
        let index = self.window.start + self.index_of(position)?;
        Arc::make_mut(&mut self.members).set(index, Nested(member));
        Ok(())
    }
}

impl Default for Array {
    fn default() -> Array {
        Array { members: Arc::new(Slots::default()), window: 0..0 }
    }
}

impl FromIterator<Sequence> for Array {
    fn from_iter<I: IntoIterator<Item = Sequence>>(members: I) -> Array {
        let members: Slots<Nested> = members.into_iter().map(Nested).collect();
        Array { window: 0..members.len(), members: Arc::new(members) }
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
