//! Functions from a few strings and numbers to strings, integers or a boolean. Each is written once, on borrowed
//! text, and so serves the evaluator's items and the executor's columns alike.

use twigdb_atomic::{Atomic, Collation, Result};
use twigdb_model::{CallContext, Item, Sequence};

use crate::arguments::named_collation;

pub const MOST_TEXT_ARGUMENTS: usize = 4;

pub type Textual = fn(&mut dyn CallContext, &TextArguments<'_>, &mut dyn Values) -> Result<()>;

/// An empty or absent string reads as "".
#[derive(Default)]
pub struct TextArguments<'t> {
    pub len: usize,
    pub strings: [&'t str; MOST_TEXT_ARGUMENTS],
    pub numbers: [f64; MOST_TEXT_ARGUMENTS],
}

/// Takes the items of a result, which are all of one type.
pub trait Values {
    fn string(&mut self, text: &str) -> Result<()>;
    fn integer(&mut self, value: i64) -> Result<()>;
    fn boolean(&mut self, value: bool) -> Result<()>;
}

impl<'t> TextArguments<'t> {
    pub(crate) fn of(arguments: &'t [Sequence]) -> Self {
        let mut own = Self { len: arguments.len(), ..Self::default() };
        for (index, argument) in arguments.iter().enumerate() {
            match argument.single().and_then(Item::as_atomic) {
                Some(Atomic::Double(number)) => own.numbers[index] = *number,
                value => own.strings[index] = value.and_then(Atomic::as_str).unwrap_or_default(),
            }
        }
        own
    }

    /// The collation that the argument names, or the default one if there is no such argument.
    pub(crate) fn collation(&self, index: usize, cx: &dyn CallContext) -> Result<Collation> {
        named_collation((index < self.len).then_some(self.strings[index]), cx)
    }
}

impl Values for Sequence {
    fn string(&mut self, text: &str) -> Result<()> {
        self.append(text.into())
    }

    fn integer(&mut self, value: i64) -> Result<()> {
        self.append(value.into())
    }

    fn boolean(&mut self, value: bool) -> Result<()> {
        self.append(value.into())
    }
}
