//! Finds the tightest constraints that a set of documents obeys.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use crate::constraints::{Alternatives, Budget, ElementConstraints};
use crate::labels::Naming;
use crate::tally::{Counts, Tally};
use crate::{Bounds, Constraints, Label, Labels, Observer, Result};

#[derive(Default)]
struct Seen {
    children: Alternatives,
    descendants: Alternatives,
    between: BTreeMap<Label, Vec<Label>>,
}

pub struct Survey {
    labels: Labels,
    tally: Tally<()>,
    elements: BTreeMap<Label, Seen>,
    budget: Budget,
}

impl Default for Survey {
    fn default() -> Self {
        let (elements, budget) = Default::default();
        Self { labels: Labels::new(Naming::Expanded), tally: Tally::new(), elements, budget }
    }
}

impl Survey {
    pub fn finish(self) -> Constraints {
        let settle = |(label, seen): (Label, Seen)| {
            let (children, descendants) = (seen.children.finish(), seen.descendants.finish());
            (
                label,
                ElementConstraints { children, descendants, between: seen.between, open: false },
            )
        };
        Constraints {
            labels: self.labels,
            elements: self.elements.into_iter().map(settle).collect(),
        }
    }
}

impl Observer for Survey {
    type Place = ();

    fn labels(&mut self) -> &mut Labels {
        &mut self.labels
    }

    fn start_element(&mut self, label: Label, (): ()) -> Result<()> {
        if !self.tally.start(label, ()) {
            return Ok(());
        }
        let ancestors = self.tally.ancestors();
        for (nearer, ancestor) in ancestors.iter().enumerate() {
            let passed = &ancestors[..nearer];
            match self.elements.entry(*ancestor).or_default().between.entry(label) {
                Entry::Occupied(names) => names.into_mut().retain(|name| passed.contains(name)),
                Entry::Vacant(names) => {
                    self.budget.spend(nearer)?;
                    names.insert(passed.to_vec()).sort_unstable();
                }
            }
        }
        Ok(())
    }

    fn attribute(&mut self, label: Label) {
        self.tally.count_child(label);
    }

    fn end_element(&mut self) -> Result<()> {
        let Some(element) = self.tally.end() else { return Ok(()) };
        let exact =
            |counts: Counts| counts.into_iter().map(|(label, n)| (label, Bounds::exactly(n)));
        let seen = self.elements.entry(element.label).or_default();
        let children = seen.children.add(exact(element.children));
        self.budget.spend(children.max(seen.descendants.add(exact(element.descendants))))
    }
}
