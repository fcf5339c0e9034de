//! The structural constraints that the data obeys, and how it compares with a schema's.

use std::fmt;
use std::path::Path;

use twigdb_index::{NodeKind, Pre, Segment, Snapshot};
use twigdb_schema::{Check, Observer, Schema, Survey};

use crate::{Database, Error, Result};

/// Child, descendant and avoidance constraints. It displays as `twigdb schema` prints it.
#[derive(Debug, Clone)]
pub struct ConstraintReport {
    constraints: twigdb_schema::Constraints,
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
        let mut survey = Survey::default();
        observe(&*self.snapshot()?, &mut survey, |_, _| ())?;
        Ok(ConstraintReport { constraints: survey.finish(), breaches: None })
    }

    /// The constraints that a DTD, or an XML Schema named `*.xsd`, implies, and where the documents
    /// break them. This is not validation: order and values are not checked.
    pub fn constraints_against(&self, schema: impl AsRef<Path>) -> Result<ConstraintReport> {
        let schema = Schema::read(schema.as_ref()).map_err(Error::from_xml)?;
        let snapshot = self.snapshot()?;
        let mut check = Check::new(&schema);
        observe(&snapshot, &mut check, |segment, pre| (segment, pre))?;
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

/// Shows the observer every live document. `place` takes a segment's number and a node in it.
fn observe<O: Observer>(
    snapshot: &Snapshot,
    observer: &mut O,
    place: impl Fn(usize, Pre) -> O::Place,
) -> Result<()> {
    for (number, live) in snapshot.segments().iter().enumerate() {
        let (summary, names) = (live.segment.summary(), live.segment.names());
        let mut reader = live.segment.local_reader();
        let mut labels = vec![None; summary.len()];
        for document in live.documents() {
            let root = live.segment.document_root(document).map_err(Error::from_storage)?;
            let last = root.0 + reader.size(root).map_err(Error::from_storage)?;
            // The last node of each open element.
            let mut ends = Vec::new();
            for pre in (root.0..=last).map(Pre) {
                let (path, size) = reader.path_and_size(pre).map_err(Error::from_storage)?;
                let kind = summary.kind(path);
                if let (NodeKind::Element | NodeKind::Attribute, Some(name)) =
                    (kind, summary.name(path))
                {
                    let attribute = kind == NodeKind::Attribute;
                    let label = *labels[path.index()].get_or_insert_with(|| {
                        observer.labels().intern(attribute, names.uri(name), names.qualified(name))
                    });
                    if attribute {
                        observer.attribute(label);
                    } else {
                        observer
                            .start_element(label, place(number, pre))
                            .map_err(Error::from_xml)?;
                        ends.push((pre.0 + size).min(last));
                    }
                }
                while ends.pop_if(|end| *end <= pre.0).is_some() {
                    observer.end_element().map_err(Error::from_xml)?;
                }
            }
        }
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
