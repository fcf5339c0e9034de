//! Finds the attributes that a DTD will add to the start tags that an edit writes.

use std::collections::{BTreeSet, HashMap};

use twigdb_xml::dtd::Dtd;

#[derive(Default)]
pub(super) struct Defaults {
    by_element: HashMap<String, Vec<String>>,
    /// Elements and attributes.
    unwritten: BTreeSet<(String, String)>,
}

impl Defaults {
    pub fn of(dtd: &Dtd) -> Self {
        let by_element = dtd
            .defaulted()
            .map(|(element, names)| (element.into(), names.map(Into::into).collect()));
        Self { by_element: by_element.collect(), unwritten: BTreeSet::new() }
    }

    pub fn is_empty(&self) -> bool {
        self.by_element.is_empty()
    }

    /// Notes a start tag that should have these attributes and declarations, and no others.
    pub fn note(&mut self, element: &str, names: &[String]) {
        let added =
            self.by_element.get(element).into_iter().flatten().filter(|name| !names.contains(name));
        self.unwritten.extend(added.map(|name| (element.into(), name.clone())));
    }

    pub fn warnings(self) -> Vec<String> {
        let warning = |(element, name)| {
            format!(
                "an edited <{element}> has no {name}, and so will be read with the DTD's default for it"
            )
        };
        self.unwritten.into_iter().map(warning).collect()
    }
}

pub(super) fn declaration_name(prefix: &str) -> String {
    if prefix.is_empty() { "xmlns".into() } else { format!("xmlns:{prefix}") }
}
