//! The conditions on a pattern node, applied to a batch of candidates.

use twigdb_storage::{Pre, Result};

use crate::access::state::{MatchState, retain_marked};
use crate::access::values::ValueFilter;
use crate::joins::structural::{self, Join};

pub(crate) enum Condition {
    Value(ValueFilter),
    /// A semi-join, or an anti-join if not `wanted`.
    Branch {
        join: Box<Join>,
        wanted: bool,
    },
    /// EVERY is an anti-join with the nodes that fail.
    Not(Filter),
}

#[derive(Default)]
pub(crate) struct Filter {
    pub conditions: Vec<Condition>,
    marks: Vec<bool>,
    passing: Vec<Pre>,
}

impl Filter {
    pub fn new(conditions: Vec<Condition>) -> Self {
        Self { conditions, ..Self::default() }
    }

    pub fn is_empty(&self) -> bool {
        self.conditions.is_empty()
    }

    /// Keeps those of the sorted, distinct nodes that meet every condition.
    pub fn retain(&mut self, state: &mut MatchState, nodes: &mut Vec<Pre>) -> Result<()> {
        for condition in &mut self.conditions {
            if nodes.is_empty() {
                break;
            }
            match condition {
                Condition::Value(values) => values.retain(state, nodes)?,
                Condition::Branch { join, wanted } => {
                    structural::semi(std::slice::from_mut(join), state, nodes, &mut self.marks)?;
                    retain_marked(nodes, &self.marks, *wanted);
                }
                Condition::Not(inner) => {
                    self.passing.clone_from(nodes);
                    inner.retain(state, &mut self.passing)?;
                    let mut passing = self.passing.iter().peekable();
                    nodes.retain(|node| passing.next_if_eq(&node).is_none());
                }
            }
        }
        Ok(())
    }
}
