//! Finds where documents break the constraints of a schema.
//!
//! One misplaced element breaks constraints of all its ancestors too. Only the cause is reported:
//! a descendant constraint where nothing further in is broken, and an avoidance constraint where
//! each element on the path is allowed in its parent.

use std::collections::BTreeMap;

use crate::constraints::OccursByLabel;
use crate::tally::{Counts, Tally};
use crate::{Label, Labels, Occurs, Schema};

/// A constraint that does not hold, in words, and the elements that break it.
#[derive(Debug)]
pub struct Breach<P> {
    pub constraint: String,
    pub elements: u64,
    pub first: P,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Rule {
    Declared(Label),
    Child(Label, Label),
    Descendant(Label, Label),
    Through { ancestor: Label, through: Label, descendant: Label },
}

struct Offenders<P> {
    elements: u64,
    first: P,
    /// What they have, for a rule about counts.
    found: Occurs,
}

struct Note<P> {
    place: P,
    /// It, or an ancestor, is not allowed where it is.
    misplaced: bool,
    broken_within: bool,
}

/// Takes elements and attributes in document order. A `P` lets the caller find an element again.
pub struct Check<'s, P> {
    schema: &'s Schema,
    labels: Labels,
    tally: Tally<Note<P>>,
    /// Open elements at or below one that only a wildcard admits.
    ignored: usize,
    /// For each path, the avoidance constraint that it breaks.
    avoided: Vec<Option<Rule>>,
    broken: BTreeMap<Rule, Offenders<P>>,
}

impl<'s, P: Copy> Check<'s, P> {
    pub fn new(schema: &'s Schema) -> Self {
        let labels = schema.constraints.labels.clone();
        Self {
            schema,
            labels,
            tally: Tally::new(),
            ignored: 0,
            avoided: Vec::new(),
            broken: BTreeMap::new(),
        }
    }

    pub fn finish(self) -> Vec<Breach<P>> {
        let breach = |(&rule, offenders): (&Rule, &Offenders<P>)| Breach {
            constraint: self.describe(rule, offenders.found),
            elements: offenders.elements,
            first: offenders.first,
        };
        self.broken.iter().map(breach).collect()
    }

    fn describe(&self, rule: Rule, found: Occurs) -> String {
        let declared = &self.schema.constraints;
        let name = |label| self.labels.shown(label);
        match rule {
            Rule::Declared(root) => format!("{} is not declared", name(root)),
            Rule::Child(a, b) => {
                format!(
                    "{}/{}: declared {}, found {found}",
                    name(a),
                    name(b),
                    declared.children(a, b)
                )
            }
            Rule::Descendant(a, b) => {
                format!(
                    "{}//{}: declared {}, found {found}",
                    name(a),
                    name(b),
                    declared.descendants(a, b)
                )
            }
            Rule::Through { ancestor, through, descendant } => {
                format!(
                    "{}//{}: declared only through {}",
                    name(ancestor),
                    name(descendant),
                    name(through)
                )
            }
        }
    }

    fn record(&mut self, rule: Rule, place: P, count: u64) {
        let found = Occurs::exactly(count);
        let offenders =
            self.broken.entry(rule).or_insert(Offenders { elements: 0, first: place, found });
        offenders.elements += 1;
        offenders.found = offenders.found.or(found);
    }

    fn only_wildcard_admits(&self, label: Label) -> bool {
        self.tally.open.last().is_some_and(|parent| {
            let mut wildcards = self.schema.wildcards.get(&parent.label).into_iter().flatten();
            self.schema.constraints.children(parent.label, label).most == 0
                && wildcards.any(|wildcard| wildcard.admits(label, &self.labels))
        })
    }

    /// An avoidance constraint that the path to the innermost element breaks.
    fn avoided_by(&self, descendant: Label) -> Option<Rule> {
        let ancestors = self.tally.ancestors();
        ancestors.iter().enumerate().find_map(|(nearer, &ancestor)| {
            let required = self.schema.constraints.between(ancestor, descendant);
            let through = *required.iter().find(|name| !ancestors[..nearer].contains(name))?;
            Some(Rule::Through { ancestor, through, descendant })
        })
    }

    /// Says whether any count is out of bounds.
    fn compare(
        &mut self,
        declared: &OccursByLabel,
        counts: &Counts,
        place: P,
        rule: impl Fn(Label) -> Rule,
    ) -> bool {
        let missing = declared
            .iter()
            .filter(|(label, bounds)| bounds.least > 0 && !counts.contains_key(label));
        let mut broken = false;
        for (&label, &count) in counts.iter().chain(missing.map(|(label, _)| (label, &0))) {
            if !declared.get(&label).is_some_and(|bounds| bounds.contains(count)) {
                self.record(rule(label), place, count);
                broken = true;
            }
        }
        broken
    }

    /// Where the labels for the calls below come from.
    pub fn labels(&mut self) -> &mut Labels {
        &mut self.labels
    }

    pub fn start_element(&mut self, label: Label, place: P) {
        if self.ignored > 0 || self.only_wildcard_admits(label) {
            self.ignored += 1;
            return;
        }
        let constraints = &self.schema.constraints;
        let declared = constraints.elements.contains_key(&label);
        let misplaced = match self.tally.open.last() {
            Some(parent) => {
                parent.note.misplaced || constraints.children(parent.label, label).most == 0
            }
            None => !declared,
        };
        if misplaced && self.tally.open.is_empty() {
            self.record(Rule::Declared(label), place, 0);
        }
        if self.tally.start(label, Note { place, misplaced, broken_within: !declared }) {
            self.avoided.push(if misplaced { None } else { self.avoided_by(label) });
        }
        if let Some(element) = self.tally.open.last_mut()
            && let Some(rule) = self.avoided[element.path]
        {
            element.note.broken_within = true;
            self.record(rule, place, 0);
        }
    }

    pub fn attribute(&mut self, label: Label) {
        if self.ignored == 0 && !self.only_wildcard_admits(label) {
            self.tally.count_child(label);
        }
    }

    pub fn end_element(&mut self) {
        if self.ignored > 0 {
            self.ignored -= 1;
            return;
        }
        let Some(element) = self.tally.end() else { return };
        let (name, Note { place, broken_within: mut broken, .. }) = (element.label, element.note);
        if let Some(declared) = self.schema.constraints.elements.get(&name) {
            broken |= self
                .compare(&declared.children, &element.children, place, |b| Rule::Child(name, b));
            broken = broken
                || self.compare(&declared.descendants, &element.descendants, place, |b| {
                    Rule::Descendant(name, b)
                });
        }
        if let Some(parent) = self.tally.open.last_mut() {
            parent.note.broken_within |= broken;
        }
    }
}
