//! The structural constraints that the data obeys, and how it compares with a schema's.

use std::fmt;
use std::path::Path;

use twigdb_index::{NodeKind, Pre, Segment, Snapshot, Tag};
use twigdb_schema::{Check, Constraints, Schema};

use crate::{Database, Error, Result};

/// Child, descendant and avoidance constraints. It displays as `twigdb schema` prints it.
#[derive(Debug, Clone)]
pub struct ConstraintReport {
    constraints: Constraints,
    /// `None` if the constraints are the data's own.
    breaches: Option<Vec<String>>,
}

impl ConstraintReport {
    /// Each of a schema's constraints that the data breaks, with the first place where it does.
    pub fn breaches(&self) -> &[String] {
        self.breaches.as_deref().unwrap_or_default()
    }
}

impl fmt::Display for ConstraintReport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.constraints.fmt(f)?;
        match self.breaches.as_deref() {
            None => Ok(()),
            Some([]) => writeln!(f, "\nThe data obeys all of these constraints."),
            Some(breaches) => {
                writeln!(f, "\nThe data breaks {} of these constraints:", breaches.len())?;
                breaches.iter().try_for_each(|breach| writeln!(f, "  {breach}"))
            }
        }
    }
}

impl Database {
    /// The tightest constraints that the documents obey. It reads the structure of them all.
    pub fn constraints(&self) -> Result<ConstraintReport> {
        let found =
            Constraints::of_data(self.snapshot()?.segments()).map_err(Error::from_storage)?;
        Ok(ConstraintReport { constraints: found.map_err(Error::from_xml)?, breaches: None })
    }

    /// The constraints that a DTD, or an XML Schema named `*.xsd`, implies, and where the documents
    /// break them. This is not validation: order and values are not checked.
    pub fn constraints_against(&self, schema: impl AsRef<Path>) -> Result<ConstraintReport> {
        let schema = Schema::read(schema.as_ref()).map_err(Error::from_xml)?;
        let snapshot = self.snapshot()?;
        let mut check = Check::new(&schema);
        feed(&snapshot, &mut check).map_err(Error::from_storage)?;
        let mut breaches = Vec::new();
        for breach in check.finish() {
            let (segment, pre) = breach.first;
            let place = describe_place(&snapshot.segments()[segment].segment, pre)
                .map_err(Error::from_storage)?;
            breaches.push(match breach.elements {
                1 => format!("{}; at {place}", breach.constraint),
                many => format!("{}; {many} elements, the first at {place}", breach.constraint),
            });
        }
        Ok(ConstraintReport { constraints: schema.constraints, breaches: Some(breaches) })
    }
}

/// Shows `check` every live document. An element's place is its segment's number and its node.
fn feed(snapshot: &Snapshot, check: &mut Check<(usize, Pre)>) -> twigdb_index::Result<()> {
    for (number, live) in snapshot.segments().iter().enumerate() {
        let names = live.segment.names();
        let mut labels = vec![None; live.segment.summary().len()];
        live.for_each_tag(|tag| {
            let Tag::Named { kind, pre, path, name } = tag else { return check.end_element() };
            let attribute = kind == NodeKind::Attribute;
            let label = *labels[path.index()].get_or_insert_with(|| {
                check.labels().intern(attribute, names.uri(name), names.qualified(name))
            });
            if attribute {
                check.attribute(label)
            } else {
                check.start_element(label, (number, pre))
            }
        })?;
    }
    Ok(())
}

/// A path that finds the element, and its document's name.
fn describe_place(segment: &Segment, element: Pre) -> twigdb_index::Result<String> {
    let (summary, names) = (segment.summary(), segment.names());
    let mut steps = Vec::new();
    let mut node = element;
    while let Some(parent) = segment.parent(node)?
        && let Some(name) = summary.name(segment.path(node)?)
    {
        let mut position = 0;
        for &path in summary.children(segment.path(parent)?) {
            let same_name =
                summary.name(path).is_some_and(|other| names.spellings(name).contains(&other));
            if same_name && summary.kind(path) == NodeKind::Element {
                position += segment.path_list(path)?.count_between(parent, node)?;
            }
        }
        steps.push(format!("/{}[{}]", names.qualified(name), position + 1));
        node = parent;
    }
    steps.reverse();
    Ok(format!("{} in {}", steps.concat(), segment.document_name(segment.document_of(element)?)?))
}
