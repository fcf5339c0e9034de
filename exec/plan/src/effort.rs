//! The planner's budget. Each rewrite is bounded by itself; this bounds what they do together.

use std::cell::Cell;

/// About as many visits to an operator as take ten milliseconds.
const FOR_ANY_QUERY: usize = 1 << 20;
const FOR_EACH_EXPRESSION: usize = 256;
const BETWEEN_INTERRUPTS: usize = 1 << 14;

/// Counts visits to operators. Once it is spent, what is not lowered yet is left to the navigational evaluator, and
/// what is lowered runs as written.
pub struct Effort<'a> {
    allowed: Cell<usize>,
    used: Cell<usize>,
    is_interrupted: &'a dyn Fn() -> bool,
}

impl<'a> Effort<'a> {
    pub fn new(is_interrupted: &'a dyn Fn() -> bool) -> Self {
        Self { allowed: Cell::new(FOR_ANY_QUERY), used: Cell::new(0), is_interrupted }
    }

    /// Notes one more expression of the query, so that the budget is linear in its size.
    pub fn earn(&self) {
        if !self.is_spent() {
            self.allowed.set(self.allowed.get() + FOR_EACH_EXPRESSION);
        }
    }

    pub fn spend(&self, visits: usize) {
        let before = self.used.replace(self.used.get().saturating_add(visits));
        if before / BETWEEN_INTERRUPTS != self.used.get() / BETWEEN_INTERRUPTS
            && (self.is_interrupted)()
        {
            self.allowed.set(0);
        }
    }

    pub fn is_spent(&self) -> bool {
        self.used.get() > self.allowed.get()
    }
}
