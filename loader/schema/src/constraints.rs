//! Constraints with the names that they speak of, and how they are printed.

use std::collections::BTreeMap;
use std::fmt;

use twigdb_index::{LiveSegment, NodeKind, Occurs, constraints_by_name};
use twigdb_xml::{Error, ErrorKind};

use crate::labels::Naming;
use crate::{Label, Labels, Result};

/// Constraints grow with the cube of the number of names that nest, so they are capped.
const MOST_FACTS: usize = 5_000_000;

/// Bounds by name. A name that is absent never occurs.
pub(crate) type OccursByLabel = BTreeMap<Label, Occurs>;

pub(crate) type ElementConstraints = twigdb_index::ElementConstraints<Label>;

#[derive(Debug, Clone)]
pub struct Constraints {
    pub labels: Labels,
    pub(crate) elements: BTreeMap<Label, ElementConstraints>,
}

impl Constraints {
    /// Those of the index's constraint summaries. The inner error says that there are too many.
    pub fn of_data(segments: &[LiveSegment]) -> twigdb_index::Result<Result<Self>> {
        let mut labels = Labels::new(Naming::Expanded);
        let elements = constraints_by_name(segments, MOST_FACTS, |kind, names, name| {
            labels.intern(kind == NodeKind::Attribute, names.uri(name), names.qualified(name))
        })?;
        Ok(elements.map(|elements| Self { labels, elements }).ok_or_else(too_many))
    }

    pub fn elements(&self) -> impl Iterator<Item = Label> {
        self.elements.keys().copied()
    }

    pub fn children(&self, parent: Label, child: Label) -> Occurs {
        let bounds = self.elements.get(&parent).and_then(|element| element.children.get(&child));
        bounds.copied().unwrap_or_default()
    }

    pub fn descendants(&self, ancestor: Label, descendant: Label) -> Occurs {
        let bounds =
            self.elements.get(&ancestor).and_then(|found| found.descendants.get(&descendant));
        bounds.copied().unwrap_or_default()
    }

    /// The names that no path from an `ancestor` down to a `descendant` avoids.
    pub fn between(&self, ancestor: Label, descendant: Label) -> &[Label] {
        let names = self.elements.get(&ancestor).and_then(|found| found.between.get(&descendant));
        names.map_or(&[], Vec::as_slice)
    }

    fn write_element(
        &self,
        f: &mut fmt::Formatter<'_>,
        label: Label,
        element: &ElementConstraints,
    ) -> fmt::Result {
        let shown = |label: &Label| self.labels.shown(*label);
        let counted = |(label, bounds): (&Label, &Occurs)| format!("{} {bounds}", shown(label));
        let recursive = if element.descendants.contains_key(&label) { " (recursive)" } else { "" };
        writeln!(f, "{}{recursive}", shown(&label))?;

        let (attributes, elements): (Vec<_>, Vec<_>) =
            element.children.iter().partition(|(label, _)| self.labels.is_attribute(**label));
        let open = element.open.then(|| "others by wildcard".to_owned());
        write_list(f, "children", attributes.into_iter().chain(elements).map(counted).chain(open))?;

        let deeper =
            |(label, bounds): &(&Label, &Occurs)| element.children.get(label) != Some(bounds);
        write_list(f, "descendants", element.descendants.iter().filter(deeper).map(counted))?;

        let mut through: BTreeMap<Label, Vec<Label>> = BTreeMap::new();
        for (descendant, names) in &element.between {
            names.iter().for_each(|name| through.entry(*name).or_default().push(*descendant));
        }
        through.iter().try_for_each(|(name, descendants)| {
            let heading = format!("only through {}", shown(name));
            write_list(f, &heading, descendants.iter().map(|label| shown(label).to_owned()))
        })
    }
}

fn write_list(
    f: &mut fmt::Formatter<'_>,
    heading: &str,
    items: impl Iterator<Item = String>,
) -> fmt::Result {
    let items: Vec<_> = items.collect();
    if items.is_empty() { Ok(()) } else { writeln!(f, "  {heading}: {}", items.join(", ")) }
}

impl fmt::Display for Constraints {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (prefix, uri) in self.labels.prefixes() {
            if !uri.is_empty() && prefix != "xml" {
                writeln!(f, "xmlns{}{prefix}=\"{uri}\"", if prefix.is_empty() { "" } else { ":" })?;
            }
        }
        self.elements.iter().try_for_each(|(&label, element)| self.write_element(f, label, element))
    }
}

/// Counts what is stored, against the cap.
#[derive(Default)]
pub(crate) struct Budget(usize);

impl Budget {
    pub fn spend(&mut self, facts: usize) -> Result<()> {
        self.0 += facts;
        if self.0 <= MOST_FACTS { Ok(()) } else { Err(too_many()) }
    }
}

fn too_many() -> Error {
    Error::new(
        ErrorKind::Limit,
        format!("there are more constraints than the limit of {MOST_FACTS}"),
    )
}
