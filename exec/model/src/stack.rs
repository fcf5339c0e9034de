//! Recursion whose depth the user decides.

use crate::Sequence;

const RED_ZONE: usize = 256 << 10;
const NEW_STACK: usize = 4 << 20;

/// Runs `work`, on a new stack segment if the current one is nearly full. Wrap each level of a
/// recursion over nested maps and arrays in it.
#[inline]
pub fn with_stack<T>(work: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(RED_ZONE, NEW_STACK, work)
}

/// A value inside a map or an array. Dropping it recurses as deep as the nesting goes.
#[derive(Clone, Default)]
pub(crate) struct Nested(pub Sequence);

impl Drop for Nested {
    fn drop(&mut self) {
        if self.0.may_nest() {
            with_stack(|| drop(std::mem::take(&mut self.0)));
        }
    }
}
