//! Child, descendant and avoidance constraints (Chen, Jagadish, Lakshmanan and Paparizos, "From
//! Tree Patterns to Generalized Tree Patterns", section 5), and how they are printed.

use std::collections::BTreeMap;
use std::fmt;

use foldhash::HashMap;
use twigdb_xml::{Error, ErrorKind};

use crate::{Label, Labels, Result};

/// Constraints grow with the cube of the number of names that nest, so they are capped.
const MOST_FACTS: usize = 5_000_000;

/// The least and the most of something that one element has.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Bounds {
    pub least: u64,
    pub most: u64,
}

impl Bounds {
    /// As `most`: there is no limit.
    pub const UNBOUNDED: u64 = u64::MAX;

    pub(crate) const fn exactly(count: u64) -> Self {
        Self { least: count, most: count }
    }

    pub(crate) fn contains(self, count: u64) -> bool {
        (self.least..=self.most).contains(&count)
    }

    pub(crate) fn plus(self, other: Self) -> Self {
        Self {
            least: self.least.saturating_add(other.least),
            most: self.most.saturating_add(other.most),
        }
    }

    pub(crate) fn times(self, other: Self) -> Self {
        Self {
            least: self.least.saturating_mul(other.least),
            most: self.most.saturating_mul(other.most),
        }
    }

    pub(crate) fn or(self, other: Self) -> Self {
        Self { least: self.least.min(other.least), most: self.most.max(other.most) }
    }
}

impl fmt::Display for Bounds {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self { least, most: Self::UNBOUNDED } => write!(f, "{least}..*"),
            Self { least, most } if least == most => write!(f, "{least}"),
            Self { least, most } => write!(f, "{least}..{most}"),
        }
    }
}

/// Bounds by name. A name that is absent never occurs.
pub(crate) type BoundsByLabel = BTreeMap<Label, Bounds>;

/// Bounds over alternatives, each of which lists only the names that it has.
#[derive(Default)]
pub(crate) struct Alternatives {
    count: u64,
    /// With the number of alternatives that list the name.
    bounds: HashMap<Label, (Bounds, u64)>,
}

impl Alternatives {
    /// Gives the number of names that are new.
    pub fn add(&mut self, alternative: impl IntoIterator<Item = (Label, Bounds)>) -> usize {
        let before = self.bounds.len();
        self.count += 1;
        for (label, bounds) in alternative {
            let (overall, listed) = self.bounds.entry(label).or_insert((bounds, 0));
            (*overall, *listed) = (overall.or(bounds), *listed + 1);
        }
        self.bounds.len() - before
    }

    pub fn finish(self) -> BoundsByLabel {
        let settle = |(label, (bounds, listed)): (Label, (Bounds, u64))| {
            (label, if listed < self.count { Bounds { least: 0, ..bounds } } else { bounds })
        };
        self.bounds.into_iter().map(settle).collect()
    }
}

/// What holds of every element of one name.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(crate) struct ElementConstraints {
    /// Attributes too.
    pub children: BoundsByLabel,
    pub descendants: BoundsByLabel,
    /// For each descendant, the names that lie strictly between on every path to it, sorted.
    pub between: BTreeMap<Label, Vec<Label>>,
    /// A wildcard admits names that are not listed.
    pub open: bool,
}

#[derive(Debug, Clone)]
pub struct Constraints {
    pub labels: Labels,
    pub(crate) elements: BTreeMap<Label, ElementConstraints>,
}

impl Constraints {
    pub fn elements(&self) -> impl Iterator<Item = Label> {
        self.elements.keys().copied()
    }

    pub fn children(&self, parent: Label, child: Label) -> Bounds {
        let bounds = self.elements.get(&parent).and_then(|element| element.children.get(&child));
        bounds.copied().unwrap_or_default()
    }

    pub fn descendants(&self, ancestor: Label, descendant: Label) -> Bounds {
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
        let counted = |(label, bounds): (&Label, &Bounds)| format!("{} {bounds}", shown(label));
        let recursive = if element.descendants.contains_key(&label) { " (recursive)" } else { "" };
        writeln!(f, "{}{recursive}", shown(&label))?;

        let (attributes, elements): (Vec<_>, Vec<_>) =
            element.children.iter().partition(|(label, _)| self.labels.is_attribute(**label));
        let open = element.open.then(|| "others by wildcard".to_owned());
        write_list(f, "children", attributes.into_iter().chain(elements).map(counted).chain(open))?;

        let deeper =
            |(label, bounds): &(&Label, &Bounds)| element.children.get(label) != Some(bounds);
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
        if self.0 <= MOST_FACTS {
            return Ok(());
        }
        let cause = format!("there are more constraints than the limit of {MOST_FACTS}");
        Err(Error::new(ErrorKind::Limit, cause))
    }
}
