//! The ancestors of one context after another, climbing only as far as the previous context's.

use twigdb_storage::{Pre, Result};

use crate::node_test::PathFilter;
use crate::run::Run;

pub(super) struct Lineage {
    pub test: PathFilter,
    /// The latest context and its ancestors, from the top down.
    chain: Vec<Pre>,
    /// Those of them that pass the test.
    passing: Vec<Pre>,
    climbed: Vec<Pre>,
}

impl Lineage {
    pub fn new(test: PathFilter) -> Self {
        Self { test, chain: Vec::new(), passing: Vec::new(), climbed: Vec::new() }
    }

    /// The ancestors of `context` that pass the test, in document order.
    pub fn of(&mut self, run: &mut Run, context: Pre, or_self: bool) -> Result<&[Pre]> {
        let mut next = Some(context);
        self.climbed.clear();
        while let Some(node) = next {
            while self.chain.pop_if(|known| *known > node).is_some() {}
            if self.chain.last() == Some(&node) {
                break;
            }
            self.climbed.push(node);
            next = run.parent(node)?;
        }
        if next.is_none() {
            self.chain.clear();
        }
        while self.passing.pop_if(|known| Some(*known) > next).is_some() {}
        for &node in self.climbed.iter().rev() {
            self.chain.push(node);
            if run.passes(&self.test, node)? {
                self.passing.push(node);
            }
        }
        let is_surplus = !or_self && self.passing.last() == Some(&context);
        Ok(&self.passing[..self.passing.len() - usize::from(is_surplus)])
    }
}
